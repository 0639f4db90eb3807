"""The delete-a-group jackknife, which leaves out each independent group of runs in turn."""

import numpy as np
from scipy import special


def half_width(left_out: np.ndarray) -> np.ndarray:
    """Return the half-width of a 95% t interval, with the shape of one estimate.

    `left_out` has shape (groups, ...) and holds the estimate made without each group. For g groups,
    the jackknife variance is g - 1 times the variance of those estimates.
    """
    freedom = len(left_out) - 1
    return special.stdtrit(freedom, 0.975) * np.sqrt(freedom * left_out.var(axis=0))
