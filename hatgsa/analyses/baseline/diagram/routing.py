"""Paths of horizontal and vertical lines that go round boxes and labels.

The page is a lattice of cells, indexed by (x, y) with y running downwards. A path is the cheapest
walk on it, by Dijkstra's algorithm, where bends, crossings and nearness to other lines cost extra.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

HORIZONTAL, VERTICAL = 0, 1
CLEARANCE = 2  # A path runs straight for this many cells beside a box, to hold its arrowhead.

# These costs are empirical, and are in units of one step.
_BEND, _CROSSING, _BESIDE_LINE, _ALONG_LINE, _THROUGH_LABEL = 6, 14, 5, 300, 2000
_DETOUR = 40  # A path strays no more than this many rows above or below its ends.

Cell = tuple[int, int]
Port = tuple[Cell, int]
"""A cell at which a path may start or end, and the axis along which it must run there."""


class Rectangle(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def cells(self, across: int = 0, down: int = 0) -> tuple[slice, slice]:
        """Return the index of the cells that it covers, widened by these margins."""
        return (
            slice(max(0, int(np.ceil(self.left)) - across), int(self.right) + across + 1),
            slice(max(0, int(np.ceil(self.top)) - down), int(self.bottom) + down + 1),
        )


def segments(path: list[Cell]) -> Iterable[tuple[Rectangle, int]]:
    """Yield each straight part of a path, as a rectangle of no thickness, with its axis."""
    for (x0, y0), (x1, y1) in pairwise(path):
        axis = HORIZONTAL if y0 == y1 else VERTICAL
        yield Rectangle(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)), axis


def corners(cells: list[Cell]) -> list[Cell]:
    """Return a walk's two ends and the cells at which it turns."""
    cells = [
        cell for cell, previous in zip(cells, [None, *cells], strict=False) if cell != previous
    ]
    turns = (
        cell
        for before, cell, after in zip(cells, cells[1:], cells[2:], strict=False)
        if before[0] != after[0] and before[1] != after[1]
    )
    return [cells[0], *turns, cells[-1]]


class Lattice:
    """The cost of passing through each cell along each axis, given all that is placed so far."""

    def __init__(self, width: int, height: int) -> None:
        self.costs = np.ones((2, width + 1, height + 1))
        self.costs[:, [0, -1]] = np.inf  # A line on the very edge would be cut in half.
        self.taken = np.zeros((width + 1, height + 1), dtype=bool)

    def add_box(self, box: Rectangle) -> None:
        self.costs[HORIZONTAL][box.cells(0, CLEARANCE)] = np.inf
        self.costs[VERTICAL][box.cells(CLEARANCE, 0)] = np.inf
        self.taken[box.cells()] = True

    def add_label(self, label: Rectangle) -> None:
        for axis in (HORIZONTAL, VERTICAL):
            self.costs[axis][label.cells()] += _THROUGH_LABEL
            self.costs[axis][label.cells(1, 1)] += _BESIDE_LINE
        self.taken[label.cells()] = True

    def add_path(self, path: list[Cell]) -> None:
        for line, axis in segments(path):
            self.costs[axis][line.cells()] += _ALONG_LINE
            self.costs[axis][line.cells(1, 1)] += _BESIDE_LINE
            self.costs[1 - axis][line.cells()] += _CROSSING
            self.taken[line.cells()] = True
        head = Rectangle(*path[-1], *path[-1]).cells(1, 1)
        for axis in (HORIZONTAL, VERTICAL):
            self.costs[axis][head] += _CROSSING

    def is_free(self, area: Rectangle) -> bool:
        width, height = self.taken.shape
        inside = min(area.left, area.top) >= 0 and area.right < width and area.bottom < height
        return inside and not self.taken[area.cells()].any()

    def route(self, starts: Mapping[Port, float], ends: Mapping[Port, float]) -> list[Cell]:
        """Return every cell of the cheapest walk, or none if boxes bar every walk.

        Each port maps to the extra cost of using it.
        """
        rows = [y for (_, y), _ in (*starts, *ends)]
        top = max(0, min(rows) - _DETOUR)
        costs = self.costs[:, :, top : max(rows) + _DETOUR]
        nodes = np.arange(costs.size).reshape(costs.shape)
        source, sink = costs.size, costs.size + 1
        tails, heads, weights = [], [], []
        for one, other, extra in (
            (nodes[HORIZONTAL, :-1], nodes[HORIZONTAL, 1:], 0),
            (nodes[VERTICAL, :, :-1], nodes[VERTICAL, :, 1:], 0),
            (nodes[HORIZONTAL], nodes[VERTICAL], _BEND),
        ):
            for tail, head in ((one.ravel(), other.ravel()), (other.ravel(), one.ravel())):
                tails.append(tail)
                heads.append(head)
                weights.append(costs.ravel()[head] + extra)
        first, last = (
            [nodes[axis, x, y - top] for (x, y), axis in side] for side in (starts, ends)
        )
        tails += [np.full(len(first), source), np.array(last)]
        heads += [np.array(first), np.full(len(last), sink)]
        weights += [costs.ravel()[first] + list(starts.values()), 1 + np.array([*ends.values()])]
        tail, head, weight = map(np.concatenate, (tails, heads, weights))
        open_ = np.isfinite(weight)
        steps = (tail[open_].astype(np.int32), head[open_].astype(np.int32))
        graph = csr_array((weight[open_], steps), shape=(sink + 1, sink + 1))
        previous = dijkstra(graph, indices=source, return_predecessors=True)[1]
        walk, node = [], previous[sink]
        while 0 <= node != source:
            _, x, y = np.unravel_index(node, costs.shape)
            walk.append((int(x), int(y) + top))
            node = previous[node]
        return walk[::-1]
