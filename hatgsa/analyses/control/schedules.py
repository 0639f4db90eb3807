"""The search for the schedules of least cost: L-BFGS-B along the adjoint gradient."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from hatgsa.analyses.control.problem import ControlProblem

# Shares of what is at stake.
_GAP = 1e-4  # may be left to gain in a converged schedule
_NOTHING = 1e-6  # is not pursued
_DISTINCT = 1e-3  # is worth telling: of another minimum, or of a finer mesh

_RESTARTS = 4

Strategy = tuple[str, ...]


@dataclass(frozen=True)
class Optimum:
    """`levels` is (intervals, controls). `minima` holds the higher costs that other starts reach.

    `stake` is the cost, less any large part of it that the controls do not touch.
    """

    levels: np.ndarray
    burden: float
    effort: float
    stake: float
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
    """Each strategy also starts from the best of its subsets, so it never costs more.

    `smaller` holds those that were found before.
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
    """The best of several starts. That from the `known` schedule, or from none, wins a tie."""
    top = _limits(problem, strategy)
    early = (problem.mesh[:-1] < problem.mesh[-1] / 4)[:, None]
    starts = [0 * top, top, top / 2, top * early] if strategy else [top]
    if known is not None and known.any():
        starts.insert(0, known)
    found = [_descend(problem, start, top) for start in starts]
    best = min(found, key=_cost)
    # Else a control that is of no use would seem to add whatever rounding gives it.
    if found[0].converged and found[0].cost - best.cost <= _NOTHING * best.stake:
        best = found[0]
    worse = (x for x in found if x.converged and x.cost > best.cost + _DISTINCT * best.stake)
    return replace(best, minima=tuple(optimum.cost for optimum in worse))


def finer_saving(problem: ControlProblem, strategy: Strategy, optimum: Optimum) -> float:
    """How much less a schedule on intervals half as long costs; 0 unless that is worth telling."""
    finer, levels = problem.halved(), np.repeat(optimum.levels, 2, axis=0)
    top, least = _limits(finer, strategy), _DISTINCT * optimum.stake
    if not _gain(finer, levels, finer.burden_and_gradient(levels)[1], top) > least:
        return 0.0
    saving = optimum.cost - _descend(finer, levels, top).cost
    return saving if saving > least else 0.0


def _limits(problem: ControlProblem, strategy: Strategy) -> np.ndarray:
    return np.tile(problem.upper * np.isin(problem.controls, strategy), (len(problem.widths), 1))


def _cost(optimum: Optimum) -> float:
    return optimum.cost if np.isfinite(optimum.cost) else np.inf


def _gain(problem: ControlProblem, levels: np.ndarray, slope: np.ndarray, top: np.ndarray) -> float:
    """What Pontryagin's own update of the schedule would gain, to first order."""
    aim = np.clip(-slope / problem.curvature, 0, top)
    return np.sum(slope * (levels - aim)) + problem.effort(levels) - problem.effort(aim)


def _descend(problem: ControlProblem, levels: np.ndarray, top: np.ndarray) -> Optimum:
    for restarts_left in range(_RESTARTS, -1, -1):
        burden, slope = problem.burden_and_gradient(levels)
        gain, effort = _gain(problem, levels, slope, top), problem.effort(levels)
        whole = abs(burden) + effort or gain
        moved = abs(problem.uncontrolled - burden) + effort + gain
        stake = max(np.fmin(whole, moved), 1e-5 * whole)  # below that, the solver's error rules
        if not (gain > _NOTHING * stake and restarts_left):
            break
        levels = _improved(problem, levels, top, burden + effort, stake)
    return Optimum(levels, burden, effort, stake, bool(gain <= _GAP * stake))


def _improved(
    problem: ControlProblem, levels: np.ndarray, top: np.ndarray, cost: float, stake: float
) -> np.ndarray:
    free, trial = top > 0, np.zeros(top.shape)
    unit = np.sqrt(stake / problem.curvature[free])  # the effort is then ½|x|² of the stake

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        trial[free] = x * unit
        burden, slope = problem.burden_and_gradient(trial)
        if not np.isfinite(burden + slope.sum()):
            return 10.0, np.zeros(len(x))
        slope = slope + problem.curvature * trial
        return 1 + (burden + problem.effort(trial) - cost) / stake, slope[free] * unit / stake

    found = minimize(
        objective,
        levels[free] / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0, top[free] / unit),
        options={"maxiter": 150, "ftol": 1e-9, "gtol": 0},
    )
    trial[free] = np.minimum(found.x * unit, top[free])
    return trial
