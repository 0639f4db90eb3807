"""Reading a parameter table, in the forms that people save, as overrides of a model."""

import re
from dataclasses import replace
from pathlib import Path

from hatgsa.errors import InputError, Problem, shorten
from hatgsa.model.model import Model
from hatgsa.model.schema import ParameterSpec
from hatgsa.model.spellings import parameter_name
from hatgsa.reading.cells import NumberReader, refuse_failed_formula
from hatgsa.reading.grid import Cell, CellMistake, mistakes_at
from hatgsa.reading.headers import DATA_ROLES
from hatgsa.reading.sheets import read_sheets, sheet_path
from hatgsa.reading.text import is_comment, is_error_value
from hatgsa.reading.units import time_dimension
from hatgsa.study.overrides import override
from hatgsa.study.tables.account import Account, in_words
from hatgsa.study.tables.columns import Columns, read_columns
from hatgsa.study.tables.distributions import Interval
from hatgsa.study.tables.layout import Table, choose_table
from hatgsa.study.tables.names import NameMatcher
from hatgsa.study.tables.petab import petab_roles, read_petab_row
from hatgsa.study.tables.rows import Row
from hatgsa.study.tables.units import unit_warning


def apply_table(model: Model, path: Path) -> tuple[Model, Account]:
    """Return the model with the table's values, and the account of how the table was read.

    A path such as `book.xlsx#Sheet` names one worksheet.
    """
    names = NameMatcher(model)
    sheets, guesses = read_sheets(path)
    try:
        table = choose_table(sheets, names, str(path))
        file = str(sheet_path(path, table.sheet))
        changed, account = _apply(model, table, names, file)
    except InputError as error:
        hint = "if its encoding is another, such as Shift JIS or GBK, save it as UTF-8"
        raise InputError([*error.problems, *(replace(x, hint=hint) for x in guesses)]) from None
    changed.document.warnings += guesses
    return changed, account


def _apply(model: Model, table: Table, names: NameMatcher, file: str) -> tuple[Model, Account]:
    def placed(mistake: CellMistake) -> Problem:
        cell = mistake.cell
        text = f"'{shorten(cell.text)}' {mistake}"
        return Problem(text, mistake.hint, file, cell.row, f"cell {cell.name}")

    rows = [row for row in table.body if not _is_not_data(_padded(row, table), table, names)]
    if is_petab := bool(roles := petab_roles(table.header)):
        table = replace(table, name_column=next(i for i, x in roles.items() if x == "name"))
        rows, passed_over = _rows_of_model(rows, table, model)
        columns = Columns(roles, warnings=passed_over)
    else:
        columns = read_columns(table, [_padded(row, table) for row in rows])
    if columns.mistakes:
        raise InputError(map(placed, columns.mistakes))
    numeric = [column for column, role in columns.roles.items() if role in DATA_ROLES]
    numbers = NumberReader(
        (x for r in rows for x in r if x.column in numeric), table.sheet.separator
    )
    headers = {role: table.header[column] for column, role in columns.roles.items()}

    changes: dict[str, ParameterSpec] = {}
    places: dict[str, Cell] = {}
    intervals: dict[str, Interval] = {}
    problems, warnings = [], list(columns.warnings)
    for written in rows:
        cells = _padded(written, table)
        try:
            name = _parameter_of(written, table, names, places)
            places[name] = cells[table.name_column]
            by_role = {role: cells[column] for column, role in columns.roles.items()}
            if is_petab:
                changes[name] = read_petab_row(by_role, numbers)
                continue
            prose, inverted = (
                [cells[i] for i in columns.prose],
                not names.find_plain(places[name].text),
            )
            row = Row(model, name, by_role, headers, prose, numbers, inverted)
            changes[name] = row.read()
            warnings += row.warnings
            intervals |= {name: row.interval} if row.interval else {}
        except CellMistake as mistake:
            problems.append(placed(mistake))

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
    warnings += [
        x for name in intervals for x in intervals[name].warnings(changed.parameters[name])
    ]
    changed.document.warnings += dict.fromkeys(map(placed, warnings))
    changed.document.warnings += _unit_warnings(model, table, changes, file)
    return changed, _account(changed, table, columns, places, file)


def _rows_of_model(
    rows: list[list[Cell]], table: Table, model: Model
) -> tuple[list[list[Cell]], list[CellMistake]]:
    """Return the rows of a PEtab table that concern the model, and a warning of any others.

    Such a table also lists the parameters of its observations. Its names must match exactly.
    """
    known = {*model.parameters, *model.spec.define}
    kept, others = [], []
    for row in rows:
        label = _padded(row, table)[table.name_column]
        if parameter_name(label.text, known) in known or not label.text.isidentifier():
            kept.append(row)
        else:
            others.append(label)
    if not others:
        return kept, []
    message = "is not a parameter of the model, so its row is passed over"
    if others[1:]:
        message += f", as are those of {shorten(', '.join(x.text for x in others[1:]), 200)}"
    return kept, [CellMistake(others[0], message, "that is right for noise and scaling parameters")]


def _padded(row: list[Cell], table: Table) -> list[Cell]:
    return row + [Cell(row[0].row, i, "") for i in range(len(row), len(table.header))]


def _joined(row: list[Cell]) -> str:
    return " | ".join(cell.text for cell in row if cell.text)


def _parameter_of(
    row: list[Cell], table: Table, names: NameMatcher, places: dict[str, Cell]
) -> str:
    """Return the parameter that a row sets.

    Raise CellMistake unless the row fits the header and names a parameter for the first time.
    """
    if cell := _cell_with_open_quote(row, table, names):
        raise CellMistake(cell, "runs on into the next rows", "close its quotation mark")
    label = _padded(row, table)[table.name_column]
    with mistakes_at(label):
        refuse_failed_formula(label)
    if len(matches := names.find(label.text)) != 1:
        raise CellMistake(label, *names.explain_mismatch(label.text))
    if matches[0] in places:
        message = f"sets {matches[0]} again, after cell {places[matches[0]].name}"
        raise CellMistake(label, message, "keep one")
    spaced = table.sheet.separator == " "
    if spilt := [cell for cell in row[len(table.header) :] if cell.text]:
        hint = f"is a {'space' if spaced else 'comma'} in this row not quoted?"
        raise CellMistake(spilt[0], "lies beyond the last column", hint)
    value_alone = len(row) == 2 and table.roles[1] == "value"
    if spaced and (len(row) < len(table.header) and not value_alone):
        hint = "between spaces an empty cell cannot be seen: write NA in it"
        raise CellMistake(label, "starts a row with fewer cells than the header", hint)
    return matches[0]


def _cell_with_open_quote(row: list[Cell], table: Table, names: NameMatcher) -> Cell | None:
    """Return the cell, if any, whose unclosed quotation mark took in later rows."""
    for cell in row:
        for line in cell.text.split("\n")[1:]:
            fields = line.split(table.sheet.separator or "\0")
            if len(fields) > max(1, table.name_column) and names.find(fields[table.name_column]):
                return cell
    return None


def _is_not_data(row: list[Cell], table: Table, names: NameMatcher) -> bool:
    """Return whether the row is a comment, a heading, a footnote or a repeat of the header."""
    filled = [cell for cell in row if cell.text]
    if _cell_with_open_quote(row, table, names):
        return False
    if is_comment(filled[0].text) and not filled[0].text[1:2].isupper():
        return True
    if _joined(row) == _joined(table.header):
        return True
    if len(filled) == 1 and re.match(r"\S+[\t;,|]\s*\d", filled[0].text):
        return False  # This is a row of data with another separator.
    first, *rest = filled[0].text.split()
    if len(filled) == 1 and rest and names.find(first) and re.match(r"[=:]|\.?\d", rest[0]):
        return False
    if any(names.find(cell.text) for cell in (row[table.name_column], filled[0])):
        return False
    numeric = [row[column] for column, role in table.roles.items() if role in DATA_ROLES]
    if any(is_error_value(cell.text) for cell in (row[table.name_column], *numeric)):
        return False
    return not any(re.search(r"\d", cell.text) for cell in numeric)


def _unit_warnings(
    model: Model, table: Table, changes: dict[str, ParameterSpec], file: str
) -> list[Problem]:
    """Return warnings about units that the title, the notes or any other text mentions."""
    hint, warnings = "units are never converted for you", []
    for row in table.sheet.rows:
        if message := unit_warning(_joined(row), model):
            warnings.append(Problem(message, hint, file, row[0].row, text=_joined(row)))
    times = {time[0] for x in changes.values() if (time := time_dimension(x.unit or ""))}
    if len(times) > 1 and not model.clock:
        warnings.append(Problem(f"mixes units of time: {', '.join(sorted(times))}", hint, file))
    return warnings


def _account(
    model: Model, table: Table, columns: Columns, places: dict[str, Cell], file: str
) -> Account:
    def place(cell: Cell, across: bool) -> str:
        return cell.letter if across else str(cell.row)

    meant = {cell: in_words(name, model.parameters[name]) for name, cell in places.items()}
    labels = ((row, _padded(row, table)[table.name_column]) for row in table.body)
    return Account(
        Path(file).name,
        table.wide,
        [
            f"{place(cell, not table.wide)} '{shorten(cell.text)}' as "
            + columns.roles.get(cell.column, "ignored")
            for cell in table.header
            if cell.text or cell.column in columns.roles
        ],
        [
            (place(label, table.wide), shorten(_joined(row), 70), meant.get(label, "passed over"))
            for row, label in labels
        ],
        [name for name in model.parameters if name not in places],
    )
