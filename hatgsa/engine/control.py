"""Optimal control by Pontryagin's principle.

With H = burden + ½ Σ weight·u² + λ·f, the adjoints obey λ' = −∂H/∂y and λ(T) = 0, and the cost's
gradient is ∂H/∂u. Schedules are constant on each interval of a mesh, and L-BFGS-B follows that
gradient within the bounds.
"""

from dataclasses import dataclass, replace

import numpy as np

from hatgsa.engine.course import course_integrator, trace
from hatgsa.engine.ensemble import Engine
from hatgsa.engine.system import System, Values, take
from hatgsa.model.conditioning import conditioned
from hatgsa.model.derivative import jacobian
from hatgsa.model.expression import ZERO, Program, allow_empty, substitute, symbol, total
from hatgsa.model.troughs import trough_groups

_RTOL = 1e-8
_GAP = 1e-4  # the share of the cost that may be left to gain in a converged schedule
_NOTHING = 1e-6  # a gain below this share of the cost is not pursued
_RESTARTS = 4
_NODES = np.linspace(0, 1, 4)  # where the state is known in each interval


@dataclass(frozen=True)
class Optimum:
    """`levels` is (intervals, controls). `minima` holds the cost reached from each start."""

    levels: np.ndarray
    burden: float
    effort: float
    converged: bool
    minima: tuple[float, ...] = ()

    @property
    def cost(self) -> float:
        return self.burden + self.effort


def graded_mesh(horizon: float, intervals: int, fastest: float) -> np.ndarray:
    """Even intervals, after a first few that grow from the model's shortest time scale."""
    even = horizon / intervals
    first = max(0.05 / fastest, 1e-7 * horizon)
    count = int(np.log(even / first) / np.log(1.2)) if first < even else 0
    early = np.cumsum(np.r_[0, first * 1.2 ** np.arange(count)])
    early = early[early < horizon / 2]
    rest = np.linspace(early[-1], horizon, max(1, round((horizon - early[-1]) / even)) + 1)
    return np.r_[early[:-1], rest]


class ControlProblem:
    def __init__(self, engine: Engine, horizon: float, intervals: int) -> None:
        model = engine.model
        assert model.burden is not None
        self.engine, self.controls = engine, list(model.spec.controls)
        self.upper = np.array([control.max for control in model.spec.controls.values()])
        self.weights = np.array([control.weight for control in model.spec.controls.values()])
        names = model.compartments
        rates = dict(zip(names, model.controlled_rates, strict=True))
        groups, rates = trough_groups(model, rates), conditioned(model, rates)
        self.forward = course_integrator(
            System(rates | {"#burden": model.burden}, groups, self.controls, signed=True)
        )
        self._burden_rate = Program(allow_empty([model.burden], names))
        self.backward = course_integrator(self._adjoint_system())

        start = engine.initial.array(model.baseline, 1)
        with np.errstate(all="ignore"):
            fastest = engine.system.paces(model.baseline, start)[1][0]
        self.mesh = graded_mesh(horizon, intervals, fastest)
        self.widths = np.diff(self.mesh)
        inner = self.mesh[:-1, None] + self.widths[:, None] * _NODES[:-1]
        self.nodes = np.append(inner.ravel(), horizon)

    def _adjoint_system(self) -> System:
        """The adjoints and ∫ ∂H/∂u in reversed time, with the state as a cubic in each interval."""
        model = self.engine.model
        assert model.burden is not None
        names = model.compartments
        burden, *rates = allow_empty([model.burden, *model.controlled_rates], names)
        terms = (symbol(f"#of {name}") * f for name, f in zip(names, rates, strict=True))
        slopes = jacobian([burden + total(terms)], [*names, *self.controls])
        theta = (symbol("#clock") - symbol("#since")) * symbol("#per width")
        cubics = {}
        for name in names:
            a, b, c, d = (symbol(f"#{power} {name}") for power in range(4))
            cubics[name] = a + theta * (b + theta * (c + theta * d))
        states = [f"#of {name}" for name in (*names, *self.controls)]
        formulas = substitute([slopes.get((0, j), ZERO) for j in range(len(states))], cubics)
        inputs = [f"#{power} {name}" for power in range(4) for name in names]
        return System(
            dict(zip(states, formulas, strict=True)) | {"#clock": ZERO + 1},
            inputs=[*inputs, *self.controls, "#since", "#per width"],
            signed=True,
        )

    def _run(
        self, values: Values, runs: int, times: np.ndarray, levels: np.ndarray, rtol: float
    ) -> np.ndarray:
        start = np.vstack([self.engine.initial.array(values, runs), np.zeros(runs)])
        with np.errstate(all="ignore"):
            return trace(self.forward, values, start, times, rtol, _with_last_row(levels)).states

    def effort(self, levels: np.ndarray) -> float:
        return float(0.5 * np.sum(self.widths[:, None] * self.weights * levels**2))

    def burdens(self, values: Values, runs: int, levels: np.ndarray) -> np.ndarray:
        """The total burden of each run under one schedule."""
        values, size = self.engine.complete(values), 512
        totals = np.empty(runs)
        for first in range(0, runs, size):
            rows, count = slice(first, first + size), min(size, runs - first)
            totals[rows] = self._run(take(values, rows), count, self.mesh, levels, 1e-7)[:, -1, -1]
        return totals

    def burden_rates(self, levels: np.ndarray) -> np.ndarray:
        """The burden at each mesh point, at the baseline."""
        baseline = self.engine.model.baseline
        states = self._run(baseline, 1, self.mesh, levels, _RTOL)[0, :, :-1]
        controls = dict(zip(self.controls, _with_last_row(levels).T, strict=True))
        bound = self.engine.system.bind(baseline | controls, states.T)
        return self._burden_rate.array(bound, len(self.mesh))[0]

    def burden_and_gradient(self, levels: np.ndarray) -> tuple[float, np.ndarray]:
        """The total burden at the baseline, and its derivative by each entry of `levels`."""
        baseline, count = self.engine.model.baseline, len(self.widths)
        states = self._run(baseline, 1, self.nodes, np.repeat(levels, 3, axis=0), _RTOL)[0]
        if not np.isfinite(states[-1]).all():
            return np.nan, np.full(levels.shape, np.nan)
        backwards = states[::-1, :-1][3 * np.arange(count)[:, None] + np.arange(4)]
        cubics = np.linalg.inv(np.vander(_NODES, increasing=True)) @ backwards
        clock = self.mesh[-1] - self.mesh[::-1]
        table = np.column_stack(
            [cubics.reshape(count, -1), levels[::-1], clock[:-1], 1 / np.diff(clock)]
        )
        start = np.zeros((self.backward.system.size, 1))
        with np.errstate(all="ignore"):
            back = trace(self.backward, baseline, start, clock, _RTOL, _with_last_row(table)).states
        sums = back[0, :, -1 - len(self.controls) : -1]
        return float(states[-1, -1]), np.diff(sums, axis=0)[::-1]

    def optimise(self, strategy: tuple[str, ...], known: list[np.ndarray]) -> Optimum:
        """The best schedule for these controls. `known` schedules serve as further starts."""
        top = np.outer(np.ones(len(self.widths)), self.upper * np.isin(self.controls, strategy))
        early = (self.mesh[:-1] < self.mesh[-1] / 4)[:, None]
        starts = [0 * top, top, top / 2, top * early, *known] if strategy else [top]
        found = [self._descend(start, top) for start in starts]
        best = min(found, key=_cost)
        # Else a control that is of no use would seem to add whatever rounding gives it.
        as_good = [x for x in found[len(found) - len(known) :] if x.converged and _ties(x, best)]
        minima = tuple(optimum.cost for optimum in found if optimum.converged)
        return replace([*as_good, best][0], minima=minima)

    def _descend(self, start: np.ndarray, top: np.ndarray) -> Optimum:
        from scipy.optimize import Bounds, minimize

        curvature, free = self.widths[:, None] * self.weights, top > 0
        levels = start.copy()
        burden, gradient = self.burden_and_gradient(levels)
        for restarts_left in range(_RESTARTS, -1, -1):
            # What the principle's own update of the schedule would gain, to first order.
            aim = np.clip(-gradient / curvature, 0, top)
            gain = np.sum(gradient * (levels - aim)) + self.effort(levels) - self.effort(aim)
            cost = abs(burden) + self.effort(levels)
            if not (gain > _NOTHING * cost and restarts_left):
                break
            unit = np.sqrt(cost / curvature[free])  # in these units the effort is ½|x|² of the cost

            def objective(
                x: np.ndarray, unit: np.ndarray = unit, cost: float = cost
            ) -> tuple[float, np.ndarray]:
                trial = np.zeros(top.shape)
                trial[free] = x * unit
                value, slope = self.burden_and_gradient(trial)
                if not np.isfinite(value + slope.sum()):
                    return 10.0, np.zeros(len(x))
                slope = slope + curvature * trial
                return (value + self.effort(trial)) / cost, slope[free] * unit / cost

            options = {"maxiter": 150, "ftol": 1e-9, "gtol": 0}
            bounds = Bounds(0, top[free] / unit)
            result = minimize(
                objective,
                levels[free] / unit,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options=options,
            )
            levels[free] = np.minimum(result.x * unit, top[free])
            burden, gradient = self.burden_and_gradient(levels)
        return Optimum(levels, burden, self.effort(levels), bool(gain <= _GAP * cost))

    def optimise_all(self, strategies: list[tuple[str, ...]]) -> dict[tuple[str, ...], Optimum]:
        """Each strategy also starts from the best of its subsets, so it never costs more."""
        optima: dict[tuple[str, ...], Optimum] = {}
        for strategy in sorted(strategies, key=len):
            subsets = [x for other, x in optima.items() if other and set(other) < set(strategy)]
            best = sorted(subsets, key=_cost)[:1]
            optima[strategy] = self.optimise(strategy, [optimum.levels for optimum in best])
        return {strategy: optima[strategy] for strategy in strategies}


def _cost(optimum: Optimum) -> float:
    return optimum.cost if np.isfinite(optimum.cost) else np.inf


def _ties(optimum: Optimum, best: Optimum) -> bool:
    return optimum.cost - best.cost <= _NOTHING * (abs(best.burden) + best.effort)


def _with_last_row(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.vstack([table, table[-1]]))
