"""What the readers of lists and of matrices share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from hatgsa.errors import Mistake, Problem, shorten, suggest
from hatgsa.reading.cells import NumberReader
from hatgsa.reading.columns import cell_problem
from hatgsa.reading.grid import Cell, CellMistake, Sheet
from hatgsa.reading.labels import label_key
from hatgsa.reading.margins import (
    Grid,
    grid_of,
    is_numeral,
    is_words,
    transposed,
    without_totals,
)
from hatgsa.reading.sheets import sheet_path

Axes = Sequence[Sequence[str]]
"""The levels of a list, or those of a matrix's rows and of its columns."""


@dataclass
class Table:
    """One sheet, or one way to split a text file, that is to be read as a list or a matrix.

    The attributes `axes`, `column` and `holds_sizes` are the arguments of `read_matrix`.
    """

    sheet: Sheet
    axes: Axes
    column: str | None
    holds_sizes: bool

    def __post_init__(self) -> None:
        self.grid = grid_of(self.sheet, set(chain(*self.axes)))
        self.reader = NumberReader(chain(*self.grid), self.sheet.separator)
        self.warnings: list[Mistake] = []

    @property
    def plausibility(self) -> tuple[int, int]:
        cells = [cell for cell in chain(*self.grid) if cell.text]
        return sum(map(is_numeral, cells)), len(cells)

    def problem(self, mistake: Mistake, path: Path) -> Problem:
        path = sheet_path(path, self.sheet)
        if isinstance(mistake, CellMistake):
            return cell_problem(mistake, path)
        return Problem(str(mistake), mistake.hint, str(path))

    def without_totals(self, rows: Grid, levels: Sequence[str]) -> Grid:
        rows, warnings = without_totals(rows, levels, self.reader)
        self.warnings += warnings
        return rows


def labels_and_numbers(table: Table, header: list[Cell], rows: Grid) -> Grid:
    """Return the rows with only their labels, one for each axis, and then their number."""
    if not rows:
        raise Mistake("has no numbers")
    columns, headings = transposed(rows), [cell.text for cell in header]
    chosen = len(columns) - 1
    if table.column:
        matches = [j for j, x in enumerate(headings) if label_key(x) == label_key(table.column)]
        if len(matches) != 1:
            message = f"has {'more than one' if matches else 'no'} column '{table.column}'"
            raise Mistake(message, suggest(table.column, filter(None, headings)))
        chosen = matches[0]
    others = [j for j in range(len(columns)) if j != chosen]
    needed = len(table.axes)
    if len(others) > needed:  # A column that repeats one word, such as a country, is no label.
        others = [
            j
            for j in others
            if len({x.text for x in columns[j]}) > 1 or not (table.column or is_words(rows[0][j]))
        ]
    if len(others) > needed and others[0] == 0 and _are_row_numbers(columns, headings, needed):
        others = others[1:]
    if len(others) > needed and table.column:
        worded = [j for j in others if any(map(is_words, columns[j]))]
        others = worded if len(worded) >= needed else others[:needed]
    if len(others) > needed or (needed == 2 and len(others) < needed):
        wanted = "a label" if needed == 1 else "two labels"
        message = f"has {len(columns)} columns, where each row needs {wanted} and a number"
        hint = "head the columns, and name the one to read under `column`"
        if headings:
            hint = f"name the one to read, as in {{file: ..., column: {shorten(headings[-1])}}}"
        raise Mistake(message, "remove the others" if table.column else hint)
    return [[row[j] for j in (*others, chosen)] for row in rows]


def _are_row_numbers(columns: Grid, headings: list[str], labels: int) -> bool:
    """Return whether the first column only numbers the rows, and the `labels` come after it."""
    numbers = {cell.text for cell in columns[0] if re.fullmatch(r"\d+(\.0+)?", cell.text)}
    if len(numbers) < len(columns[0]):
        return False
    is_age = bool(headings) and headings[1].lower().startswith("age")
    return labels == 2 or is_age or any(map(is_words, columns[1]))
