"""The report's section that shows the model at a glance."""

from collections.abc import Iterator

from hatgsa.model.spellings import R0_INPUT
from hatgsa.model.wording import timing_of
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, by_stem
from hatgsa.report.durations import duration
from hatgsa.report.phrases import listing, number
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.lookup import baseline_r0, long_run_skipped, r0_is_at_start, r0_is_input
from hatgsa.steps.views import View


def section(view: View) -> Part:
    tables, clock = view.tables, view.model.clock
    stays = [
        (row.compartment, duration(row.mean_stay, clock), row.note)
        for row in tables["stays"].itertuples()
    ]
    groups = [
        (
            row.members.replace(" ", ", "),
            number(row.start),
            number(row.disease_free),
            duration(row.lifespan, clock),
        )
        for row in tables["populations"].itertuples()
    ]
    headers = ("Compartments", "At the start", "Without infection", "Life span without infection")
    caption = "The model, drawn from its equations. Each formula is the whole of its flow."
    if strata := view.model.spec.strata:
        sizes = listing(f"{len(levels)} of {name}" for name, levels in strata.items())
        caption += f" Each compartment is drawn once for all its levels: {sizes}."
    details = [
        "A mean stay is a compartment's size over all that leaves it, at the baseline's "
        + ("initial values." if long_run_skipped(tables) else "long-run state."),
        Table(
            "Mean stays", "stays flows", ("Compartment", "Mean stay", "Note"), "nrp", by_stem(stays)
        ),
        Table("Populations", "populations", headers, "prrr", groups),
    ]
    return Part(
        "The model",
        [
            Picture("flow-diagram", caption),
            *_remarks(view),
            Part("Mean stays and life spans", details, folded=True),
        ],
    )


def _remarks(view: View) -> Iterator[Cell]:
    if r0_is_at_start(view.tables):
        yield Cell(
            "Where the uninfected grow or cycle for ever there is no disease-free state, so "
            "every R0 in this report is then R0 at the start: at the initial values, with the "
            "infected moved back to the susceptible. It leaves out what changes later, such as "
            "the vaccination of newborns, so the long-run status is the better guide.",
            style="warning",
        )
    if timing := list(timing_of(view.model)):
        yield Cell(Prose(" ".join(timing)), style="quote")
    if r0_is_input(view.tables):
        text = f"R0 is an input of this model, which the tables call `{R0_INPUT}`."
        yield Cell(Prose(text), style="quote")
    elif R0_INPUT in view.model.parameters:
        text = (
            f"The model's own parameter R0 is called `{R0_INPUT}` here, and is "
            f"{number(view.model.parameters[R0_INPUT].value)} at the baseline. R0 is the number "
            f"derived from the equations, {number(baseline_r0(view.tables)) or 'undefined'}."
        )
        yield Cell(Prose(text), style="quote")


HOOKS = SectionHooks(section=section)
