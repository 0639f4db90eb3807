"""A parameter table, as people save them, read into overrides."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from hatgsa.errors import InputError, Problem, shorten, suggest
from hatgsa.model.model import Model
from hatgsa.model.schema import ParameterSpec
from hatgsa.reading.cells import NumberReader
from hatgsa.reading.headers import DATA_ROLES
from hatgsa.reading.sheets import Cell, read_sheets
from hatgsa.study.layout import (
    Names,
    Table,
    choose_table,
    column_mistakes,
    column_roles,
    symbol_key,
)
from hatgsa.study.overrides import override
from hatgsa.study.rows import CellMistake, read_row
from hatgsa.study.units import other_clock


@dataclass
class Reading:
    """How a table was read, for the user to confirm."""

    columns: list[tuple[Cell, str]] = field(default_factory=list)
    rows: list[tuple[int, str, str | None]] = field(default_factory=list)
    """Line, text, and the parameter it set; None for a row that was passed over."""


def apply_table(model: Model, path: Path) -> tuple[Model, Reading]:
    """The model with the table's values. `book.xlsx#Sheet` names one worksheet."""
    title = None
    if "#" in path.name and not path.exists():
        file_name, _, title = path.name.rpartition("#")
        path = path.with_name(file_name or path.name)
    names = Names(model)
    sheets, warnings = read_sheets(path)
    table = choose_table(sheets, title, names, str(path))
    file = f"{path}#{table.sheet.title}" if table.sheet.title else str(path)
    problems: list[Problem] = []

    def refuse(cell: Cell, message: str, hint: str = "") -> None:
        text = f"'{shorten(cell.text)}' {message}"
        problems.append(Problem(text, hint, file, cell.row, f"cell {cell.name}"))

    columns = column_roles(table)
    reading = Reading(
        [(cell, columns.get(cell.column, "ignored")) for cell in table.header if cell.text]
    )
    for cell, message, hint in column_mistakes(table, columns):
        refuse(cell, message, hint)
    numeric = [column for column, role in columns.items() if role in DATA_ROLES]
    cells = (cell for row in table.body for cell in row if cell.column in numeric)
    numbers = NumberReader(cells, table.sheet.separator)
    headers = {columns[cell.column]: cell for cell in table.header if cell.column in columns}

    changes: dict[str, ParameterSpec] = {}
    places: dict[str, Cell] = {}
    for row in [] if problems else table.body:
        row = row + [Cell(row[0].row, i, "") for i in range(len(row), len(table.header))]
        label, text = row[table.name_column], " | ".join(cell.text for cell in row if cell.text)
        found = names.find(label.text)
        swallowed = [
            c for c in row if any(_starts_row(x, table, names) for x in c.text.split("\n")[1:])
        ]
        if swallowed:
            refuse(swallowed[0], "runs on into the next rows", "close its quotation mark")
        elif _is_aside(row, table, numeric, bool(found)):
            reading.rows.append((label.row, text, None))
        elif len(found) != 1:
            message = (
                f"could be {' or '.join(found)}" if found else "matches no parameter of the model"
            )
            hint = suggest(symbol_key(label.text), names.parameters)
            if re.match(r"\W*(1 ?/|\\?frac\{1\})|.*(⁻¹|\^\W?-1)", label.text):
                hint = "this row gives a reciprocal: name the parameter, and write 1/its value"
            refuse(label, message, f"{hint} (to skip a row, start it with #)")
        elif found[0] in places:
            refuse(
                label, f"sets {found[0]} again, after row {places[found[0]].row}", "keep one row"
            )
        elif spilt := [cell for cell in row[len(table.header) :] if cell.text]:
            refuse(spilt[0], "lies beyond the last column", "is a comma in this row not quoted?")
        else:
            places[found[0]] = label
            reading.rows.append((label.row, text, found[0]))
            by_role = {role: row[column] for column, role in columns.items()}
            try:
                changes[found[0]] = read_row(by_role, headers, numbers, model, found[0])
            except CellMistake as mistake:
                refuse(mistake.cell, str(mistake), mistake.hint)

    def locate(name: str, message: str, hint: str) -> Problem:
        return Problem(message, hint, file, places[name].row, f"{name} (cell {places[name].name})")

    try:
        changed = override(model, changes, locate)
    except InputError as error:
        problems += error.problems
    if not (changes or problems):
        problems.append(Problem("none of its rows sets a parameter of the model", file=file))
    if problems:
        raise InputError(problems)
    for row in table.sheet.rows:
        text = " | ".join(cell.text for cell in row if cell.text)
        if unit := other_clock(text, model):
            message = (
                f"speaks of rates per {unit}, but the model's time is in {model.spec.time_unit}"
            )
            warnings.append(
                Problem(message, "units are never converted for you", file, row[0].row, text=text)
            )
    changed.document.warnings += warnings
    return changed, reading


def _starts_row(line: str, table: Table, names: Names) -> bool:
    fields = line.split(table.sheet.separator or "\0")
    return len(fields) > max(1, table.name_column) and bool(names.find(fields[table.name_column]))


def _is_aside(row: list[Cell], table: Table, numeric: list[int], named: bool) -> bool:
    """A comment, a heading, a footnote or the header again."""
    filled = [cell for cell in row if cell.text]
    if filled[0].text.startswith("#") and not filled[0].text[1:2].isupper():
        return True
    if [cell.text for cell in filled] == [cell.text for cell in table.header if cell.text]:
        return True
    if len(filled) == 1 and re.match(r"\S+[\t;,|]\s*\d", filled[0].text):
        return False  # a row with another separator
    return not named and not any(re.search(r"\d", row[column].text) for column in numeric)
