"""Whether a few runs hold most of an output's variance."""

import numpy as np

from hatgsa.indices.scaling import rescaled

HEAVY = 0.4  # a normal distribution has 0.08


def tail_share(y: np.ndarray) -> float:
    """The share of the variance in the 1% of values farthest from the mean."""
    small = rescaled(y[np.isfinite(y)])[0]
    squares = np.sort((small - small.mean()) ** 2)
    return float(squares[-max(1, len(squares) // 100) :].sum() / (squares.sum() or 1))


def logarithm_helps(y: np.ndarray) -> bool:
    """Whether `y` is positive, with a heavy tail that its logarithm lacks."""
    defined = y[np.isfinite(y)]
    if not len(defined) or defined.min() <= 0:
        return False
    return tail_share(defined) > HEAVY > tail_share(np.log(defined))
