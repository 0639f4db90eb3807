"""A list or a matrix of numbers from a table, with or without the labels of its levels."""

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from hatgsa.algebra.formula import tidy
from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.reading.cells import NumberReader
from hatgsa.reading.columns import cell_problem, number_in
from hatgsa.reading.grid import Cell, CellMistake, Sheet
from hatgsa.reading.sheets import read_sheets
from hatgsa.reading.text import is_comment

Grid = list[list[Cell]]


def read_matrix(path: Path, axes: Sequence[Sequence[str]]) -> tuple[list[Any], list[Problem]]:
    """Return the numbers in the order of each axis's levels, and any warnings."""
    sheets, warnings = read_sheets(path)
    readings, mistakes = [], []
    for sheet in (sheet.read_all() if sheet.read_all else sheet for sheet in sheets):
        grid = _grid(sheet)
        reader = NumberReader(chain(*grid), sheet.separator)
        try:
            cells = _arranged(grid, axes)
            readings.append((sheet, [[repr(number_in(reader, x)) for x in row] for row in cells]))
        except Mistake as mistake:
            shaped = isinstance(mistake, CellMistake)
            mistakes.append(((shaped, sum(bool(x.text) for x in chain(*grid))), mistake))
    if len(readings) > 1 and readings[0][0].title:
        message = f"has such a table on both '{readings[0][0].title}' and '{readings[1][0].title}'"
        raise InputError(Problem(message, "save the sheet that you mean by itself", str(path)))
    if readings:
        return readings[0][1] if len(axes) == 2 else [row[0] for row in readings[0][1]], warnings
    worst = max(mistakes, key=lambda pair: pair[0], default=((), Mistake("is empty")))[1]
    if isinstance(worst, CellMistake):
        raise InputError([cell_problem(worst, path), *warnings])
    raise InputError([Problem(str(worst), worst.hint, str(path)), *warnings])


def _grid(sheet: Sheet) -> Grid:
    """Return the cells without comments, empty columns, titles or footnotes."""
    rows = [[x for x in row if x.text] for row in sheet.rows if not is_comment(row[0].text)]
    if any(len(row) > 1 for row in rows):
        rows = [row for row in rows if len(row) > 1 or not _is_words(row[0])]
    columns = sorted({cell.column for cell in chain(*rows)})
    filled = ({cell.column: cell for cell in row} for row in rows)
    return [
        [by_column.get(column, Cell(row[0].row, column, "")) for column in columns]
        for by_column, row in zip(filled, rows, strict=True)
    ]


def _is_words(cell: Cell) -> bool:
    return not re.fullmatch(r"[-+−=]?[0-9.,/ ]*([eE][-+]?[0-9]+)?%?", cell.text)


def _key(label: str) -> str:
    return re.sub(r"[\s_]+", "", tidy(label)).casefold()


def _order(labels: Sequence[Cell], levels: Sequence[str]) -> list[int]:
    """Return the position of each level among the labels.

    Labels that only count, such as V1, V2 and V3, leave the levels in their own order.
    """
    for key in (
        str,
        _key,
        lambda text: re.sub(r"\W", ".", _key(text)).removeprefix("x"),  # R rewrites names so.
    ):
        places = {key(cell.text): i for i, cell in enumerate(labels)}
        if len(places) == len(labels) and places.keys() == set(map(key, levels)):
            return [places[key(level)] for level in levels]
    counted = [re.sub(r"^[VX]|\.0$", "", cell.text) for cell in labels]
    if counted in ([str(i + first) for i in range(len(labels))] for first in (0, 1)):
        return list(range(len(labels)))
    known, seen = set(map(_key, levels)), [_key(cell.text) for cell in labels]
    odd = next(x for i, x in enumerate(labels) if seen[i] not in known or seen[i] in seen[:i])
    message = "is there twice" if _key(odd.text) in known else "is not one of the levels"
    raise CellMistake(odd, message, f"label them {shorten(', '.join(levels), 120)}")


def _arranged(grid: Grid, axes: Sequence[Sequence[str]]) -> Grid:
    height, width = len(grid), len(grid[0]) if grid else 0
    if len(axes) == 1:
        return _as_list(grid, axes[0])
    down, across = map(len, axes)
    if width == across + 1 and height == down + 1 and not grid[0][-1].text:
        grid = [[grid[0][-1], *grid[0][:-1]], *grid[1:]]  # R writes no cell above the row names.
    top, left = height - down, width - across
    message = (
        f"has {height} rows of {width} cells, where {down} rows of {across} numbers are needed"
    )
    if top not in (0, 1) or left not in (0, 1):
        if width == 3 and height in (down * across, down * across + 1):
            return _from_pairs(grid[-down * across :], axes)
        raise Mistake(message, "it may also have a row and a column of labels")
    if top and left and not _is_words(grid[0][0]) and grid[0][0].text:
        raise Mistake(message, "above the labels of the rows, put a word or nothing")
    for line in (
        [row[0] for row in grid] if left and not top else [],
        grid[0] if top and not left else [],
    ):
        # Numbers along only one side are more likely to be an extra line than labels.
        if line and not any(map(_is_words, line)):
            raise Mistake(message, "to give numbers as labels, give them on both sides")
    rows = _order([row[0] for row in grid[top:]], axes[0]) if left else None
    columns = _order(grid[0][left:], axes[1]) if top else None
    if list(axes[0]) == list(axes[1]):  # Labels on only one side apply to both.
        rows, columns = rows or columns, columns or rows
    return [
        [grid[top + i][left + j] for j in columns or range(across)] for i in rows or range(down)
    ]


def _as_list(grid: Grid, levels: Sequence[str]) -> Grid:
    """Read one column or one row, which may have labels before it."""
    count, known = len(levels), set(map(_key, levels))
    ways = [grid, [list(column) for column in zip(*grid, strict=True)]]
    ways.sort(key=lambda way: -sum(_key(row[0].text) in known for row in way))
    for rows in ways:
        rows = rows[1:] if len(rows) == count + 1 and _is_words(rows[0][-1]) else rows
        if len(rows) == count and len(rows[0]) <= 2:
            order = _order([row[0] for row in rows], levels) if len(rows[0]) == 2 else range(count)
            return [rows[i][-1:] for i in order]
    hint = "give one column or one row, with or without labels"
    raise Mistake(f"is not a list of {count} numbers, one for each level", hint)


def _from_pairs(rows: Grid, axes: Sequence[Sequence[str]]) -> Grid:
    """Read a matrix in long form, where each row has a pair of levels and a number."""
    places = []
    for side, levels in enumerate(axes):
        labels = list({row[side].text: row[side] for row in rows}.values())
        if len(labels) != len(levels):
            raise Mistake(
                f"has {len(labels)} labels in column {side + 1}, for {len(levels)} levels"
            )
        places.append([labels[i].text for i in _order(labels, levels)])
    cells = {(row[0].text, row[1].text): row[2] for row in rows}
    if len(cells) < len(rows):
        raise Mistake("gives a pair of levels twice")
    return [[cells[first, second] for second in places[1]] for first in places[0]]
