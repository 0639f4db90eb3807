"""Labels for the points of a scatter plot, placed so that none overprints anything."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from hatgsa.report.finishing import finish

# These lengths are empirical, and are in points.
_MARKER = 4.0  # A label keeps this far from the middle of every point.
_GAP = 1.5  # A label keeps this far from other labels.
_CLUSTER = 10.0  # Points that are nearer than this form a cluster.
_DISTANCES = (6, 14, 22, 32, 44, 58, 74, 92, 112, 134)
_ANGLES = np.radians([0, 180, 270, 90, 315, 45, 225, 135, *np.arange(22.5, 360, 45)])


def label_points(ax: Axes, points: np.ndarray, texts: Sequence[str], line: np.ndarray) -> None:
    """Label each point as near to it as there is room. Call this when the figure is complete.

    A label is joined to its point by a leader, unless that point is clearly the nearest to it.
    `points` and `line`, a polyline to keep clear of, have a row for each (x, y) in data units.
    """
    figure = ax.get_figure(root=True)
    assert figure is not None
    finish(figure)
    scale = 72 / figure.dpi
    places, frame = scale * ax.transData.transform(points), Bbox(scale * ax.bbox.get_points())
    lines = [Path(scale * ax.transData.transform(line))] if len(line) > 1 else []
    labels: list[Bbox] = []

    def faults(area: Bbox, leader: Path) -> tuple[int, int]:
        """Count what a label would overprint, and then the lines that it would touch."""
        outside = not (frame.contains(*area.min) and frame.contains(*area.max))
        overprinted = area.padded(_GAP).count_overlaps(labels) + outside
        overprinted += area.padded(_MARKER).count_contains(places)
        touched = sum(x.intersects_bbox(area.padded(_GAP), filled=False) for x in lines)
        return overprinted, touched + sum(leader.intersects_bbox(x, filled=False) for x in labels)

    for index in np.argsort(-places[:, 0], kind="stable"):
        place = places[index]
        text = ax.annotate(
            texts[index],
            tuple(points[index]),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            in_layout=False,
        )
        half = scale * np.array(text.get_window_extent().size) / 2
        options = []
        for distance, direction in _offsets(place, places):
            tip = place + distance * direction
            centre = tip + half * direction / np.abs(direction).max()
            area, leader = Bbox([centre - half, centre + half]), Path([place, tip])
            options.append((faults(area, leader), area, leader, centre, tip))
            if not any(options[-1][0]):
                break
        _, area, leader, centre, tip = min(options, key=lambda option: option[0])
        text.set_position(tuple(centre - place))
        labels.append(area)
        away = np.hypot(*(places - np.clip(places, area.min, area.max)).T)
        if away[index] > 2 * _MARKER or (away < 2.5 * away[index]).sum() > 1:
            lines.append(leader)
            ax.annotate(
                "",
                tuple(points[index]),
                tuple(tip - place),
                textcoords="offset points",
                arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 1, "shrinkB": 0}
                | {"color": "0.4", "patchA": None},
                in_layout=False,
            )


def _offsets(place: np.ndarray, places: np.ndarray) -> Iterable[tuple[float, np.ndarray]]:
    """Return the distances and directions from a point at which to try its label, best first."""
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    cluster = places[np.hypot(*(places - place).T) < _CLUSTER]
    if len(cluster) == 1:
        return product(_DISTANCES, directions)
    # In a cluster, a leader must be long enough to follow, and should not pass over the others.
    others = cluster[(cluster != place).any(axis=1)] - place
    bearings = others / np.hypot(*others.T)[:, None]
    alignment = (directions @ bearings.T).max(axis=1, initial=-1)
    return product(_DISTANCES[2:], directions[np.argsort(alignment, kind="stable")])
