"""The results of a worksheet's formulas, where the program that saved it did not calculate them.

Only arithmetic and SUM over the same sheet are calculated. Any other formula has no result.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hatgsa.algebra.formula import parse_number
from hatgsa.errors import Mistake

Place = tuple[int, int]
"""A cell's row and column, both counted from 1."""

_ADDRESS = r"\$?[A-Z]{1,3}\$?[0-9]{1,7}"
_REFERENCE = re.compile(rf"(?<![\w.])(?:SUM\(({_ADDRESS}:{_ADDRESS})\)|({_ADDRESS}))")
# A spreadsheet reads -2^2 as 4 and 2^3^2 as 64, and our parser does not.
_OTHER_PRECEDENCE = re.compile(r"(^|[-+*/(]) *-.*\^|\^.*\^")
_MOST_TERMS = 1_000  # A longer SUM is not calculated. The limit is arbitrary.
_PASSES = 10  # Each pass follows references to later cells one step further. It is arbitrary too.


def places_in(cells: str) -> list[Place]:
    """Return the places in a range such as B2:D4, or none if there are very many."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(cells)
    rows, columns = range(top, bottom + 1), range(left, right + 1)
    if len(rows) * len(columns) > _MOST_TERMS:
        return []
    return [(row, column) for row in rows for column in columns]


def calculate(formulas: Mapping[Place, str], values: Mapping[Place, Any]) -> dict[Place, float]:
    """Return the results that follow from the `values` of the sheet's other cells."""
    numbers = {
        place: float(value)
        for place, value in values.items()
        if type(value) in (int, float) and place not in formulas
    }

    def written_out(reference: re.Match[str]) -> str:
        terms = [numbers[place] for place in places_in(reference[1] or reference[2])]
        return f"({sum(terms)!r})" if terms else reference[0]

    for _ in range(_PASSES):
        known = len(numbers)
        for place, formula in formulas.items():
            text = formula.removeprefix("=")
            if place in numbers or _OTHER_PRECEDENCE.search(text):
                continue
            with suppress(KeyError, Mistake):  # A KeyError is a reference to no known number.
                arithmetic = _REFERENCE.sub(written_out, text)
                if re.fullmatch(r"[-+*/^(). 0-9eE]+", arithmetic):
                    numbers[place] = parse_number(f"({arithmetic})")
        if len(numbers) == known:
            break
    return {place: numbers[place] for place in formulas if place in numbers}
