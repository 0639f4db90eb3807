"""The geometry of the flow diagram: where its boxes, arrows and labels go.

Boxes go on a grid. Arrows between neighbours, births and deaths are straight, and the others are
routed round whatever is already there. A label goes beside its arrow only where it touches nothing.
The rows start far apart, and the space that stays empty is then closed up.

Sizes are given and returned in points, with y running downwards. The work is done in cells.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from hatgsa.analyses.baseline.diagram.content import Arrow, Diagram
from hatgsa.analyses.baseline.diagram.placement import fit_grid
from hatgsa.analyses.baseline.diagram.routing import (
    HORIZONTAL,
    VERTICAL,
    Cell,
    Lattice,
    Port,
    Rectangle,
    corners,
    segments,
)

Size = tuple[float, float]

CELL = 3.0  # This is the side of a cell, in points.
# These lengths are empirical, and are in cells.
_ROW_GAP = 30
_STUB = 5  # This is the length of an arrow from or to the outside.
_PADDING = 0.6  # This surrounds a label, and keeps it off the lines.
_KEPT_EMPTY = 3  # Closing up leaves this many empty rows in each strip.
_MOST_LINKS = 16  # More dashed lines than this would hide the flows.
# These are the costs, in steps, of using a side of a box that has a straight arrow, and of pointing
# a link at a short part of an arrow.
_BUSY_SIDE, _CRAMPED = 60, 40


@dataclass
class Layout:
    """Everything that is drawn, in points.

    Attributes:
        paths: The corners of each arrow, from its tail to its head.
        labels: For each arrow with room for a label, the place of the wording that fits among those
            offered, and its area.
        links: The lines from infectious compartments to the infections that they cause, each with
            whether it ends in an arrowhead.
        junctions: The points at which such lines join.
    """

    boxes: dict[str, Rectangle]
    paths: dict[Arrow, np.ndarray] = field(default_factory=dict)
    labels: dict[Arrow, tuple[int, Rectangle]] = field(default_factory=dict)
    links: list[tuple[np.ndarray, bool]] = field(default_factory=list)
    junctions: list[np.ndarray] = field(default_factory=list)
    height: float = 0.0


def lay_out(
    diagram: Diagram, boxes: Mapping[str, Size], labels: Mapping[Arrow, list[Size]], width: float
) -> Layout:
    """Fit a diagram to a width.

    `boxes` gives the least size of each box, and `labels` the size of each wording of an arrow's
    label, with the fullest first.
    """
    page = _Page(diagram, boxes, labels, width)
    straight = [arrow for arrow in diagram.arrows if page.add_straight(arrow)]
    for arrow in straight:
        page.add_label(arrow)
    routed = [arrow for arrow in diagram.arrows if arrow not in page.paths]
    for arrow in sorted(routed, key=page.span):
        page.add_routed(arrow)
        page.add_label(arrow)
    page.add_links()
    return page.closed_up()


class _Page:
    """A diagram that is being laid out, in cells."""

    def __init__(
        self,
        diagram: Diagram,
        boxes: Mapping[str, Size],
        labels: Mapping[Arrow, list[Size]],
        width: float,
    ) -> None:
        self.diagram, self.width = diagram, int(width / CELL)
        self.sizes = {
            arrow: [(x / CELL + 2 * _PADDING, y / CELL + 2 * _PADDING) for x, y in sizes]
            for arrow, sizes in labels.items()
        }
        # Even sides put the middle of each side on a cell.
        widths = {name: 2 * math.ceil(size[0] / CELL / 2) for name, size in boxes.items()}
        box_height = 2 * math.ceil(max(size[1] for size in boxes.values()) / CELL / 2)
        label_widths = {arrow: sizes[0][0] for arrow, sizes in self.sizes.items()}
        self.grid = grid = fit_grid(diagram, widths, label_widths, self.width)
        self.boxes = {}
        for name, (column, row) in grid.slots.items():
            left, top = grid.lefts[column], _ROW_GAP + row * (box_height + _ROW_GAP)
            self.boxes[name] = Rectangle(left, top, left + grid.widths[column], top + box_height)
        height = max(x.bottom for x in self.boxes.values()) + _ROW_GAP
        self.lattice = Lattice(self.width, int(height))
        for area in self.boxes.values():
            self.lattice.add_box(area)
        self.paths: dict[Arrow, list[Cell]] = {}
        self.labels: dict[Arrow, tuple[int, Rectangle]] = {}
        self.links: list[tuple[list[Cell], bool]] = []
        self.junctions: list[Cell] = []

    def span(self, arrow: Arrow) -> float:
        return math.dist(self.boxes[arrow.source].centre, self.boxes[arrow.target].centre)

    def _add_path(self, arrow: Arrow, path: list[Cell]) -> None:
        self.paths[arrow] = path
        self.lattice.add_path(path)

    def add_straight(self, arrow: Arrow) -> bool:
        """Add an arrow if it needs no routing, and return whether it did."""
        box = self.boxes[arrow.source or arrow.target]
        left, top, right, bottom = map(int, box)
        x, y = map(int, box.centre)
        if arrow in self.grid.straight:
            target = self.boxes[arrow.target]
            ends = (right, target.left) if target.left > right else (left, target.right)
            path = [(int(end), y) for end in ends]
        elif arrow.source and arrow.target:
            return False
        elif arrow.source:
            x += 2 if arrow.pulsed else 0
            path = [(x, bottom), (x, bottom + _STUB)]
        elif self.grid.inlet and self.grid.slots[arrow.target][0] == 0 and not arrow.pulsed:
            path = [(left - self.grid.inlet, y), (left, y)]
        else:
            x += 2 if arrow.pulsed else 0
            path = [(x, top - _STUB), (x, top)]
        self._add_path(arrow, path)
        if arrow not in self.grid.straight:  # It is too short to stay legible if it is crossed.
            self.lattice.add_label(next(iter(segments(path)))[0])
        return True

    def _ports(self, name: str) -> dict[Port, float]:
        """Return the cells just outside a box. Those far from the middle of a side cost more."""
        left, top, right, bottom = map(int, self.boxes[name])
        middle_x, middle_y = self.boxes[name].centre
        ports: dict[Port, float] = {}
        for x in range(left + 1, right):
            ports |= {((x, y), VERTICAL): 1.5 * abs(x - middle_x) for y in (top - 1, bottom + 1)}
        for x in (left - 1, right + 1):
            extra = _BUSY_SIDE if self.lattice.taken[x, int(middle_y)] else 0
            for y in range(top + 1, bottom):
                ports[(x, y), HORIZONTAL] = 3 * abs(y - middle_y) + extra
        return ports

    def _on_box(self, cell: Cell, name: str) -> Cell:
        left, top, right, bottom = map(int, self.boxes[name])
        return min(max(cell[0], left), right), min(max(cell[1], top), bottom)

    def add_routed(self, arrow: Arrow) -> None:
        starts, ends = self._ports(arrow.source), self._ports(arrow.target)
        if arrow.source == arrow.target:  # A loop leaves right of the middle and returns left.
            middle = self.boxes[arrow.source].centre[0]
            starts = {port: cost for port, cost in starts.items() if port[0][0] > middle + 1}
            ends = {port: cost for port, cost in ends.items() if port[0][0] < middle - 1}
        walk = self.lattice.route(starts, ends)
        first, last = self._on_box(walk[0], arrow.source), self._on_box(walk[-1], arrow.target)
        self._add_path(arrow, corners([first, *walk, last]))

    def add_label(self, arrow: Arrow) -> None:
        for wording, size in enumerate(self.sizes.get(arrow, ())):
            if area := next(filter(self.lattice.is_free, self._label_areas(arrow, size)), None):
                self.labels[arrow] = wording, area
                self.lattice.add_label(area)
                return

    def _label_areas(self, arrow: Arrow, size: Size) -> Iterator[Rectangle]:
        """Yield the areas beside an arrow that could hold its label, with the best first."""
        (across, down), path = size, self.paths[arrow]

        def area(x: float, y: float) -> Rectangle:
            return Rectangle(x - across / 2, y - down / 2, x + across / 2, y + down / 2)

        aside = 0.05  # This keeps a label off the cells of its own line.
        if not (arrow.source and arrow.target) and path[0][0] == path[1][0]:
            column, row = path[-1] if arrow.source else path[0]
            if across <= self.grid.pitch - 1:  # A wider label would seem to belong to two boxes.
                yield area(column, row + (down / 2 + aside) * (1 if arrow.source else -1))
            return
        # A link to an infection needs the side of the arrow that faces its causes.
        rows = [
            self.grid.slots[name][1] - self.grid.slots[arrow.target][1] for name in arrow.causes
        ]
        by_length = sorted(segments(path), key=lambda x: (x[1], x[0].left - x[0].right))
        for line, axis in by_length:
            x, y = line.centre
            hangs = len(path) > 2 and y > max(path[0][1], path[-1][1])
            for side in (1, -1) if sum(rows) < 0 or hangs else (-1, 1):
                if axis == VERTICAL:
                    if line.bottom - line.top >= down:
                        yield area(x - side * (across / 2 + aside), y)
                    continue
                reach = max(0, int((line.right - line.left - across) / 2))
                for shift in sorted(range(-reach, reach + 1), key=abs):
                    yield area(x + shift, y + side * (down / 2 + aside))

    def add_links(self) -> None:
        """Join each set of infectious boxes, as one tree, to all the infections that it causes."""
        trees: dict[tuple[str, ...], list[Arrow]] = {}
        for arrow in self.diagram.arrows:
            if arrow.causes:
                trees.setdefault(arrow.causes, []).append(arrow)
        if sum(len(causes) + len(arrows) - 1 for causes, arrows in trees.items()) <= _MOST_LINKS:
            for causes, arrows in trees.items():
                self._add_tree(causes, arrows)

    def _add_tree(self, causes: tuple[str, ...], arrows: list[Arrow]) -> None:
        tree: dict[Port, float] = {}

        def add(walk: list[Cell], has_head: bool) -> None:
            self.links.append((path := corners(walk), has_head))
            self.lattice.add_path(path)
            for cell in walk[3:-3]:  # A junction keeps clear of boxes and arrowheads.
                tree.update({(cell, HORIZONTAL): 0, (cell, VERTICAL): 0})
            if not tree:
                tree.update({(walk[len(walk) // 2], axis): 0 for axis in (HORIZONTAL, VERTICAL)})

        for arrow in arrows:
            starts = tree or self._ports(causes[0])
            landings = self._landings(arrow)
            walk = self.lattice.route(starts, {port: cost for port, (cost, _) in landings.items()})
            tip = next(tip for (cell, _), (_, tip) in landings.items() if cell == walk[-1])
            if tree:
                self.junctions.append(walk[0])
            else:
                walk.insert(0, self._on_box(walk[0], causes[0]))
            add([*walk, tip], True)
        for name in causes[1:]:
            walk = self.lattice.route(self._ports(name), tree)
            self.junctions.append(walk[-1])
            add([self._on_box(walk[0], name), *walk], False)

    def _landings(self, arrow: Arrow) -> dict[Port, tuple[float, Cell]]:
        """Return the ports from which a link can point at an arrow, with their costs and tips."""
        landings = {}
        for line, axis in segments(self.paths[arrow]):
            left, top, right, bottom = map(int, line)
            cramped = _CRAMPED if right - left + bottom - top <= _STUB else 0
            for tip in ((x, y) for x in range(left, right + 1) for y in range(top, bottom + 1)):
                for side in (-2, 2):
                    x, y = (
                        (tip[0], tip[1] + side) if axis == HORIZONTAL else (tip[0] + side, tip[1])
                    )
                    if 0 <= x <= self.width and 0 <= y < self.lattice.taken.shape[1]:
                        landings[(x, y), 1 - axis] = (
                            cramped + 2 * math.dist(tip, line.centre),
                            tip,
                        )
        return landings

    def closed_up(self) -> Layout:
        """Return the layout in points, without the rows that hold nothing but vertical lines."""
        paths = [*self.paths.values(), *(path for path, _ in self.links)]
        crossed = np.zeros_like(self.lattice.taken)
        for line, _ in (segment for path in paths for segment in segments(path)):
            crossed[line.cells()] = True
        # In a crowded diagram an arrow may have had no way but through a label, which then goes.
        labels = {arrow: x for arrow, x in self.labels.items() if not crossed[x[1].cells()].any()}
        used = np.zeros(self.lattice.taken.shape[1], dtype=bool)
        for area in (*self.boxes.values(), *(area for _, area in labels.values())):
            used[area.cells(0, 1)[1]] = True
        used[[y for path in paths for _, y in path]] = True
        filled = np.flatnonzero(used)
        kept = np.convolve(used, np.ones(_KEPT_EMPTY + 1))[: len(used)] > 0
        kept[filled[-1] + 1 :] = False
        heights = CELL * np.cumsum(kept)

        def points(cells: list[Cell] | list[tuple[float, float]]) -> np.ndarray:
            x, y = np.transpose(cells)
            return np.column_stack([CELL * x, np.interp(y, np.arange(len(used)), heights)])

        def rectangle(area: Rectangle, inset: float = 0) -> Rectangle:
            ends = points([(area.left, area.top), (area.right, area.bottom)])
            return Rectangle(*(ends + CELL * inset * np.array([[1], [-1]])).ravel())

        return Layout(
            {name: rectangle(area) for name, area in self.boxes.items()},
            {arrow: points(path) for arrow, path in self.paths.items()},
            {arrow: (i, rectangle(area, _PADDING)) for arrow, (i, area) in labels.items()},
            [(points(path), has_head) for path, has_head in self.links],
            [points([cell])[0] for cell in self.junctions],
            heights[-1] + CELL,
        )
