"""Findings on whether infection persists."""

import numpy as np
import pandas as pd

from hatgsa.model.model import Model
from hatgsa.reasons import Cause, Status
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import listing, near_one, percent, sentence, share_of
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import (
    averaged_r0,
    baseline_r0,
    long_run_skipped,
    outcome_runs,
    r0_is_input,
)
from hatgsa.steps.outcomes import Outcome, condition_event
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of

_NEGLIGIBLE = 0.01  # A smaller relative gap from R0 is not worth a sentence (an empirical choice).
_CLAUSES = {
    Outcome.STARTS_UNINFECTED: (
        "the equilibrium from which the model starts already has no infection"
    ),
    Outcome.PERSISTS_BELOW_1: (
        "infection persists although {r0} < 1, so bringing R0 below 1 need not end it"
    ),
    Outcome.BURNS_OUT: "infection can spread at first ({r0} > 1) but then burns out",
    Outcome.SHARE_FADES: (
        "{r0} is above 1 but the infected share tends to 0, though the number of cases need not"
    ),
    Outcome.NO_OUTBREAK: "{r0} is above 1 but too few start susceptible for an outbreak",
    Outcome.UNBOUNDED_GROWTH: (
        "a count or a population grows for ever, so its size has no long-run value"
    ),
    Outcome.POPULATION_DIES_OUT: "a whole population of hosts or vectors dies out",
    Outcome.CYCLE: "the model keeps oscillating, and outputs are means over a cycle",
}
# If the rates change at time 0 or later, R0 and the long run are under different rates.
_CLAUSES_AFTER_CHANGE = {
    Outcome.PERSISTS_BELOW_1: "infection persists although {r0} < 1 before time 0",
    Outcome.BURNS_OUT: "infection ends although {r0} > 1 before time 0",
    Outcome.NO_OUTBREAK: "too few start susceptible for it to grow at first",
}
_AGAINST_R0 = (
    Outcome.PERSISTS_BELOW_1,
    Outcome.BURNS_OUT,
    Outcome.SHARE_FADES,
    Outcome.NO_OUTBREAK,
)


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    model, words = settings.model, settings.glossary_for(tables)
    skipped, has_scenarios = long_run_skipped(tables), "scenarios" in settings.analyses
    if skipped:
        opening = _without_long_run(tables, words, bool(model.infected))
    else:
        opening = _persistence(tables, words) if model.infected else _settling(tables)
    if model.changes_regime and model.infected:
        opening += f" {words.r0} is computed from the rates just before time 0"
        opening += "." if skipped else ", and the long run from the final rates."
    if has_scenarios:
        opening += " This and what follows are without any scenario."
    return {
        "persistence": opening,
        "averaging": _averaging(tables, words),
        "dynamics": f"{_start(tables)} {_dynamics(tables, model, words)}".strip(),
        "censoring": _censoring(tables, words),
        "chance": "" if has_scenarios else _chances(tables, model, words),
    }


def condition_outcomes(tables: Tables, model: Model) -> dict[str, pd.Series]:
    """Return the row of `outcomes` for each output that is a condition and has a row."""
    return {
        output: row
        for output in model.conditions(tables["uncertainty"]["output"])
        for _, row in rows_of(tables["outcomes"], event=condition_event(output)).iterrows()
    }


def _chances(tables: Tables, model: Model, words: Glossary) -> str:
    clauses = [
        f"{words.name(output)} holds in {_share(row)}"
        for output, row in condition_outcomes(tables, model).items()
    ]
    return sentence(f"{listing(clauses, 3)}.") if clauses else ""


def _r0_range(tables: Tables, subject: str = "R0") -> str:
    r0, baseline = tables["uncertainty"].iloc[0], near_one(baseline_r0(tables)) or "undefined"
    return (
        f"{subject} is {baseline} at the baseline, and between {near_one(r0.q025)} and "
        f"{near_one(r0.q975)} in 95% of {runs_of(r0, tables)}"
    )


def _without_long_run(tables: Tables, words: Glossary, has_r0: bool) -> str:
    text = "Every output of this study is timed, so the long run was not followed."
    above = rows_of(tables["outcomes"], event=Outcome.R0_ABOVE_1).iloc[0]
    r0 = tables["uncertainty"].iloc[0]
    if not (has_r0 and above.of):
        return text
    if r0_is_input(tables):
        return f"{_r0_range(tables, words.r0)}, as the model takes it as an input. {text}"
    share = {0: "no run", 1: "every run"}.get(above.share) or _share(above, runs_of(r0, tables))
    return f"{_r0_range(tables, words.r0)}; it is above 1 in {share}. {text}"


def _averaging(tables: Tables, words: Glossary) -> str:
    averaged, r0 = averaged_r0(tables), baseline_r0(tables)
    misleading = rows_of(tables["outcomes"], event=Outcome.AVERAGING_MISLEADS)
    text = ""
    if averaged is not None and np.isfinite([averaged, r0]).all():
        other_side = ", on the other side of 1" if (averaged > 1) != (r0 > 1) else ""
        if other_side or abs(averaged - r0) >= _NEGLIGIBLE * r0:
            text = (
                f"This is the periodic {words.r0}. Averaging the rates over the period, as most "
                f"papers do, gives {near_one(averaged)}{other_side} at the baseline."
            )
    if misleading["runs"].sum():
        share = percent(misleading["share"].iloc[0])
        text += f" Averaging puts {words.r0} on the wrong side of 1 in {share} of runs."
    return text.strip()


def _censoring(tables: Tables, words: Glossary) -> str:
    table, runs = tables["uncertainty"], tables["outcomes"]["of"].max()
    clauses = [
        f"{words.name(row.output)} in {percent(row.censored / runs)} of runs"
        for row in table[table["censored"] > 0].itertuples()
    ]
    bound = "Such runs count at that time, so a range is only a bound and no mean is given."
    opening = "The end time comes too soon to measure"
    return f"{opening} {listing(clauses, 3)}. {bound}" if clauses else ""


def _settling(tables: Tables) -> str:
    events, failures = tables["outcomes"].set_index("event"), tables["failures"]
    text = f"In the long run the model is steady in {_share(events.loc[Outcome.STEADY])}."
    if len(why := rows_of(failures, design="lhs", status="failed")["reason"]):
        text += f" {percent(events.share[Outcome.FAILED])} of runs fail ({why.iloc[0]})."
    return f"{text} It lists no infected compartments, so it has no R0."


def _start(tables: Tables) -> str:
    """Describe R_start if it differs from R0, since it decides whether infection grows at first."""
    start = rows_of(tables["invasion"], quantity="R_start").iloc[0]
    shares = tables["outcomes"].set_index("event")["share"]
    share = shares[Outcome.R_START_ABOVE_1]
    # R_start has a note only if it differs from R0 at the baseline.
    alike = not start.note and abs(share - shares[Outcome.R0_ABOVE_1]) < 0.01
    if alike or not np.isfinite([start.value, share]).all():
        return ""
    where = {0: "no run", 1: "every run"}.get(share) or f"{percent(share)} of runs"
    return (
        f"From the initial values the reproduction number is {near_one(start.value)} "
        f"at the baseline: infection grows from the start in {where}."
    )


def _share(row: pd.Series, runs: str = "runs") -> str:
    return share_of(runs, row.share, row.low, row.high)


def runs_of(summary: pd.Series, tables: Tables) -> str:
    """Name the runs that a row of `uncertainty` describes: all, or those with a value."""
    always_defined = summary.n_defined == tables["outcomes"]["of"].max()
    return "runs" if always_defined else f"the {summary.n_defined:,} runs in which it is defined"


def _persistence(tables: Tables, words: Glossary) -> str:
    events, r0 = tables["outcomes"].set_index("event"), tables["uncertainty"].iloc[0]
    above, persists = events.loc[Outcome.R0_ABOVE_1], events.loc[Outcome.PERSISTS]
    failures = rows_of(tables["failures"], design="lhs")
    if (failed := events.loc[Outcome.FAILED]).share == 1:
        what = "nothing" if not above.of else f"only {words.r0}"
        return (
            f"All {failed.runs:,.0f} sampled runs failed ({failures['reason'].iloc[0]}), so {what} "
            "is defined, and whether infection persists is not known."
        )
    if not above.of:
        causes = rows_of(tables["failure_causes"], design="lhs", cause=Cause.NO_R0.code)
        reason = (causes["detail"] if len(causes) else failures["reason"]).iloc[0]
        return (
            f"{words.r0} is undefined in every run ({reason}); infection persists in "
            f"{_share(persists)}."
        )
    baseline = near_one(baseline_r0(tables)) or "undefined"
    if not above.runs and not persists.runs and not failed.runs:
        return (
            f"In the long run, infection never persists in the {persists.of:,.0f} sampled runs: "
            f"{words.r0} is {baseline} at the baseline and at most {near_one(r0['max'])}."
        )
    if above.runs == above.of == persists.runs:
        return (
            f"In the long run, infection persists in all {persists.of:,.0f} sampled runs: "
            f"{_r0_range(tables, words.r0)}."
        )
    if above.runs == persists.runs and above.of == persists.of:
        return (
            f"In the long run, infection persists, with {words.r0} above 1, in {_share(above)}: "
            f"{_r0_range(tables)}."
        )
    return (
        f"{words.r0} is above 1 in {_share(above, runs_of(r0, tables))}: {_r0_range(tables)}. "
        f"In the long run, infection persists in {percent(persists.share)} of runs."
    )


def _dynamics(tables: Tables, model: Model, words: Glossary) -> str:
    """Describe the long-run behaviour that R0 alone would not lead a reader to expect."""
    clauses = dict(_CLAUSES)
    if model.timeline.period:
        clauses[Outcome.CYCLE] = "it settles into a cycle, and long-run outputs are means over it"
    if model.changes_regime:
        clauses |= _CLAUSES_AFTER_CHANGE
    shares = tables["outcomes"].set_index("event")["share"]
    where = {
        event: f"{percent(shares[event])} of runs"
        for event in clauses
        if outcome_runs(tables, event)
    }
    lasting = tables["equilibria"]["status"].iloc[-1] in ("endemic", "cycle")
    if lasting and baseline_r0(tables) < 1:
        where.setdefault(Outcome.PERSISTS_BELOW_1, "the baseline run")
    if Outcome.POPULATION_DIES_OUT in where and _ends_with_infection(tables):
        clauses[Outcome.POPULATION_DIES_OUT] += (
            ", and a run in which the infected share lasts meanwhile counts as endemic"
        )
    if together := outcome_runs(tables, Outcome.BURNS_OUT_WITH_POPULATION):
        which = "in all of them"
        if together < outcome_runs(tables, Outcome.BURNS_OUT):
            share = together / outcome_runs(tables, Outcome.BURNS_OUT)
            which = f"in {percent(share)} of them"
        clauses[Outcome.BURNS_OUT] += f", and {which} {_CLAUSES[Outcome.POPULATION_DIES_OUT]} too"
        if together == outcome_runs(tables, Outcome.POPULATION_DIES_OUT):
            del where[Outcome.POPULATION_DIES_OUT]
    parts, r0 = [], words.r0
    for event in (event for event in clauses if event in where):
        parts.append(f"in {where[event]}, {clauses[event].format(r0=r0)}")
        if event in _AGAINST_R0:
            r0 = "R0"  # Only the first mention is qualified.
    return sentence(f"{'; '.join(parts)}.") if parts else ""


def _ends_with_infection(tables: Tables) -> bool:
    dying = rows_of(tables["failure_causes"], cause=Cause.POPULATION_DIES_OUT.code)
    return bool(dying["status"].isin([Status.ENDEMIC, Status.CYCLE]).any())


HOOKS = FindingsHooks(findings=findings)
