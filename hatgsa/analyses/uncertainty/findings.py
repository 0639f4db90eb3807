"""Whether infection persists, in sentences."""

import numpy as np
import pandas as pd

from hatgsa.analyses.uncertainty import HOLDS
from hatgsa.dynamics.remarks import GONE
from hatgsa.model.model import Model
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import listing, near_one, percent, share_of
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import averaged_r0, baseline_r0, long_run_skipped
from hatgsa.steps.views import Concluded
from hatgsa.tables import Tables, rows_of


def findings(settings: Concluded, tables: Tables) -> dict[str, str]:
    model, skipped = settings.model, long_run_skipped(tables)
    if skipped:
        first = _without_long_run(tables, bool(model.infected))
    else:
        first = _persistence(tables) if model.infected else _settling(tables)
    if model.changes_regime and model.infected:
        first += " R0 is of the rates just before time 0"
        first += "." if skipped else "; the long run is under those with which the model ends."
    first += " This and what follows are without any scenario." * ("scenarios" in settings.analyses)
    return {
        "persistence": first,
        "averaging": _averaging(tables),
        "dynamics": f"{_start(tables)} {_dynamics(tables, model)}".strip(),
        "censoring": _censoring(tables, settings.glossary),
        "chance": "" if "scenarios" in settings.analyses else _chances(tables, settings.glossary),
    }


def _chances(tables: Tables, words: Glossary) -> str:
    held = tables["outcomes"][tables["outcomes"]["event"].str.endswith(HOLDS)]
    clauses = [
        f"{words.phrase(x.event.removesuffix(HOLDS))} holds in {_share(x)}"
        for x in held.itertuples()
    ]
    return f"{listing(clauses, 3)}." * bool(clauses)


def _level(tables: Tables) -> str:
    r0, baseline = tables["uncertainty"].iloc[0], near_one(baseline_r0(tables)) or "undefined"
    return (
        f"R0 is {baseline} at the baseline, and between {near_one(r0.q025)} and "
        f"{near_one(r0.q975)} in 95% of {runs_of(r0, tables)}"
    )


def _without_long_run(tables: Tables, has_r0: bool) -> str:
    text = "Every output of this study is timed, so the long run was not followed."
    above, r0 = tables["outcomes"].iloc[0], tables["uncertainty"].iloc[0]
    if not (has_r0 and above.of):
        return text
    share = {0: "no run", 1: "every run"}.get(above.share) or _share(above, runs_of(r0, tables))
    return f"{_level(tables)}; it is above 1 in {share}. {text}"


def _averaging(tables: Tables) -> str:
    averaged, r0 = averaged_r0(tables), baseline_r0(tables)
    wrong = rows_of(tables["outcomes"], event="averaging misleads")
    text = ""
    if averaged is not None and np.isfinite([averaged, r0]).all():
        other = ", on the other side of 1" * bool((averaged > 1) != (r0 > 1))
        value = "the same" if abs(averaged - r0) < 1e-6 * r0 else near_one(averaged) + other
        text = (
            "This is the periodic R0. Averaging the rates over the period, as most papers do, "
            f"gives {value} at the baseline."
        )
    if wrong["runs"].sum():
        share = percent(wrong["share"].iloc[0])
        text += f" Averaging puts R0 on the wrong side of 1 in {share} of runs."
    return text.strip()


def _censoring(tables: Tables, words: Glossary) -> str:
    table, runs = tables["uncertainty"], tables["outcomes"]["of"].max()
    clauses = [
        f"{words.phrase(row.output)} is not reached by its end time in "
        f"{percent(row.censored / runs)} of runs"
        for row in table[table["censored"] > 0].itertuples()
    ]
    bound = "such runs count at that time, so a mean or a range that includes them is only a bound"
    return f"{listing(clauses, 3)}; {bound}." if clauses else ""


def _settling(tables: Tables) -> str:
    events, failures = tables["outcomes"].set_index("event"), tables["failures"]
    text = f"In the long run the model is steady in {_share(events.loc['steady'])}."
    if len(why := rows_of(failures, design="lhs", status="failed")["reason"]):
        text += f" {percent(events.share['failed'])} of runs fail ({why.iloc[0]})."
    return f"{text} It lists no infected compartments, so it has no R0."


def _start(tables: Tables) -> str:
    """What happens first rests on who starts susceptible, not on the disease-free state."""
    start, events = tables["invasion"].iloc[1], tables["outcomes"].set_index("event")
    if not start.note and abs(events.share["R_start > 1"] - events.share["R0 > 1"]) < 0.01:
        return ""
    share = events.share["R_start > 1"]
    where = {0: "no run", 1: "every run"}.get(share) or f"{percent(share)} of runs"
    return (
        f"From the initial values the reproduction number, `R_start`, is {near_one(start.value)} "
        f"at the baseline: infection grows from the start in {where}."
    ) * bool(np.isfinite([start.value, share]).all())


def _share(row: pd.Series, runs: str = "runs") -> str:
    return share_of(runs, row.share, row.low, row.high)


def runs_of(summary: pd.Series, tables: Tables) -> str:
    whole = summary.n_defined == tables["outcomes"]["of"].max()
    return "runs" if whole else f"the {summary.n_defined:,} runs in which it is defined"


def _persistence(tables: Tables) -> str:
    events, r0 = tables["outcomes"].set_index("event"), tables["uncertainty"].iloc[0]
    above, persists = events.loc["R0 > 1"], events.loc["persists"]
    failures = rows_of(tables["failures"], design="lhs")
    if (failed := events.loc["failed"]).share == 1:
        what = "nothing" if not above.of else "only R0"
        return (
            f"All {failed.runs:,.0f} sampled runs failed ({failures['reason'].iloc[0]}), so {what} "
            "is defined, and whether infection persists is not known."
        )
    if not above.of:
        reason = failures["reason"].iloc[0].removeprefix("no R0: ")
        return f"R0 is undefined in every run ({reason}); infection persists in {_share(persists)}."
    baseline = near_one(baseline_r0(tables)) or "undefined"
    level = _level(tables)
    settled = not events.loc["failed"].runs
    if not above.runs and not persists.runs and settled:
        return (
            f"In the long run, infection never persists in the {persists.of:,.0f} sampled runs: "
            f"R0 is {baseline} at "
            f"the baseline and at most {near_one(r0['max'])}."
        )
    if above.runs == above.of == persists.runs:
        return (
            f"In the long run, infection persists in all {persists.of:,.0f} sampled runs: {level}."
        )
    if above.runs == persists.runs and above.of == persists.of:
        return f"In the long run, infection persists, with R0 above 1, in {_share(above)}: {level}."
    return (
        f"R0 is above 1 in {_share(above, runs_of(r0, tables))}: {level}. In the long run, "
        "infection "
        f"persists in {percent(persists.share)} of runs."
    )


def _dynamics(tables: Tables, model: Model) -> str:
    events = tables["outcomes"].set_index("event")
    phrases = {
        "starts without infection": (
            "in {}, the equilibrium from which the model starts already has no infection"
        ),
        "persists with R0 < 1": (
            "in {}, infection persists although R0 < 1, so bringing R0 below 1 need not end it"
        ),
        "dies out with R0 > 1": "in {}, infection can spread at first (R0 > 1) but then burns out",
        "share fades with R0 > 1": (
            "in {}, R0 is above 1 but the infected share tends to 0, though the number of cases "
            "need not"
        ),
        "no outbreak with R0 > 1": (
            "in {}, R0 is above 1 but too few start susceptible for an outbreak"
        ),
        "grows for ever": (
            "in {}, a count or a population grows for ever, so its size has no long-run value"
        ),
        "a population dies out": "in {}, a whole population of hosts or vectors dies out",
        "cycle": "in {}, the model keeps oscillating, and outputs are means over a cycle",
    }
    if model.timeline.period:
        phrases["cycle"] = "in {}, it settles into a cycle, and long-run outputs are means over it"
    if model.changes_regime:  # R0 and the long run are then of different rates
        phrases["persists with R0 < 1"] = "in {}, infection persists although R0 < 1 before time 0"
        phrases["dies out with R0 > 1"] = "in {}, infection ends although R0 > 1 before time 0"
        phrases["no outbreak with R0 > 1"] = (
            "in {}, too few start susceptible for it to grow at first"
        )
    where = {
        event: f"{percent(events.share[event])} of runs"
        for event in phrases
        if events.runs.get(event)
    }
    lasting = tables["equilibria"]["status"].iloc[-1] in ("endemic", "cycle")
    if lasting and baseline_r0(tables) < 1:
        where.setdefault("persists with R0 < 1", "the baseline run")
    if "a population dies out" in where and _ends_with_infection(tables):
        phrases["a population dies out"] += (
            ", and a run in which the infected share lasts meanwhile counts as endemic"
        )
    found = [phrase.format(where[event]) for event, phrase in phrases.items() if event in where]
    return f"I{'; '.join(found)[1:]}." if found else ""


def _ends_with_infection(tables: Tables) -> bool:
    lasting = tables["failures"][tables["failures"]["status"].isin(["endemic", "cycle"])]
    return bool(lasting["reason"].str.endswith(GONE).any())


HOOKS = FindingsHooks(findings=findings)
