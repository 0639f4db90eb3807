"""Bounds on the numerical error of outputs, measured by solving some of their runs again.

An error is absolute, in the output's own unit. A share of the output's size would not do: adding a
large constant to an output hardly changes its error, and a difference of two totals has the error
of the totals. Runs are on the last axis of every array.
"""

from collections.abc import Callable

import numpy as np

Runs = tuple[int, ...]
SolveAgain = Callable[[Runs], np.ndarray]
"""Given the positions of some runs, it returns their more accurate values, (outputs, runs)."""

ROUNDING = 8 * np.finfo(float).eps  # No relative error is taken to be less than a few roundings.

# These are empirical choices.
FIRST_RUNS = 16  # These runs are always solved again.
_EXTREMES = 2  # So are this many at each end of an output that may be constant.
_RUNS_AT_ONCE = 64  # This bounds the memory used for second solutions.
_SAFETY = 4  # An error is bounded by this multiple of the gap between the two solutions.
_FEWEST_GAPS = 3  # Fewer gaps than this may all be jumps, so they give no typical one.
CLEARLY = 100  # A difference of this many error bounds is real without a closer look.


def typical_gap(gaps: np.ndarray) -> np.ndarray:
    """Return the upper quartile of the gaps that are positive and finite, with shape (..., 1).

    The largest gap would not do. At a discontinuity, such as the edge of a basin of attraction, one
    run's two solutions may differ by the output's whole range.
    """
    counts = ((gaps > 0) & (gaps < np.inf)).sum(axis=-1, keepdims=True)
    ordered = np.sort(np.where(gaps > 0, gaps, np.nan), axis=-1)
    quartiles = np.take_along_axis(ordered, 3 * np.maximum(counts - 1, 0) // 4, axis=-1)
    return np.where(counts >= _FEWEST_GAPS, quartiles, 0)


@np.errstate(all="ignore")
def errors_by_run(y: np.ndarray, again: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Bound the error of each value of `y`. All the arrays have one shape.

    A run's own gap may be small by chance, so its bound is at least the typical gap. That is scaled
    down for a small value, which the solver gives to a relative accuracy.

    Args:
        again: The second solution. It is NaN for a run that has none.
        sizes: The magnitude of each value, or of its operands if it is a difference.
    """
    gaps = np.abs(y - again)
    typical = np.fmin(typical_gap(gaps), typical_gap(gaps / sizes) * sizes)
    return _SAFETY * np.fmax(gaps, typical) + ROUNDING * sizes


@np.errstate(all="ignore")
def measured_errors(
    y: np.ndarray, solve_again: SolveAgain, rounding: np.ndarray | float = 0
) -> np.ndarray:
    """Bound the error of each output, for `screening.is_constant`. `y` is (outputs, runs).

    The first runs show that most outputs vary. For any other output, the highest and lowest runs
    are solved again too, because the error of a constant is greatest in them. If all these runs
    agree within their own bounds, the largest bound is returned, and otherwise the typical one.

    Args:
        rounding: The rounding error of each output's operands, if it is a difference.
    """
    first = tuple(range(min(FIRST_RUNS, y.shape[1])))
    values, again = y[:, first], solve_again(first)
    least = np.broadcast_to(rounding, len(y))[:, None]
    errors, typical = _bounds(values, again, least)
    distinct = 1 + (np.diff(np.sort(values)) > 0).sum(axis=1)
    varies = (2 * distinct >= len(first)) & _disagree(values, CLEARLY * errors)
    differs = np.fmax.reduce(y, axis=1) > np.fmin.reduce(y, axis=1)
    if not len(rows := np.flatnonzero(differs & ~varies)):
        return typical

    ends = np.array([_extreme_runs(y[row]) for row in rows])
    runs, at_ends = np.unique(ends), np.full(ends.shape, np.nan)
    for batch in np.split(runs, range(_RUNS_AT_ONCE, len(runs), _RUNS_AT_ONCE)):
        row, end = np.nonzero(np.isin(ends, batch))
        solved = solve_again(tuple(batch.tolist()))
        at_ends[row, end] = solved[rows[row], np.searchsorted(batch, ends[row, end])]
    values = np.hstack([values[rows], y[rows[:, None], ends]])
    errors, usual = _bounds(values, np.hstack([again[rows], at_ends]), least[rows])
    typical[rows] = np.where(_disagree(values, errors), usual, np.fmax.reduce(errors, axis=1))
    return typical


def measured_error(y: np.ndarray, solve_again: SolveAgain, rounding: float = 0) -> float:
    """Do as `measured_errors` for one output, where `y` and the second solutions are (runs,)."""
    return float(measured_errors(y[None], lambda runs: solve_again(runs)[None], rounding)[0])


def _bounds(y: np.ndarray, again: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a bound for each value, (outputs, runs), and a typical one, (outputs,)."""
    gaps = np.abs(y - again)
    typical = _SAFETY * typical_gap(gaps) + least
    return np.fmax(_SAFETY * gaps, typical) + ROUNDING * np.abs(y), typical[:, 0]


def _disagree(y: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Tell for each output whether no single value lies within the error of all its runs."""
    return np.fmax.reduce(y - errors, axis=1) > np.fmin.reduce(y + errors, axis=1)


def _extreme_runs(y: np.ndarray) -> list[int]:
    """Return the runs with the lowest and the highest defined values. Ties go to the first run."""
    runs = []
    for sign in (1, -1):
        remaining = np.where(np.isfinite(y), sign * y, np.inf)
        for _ in range(_EXTREMES):
            runs.append(int(remaining.argmin()))
            remaining[runs[-1]] = np.inf
    return runs
