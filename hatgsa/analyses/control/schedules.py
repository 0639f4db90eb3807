"""The search for the schedules of least cost: L-BFGS-B along the adjoint gradient."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from hatgsa.analyses.control.problem import ControlProblem

# These tolerances are empirical, and are shares of `Optimum.scale`.
_CONVERGED_GAIN = 1e-4  # A schedule has converged if no more than this is left to gain.
_NEGLIGIBLE_GAIN = 1e-6  # The search does not pursue a smaller gain.
_NOTABLE_GAIN = 1e-3  # Another minimum or a finer mesh is reported if it differs by more.

_RESTARTS = 4

Strategy = tuple[str, ...]


@dataclass(frozen=True)
class Optimum:
    """The best schedule found for one strategy.

    Attributes:
        levels: The controls' values, of shape (intervals, controls).
        scale: The cost, less any large part that the controls cannot change. Tolerances are
            relative to it.
        minima: The higher costs at which other starts converged.
    """

    levels: np.ndarray
    burden: float
    effort: float
    scale: float
    converged: bool
    minima: tuple[float, ...] = ()

    @property
    def cost(self) -> float:
        return self.burden + self.effort


def best_schedules(
    problem: ControlProblem,
    strategies: list[Strategy],
    smaller: Mapping[Strategy, Optimum] | None = None,
) -> dict[Strategy, Optimum]:
    """Optimise each strategy, starting also from its best subset so that it never costs more.

    `smaller` holds the optima of strategies that were searched earlier.
    """
    optima = dict(smaller or {})
    for strategy in sorted(strategies, key=len):
        subsets = [x for other, x in optima.items() if set(other) < set(strategy)]
        known = min(subsets, key=_cost).levels if subsets else None
        optima[strategy] = best_schedule(problem, strategy, known)
    return {strategy: optima[strategy] for strategy in strategies}


def best_schedule(
    problem: ControlProblem, strategy: Strategy, known: np.ndarray | None = None
) -> Optimum:
    """Return the best of several starts. The start from `known`, or else from 0, wins a tie."""
    upper = _limits(problem, strategy)
    early = (problem.mesh[:-1] < problem.mesh[-1] / 4)[:, None]
    starts = [0 * upper, upper, upper / 2, upper * early] if strategy else [upper]
    if known is not None and known.any():
        starts.insert(0, known)
    optima = [_descend(problem, start, upper) for start in starts]
    best = min(optima, key=_cost)
    # Without this rule, a useless control would appear to gain an amount of rounding error.
    if optima[0].converged and optima[0].cost - best.cost <= _NEGLIGIBLE_GAIN * best.scale:
        best = optima[0]
    worse = (x for x in optima if x.converged and x.cost > best.cost + _NOTABLE_GAIN * best.scale)
    return replace(best, minima=tuple(optimum.cost for optimum in worse))


def finer_saving(problem: ControlProblem, strategy: Strategy, optimum: Optimum) -> float:
    """Return the cost saved by halving the intervals, or 0 if the saving is slight."""
    finer, levels = problem.halved(), np.repeat(optimum.levels, 2, axis=0)
    upper, least = _limits(finer, strategy), _NOTABLE_GAIN * optimum.scale
    if not _gain(finer, levels, finer.burden_and_gradient(levels)[1], upper) > least:
        return 0.0
    saving = optimum.cost - _descend(finer, levels, upper).cost
    return saving if saving > least else 0.0


def _limits(problem: ControlProblem, strategy: Strategy) -> np.ndarray:
    return np.tile(problem.upper * np.isin(problem.controls, strategy), (len(problem.widths), 1))


def _cost(optimum: Optimum) -> float:
    return optimum.cost if np.isfinite(optimum.cost) else np.inf


def _gain(
    problem: ControlProblem, levels: np.ndarray, slope: np.ndarray, upper: np.ndarray
) -> float:
    """Return the first-order gain from moving to the controls that minimise the Hamiltonian."""
    aim = np.clip(-slope / problem.curvature, 0, upper)
    return np.sum(slope * (levels - aim)) + problem.effort(levels) - problem.effort(aim)


def _descend(problem: ControlProblem, levels: np.ndarray, upper: np.ndarray) -> Optimum:
    """Run L-BFGS-B from `levels`, restarting it while the remaining gain is not negligible."""
    for restarts_left in range(_RESTARTS, -1, -1):
        burden, gradient = problem.burden_and_gradient(levels)
        gain, effort = _gain(problem, levels, gradient, upper), problem.effort(levels)
        cost = abs(burden) + effort or gain
        changeable = abs(problem.uncontrolled - burden) + effort + gain
        scale = max(np.fmin(cost, changeable), 1e-5 * cost)  # The solver's error sets a floor.
        if not (gain > _NEGLIGIBLE_GAIN * scale and restarts_left):
            break
        levels = _improved(problem, levels, upper, burden + effort, scale)
    return Optimum(levels, burden, effort, scale, bool(gain <= _CONVERGED_GAIN * scale))


def _improved(
    problem: ControlProblem, levels: np.ndarray, upper: np.ndarray, cost: float, scale: float
) -> np.ndarray:
    """Run L-BFGS-B once, in variables that are scaled to make the effort's Hessian the identity."""
    free, trial = upper > 0, np.zeros(upper.shape)
    unit = np.sqrt(scale / problem.curvature[free])

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        trial[free] = x * unit
        burden, slope = problem.burden_and_gradient(trial)
        if not np.isfinite(burden + slope.sum()):
            return 10.0, np.zeros(len(x))
        slope = slope + problem.curvature * trial
        return 1 + (burden + problem.effort(trial) - cost) / scale, slope[free] * unit / scale

    result = minimize(
        objective,
        levels[free] / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0, upper[free] / unit),
        options={"maxiter": 150, "ftol": 1e-9, "gtol": 0},
    )
    trial[free] = np.minimum(result.x * unit, upper[free])
    return trial
