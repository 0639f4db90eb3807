"""Maps of outputs over two parameters, as filled and labelled contours."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import Bbox
from scipy.spatial.distance import cdist

from hatgsa.report import canvas, labels
from hatgsa.report.canvas import GREY, INK
from hatgsa.report.finishing import finish
from hatgsa.report.glossary import Glossary
from hatgsa.report.look import SMALLEST_TEXT
from hatgsa.report.phrases import percent
from hatgsa.report.ticks import PlainNumbers, drawable, log_axis, spans_decades

_MOST_MAPS, _MOST_PROBABILITY_MAPS = 6, 4
_PROBABILITIES = (0.1, 0.25, 0.5, 0.75, 0.9)
# These are empirical choices. A contour within this share of the range from an extreme would only
# trace the solver's error, and black lines do not show on shades darker than this.
_NEAR_EXTREME, _DARKEST = 1e-4, 0.68
_LEAST_VARIATION = 1e-9  # An output that varies by a smaller share of its size counts as constant.
_MOST_TRACED = 300  # A label is tried at no more than this many points of its contour.
_LEAST_WIDTH_WITH_BAR = 2.6  # This is in inches, for a map with its labels and colour bar.
_UNDEFINED: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": GREY,
    "hatch": "xxxx",
    "linewidth": 0,
}


@dataclass(frozen=True)
class _Panel:
    """One map.

    Attributes:
        grid: The values, with y as the index and x as the columns.
        contours: The label of each contour, by its level in rising order.
        heavy: The levels that are drawn with a heavy line.
    """

    title: str
    grid: pd.DataFrame
    contours: dict[float, str]
    heavy: Sequence[float] = ()


def _grids(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    grids = {
        output: part.pivot(index="y", columns="x", values="value")
        for output, part in table.groupby("output", sort=False)
    }
    return {name: x for name, x in grids.items() if min(x.shape) > 1 and x.notna().any(axis=None)}


def sweep_map(table: pd.DataFrame, words: Glossary) -> Figure | None:
    """Map each output that varies. Only the panel of R0 marks R0 = 1."""
    panels = []
    for output, grid in _grids(table).items():
        values, scale = drawable(grid.to_numpy())
        low, high = np.nanmin(values), np.nanmax(values)
        if high - low > _LEAST_VARIATION * max(abs(low), abs(high)):
            threshold = [1.0] if output == "R0" and not scale and low < 1 < high else []
            levels = sorted({*_round_levels(values), *threshold})
            contours = dict(zip(levels, PlainNumbers().format_ticks(levels), strict=True))
            scaled = pd.DataFrame(values, grid.index, grid.columns)
            panels.append(_Panel(labels.axis(words, output) + scale, scaled, contours, threshold))
    keys: dict[str, Artist] = {}
    if any(panel.heavy for panel in panels[:_MOST_MAPS]):
        keys[f"{labels.symbol(words, 'R0')} = 1"] = Line2D([], [], color=INK, linewidth=1.8)
    return _draw(panels[:_MOST_MAPS], table, words, keys)


def enough(table: pd.DataFrame, words: Glossary) -> Figure | None:
    """Map the probability of each condition."""
    contours = {level: percent(level, 0) for level in _PROBABILITIES}
    panels = [
        _Panel(f"Probability: {labels.title(words, output)}", grid, contours, (0.5, 0.9))
        for output, grid in _grids(table).items()
    ]
    return _draw(panels[:_MOST_PROBABILITY_MAPS], table, words, {})


def _round_levels(values: np.ndarray) -> list[float]:
    """Return round numbers between the extremes, on a log scale if the values are very skewed."""
    low, high = np.nanmin(values), np.nanmax(values)
    if spans_decades(values):
        locator = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=8)
        ticks = [x for x in locator.tick_values(low, high) if low < x < high]
    else:
        margin = _NEAR_EXTREME * (high - low)
        candidates = MaxNLocator(6, steps=(1, 2, 2.5, 5, 10)).tick_values(low, high)
        ticks = [x for x in candidates if low + margin < x < high - margin]
    return [float(f"{x:.13g}") for x in ticks] or [(low + high) / 2]


def _draw(
    panels: list[_Panel], table: pd.DataFrame, words: Glossary, keys: dict[str, Artist]
) -> Figure | None:
    if not panels:
        return None
    # In a narrow figure, many maps fit a page only if they go side by side without colour bars.
    compact = len(panels) > 2 and canvas.figure_width() < 2 * _LEAST_WIDTH_WITH_BAR
    figure, axes = canvas.panels(
        len(panels),
        2,
        1.75 if compact else 2.9 if len(panels) == 1 else 2.3,
        narrowest=1.3 if compact else _LEAST_WIDTH_WITH_BAR,
        natural=3.4,
        sharex=True,
        sharey=True,
    )
    lines = [_draw_panel(ax, x, not compact) for ax, x in zip(axes, panels, strict=True)]
    for ax in canvas.lowest(axes):
        ax.set_xlabel(labels.axis(words, table["x_parameter"].iloc[0]))
    label_y = figure.supylabel if len(axes) > 1 else axes[0].set_ylabel
    label_y(labels.axis(words, table["y_parameter"].iloc[0]))
    if any(panel.grid.isna().any(axis=None) for panel in panels):
        keys = keys | {"Undefined": Patch(**_UNDEFINED)}
    if keys:
        canvas.key(figure, keys)
    finish(figure)  # The labels of contours are placed by their size on the page.
    for ax, panel, contours in zip(axes, panels, lines, strict=True):
        _label_contours(ax, contours, panel)
    return figure


def _draw_panel(ax: Axes, panel: _Panel, with_bar: bool) -> ContourSet:
    grid, levels = panel.grid, list(panel.contours)
    x, y = grid.columns.to_numpy(), grid.index.to_numpy()
    low, high = min(grid.min(axis=None), levels[0]), max(grid.max(axis=None), levels[-1])
    edges = [np.nextafter(low, -np.inf), *levels, np.nextafter(high, np.inf)]
    shades = canvas.colour_map()(np.linspace(0.03, _DARKEST, len(edges) - 1))
    filled = ax.contourf(x, y, grid, edges, colors=shades)
    widths = [1.8 if level in panel.heavy else 0.5 for level in levels]
    lines = ax.contour(x, y, grid, levels, colors=INK, linewidths=widths, linestyles="-")
    if with_bar:
        bar = ax.figure.colorbar(filled, ax=ax, pad=0.03)
        bar.set_ticks(levels, labels=list(panel.contours.values()))
        bar.outline.set_visible(False)
    if grid.isna().any(axis=None):
        ax.patch.set(**_UNDEFINED)
    ax.set_title(panel.title)
    for which, values in (("x", x), ("y", y)):
        if spans_decades(values):
            log_axis(ax, which, values)
    return lines


def _label_contours(ax: Axes, contours: ContourSet, panel: _Panel) -> None:
    """Label each contour where it is farthest from the others and from the edge.

    Matplotlib's `clabel` lets labels overprint. Here a contour with no room goes without one.
    """
    traces = {}
    for level, path in zip(panel.contours, contours.get_paths(), strict=True):
        pieces = map(np.asarray, ax.transData.transform_path(path).to_polygons(closed_only=False))
        steps = np.linspace(0, 1, 8, endpoint=False)[:, None, None]
        if along := [(x[:-1] + steps * np.diff(x, axis=0)).reshape(-1, 2) for x in pieces]:
            trace = np.vstack(along)
            traces[level] = trace[:: 1 + len(trace) // _MOST_TRACED]
    placed: list[Bbox] = []
    for level in sorted(traces, key=lambda level: level not in panel.heavy):
        points = traces[level]
        text = ax.text(0, 0, panel.contours[level], ha="center", va="center", in_layout=False)
        text.set(fontsize=SMALLEST_TEXT, color=INK)
        text.set_bbox({"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0})
        half = 0.6 * np.array(text.get_window_extent().size)
        # Distances are in units of half the label's size, so that it fits wherever they pass 1.
        to_edge = (np.minimum(points - ax.bbox.min, np.array(ax.bbox.max) - points) / half).min(
            axis=1
        )
        room = to_edge
        if others := [trace for other, trace in traces.items() if other != level]:
            nearest = cdist(points / half, np.vstack(others) / half, "chebyshev").min(axis=1)
            room = np.minimum(room, nearest)
        for index in np.argsort(-room, kind="stable"):
            area = Bbox([points[index] - half, points[index] + half])
            if to_edge[index] >= 1 and room[index] >= 0.6 and not area.count_overlaps(placed):
                text.set_position(tuple(ax.transData.inverted().transform(points[index])))
                placed.append(area)
                break
        else:
            text.remove()
