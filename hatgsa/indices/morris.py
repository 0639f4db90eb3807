"""Morris screening, through SALib."""

import numpy as np

from hatgsa.indices.scaling import rescaled
from hatgsa.sampling.designs import unit_problem

TRAJECTORIES, _LEVELS = 128, 8


def morris_design(parameters: int, seed: int) -> np.ndarray:
    """Trajectories on the unit cube, (runs, parameters)."""
    from SALib.sample import morris

    return morris.sample(unit_problem(parameters), TRAJECTORIES, num_levels=_LEVELS, seed=seed)


def morris_shares(design: np.ndarray) -> np.ndarray:
    """Levels in the middle of equal slices of probability, so that none is at an infinite end."""
    return (design * (_LEVELS - 1) + 0.5) / _LEVELS


def morris_effects(design: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean absolute elementary effects in standard deviations of `y`, and their half-widths."""
    from SALib.analyze import morris

    problem = unit_problem(design.shape[1])
    small = rescaled(y)[0]
    result = morris.analyze(problem, design, small / small.std(), num_levels=_LEVELS, seed=seed)
    return np.asarray(result["mu_star"]), np.asarray(result["mu_star_conf"])
