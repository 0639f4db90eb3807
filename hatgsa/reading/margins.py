"""Removing what surrounds a matrix or a list: titles, footnotes, comments and totals."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain

from hatgsa.errors import Mistake
from hatgsa.reading.bands import is_band
from hatgsa.reading.cells import NumberReader, is_blank
from hatgsa.reading.columns import number_in
from hatgsa.reading.grid import Cell, CellMistake, Sheet
from hatgsa.reading.headers import header_role
from hatgsa.reading.labels import label_key
from hatgsa.reading.text import is_comment, is_error_value

Grid = list[list[Cell]]

_TOTAL = re.compile(
    r"((grand|row|col|column)[ _.]?)?(totals?|sums?)|all([ _]ages)?|overall"
    r"|(ins)?gesamt|summe|totaal|totale|ensemble|Σ",
    re.IGNORECASE,
)
# A stated total may be off by this fraction, as published numbers are rounded. It is empirical.
_TOTAL_TOLERANCE = 0.02


def is_numeral(cell: Cell) -> bool:
    return bool(re.fullmatch(r"[-+−=]?[0-9.,/'’ ]+([eE][-+]?[0-9]+)?%?", cell.text))


def is_words(cell: Cell) -> bool:
    """Return whether the cell is text, and not a number or something that stands in for one."""
    failed = cell.stored == "formula" or is_error_value(cell.text)
    return not (is_numeral(cell) or failed or is_blank(cell))


def transposed(grid: Grid) -> Grid:
    return [list(column) for column in zip(*grid, strict=True)]


def grid_of(sheet: Sheet, levels: Collection[str]) -> Grid:
    """Return the cells as a rectangle, without comments, empty columns, titles or footnotes."""
    known = set(map(label_key, levels))
    rows = [_rejoin_intervals([cell for cell in row if cell.text]) for row in sheet.rows]
    comments = {row[0].row for row in sheet.rows if is_comment(row[0].text)}
    table = [row for row in rows if row[0].row not in comments]
    if not any(label_key(cell.text) in known and is_words(cell) for cell in chain(*table)):
        headers = (_commented_labels(row, known) for row in rows if row[0].row in comments)
        table = [*filter(None, headers), *table]
    rows = _without_prose(table, known, sheet.separator)
    columns = sorted({cell.column for cell in chain(*rows)} - _columns_of_notes(rows, known))
    filled = ({cell.column: cell for cell in row} for row in rows)
    return [
        [by_column.get(column, Cell(row[0].row, column, "")) for column in columns]
        for by_column, row in zip(filled, rows, strict=True)
    ]


def _columns_of_notes(rows: Grid, known: set[str]) -> set[int]:
    """Return the columns after the first two that are headed as notes and hold only words."""
    return {
        heading.column
        for heading in (rows[0][2:] if rows else [])
        if header_role(heading.text) in ("note", "source")
        and all(
            is_words(cell) and label_key(cell.text) not in known and not is_band(cell.text)
            for cell in chain(*rows)
            if cell.column == heading.column
        )
    }


def _rejoin_intervals(row: list[Cell]) -> list[Cell]:
    """Rejoin labels such as [0,5), which are split at their comma unless they are quoted."""
    cells: list[Cell] = []
    joins = 0
    for cell in row:
        if cells and cell.text[-1] in ")]" and re.fullmatch(r"[\[(][\d.]+,?", cells[-1].text):
            cells[-1] = replace(cells[-1], text=f"{cells[-1].text.rstrip(',')},{cell.text}")
            joins += 1
        else:
            cells.append(replace(cell, column=cell.column - joins) if joins else cell)
    return cells


def _commented_labels(row: list[Cell], known: set[str]) -> list[Cell]:
    """Return the labels in a comment that lists the levels, as NumPy writes a header."""
    cells = [replace(row[0], text=row[0].text.lstrip("# ")), *row[1:]]
    last = {label_key(cell.text) for cell in cells[-len(known) :] if is_words(cell)}
    return cells if last == known and len(cells) <= len(known) + 1 else []


def _without_prose(rows: Grid, known: set[str], separator: str) -> Grid:
    """Remove the lines of text around the table, apart from one that may be its header."""

    def is_label(cell: Cell) -> bool:
        return label_key(cell.text) in known or is_band(cell.text)

    def is_prose(row: list[Cell]) -> bool:
        words = [cell for cell in row if is_words(cell)]
        if separator == " " and len(words) > 1 and not is_label(row[0]):
            return sum(map(is_label, row)) < 2  # A title may hold a year.
        return len(words) == len(row) and not any(map(is_label, row))

    if any(len(row) > 1 and not is_prose(row) for row in rows):
        rows = [
            row
            for row, below in zip(rows, [*rows[1:], []], strict=True)
            if len(row) > 1 or not is_words(row[0]) or _heads_numbered_rows(row[0], below)
        ]
    table = [i for i, row in enumerate(rows) if not is_prose(row)]
    if not table:
        return rows
    first, body = table[0], rows[table[0] : table[-1] + 1]
    width = max(map(len, body))
    fits = first > 0 and width - 1 <= len(rows[first - 1]) <= width
    return [rows[first - 1], *body] if fits and not all(map(is_words, body[0])) else body


def _heads_numbered_rows(word: Cell, below: list[Cell]) -> bool:
    """Return whether a lone word is the heading of a list whose row numbers have no heading."""
    return len(below) == 2 and below[0].text in ("0", "1") and below[1].column == word.column


def with_corner(grid: Grid) -> Grid:
    """Move the header one cell to the right where R has written none above the row names."""
    *headings, last = grid[0]
    if last.text or not all(cell.text for cell in headings):
        return grid
    return [[last, *headings], *grid[1:]]


def is_total(cell: Cell, levels: Collection[str]) -> bool:
    return bool(_TOTAL.fullmatch(cell.text)) and label_key(cell.text) not in map(label_key, levels)


def adds_up(total: Sequence[Cell], parts: Sequence[Sequence[Cell]], reader: NumberReader) -> bool:
    """Return whether each number in `total` is the sum of those at its place in the `parts`."""
    try:
        pairs = [
            (number_in(reader, cell), sum(number_in(reader, row[j]) for row in parts))
            for j, cell in enumerate(total)
            if cell.text
        ]
    except Mistake:
        return False
    return bool(pairs) and all(abs(a - b) <= _TOTAL_TOLERANCE * abs(a) for a, b in pairs)


def without_totals(
    rows: Grid, levels: Sequence[str], reader: NumberReader
) -> tuple[Grid, list[CellMistake]]:
    """Return labelled rows of numbers without their total, and a warning if it is not their sum."""
    totals = [row for row in rows if is_total(row[0], levels)]
    parts = [row for row in rows if row not in totals]
    if not totals and len(rows) > len(levels) and not rows[-1][0].text:
        is_sum = adds_up(rows[-1][1:], [row[1:] for row in rows[:-1]], reader)
        return rows[:-1] if is_sum else rows, []
    message = "is left out as a total, but it is not the sum of the others"
    return parts, [
        CellMistake(total[0], message, "check that no level is missing")
        for total in totals
        if all(
            is_numeral(cell) or not cell.text for cell in chain(total[1:], *(x[1:] for x in parts))
        )
        and not adds_up(total[1:], [row[1:] for row in parts], reader)
    ]
