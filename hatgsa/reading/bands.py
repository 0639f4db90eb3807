"""Labels that stand for bands of a quantity such as age: 7, 0-4, [0,5), under 5 or 65+."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hatgsa.algebra.formula import tidy

_NUMBER = r"(\d+(?:\.\d+)?)"
_WORDS = re.compile(r"^(age[ds]?|x)[ _]*|[ _]*(years?( old)?|yrs?|y)(?![a-z])")
_PLAIN = re.compile(r"\d+([.,]\d+)?(e[-+]?\d\d?)?")
_BRACKETED = re.compile(rf"([\[(]) *{_NUMBER} *[-,;] *(\d+(?:\.\d+)?|\+?inf|∞) *([\[\])])")
_FROM_TO = re.compile(rf"{_NUMBER}[ _]*(?:-+|_|to)[ _]*{_NUMBER}")
_AND_OVER = re.compile(
    rf"{_NUMBER}[ _]*(?:\+|p|plus|-|-inf|(?:and|or|&)[ _](?:over|older|above|more|up))"
    rf"|(?:>=|≥) *{_NUMBER}"
)
_UNDER = re.compile(rf"(?:<|under|less than)[ _]*{_NUMBER}")
# R's read.csv turns the headings [0,5), 0-4 and 65+ into X.0.5., X0.4 and X65.
_FROM_R = (
    (r"X\.(\d+)\.(\d+|Inf)\.", r"[\1,\2)"),
    (r"X(\d+)\.(\d+)", r"\1-\2"),
    (r"X(\d+)\.", r"\1+"),
)


class Band(NamedTuple):
    """The interval from `low` up to but not including `high`."""

    low: float
    high: float


class _Label(NamedTuple):
    low: float
    high: float | None = None  # A plain number states only where its band starts.
    inclusive: bool = False


def _parse(label: str) -> _Label | None:
    for pattern, original in _FROM_R:
        label = re.sub(f"^{pattern}$", original, label)
    text = _WORDS.sub("", tidy(label[:100]).replace("—", "-").lower()).strip()
    if _PLAIN.fullmatch(text):
        return _Label(float(text.replace(",", ".")))
    if match := _BRACKETED.fullmatch(text):
        # Ages are whole years, so (4,9] is 5 to 9.
        low, high = float(match[2]) + (match[1] == "("), float(match[3].replace("∞", "inf"))
        return _Label(low, high, match[4] == "]")
    if match := _FROM_TO.fullmatch(text):
        return _Label(float(match[1]), float(match[2]), True)
    if match := _AND_OVER.fullmatch(text):
        return _Label(float(match[1] or match[2]), math.inf)
    if match := _UNDER.fullmatch(text):
        return _Label(0, float(match[1]))
    return None


def is_band(label: str) -> bool:
    return _parse(label) is not None


def is_plain_number(label: str) -> bool:
    parsed = _parse(label)
    return parsed is not None and parsed.high is None


def bands_of(labels: Sequence[str]) -> list[Band] | None:
    """Return the band of each label, or None unless all of them are bands.

    The labels are read together. 0-5 includes 5 beside 6-10, but not beside 5-10. A plain number
    reaches to the next label, and the last one is as wide as the one before it.
    """
    parsed = [x for x in map(_parse, labels) if x]
    if len(parsed) < len(labels):
        return None
    starts = sorted({x.low for x in parsed})
    last_width = starts[-1] - starts[-2] if len(starts) > 1 else 1
    following = dict(pairwise(starts))
    shared_ends = any(x.inclusive and x.high == following.get(x.low) for x in parsed)
    return [
        Band(x.low, following.get(x.low, x.low + last_width))
        if x.high is None
        else Band(x.low, x.high + (x.inclusive and not shared_ends))
        for x in parsed
    ]
