"""Every time at which a nonlinear formula of time crosses a level.

The roots are isolated by subdivision with interval arithmetic, which bounds the formula and its
slope on each piece, so that none is missed. Each root is then found by bisection.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import names_in
from hatgsa.algebra.intervals import BOUNDS
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME, Crossing, time_derivative
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.floats import TINY
from hatgsa.dynamics.integrate.stops import check_room

_MAX_OPEN_PIECES = 2**20  # This bounds the memory for pieces that may still hold a root.
_NARROWEST_PIECE = 4e-16  # This is two units in the last place, relative to the time.
_BISECTIONS = 60  # A double has 53 bits.


def _side_of(crossing: Crossing) -> Callable[[Any], Any]:
    """Return the function whose value changes where the formula crosses."""
    return np.floor if crossing.whole else np.sign


def may_cross(crossing: Crossing, low: Any, high: Any) -> np.ndarray:
    """Tell whether the crossing's formula could change sides while it lies within these bounds."""
    side = _side_of(crossing)
    return ~(side(low) == side(high))


def crossing_times(
    crossing: Crossing, values: Values, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find every crossing in the intervals from `starts` to `ends`, each (rows, intervals).

    Returns:
        The row and the time of each crossing, each (crossings,) and sorted by row; and a mask,
        (rows,), of the rows that have more crossings than the limit on stops.
    """
    level, side = Program([crossing.level]), _side_of(crossing)
    by_interval = {
        name: np.broadcast_to(values[name], starts.shape).ravel()
        for name in names_in(crossing.level) - {TIME}
    }
    interval, low, high, too_many = _isolate(crossing, by_interval, starts, ends)
    given = take(by_interval, interval)
    first_side = side(level(given | {TIME: low})[0])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        not_yet = side(level(given | {TIME: middle})[0]) == first_side
        low, high = np.where(not_yet, middle, low), np.where(not_yet, high, middle)
    order = np.argsort(interval, kind="stable")
    return interval[order] // starts.shape[1], high[order], too_many


def _isolate(
    crossing: Crossing, by_interval: Values, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Halve the intervals until each piece has no root or just one.

    Returns:
        For each bracket of a root, the flat index of its interval and its two ends; and the mask
        of the rows that have too many roots.
    """
    level, side = Program([crossing.level]), _side_of(crossing)
    bounds = Program([crossing.level, time_derivative(crossing.level)])
    rows, width = starts.shape
    one_crossing = 1 if crossing.whole else 2  # A sign that flips changes by 2.
    interval = np.flatnonzero(ends > starts)
    low, high = starts.ravel()[interval], ends.ravel()[interval]
    too_many, brackets = np.zeros(rows, dtype=bool), [(interval[:0], low[:0], high[:0])]
    while len(interval):
        given = take(by_interval, interval)
        ranges = {name: (x, x) for name, x in given.items()} | {TIME: (low, high)}
        (least, most), (least_slope, most_slope) = bounds(ranges, BOUNDS)
        first, last = (side(level(given | {TIME: time})[0]) for time in (low, high))
        is_narrow = high - low <= _NARROWEST_PIECE * np.maximum(np.abs(low), np.abs(high)) + TINY
        is_monotone = (least_slope >= 0) | (most_slope <= 0)
        at_most_one = is_monotone & (np.abs(last - first) <= one_crossing)
        has_root = (at_most_one | is_narrow) & (np.abs(last - first) > 0)
        brackets.append((interval[has_root], low[has_root], high[has_root]))

        is_defined = ~np.isnan(first) & ~np.isnan(last)
        split = may_cross(crossing, least, most) & ~at_most_one & ~is_narrow & is_defined
        split |= (np.isnan(first) != np.isnan(last)) & ~is_narrow
        too_many |= np.bincount(interval[split] // width, minlength=rows) > limits.STOPS
        split &= ~too_many[interval // width]
        check_room(rows, split.sum(), _MAX_OPEN_PIECES)
        interval, middle = np.tile(interval[split], 2), (low + high)[split] / 2
        low, high = np.r_[low[split], middle], np.r_[middle, high[split]]
    interval, low, high = map(np.concatenate, zip(*brackets, strict=True))
    return interval, low, high, too_many
