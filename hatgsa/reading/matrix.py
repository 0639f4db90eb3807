"""A list or a matrix of numbers from a table, with or without the labels of its levels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, product
from pathlib import Path
from typing import Any

from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.reading.bands import bands_of, is_band
from hatgsa.reading.columns import number_in
from hatgsa.reading.grid import Cell, CellMistake
from hatgsa.reading.labelled import Axes, Table, labels_and_numbers
from hatgsa.reading.labels import label_key, order_of
from hatgsa.reading.lists import as_list
from hatgsa.reading.margins import (
    Grid,
    adds_up,
    is_numeral,
    is_total,
    is_words,
    transposed,
    with_corner,
)
from hatgsa.reading.sheets import read_sheets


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
        table = Table(sheet, axes, column, holds_sizes)
        try:
            readings.append((table, _as_matrix(table) if len(axes) == 2 else as_list(table)))
        except Mistake as mistake:
            failures.append((table, mistake))
    # A sheet that only lacks the results of its formulas may still be the one that was meant.
    pending = [
        x for x in failures if isinstance(x[1], CellMistake) and x[1].cell.stored == "formula"
    ]
    titles = [table.sheet.title for table, _ in (*readings, *pending) if table.sheet.title]
    if readings and len(titles) > 1:
        message = f"has such a table on both '{titles[0]}' and '{titles[1]}'"
        raise InputError(Problem(message, f"name one, as in {path.name}#{titles[0]}", str(path)))
    if readings:
        table, numbers = readings[0]
        return numbers, [*warnings, *(table.problem(x, path) for x in table.warnings)]
    if not any(table.grid for table, _ in failures):
        raise InputError(Problem("is empty", file=str(path)))
    # The sheet or the separator that gives the most numbers is the one that was meant.
    table, failure = max(failures, key=lambda pair: pair[0].plausibility)
    raise InputError([table.problem(_labels_last(table) or failure, path), *warnings])


def _labels_last(table: Table) -> Mistake | None:
    """Return the mistake of a table whose last column holds labels, if it is one."""
    known = {label_key(level) for level in chain(*table.axes)}
    last = [row[-1] for row in table.grid[1:] if len(row) > 1 and is_words(row[-1])]
    if sum(label_key(cell.text) in known or is_band(cell.text) for cell in last) < 2:
        return None
    return Mistake("has labels in its last column", "put the labels before the numbers")


def _as_matrix(table: Table) -> list[list[str]]:
    if not table.grid:
        raise Mistake("is empty")
    grid, (down, across) = table.grid, map(len, table.axes)
    has_room = (len(grid), len(grid[0])) == (down + 1, across + 1)
    grid = with_corner(grid) if has_room or all(map(is_words, grid[0][:-1])) else grid
    cells = _long(table, grid) if table.column or _is_long(table, grid) else _wide(table, grid)
    return [[repr(number_in(table.reader, cell)) for cell in row] for row in cells]


def _is_long(table: Table, grid: Grid) -> bool:
    """Return whether each row has a pair of levels and a number."""
    down, across = map(len, table.axes)
    if 1 in (down, across):
        is_wide = len(grid) - down in (0, 1) and len(grid[0]) - across in (0, 1)
        return not is_wide and len(grid[0]) == 3 and len(grid) - down * across in (0, 1)
    if len(grid) <= down + 1 or len(grid[0]) < 3:
        return False
    repeating = [x for x in transposed(grid[1:]) if 1 < len({y.text for y in x}) < len(x)]
    if len(grid[0]) <= 4 and len(grid) - down * across in (0, 1) and len(repeating) >= 2:
        return True
    counts = [len({cell.text for cell in cells}) for cells in repeating]
    is_tall = len(grid) > 2 * len(grid[0]) and down in counts and across in counts
    return is_tall or sum(all(map(is_words, cells)) for cells in repeating) >= 2


def _wide(table: Table, grid: Grid) -> Grid:
    down, across = map(len, table.axes)
    # Labels in words show themselves. Only the table's shape can show that numbers are labels.
    has_corner = not is_numeral(grid[0][0]) and len(grid) > down and len(grid[0]) > across
    top = has_corner or _are_words(grid[0][1:]) or len(grid) == down + 1
    left = has_corner or _are_words([row[0] for row in grid[1:]]) or len(grid[0]) == across + 1
    if top and any(is_total(row[0], table.axes[0]) for row in grid[1:]):
        top = not grid[0][0].text or _are_words(grid[0][1:]) or len(grid) > down + 1
    if left and any(is_total(cell, table.axes[1]) for cell in grid[0][1:]):
        left = _are_words([row[0] for row in grid[1:]]) or len(grid[0]) > across + 1
    if left:
        grid = grid[:top] + table.without_totals(grid[top:], table.axes[0])
    if top:
        columns = transposed(grid)
        grid = transposed(columns[:left] + table.without_totals(columns[left:], table.axes[1]))
    if len(grid) <= top or len(grid[0]) <= left:
        raise Mistake("has no numbers")
    row_labels, column_labels = [row[0] for row in grid[top:]], grid[0][left:]
    if top and left and is_numeral(grid[0][0]):
        raise _wrong_shape(table, grid, "above the labels of the rows, put a word or nothing")
    # Numbers along only one side are more likely to be an extra line than labels.
    if top != left and not any(map(is_words, column_labels if top else row_labels)):
        raise _wrong_shape(table, grid, "to give numbers as labels, give them on both sides")
    rows = order_of(row_labels, table.axes[0]) if left else None
    order = order_of(column_labels, table.axes[1]) if top else None
    if (len(row_labels), len(column_labels)) != (down, across):
        raise _wrong_shape(table, grid, "it may also have a row and a column of labels")
    return [[grid[top + i][left + j] for j in js] for i, js in _places(table, rows, order)]


def _places(
    table: Table, rows: list[int] | None, columns: list[int] | None
) -> list[tuple[int, Sequence[int]]]:
    """Return each row's position with those of the columns, given the order of each side.

    In a square matrix, a side whose labels are absent or only count follows the other side.
    """
    if list(table.axes[0]) == list(table.axes[1]):
        rows, columns = rows or columns, columns or rows
    return [(i, columns or range(len(table.axes[1]))) for i in rows or range(len(table.axes[0]))]


def _wrong_shape(table: Table, grid: Grid, hint: str) -> Mistake:
    down, across = map(len, table.axes)
    for name, lines, count in (("row", grid, down), ("column", transposed(grid), across)):
        if len(lines) == count + 1 and adds_up(lines[-1], lines[:-1], table.reader):
            hint = f"its last {name} seems to hold totals; remove them, or label them Total"
    size = f"has {len(grid)} rows of {len(grid[0])} cells"
    return Mistake(f"{size}, where {down} rows of {across} numbers are needed", hint)


def _long(table: Table, grid: Grid) -> Grid:
    header, rows = (grid[0], grid[1:]) if is_words(grid[0][-1]) else ([], grid)
    if table.column:
        header, rows = grid[0], grid[1:]
    rows = [
        row
        for row in labels_and_numbers(table, header, rows)
        if not any(map(is_total, row, table.axes))
    ]
    sides, orders = [], []
    for side, levels in enumerate(table.axes):
        if len(set(map(label_key, levels))) == len(levels):  # Child and child are then one label.
            spellings: dict[str, str] = {}
            for row in rows:
                text = spellings.setdefault(label_key(row[side].text), row[side].text)
                row[side] = replace(row[side], text=text)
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
    return [[cells[sides[0][i], sides[1][j]] for j in js] for i, js in _places(table, *orders)]


def _are_words(cells: Sequence[Cell]) -> bool:
    """Return whether the cells are labels, some of which may be numbers, as in 0, 1-4 and 5+."""
    worded = [cell for cell in cells if is_words(cell)]
    return 2 * len(worded) > len(cells) or any(is_band(cell.text) for cell in worded)
