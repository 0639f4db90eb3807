"""Whether an output can have indices at all."""

import numpy as np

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


def screen(y: np.ndarray, noise: float, drop: bool) -> tuple[bool, str]:
    """Whether to compute indices from the defined values of `y`, and the note to go with them."""
    defined = np.isfinite(y)
    missing = y.size - int(defined.sum())
    if missing == y.size:
        return False, "undefined in every run"
    if missing and not drop:
        cause = f"undefined or failed in {missing:,} of {y.size:,} runs"
        return False, f"{cause}; set drop_undefined to use the others"
    if is_constant(y[defined], noise):
        return False, f"constant at {y[defined][0]:.6g}"
    return (
        True,
        f"{missing:,} of {y.size:,} runs were undefined and are left out" if missing else "",
    )
