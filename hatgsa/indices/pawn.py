"""The PAWN index, which compares whole distributions of an output, through SALib."""

import warnings

import numpy as np

from hatgsa.indices.scaling import rescaled
from hatgsa.sampling.designs import unit_problem


def pawn_indices(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the index of each column of `x`, which has shape (runs, parameters).

    The index is the median, over the deciles of the parameter, of the Kolmogorov-Smirnov distance
    between the distribution of `y` in that decile and its distribution in all runs.
    """
    from SALib.analyze import pawn

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns about p-values, which PAWN does not use.
        return np.asarray(pawn.analyze(unit_problem(x.shape[1]), x, rescaled(y)[0])["median"])
