"""A list or a matrix of numbers from a table, with or without the labels of its levels."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise, product
from pathlib import Path
from typing import Any

from hatgsa.errors import InputError, Mistake, Problem, shorten, suggest
from hatgsa.reading.bands import bands_of, is_band
from hatgsa.reading.cells import NumberReader
from hatgsa.reading.columns import cell_problem, number_in
from hatgsa.reading.grid import Cell, CellMistake, Sheet
from hatgsa.reading.labels import groups_of, is_counted, label_key, only_count, order_of
from hatgsa.reading.margins import (
    Grid,
    adds_up,
    grid_of,
    is_numeral,
    is_total,
    is_words,
    transposed,
    without_totals,
)
from hatgsa.reading.sheets import read_sheets, sheet_path

Axes = Sequence[Sequence[str]]
"""The levels of a list, or those of a matrix's rows and of its columns."""

_SHARES_TOLERANCE = 0.02  # Rounded shares add up to 1 within this. It is an empirical choice.


def read_matrix(
    path: Path, axes: Axes, column: str | None = None, holds_sizes: bool = False
) -> tuple[list[Any], list[Problem]]:
    """Return the numbers, as text, in the order of each axis's levels, and any warnings.

    `column` is the heading of the numbers in a list or a long table. Summing narrow bands into
    levels gives a warning unless the list is known to hold the sizes of groups.
    """
    sheets, warnings = read_sheets(path)
    readings, failures = [], []
    for sheet in (sheet.read_all() if sheet.read_all else sheet for sheet in sheets):
        table = _Table(sheet, axes, column, holds_sizes)
        try:
            readings.append((table, table.matrix() if len(axes) == 2 else table.as_list()))
        except Mistake as mistake:
            failures.append((table, mistake))
    titles = [table.sheet.title for table, _ in readings if table.sheet.title]
    if len(titles) > 1:
        message = f"has such a table on both '{titles[0]}' and '{titles[1]}'"
        raise InputError(Problem(message, f"name one, as in {path.name}#{titles[0]}", str(path)))
    if readings:
        table, numbers = readings[0]
        return numbers, [*warnings, *(table.problem(x, path) for x in table.warnings)]
    if not any(table.grid for table, _ in failures):
        raise InputError(Problem("is empty", file=str(path)))
    # The sheet or the separator that gives the most numbers is the one that was meant.
    table, failure = max(failures, key=lambda pair: pair[0].plausibility)
    raise InputError([table.problem(failure, path), *warnings])


@dataclass
class _Table:
    """One sheet, or one way to split a text file, read as a list or a matrix."""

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

    def _without_totals(self, rows: Grid, levels: Sequence[str]) -> Grid:
        rows, warnings = without_totals(rows, levels, self.reader)
        self.warnings += warnings
        return rows

    def matrix(self) -> list[list[str]]:
        if not self.grid:
            raise Mistake("is empty")
        grid, (down, across) = self.grid, map(len, self.axes)
        has_room = (len(grid), len(grid[0])) == (down + 1, across + 1)
        grid = _with_corner(grid) if has_room or all(map(is_words, grid[0][:-1])) else grid
        cells = self._long(grid) if self.column or self._is_long(grid) else self._wide(grid)
        return [[repr(number_in(self.reader, cell)) for cell in row] for row in cells]

    def _is_long(self, grid: Grid) -> bool:
        """Return whether each row has a pair of levels and a number."""
        down, across = map(len, self.axes)
        if len(grid) <= down + 1 or len(grid[0]) < 3:
            return False
        repeating = [x for x in transposed(grid[1:]) if 1 < len({y.text for y in x}) < len(x)]
        if len(grid[0]) <= 4 and len(grid) - down * across in (0, 1) and len(repeating) >= 2:
            return True
        counts = [len({cell.text for cell in cells}) for cells in repeating]
        is_tall = len(grid) > 2 * len(grid[0]) and down in counts and across in counts
        return is_tall or sum(all(map(is_words, cells)) for cells in repeating) >= 2

    def _wide(self, grid: Grid) -> Grid:
        down, across = map(len, self.axes)
        # Labels in words show themselves. Only the table's shape can show that numbers are labels.
        has_corner = not is_numeral(grid[0][0]) and len(grid) > down and len(grid[0]) > across
        top = has_corner or _are_words(grid[0][1:]) or len(grid) == down + 1
        left = has_corner or _are_words([row[0] for row in grid[1:]]) or len(grid[0]) == across + 1
        if top and any(is_total(row[0], self.axes[0]) for row in grid[1:]):
            top = not grid[0][0].text or _are_words(grid[0][1:]) or len(grid) > down + 1
        if left and any(is_total(cell, self.axes[1]) for cell in grid[0][1:]):
            left = _are_words([row[0] for row in grid[1:]]) or len(grid[0]) > across + 1
        if left:
            grid = grid[:top] + self._without_totals(grid[top:], self.axes[0])
        if top:
            columns = transposed(grid)
            grid = transposed(columns[:left] + self._without_totals(columns[left:], self.axes[1]))
        if len(grid) <= top or len(grid[0]) <= left:
            raise Mistake("has no numbers")
        row_labels, column_labels = [row[0] for row in grid[top:]], grid[0][left:]
        if top and left and is_numeral(grid[0][0]):
            raise self._wrong_shape(grid, "above the labels of the rows, put a word or nothing")
        # Numbers along only one side are more likely to be an extra line than labels.
        if top != left and not any(map(is_words, column_labels if top else row_labels)):
            raise self._wrong_shape(grid, "to give numbers as labels, give them on both sides")
        rows = order_of(row_labels, self.axes[0]) if left else None
        order = order_of(column_labels, self.axes[1]) if top else None
        if (len(row_labels), len(column_labels)) != (down, across):
            raise self._wrong_shape(grid, "it may also have a row and a column of labels")
        return [[grid[top + i][left + j] for j in js] for i, js in self._places(rows, order)]

    def _places(
        self, rows: list[int] | None, columns: list[int] | None
    ) -> list[tuple[int, Sequence[int]]]:
        """Return each row's position with those of the columns, given the order of each side.

        In a square matrix, a side whose labels are absent or only count follows the other side.
        """
        if list(self.axes[0]) == list(self.axes[1]):
            rows, columns = rows or columns, columns or rows
        return [(i, columns or range(len(self.axes[1]))) for i in rows or range(len(self.axes[0]))]

    def _wrong_shape(self, grid: Grid, hint: str) -> Mistake:
        down, across = map(len, self.axes)
        for name, lines, count in (("row", grid, down), ("column", transposed(grid), across)):
            if len(lines) == count + 1 and adds_up(lines[-1], lines[:-1], self.reader):
                hint = f"its last {name} seems to hold totals; remove them, or label them Total"
        size = f"has {len(grid)} rows of {len(grid[0])} cells"
        return Mistake(f"{size}, where {down} rows of {across} numbers are needed", hint)

    def _long(self, grid: Grid) -> Grid:
        header, rows = (grid[0], grid[1:]) if is_words(grid[0][-1]) else ([], grid)
        if self.column:
            header, rows = grid[0], grid[1:]
        rows = [
            row
            for row in self._labels_and_numbers(header, rows)
            if not any(map(is_total, row, self.axes))
        ]
        sides, orders = [], []
        for side, levels in enumerate(self.axes):
            labels = list({row[side].text: row[side] for row in rows}.values())
            if bands := bands_of([cell.text for cell in labels]):  # The rows may be in any order.
                labels = [labels[i] for i in sorted(range(len(bands)), key=bands.__getitem__)]
            sides.append([cell.text for cell in labels])
            orders.append(order_of(labels, levels))
        cells: dict[tuple[str, str], Cell] = {}
        for first, second, cell in rows:
            if (earlier := cells.setdefault((first.text, second.text), cell)) is not cell:
                pair = f"'{shorten(first.text)}' and '{shorten(second.text)}'"
                raise CellMistake(cell, f"is a second number for {pair}, after row {earlier.row}")
        for down, across in product(*sides):
            if (down, across) not in cells:
                raise Mistake(f"has no row for '{shorten(down)}' and '{shorten(across)}'")
        return [[cells[sides[0][i], sides[1][j]] for j in js] for i, js in self._places(*orders)]

    def _labels_and_numbers(self, header: list[Cell], rows: Grid) -> Grid:
        """Return the rows with only their labels, one for each axis, and then their number."""
        if not rows:
            raise Mistake("has no numbers")
        columns, headings = transposed(rows), [cell.text for cell in header]
        chosen = len(columns) - 1
        if self.column:
            matches = [j for j, x in enumerate(headings) if label_key(x) == label_key(self.column)]
            if len(matches) != 1:
                message = f"has {'more than one' if matches else 'no'} column '{self.column}'"
                raise Mistake(message, suggest(self.column, filter(None, headings)))
            chosen = matches[0]
        others = [j for j in range(len(columns)) if j != chosen]
        needed = len(self.axes)
        if len(others) > needed:  # A column that repeats one word, such as a country, is no label.
            others = [
                j
                for j in others
                if len({x.text for x in columns[j]}) > 1
                or not (self.column or is_words(rows[0][j]))
            ]
        if len(others) > needed and others[0] == 0 and _are_row_numbers(columns, headings, needed):
            others = others[1:]
        if len(others) > needed and self.column:
            worded = [j for j in others if any(map(is_words, columns[j]))]
            others = worded if len(worded) >= needed else others[:needed]
        if len(others) > needed or (needed == 2 and len(others) < needed):
            wanted = "a label" if needed == 1 else "two labels"
            message = f"has {len(columns)} columns, where each row needs {wanted} and a number"
            hint = "head the columns, and name the one to read under `column`"
            if headings:
                hint = f"name the one to read, as in {{file: ..., column: {shorten(headings[-1])}}}"
            raise Mistake(message, "remove the others" if self.column else hint)
        return [[row[j] for j in (*others, chosen)] for row in rows]

    def as_list(self) -> list[str]:
        """Read one column or one row of numbers, which may have labels before it."""
        levels, known = self.axes[0], set(map(label_key, self.axes[0]))
        if not self.grid:
            raise Mistake("is empty")

        def likelihood(rows: Grid) -> tuple[int, bool, int]:
            labels = [row[0] for row in rows if label_key(row[0].text) in known]
            return sum(map(is_words, labels)), len(rows) >= len(rows[0]), len(labels)

        ways = [self.grid] if self.column else [self.grid, transposed(self.grid)]
        first, *others = sorted(ways, key=likelihood, reverse=True)
        try:
            return self._column(first, levels)
        except Mistake:
            for rows in others:  # The shape of a small table does not show which way it runs.
                if len(rows) - len(levels) in (0, 1) and len(rows[0]) <= 2:
                    with suppress(Mistake):
                        self.warnings = []
                        return self._column(rows, levels)
            raise

    def _column(self, rows: Grid, levels: Sequence[str]) -> list[str]:
        if len(rows[0]) > 2 and all(map(is_words, rows[0][:-1])):
            rows = _with_corner(rows)
        header = rows[0] if self.column or _is_header(rows[0], levels) else []
        rows = self._labels_and_numbers(header, rows[bool(header) :])
        if len(rows[0]) == 1:
            return self._unlabelled([row[0] for row in rows])
        rows = self._without_totals(rows, levels)
        labels = [row[0] for row in rows]
        if not rows or (header and not header[0].text and len(header) == 2 and only_count(labels)):
            return self._in_order(labels, [row[1] for row in rows])  # These are row numbers.
        if not header and self._has_decimal_commas(rows):
            raise Mistake("is a list of numbers with decimal commas")
        numbers = [number_in(self.reader, row[1]) for row in rows]
        groups = groups_of(labels, levels)
        if len(rows) > len(levels):
            self._check_summable(rows, numbers)
        return [repr(math.fsum(numbers[i] for i in group)) for group in groups]

    def _in_order(self, labels: list[Cell], cells: list[Cell]) -> list[str]:
        order = order_of(labels, self.axes[0]) or range(len(cells))
        return [repr(number_in(self.reader, cells[i])) for i in order]

    def _unlabelled(self, cells: list[Cell]) -> list[str]:
        numbers, count = [number_in(self.reader, cell) for cell in cells], len(self.axes[0])
        if len(cells) != count:
            hint = "give one column or one row, with or without labels"
            if len(cells) == count + 1 and adds_up(
                cells[-1:], [[x] for x in cells[:-1]], self.reader
            ):
                hint = "the last number seems to be their total; remove it"
            raise Mistake(f"is not a list of {count} numbers, as it has {len(cells)}", hint)
        if self.sheet.separator == " " and all(re.fullmatch(r"\d+,\d{3,}", x.text) for x in cells):
            wholes = [int(number) for number in numbers]
            if all(a < b for a, b in pairwise(wholes)) and count > 1:
                hint = "if a label comes before the comma, it is not one of the levels"
                self.warnings.append(CellMistake(cells[0], f"is read as {numbers[0]:g}", hint))
        return list(map(repr, numbers))

    def _has_decimal_commas(self, rows: Grid) -> bool:
        """Return whether rows such as 0,5 and 3,25 are single numbers, not an age and a number."""
        is_short = all(re.fullmatch(r"\d+,\d\d?", f"{a.text},{b.text}") for a, b in rows)
        if self.sheet.separator != "," or not is_short or len(rows) != len(self.axes[0]):
            return False
        labels = [row[0] for row in rows]
        is_named = {cell.text for cell in labels} == set(self.axes[0])
        return is_counted(self.axes[0]) and not is_named and not only_count(labels)

    def _check_summable(self, rows: Grid, numbers: list[float]) -> None:
        """Raise Mistake, or warn, unless the numbers are counts or shares of a whole."""
        are_shares = abs(sum(numbers) - 1) <= _SHARES_TOLERANCE
        if not are_shares and (max(numbers) <= 1 or any("%" in row[1].text for row in rows)):
            message = "has narrower bands than the levels, but only counts or shares can be summed"
            raise Mistake(message, "average a rate or a probability over each level yourself")
        if not self.holds_sizes:
            message = "has narrower bands than the levels, so its numbers are summed within each"
            self.warnings.append(Mistake(message, "that is right for counts, but not for rates"))


def _are_words(cells: Sequence[Cell]) -> bool:
    """Return whether the cells are labels, some of which may be numbers, as in 0, 1-4 and 5+."""
    worded = [cell for cell in cells if is_words(cell)]
    return 2 * len(worded) > len(cells) or any(is_band(cell.text) for cell in worded)


def _with_corner(grid: Grid) -> Grid:
    """Move the header one cell to the right where R has written none above the row names."""
    *headings, last = grid[0]
    if last.text or not all(cell.text for cell in headings):
        return grid
    return [[last, *headings], *grid[1:]]


def _is_header(row: list[Cell], levels: Sequence[str]) -> bool:
    """Return whether a list's first row is its header. pandas may head the numbers 0."""
    if len(row) > 1 and (label_key(row[0].text) in map(label_key, levels) or is_band(row[0].text)):
        return False
    heads_labels = len(row) > 1 and re.fullmatch(r"|age\D*", row[0].text, re.IGNORECASE)
    return is_words(row[-1]) or bool(heads_labels and re.fullmatch(r"0|(19|20)\d\d", row[-1].text))


def _are_row_numbers(columns: Grid, headings: list[str], labels: int) -> bool:
    """Return whether the first column only numbers the rows, and the `labels` come after it."""
    numbers = {cell.text for cell in columns[0] if cell.text.isdecimal()}
    if len(numbers) < len(columns[0]):
        return False
    is_age = bool(headings) and headings[1].lower().startswith("age")
    return labels == 2 or is_age or any(map(is_words, columns[1]))
