"""Optimal control by Pontryagin's principle.

With H = burden + ½ Σ weight·u² + λ·f, the adjoints obey λ' = −∂H/∂y and λ(T) = 0, and the cost's
gradient is ∂H/∂u. A schedule is constant on each interval of a mesh.
"""

import copy
from dataclasses import replace

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, Expr, allow_empty, substitute, symbol, total
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System, Values, take
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate.dense_output import dense_output_integrator, integrate_at
from hatgsa.dynamics.integrate.schedule import Schedule, Timetable, at_pulse
from hatgsa.model.conditioning import conditioned
from hatgsa.model.troughs import trough_groups

_RTOL = 1e-8
_NODES = np.linspace(0, 1, 4)  # The state is recorded at these shares of each interval.


def graded_mesh(horizon: float, intervals: int, fastest: float) -> np.ndarray:
    """Return a mesh of even intervals, after a few that grow geometrically from a short first one.

    `fastest` is the model's fastest rate, which sets the length of the first interval.
    """
    even = horizon / intervals
    first = max(0.05 / fastest, 1e-7 * horizon)
    count = int(np.log(even / first) / np.log(1.2)) if first < even else 0
    early = np.cumsum(np.r_[0, first * 1.2 ** np.arange(count)])
    early = early[early < horizon / 2]
    rest = np.linspace(early[-1], horizon, max(1, round((horizon - early[-1]) / even)) + 1)
    return np.r_[early[:-1], rest]


def _with_stops(mesh: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Add the times of pulses and switches to the mesh, since the state is smooth only between."""
    after = np.clip(np.searchsorted(stops, mesh), 1, len(stops) - 1)
    nearest = np.minimum(mesh - stops[after - 1], stops[after] - mesh)
    return np.union1d(stops, mesh[nearest > 0.2 * np.gradient(mesh)])


class ControlProblem:
    """A model's total burden as a function of `levels`, an array (intervals, controls)."""

    def __init__(self, engine: Engine, horizon: float, intervals: int) -> None:
        model = engine.model
        assert model.burden is not None
        self.engine, self.controls = engine, list(model.spec.controls)
        self.lower = np.array([control.min for control in model.spec.controls.values()])
        self.upper = np.array([control.max for control in model.spec.controls.values()])
        self.weights = np.array([control.weight for control in model.spec.controls.values()])
        names = model.compartments
        rates = dict(zip(names, model.controlled_rates, strict=True))
        groups, rates = trough_groups(model, rates), conditioned(model, rates)
        rates, jumps = rates | {"#burden": model.burden}, model.jumps
        self.timetable = table = Timetable(
            model.timeline, list(rates.values()), jumps, [*names, *self.controls]
        )
        inputs, made = [*table.inputs, *self.controls], table.jumps if model.has_timetable else None
        self.forward = dense_output_integrator(
            System(rates, groups, inputs, signed=True, jumps=made)
        )
        self._readings = Program(
            allow_empty([model.burden, *model.controlled_infections.values()], names)
        )
        self.backward = dense_output_integrator(self._adjoint_system())

        with np.errstate(all="ignore"):
            self._start = engine.initial_states(model.baseline, 1)[0]
            fastest = engine.system.turnover_range(model.before, self._start)[1][0]
            stops = table.schedule(model.baseline, 0.0, horizon).edges[0]
        self._use(_with_stops(graded_mesh(horizon, intervals, fastest), stops))

    def _schedule(self, values: Values, times: np.ndarray) -> Schedule:
        with np.errstate(all="ignore"):
            return self.timetable.schedule(values, 0.0, times[-1], also=times)

    def _use(self, mesh: np.ndarray) -> None:
        self.mesh, self.widths = mesh, np.diff(mesh)
        self._held = self._schedule(self.engine.model.baseline, mesh).inputs
        self.nodes = self._divided(_NODES[:-1])
        self._at_nodes = self._schedule(self.engine.model.baseline, self.nodes)
        self.curvature = self.widths[:, None] * self.weights  # This is ∂²effort/∂level².

    def _divided(self, shares: np.ndarray) -> np.ndarray:
        return np.append(self.mesh[:-1, None] + self.widths[:, None] * shares, self.mesh[-1])

    def halved(self) -> "ControlProblem":
        """Return the same problem with each interval cut in two."""
        finer = copy.copy(self)
        finer._use(self._divided(np.array([0, 0.5])))
        return finer

    def _adjoint_system(self) -> System:
        """Build the equations of the adjoints and of ∫ ∂H/∂u, in reversed time.

        The forward state enters as a cubic polynomial in each interval, whose coefficients are
        inputs.
        """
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
        cubics[TIME] = symbol("#until") - (symbol("#clock") - symbol("#since"))
        formulas = substitute([slopes.get((0, j), ZERO) for j in range(len(states))], cubics)
        inputs = [f"#{power} {name}" for power in range(4) for name in names]
        # Going backwards across a pulse, the adjoints gain ∂(λ·jump)/∂y at the state before it.
        made = allow_empty(list(self.timetable.jumps.values()), names)
        gains = jacobian(
            [total(symbol(x) * jump for x, jump in zip(states, made, strict=False))], names
        )
        before = {name: symbol(f"#0 {name}") for name in names} | {TIME: symbol("#until")}
        jumps = dict(
            zip(
                (states[j] for _, j in gains), substitute(list(gains.values()), before), strict=True
            )
        )
        return System(
            dict(zip(states, formulas, strict=True)) | {"#clock": ZERO + 1},
            inputs=[
                *inputs,
                *self.controls,
                "#since",
                "#per width",
                "#until",
                *self.timetable.inputs,
            ],
            signed=True,
            jumps=jumps or None,
        )

    def _run(
        self, values: Values | None, runs: int, times: np.ndarray, levels: np.ndarray, rtol: float
    ) -> np.ndarray:
        """Return the states and the accumulated burden, of shape (runs, times, compartments + 1).

        Without `values` the run is the baseline. Row i of `levels` holds from times[i] onwards.
        """
        with np.errstate(all="ignore"):
            start = self._start if values is None else self.engine.initial_states(values, runs)[0]
            known = values is None and times is self.nodes
            values = self.engine.model.baseline if values is None else values
            schedule = self._at_nodes if known else self._schedule(values, times)
            middles = (schedule.edges[:, :-1] + schedule.edges[:, 1:]) / 2
            rows = np.minimum(np.searchsorted(times, middles) - 1, len(levels) - 1)
            held = dict(zip(self.controls, levels.T[:, rows], strict=True))
            schedule = replace(schedule, inputs=schedule.inputs | held)
            start = np.vstack([start, np.zeros(runs)])
            return integrate_at(self.forward, values, start, times, rtol, schedule).states

    def effort(self, levels: np.ndarray) -> float:
        return float(0.5 * np.sum(self.curvature * levels**2))

    def burdens(
        self, values: Values, runs: int, levels: np.ndarray, rtol: float = 1e-7
    ) -> np.ndarray:
        """Return each run's total burden under a schedule; NaN if it fails or goes negative."""

        def work(part: Values, count: int) -> np.ndarray:
            states = self._run(part, count, self.mesh, levels, rtol)
            valid = ~_negative(states[..., :-1]).any(axis=1) | self.engine.system.signed
            return np.where(valid, states[:, -1, -1], np.nan)

        blocks = (range(runs)[first : first + 512] for first in range(0, runs, 512))
        return np.hstack(
            [self.engine.each(work, take(values, np.array(x)), len(x)) for x in blocks]
        )

    def states(self, levels: np.ndarray) -> np.ndarray:
        """Return the baseline's compartments at each mesh point, just before any pulse there."""
        return self._run(None, 1, self.mesh, levels, _RTOL)[0, :, :-1]

    def follow(self, levels: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Return the baseline's burden rate at each mesh point, and the names of what goes
        negative.

        The search does not constrain the state, so a schedule can vaccinate more people than there
        are.
        """
        model = self.engine.model
        baseline = model.timeline.at(model.baseline, self.mesh)
        states = self.states(levels)
        controls = dict(zip(self.controls, with_last_row(levels).T, strict=True))
        bound = self.engine.system.bind(baseline | controls, states.T)
        readings = self._readings.array(bound, len(self.mesh))
        incidences = (f"the incidence of {name}" for name in model.controlled_infections)
        names = np.array([*model.compartments, *incidences])
        negative = np.r_[_negative(states), _negative(readings[1:].T)]
        return readings[0], [] if self.engine.system.signed else names[negative].tolist()

    def totals(self, formulas: list[Expr], levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each formula's integral over the horizon, and its last value, at the baseline.

        Each interval is integrated by six-point Gauss-Legendre quadrature.
        """
        shares, weights = np.polynomial.legendre.leggauss(6)
        shares, model = np.r_[0, (shares + 1) / 2], self.engine.model
        times, held = self._divided(shares), np.repeat(levels, len(shares), axis=0)
        states = self._run(None, 1, times, held, _RTOL)[0, :, :-1]
        controls = dict(zip(self.controls, with_last_row(held).T, strict=True))
        values = model.timeline.at(model.baseline | controls | self.engine.derived({}, 1), times)
        readings = Program(formulas).array(self.engine.system.bind(values, states.T), len(times))
        inner = readings[:, :-1].reshape(len(formulas), len(self.widths), -1)[..., 1:]
        with np.errstate(all="ignore"):
            return inner @ weights @ self.widths / 2, readings[:, -1]

    def burden_and_gradient(self, levels: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the baseline's total burden, and its derivative by each entry of `levels`."""
        baseline, count = self.engine.model.baseline, len(self.widths)
        states = self._run(None, 1, self.nodes, np.repeat(levels, 3, axis=0), _RTOL)[0]
        if not np.isfinite(states[-1]).all():
            return np.nan, np.full(levels.shape, np.nan)
        backwards = states[::-1, :-1][3 * np.arange(count)[:, None] + np.arange(4)]
        if self.timetable.pulses:  # An interval starts from the state after its pulse.
            system, before = self.forward.system, states[:-1:3].T
            at = baseline | {name: x[0] for name, x in self._held.items()} | {TIME: self.mesh[:-1]}
            backwards[:, -1] += system.jump_program.array(system.bind(at, before), count)[:-1].T[
                ::-1
            ]
        cubics = np.linalg.inv(np.vander(_NODES, increasing=True)) @ backwards
        clock = self.mesh[-1] - self.mesh[::-1]
        # In reversed time, an interval begins with the pulse of the interval that follows it.
        held = (
            np.r_[0, x[0, :0:-1]] if name.endswith(at_pulse("")) else x[0, ::-1]
            for name, x in self._held.items()
        )
        table = np.column_stack(
            [
                cubics.reshape(count, -1),
                levels[::-1],
                clock[:-1],
                1 / np.diff(clock),
                self.mesh[:0:-1],
                *held,
            ]
        )
        inputs = dict(zip(self.backward.system.inputs, table.T[:, None], strict=True))
        schedule = Schedule(clock[None], inputs, np.zeros(1, dtype=bool))
        start = np.zeros((self.backward.system.size, 1))
        with np.errstate(all="ignore"):
            back = integrate_at(self.backward, baseline, start, clock, _RTOL, schedule).states
        sums = back[0, :, -1 - len(self.controls) : -1]
        return float(states[-1, -1]), np.diff(sums, axis=0)[::-1]


def _negative(paths: np.ndarray) -> np.ndarray:
    """Return which paths (..., times, quantities) fall below 0 by more than the solver's error."""
    sizes = np.abs(paths).max(axis=-2)
    slack = 1e-6 * sizes + 1e-12 * sizes.max(axis=-1, keepdims=True, initial=0)
    return paths.min(axis=-2) < -slack


def with_last_row(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.vstack([table, table[-1]]))
