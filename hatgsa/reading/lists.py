"""A list of numbers from a table, with one for each level or for each narrower band."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, pairwise

from hatgsa.errors import Mistake
from hatgsa.reading.bands import is_band
from hatgsa.reading.columns import number_in
from hatgsa.reading.grid import Cell, CellMistake
from hatgsa.reading.labelled import Table, labels_and_numbers
from hatgsa.reading.labels import groups_of, is_counted, label_key, only_count, order_of
from hatgsa.reading.margins import (
    Grid,
    adds_up,
    is_words,
    transposed,
    with_corner,
)

_SHARES_TOLERANCE = 0.02  # Rounded shares add up to 1 within this. It is an empirical choice.


def as_list(table: Table) -> list[str]:
    """Read one column or one row of numbers, which may have labels before it."""
    levels, known = table.axes[0], set(map(label_key, table.axes[0]))
    if not table.grid:
        raise Mistake("is empty")

    def likelihood(rows: Grid) -> tuple[int, bool, int]:
        labels = [row[0] for row in rows if label_key(row[0].text) in known]
        return sum(map(is_words, labels)), len(rows) >= len(rows[0]), len(labels)

    ways = [table.grid] if table.column else [table.grid, transposed(table.grid)]
    first, *others = sorted(ways, key=likelihood, reverse=True)
    try:
        return _column(table, first, levels)
    except Mistake as mistake:
        if isinstance(mistake, CellMistake) and table.sheet.separator == "," and len(levels) > 1:
            raise  # The commas may be decimal marks, which another splitting will show.
        for rows in others:  # The shape of a small table does not show which way it runs.
            if len(rows) - len(levels) in (0, 1) and len(rows[0]) <= 2:
                with suppress(Mistake):
                    table.warnings = []
                    return _column(table, rows, levels)
        raise


def _column(table: Table, rows: Grid, levels: Sequence[str]) -> list[str]:
    if len(rows[0]) > 2 and all(map(is_words, rows[0][:-1])):
        rows = with_corner(rows)
    header = rows[0] if table.column or _has_header(rows, levels) else []
    rows = labels_and_numbers(table, header, rows[bool(header) :])
    if len(rows[0]) == 1:
        # Under the header age,people, the row 5,3000 is not the number 5.3.
        if header and table.sheet.separator == " " and re.search(r"\S,\S", header[0].text):
            raise Mistake("has two headings above one column")
        return _unlabelled(table, [row[0] for row in rows])
    rows = table.without_totals(rows, levels)
    labels = [row[0] for row in rows]
    if not rows or (header and not header[0].text and len(header) == 2 and only_count(labels)):
        return _in_order(table, labels, [row[1] for row in rows])  # These are row numbers.
    if not header and table.sheet.separator == ",":
        _check_commas(table, rows)
    numbers = [number_in(table.reader, row[1]) for row in rows]
    groups = groups_of(labels, levels)
    if len(rows) > len(levels):
        _check_summable(table, rows, numbers)
    return [repr(math.fsum(numbers[i] for i in group)) for group in groups]


def _in_order(table: Table, labels: list[Cell], cells: list[Cell]) -> list[str]:
    order = order_of(labels, table.axes[0]) or range(len(cells))
    return [repr(number_in(table.reader, cells[i])) for i in order]


def _unlabelled(table: Table, cells: list[Cell]) -> list[str]:
    numbers, count = [number_in(table.reader, cell) for cell in cells], len(table.axes[0])
    if len(cells) != count:
        hint = "give one column or one row, with or without labels"
        if len(cells) == count + 1 and adds_up(cells[-1:], [[x] for x in cells[:-1]], table.reader):
            hint = "the last number seems to be their total; remove it"
        raise Mistake(f"is not a list of {count} numbers, as it has {len(cells)}", hint)
    if table.sheet.separator == " " and all(re.fullmatch(r"\d+,\d{3,}", x.text) for x in cells):
        wholes = [int(number) for number in numbers]
        if all(a < b for a, b in pairwise(wholes)) and count > 1:
            hint = "if a label comes before the comma, it is not one of the levels"
            table.warnings.append(CellMistake(cells[0], f"is read as {numbers[0]:g}", hint))
    return list(map(repr, numbers))


def _check_commas(table: Table, rows: Grid) -> None:
    """Raise Mistake, or warn, if rows such as 0,5 and 3,25 may each be a single number."""
    levels, labels = table.axes[0], [row[0] for row in rows]
    if len(rows) != len(levels) or not all(cell.text.isdecimal() for cell in chain(*rows)):
        return
    digits = max(len(row[1].text) for row in rows)
    is_named = {cell.text for cell in labels} == set(levels)
    only_ascend = is_counted(levels) and not is_named and not only_count(labels)
    if any(re.match(r"0\d", row[1].text) for row in rows) or (only_ascend and digits < 3):
        raise Mistake("has numbers with a comma in them", "use decimal points, and no thousands")
    if only_ascend and digits == 3:
        message = "is read as a label, and not as the start of a number with a comma in it"
        table.warnings.append(CellMistake(labels[0], message, "add a header to make that clear"))


def _check_summable(table: Table, rows: Grid, numbers: list[float]) -> None:
    """Raise Mistake, or warn, unless the numbers are counts or shares of a whole."""
    are_shares = abs(sum(numbers) - 1) <= _SHARES_TOLERANCE
    if not are_shares and (max(numbers) <= 1 or any("%" in row[1].text for row in rows)):
        message = "has narrower bands than the levels, but only counts or shares can be summed"
        raise Mistake(message, "average a rate or a probability over each level yourself")
    if not table.holds_sizes:
        message = "has narrower bands than the levels, so its numbers are summed within each"
        table.warnings.append(Mistake(message, "that is right for counts, but not for rates"))


def _has_header(rows: Grid, levels: Sequence[str]) -> bool:
    """Return whether a list's first row is its header. Its numbers may be headed 0 or by a year."""
    first, last = rows[0][0], rows[0][-1]
    if first is last:
        return is_words(last)
    if label_key(first.text) in map(label_key, levels) or is_band(first.text):
        return is_words(last) and len(rows) == len(levels) + 1
    heads_labels = re.fullmatch(r"|age\D*", first.text, re.IGNORECASE)
    return is_words(last) or bool(heads_labels and re.fullmatch(r"0|(19|20)\d\d", last.text))
