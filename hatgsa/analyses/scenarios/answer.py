"""The answer with which a study of scenarios opens: a sentence, and a row for each plan."""

from typing import Any

import pandas as pd

from hatgsa.analyses.scenarios.findings import lead_outputs
from hatgsa.analyses.scenarios.withheld import shown_decision, shown_scenarios
from hatgsa.report.blocks import Answer, Cell, Prose, Table
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import names, number, percent, sentence
from hatgsa.steps.lookup import with_r0_qualifier
from hatgsa.steps.views import View
from hatgsa.tables import rows_of


def answer(view: View) -> Answer:
    table, decision = shown_scenarios(view.tables), shown_decision(view.tables)
    words, minimised = with_r0_qualifier(view.glossary, view.tables), list(decision["output"][:1])
    condition = list(table.dropna(subset=["probability"])["output"][:1])
    changed = [x for x in lead_outputs(table, view.model, minimised) if x not in minimised]
    outputs = list(dict.fromkeys([*condition, *changed[:1], *minimised])) or view.outputs[:1]
    ranked = list(
        decision.dropna(subset=["regret"]).sort_values("regret", kind="stable").itertuples()
    )
    if ranked:
        text = _choice(ranked, table, [x for x in condition if x not in minimised], words)
    elif minimised:
        text = f"Too few runs have a value for {words.name(minimised[0])} to choose a plan."
    else:
        text = _range(rows_of(table, output=outputs[0]), words)
    return Answer(Prose(text), _plans(view, outputs, ranked, words))


def _choice(ranked: list[Any], table: pd.DataFrame, condition: list[str], words: Glossary) -> str:
    """Name the plan with the lowest mean, and say how sure that is. `ranked` starts with it."""
    best = ranked[0]
    measure = words.name(best.output, article=False)
    if best.output in words.events:
        measure = f"probability of {measure}"
    if pd.isna(best.mean):
        return (
            "No plan can be chosen, as some simulations end too soon to measure "
            f"{words.name(best.output)}."
        )
    if rivals := _rivals(ranked):
        return (
            f"These simulations cannot choose between {names([best.scenario, *rivals], 4)}: none "
            f"of them clearly has the lowest {measure} on average."
        )
    share, often = percent(best.p_best, 0), max(ranked, key=lambda row: row.p_best)
    text = f"Choose `{best.scenario}`: it has the lowest {measure} on average"
    if often.p_best_low > best.p_best:
        text += (
            f", though in only {share} of simulations, against {percent(often.p_best, 0)} for "
            f"`{often.scenario}`"
        )
    else:
        text += f" and in {share} of simulations"
    if best.note:
        text += " (some are left out or cut short)"
    for output in condition:
        chance = rows_of(table, scenario=best.scenario, output=output)["probability"].iloc[0]
        if pd.notna(chance):
            text += f"; its probability of {words.name(output)} is {percent(chance, 0)}"
    return f"{text}."


def _rivals(ranked: list[Any]) -> list[str]:
    """Return the plans whose mean the runs cannot tell from the lowest."""
    return [row.scenario for row in ranked[1:] if not row.regret_low > 0]


def _range(rows: pd.DataFrame, words: Glossary) -> str:
    """Give the plans with the lowest and highest values, since nothing says which is better."""
    output, is_condition = rows["output"].iloc[0], rows["probability"].notna().any()
    values = rows.set_index("scenario")["probability" if is_condition else "mean"]
    subject = f"the {'probability' if is_condition else 'mean'} of {words.name(output)}"
    if values.isna().any():
        return (
            f"The plans cannot all be compared by {subject}, because some runs have no value or "
            "end too soon."
        )
    low, high = (
        percent(x, 0) if is_condition else words.value(output, x)
        for x in (values.min(), values.max())
    )
    opening = f"{words.when(output)}{subject}"
    if low == high:
        about = "" if values.min() == values.max() else "about "
        return sentence(f"{opening} is {about}{low} under every plan.")
    return sentence(
        f"{opening} ranges from {low} under `{values.idxmin()}` to {high} under "
        f"`{values.idxmax()}`."
    )


def _plans(view: View, outputs: list[str], ranked: list[Any], words: Glossary) -> Table:
    table = shown_scenarios(view.tables)
    conditions = view.model.conditions(outputs)

    def header(output: str) -> str:
        label = words.description(output) or output
        if output in conditions:
            return f"{label} (probability)"
        if output in words.waits:
            label = sentence(words.plain(output, article=False)) if label != output else label
        return f"{label} ({words.unit(output)})" if words.unit(output) else label

    def cell(plan: str, output: str) -> Cell:
        row = rows_of(table, scenario=plan, output=output).iloc[0]
        if pd.notna(row.probability):
            interval = f"{percent(row.low, 0).removesuffix('%')}–{percent(row.high, 0)}"
            return Cell(percent(row.probability, 0), interval)
        if pd.isna(mean := row["mean"]):
            return Cell("not known")
        return Cell(words.value(output, mean) if words.is_share(output) else number(mean))

    shares = {row.scenario: [percent(row.p_best, 0)] for row in ranked}
    is_clear = bool(ranked) and pd.notna(ranked[0].mean) and not _rivals(ranked)
    chosen = ranked[0].scenario if is_clear else None
    rows = [
        (
            Cell(plan, style="best" if plan == chosen else ""),
            *(cell(plan, output) for output in outputs),
            *shares.get(plan, ()),
        )
        for plan in table["scenario"].unique()
    ]
    headers = ["Plan", *map(header, outputs), *(["Best in"] if ranked else [])]
    caption = (
        f"Means of {view.lhs_runs:,} simulations{', with 95% intervals' if conditions else ''}"
    )
    return Table(caption, "scenarios", headers, "l" + "r" * (len(headers) - 1), rows)
