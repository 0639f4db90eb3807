"""The pieces a page is made of. Strings in them are plain text; only `Prose` marks names."""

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
    detail: str = ""  # an interval, shown smaller
    style: str = ""


Row = Sequence[str | Cell]


class Opening(list[str | Cell]):
    """A row that opens, to show one for each of its `levels`."""

    def __init__(self, cells: Iterable[str | Cell], levels: Iterable[Row]) -> None:
        super().__init__(cells)
        self.levels = list(levels)


def by_stem(rows: Iterable[Row], head: Callable[[str, list[str]], Row] | None = None) -> list[Row]:
    """Rows start with a name. The levels of one stem become one row, with `head`'s other cells."""
    named = {row[0] if isinstance(row[0], str) else row[0].text: row for row in rows}
    found: list[Row] = []
    for name, members in families(named).items():
        own = [named[member] for member in members]
        if len(own) > 1:
            # What every level says alike is said of them all.
            alike = [cells[0] if len(set(cells)) == 1 else "" for cells in zip(*own, strict=True)]
            words = {x[0].detail if isinstance(x[0], Cell) else "" for x in own}
            detail = ", ".join(filter(None, (words.pop() * (not words), f"{len(own)} levels")))
            found.append(
                Opening([Cell(name, detail), *(head(name, members) if head else alike[1:])], own)
            )
        else:
            found += own
    return found


@dataclass(frozen=True)
class Table:
    """`columns` has one letter for each: n a name, r a number, l short text, p a paragraph."""

    caption: str
    source: str  # the CSV files that hold the numbers, separated by spaces
    headers: Sequence[str]
    columns: str
    rows: Sequence[Row]
    latex: str = ""  # the name of its LaTeX file, for a main table

    @property
    def every_row(self) -> list[Row]:
        return [x for row in self.rows for x in (row, *getattr(row, "levels", ()))]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str


@dataclass(frozen=True)
class Formulas:
    lines: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Part:
    """Blocks under a heading. A folded part opens on a click, and prints as it is shown."""

    title: str
    blocks: Sequence[Any] = field(default_factory=list)
    folded: bool = False


def estimate(
    value: float, low: float, high: float, show: Callable[[float], str] | None = None
) -> Cell:
    if math.isnan(value):
        return Cell("")
    middle, *ends = map(show, (value, low, high)) if show else apart(value, low, high)
    return Cell(middle, " to ".join(ends))


def index(value: float) -> str:
    return "" if math.isnan(value) else f"{round(value, 3) + 0.0:.3f}"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, 2)
