"""The report's section on scenarios."""

from typing import Any

import pandas as pd

from hatgsa.analyses.scenarios.answer import answer
from hatgsa.analyses.scenarios.runs import COURSE_RUNS
from hatgsa.analyses.scenarios.withheld import shown_decision, shown_scenarios
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, estimate, index
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import listing, number, percent
from hatgsa.report.spreads import left_out
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import ENOUGH_MAP, View


def section(view: View) -> Part:
    tables, course_runs = view.tables, min(view.lhs_runs, COURSE_RUNS)
    table, courses = shown_scenarios(tables), tables["scenario_courses"]
    comparator = table["scenario"].iloc[0]
    failures = [
        (x.scenario, f"{x.runs:,}", x.reason) for x in tables["scenario_failures"].itertuples()
    ]
    blocks: list[Any] = [
        Table(
            "Runs that failed or have negative infections",
            "scenario_failures",
            ("Scenario", "Runs", "Reason"),
            "nrp",
            failures,
        ),
        *left_out(courses, "quantity", course_runs),
        Picture(
            "reached",
            (
                "The share of runs that have reached the target and stay there, with its 95% "
                "interval. A run that never does, or fails, counts as not there."
            ),
        ),
        Picture(
            "scenario-courses",
            f"Each scenario over time, on one scale: the median and 95% of {course_runs:,} runs.",
        ),
        Picture(
            "scenario-differences",
            "What each scenario changes, run for run: the mean, and 95% of runs.",
        ),
        ENOUGH_MAP,
        Picture(
            "information",
            (
                "What is gained by learning a parameter exactly before choosing a scenario, with "
                "95% intervals."
            ),
        ),
        Prose(
            "To draw the scenarios over time, give the study `time_course: {end: …}`."
            if courses.empty
            else ""
        ),
        _changes(view),
        _decision(shown_decision(tables), view.glossary),
        Prose(
            "To choose between them, name an output under `minimise`."
            if tables["decision"].empty
            else ""
        ),
        Part(f"Every output, against {comparator}", [_outputs(table, view)], folded=True),
        Part("What drives the differences", [_drivers(tables["scenario_prcc"])], folded=True),
    ]
    if len(tables["information"]):
        blocks.append(
            Part("The value of learning each parameter", [_information(view)], folded=True)
        )
    return Part("Scenarios", blocks)


def _setting(row: Any, words: Glossary) -> str:
    """Describe a row of `scenario_changes`, such as '`a` (biting rate) at 0.1 per day'."""
    aside = words.aside(row.parameter)
    _, low, _ = words.spread(row.parameter, row.low, row.low, row.high)
    where = f"from {low} to" if row.distribution else "at"
    who = f"`{row.parameter}` ({aside})" if aside else f"`{row.parameter}`"
    return f"{who} {where} {words.value(row.parameter, row.high)}"


def _changes(view: View) -> Table:
    rows = []
    for name, changes in view.tables["scenario_changes"].groupby("scenario", sort=False):
        clauses = [_setting(x, view.glossary) for x in changes.itertuples() if x.parameter]
        rows.append((name, Prose(listing(clauses) or "Nothing")))
    return Table("The scenarios", "scenario_changes", ("Scenario", "What it sets"), "np", rows)


def _decision(table: pd.DataFrame, words: Glossary) -> Table:
    rows = [
        (
            x.scenario,
            "not known" if pd.isna(x.mean) and pd.notna(x.regret) else number(x.mean),
            estimate(x.regret, x.regret_low, x.regret_high) if x.regret else "least",
            estimate(x.p_best, x.p_best_low, x.p_best_high, percent),
            x.note,
        )
        for x in table.itertuples()
    ]
    measure = "".join(words.plain(name, article=False) for name in table["output"][:1])
    caption = f"Which has the least {measure}, with 95% intervals"
    headers = ("Scenario", "Mean", "More than the least", "Best in", "Note")
    return Table(caption, "decision", headers, "nrrrp", rows, "decision")


def _mean(mean: float, low: float, high: float) -> Cell:
    """Show a mean above its range. A mean is missing beside a range only if runs are censored."""
    if pd.isna(mean) and pd.notna(low):
        return Cell("not known", f"{number(low)} to {number(high)}")
    return estimate(mean, low, high)


def _outputs(table: pd.DataFrame, view: View) -> Table:
    rows = []
    for output, by_scenario in table.groupby("output", sort=False):
        for place, x in enumerate(by_scenario.itertuples()):
            level = _mean(x.mean, x.q025, x.q975)
            if pd.notna(x.probability):
                level = Cell(
                    f"chance {percent(x.probability)}", f"{percent(x.low)} to {percent(x.high)}"
                )
            difference = _mean(x.difference, x.difference_q025, x.difference_q975)
            compared = (difference, percent(x.p_lower)) if place else ("", "")
            rows.append(("" if place else view.named(output), x.scenario, level, *compared, x.note))
    headers = ("Output", "Scenario", "Mean and 95% of runs", "Difference", "Lower in", "Note")
    return Table("Outputs by scenario", "scenarios reached", headers, "nnrrrp", rows, "scenarios")


def _drivers(table: pd.DataFrame) -> Table:
    significant = table[table["p_adjusted"] < 0.05].sort_values(
        "prcc", key=abs, ascending=False, kind="stable"
    )
    top = significant.groupby(["scenario", "output"]).head(3).index
    rows = [
        (x.scenario, x.output, x.parameter, estimate(x.prcc, x.low, x.high, index))
        for x in table[table.index.isin(top)].itertuples()
    ]
    caption = "The leading PRCC of each difference, with 95% intervals"
    return Table(
        caption, "scenario_prcc", ("Scenario", "Output", "Parameter", "PRCC"), "nnnr", rows
    )


def _information(view: View) -> Table:
    table = view.tables["information"].sort_values("value", ascending=False, kind="stable")
    rows = [
        (view.named(x.parameter), estimate(x.value, x.low, x.high), x.if_low, x.if_high, x.note)
        for x in table.itertuples()
    ]
    headers = ("Parameter", "Value", "Best if low", "Best if high", "Note")
    return Table(
        "The value of information, with 95% intervals", "information", headers, "nrnnp", rows
    )


HOOKS = SectionHooks(section=section, answer=answer)
