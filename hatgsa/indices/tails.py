"""Detects a heavy tail, in which a few runs hold most of an output's variance."""

import numpy as np

from hatgsa.indices.scaling import rescaled

_HEAVY_TAIL_SHARE = 0.4  # This is an empirical choice. A normal distribution has 0.08.


def tail_share(y: np.ndarray) -> float:
    """Return the share of the variance in the 1% of values farthest from the mean."""
    scaled = rescaled(y[np.isfinite(y)])[0]
    squares = np.sort((scaled - scaled.mean()) ** 2)
    return float(squares[-max(1, len(squares) // 100) :].sum() / (squares.sum() or 1))


def logarithm_helps(y: np.ndarray) -> bool:
    """Return whether `y` is positive and has a heavy tail that its logarithm lacks."""
    defined = y[np.isfinite(y)]
    if not len(defined) or defined.min() <= 0:
        return False
    return tail_share(defined) > _HEAVY_TAIL_SHARE > tail_share(np.log(defined))
