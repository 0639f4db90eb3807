"""The flow diagram as a figure. One unit of its axes is one point, so nothing is rescaled."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.text import Text

from hatgsa.analyses.baseline.diagram.content import Arrow, Box, Diagram
from hatgsa.analyses.baseline.diagram.layout import Layout, Size, lay_out
from hatgsa.analyses.baseline.diagram.placement import longest_row
from hatgsa.analyses.baseline.diagram.routing import Rectangle
from hatgsa.report import canvas
from hatgsa.report.canvas import INK
from hatgsa.report.labels import can_typeset, label
from hatgsa.report.look import SMALLEST_TEXT

_POINTS_PER_INCH = 72
# These lengths are empirical, and are in points.
_NARROW = 330  # A diagram that is narrower than this has smaller boxes and text.
_COLUMN_WIDTH, _LEAST_WIDTH = 115, 340  # These set the width if the study does not.
_HEAD_LENGTH, _HEAD_WIDTH, _CORNER, _MARGIN = 4.6, 3.6, 4.0, 4.0

_MOST_LABELLED = 80  # With more arrows than this, their formulas would hide the diagram.
_MOST_NOTES, _LONGEST_TEX = 16, 300
_DASHED, _DOTTED = (0, (3.5, 2)), (0, (1, 1.3))


def flow_diagram(diagram: Diagram) -> Figure:
    longest = longest_row(diagram)
    figure, ax = canvas.single(max(_LEAST_WIDTH, _COLUMN_WIDTH * longest) / _POINTS_PER_INCH, 1)
    points = _POINTS_PER_INCH * figure.get_figwidth()
    narrow = points < _NARROW
    figure.set_layout_engine(None)
    ax.set_position((0, 0, 1, 1))
    ax.set_axis_off()
    symbols = {box.name: _symbol(ax, box, 9 if narrow else 11, points / 3) for box in diagram.boxes}
    least_width, height = (18 if longest > 4 else 24, 18) if narrow else (36, 24)
    height = max(height, *(math.ceil(_size(text)[1]) + 2 for text in symbols.values()))
    height += 6 if any(box.levels > 1 for box in diagram.boxes) else 0
    boxes = {name: (max(least_width, _size(x)[0] + 4), height) for name, x in symbols.items()}
    labels = {
        arrow: [_text(ax, x, SMALLEST_TEXT if narrow else 8) for x in wordings]
        for arrow in diagram.arrows
        if len(diagram.arrows) <= _MOST_LABELLED and (wordings := _wordings(arrow))
    }
    sizes = {arrow: list(map(_size, texts)) for arrow, texts in labels.items()}
    layout = lay_out(diagram, boxes, sizes, points)
    for box in diagram.boxes:
        _draw_box(ax, box, layout.boxes[box.name], symbols[box.name])
    _draw_arrows(ax, layout)
    for arrow, (wording, area) in layout.labels.items():
        labels[arrow].pop(wording).set_position(area.centre)
    for unused in (text for texts in labels.values() for text in texts):
        unused.remove()
    in_full = {x for x, (wording, _) in layout.labels.items() if wording == 0 and _formula(x)}
    unlabelled = [arrow for arrow in diagram.arrows if arrow not in in_full]
    bottom = _draw_key(ax, diagram, layout, points)
    bottom = _draw_notes(ax, diagram, unlabelled, bottom, points) + _MARGIN
    figure.set_figheight(bottom / _POINTS_PER_INCH)
    ax.set(xlim=(0, points), ylim=(bottom, 0))
    return figure


def _text(ax: Axes, text: str, size: float, **options: Any) -> Text:
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    return ax.text(0, 0, text, fontsize=size, color=INK, **(centred | options))


def _size(artist: Any) -> Size:
    width, height = artist.get_window_extent().size * _POINTS_PER_INCH / artist.figure.dpi
    return width, height


def _symbol(ax: Axes, box: Box, size: float, width: float) -> Text:
    """Return a box's text. A name that is too wide is made smaller, and then wrapped."""
    text = _text(ax, f"${box.symbol}$" if _can_typeset(box.symbol) else label(box.name), size)
    if _size(text)[0] > width:
        text.set_fontsize(SMALLEST_TEXT)
    if (excess := _size(text)[0] / width) > 1:
        name = label(box.name)
        text.set_text(textwrap.fill(name, max(1, int(len(name) / excess))))
    return text


def _can_typeset(tex: str) -> bool:
    return can_typeset(tex) and len(tex) <= _LONGEST_TEX


def _formula(arrow: Arrow, separator: str = "\n") -> str:
    """Return an arrow's rates as a sum, and then any controls that they do not show.

    It is empty if they are too many or too long, or have letters that mathematics lacks.
    """
    rates, controls = arrow.rates, ", ".join(arrow.hidden_controls)
    if not rates or not all(map(_can_typeset, (*rates, controls))):
        return ""
    lines = [f"${rates[0]}$", *(f"${x}$" if x[0] == "-" else rf"${{+}}\,{x}$" for x in rates[1:])]
    if controls:
        lines.append(f"via ${controls}$")
    return separator.join(lines)


def _wordings(arrow: Arrow) -> list[str]:
    """Return the labels that an arrow could have: its formula, or failing that its controls."""
    wordings, controls = [_formula(arrow)], ", ".join(arrow.controls)
    if controls and _can_typeset(controls):
        wordings.append(f"via ${controls}$")
    return list(filter(None, wordings))


def _box_style(infected: bool) -> dict[str, Any]:
    """An infected box is darker and has a heavier edge, so that it stands out in greyscale too."""
    colour = canvas.pen(1 if infected else 0)["color"]
    tint = 0.27 if infected else 0.06
    face = tuple(1 - tint * (1 - np.array(to_rgb(colour))))
    return {"facecolor": face, "edgecolor": colour, "linewidth": 1.4 if infected else 0.8}


def _draw_box(ax: Axes, box: Box, area: Rectangle, symbol: Text) -> None:
    size = area.right - area.left, area.bottom - area.top
    shape = "round,pad=0,rounding_size=3"
    ax.add_artist(FancyBboxPatch(area[:2], *size, shape, gid="box", **_box_style(box.infected)))
    x, y = area.centre
    symbol.set_position((x, y - 4 if box.levels > 1 else y))
    if box.levels > 1:
        _text(ax, f"×{box.levels}", SMALLEST_TEXT).set_position((x, area.bottom - 5))


def _pen(pulsed: bool = False, controlled: bool = False) -> dict[str, Any]:
    return {
        "color": canvas.pen(2)["color"] if controlled else INK,
        "linewidth": 1.7 if controlled else 0.8,
        "linestyle": _DOTTED if pulsed else "-",
    }


def _link_pen() -> dict[str, Any]:
    return {"color": canvas.pen(1)["color"], "linewidth": 0.7, "linestyle": _DASHED}


def _draw_arrows(ax: Axes, layout: Layout) -> None:
    for path, has_head in layout.links:
        _draw_line(ax, path, _link_pen(), has_head)
    if layout.junctions:
        x, y = np.transpose(layout.junctions)
        ax.plot(x, y, "o", color=_link_pen()["color"], markersize=2.4, markeredgewidth=0)
    for arrow, path in layout.paths.items():
        _draw_line(ax, path, _pen(arrow.pulsed, bool(arrow.controls)), has_head=True)


def _draw_line(ax: Axes, corners: np.ndarray, pen: dict[str, Any], has_head: bool) -> None:
    """Draw a line through the corners, rounding each."""
    steps = np.diff(corners, axis=0)
    lengths = np.hypot(*steps.T)
    directions, tip = steps / lengths[:, None], corners[-1]
    end = tip
    if has_head:
        end = tip - _HEAD_LENGTH * directions[-1]
        lengths[-1] = max(0, lengths[-1] - _HEAD_LENGTH)
        half = directions[-1][::-1] * (_HEAD_WIDTH + pen["linewidth"]) / 2
        head = Polygon([tip, end + half, end - half], facecolor=pen["color"], linewidth=0, zorder=2)
        ax.add_artist(head)
    vertices, codes = [corners[0]], [Path.MOVETO]
    for i, corner in enumerate(corners[1:-1]):
        radius = min(_CORNER, lengths[i] / 2, lengths[i + 1] / 2)
        vertices += [corner - radius * directions[i], corner, corner + radius * directions[i + 1]]
        codes += [Path.LINETO, Path.CURVE3, Path.CURVE3]
    path = Path([*vertices, end], [*codes, Path.LINETO])
    ax.add_artist(PathPatch(path, fill=False, gid="arrow", **pen))


def _draw_key(ax: Axes, diagram: Diagram, layout: Layout, width: float) -> float:
    """Explain the kinds of box and line that are used, and return the key's lower edge."""
    keys: dict[str, Any] = {}
    if any(box.infected for box in diagram.boxes):
        keys["Infected"] = Patch(**_box_style(infected=True))
    if layout.links:
        keys["Transmission"] = Line2D([], [], **_link_pen())
    if any(arrow.controls for arrow in diagram.arrows):
        keys["Controlled flow"] = Line2D([], [], **_pen(controlled=True))
    if any(arrow.pulsed for arrow in diagram.arrows):
        keys["Pulse"] = Line2D([], [], **_pen(pulsed=True))
    if not keys:
        return layout.height
    legend = ax.legend(
        keys.values(),
        keys,
        loc="upper center",
        bbox_to_anchor=(width / 2, layout.height),
        bbox_transform=ax.transData,
        ncols=2 if len(keys) == 4 and width < _NARROW else len(keys),
        fontsize=SMALLEST_TEXT if width < _NARROW else 8,
        **{"frameon": False, "borderaxespad": 0, "columnspacing": 1.2, "handletextpad": 0.5},
    )
    return layout.height + _size(legend)[1]


def _draw_notes(ax: Axes, diagram: Diagram, arrows: list[Arrow], top: float, width: float) -> float:
    """List the formulas that found no room on their arrows, and return the list's lower edge."""
    symbols = {box.name: box.symbol for box in diagram.boxes}
    notes = []
    for arrow in arrows[:_MOST_NOTES] if len(diagram.arrows) <= _MOST_LABELLED else []:
        source, target = symbols.get(arrow.source), symbols.get(arrow.target)
        if _formula(arrow) and _can_typeset(f"{source}{target}"):
            ends = rf"${source} \rightarrow {target}$"
            if not (source and target):
                ends = f"Out of ${source}$" if source else f"Into ${target}$"
            ends += " (pulse):  " if arrow.pulsed else ":  "
            for separator in (" ", "\n      "):
                note = _text(ax, ends + _formula(arrow, separator), SMALLEST_TEXT, ha="left")
                if _size(note)[0] <= width - 2 * _MARGIN:
                    notes.append(note)
                    break
                note.remove()
    remarks = ["Not every rate is shown."] if len(notes) < len(arrows) else []
    for stratum, letters in diagram.indices.items():
        name = label(stratum) if can_typeset(stratum) else "a stratum"
        remarks.append(f"${', '.join(letters)}$: level of {name}")
    notes += [_text(ax, remark, SMALLEST_TEXT, ha="left") for remark in remarks]
    sizes = np.array([_size(note) for note in notes]).reshape(-1, 2) + np.array([12, 2])
    columns = max(1, int(width / sizes[:, 0].max(initial=1)))
    left = max(_MARGIN, (width - min(columns, len(notes)) * sizes[:, 0].max(initial=0) + 12) / 2)
    for first in range(0, len(notes), columns):
        height = sizes[first : first + columns, 1].max()
        for column, note in enumerate(notes[first : first + columns]):
            note.set_position((left + column * sizes[:, 0].max(), top + height / 2))
        top += height
    return top
