"""The report's section on sweeps."""

from typing import Any

from hatgsa.analyses.sweeps.settings import OPTION
from hatgsa.analyses.views import View
from hatgsa.report.blocks import Part, Picture, Table
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import number
from hatgsa.report.spreads import left_out


def section(view: View) -> Part:
    tables, runs = view.tables, min(view.spec.lhs.samples, OPTION.required(view.spec).samples)
    swept = tables["sweeps"]["parameter"].unique().tolist()
    blocks: list[Any] = [
        Picture(
            figure_name("sweep", name, swept),
            f"Outputs along {name}; any bands come from the other varied parameters. The dashed "
            "line, where in view, is R0 = 1.",
        )
        for name in swept
    ]
    rows = [
        (row.output, row.extreme, number(row.level, 4), row.parameter, number(row.value, 4))
        for row in tables["sweep_extremes"].itertuples()
    ]
    headers = ("Output", "Turning point", "Level", "Parameter", "At")
    blocks += [
        Table(
            "Turning points, with the other parameters at the baseline",
            "sweep_extremes",
            headers,
            "nlrnr",
            rows,
        ),
        Picture("map", "Outputs over two parameters, with the others at the baseline."),
    ]
    return Part("Sweeps", [*left_out(tables["sweeps"], "output", runs), *blocks])
