"""Finding a parameter table among a file's cells: its header, its columns and its names."""

import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from hatgsa.errors import InputError, Mistake, Problem, shorten, suggest
from hatgsa.model.model import Model
from hatgsa.reading.cells import NumberReader, is_blank
from hatgsa.reading.headers import DATA_ROLES, NUMERIC_ROLES, header_role
from hatgsa.reading.sheets import Cell, Sheet
from hatgsa.study.units import units_in


@dataclass
class Table:
    sheet: Sheet
    header: list[Cell]
    body: list[list[Cell]]
    roles: dict[int, str | None]
    name_column: int
    matches: int


class Names:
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


def symbol_key(name: str) -> str:
    """What β_h, beta_h and $\\beta_{h}$ have in common."""
    text = re.sub(r"\\(math\w+|text\w*|rm|it)\b|\\var|</?su[bp]>", "", name)
    letters = []
    for letter in unicodedata.normalize("NFKC", text):
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"] and len(words) == 4:
            letter = words[3].title() if words[1] == "CAPITAL" else words[3].lower()
        letters.append(letter)
    return re.sub(r"[\s$\\{}_`]|^\\\(|\\\)$", "", "".join(letters))


def choose_table(sheets: list[Sheet], title: str | None, names: Names, file: str) -> Table:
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


def _find_table(sheet: Sheet, names: Names) -> Table | None:
    """The header is the row that names most kinds of column, of those above any parameter."""
    best = None
    for index, row in enumerate(sheet.rows[:100]):
        kinds = {header_role(cell.text) for cell in row} - {None}
        named = [bool(names.find(cell.text)) for cell in row if cell.text]
        numbered = any(re.match(r"[\d.]|\w+\(", cell.text) for cell in row[1:])
        if len(named) > 1 and (named[0] or (any(named) and numbered)):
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
        if role in ("name", "description", "ignored", None)
    }
    if not counts:
        return None
    column = max(counts, key=lambda c: (counts[c], roles[c] == "name"))
    return Table(sheet, header, body, roles, column, counts[column])


def _with_second_line(rows: list[list[Cell]], names: Names) -> list[list[Cell]]:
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
        elif units_in(f"({cell.text.strip('()[]')})"):
            joined[cell.column] = replace(above, text=f"{above.text} ({cell.text.strip('()[]')})")
        else:
            return rows
    return [joined, *rest]


def column_roles(table: Table) -> dict[int, str]:
    """The role of each column that is used."""
    columns = {table.name_column: "name"}
    for column, role in table.roles.items():
        if role == "name" and "description" not in table.roles.values():
            role = "description"  # the names in words, beside the symbols
        repeated = role in columns.values() and role not in NUMERIC_ROLES
        if role not in (None, "ignored", "name") and column not in columns and not repeated:
            columns[column] = str(role)
    return columns


def column_mistakes(table: Table, columns: dict[int, str]) -> list[tuple[Cell, str, str]]:
    """A column of values is never passed over in silence."""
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
        elif unknown and any(_holds_values(x, numbers) for x in below if not is_blank(x)):
            hint = "head it value, low, high, range or sd; or 'note' to have it ignored"
            mistakes.append((cell, "heads a column of values of unknown meaning", hint))
    return mistakes


def _holds_values(cell: Cell, numbers: NumberReader) -> bool:
    if cell.text.lower() in ("true", "false", "yes", "no"):  # such as whether to vary the row
        return True
    try:
        return numbers.pair(cell) is not None or numbers.number(cell) is not None
    except Mistake as mistake:
        return "could" in str(mistake)
