"""Optimal control by Pontryagin's principle.

With H = burden + ½ Σ weight·u² + λ·f, the adjoints obey λ' = −∂H/∂y and λ(T) = 0, and the cost's
gradient is ∂H/∂u. A schedule is constant on each interval of a mesh.
"""

import copy
from functools import cached_property

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, Expr, Program, allow_empty, substitute, symbol, total
from hatgsa.algebra.system import System, Values, take
from hatgsa.dynamics.course import course_integrator, trace
from hatgsa.dynamics.ensemble import Engine
from hatgsa.model.conditioning import conditioned
from hatgsa.model.troughs import trough_groups

_RTOL = 1e-8
_NODES = np.linspace(0, 1, 4)  # where the state is known in each interval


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
        self._readings = Program(
            allow_empty([model.burden, *model.controlled_infections.values()], names)
        )
        self.backward = course_integrator(self._adjoint_system())

        start = engine.initial.array(model.baseline, 1)
        with np.errstate(all="ignore"):
            fastest = engine.system.paces(model.baseline, start)[1][0]
        self._use(graded_mesh(horizon, intervals, fastest))

    def _use(self, mesh: np.ndarray) -> None:
        self.mesh, self.widths = mesh, np.diff(mesh)
        self.nodes = self._divided(_NODES[:-1])
        self.curvature = self.widths[:, None] * self.weights  # of the effort in each level

    def _divided(self, shares: np.ndarray) -> np.ndarray:
        return np.append(self.mesh[:-1, None] + self.widths[:, None] * shares, self.mesh[-1])

    def halved(self) -> "ControlProblem":
        """The same problem with each interval cut in two."""
        finer = copy.copy(self)
        finer._use(self._divided(np.array([0, 0.5])))
        return finer

    @cached_property
    def uncontrolled(self) -> float:
        """The total burden at the baseline with no control."""
        return self.burden_and_gradient(np.zeros(self.curvature.shape))[0]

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
            return trace(self.forward, values, start, times, rtol, with_last_row(levels)).states

    def effort(self, levels: np.ndarray) -> float:
        return float(0.5 * np.sum(self.curvature * levels**2))

    def burdens(self, values: Values, runs: int, levels: np.ndarray) -> np.ndarray:
        """The total burden of each run under one schedule; NaN if it fails or goes negative."""
        values, size = self.engine.complete(values), 512
        totals = np.empty(runs)
        for first in range(0, runs, size):
            rows, count = slice(first, first + size), min(size, runs - first)
            states = self._run(take(values, rows), count, self.mesh, levels, 1e-7)
            sound = ~_negative(states[..., :-1]).any(axis=1) | self.engine.system.signed
            totals[rows] = np.where(sound, states[:, -1, -1], np.nan)
        return totals

    def follow(self, levels: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """At the baseline: the burden at each mesh point, and what goes negative on the way.

        The search knows no bound on the state, so it will gladly vaccinate more than there are.
        """
        model, baseline = self.engine.model, self.engine.model.baseline
        states = self._run(baseline, 1, self.mesh, levels, _RTOL)[0, :, :-1]
        controls = dict(zip(self.controls, with_last_row(levels).T, strict=True))
        bound = self.engine.system.bind(baseline | controls, states.T)
        readings = self._readings.array(bound, len(self.mesh))
        incidences = (f"the incidence of {name}" for name in model.controlled_infections)
        names = np.array([*model.compartments, *incidences])
        negative = np.r_[_negative(states), _negative(readings[1:].T)]
        return readings[0], [] if self.engine.system.signed else names[negative].tolist()

    def totals(self, formulas: list[Expr], levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the baseline: the integral of each formula over the horizon, and its last value."""
        shares, weights = np.polynomial.legendre.leggauss(6)
        shares, model = np.r_[0, (shares + 1) / 2], self.engine.model
        times, held = self._divided(shares), np.repeat(levels, len(shares), axis=0)
        states = self._run(model.baseline, 1, times, held, _RTOL)[0, :, :-1]
        controls = dict(zip(self.controls, with_last_row(held).T, strict=True))
        values = model.baseline | controls | self.engine.derived({}, 1)
        found = Program(formulas).array(self.engine.system.bind(values, states.T), len(times))
        inner = found[:, :-1].reshape(len(formulas), len(self.widths), -1)[..., 1:]
        with np.errstate(all="ignore"):
            return inner @ weights @ self.widths / 2, found[:, -1]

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
            back = trace(self.backward, baseline, start, clock, _RTOL, with_last_row(table)).states
        sums = back[0, :, -1 - len(self.controls) : -1]
        return float(states[-1, -1]), np.diff(sums, axis=0)[::-1]


def _negative(paths: np.ndarray) -> np.ndarray:
    """For paths (..., times, quantities): which fall below 0 by more than the solver's error."""
    sizes = np.abs(paths).max(axis=-2)
    slack = 1e-6 * sizes + 1e-12 * sizes.max(axis=-1, keepdims=True, initial=0)
    return paths.min(axis=-2) < -slack


def with_last_row(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.vstack([table, table[-1]]))
