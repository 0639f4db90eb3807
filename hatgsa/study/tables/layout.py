"""Finding a parameter table among a file's cells: its sheet, its header and its names."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from hatgsa import limits
from hatgsa.errors import InputError, Problem
from hatgsa.reading.grid import Cell, Sheet
from hatgsa.reading.headers import DATA_ROLES, header_role
from hatgsa.reading.text import is_comment, is_error_value
from hatgsa.study.tables.names import NameMatcher
from hatgsa.study.tables.units import is_unit

_NUMBER = re.compile(r"[-+=]?[.,]?\d")


@dataclass
class Table:
    """A table with a row for each parameter. A `wide` one was transposed to get that form."""

    sheet: Sheet
    header: list[Cell]
    body: list[list[Cell]]
    roles: dict[int, str | None]
    name_column: int
    matches: int
    wide: bool = False


def choose_table(sheets: list[Sheet], names: NameMatcher, file: str) -> Table:
    tables = [table for sheet in sheets if (table := _find_table(sheet, names))]
    if not tables:
        hint = "it needs a row of headers such as: parameter, value, low, high"
        raise InputError(Problem("no parameter table was found in it", hint, file))
    # A table with headers is preferred to a sheet of samples or notes.
    headed = [table for table in tables if table.matches and _is_headed(table)]
    matching = [t.sheet.title for t in headed or tables if t.matches and t.sheet.title]
    if len(matching) > 1:
        message = f"has parameters on several sheets: {', '.join(matching)}"
        raise InputError(Problem(message, f"name one, as in {Path(file).name}#{matching[0]}", file))
    best = max(headed or tables, key=_score)
    return choose_table([best.sheet.read_all()], names, file) if best.sheet.read_all else best


def _is_headed(table: Table) -> bool:
    return any(header_role(cell.text) in DATA_ROLES for cell in table.header)


def _score(table: Table) -> tuple[bool, int, int, int]:
    spaced = table.sheet.separator == " "
    even = sum(len(row) == len(table.header) for row in table.body) if spaced else 0
    return table.matches > 0 and not spaced, table.matches, even, len(table.header)


def _find_table(sheet: Sheet, names: NameMatcher) -> Table | None:
    table = _long_table(sheet, names)
    if table and table.matches:
        return table
    return _wide_table(sheet, names) or _bare_list(sheet, names) or table


def _long_table(sheet: Sheet, names: NameMatcher) -> Table | None:
    """Find a table with a row for each parameter.

    Its header is the row, above the first parameter, that names the most kinds of column.
    """
    best = None
    for index, row in enumerate(sheet.rows[:100]):
        kinds = {header_role(cell.text) for cell in row} - {None}
        named = [bool(names.find(cell.text)) for cell in row if cell.text]
        numbered = any(re.match(r"[\d.]|\w+\(", cell.text) for cell in row[1:])
        if len(named) > 1 and (named[0] or (any(named) and numbered)):
            if kinds & DATA_ROLES and not numbered and not named[1:].count(True) and not best:
                # This is a header such as "p, value" in a model that has a parameter p.
                best = (len(kinds), index)
                continue
            break
        if len(row) > 1 and kinds & DATA_ROLES and (best is None or len(kinds) >= best[0]):
            best = (len(kinds), index)
    if best is None or best[1] + 1 == len(sheet.rows):
        return None
    header, *body = _with_second_line(sheet.rows[best[1] :], names)
    roles = {cell.column: header_role(cell.text) for cell in header}
    counts = {
        column: sum(bool(names.find(row[column].text)) for row in body if column < len(row))
        for column, role in roles.items()
        if role in ("name", "description", "label", "note", "fixed", None)
    }
    if not counts:
        return None
    column = max(counts, key=lambda c: (counts[c], roles[c] == "name"))
    return Table(sheet, header, body, roles, column, counts[column])


def _wide_table(sheet: Sheet, names: NameMatcher) -> Table | None:
    """Find a row of names above one row of values, or above rows labelled value, min and max."""
    for index, top in enumerate(sheet.rows[:100]):
        matches = sum(bool(names.find(cell.text)) for cell in top)
        if matches and len(top) > 1:
            rows = sheet.rows[index:]
            break
    else:
        return None
    width = max(map(len, rows))
    if len(rows) < 2 or any(_NUMBER.match(cell.text) for cell in top):
        return None
    if width * len(rows) > limits.TABLE_CELLS:
        rows = rows[:100]  # This is enough to refuse it, since no role may come twice.
    transposed = [
        [
            replace(row[j], column=i, file_column=j)
            if j < len(row)
            else Cell(row[0].row, i, "", file_column=j)
            for i, row in enumerate(rows)
        ]
        for j in range(width)
    ]
    unnamed = [j for j, cells in enumerate(transposed) if not names.find(cells[0].text)]
    labels = [
        j for j in unnamed if any(header_role(x.text) in DATA_ROLES for x in transposed[j][1:])
    ]
    if 0 in unnamed and not (top[0].text and _NUMBER.match(rows[1][0].text)):
        labels.append(0)  # The first column is a label, such as a region or a row number.
    header = (
        transposed.pop(labels[0]) if labels else [replace(cell, text="") for cell in transposed[0]]
    )
    roles = {cell.column: header_role(cell.text) for cell in header} | {0: "name"}
    if not DATA_ROLES & set(roles.values()):
        valued = [i for i, row in enumerate(rows) if any(map(_holds_value, row))]
        roles |= dict.fromkeys(valued[:2], "value") | dict.fromkeys(valued[2:], "note")
        if not valued:
            return None
    body = [row for row in transposed if any(cell.text for cell in row)]
    return Table(sheet, header, body, roles, 0, matches, wide=True)


def _bare_list(sheet: Sheet, names: NameMatcher) -> Table | None:
    """Find a table with no header. Only one name and one number in each row is unambiguous."""
    rows = [row for row in sheet.rows if not is_comment(row[0].text)]
    matches = sum(bool(names.find(row[0].text)) for row in rows)
    if not matches or any(len(row) != 2 or not _holds_value(row[1]) for row in rows):
        return None
    header = [Cell(rows[0][0].row, i, "") for i in range(2)]
    return Table(sheet, header, rows, {0: "name", 1: "value"}, 0, matches)


def _holds_value(cell: Cell) -> bool:
    return bool(_NUMBER.match(cell.text)) or is_error_value(cell.text) or cell.stored == "formula"


def _with_second_line(rows: list[list[Cell]], names: NameMatcher) -> list[list[Cell]]:
    """Join a header's second line to it: Min and Max under Range, or units in brackets."""
    header, second, *rest = rows
    filled = [cell for cell in second if cell.text]
    if second[0].text or any(names.find(cell.text) for cell in filled):
        return rows
    joined = header + [Cell(header[0].row, i, "") for i in range(len(header), len(second))]
    for cell in filled:
        above = joined[cell.column]
        if header_role(cell.text) in ("low", "high"):
            joined[cell.column] = cell
        elif is_unit(cell.text.strip("()[]")):
            joined[cell.column] = replace(above, text=f"{above.text} ({cell.text.strip('()[]')})")
        else:
            return rows
    return [joined, *rest]
