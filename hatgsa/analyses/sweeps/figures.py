"""Figures of sweeps. Each gives None where there is nothing to show."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from hatgsa.analyses.sweeps.findings import chances_in
from hatgsa.report import canvas
from hatgsa.report.bands import bands_key, draw_bands
from hatgsa.report.canvas import BLUE, INK, ORANGE, label
from hatgsa.report.glossary import Glossary
from hatgsa.report.names import figure_name
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.lookup import with_r0_label
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    table, words = given.tables["sweeps"], with_r0_label(settings.glossary, given.tables)
    swept = table["parameter"].unique().tolist()
    lines: Drawings = {
        figure_name("sweep", name, swept): partial(
            sweep, rows_of(table, parameter=name), name, words
        )
        for name in swept
    }
    mapped = given.tables["sweep_map"]
    chances = chances_in(mapped)
    return lines | {
        "map": partial(sweep_map, mapped.drop(chances.index), words),
        "enough": partial(enough, chances, words),
    }


def sweep(table: pd.DataFrame, name: str, words: Glossary) -> Figure | None:
    outputs = table.dropna(subset=["median"])["output"].unique()[:12]
    if not len(outputs):
        return None
    figure, axes = canvas.panels(len(outputs), height=2.05)
    keyed = None
    for ax, output in zip(axes, outputs, strict=True):
        part = rows_of(table, output=output)
        if "probability" in part and part["probability"].notna().any():
            ax.plot(part["value"], part["probability"], color=BLUE)
            ax.set(ylim=(-0.02, 1.02), ylabel="Chance")
            scale = ""
        else:
            scale, keyed = draw_bands(ax, part["value"], part), ax
        ax.set(
            title=label(words.axis(output), 24) + scale,
            xlabel=label(words.axis(name)),
            xlim=part["value"].iloc[[0, -1]],
        )
        if canvas.spans_decades(part["value"].to_numpy()):
            canvas.log_axis(ax, "x", part["value"].to_numpy())
        if output == "R0":
            canvas.threshold_line(ax, "y")
    if keyed:
        bands_key(figure, keyed)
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
        _name_map(ax, table, grid, label(words.axis(output), 30) + scale, words)
    if not has_r0:
        return figure
    text = "R0 = 1" if crosses else "R0 = 1 lies outside this map"
    text += "; grey is undefined" * bool(table["value"].isna().any())
    figure.legend(
        [Line2D([], [], color=ORANGE, linestyle="--")], [text], loc="outside lower center"
    )
    return figure


def _name_map(
    ax: Axes, table: pd.DataFrame, grid: pd.DataFrame, title: str, words: Glossary
) -> None:
    ax.set(
        title=title,
        xlabel=label(words.axis(table["x_parameter"].iloc[0]), 34),
        ylabel=label(words.axis(table["y_parameter"].iloc[0])),
    )
    for which, values in (("x", grid.columns.to_numpy()), ("y", grid.index.to_numpy())):
        if canvas.spans_decades(values):
            canvas.log_axis(ax, which, values)


def enough(table: pd.DataFrame, words: Glossary) -> Figure | None:
    if not (parts := list(table.groupby("output", sort=False))[:4]):
        return None
    figure, axes = canvas.panels(len(parts), 2, height=2.7)
    figure.set_figwidth(4.6 if len(parts) == 1 else 7.4)
    pens: dict[str, dict[str, Any]] = {
        "50% chance": {"color": ORANGE, "linestyle": "--"},
        "90% chance": {"color": INK, "linestyle": "-"},
    }
    for ax, (output, part) in zip(axes, parts, strict=True):
        grid = part.pivot(index="y", columns="x", values="value")
        shades: dict[str, Any] = {"cmap": "Blues", "vmin": 0, "vmax": 1.5, "shading": "gouraud"}
        mesh = ax.pcolormesh(grid.columns, grid.index, grid, **shades, rasterized=True)
        bar = figure.colorbar(mesh, ax=ax, format=PercentFormatter(1), ticks=[0, 0.5, 0.9])
        bar.ax.set_ylim(0, 1)
        for level, pen in zip((0.5, 0.9), pens.values(), strict=True):
            if min(grid.shape) > 1 and grid.min(axis=None) < level <= grid.max(axis=None):
                ax.contour(
                    grid.columns,
                    grid.index,
                    grid,
                    [level],
                    colors=pen["color"],
                    linestyles=pen["linestyle"],
                )
        _name_map(ax, table, grid, label(words.title(output), 44 if len(parts) == 1 else 30), words)
    canvas.lines_key(figure, pens)
    return figure


HOOKS = FigureHooks(drawings=drawings)
