"""The cells of a text file or a workbook."""

import csv
import io
import re
from pathlib import Path

from hatgsa import limits
from hatgsa.errors import InputError, Problem, shorten, suggest
from hatgsa.reading.grid import Cell, Sheet, too_many_cells
from hatgsa.reading.text import decode, from_full_width, read_bytes
from hatgsa.reading.workbooks import worksheets

_ZIP = b"PK\x03\x04"
_ASSIGNMENT = re.compile(r"^([^=,\n]+)=[ \t]*+(?:\[(.*)\]|([^,;\n]*+));?[ \t]*$", re.MULTILINE)


def read_sheets(
    path: Path, max_bytes: int = limits.FILE_BYTES, max_cells: int = limits.TABLE_CELLS
) -> tuple[list[Sheet], list[Problem]]:
    """Return the sheets, and a warning if the encoding is a guess.

    A text file gives one sheet for each way to split it, and the caller chooses among them. A
    path such as `book.xlsx#Sheet` gives only that worksheet.
    """
    if "#" not in path.name[1:] or path.exists():
        return _read_file(path, max_bytes, max_cells)
    # Either name may hold a # of its own.
    signs = [sign.start() for sign in re.finditer("(?<=.)#", path.name)]
    sign = next((i for i in signs if (path.parent / path.name[:i]).is_file()), signs[-1])
    book, title = path.parent / path.name[:sign], path.name[sign + 1 :]
    sheets, warnings = _read_file(book, max_bytes, max_cells)
    titles = [sheet.title for sheet in sheets if sheet.title]
    if title not in titles:
        hint = suggest(title, titles) or "only a workbook has sheets"
        raise InputError(Problem(f"has no sheet '{shorten(title)}'", hint, str(book)))
    return [sheets[titles.index(title)]], warnings


def sheet_path(path: Path, sheet: Sheet) -> Path:
    """Return the path that names this sheet of the file, such as `book.xlsx#Sheet`."""
    if not sheet.title or path.name.endswith(f"#{sheet.title}"):
        return path
    return Path(f"{path}#{sheet.title}")


def _read_file(path: Path, max_bytes: int, max_cells: int) -> tuple[list[Sheet], list[Problem]]:
    file = str(path)
    raw = read_bytes(path, {_ZIP: limits.WORKBOOK_FILE_BYTES, b"": max_bytes})
    if raw.startswith(_ZIP):
        return worksheets(raw, file), []
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        message = "is an old or password-protected Excel file"
        raise InputError(Problem(message, "save it as XLSX or CSV", file))
    text, warnings = decode(raw, file)
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return [_split(text, declared[1], file, max_cells)], warnings
    sheets = [_split(text, sign, file, max_cells) for sign in "\t;,|" if sign in text]
    if "=" in text:  # Lines may be assignments, such as beta = 0.3 or beta = [0.2, 0.3, 0.5].
        sheets.append(_split(_ASSIGNMENT.sub(r"\1,\2\3", text), ",", file, max_cells))
    if len(text.split()) + text.count("\n") <= (limits.TABLE_CELLS if sheets else max_cells):
        # Where columns are aligned, a single space may lie inside a cell.
        lines = [from_full_width(line).strip() for line in text.split("\n")]
        for gap in (r"[ \t]{2,}|\t", r"[ \t]+"):
            cell = re.compile(rf'"([^"]*)"(?:{gap}|$)|((?:^# )?.+?)(?:{gap}|$)')
            rows = [
                [Cell(number, i, quoted or bare) for i, (quoted, bare) in enumerate(fields)]
                for number, fields in enumerate(map(cell.findall, lines), start=1)
            ]
            sheets.append(Sheet(_filled(rows), separator=" "))
    elif not sheets:
        raise too_many_cells(file, max_cells)
    return sheets, warnings


def _filled(rows: list[list[Cell]]) -> list[list[Cell]]:
    return [row for row in rows if any(cell.text for cell in row)]


def _split(text: str, separator: str, file: str, max_cells: int) -> Sheet:
    if text.count(separator) + text.count("\n") > max_cells:
        raise too_many_cells(file, max_cells)
    rows, line = [], 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for fields in reader:
            rows.append(
                [Cell(line, i, from_full_width(field).strip()) for i, field in enumerate(fields)]
            )
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(Problem(f"is not a table: {error}", file=file, line=line)) from None
    return Sheet(_filled(rows), separator=separator)
