"""The cells of a CSV, TSV or XLSX file."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hatgsa import limits
from hatgsa.errors import InputError, Problem
from hatgsa.reading.text import decode, plain, read_bytes


@dataclass(frozen=True)
class Cell:
    """`stored` is "number" or "date" where a workbook holds more than text."""

    row: int
    column: int
    text: str
    stored: str = ""

    @property
    def letter(self) -> str:
        first, last = divmod(self.column, 26)
        return ("" if first == 0 else chr(64 + min(first, 26))) + chr(65 + last)

    @property
    def name(self) -> str:
        return f"{self.letter}{self.row}"


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or one way to split a text file. Only rows that hold something are kept."""

    rows: list[list[Cell]]
    title: str = ""
    separator: str = ""


def read_sheets(path: Path) -> tuple[list[Sheet], list[Problem]]:
    """The sheets, and any warnings."""
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return _worksheets(raw, str(path)), []
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        message = "is an old or password-protected Excel file"
        raise InputError(Problem(message, "save it as XLSX or CSV", str(path)))
    text, doubts = decode(raw, str(path))
    declared = re.match(r'"?sep=(.)"?\n', text)
    separators = declared[1] if declared else [sign for sign in "\t;,|" if sign in text]
    return [_split(text, separator, str(path)) for separator in separators], doubts


def _too_large(file: str) -> InputError:
    message = f"has more than the limit of {limits.TABLE_CELLS:,} cells"
    return InputError(Problem(message, "keep the parameter table in a file of its own", file))


def _split(text: str, separator: str, file: str) -> Sheet:
    if text.count(separator) + text.count("\n") > limits.TABLE_CELLS:
        raise _too_large(file)
    rows, line = [], 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for fields in reader:
            rows.append([Cell(line, i, field.strip()) for i, field in enumerate(fields)])
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(Problem(f"is not a table: {error}", file=file, line=line)) from None
    return Sheet([row for row in rows if any(cell.text for cell in row)], separator=separator)


def _worksheets(raw: bytes, file: str) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
                message = f"unpacks to more than the limit of {limits.WORKBOOK_BYTES:,} bytes"
                raise InputError(Problem(message, file=file))
            raw = _with_raised_text_marked(archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            pairs = zip(results.worksheets, formulas.worksheets, strict=True)
            return [_worksheet(*pair, file) for pair in pairs]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own code through
        message = f"is not a readable XLSX workbook ({type(error).__name__})"
        raise InputError(Problem(message, "save it again as XLSX or CSV", file)) from None


def _with_raised_text_marked(archive: zipfile.ZipFile) -> bytes:
    """The workbook with 10 and a raised 3 as 10^(3); openpyxl's lean reader would give 103."""
    raised = re.compile(
        rb'(val="superscript".{0,400}?</(?:\w+:)?rPr>\s*<(?:\w+:)?t\b[^>]*>)([^<]*)'
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, raised.sub(rb"\1^(\2)", archive.read(name)))
    return buffer.getvalue()


def _worksheet(results: Any, formulas: Any, file: str) -> Sheet:
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # the stated size is often wrong
    rows, count = [], 0
    for number, pair in enumerate(zip(results.values, formulas.values, strict=True), start=1):
        count += len(pair[0])
        if count > limits.TABLE_CELLS or number > 2**20:
            raise _too_large(file)
        # A formula that was never calculated has no result, so its text is read instead.
        values = [formula if x is None else x for x, formula in zip(*pair, strict=True)]
        row = [_cell(number, column, value) for column, value in enumerate(values)]
        if any(cell.text for cell in row):
            rows.append(row)
    return Sheet(rows, title=results.title)


def _cell(row: int, column: int, value: Any) -> Cell:
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Cell(row, column, str(value).removesuffix(" 00:00:00"), "date")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(row, column, repr(value), "number")
    return Cell(row, column, "" if value is None else plain(str(value)).strip())
