"""Morris's method of elementary effects, through SALib."""

import numpy as np

from hatgsa.indices.scaling import rescaled
from hatgsa.sampling.designs import unit_problem

TRAJECTORIES, _LEVELS = 128, 8  # Both are empirical choices.


def morris_design(parameters: int, seed: int) -> np.ndarray:
    """Return trajectories on the unit cube, of shape (runs, parameters)."""
    from SALib.sample import morris

    return morris.sample(unit_problem(parameters), TRAJECTORIES, num_levels=_LEVELS, seed=seed)


def morris_shares(design: np.ndarray) -> np.ndarray:
    """Move each level of the design to the middle of an equal slice of probability.

    The levels 0 and 1 would otherwise be infinite for an unbounded distribution.
    """
    return (design * (_LEVELS - 1) + 0.5) / _LEVELS


def morris_effects(design: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return μ* and the half-width of its 95% bootstrap interval, each of shape (parameters,).

    μ* is the mean absolute elementary effect, here in standard deviations of `y`.
    """
    from SALib.analyze import morris

    problem = unit_problem(design.shape[1])
    scaled = rescaled(y)[0]
    result = morris.analyze(problem, design, scaled / scaled.std(), num_levels=_LEVELS, seed=seed)
    return np.asarray(result["mu_star"]), np.asarray(result["mu_star_conf"])
