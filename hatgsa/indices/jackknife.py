"""Intervals from leaving out each of several independent groups of runs in turn."""

import numpy as np
from scipy import special


def half_width(left_out: np.ndarray) -> np.ndarray:
    """Of a 95% t interval. Along the first axis are the estimates without each group."""
    freedom = len(left_out) - 1
    return special.stdtrit(freedom, 0.975) * np.sqrt(freedom * left_out.var(axis=0))
