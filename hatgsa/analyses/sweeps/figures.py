"""Figures of sweeps. Each gives None where there is nothing to show."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hatgsa.analyses.baseline.lookup import with_r0_label
from hatgsa.analyses.given import Given
from hatgsa.analyses.views import Drawings, Drawn
from hatgsa.report import canvas
from hatgsa.report.bands import bands_key, draw_bands
from hatgsa.report.canvas import ORANGE, label
from hatgsa.report.glossary import Glossary
from hatgsa.report.names import figure_name
from hatgsa.tables import rows_of


def drawings(settings: Drawn, given: Given) -> Drawings:
    table, words = given.tables["sweeps"], with_r0_label(settings.glossary, given.tables)
    swept = table["parameter"].unique().tolist()
    lines: Drawings = {
        figure_name("sweep", name, swept): partial(
            sweep, rows_of(table, parameter=name), name, words
        )
        for name in swept
    }
    return lines | {"map": partial(sweep_map, given.tables["sweep_map"], words)}


def sweep(table: pd.DataFrame, name: str, words: Glossary) -> Figure | None:
    outputs = table.dropna(subset=["median"])["output"].unique()[:12]
    if not len(outputs):
        return None
    figure, axes = canvas.panels(len(outputs), height=2.05)
    for ax, output in zip(axes, outputs, strict=True):
        part = rows_of(table, output=output)
        scale = draw_bands(ax, part["value"], part)
        ax.set(
            title=label(words.axis(output), 24) + scale,
            xlabel=label(words.axis(name)),
            xlim=part["value"].iloc[[0, -1]],
        )
        if canvas.spans_decades(part["value"].to_numpy()):
            canvas.log_axis(ax, "x", part["value"].to_numpy())
        if output == "R0":
            canvas.threshold_line(ax, "y")
    bands_key(figure, axes[0])
    return figure


def sweep_map(table: pd.DataFrame, words: Glossary) -> Figure | None:
    grids = {
        output: part.pivot(index="y", columns="x", values="value")
        for output, part in table.groupby("output", sort=False)
        if part["value"].nunique() > 1
    }
    if not grids:
        return None
    figure, axes = canvas.panels(min(len(grids), 6), 2, height=2.3)
    figure.set_figwidth(4.4 if len(grids) == 1 else 6.6)
    r0, crosses, has_r0 = grids.get("R0"), False, "R0" in set(table["output"])
    for ax, (output, grid) in zip(axes, grids.items(), strict=False):
        levels, scale = canvas.drawable(grid.to_numpy())
        mesh = ax.pcolormesh(
            grid.columns, grid.index, levels, cmap="Blues", shading="gouraud", rasterized=True
        )
        ax.set_facecolor("#bdbdbd")
        figure.colorbar(mesh, ax=ax).outline.set_visible(False)
        if r0 is not None and (crosses := r0.min(axis=None) < 1 < r0.max(axis=None)):
            ax.contour(
                r0.columns, r0.index, r0, [1], colors=ORANGE, linestyles="--", linewidths=1.4
            )
        ax.set(
            title=label(words.axis(output), 30) + scale,
            xlabel=label(words.axis(table["x_parameter"].iloc[0]), 34),
            ylabel=label(words.axis(table["y_parameter"].iloc[0])),
        )
        for which, values in (("x", grid.columns.to_numpy()), ("y", grid.index.to_numpy())):
            if canvas.spans_decades(values):
                canvas.log_axis(ax, which, values)
    if not has_r0:
        return figure
    text = "R0 = 1" if crosses else "R0 = 1 lies outside this map"
    text += "; grey is undefined" * bool(table["value"].isna().any())
    figure.legend(
        [Line2D([], [], color=ORANGE, linestyle="--")], [text], loc="outside lower center"
    )
    return figure
