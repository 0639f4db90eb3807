"""The report's section that shows the model at a glance."""

from hatgsa.analyses.views import View
from hatgsa.report.blocks import Part, Picture, Table
from hatgsa.report.durations import duration
from hatgsa.report.phrases import number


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
    caption = "The model, drawn from its equations, with the mean stay in each compartment."
    details = [
        "A mean stay is a compartment's size over all that leaves it, at the baseline's long-run "
        "state.",
        Table("Mean stays", "stays flows", ("Compartment", "Mean stay", "Note"), "nrp", stays),
        Table("Populations", "populations", headers, "prrr", groups),
    ]
    return Part(
        "The model",
        [
            Picture("flow-diagram", caption),
            Part("Mean stays and life spans", details, folded=True),
        ],
    )
