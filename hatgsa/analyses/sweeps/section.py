"""The report's section on sweeps."""

from typing import Any

from hatgsa.analyses.sweeps.settings import OPTION
from hatgsa.report.blocks import Part, Picture, Table
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import number
from hatgsa.report.spreads import left_out
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import ENOUGH_MAP, View


def section(view: View) -> Part:
    tables, runs = view.tables, min(view.lhs_runs, OPTION.required(view.spec).samples)
    swept = tables["sweeps"]["parameter"].unique().tolist()
    lines = [
        Picture(
            figure_name("sweep", name, swept),
            f"The outputs {view.glossary.when(*view.outputs)}along {name}; any bands come from the "
            "other varied parameters. The dashed line, where in view, is R0 = 1.",
        )
        for name in swept
    ]
    rows = [
        (row.output, row.extreme, number(row.level, 4), row.parameter, number(row.value, 4))
        for row in tables["sweep_extremes"].itertuples()
    ]
    chart = Picture("map", "The same over two parameters, with the others at the baseline.")
    headers = ("Output", "Turning point", "Level", "Parameter", "At")
    blocks: list[Any] = [
        "" if "scenarios" in tables else ENOUGH_MAP,
        *lines[:1],
        Table(
            "Turning points, with the other parameters at the baseline",
            "sweep_extremes",
            headers,
            "nlrnr",
            rows,
        ),
        Part("Other sweeps, and a map over two parameters", [*lines[1:], chart], folded=True),
    ]
    return Part("Sweeps", [*left_out(tables["sweeps"], "output", runs), *blocks])


HOOKS = SectionHooks(section=section)
