"""Columns of numbers from a table, found by their headings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hatgsa.errors import InputError, Problem, shorten, suggest
from hatgsa.reading.cells import NumberReader, is_blank, is_date
from hatgsa.reading.grid import Cell, CellMistake, Sheet, mistakes_at
from hatgsa.reading.sheets import read_sheets
from hatgsa.reading.text import is_comment, is_error_value

_HEADING_ROWS = 30  # The headings are looked for in this many rows from the top.
_PLAIN = re.compile(r"[-+]?[0-9]+(\.[0-9]{1,2}|\.[0-9]{4,})?([eE][-+]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Column:
    heading: str  # This is empty if the table has no headings.
    cells: list[Cell]


def read_columns(
    path: Path, headings: Sequence[str | None], max_bytes: int, max_cells: int
) -> tuple[list[Column], NumberReader, list[Problem]]:
    """Return the columns, a reader for their numbers, and any warnings.

    A heading may be None if the table has just these columns, in this order.
    """
    sheets, warnings = read_sheets(path, max_bytes, max_cells)
    matching = [sheet for sheet in sheets if _locate_columns(sheet, headings)]
    if not matching:
        raise InputError([_not_found(sheets, headings, str(path)), *warnings])
    if len(matching) > 1 and matching[0].title:
        message = f"has such columns on both '{matching[0].title}' and '{matching[1].title}'"
        raise InputError(
            Problem(message, f"name one, as in {path.name}#{matching[0].title}", str(path))
        )
    sheet = matching[0].read_all() if matching[0].read_all else matching[0]
    first, places = _locate_columns(sheet, headings) or (0, [])
    rows = [row for row in _body(sheet)[first:] if any(_cell(row, x).text for x in places)]
    top_row = _body(sheet)[max(first - 1, 0)]
    width = max(cell.column for cell in top_row if cell.text)
    reader = NumberReader((_cell(row, x) for row in rows for x in places), sheet.separator)
    for cell in (cell for row in rows for cell in row if sheet.separator in (",", " ")):
        if cell.text and cell.column > width:
            hint = "a number may have been split at its comma; use decimal points"
            mistake = CellMistake(cell, "lies beyond the last heading", hint)
            raise InputError(cell_problem(mistake, path))
    columns = [
        Column(_cell(top_row, x).text if first else "", [_cell(row, x) for row in rows])
        for x in places
    ]
    return columns, reader, warnings


def cell_problem(mistake: CellMistake, path: Path) -> Problem:
    cell = mistake.cell
    message = f"'{shorten(cell.text)}' {mistake}" if cell.text else str(mistake)
    return Problem(message, mistake.hint, str(path), cell.row, f"cell {cell.name}")


def number_in(reader: NumberReader, cell: Cell) -> float:
    if is_blank(cell):
        raise CellMistake(cell, "is missing, or not a number", "fill it in, or remove its row")
    with mistakes_at(cell):
        plain = cell.stored != "date" and _PLAIN.fullmatch(cell.text)
        return float(cell.text) if plain else reader.number(cell)


def _body(sheet: Sheet) -> list[list[Cell]]:
    return [row for row in sheet.rows if not is_comment(row[0].text)]


def _cell(row: list[Cell], column: int) -> Cell:
    return next((cell for cell in row if cell.column == column), Cell(row[0].row, column, ""))


def _locate_columns(sheet: Sheet, headings: Sequence[str | None]) -> tuple[int, list[int]] | None:
    """Return the first row of numbers and the column of each heading, if the sheet has them."""
    top = [[cell for cell in row if cell.text] for row in _body(sheet)[:_HEADING_ROWS]]
    for first, cells in enumerate(top, start=1):
        by_position = cells if len(cells) == len(headings) else []
        fits = [
            _cells_headed(cells, heading) if heading else by_position[i : i + 1]
            for i, heading in enumerate(headings)
        ]
        if all(len(x) == 1 for x in fits) and len({x[0] for x in fits}) == len(fits):
            below = top[first] if first < len(top) else cells
            if any(headings) or all(_is_number(x) or is_date(x) for x in below):
                headless = not any(headings) and any(map(_is_number, cells))
                return first - headless, [x[0].column for x in fits]
    return None


def _is_number(cell: Cell) -> bool:
    if cell.stored == "formula" or is_error_value(cell.text):
        return True  # It stands where a number should, so its row is not one of headings.
    return bool(re.match(r"=?[-+−]?[.,]?[0-9][^;|\t]*$", cell.text))


def _cells_headed(cells: list[Cell], heading: str) -> list[Cell]:
    """Return the cells that match exactly, or else ignoring case, or else ignoring a unit too."""
    keys: tuple[Callable[[str], str], ...] = (
        str,
        lambda text: re.sub(r"[\s_]+", " ", text).casefold(),
        lambda text: re.sub(r"[\s_]+", " ", re.sub(r"[(\[].*", "", text)).strip().casefold(),
    )
    alike = ([cell for cell in cells if key(cell.text) == key(heading)] for key in keys)
    return next(filter(None, alike), [])


def _not_found(sheets: list[Sheet], headings: Sequence[str | None], file: str) -> Problem:
    rows = (row for sheet in sheets for row in _body(sheet)[:_HEADING_ROWS])
    cells = max(rows, key=lambda row: sum(not _is_number(x) for x in row if x.text), default=[])
    known = [cell.text for cell in cells if cell.text]
    for heading in filter(None, headings):
        if (count := len(_cells_headed(cells, heading))) != 1:
            message = f"has {'more than one' if count else 'no'} column '{shorten(heading)}'"
            return Problem(message, "" if count else suggest(heading, known), file)
    message = f"is not a table of just {len(headings)} columns of numbers"
    hint = "name the columns to read"
    return Problem(message, f"{hint}; {suggest('', known)}" if known else hint, file)
