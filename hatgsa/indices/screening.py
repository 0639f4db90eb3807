"""Decides whether an output is defined and varies enough to have indices."""

import numpy as np

from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.solver_error import ROUNDING

_DIGITS_SHOWN = 1e-6  # A note gives the value of a constant to six digits.


def is_constant(y: np.ndarray, error: np.ndarray | float) -> np.ndarray:
    """Test whether one value is within the absolute `error` of all those along the last axis.

    Without this test, the numerical noise in a constant would be ranked like a signal.
    """
    low, high = y.min(axis=-1), y.max(axis=-1)
    with np.errstate(over="ignore", invalid="ignore"):
        return high / 2 - low / 2 <= error + ROUNDING * np.maximum(-low, high)


def has_one_value(y: np.ndarray) -> bool:
    """Test whether a constant can be quoted. It cannot if it is mostly error, as near 0."""
    return bool(is_constant(y, _DIGITS_SHOWN * abs(y[0])))


def screen(y: np.ndarray, error: float, drop: bool) -> tuple[bool, Note]:
    """Return whether to compute indices from `y`, and the note that goes with that decision.

    If `drop` is set, undefined runs are left out. Otherwise one of them withholds the indices.
    """
    defined = np.isfinite(y)
    missing = y.size - int(defined.sum())
    if missing == y.size:
        return False, Note((Reason.ALWAYS_UNDEFINED,))
    if missing and not drop:
        return False, Note((Reason.SOMETIMES_UNDEFINED,), total=y.size, undefined=missing)
    if is_constant(y[defined], error):
        if not has_one_value(y[defined]):
            return False, Note((Reason.WITHIN_ERROR,), value=error)
        return False, Note((Reason.CONSTANT_OUTPUT,), value=float(y[defined][0]))
    if missing:
        return True, Note((Reason.RUNS_DROPPED,), total=y.size, undefined=missing)
    return True, Note()
