"""The report's section on the spread of the outputs."""

from typing import Any

from hatgsa.algebra.levels import families
from hatgsa.analyses.uncertainty import HOLDS
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, estimate, index, p_value
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import number, percent
from hatgsa.report.spreads import spread_table
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import View
from hatgsa.tables import rows_of

_EVENTS = {
    "R0 > 1": "R0 > 1",
    "endemic": "Settles with infection (endemic)",
    "disease_free": "Settles without infection (disease_free)",
    "cycle": "Keeps oscillating (cycle)",
    "failed": "Failed",
    "persists with R0 < 1": "Persists although R0 < 1",
    "dies out with R0 > 1": "Burns out after an outbreak",
    "share fades with R0 > 1": "The infected share tends to 0 although R0 > 1",
    "R_start > 1": "Infection grows from the initial values (R_start > 1)",
    "no outbreak with R0 > 1": "No outbreak although R0 > 1",
    "R0 at the start": "R0 is at the start",
    "grows for ever": "A count or a population grows for ever",
    "steady": "Settles (steady)",
    "a population dies out": "A whole population dies out",
    "not_run": "The long run was not followed, as every output is timed (not_run)",
    "starts without infection": "The equilibrium from which it starts has no infection",
    "averaged R0 > 1": "R0 of the averaged model > 1",
    "averaging misleads": "R0 and that of the averaged model lie on different sides of 1",
}
_ALWAYS = ("R0 > 1", "endemic", "disease_free", "cycle", "failed")


def section(view: View) -> Part:
    tables, words = view.tables, view.glossary
    baseline = tables["baseline"].set_index("quantity")["value"]
    events = [
        (_EVENTS[row.event], f"{row.runs:,}", estimate(row.share, row.low, row.high, percent))
        for row in tables["outcomes"].itertuples()
        if row.of
        and row.event in _EVENTS
        and (row.runs or (view.model.infected and row.event in _ALWAYS))
    ]
    chances = [
        (row.event, f"{row.runs:,}", estimate(row.share, row.low, row.high, percent))
        for row in tables["outcomes"].itertuples()
        if row.event.endswith(HOLDS)
    ]
    when = ", in the long run," * (not words.timed)
    blocks: list[Any] = [
        Table(
            "Outputs that are conditions",
            "outcomes",
            ("Condition", "Runs", "Chance"),
            "lrr",
            chances,
        ),
        spread_table(
            tables["uncertainty"],
            baseline,
            ("R0 and the outputs" if view.model.infected else "The outputs")
            + " at the long-run state" * (not words.timed),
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
    ends = Table(
        "How the runs end",
        "outcomes",
        ("Outcome", "Runs", "Share and 95% interval"),
        "lrr",
        events,
    )
    filtering = tables["filtering"]
    clear = filtering[filtering["p_adjusted"] < 0.05]
    lasting = rows_of(tables["outcomes"], event="persists")["runs"].iloc[0] > 0
    first, second = ("persisting", "dying out") if lasting else ("R0 > 1", "R0 ≤ 1")
    if filtering.empty:
        text = "All or nearly all runs fall on one side, so no parameter separates them."
    elif clear.empty:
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
        for row in clear.itertuples()
    ]
    headers = ("Parameter", "Distance", f"Median, {first}", f"Median, {second}", "Adjusted p")
    table = Table("Parameters that differ beyond chance", "filtering", headers, "nrrrr", rows)
    return Part(
        "Uncertainty",
        [
            *blocks,
            Part("How the runs end", [ends], folded=True),
            Part(f"What separates {second} from {first}", [Prose(text), table], folded=True)
            if view.model.infected
            else None,
        ],
    )


HOOKS = SectionHooks(section=section)
