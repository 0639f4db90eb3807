"""PAWN, through SALib."""

import warnings

import numpy as np

from hatgsa.indices.scaling import rescaled
from hatgsa.sampling.designs import unit_problem


def pawn_indices(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The median shift of the distribution of `y` when a column of `x` is held to one decile."""
    from SALib.analyze import pawn

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of p-values, which are not used
        return np.asarray(pawn.analyze(unit_problem(x.shape[1]), x, rescaled(y)[0])["median"])
