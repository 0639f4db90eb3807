"""The grid of boxes: a row for each population, in the order that people pass through it.

Lengths are in the cells of `routing`.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from hatgsa.analyses.baseline.diagram.content import Arrow, Diagram
from hatgsa.model.structure import connected

Slots = dict[str, tuple[int, int]]
"""The column and row of each box."""

# These are empirical choices.
_MOST_STACKED = 4  # With more populations than this, they use every column that fits.
_MOST_COLUMNS = 12
_MARGIN = 4  # This leaves room for a line to pass outside the first and last columns.
_LEAST_GAP, _USUAL_GAP, _WIDEST_GAP = 7, 16, 36  # These are between columns.


@dataclass(frozen=True)
class Grid:
    """The places of the boxes.

    Attributes:
        lefts, widths: The left edge and the width of each column.
        pitch: The least distance between the middles of two columns.
        inlet: The room for births to enter from the left. If it is 0, they enter from above.
        straight: The arrows that run straight from a box to its neighbour in a row.
    """

    slots: Slots
    lefts: list[int]
    widths: list[int]
    pitch: float
    inlet: int
    straight: set[Arrow]


def longest_row(diagram: Diagram) -> int:
    """Return the number of columns that a diagram has if the page is wide enough."""
    return max(column for column, _ in _slots(diagram, _MOST_COLUMNS).values()) + 1


def fit_grid(
    diagram: Diagram, boxes: Mapping[str, int], labels: Mapping[Arrow, float], width: int
) -> Grid:
    """Use as many columns as fit the page, given the widths of the boxes and of the labels."""
    for most_columns in range(_MOST_COLUMNS, 0, -1):
        slots = _slots(diagram, most_columns)
        widths = np.full(max(column for column, _ in slots.values()) + 1, min(boxes.values()))
        for name, (column, _) in slots.items():
            widths[column] = max(widths[column], boxes[name])
        if (spare := width - 2 * _MARGIN - int(widths.sum())) >= _LEAST_GAP * (len(widths) - 1):
            break
    between_neighbours: dict[frozenset[str], Arrow] = {}
    for arrow in (x for x in diagram.arrows if x.source and x.target):
        (column, row), (next_column, next_row) = slots[arrow.source], slots[arrow.target]
        if row == next_row and abs(column - next_column) == 1:
            pair = frozenset((arrow.source, arrow.target))
            if pair not in between_neighbours or (arrow.causes and not arrow.pulsed):
                between_neighbours[pair] = arrow
    straight = set(between_neighbours.values())
    first, gaps, inlet = _spacing(slots, widths, straight, labels, spare)
    lefts = _MARGIN + first + np.r_[0, np.cumsum(gaps + widths[:-1])]
    pitch = min(np.diff(lefts + widths / 2), default=width)
    return Grid(slots, lefts.tolist(), widths.tolist(), pitch, inlet, straight)


def _spacing(
    slots: Slots,
    widths: np.ndarray,
    straight: set[Arrow],
    labels: Mapping[Arrow, float],
    spare: int,
) -> tuple[int, np.ndarray, int]:
    """Share the spare width among the indent, the gaps and the inlet, and return those."""
    needs: list[tuple[int, int]] = []
    inlet = overhang = 0
    for arrow, across in labels.items():
        column, need = slots[arrow.source or arrow.target][0], math.ceil(across) + 1
        if need > _WIDEST_GAP:
            continue
        if arrow in straight:
            needs.append((need, min(column, slots[arrow.target][0])))
        elif not (arrow.source and arrow.target) and column in (0, len(widths) - 1):
            overhang = max(overhang, math.ceil((across - widths[column]) / 2) + 1 - _MARGIN)
            if column == 0 and not arrow.source and not arrow.pulsed:
                inlet = max(inlet, need, _LEAST_GAP)
    gaps = np.full(len(widths) - 1, _LEAST_GAP)
    overhang = min(overhang, max(0, spare - int(gaps.sum())) // 2)
    spare -= 2 * overhang
    for need, place in sorted(needs):  # The shortest come first, so that as many fit as possible.
        if gaps.sum() - gaps[place] + need <= spare:
            gaps[place] = max(gaps[place], need)
    if gaps.sum() + inlet - overhang > spare:
        inlet = 0
    indent = max(0, inlet - overhang)
    while len(gaps) and gaps.sum() + indent < spare and gaps.min() < max(_USUAL_GAP, *gaps):
        gaps[gaps.argmin()] += 1
    return overhang + indent + (spare - int(gaps.sum()) - indent) // 2, gaps, inlet


def _slots(diagram: Diagram, most_columns: int) -> Slots:
    """Put populations one below another, or side by side where they fit under the widest."""
    edges = {(x.source, x.target) for x in diagram.arrows if x.source and x.target}
    populations = connected([box.name for box in diagram.boxes], edges)
    blocks = [_population(members, edges, most_columns) for members in populations]
    widths = [max(column for column, _ in block.values()) + 1 for block in blocks]
    columns = max(widths) if len(blocks) <= _MOST_STACKED else most_columns
    placed: Slots = {}
    left = top = bottom = 0
    for block, width in zip(blocks, widths, strict=True):
        if left + width > columns:
            left, top = 0, bottom
        placed |= {name: (left + column, top + row) for name, (column, row) in block.items()}
        bottom = max(row for _, row in placed.values()) + 1
        left += width + 1
    return placed


def _population(members: list[str], edges: Collection[tuple[str, str]], columns: int) -> Slots:
    """Put each box one column past the last of those listed before it that feed it."""
    depths: dict[str, int] = {}
    for name in members:
        depths[name] = max((depths[x] for x in depths if (x, name) in edges), default=-1) + 1
    placed, top = {}, 0
    for band in range(max(depths.values()) // columns + 1):
        filled: Counter[int] = Counter()
        for name, depth in depths.items():
            if depth // columns == band:
                # A chain that is too long for one row winds back along the next.
                column = columns - 1 - depth % columns if band % 2 else depth % columns
                placed[name] = (column, top + filled[column])
                filled[column] += 1
        top += max(filled.values())
    return placed
