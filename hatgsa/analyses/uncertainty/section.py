"""The report's section on the spread of the outputs."""

from typing import Any

from hatgsa.algebra.levels import families
from hatgsa.analyses.uncertainty.answer import answer
from hatgsa.analyses.uncertainty.findings import condition_outcomes
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, estimate, index, p_value
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import number, percent
from hatgsa.report.spreads import spread_table
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.lookup import outcome_runs
from hatgsa.steps.outcomes import Outcome
from hatgsa.steps.views import View

_EVENTS = {
    Outcome.R0_ABOVE_1: "R0 > 1",
    Outcome.ENDEMIC: "Settles with infection (endemic)",
    Outcome.DISEASE_FREE: "Settles without infection (disease_free)",
    Outcome.CYCLE: "Keeps oscillating (cycle)",
    Outcome.FAILED: "Failed",
    Outcome.PERSISTS_BELOW_1: "Persists although R0 < 1",
    Outcome.BURNS_OUT: "Burns out after an outbreak",
    Outcome.SHARE_FADES: "The infected share tends to 0 although R0 > 1",
    Outcome.R_START_ABOVE_1: "Infection grows from the initial values (R_start > 1)",
    Outcome.NO_OUTBREAK: "No outbreak although R0 > 1",
    Outcome.R0_AT_START: "R0 is at the start",
    Outcome.UNBOUNDED_GROWTH: "A count or a population grows for ever",
    Outcome.STEADY: "Settles (steady)",
    Outcome.POPULATION_DIES_OUT: "A whole population dies out",
    Outcome.BURNS_OUT_WITH_POPULATION: "Infection ends with R0 > 1, and a population dies out too",
    Outcome.NOT_RUN: "The long run was not followed, as every output is timed (not_run)",
    Outcome.STARTS_UNINFECTED: "The equilibrium from which it starts has no infection",
    Outcome.AVERAGED_R0_ABOVE_1: "R0 of the averaged model > 1",
    Outcome.AVERAGING_MISLEADS: "R0 and that of the averaged model lie on different sides of 1",
}
_ALWAYS = (Outcome.R0_ABOVE_1, Outcome.ENDEMIC, Outcome.DISEASE_FREE, Outcome.CYCLE, Outcome.FAILED)


def section(view: View) -> Part:
    tables, words, labels = view.tables, view.glossary, dict(_EVENTS)
    if view.model.changes_regime:
        labels[Outcome.BURNS_OUT] = "Infection ends although R0 > 1 before time 0"
    baseline = tables["baseline"].set_index("quantity")["value"]
    events = [
        (labels[row.event], f"{row.runs:,}", estimate(row.share, row.low, row.high, percent))
        for row in tables["outcomes"].itertuples()
        if row.of
        and row.event in _EVENTS
        and (row.runs or (view.model.infected and row.event in _ALWAYS))
    ]
    chances = [
        (row.event, f"{row.runs:,}", estimate(row.share, row.low, row.high, percent))
        for row in condition_outcomes(tables, view.model).values()
    ]
    when = "" if words.timed else ", in the long run,"
    blocks: list[Any] = [
        Table(
            "Outputs that are conditions",
            "outcomes",
            ("Condition", "Runs", "Probability"),
            "lrr",
            chances,
        ),
        spread_table(
            tables["uncertainty"],
            baseline,
            ("R0 and the outputs" if view.model.infected else "The outputs")
            + ("" if words.timed else " at the long-run state"),
            "uncertainty baseline",
            "uncertainty",
            lambda name: Cell(
                name, ", ".join(filter(None, (words.description(name), words.unit(name))))
            ),
        ),
        Picture(
            "distributions",
            f"Each output that varies{when} across the sampled runs.",
        ),
    ]
    stems = list(families(view.outputs))
    blocks += [
        Picture(figure_name("distributions", x, stems), f"{x} at each level.") for x in stems
    ]
    outcome_table = Table(
        "How the runs end",
        "outcomes",
        ("Outcome", "Runs", "Share and 95% interval"),
        "lrr",
        events,
    )
    filtering = tables["filtering"]
    significant = filtering[filtering["p_adjusted"] < 0.05]
    lasting = outcome_runs(tables, Outcome.PERSISTS) > 0
    first, second = ("persisting", "dying out") if lasting else ("R0 > 1", "R0 ≤ 1")
    if filtering.empty:
        text = "All or nearly all runs fall on one side, so no parameter separates them."
    elif significant.empty:
        text = "No single parameter separates them beyond chance."
    else:
        text = (
            "Distance is the largest gap between a parameter's distributions in the two sets of "
            "runs (Kolmogorov-Smirnov): 0 if they are alike, 1 if they do not overlap."
        )
    rows = [
        (
            view.named(row.parameter),
            index(row.distance),
            number(row.median_persisting),
            number(row.median_dying_out),
            p_value(row.p_adjusted),
        )
        for row in significant.itertuples()
    ]
    headers = ("Parameter", "Distance", f"Median, {first}", f"Median, {second}", "Adjusted p")
    table = Table("Parameters that differ beyond chance", "filtering", headers, "nrrrr", rows)
    return Part(
        "Uncertainty",
        [
            *blocks,
            Part("How the runs end", [outcome_table], folded=True),
            Part(f"What separates {second} from {first}", [Prose(text), table], folded=True)
            if view.model.infected
            else None,
        ],
    )


HOOKS = SectionHooks(section=section, answer=answer)
