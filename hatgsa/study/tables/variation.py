"""Reading the cells that say whether a parameter is varied, and on what scale."""

import math
import re
from collections.abc import Mapping
from typing import Any

from hatgsa.errors import Mistake
from hatgsa.model.distributions import ALL_ARGUMENTS
from hatgsa.model.parameter import Parameter
from hatgsa.reading.cells import is_blank
from hatgsa.reading.grid import Cell, CellMistake
from hatgsa.reading.headers import DATA_ROLES, RANGE_ROLES

FIXED = re.compile(r"(held )?(fix(ed)?|const(ant)?)|not (varied|sampled)", re.IGNORECASE)
VARIED = re.compile(r"var(y|ied|ying|ies)|sampled|uncertain|random|free", re.IGNORECASE)
LOGARITHMIC = re.compile(r"(log(10|2|it|arithmic)?|ln)([- _]?scale)?", re.IGNORECASE)
LINEAR = re.compile(r"lin(ear)?|identity|natural|none|raw|untransformed", re.IGNORECASE)
_YES = re.compile(r"y(es)?|t(rue)?|1(\.0)?|x|✓|✔|on", re.IGNORECASE)
_NO = re.compile(r"no?|f(alse)?|0(\.0)?|off|[-–—]", re.IGNORECASE)
_UNCERTAINTY = {"range", "spread", "distribution", *ALL_ARGUMENTS}


def resolve_variation(entry: dict[str, Any], row: Mapping[str, Cell], original: Parameter) -> None:
    """Hold the parameter fixed where the row says so, or leaves its range empty."""
    ends = entry.get("range")
    ranged = bool(entry.get("spread") or (ends and ends[0] != ends[1]))
    says_fixed = any(FIXED.fullmatch(row[r].text) for r in row.keys() & {*DATA_ROLES, "status"})
    if says_fixed and (ranged or entry.get("distribution")):
        hint = "remove one of the two, or say which rows vary in a column Vary"
        raise CellMistake(row["name"], "is called fixed but has a range", hint)
    if (says_fixed or row.keys() & set(RANGE_ROLES)) and not entry.keys() & _UNCERTAINTY:
        entry["spread"] = 0
    stated = ranged or "distribution" in entry
    for role in sorted(row.keys() & {"vary", "fixed"}):
        cell = row[role]
        yes, no = (_YES, _NO) if role == "vary" else (_NO, _YES)
        if FIXED.fullmatch(cell.text) or no.fullmatch(cell.text):
            for key in _UNCERTAINTY:
                entry.pop(key, None)
            entry["spread"] = 0
        elif yes.fullmatch(cell.text) or VARIED.fullmatch(cell.text) or cell.text == "variable":
            if not stated and (entry.keys() & {"range", "spread"} or not original.distribution):
                raise CellMistake(cell, "has the parameter vary, but it has no range", "give one")
        elif stated and (cell.text or role == "vary"):
            raise CellMistake(cell, "does not say whether this row varies", "write yes or no")


def resolve_scale(
    entry: dict[str, Any], cell: Cell, header: Cell, original: Parameter
) -> str | None:
    """Make a range on a log scale log-uniform, and return any warning."""
    asks = bool(re.search("log", header.text, re.IGNORECASE))
    if is_blank(cell) or LINEAR.fullmatch(cell.text) or (asks and _NO.fullmatch(cell.text)):
        if (
            not is_blank(cell)
            and original.distribution == "loguniform"
            and entry.get("spread") != 0
        ):
            entry.setdefault("distribution", "uniform")
        return None
    if FIXED.fullmatch(cell.text) and entry.get("spread") == 0:
        return None
    logarithmic = LOGARITHMIC.fullmatch(cell.text) or (asks and _YES.fullmatch(cell.text))
    if not logarithmic or "logit" in (cell.text + header.text).lower():
        raise Mistake("is a scale that is not understood", "write linear or log")
    hint = "write the numbers themselves, and loguniform in a column Distribution"
    numbers = [*(entry.get("range") or ()), entry.get("value", original.value)]
    if min(numbers) <= 0 or _nearer_as_a_logarithm(numbers[-1], original.value):
        raise Mistake("could mean that the numbers in this row are logarithms", hint)
    if entry.get("distribution") not in (None, "uniform", "loguniform", "lognormal"):
        raise Mistake(f"could mean several things beside a {entry['distribution']}", hint)
    varies = entry.get("spread") != 0 and (entry.keys() & _UNCERTAINTY or original.distribution)
    if varies and entry.get("distribution") != "lognormal":
        entry["distribution"] = "loguniform"
    return "is taken as the scale of sampling, so the numbers in this row are not logarithms"


def _nearer_as_a_logarithm(value: float, baseline: float) -> bool:
    if baseline <= 0:
        return False
    log = math.log(baseline)
    return min(abs(value * base - log) for base in (1, math.log(10))) < abs(math.log(value) - log)
