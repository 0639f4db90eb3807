"""Cells in rows, whatever kind of file they came from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from hatgsa import limits
from hatgsa.errors import Cause, InputError, Mistake, Problem


@dataclass(frozen=True)
class Cell:
    """`stored` is "number" or "date" where a workbook holds more than text."""

    row: int
    column: int
    text: str
    stored: str = ""
    home: int | None = None  # its column in the file, if the table was turned on its side

    @property
    def letter(self) -> str:
        first, last = divmod(self.column if self.home is None else self.home, 26)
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
    whole: Callable[[], "Sheet"] | None = None  # reads the rest, if `rows` is only the top


class CellMistake(Mistake):
    def __init__(
        self, cell: Cell, message: str, hint: str = "", cause: Cause | None = None
    ) -> None:
        super().__init__(message, hint, cause)
        self.cell = cell


@contextmanager
def blaming(cell: Cell) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise CellMistake(cell, str(mistake), mistake.hint, mistake.cause) from None


def too_many_cells(file: str, most: int = limits.TABLE_CELLS) -> InputError:
    message = f"has more than the limit of {most:,} cells"
    return InputError(Problem(message, "keep the table in a file of its own", file))
