"""The pieces a page is made of. Strings in them are plain text; only `Prose` marks names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hatgsa.report.phrases import apart, number


class Prose(str):
    """Our own sentence, in which `backticks` enclose a name."""


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""  # an interval, shown smaller
    style: str = ""


@dataclass(frozen=True)
class Table:
    """`columns` has one letter for each: n a name, r a number, l short text, p a paragraph."""

    caption: str
    source: str  # the CSV files that hold the numbers, separated by spaces
    headers: Sequence[str]
    columns: str
    rows: Sequence[Sequence[str | Cell]]
    latex: str = ""  # the name of its LaTeX file, for a main table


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
