"""Cells in rows, whatever kind of file they came from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from hatgsa import limits
from hatgsa.errors import InputError, Mistake, Problem


@dataclass(frozen=True)
class Cell:
    """One cell.

    `stored` is "number" or "date" if a workbook holds it as more than text, and "formula" for a
    formula whose result is not known.
    """

    row: int
    column: int
    text: str
    stored: str = ""
    file_column: int | None = None  # This is set if the table was transposed.

    @property
    def letter(self) -> str:
        first, last = divmod(self.column if self.file_column is None else self.file_column, 26)
        return ("" if first == 0 else chr(64 + min(first, 26))) + chr(65 + last)

    @property
    def name(self) -> str:
        return f"{self.letter}{self.row}"


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or one way to split a text file. Only rows that hold something are kept."""

    rows: list[list[Cell]]
    title: str = ""
    separator: str = ""
    read_all: Callable[[], "Sheet"] | None = None  # This is set if `rows` is only the top.


class CellMistake(Mistake):
    def __init__(self, cell: Cell, message: str, hint: str = "") -> None:
        super().__init__(message, hint)
        self.cell = cell


@contextmanager
def mistakes_at(cell: Cell) -> Iterator[None]:
    """Attach the cell to any mistake raised in the block."""
    try:
        yield
    except Mistake as mistake:
        raise CellMistake(cell, str(mistake), mistake.hint) from None


def too_many_cells(file: str, limit: int = limits.TABLE_CELLS) -> InputError:
    message = f"has more than the limit of {limit:,} cells"
    return InputError(Problem(message, "keep the table in a file of its own", file))
