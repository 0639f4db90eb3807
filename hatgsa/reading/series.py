"""The times and values in the file of a series, with warnings of dates and fill values."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from hatgsa import limits
from hatgsa.errors import InputError, Problem
from hatgsa.reading.cells import NumberReader, is_date
from hatgsa.reading.columns import Column, cell_problem, number_in, read_columns
from hatgsa.reading.grid import Cell, CellMistake

TIMES_HINT = "give times as numbers in the model's unit, counted from its time 0"
FILL_HINT = "if it is, remove that point or put an estimate in its place"

_DAY, _MONTH, _YEAR = r"(0?[1-9]|[12]\d|3[01])", r"(0?[1-9]|1[0-2])", r"(1[7-9]|2[01])\d\d"
_MONTH_NAME = "(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
# These dates can also be read as numbers or formulas, so they are known only by a whole column.
_DATES_OR_NUMBERS = (
    rf"{_DAY}/{_MONTH}|{_MONTH}/{_DAY}",
    rf"{_MONTH}/({_YEAR}|\d\d)|{_YEAR}/{_MONTH}",
    rf"{_YEAR}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){{0,3}}",  # 20200131, perhaps with an hour
    rf"{_YEAR}(0[1-9]|[1-4]\d|5[0-3])",  # a year with its month or week
    rf"{_YEAR}(00[1-9]|0[1-9]\d|[12]\d\d|3[0-6]\d)",  # a year with its day
    rf"{_YEAR}\.(0[1-9]|1[0-2]?)",
)
# These are ordinary numbers, unless their heading says otherwise. The second is how a spreadsheet
# stores the dates from 1954 to 2064.
_DATES_IF_HEADED = (rf"{_DAY}\.{_MONTH}\.?", r"[2-5]\d{4}(\.\d+)?")
_DATE_HEADING = re.compile(r"(?<![a-z])(dates?|datum|fecha)(?![a-z])", re.IGNORECASE)
_DATE_NOT_NUMBER = re.compile(
    rf"{_YEAR}[-/ _]*([WQM]|wk|week) ?\d\d?(-\d)?|[WQ]\d\d?[-/ ]{_YEAR}|{_YEAR}[-/]\d\d?"
    rf"|{_MONTH}[-/]{_YEAR}|{_DAY}[-/]{_DAY}|{_DAY}\.{_MONTH}\.|{_MONTH_NAME}\.?( ?'?\d+)?",
    re.IGNORECASE,
)
_TYPED_DATE = re.compile(rf"{_YEAR}-\d\d?(-\d\d?)?|{_DAY}/{_DAY}/{_YEAR}|{_YEAR}/{_MONTH}/{_DAY}")

# Fill values are runs of one digit, the ends of 16-bit and 32-bit integers, or huge floats.
_FILL_DIGITS = re.compile(r"-?(9{3,}(\.9+)?|99\.9+|8{4,}(\.8+)?|7{4,})|-(9+(\.9+)?|888|777)")
_FILL_INTEGERS = (-32768, -32767, 32767, 65535, -2147483648, -2147483647, 2147483647)
_HUGE = 1e20
# The next three numbers are empirical choices.
_DEEP_FILL = -99  # From here down, a fill value is judged by its ratio to the lowest other value.
_DEPTH_RATIO = 10
_PERCENTAGE_RANGES = 3  # A 99.9 may be a percentage, so it must lie this many ranges away.


def read_series(
    path: Path, headings: Sequence[str | None]
) -> tuple[list[float], list[float], list[Problem]]:
    """Return the times, the values and any warnings. `headings` are those of the two columns."""
    (time_column, value_column), reader, warnings = read_columns(
        path, headings, limits.SERIES_FILE_BYTES, limits.SERIES_CELLS
    )
    try:
        times = [_time(reader, cell) for cell in time_column.cells]
        values = [number_in(reader, cell) for cell in value_column.cells]
        dated = _looks_dated(time_column)
        _check_order(time_column.cells, times, dated)
    except CellMistake as mistake:
        raise InputError(cell_problem(mistake, path)) from None
    doubts = []
    if dated:
        message = (
            f"looks like a date, as the other times do, but is read as the number {times[0]:.10g}"
        )
        doubts.append(CellMistake(time_column.cells[0], message, TIMES_HINT))
    if fills := fill_values(values):
        message = describe_fill_values(len(fills))
        doubts.append(CellMistake(value_column.cells[fills[0]], message, FILL_HINT))
    for cell in [x for x in value_column.cells if re.fullmatch(r"\([\d., ]+\)", x.text)][:1]:
        message = "is read as positive, though accounts use brackets for a negative number"
        doubts.append(CellMistake(cell, message, "remove the brackets, or write a minus sign"))
    return times, values, [*warnings, *(cell_problem(doubt, path) for doubt in doubts)]


def _time(reader: NumberReader, cell: Cell) -> float:
    try:
        return number_in(reader, cell)
    except CellMistake:
        if is_date(cell) or _DATE_NOT_NUMBER.fullmatch(cell.text):
            raise CellMistake(cell, "is a date, not a number", TIMES_HINT) from None
        raise


def _looks_dated(times: Column) -> bool:
    """Tell whether every time is written in the same form of date."""
    forms = list(_DATES_OR_NUMBERS)
    if _DATE_HEADING.search(times.heading):
        forms += _DATES_IF_HEADED
    return len(times.cells) > 1 and any(
        all(re.fullmatch(form, cell.text.removesuffix(".0")) for cell in times.cells)
        for form in forms
    )


def is_typed_date(text: str) -> bool:
    """Tell whether a time in a model's file is like a date, which is read as a formula."""
    return bool(_TYPED_DATE.fullmatch(text.strip()))


def _check_order(cells: list[Cell], times: list[float], dated: bool) -> None:
    for i, (before, time) in enumerate(pairwise(times), start=1):
        if time > before:
            continue
        if dated:
            message = (
                f"looks like a date; as the number {time:.10g}, it does not follow {before:.10g}"
            )
            raise CellMistake(cells[i], message, TIMES_HINT)
        for fill in {i - 1, i}.intersection(fill_values(times)):
            raise CellMistake(cells[fill], "looks like a mark for a missing time", "remove its row")
        message = f"is out of order, as it follows {before:.10g}"
        raise CellMistake(cells[i], message, "sort the rows by time, with one row for each")


def fill_values(values: Sequence[float]) -> list[int]:
    """Return the positions of values such as -999 that stand apart, and so may mark a gap."""
    numbers = np.array(values, dtype=float)
    distinct = np.unique(numbers[np.isfinite(numbers)])
    usual = np.array([_is_usual_fill(x) for x in distinct], dtype=bool)
    suspects = [fill for fill in distinct[usual] if _stands_apart(fill, distinct[~usual])]
    return np.flatnonzero(np.isin(numbers, suspects)).tolist()


def _stands_apart(fill: float, others: np.ndarray) -> bool:
    """Tell whether a value is far from the others, which are distinct and sorted."""
    if fill <= _DEEP_FILL and (others > fill / _DEPTH_RATIO).all():
        return True
    if len(others) < 2:
        return False  # One other level, as in a switch from 0 to 999, says nothing of what is far.
    ranges = _PERCENTAGE_RANGES if 0 < fill < 100 else 1
    return bool(max(others[0] - fill, fill - others[-1]) > ranges * np.ptp(others))


def _is_usual_fill(value: float) -> bool:
    # Seven digits leave out the rounding of a value that was stored in single precision.
    digits = f"{value:.10g}" if value.is_integer() else f"{value:.7g}"
    return abs(value) >= _HUGE or value in _FILL_INTEGERS or bool(_FILL_DIGITS.fullmatch(digits))


def describe_fill_values(count: int) -> str:
    """Return what is said of the first of `count` fill values."""
    message = "looks like a mark for a missing value, but is used as a number"
    return f"{message} ({count:,} values are like this)" if count > 1 else message
