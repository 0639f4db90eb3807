"""The blocks that make up a page. Their strings are plain text, and only `Prose` marks names."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hatgsa.algebra.levels import families
from hatgsa.report.phrases import apart, number


class Prose(str):
    """Our own sentence, in which `backticks` enclose a name."""


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""  # This is shown in smaller type, and is often an interval.
    style: str = ""


Row = Sequence[str | Cell]


class Opening(list[str | Cell]):
    """A row that expands on a click to show one row for each of its `levels`."""

    def __init__(self, cells: Iterable[str | Cell], levels: Iterable[Row]) -> None:
        super().__init__(cells)
        self.levels = list(levels)


def by_stem(rows: Iterable[Row], head: Callable[[str, list[str]], Row] | None = None) -> list[Row]:
    """Collapse the rows for the levels of one name, such as `beta[child]`, into one `Opening`.

    Each row starts with a name. `head` gives the other cells of a collapsed row from its stem and
    levels. Without `head`, that row shows the cells that all its levels share.
    """
    named = {row[0] if isinstance(row[0], str) else row[0].text: row for row in rows}
    collapsed: list[Row] = []
    for name, members in families(named).items():
        levels = [named[member] for member in members]
        if len(levels) > 1:
            shared = [
                cells[0] if len(set(cells)) == 1 else "" for cells in zip(*levels, strict=True)
            ]
            details = {x[0].detail if isinstance(x[0], Cell) else "" for x in levels}
            description = details.pop() if len(details) == 1 else ""
            detail = ", ".join(filter(None, (description, f"{len(levels)} levels")))
            collapsed.append(
                Opening(
                    [Cell(name, detail), *(head(name, members) if head else shared[1:])], levels
                )
            )
        else:
            collapsed += levels
    return collapsed


@dataclass(frozen=True)
class Table:
    """A table of the report.

    Attributes:
        source: The names of the CSV files that hold its numbers, separated by spaces.
        columns: A letter for each column: n for a name, r a number, l short text, p a paragraph.
        latex: The name of its LaTeX file, if it is one of the main tables.
    """

    caption: str
    source: str
    headers: Sequence[str]
    columns: str
    rows: Sequence[Row]
    latex: str = ""

    @property
    def every_row(self) -> list[Row]:
        return [x for row in self.rows for x in (row, *getattr(row, "levels", ()))]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str


@dataclass(frozen=True)
class Part:
    """Blocks under a heading. A folded part opens on a click, and prints as it is shown."""

    title: str
    blocks: Sequence[Any] = field(default_factory=list)
    folded: bool = False


@dataclass(frozen=True)
class Answer:
    """What a report opens with: one sentence, and the table that it rests on."""

    sentence: str
    table: Table


def estimate(
    value: float, low: float, high: float, show: Callable[[float], str] | None = None
) -> Cell:
    """Return a cell with a value above its interval, or an empty cell if it is undefined."""
    if math.isnan(value):
        return Cell("")
    middle, *ends = map(show, (value, low, high)) if show else apart(value, low, high)
    return Cell(middle, " to ".join(ends))


def index(value: float) -> str:
    return "" if math.isnan(value) else f"{round(value, 3) + 0.0:.3f}"


def sobol_index(value: float, low: float, high: float) -> float:
    """Return a Sobol index as it is shown, which is 1 if it exceeds 1 only by sampling error.

    An excess of over twice the interval's half-width is left as it is, since a check warns of it.
    """
    return 1.0 if 0 < value - 1 <= max(high - low, 1e-3) else value


def sobol_estimate(value: float, low: float, high: float) -> Cell:
    return estimate(sobol_index(value, low, high), low, high, index)


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, 2)
