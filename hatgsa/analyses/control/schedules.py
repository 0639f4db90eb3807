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


@dataclass(frozen=True)
class _Limits:
    """The bounds on a strategy's schedule. Both are 0 for a control that it does not use.

    Attributes:
        lower, upper: The bounds, of shape (intervals, controls).
        burden_at_lower: The total burden when every control rests at its lower bound.
    """

    lower: np.ndarray
    upper: np.ndarray
    burden_at_lower: float

    def clip(self, levels: np.ndarray) -> np.ndarray:
        return np.clip(levels, self.lower, self.upper)


def best_schedules(
    problem: ControlProblem,
    strategies: list[Strategy],
    smaller: Mapping[Strategy, Optimum] | None = None,
) -> dict[Strategy, Optimum]:
    """Optimise each strategy, starting also from its best subset.

    A strategy therefore never costs more than a subset, unless a control that it adds has a `min`.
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
    """Return the best of several starts. The first wins a tie: `known`, or else the least."""
    limits = _limits(problem, strategy)
    lower, upper = limits.lower, limits.upper
    early = (problem.mesh[:-1] < problem.mesh[-1] / 4)[:, None]
    starts = [lower]
    if (lower < upper).any():
        starts += [upper, (lower + upper) / 2, np.where(early, upper, lower)]
    if known is not None and known.any():
        starts.insert(0, limits.clip(known))
    optima = [_descend(problem, start, limits) for start in starts]
    best = min(optima, key=_cost)
    # Without this rule, a useless control would appear to gain an amount of rounding error.
    if optima[0].converged and optima[0].cost - best.cost <= _NEGLIGIBLE_GAIN * best.scale:
        best = optima[0]
    worse = (x for x in optima if x.converged and x.cost > best.cost + _NOTABLE_GAIN * best.scale)
    return replace(best, minima=tuple(optimum.cost for optimum in worse))


def finer_saving(problem: ControlProblem, strategy: Strategy, optimum: Optimum) -> float:
    """Return the cost saved by halving the intervals, or 0 if the saving is slight."""
    finer, levels = problem.halved(), np.repeat(optimum.levels, 2, axis=0)
    limits, least = _limits(finer, strategy), _NOTABLE_GAIN * optimum.scale
    if not _gain(finer, levels, finer.burden_and_gradient(levels)[1], limits) > least:
        return 0.0
    saving = optimum.cost - _descend(finer, levels, limits).cost
    return saving if saving > least else 0.0


def _limits(problem: ControlProblem, strategy: Strategy) -> _Limits:
    used = np.tile(np.isin(problem.controls, strategy), (len(problem.widths), 1))
    lower, upper = problem.lower * used, problem.upper * used
    return _Limits(lower, upper, problem.burden_and_gradient(lower)[0])


def _cost(optimum: Optimum) -> float:
    return optimum.cost if np.isfinite(optimum.cost) else np.inf


def _gain(problem: ControlProblem, levels: np.ndarray, slope: np.ndarray, limits: _Limits) -> float:
    """Return the first-order gain from moving to the controls that minimise the Hamiltonian."""
    aim = limits.clip(-slope / problem.curvature)
    return np.sum(slope * (levels - aim)) + problem.effort(levels) - problem.effort(aim)


def _descend(problem: ControlProblem, levels: np.ndarray, limits: _Limits) -> Optimum:
    """Run L-BFGS-B from `levels`, restarting it while the remaining gain is not negligible."""
    for restarts_left in range(_RESTARTS, -1, -1):
        burden, gradient = problem.burden_and_gradient(levels)
        gain, effort = _gain(problem, levels, gradient, limits), problem.effort(levels)
        # No schedule can save the effort of the lower bounds, so it must not widen the tolerances.
        chosen_effort = effort - problem.effort(limits.lower)
        cost = abs(burden) + chosen_effort or gain
        changeable = abs(limits.burden_at_lower - burden) + chosen_effort + gain
        scale = max(np.fmin(cost, changeable), 1e-5 * cost)  # The solver's error sets a floor.
        if not (gain > _NEGLIGIBLE_GAIN * scale and restarts_left):
            break
        levels = _improved(problem, levels, limits, burden + effort, scale)
    return Optimum(levels, burden, effort, scale, bool(gain <= _CONVERGED_GAIN * scale))


def _improved(
    problem: ControlProblem, levels: np.ndarray, limits: _Limits, cost: float, scale: float
) -> np.ndarray:
    """Run L-BFGS-B once, in variables that are scaled to make the effort's Hessian the identity."""
    free, trial = limits.lower < limits.upper, limits.lower.copy()
    unit = np.sqrt(scale / problem.curvature[free])
    lower, upper = limits.lower[free], limits.upper[free]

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
        bounds=Bounds(lower / unit, upper / unit),
        options={"maxiter": 150, "ftol": 1e-9, "gtol": 0},
    )
    # A level that rests at its lower bound must equal it exactly, in spite of the scaling.
    trial[free] = np.where(result.x <= lower / unit, lower, result.x * unit)
    return limits.clip(trial)
