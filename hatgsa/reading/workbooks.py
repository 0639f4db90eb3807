"""The sheets of an XLSX file. Of a large sheet only the top is unpacked, until it is asked for."""

import datetime
import io
import re
import warnings
import zipfile
from dataclasses import replace
from functools import partial
from typing import IO, Any

from hatgsa import limits
from hatgsa.errors import InputError, Problem
from hatgsa.reading.grid import Cell, Sheet, too_many_cells
from hatgsa.reading.sheet_formulas import Place, calculate, places_in
from hatgsa.reading.text import from_full_width, strip_invisible

_TOP_BYTES = 300_000
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_STRINGS = "xl/sharedStrings.xml"
_NO_CELLS = re.compile(r".*/(media|embeddings|pivotCache|externalLinks|model)/.*|.*calcChain.xml")
_SUPERSCRIPT = re.compile(
    rb'(val="superscript".{0,400}?</(?:\w+:)?rPr>\s*<(?:\w+:)?t\b[^>]*>)([^<]*)'
)
_STRING_CELL = re.compile(rb'(\bt="s"[^<>]{0,200}>\s*<(?:\w+:)?v>)(\d+)')
_STRING_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si ?/>")
# With either setting, the workbook says that the stored results of its formulas may be out of date.
# XlsxWriter sets one of them and stores 0 for every formula.
_NOT_CALCULATED = re.compile(
    rb"""<(\w+:)?calcPr\b[^<>]*\b(fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false))"""
)


def worksheets(raw: bytes, file: str, wanted: str = "") -> list[Sheet]:
    """Return every sheet, or else the whole of the one in the archive's part `wanted`."""
    import openpyxl

    try:
        bounded, cut = _bounded_copy(raw, wanted, file)
        calculated = _was_calculated(bounded)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, not cells.
            results, formulas = (
                openpyxl.load_workbook(
                    io.BytesIO(bounded), read_only=True, data_only=computed, keep_links=False
                )
                for computed in (True, False)
            )
            sheets, remaining = [], limits.WORKBOOK_CELLS
            for pair in zip(results.worksheets, formulas.worksheets, strict=True):
                if wanted in ("", part := _part_of(pair[0], file)):
                    sheet, count = _worksheet(*pair, calculated)
                    remaining -= count
                    if remaining < 0 or (wanted and count > limits.TABLE_CELLS):
                        raise too_many_cells(f"{file}#{sheet.title}")
                    if part in cut or count > limits.TABLE_CELLS:
                        sheet = replace(sheet, read_all=partial(_read_whole_sheet, raw, file, part))
                    sheets.append(sheet)
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and XML parsers through.
        message = f"is not a readable XLSX workbook ({type(error).__name__})"
        raise InputError(Problem(message, "save it again as XLSX or CSV", file)) from None


def _was_calculated(workbook: bytes) -> bool:
    # openpyxl cannot tell us, since it reports fullCalcOnLoad as set wherever it is absent.
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        names = (name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name))
        return not any(_NOT_CALCULATED.search(archive.read(name)) for name in names)


def _part_of(sheet: Any, file: str) -> str:
    """Return the sheet's path within the archive, which openpyxl has under no public name."""
    if (part := getattr(sheet, "_worksheet_path", None)) is None:
        hint = "install hatgsa again with pip, or save the sheet as CSV"
        raise InputError(Problem("cannot be read with this version of openpyxl", hint, file))
    return part


def _read_whole_sheet(raw: bytes, file: str, part: str) -> Sheet:
    return worksheets(raw, file, part)[0]


def _too_large(limit: int, unit: str, file: str) -> InputError:
    message = f"unpacks to more than the limit of {limit:,} {unit}"
    return InputError(Problem(message, "keep the parameter table in a file of its own", file))


def _bounded_copy(raw: bytes, wanted: str, file: str) -> tuple[bytes, set[str]]:
    """Return a copy of the workbook of bounded size, and the parts that were cut short."""
    if raw.count(b"PK\x01\x02") > limits.WORKBOOK_PARTS:
        raise _too_large(limits.WORKBOOK_PARTS, "parts", file)
    parts, cut, remaining = {}, set(), limits.WORKBOOK_BYTES
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for member in archive.infolist():
            name, size = member.filename, member.file_size
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile  # The other methods unpack without a bound.
            if _NO_CELLS.fullmatch(name) or (name == _STRINGS and size > _TOP_BYTES):
                continue
            if _SHEET.fullmatch(name) and name != wanted and size > _TOP_BYTES:
                size = _TOP_BYTES
                cut.add(name)
            if (remaining := remaining - size) < 0:
                raise _too_large(limits.WORKBOOK_BYTES, "bytes", file)
            with archive.open(member) as stream:
                parts[name] = _close_sheet(stream.read(size)) if name in cut else stream.read(size)
        if _STRINGS in archive.namelist() and _STRINGS not in parts:
            if archive.getinfo(_STRINGS).file_size > limits.WORKBOOK_TEXT_BYTES:
                raise _too_large(limits.WORKBOOK_TEXT_BYTES, "bytes of text", file)
            with archive.open(_STRINGS) as stream:
                _add_strings_used(parts, stream, remaining, file)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name, content in parts.items():
            # 10 with a superscript 3 becomes 10^(3). openpyxl's read-only mode would give 103.
            copy.writestr(name, _SUPERSCRIPT.sub(rb"\1^(\2)", content))
    return buffer.getvalue(), cut


def _close_sheet(top: bytes) -> bytes:
    """Return the start of a sheet's XML, closed after its last complete row."""
    ends = list(re.finditer(rb"</(\w+:|)row>|<(\w+:|)sheetData>", top))
    if not ends:
        return b"<worksheet/>"
    prefix = ends[-1][1] or ends[-1][2] or b""
    return top[: ends[-1].end()] + b"</%bsheetData></%bworksheet>" % (prefix, prefix)


def _add_strings_used(
    parts: dict[str, bytes], stream: IO[bytes], remaining: int, file: str
) -> None:
    """Add those of the workbook's shared strings that `parts` use, and renumber them."""
    sheets = [name for name in parts if _SHEET.fullmatch(name)]
    used = {int(match[2]) for name in sheets for match in _STRING_CELL.finditer(parts[name])}
    used.add(0)  # The first string comes with the opening tag.
    kept, rest, index, last = bytearray(), b"", 0, max(used)
    while index <= last and (chunk := stream.read(2**20)):
        rest, start = rest + chunk, 0
        for end in _STRING_END.finditer(rest):
            if index in used:
                kept += rest[start : end.end()]
            index, start = index + 1, end.end()
        rest = rest[start:]
        if len(kept) + len(rest) > remaining:
            raise _too_large(limits.WORKBOOK_BYTES, "bytes", file)
    root = re.search(rb"<((?:\w+:)?sst)\b", kept)
    parts[_STRINGS] = bytes(kept) + b"</%b>" % (root[1] if root else b"")
    places = {old: new for new, old in enumerate(sorted(used))}
    for name in sheets:
        parts[name] = _STRING_CELL.sub(lambda m: b"%b%d" % (m[1], places[int(m[2])]), parts[name])


def _worksheet(results: Any, formulas: Any, calculated: bool) -> tuple[Sheet, int]:
    """Return the sheet up to the limit on cells, and how many cells were read.

    Unless the workbook was `calculated`, a formula's stored 0 is only a placeholder.
    """
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # The stated size is often wrong.
    values: dict[Place, Any] = {}
    typed: dict[Place, str] = {}
    count = 0
    for number, pair in enumerate(zip(results.values, formulas.values, strict=True), start=1):
        count += len(pair[0]) if number <= 2**20 else limits.TABLE_CELLS + 1
        if count > limits.TABLE_CELLS:
            break
        for column, (value, formula) in enumerate(zip(*pair, strict=True), start=1):
            values[number, column] = value
            if hasattr(formula, "ref"):  # An array formula is stored only in its first cell.
                places = [(number, column), *places_in(formula.ref)]
                typed |= dict.fromkeys(places, f"{{{getattr(formula, 'text', '=TABLE')}}}")
            elif isinstance(formula, str) and formula.startswith("=") and formula != value:
                typed[number, column] = formula
    placeholders = (None,) if calculated else (None, 0)
    pending = {place: x for place, x in typed.items() if values.get(place, "") in placeholders}
    computed = calculate(pending, values) if pending else {}
    rows: dict[int, list[Cell]] = {}
    for (number, column), value in (values | computed).items():
        if (number, column) in pending and (number, column) not in computed:
            cell = Cell(number, column - 1, pending[number, column], "formula")
        else:
            cell = _cell(number, column - 1, value)
        rows.setdefault(number, []).append(cell)
    filled = [row for row in rows.values() if any(cell.text for cell in row)]
    return Sheet(filled, title=results.title), count


def _cell(row: int, column: int, value: Any) -> Cell:
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Cell(row, column, str(value).removesuffix(" 00:00:00"), "date")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(row, column, repr(value), "number")
    return Cell(
        row, column, "" if value is None else from_full_width(strip_invisible(str(value))).strip()
    )
