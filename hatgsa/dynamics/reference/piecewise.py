"""SciPy's LSODA on one run of a timed model, restarted at each stop.

Each outermost trough group is followed as its shares and the logarithm of its total.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import LSODA

from hatgsa.algebra.expression import allow_empty
from hatgsa.algebra.one_run import OneRun
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System, Values, take
from hatgsa.dynamics.integrate.batch import positive_sizes
from hatgsa.dynamics.integrate.dense_output import OutputFunction, resolve_flat_peak
from hatgsa.dynamics.integrate.floats import MAX_EXPONENT
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.integrate.schedule import GAUSS_POINTS, GAUSS_WEIGHTS, Schedule, period_length
from hatgsa.dynamics.integrate.stops import SAME_INSTANT
from hatgsa.dynamics.integrate.timed_outputs import PEAK_NOISE, OutputPass
from hatgsa.dynamics.reference.common import (
    MIN_RTOL,
    SIZE_FLOOR,
    IntegrationFailed,
    ReferenceResult,
    one_at_a_time,
)
from hatgsa.model.model import Model
from hatgsa.model.timeline import Measure
from hatgsa.reasons import Cause, Reason

_BUDGET = 150_000  # A run may evaluate the rates this often, which takes some seconds.
_RTOL, _CYCLE_RTOL = 1e-9, 1e-10  # Each is at least 10 times tighter than what it checks.
# Far down, a group's equations are linear, so its rates are evaluated no lower than exp(-200).
_MIN_LOG_TOTAL = -200
_PULSE_ROUNDING = 1e-9  # A pulse may overdraw by this share, as it may in the compiled kernel.
# A step is sampled at its two ends and at the Gauss points between them.
_STEP_FRACTIONS = np.r_[0, (GAUSS_POINTS + 1) / 2, 1]
_GRID_REFINEMENTS, _GRID_POINTS = 4, 257  # These place an event within 2e-10 of a step.
_PEAK_POINTS = 2001  # These place a peak within 0.05% of a step, and its height far better.
# A cycle closes if the run returns to within the audit's tolerance, or this share of its size.
_RETURN_RTOL, _RETURN_ATOL = 1e-4, 1e-9


@dataclass
class ReferenceOutputs:
    """SciPy's timed outputs of one run, or its `failure`, and the share of the budget used."""

    values: dict[str, float]
    failure: Reason | None
    effort: float


class _Step(NamedTuple):
    start: float
    end: float
    interval_middle: float  # This tells formulas on which side of each switch the step lies.
    interpolant: Callable[[Any], np.ndarray]


class PiecewiseSolution:
    """The solution of one run over a schedule, with dense output. Raises `IntegrationFailed`.

    The solver's vector z holds the compartments and then a logarithm for each trough group. A
    compartment of a group is its entry times the exponential of that logarithm.
    """

    def __init__(
        self,
        system: System,
        values: Values,
        start: np.ndarray,
        schedule: Schedule,
        rtol: float = _RTOL,
        budget: int = _BUDGET,
    ) -> None:
        self.system, self.rtol, self.budget, self.start = system, max(rtol, MIN_RTOL), budget, start
        nesting = zip(system.groups, system.enclosing_groups, strict=True)
        self._groups = [np.array(group) for group, around in nesting if not around]
        # These groups are in shares during the present interval, each with its logarithm's row.
        self._in_shares: list[tuple[int, np.ndarray]] = []
        self.steps: list[_Step] = []
        self.begin, size = schedule.edges[0, 0], system.size
        if schedule.too_many[0]:
            raise IntegrationFailed(Cause.TOO_MANY_STOPS)
        z, arguments = np.r_[start, np.zeros(len(self._groups))], [*system.states, TIME]
        for interval, (begin, end) in enumerate(pairwise(schedule.edges[0])):
            given = {**values, **{name: x[0, interval] for name, x in schedule.inputs.items()}}
            self._rates = OneRun(system.rate_program, given, arguments)
            self._jumps = OneRun(system.jump_program, given, arguments)
            if interval == 0:
                sizes = system.sizes(given | {TIME: begin}, start[:, None])
                self._sizes = positive_sizes(sizes)[:, 0]
            if end > begin:
                z = self._integrate(self._after_pulses(z, begin, end), begin, end)
            if not system.signed and (z[:size] < -SIZE_FLOOR * self._sizes).any():
                raise IntegrationFailed(Cause.NEGATIVE, system.states[z[:size].argmin()])

    def _state(self, z: np.ndarray, min_log_total: float = -np.inf) -> np.ndarray:
        size = self.system.size
        y = z[:size].copy()
        for g, group in enumerate(self._groups):
            y[group] *= np.exp(np.minimum(np.maximum(z[size + g], min_log_total), MAX_EXPONENT))
        return y

    def _after_pulses(self, z: np.ndarray, begin: float, end: float) -> np.ndarray:
        """Apply the pulses at `begin`, and choose which groups to follow in shares until `end`."""
        system, size, z = self.system, self.system.size, z.copy()
        unfed = []
        for g, group in enumerate(self._groups):
            # A group that is fed from outside is not linear, so it returns to its true size.
            others = self._sizes.copy()
            others[group] = 0
            times = np.linspace(begin, end, 3)
            is_fed = any(self._rates([*others.tolist(), t])[group].any() for t in times)
            if is_fed or self._jumps([*others.tolist(), begin])[group].any():
                z[group], z[size + g] = z[group] * np.exp(z[size + g]), 0
            if not is_fed:
                unfed.append((size + g, group))
        y = self._state(z, _MIN_LOG_TOTAL)
        after = y + self._jumps([*y.tolist(), begin])
        overdrawn = after < np.minimum(y, -_PULSE_ROUNDING * y)
        if not system.signed and overdrawn.any():
            raise IntegrationFailed(Cause.SOME_PULSE_OVERDRAWS, system.states[overdrawn.argmax()])
        z[:size] = after / self._state(np.r_[np.ones(size), z[size:]], _MIN_LOG_TOTAL)
        self._in_shares = [(row, group) for row, group in unfed if z[group].sum() > 0]
        for row, group in self._in_shares:
            share = z[group].sum() / self._sizes[group].sum()
            z[group], z[row] = z[group] / share, z[row] + np.log(share)
        return z

    def _derivative(self, time: float, z: np.ndarray) -> np.ndarray:
        if self.budget < 0:
            raise IntegrationFailed(Cause.SCIPY_OUT_OF_STEPS)
        self.budget -= 1
        derivative, y = np.zeros(len(z)), self._state(z, _MIN_LOG_TOTAL)
        derivative[: self.system.size] = self._rates([*y.tolist(), float(time)])
        for row, group in self._in_shares:
            rates = derivative[group] * math.exp(-min(max(z[row], _MIN_LOG_TOTAL), MAX_EXPONENT))
            derivative[row] = growth_rate = rates.sum() / z[group].sum()
            derivative[group] = rates - growth_rate * z[group]
        return derivative

    def _integrate(self, z: np.ndarray, begin: float, end: float) -> np.ndarray:
        atol = self.rtol * np.r_[SIZE_FLOOR * self._sizes, np.ones(len(self._groups))]
        # Time counts from the stop, since a brief interval that comes late has few digits.
        solver = LSODA(
            lambda t, z: self._derivative(begin + t, z),
            0,
            z,
            end - begin,
            rtol=self.rtol,
            atol=atol,
        )
        while solver.status == "running":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The solver's status says the same.
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                raise IntegrationFailed(Cause.BROKE_DOWN)
            step_end = end if solver.status == "finished" else begin + solver.t
            interpolant = partial(_shifted, solver.dense_output(), begin)
            self.steps.append(_Step(begin + solver.t_old, step_end, (begin + end) / 2, interpolant))
        return solver.y

    def at(self, times: Any) -> np.ndarray:
        """Return the states, (times, compartments), each before any pulse at its time."""
        ends = np.array([step.end for step in self.steps])
        places = np.minimum(np.searchsorted(ends * (1 + SAME_INSTANT), times), len(ends) - 1)
        states = [
            self._state(self.steps[place].interpolant(time)) if time > self.begin else self.start
            for place, time in zip(places, times, strict=True)
        ]
        return np.array(states)

    def sample(self, steps: Sequence[int], fractions: np.ndarray) -> tuple[np.ndarray, ...]:
        """Sample the solution at these fractions of each of these steps.

        Returns:
            The times, (steps, fractions); the middle of each step's interval, (steps, 1); and the
            states, (compartments, steps, fractions).
        """
        chosen = [self.steps[i] for i in steps]
        bounds = [(step.start, step.end, step.interval_middle) for step in chosen]
        starts, ends, middles = np.reshape(bounds, (-1, 3)).T[:, :, None]
        times = starts + (ends - starts) * fractions
        z = [step.interpolant(row) for step, row in zip(chosen, times, strict=True)]
        return times, middles, self._state(np.stack(z, axis=1))


def _shifted(interpolant: Callable[[Any], np.ndarray], begin: float, time: Any) -> np.ndarray:
    return interpolant(time - begin)


@one_at_a_time
def trajectory(
    system: System, values: Values, start: np.ndarray, times: np.ndarray, schedule: Schedule
) -> np.ndarray:
    """Return one run's states, (times, compartments). They are all NaN if SciPy fails."""
    try:
        states = PiecewiseSolution(system, values, start, schedule).at(times)
    except IntegrationFailed:
        return np.full((len(times), system.size), np.nan)
    return states if system.signed else np.maximum(states, 0)


@one_at_a_time
def timed_outputs(output_pass: OutputPass, values: Values, start: np.ndarray) -> ReferenceOutputs:
    """Compute the outputs of a pass for one run, from `start`, (compartments,), at time 0."""
    values, times, schedule = output_pass.prepare(values, 1)
    values, outputs = take(values, 0), {}
    try:
        solution = PiecewiseSolution(output_pass.piecewise.system, values, start, schedule)
    except IntegrationFailed as failure:
        return ReferenceOutputs({}, failure.reason, 1.0)
    for name, measure in output_pass.measures.items():
        first, last = times[measure.start][0], times[measure.end][0]
        outputs[name] = np.nan
        if 0 <= first <= last:
            outputs[name] = _measure(solution, output_pass.model, measure, values, first, last)
    return ReferenceOutputs(outputs, None, 1 - solution.budget / _BUDGET)


def _measure(
    solution: PiecewiseSolution,
    model: Model,
    measure: Measure,
    values: Values,
    first: float,
    last: float,
) -> float:
    """Compute one timed output, whose window is from `first` to `last`."""
    may_be_empty = model.compartments if measure.kind == "total" else []
    program = Program(allow_empty([measure.formula], may_be_empty))

    def evaluate(times: Any, during: Any, states: np.ndarray) -> np.ndarray:
        given = solution.system.bind(model.timeline.at(values, times, during), states)
        return program.array(given, *np.shape(times))[0]

    at_first, at_last = evaluate(np.array([first, last]), None, solution.at([first, last]).T)
    if measure.kind in ("value", "change"):
        return at_last - at_first if measure.kind == "change" else at_last
    steps = [i for i, step in enumerate(solution.steps) if first < step.interval_middle < last]
    if not steps:
        return {"total": 0.0, "peak": at_first}.get(measure.kind, first)
    times, _, _ = grid = solution.sample(steps, _STEP_FRACTIONS)
    samples = evaluate(*grid)
    if measure.kind == "total":
        return float(samples[:, 1:-1] @ (GAUSS_WEIGHTS / 2) @ (times[:, -1] - times[:, 0]))
    if measure.kind == "time_until":
        if not len(failing := np.flatnonzero((samples == 0).any(axis=1))):
            return first
        low, high = 0.0, 1.0
        for _ in range(_GRID_REFINEMENTS):
            even = np.linspace(low, high, _GRID_POINTS)
            fractions = np.union1d(even, np.clip(_STEP_FRACTIONS, low, high))
            grid = solution.sample([steps[failing[-1]]], fractions)
            place = np.flatnonzero(evaluate(*grid)[0] == 0)[-1]
            low, high = fractions[place], fractions[min(place + 1, len(fractions) - 1)]
        return float(grid[0][0, place])
    top = int(np.nan_to_num(samples, nan=-np.inf).max(axis=1).argmax())
    grid = solution.sample(steps[max(top - 1, 0) : top + 2], np.linspace(0, 1, _PEAK_POINTS))
    heights = np.r_[at_first, evaluate(*grid).ravel(), at_last]
    size, time = heights.max(), np.r_[first, grid[0].ravel(), last][heights.argmax()]
    size, time = resolve_flat_peak(
        size, time, samples.min(), (at_first, at_last), (first, last), PEAK_NOISE
    )
    return float(time if measure.kind == "time_of_peak" else size)


@one_at_a_time
def cycle_means(
    piecewise: PiecewiseSystem,
    values: Values,
    start: np.ndarray,
    periods: int,
    outputs: OutputFunction,
) -> ReferenceResult:
    """Average one run over a cycle of so many periods from `start`, (compartments,).

    If the run does not return to `start`, the result's state is where it ended, and not its mean.
    """
    timeline, schedule = piecewise.timetable.timeline, piecewise.timetable.one_period(values)
    weights = GAUSS_WEIGHTS / (2 * period_length(timeline, values) * periods)
    state, means, budget = start, np.zeros(()), _BUDGET
    try:
        for _ in range(periods):
            lap = PiecewiseSolution(piecewise.system, values, state, schedule, _CYCLE_RTOL, budget)
            times, during, states = lap.sample(range(len(lap.steps)), _STEP_FRACTIONS)
            output_samples = outputs(timeline.at(values, times, during, held=True), states)
            samples = np.concatenate([states, output_samples])[..., 1:-1]
            means = means + samples @ weights @ (times[:, -1] - times[:, 0])
            state, budget = states[:, -1, -1], lap.budget
    except IntegrationFailed as failure:
        return ReferenceResult(start, failure=failure.reason)
    size, effort = len(start), 1 - budget / _BUDGET
    atol = _RETURN_ATOL * np.abs(means[:size]).max()
    returns = np.allclose(state, start, rtol=_RETURN_RTOL, atol=atol)
    return ReferenceResult(means[:size] if returns else state, means[size:], effort=effort)
