"""A parameter table, as people save them, read into overrides."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from hatgsa.errors import InputError, Mistake, Problem, shorten, suggest
from hatgsa.model.core import Model
from hatgsa.model.schema import ParameterSpec
from hatgsa.study.cells import NumberReader, is_blank, symbol_key
from hatgsa.study.headers import NUMERIC_ROLES, header_role
from hatgsa.study.overrides import override
from hatgsa.study.rows import CellMistake, read_row
from hatgsa.study.sheets import Cell, Sheet, read_sheets


@dataclass
class Reading:
    """How a table was read, for the user to confirm."""

    columns: list[tuple[Cell, str]] = field(default_factory=list)
    rows: list[tuple[int, str, str | None]] = field(default_factory=list)
    """Line, text, and the parameter it set; None for a row that was passed over."""


@dataclass
class _Table:
    sheet: Sheet
    header: list[Cell]
    body: list[list[Cell]]
    roles: dict[int, str | None]
    name_column: int
    matches: int


class _Names:
    def __init__(self, model: Model) -> None:
        self.parameters = list(model.parameters)
        self.others = {*model.compartments, *model.spec.define, *model.outputs}
        self.by_symbol: dict[str, list[str]] = {}
        self.by_letters: dict[str, list[str]] = {}
        for name in self.parameters:
            self.by_symbol.setdefault(symbol_key(name), []).append(name)
            self.by_letters.setdefault(symbol_key(name).lower(), []).append(name)

    def find(self, text: str) -> list[str]:
        """The parameters that `text` may mean: itself, or a symbol in or before brackets."""
        parts = re.fullmatch(r"(.*?)\s+[(\[]([^()]*)[)\]]", text[:300])
        for word in (text[:300], *(parts.groups() if parts else ())):
            key = symbol_key(word)
            if word in self.parameters:
                return [word]
            if word in self.others:
                return []
            # Λ is not λ, but BETA is beta.
            typed = word.isascii() and "\\" not in word
            if found := self.by_symbol.get(key) or (typed and self.by_letters.get(key.lower())):
                return found
        return []


def apply_table(model: Model, path: Path) -> tuple[Model, Reading]:
    """The model with the table's values. `book.xlsx#Sheet` names one worksheet."""
    title = None
    if "#" in path.name and not path.exists():
        file_name, _, title = path.name.rpartition("#")
        path = path.with_name(file_name or path.name)
    names = _Names(model)
    sheets, warnings = read_sheets(path)
    table = _choose(sheets, title, names, str(path))
    file = f"{path}#{table.sheet.title}" if table.sheet.title else str(path)
    problems: list[Problem] = []

    def refuse(cell: Cell, message: str, hint: str = "") -> None:
        text = f"'{shorten(cell.text)}' {message}"
        problems.append(Problem(text, hint, file, cell.row, f"cell {cell.name}"))

    columns = _columns(table)
    reading = Reading(
        [(cell, columns.get(cell.column, "ignored")) for cell in table.header if cell.text]
    )
    for cell, message, hint in _column_mistakes(table, columns):
        refuse(cell, message, hint)
    numeric = [column for column, role in columns.items() if role in NUMERIC_ROLES]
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
    if problems:
        raise InputError(problems)
    changed.document.warnings += warnings
    return changed, reading


def _starts_row(line: str, table: _Table, names: _Names) -> bool:
    fields = line.split(table.sheet.separator or "\0")
    return len(fields) > max(1, table.name_column) and bool(names.find(fields[table.name_column]))


def _is_aside(row: list[Cell], table: _Table, numeric: list[int], named: bool) -> bool:
    """A comment, a heading, a footnote or the header again."""
    filled = [cell for cell in row if cell.text]
    if filled[0].text.startswith("#") and not filled[0].text[1:2].isupper():
        return True
    if [cell.text for cell in filled] == [cell.text for cell in table.header if cell.text]:
        return True
    if len(filled) == 1 and re.match(r"\S+[\t;,|]\s*\d", filled[0].text):
        return False  # a row with another separator
    return not named and not any(re.search(r"\d", row[column].text) for column in numeric)


def _choose(sheets: list[Sheet], title: str | None, names: _Names, file: str) -> _Table:
    if title is not None:
        titles = [sheet.title for sheet in sheets]
        if title not in titles:
            raise InputError(Problem(f"has no sheet '{title}'", suggest(title, titles), file))
        sheets = [sheets[titles.index(title)]]
    tables = [table for sheet in sheets if (table := _find_table(sheet, names))]
    if not tables:
        hint = "it needs a row of headers such as: parameter, value, low, high"
        raise InputError(Problem("no parameter table was found in it", hint, file))
    matching = [table.sheet.title for table in tables if table.matches and table.sheet.title]
    if len(matching) > 1:
        message = f"has parameters on several sheets: {', '.join(matching)}"
        raise InputError(Problem(message, f"name one, as in {Path(file).name}#{matching[0]}", file))
    return max(tables, key=lambda table: (table.matches, len(table.header)))


def _find_table(sheet: Sheet, names: _Names) -> _Table | None:
    """The header is the row that names most kinds of column, of those above any parameter."""
    best = None
    for index, row in enumerate(sheet.rows[:100]):
        roles = {cell.column: header_role(cell.text) for cell in row}
        kinds = {role for role in roles.values() if role}
        if any(names.find(c.text) for c in row) and any(c.text[:1].isdigit() for c in row[1:]):
            break
        if len(row) > 1 and kinds & {*NUMERIC_ROLES} and (best is None or len(kinds) >= best[0]):
            best = (len(kinds), index, roles)
    if best is None or best[1] + 1 == len(sheet.rows):
        return None
    _, index, roles = best
    body = sheet.rows[index + 1 :]
    counts = {
        column: sum(bool(names.find(row[column].text)) for row in body if column < len(row))
        for column, role in roles.items()
        if role in ("name", "description", "ignored", None)
    }
    if not counts:
        return None
    column = max(counts, key=lambda c: (counts[c], roles[c] == "name"))
    return _Table(sheet, sheet.rows[index], body, roles, column, counts[column])


def _columns(table: _Table) -> dict[int, str]:
    """The role of each column that is used."""
    columns = {table.name_column: "name"}
    for column, role in table.roles.items():
        if role == "name" and "description" not in table.roles.values():
            role = "description"  # the names in words, beside the symbols
        repeated = role in columns.values() and role not in NUMERIC_ROLES
        if role not in (None, "ignored", "name") and column not in columns and not repeated:
            columns[column] = str(role)
    return columns


def _column_mistakes(table: _Table, columns: dict[int, str]) -> list[tuple[Cell, str, str]]:
    """A column of numbers is never passed over in silence."""
    mistakes = []
    seen: dict[str, Cell] = {}
    numbers = NumberReader((), ",")
    for cell in table.header:
        below = [row[cell.column] for row in table.body if cell.column < len(row)]
        role = columns.get(cell.column)
        # Numbers before the names only count the rows.
        unknown = table.roles[cell.column] is None and cell.column > table.name_column
        if role in seen:
            message = f"and '{shorten(seen[role].text)}' both look like the {role}"
            mistakes.append((cell, message, "remove one, or head it 'note'"))
        elif role:
            seen[role] = cell
        elif unknown and any(_holds_numbers(x, numbers) for x in below if not is_blank(x)):
            hint = "head it value, low, high or range; or 'note' to have it ignored"
            mistakes.append((cell, "heads a column of numbers of unknown meaning", hint))
    return mistakes


def _holds_numbers(cell: Cell, numbers: NumberReader) -> bool:
    try:
        return numbers.pair(cell) is not None or numbers.number(cell) is not None
    except Mistake as mistake:
        return "could" in str(mistake)
