"""Decides whether an output is defined and varies enough to have indices."""

import numpy as np

from hatgsa.indices.notes import Note, Reason

# An output counts as constant if its relative range is within one of these empirical levels.
ROUNDING = 1e-12  # This applies to a value that no solver has touched.
SOLVER_NOISE = 1e-9  # This applies to a long-run state, which may depend on the path to it.
PATH_NOISE = 1e-6  # This applies to a time course, or to a mean over a cycle.


def noise_level(statuses: set[str]) -> float:
    """Return the relative noise in a long-run output, given the statuses of its runs."""
    return PATH_NOISE if "cycle" in statuses else SOLVER_NOISE


def is_constant(y: np.ndarray, noise: float) -> np.ndarray:
    """Test whether the range along the last axis is within `noise`, relative to the values.

    Without this test, the numerical noise in a constant would be ranked like a signal.
    """
    low, high = y.min(axis=-1), y.max(axis=-1)
    with np.errstate(over="ignore", invalid="ignore"):
        return high - low <= noise * np.maximum(-low, high)


def screen(y: np.ndarray, noise: float, drop: bool) -> tuple[bool, Note]:
    """Return whether to compute indices from `y`, and the note that goes with that decision.

    If `drop` is set, undefined runs are left out. Otherwise one of them withholds the indices.
    """
    defined = np.isfinite(y)
    missing = y.size - int(defined.sum())
    if missing == y.size:
        return False, Note((Reason.ALWAYS_UNDEFINED,))
    if missing and not drop:
        return False, Note((Reason.SOMETIMES_UNDEFINED,), total=y.size, undefined=missing)
    if is_constant(y[defined], noise):
        return False, Note((Reason.CONSTANT_OUTPUT,), value=float(y[defined][0]))
    if missing:
        return True, Note((Reason.RUNS_DROPPED,), total=y.size, undefined=missing)
    return True, Note()
