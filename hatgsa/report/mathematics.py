"""The blocks of mathematics, which are written both as LaTeX and into a page as MathML."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hatgsa.algebra.tex import parse_tex, width

# These widths are in em, as `width` estimates them. They are empirical, and make an equation fit
# the 345 points of the `article` class.
LINE_WIDTH = 34.0
PIECE_WIDTH = 24.5  # Nothing that cannot be broken may be wider than this.
_MATRIX_WIDTH = 39.0  # A matrix is set in type of 80%.
_MATRIX_COLUMNS = 10  # This is the limit of amsmath's `pmatrix`.


class Math(str):
    """TeX mathematics without its dollar signs."""


@dataclass(frozen=True)
class Citation:
    """References, as the authors and year of each by its BibTeX key."""

    labels: Mapping[str, str]

    def __str__(self) -> str:
        return f"({'; '.join(self.labels.values())})"


@dataclass(frozen=True)
class Paragraph:
    """Running text. A plain string in it is only ever text."""

    parts: Sequence[str | Math | Citation]

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


def with_math(text: str) -> list[str | Math]:
    """Split a sentence in which dollar signs enclose mathematics, so never a user's text."""
    return [Math(part) if i % 2 else part for i, part in enumerate(re.split(r"\$", text)) if part]


def paragraph(text: str) -> Paragraph:
    return Paragraph(with_math(text))


@dataclass(frozen=True)
class Equation:
    """`left` = `right`, in TeX. A newline marks where `right` may be broken, and `note` ends it."""

    left: str
    right: str
    note: str = ""

    @property
    def pieces(self) -> list[str]:
        pieces = self.right.split("\n")
        return [*pieces, *rf"\quad {self.note}".split("\n")] if self.note else pieces


@dataclass(frozen=True)
class Equations:
    lines: Sequence[Equation]

    def __bool__(self) -> bool:
        return bool(self.lines)


@dataclass(frozen=True)
class Matrix:
    """A named matrix, whose entries are TeX."""

    name: str
    rows: Sequence[Sequence[str]]

    @property
    def fits(self) -> bool:
        """Whether it fits on a line of the supplement."""
        columns = list(zip(*self.rows, strict=True))
        if len(columns) > _MATRIX_COLUMNS:
            return False
        widths = (max(width(parse_tex(entry)) for entry in column) + 0.6 for column in columns)
        return sum(widths) <= _MATRIX_WIDTH
