"""The flow diagram: one row of boxes for each population, in the order that people pass them."""

import math
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path

from hatgsa.algebra.levels import families, stem, without_levels
from hatgsa.model.structure import connected
from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, GREY, INK, ORANGE, label
from hatgsa.report.durations import duration
from hatgsa.report.phrases import number
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings

_ACROSS = 7  # boxes in a row
_STEP, _BOX = np.array([1.45, 1.25]), np.array([0.92, 0.5])  # in inches
_MOST_CAUSES = 12  # more dashed lines would hide the flows

Places = dict[str, np.ndarray]


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    flows, stays = given.tables["flows"], given.tables["stays"]
    infected = list(families(settings.infected))
    return {"flow-diagram": partial(flow_diagram, *_once(flows, stays), infected, settings.clock)}


def _once(flows: pd.DataFrame, stays: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With the levels of each compartment as one. It has a mean stay if theirs all but agree."""
    flows = flows[["from", "into", "cause"]].map(without_levels).drop_duplicates()
    by_stem = stays.groupby(stays["compartment"].map(stem), sort=False)["mean_stay"]
    names, edges = list(by_stem.size().index), set(zip(flows["from"], flows["into"], strict=True))
    parts = connected(names, {edge for edge in edges if all(edge)})
    stays = pd.DataFrame(
        {
            "compartment": names,
            "population": [next(x[0] for x in parts if name in x) for name in names],
            "mean_stay": by_stem.agg(
                lambda x: x.mean() if np.ptp(x.to_numpy()) < 0.05 * x.mean() else np.nan
            ),
            "levels": by_stem.size(),
        }
    )
    return flows, stays


def _grid(members: list[str], edges: set[tuple[str, str]]) -> Places:
    """A box is one column past the last of those listed before it that feed it."""
    depth: dict[str, int] = {}
    for name in members:
        feeders = [depth[x] for x in depth if (x, name) in edges]
        depth[name] = max(feeders, default=-1) + 1
    places, top = {}, 0
    for band in range(max(depth.values()) // _ACROSS + 1):
        filled: Counter[int] = Counter()
        for name, column in ((x, d % _ACROSS) for x, d in depth.items() if d // _ACROSS == band):
            column = _ACROSS - 1 - column if band % 2 else column  # a long chain winds back
            places[name] = np.array([column, top + filled[column]])
            filled[column] += 1
        top += max(filled.values())
    return places


def _places(stays: pd.DataFrame, edges: set[tuple[str, str]]) -> Places:
    """Populations go one below another, and side by side once there are many."""
    grids = [
        _grid(list(x), edges) for _, x in stays.groupby("population", sort=False)["compartment"]
    ]
    extents = [np.max(list(grid.values()), axis=0) + 1 for grid in grids]
    width, rows = max(x[0] for x in extents), sum(x[1] for x in extents)
    tallest = rows if rows <= 6 else math.ceil(math.sqrt(rows * width * 1.2))
    places: Places = {}
    corner = np.zeros(2)
    for grid, extent in zip(grids, extents, strict=True):
        if corner[1] >= tallest:
            corner = np.array([corner[0] + width + 0.3, 0])
        places |= {name: (corner + place) * _STEP * [1, -1] for name, place in grid.items()}
        corner = corner + np.array([0, extent[1]])
    return places


def flow_diagram(
    flows: pd.DataFrame, stays: pd.DataFrame, infected: list[str], clock: str | None
) -> Figure:
    edges = {(a, b) for a, b in zip(flows["from"], flows["into"], strict=True)}
    places = _places(stays, edges)
    low, high = np.min(list(places.values()), 0) - [1, 0.75], np.max(list(places.values()), 0) + 0.8
    spare = max(0, 5.6 - (high - low)[0]) / 2  # for the key
    low[0], high[0] = low[0] - spare, high[0] + spare
    figure, ax = canvas.single(*(high - low + [0, 0.3]))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_axis_off()
    for row in stays.itertuples():
        stay = duration(row.mean_stay, clock) if clock else number(row.mean_stay)
        _box(ax, places[row.compartment], row.compartment, stay, infected)
        if row.levels > 1:
            x, y = places[row.compartment] + _BOX / 2 - 0.04
            ax.text(
                x,
                y,
                f"×{row.levels}",
                ha="right",
                va="top",
                fontsize=6.5,
                color="#444444",
                zorder=4,
            )
    middles = {
        edge: _flow(ax, *edge, edge[::-1] in edges and _behind(edge, places), places)
        for edge in sorted(edges)
    }
    causes = sorted(
        {
            (x, a, b)
            for a, b, text in flows[["from", "into", "cause"]].to_numpy()
            for x in text.split()
        }
    )
    keys: list[Any] = [Patch(facecolor="#fde3cf", edgecolor=ORANGE, label="infected")]
    keys += [Line2D([], [], color=GREY, label="births, deaths")] * any("" in x for x in edges)
    keys += [Line2D([], [], color=INK, label="loop: between levels")] * any(
        a == b for a, b in edges
    )
    for cause, source, target in causes if len(causes) <= _MOST_CAUSES else ():
        ends = places[cause], middles[source, target]
        bend = _clear_bend(*ends, places, {cause}, (-0.9,) if cause == target else ())
        _arrow(ax, *ends, bend, ORANGE, leaves_box=True, linestyle="--")
    if 0 < len(causes) <= _MOST_CAUSES:
        keys.append(Line2D([], [], color=ORANGE, linestyle="--", label="causes infection"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4)
    return figure


def _box(ax: Axes, place: np.ndarray, name: str, stay: str, infected: list[str]) -> None:
    face, edge = ("#fde3cf", ORANGE) if name in infected else ("#e3f0f8", BLUE)
    box = FancyBboxPatch(
        tuple(place - _BOX / 2),
        _BOX[0],
        _BOX[1],
        "round,pad=0,rounding_size=0.06",
        fc=face,
        ec=edge,
        zorder=3,
    )
    ax.add_patch(box)
    size, centred = float(np.clip(100 / len(name), 5.5, 10)), {"ha": "center", "va": "center"}
    ax.text(
        place[0], place[1] + 0.09 * bool(stay), label(name, 18), centred, fontsize=size, zorder=4
    )
    ax.text(place[0], place[1] - 0.14, stay, centred, fontsize=7.5, color="#444444", zorder=4)


def _flow(ax: Axes, source: str, target: str, returns: bool, places: Places) -> np.ndarray:
    """Draws it, and gives its middle. One that `returns` along another curves away from it."""
    if source == target:  # from one level to another
        ends = places[source] + np.array([[-0.3, -0.25], [0, -0.25]])
        _arrow(ax, ends[0], ends[1], 1.3, INK)
        return ends.mean(axis=0) - [0, 0.2]
    if not (source and target):
        at = places[source or target]
        ends = at + np.array(
            [[0.3, -0.25], [0.42, -0.52]] if source else [[-0.75, 0.4], [-0.46, 0.2]]
        )
        _arrow(ax, ends[0], ends[1], 0, GREY)
        return (ends[0] + ends[1]) / 2
    start, end = places[source], places[target]
    bend = _clear_bend(start, end, places, {source, target}, (0.7,) if returns else ())
    _arrow(ax, start, end, bend, INK, leaves_box=True, enters_box=True)
    return (start + end) / 2 + bend / 2 * (end - start)[::-1] * [1, -1]


def _behind(edge: tuple[str, str], places: Places) -> bool:
    return all(edge) and list(places).index(edge[0]) > list(places).index(edge[1])


def _clear_bend(
    start: np.ndarray, end: np.ndarray, places: Places, own: set[str], preferred: tuple[float, ...]
) -> float:
    """The gentlest curve that passes behind no other box, where it would seem to start or end."""
    others = np.array([x for name, x in places.items() if name not in own]).reshape(-1, 1, 2)
    length = np.hypot(*(end - start))
    heights = (0.3, 0.6, 0.9, 1.15, 1.4)
    bends = [*(preferred or [0]), *(way * height / length for height in heights for way in (1, -1))]

    def hidden(bend: float) -> int:
        path = _curve(start, end, bend, 40)
        return int((np.abs(path - others) < _BOX / 2 + 0.06).all(axis=2).sum())

    return min(bends, key=hidden)


def _curve(start: np.ndarray, end: np.ndarray, bend: float, points: int) -> np.ndarray:
    along = np.linspace(0, 1, points)[:, None]
    aside = 2 * along * (1 - along) * bend * (end - start)[::-1] * [1, -1]
    return start + along * (end - start) + aside


def _arrow(
    ax: Axes,
    start: np.ndarray,
    end: np.ndarray,
    bend: float,
    colour: str,
    leaves_box: bool = False,
    enters_box: bool = False,
    linestyle: str = "-",
) -> None:
    """Where it starts or ends at the middle of a box, it is cut at the edge."""
    path = _curve(start, end, bend, 200)
    for middle in [start] * leaves_box + [end] * enters_box:
        outside = (np.abs(path - middle) > _BOX / 2).any(axis=1)
        path = path[outside] if outside.sum() > 1 else path
    control = path[len(path) // 2] + path[(len(path) - 1) // 2] - (path[0] + path[-1]) / 2
    arrow = FancyArrowPatch(
        path=Path([path[0], control, path[-1]], [Path.MOVETO, Path.CURVE3, Path.CURVE3]),
        arrowstyle="-|>",
        mutation_scale=9,
        color=colour,
        linestyle=linestyle,
        linewidth=1,
    )
    arrow.set_in_layout(False)
    ax.add_artist(arrow)  # which, unlike add_patch, does not trace it


HOOKS = FigureHooks(drawings=drawings)
