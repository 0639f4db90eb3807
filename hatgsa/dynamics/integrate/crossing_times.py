"""Every time at which a curved formula crosses a level. Interval bounds let none slip through."""

from typing import Any

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import names_in
from hatgsa.algebra.intervals import BOUNDS
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME, Crossing, by_time
from hatgsa.algebra.system import Values, take

_MOST_OPEN = 2**20  # pieces that may still hold one, in all runs together


class Crowded(Exception):
    """There are too many stops to hold at once: try fewer runs."""


def undecided(crossing: Crossing, low: Any, high: Any) -> np.ndarray:
    """Whether a formula within these bounds could be on more than one side."""
    side = np.floor if crossing.whole else np.sign
    return ~(side(low) == side(high))


def roots(
    crossing: Crossing, values: Values, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In spells from `low` to `high`, each (rows, spells): the row and time of each, by rows.

    Last come the rows in which there seems to be no end to them.
    """
    level, slope = crossing.level, by_time(crossing.level)
    bounds, point = Program([level, slope]), Program([level])
    given = {x: np.broadcast_to(values[x], low.shape).ravel() for x in names_in(level) - {TIME}}
    width, side = low.shape[1], np.floor if crossing.whole else np.sign
    spell = np.flatnonzero(high > low)
    a, b, endless = low.ravel()[spell], high.ravel()[spell], np.zeros(len(low), dtype=bool)
    brackets = [(spell[:0], a[:0], b[:0])]
    while len(spell):
        own = take(given, spell)
        pairs = {name: (x, x) for name, x in own.items()} | {TIME: (a, b)}
        (least, most), (flattest, steepest) = bounds(pairs, BOUNDS)
        first, last = (side(point(own | {TIME: x})[0]) for x in (a, b))
        tiny = b - a <= 4e-16 * np.maximum(np.abs(a), np.abs(b)) + 1e-300
        single = ((flattest >= 0) | (steepest <= 0)) & (np.abs(last - first) <= 2 - crossing.whole)
        found = (single | tiny) & (np.abs(last - first) > 0)
        brackets.append((spell[found], a[found], b[found]))
        split = (
            undecided(crossing, least, most) & ~single & ~tiny & ~np.isnan(first) & ~np.isnan(last)
        )
        split |= (np.isnan(first) != np.isnan(last)) & ~tiny
        endless |= np.bincount(spell[split] // width, minlength=len(low)) > limits.STOPS
        split &= ~endless[spell // width]
        if len(low) > 16 and split.sum() > _MOST_OPEN:
            raise Crowded
        spell, a, b, middle = np.tile(spell[split], 2), a[split], b[split], (a + b)[split] / 2
        a, b = np.r_[a, middle], np.r_[middle, b]
    spell, a, b = map(np.concatenate, zip(*brackets, strict=True))
    own = take(given, spell)
    first = side(point(own | {TIME: a})[0])
    for _ in range(60):
        middle = (a + b) / 2
        before = side(point(own | {TIME: middle})[0]) == first
        a, b = np.where(before, middle, a), np.where(before, b, middle)
    order = np.argsort(spell, kind="stable")
    return spell[order] // width, b[order], endless
