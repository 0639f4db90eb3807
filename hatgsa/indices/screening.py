"""Whether an output can have indices at all."""

import numpy as np

from hatgsa.indices.notes import Note, Reason

ROUNDING = 1e-12
SOLVER_NOISE = 1e-9  # of an end state, which may depend on the path
PATH_NOISE = 1e-6  # of a time course, or a mean over a cycle


def noise_level(statuses: set[str]) -> float:
    return PATH_NOISE if "cycle" in statuses else SOLVER_NOISE


def is_constant(y: np.ndarray, noise: float) -> np.ndarray:
    """Along the last axis. Noise in a constant would otherwise be ranked like a signal."""
    low, high = y.min(axis=-1), y.max(axis=-1)
    with np.errstate(over="ignore", invalid="ignore"):
        return high - low <= noise * np.maximum(-low, high)


def screen(y: np.ndarray, noise: float, drop: bool) -> tuple[bool, Note]:
    """Whether to compute indices from the defined values of `y`, and the note to go with them."""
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
