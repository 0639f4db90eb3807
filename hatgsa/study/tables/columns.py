"""The role of each column of a parameter table.

A column is either used, or taken as prose, or reported, so that no number is silently ignored.
"""

import re
from dataclasses import dataclass, field

from hatgsa.errors import shorten
from hatgsa.reading.cells import is_blank
from hatgsa.reading.grid import Cell, CellMistake
from hatgsa.reading.headers import DATA_ROLES, RANGE_ROLES, cites_literature
from hatgsa.reading.units import TIME_WORDS
from hatgsa.study.tables.distributions import names_a_distribution
from hatgsa.study.tables.layout import Table
from hatgsa.study.tables.variation import FIXED, LINEAR, LOGARITHMIC, VARIED

_YEARS = re.compile(r"(19|20)\d\d( ?[-–/,;] ?(19|20)?\d\d)*")
_DECIMAL_RANGE = re.compile(r"[\[(]?\d*\.\d+ ?(-+|–|to|[,;]) ?\d*\.?\d+[\])]?|± ?[\d.]+ ?%")
_NOT_PROSE = re.compile(
    rf"\b(to|and|from|between|per|about|ci|{TIME_WORDS})\b|(?<=\d)[ex]|\bx\b|\\\w+", re.IGNORECASE
)


@dataclass
class Columns:
    # Only the columns that are used have a role.
    roles: dict[int, str] = field(default_factory=dict)
    prose: list[int] = field(default_factory=list)  # These hold other text, which may state a unit.
    mistakes: list[CellMistake] = field(default_factory=list)
    warnings: list[CellMistake] = field(default_factory=list)


def read_columns(table: Table, rows: list[list[Cell]]) -> Columns:
    """Assign each column its role. `rows` is the table's body without comments and headings."""
    columns = Columns({table.name_column: "name"})
    below = {
        cell.column: [row[cell.column].text for row in rows if row[cell.column].text]
        for cell in table.header
    }
    filled = [cell for cell in table.header if below[cell.column]]
    primary_roles = {table.roles[cell.column] for cell in filled if not cites_literature(cell.text)}
    if primary_roles & set(RANGE_ROLES):
        primary_roles |= set(RANGE_ROLES)
    seen: dict[str, Cell] = {}
    for cell in sorted(table.header, key=lambda cell: not below[cell.column]):
        if cell.column == table.name_column:
            continue
        texts, headed = below[cell.column], table.roles[cell.column]
        role = _role_by_content(headed, texts, primary_roles)
        if role == "name" and "description" not in table.roles.values():
            role = "description"  # It spells out the names beside their symbols.
        if role in DATA_ROLES and role in primary_roles and cites_literature(cell.text):
            message = "is not used, as another column gives the same kind of number"
            columns.warnings.append(CellMistake(cell, message, "head it 'note' if that is meant"))
        elif role == "note":
            if any(_DECIMAL_RANGE.fullmatch(x) or LOGARITHMIC.fullmatch(x) for x in texts):
                message = "holds a range or a scale, but notes are not used"
                columns.warnings.append(CellMistake(cell, message, "head it range or transform"))
        elif _hides_values(role, texts, cell.column < table.name_column):
            hint = "head it value, low, high, range, sd or vary; or 'note' to have it ignored"
            message = f"heads a {'row' if table.wide else 'column'} of values of unknown meaning"
            columns.mistakes.append(CellMistake(cell, message, hint))
        elif role in (None, "label", "name") or (role == "description" and role in seen):
            columns.prose.append(cell.column)
        elif role not in seen:
            seen[role], columns.roles[cell.column] = cell, role
        elif texts and role != "source":
            message = f"and '{shorten(seen[role].text)}' both look like the {role}"
            hint = "remove one, or head it 'note'"
            if table.wide:
                message = f"starts a second row of the {role}, after row {seen[role].row}"
                hint = "keep one row, or start the rows with value, min and max"
            columns.mistakes.append(CellMistake(cell, message, hint))
    return columns


def _role_by_content(role: str | None, texts: list[str], others: set[str | None]) -> str | None:
    """Return the role that the cells suggest, if the header is as vague as Type or Scale."""
    if role not in (None, "label", "name", "scale", "shape"):
        return role
    if any(LOGARITHMIC.fullmatch(text) for text in texts):
        return "sampling"
    if role == "scale" and any(LINEAR.fullmatch(text) for text in texts):
        return "sampling"
    if any(len(text) > 3 and names_a_distribution(text) for text in texts) and role != "name":
        return "distribution"
    if role in (None, "label"):
        if any(VARIED.fullmatch(text) for text in texts):
            return "vary"
        if any(FIXED.fullmatch(text) for text in texts) and not others & {"vary", "fixed"}:
            return "status"
    return role


def _hides_values(role: str | None, texts: list[str], before_names: bool) -> bool:
    """Return whether a column that would be ignored seems to hold values."""
    texts = [text for text in texts if not is_blank(Cell(0, 0, text))]
    if role in ("source", "label"):  # Whole numbers here are citations, years or ages.
        decimal = re.compile(r"0[.,]\d+|[\d.]+e-\d+")
        return any(_DECIMAL_RANGE.fullmatch(text) or decimal.fullmatch(text) for text in texts)
    if role not in (None, "name", "description"):
        return False
    if before_names and all(re.fullmatch(r"[1-9]\d*(\.\d*)?|0", text) for text in texts):
        return False  # The numbers count the rows.
    if len(texts) > 1 and all(_YEARS.fullmatch(text) for text in texts):
        return False
    if role is not None:  # A stray number among descriptions does not make a column of values.
        return bool(texts) and all(map(_is_value, texts))
    return any(map(_is_value, texts))


def _is_value(text: str) -> bool:
    if text.lower() in ("true", "false", "yes", "no", "y", "n", "x", "✓", "✔"):
        return True  # It may say whether to vary the row.
    if re.search(r"\d", text) and names_a_distribution(text):
        return True
    if re.fullmatch(r"(\[\d+\][ ,;]*)+|\d{4}-\d\d-\d\d", text):
        return False  # These are citations or a date.
    rest = _NOT_PROSE.sub("", text)
    return bool(re.search(r"\d", rest)) and not re.search(r"[^\W\d⁰¹²³⁴-⁹]", rest)
