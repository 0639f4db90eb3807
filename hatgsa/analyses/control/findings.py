"""Which strategy wins, and whether the schedules can be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hatgsa.analyses.control.effects import Effect
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import apart, listing, names, number, percent, share_of
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.verdict import PASS, WARN, SideCheck, Verdict
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of


def verdicts(settings: FindingsSettings, tables: Tables) -> dict[str, Verdict]:
    return {SideCheck.SCHEDULES: optimised(tables["control"])}


def optimised(control: pd.DataFrame) -> Verdict:
    if len(wrong := control[control["negative"] != ""]):
        detail = (
            f"Under {names(wrong['strategy'])} this goes negative: {wrong['negative'].iloc[0]}."
        )
        remedy = (
            "Do not rely on those costs. What a control removes needs its compartment as a factor, "
            "and two controls on one rate multiply, as in (1 - u1) * (1 - u2)."
        )
        return WARN, detail, remedy
    if len(stuck := control["strategy"][~control["converged"]]):
        remedy = "A lower cost may exist: try other `control.intervals` or a shorter horizon."
        return WARN, f"The search did not converge for {names(stuck)}.", remedy
    if len(coarse := control["strategy"][control["finer_saving"] > 0]):
        return (
            WARN,
            f"A finer schedule costs less for {names(coarse)}.",
            "Raise `control.intervals`.",
        )
    return (
        PASS,
        "Each search converged, nothing goes negative, and finer schedules gain little.",
        "",
    )


def control_finding(ranking: pd.DataFrame, control: pd.DataFrame) -> str:
    """Say which strategy costs least. The first row of `control` must be that of no control."""
    if control["cost"].isna().all():
        return "The model could not be integrated over the horizon, so no strategy has a cost."
    if len(wrong := control[control["negative"] != ""]):
        return (
            f"These strategies cannot be compared: under {names(wrong['strategy'])} the model does "
            f"what is not possible, as this goes negative: {wrong['negative'].iloc[0]}."
        )
    cheapest, none = control.loc[control["cost"].idxmin()], control.iloc[0]
    if cheapest.strategy == none.strategy:
        text = f"At the baseline no control pays: doing nothing costs {number(none.cost)}."
    else:
        _, least, most = apart(0, cheapest.cost, none.cost)
        text = (
            f"At the baseline `{cheapest.strategy}` has the least cost, {least} against "
            f"{most or 'an undefined one'} with no control."
        )
    if not control["converged"].all():
        text += (
            f" The search did not converge for {names(control['strategy'][~control['converged']])}."
        )
    if ranking["p_least_cost"].notna().any():
        text += f" Under uncertainty {_likeliest(ranking)}."
    return f"{text} {note}." if (note := ranking["note"].iloc[0]) else text


def _likeliest(ranking: pd.DataFrame) -> str:
    best = ranking.loc[ranking["p_least_cost"].idxmax()]
    if len(tied := ranking.loc[ranking["p_high"] >= best.p_low, "strategy"]) > 1:
        return f"{names(tied)} are tied as the likeliest to cost least"
    chance = share_of("runs", best.p_least_cost, best.p_low, best.p_high)
    return f"`{best.strategy}` costs least in {chance}"


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    end = tables["control_schedules"]["time"].max()
    unit = f"{settings.model.clock}s" if settings.model.clock else "time units"
    text = tables["control_findings"]["finding"].iloc[0]
    text = f"Over a horizon of {number(end)} {unit}: {text[0].lower()}{text[1:]}"
    words, control = settings.glossary_for(tables), tables["control"]
    key = [f"`{x}` is {words.aside(x)}" for x in settings.spec.controls if words.aside(x)]
    sentences = [text, *side_effects(control, tables["control_effects"], words)]
    if key:
        sentences.append(f"Here {listing(key)}.")
    return {"control": " ".join(sentences)}


def side_effects(control: pd.DataFrame, effects: pd.DataFrame, words: Glossary) -> Iterator[str]:
    """Say what makes up most of the burden, and what the cheapest strategy makes worse."""
    if control["cost"].isna().all() or (control["negative"] != "").any():
        return
    terms = rows_of(effects, strategy="none", kind=Effect.BURDEN).sort_values(
        "value", ascending=False
    )
    shares = (terms["value"] / terms["value"].sum()).cumsum().to_numpy()
    if (terms["value"] >= 0).all() and 0 < (most := int(np.argmax(shares >= 0.9)) + 1) < len(terms):
        yield (
            f"Without control, {percent(round(shares[most - 1], 2))} of the burden is "
            f"{names(terms['quantity'][:most])}."
        )
    best = control.loc[control["cost"].idxmin(), "strategy"]
    best_effects = rows_of(effects, strategy=best)
    # Controls are meant to raise the total outflow, so a rise in it is not a side effect.
    risen = best_effects[
        (best_effects["kind"] != Effect.OUTFLOW)
        & (best_effects["value"] > 1.01 * best_effects["without"])
        & (best_effects["without"] > 0)
    ]
    # Only the largest exit from each compartment is reported.
    risen = risen.sort_values("value", ascending=False, kind="stable").drop_duplicates(
        ["kind", "quantity"]
    )
    risen = risen.sort_index(ascending=False)
    wording = {Effect.BURDEN: "the burden of `{0}`"}
    clauses = [
        f"the mean of {words.name(row.quantity)} from {words.value(row.quantity, row.without)} to "
        f"{words.value(row.quantity, row.value)}"
        if row.kind == Effect.OUTPUT
        else wording.get(row.kind, "deaths or other exits from `{0}` by `{1}`").format(
            row.quantity, row.term
        )
        + f" from {number(row.without)} to {number(row.value)}"
        for row in risen.itertuples()
    ]
    if clauses:
        yield f"But `{best}` raises {listing(clauses, 3)}."


HOOKS = FindingsHooks(verdicts=verdicts, findings=findings)
