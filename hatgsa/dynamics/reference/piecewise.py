"""SciPy's LSODA on a timed model, restarted at each stop: the auditor and the last resort.

It shares the rates and the times of the stops with the compiled engine. Each group that can sink
into a trough is followed as shares and the logarithm of their total.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from hatgsa.algebra.expression import ONE, allow_empty
from hatgsa.algebra.one_run import OneRun
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System, Values, take
from hatgsa.dynamics.integrate.batch import fill_sizes
from hatgsa.dynamics.integrate.dense_output import settled_peak
from hatgsa.dynamics.integrate.piecewise import BROKE_DOWN, OVERDRAWS, Driven
from hatgsa.dynamics.integrate.schedule import TOO_MANY, Schedule
from hatgsa.dynamics.integrate.timed_outputs import PEAK_NOISE, Round
from hatgsa.dynamics.longrun.limit_cycles import Readings
from hatgsa.dynamics.reference.autonomous import Answer, GaveUp, alone
from hatgsa.model.model import Model
from hatgsa.model.timeline import Measure

BUDGET = 150_000  # evaluations of the rates
_SHARES = np.r_[0, (np.polynomial.legendre.leggauss(8)[0] + 1) / 2, 1]  # of each step


@dataclass
class Measured:
    values: dict[str, float]
    failure: str
    effort: float  # the share of the budget that was used


class Path:
    """One run. Raises GaveUp."""

    def __init__(
        self,
        system: System,
        values: Values,
        start: np.ndarray,
        schedule: Schedule,
        rtol: float = 1e-9,
        budget: int = BUDGET,
    ) -> None:
        self.system, self.rtol, self.budget, self.start = system, max(rtol, 1e-13), budget, start
        self.groups = [
            np.array(x)
            for x, around in zip(system.groups, system.around, strict=True)
            if not around
        ]
        self.steps: list[
            tuple[float, float, float, Any]
        ] = []  # from, to, its spell's middle, curve
        self.begin, n = schedule.edges[0, 0], system.size
        if schedule.too_many[0]:
            raise GaveUp(TOO_MANY)
        z = np.r_[start, np.zeros(len(self.groups))]
        for spell, (begin, end) in enumerate(pairwise(schedule.edges[0])):
            self.values = {**values, **{x: row[0, spell] for x, row in schedule.inputs.items()}}
            self.rates, self.jumps = (
                OneRun(x, self.values, [*system.states, TIME])
                for x in (system.rate_program, system.jump_program)
            )
            if not spell:
                self.sizes = fill_sizes(system.sizes(self.values | {TIME: begin}, start[:, None]))[
                    :, 0
                ]
            if end > begin:
                z = self._spell(self._jumped(z, begin, end), begin, end)
            if not system.signed and (z[:n] < -1e-6 * self.sizes).any():
                raise GaveUp(f"{system.states[z[:n].argmin()]} goes negative")

    def _state(self, z: np.ndarray, least: float = -np.inf) -> np.ndarray:
        """Far down, a group's equations are linear, so the `least` depth serves for any below."""
        y = z[: self.system.size].copy()
        for g, group in enumerate(self.groups):
            y[group] *= np.exp(np.minimum(np.maximum(z[self.system.size + g], least), 300))
        return y

    def _jumped(self, z: np.ndarray, begin: float, end: float) -> np.ndarray:
        system, n, z = self.system, self.system.size, z.copy()
        self.shared = []
        for g, group in enumerate(self.groups):
            others = self.sizes.copy()
            others[group] = 0
            times = np.linspace(begin, end, 3)
            fed = any(self.rates([*others.tolist(), t])[group].any() for t in times)
            if fed or self.jumps([*others.tolist(), begin])[group].any():
                z[group], z[n + g] = z[group] * np.exp(z[n + g]), 0
            self.shared += [] if fed else [(n + g, group)]
        y = self._state(z, -200)
        after = y + self.jumps([*y.tolist(), begin])
        if not system.signed and (short := after < np.minimum(y, -1e-9 * y)).any():
            raise GaveUp(f"a pulse {OVERDRAWS} {system.states[short.argmax()]}")
        z[:n] = after / self._state(np.r_[np.ones(n), z[n:]], -200)
        self.shared = [(row, group) for row, group in self.shared if z[group].sum() > 0]
        for row, group in self.shared:
            share = z[group].sum() / self.sizes[group].sum()
            z[group], z[row] = z[group] / share, z[row] + np.log(share)
        return z

    def _slope(self, time: float, z: np.ndarray) -> np.ndarray:
        if (budget := self.budget) < 0:
            raise GaveUp("SciPy's budget of steps ran out")
        self.budget, slope = budget - 1, np.zeros(len(z))
        slope[: self.system.size] = self.rates([*self._state(z, -200).tolist(), float(time)])
        for row, group in self.shared:
            own, shares = slope[group] * math.exp(-min(max(z[row], -200), 300)), z[group]
            slope[row] = growth = own.sum() / shares.sum()
            slope[group] = own - growth * shares
        return slope

    def _spell(self, z: np.ndarray, begin: float, end: float) -> np.ndarray:
        atol = self.rtol * np.r_[1e-6 * self.sizes, np.ones(len(self.groups))]
        # Time counts from the stop, as a brief spell that comes late has few digits of its own.
        solver = LSODA(
            lambda t, z: self._slope(begin + t, z), 0, z, end - begin, rtol=self.rtol, atol=atol
        )
        while solver.status == "running":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # its status says the same
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                raise GaveUp(BROKE_DOWN)
            last = end if solver.status == "finished" else begin + solver.t
            curve = partial(_shifted, solver.dense_output(), begin)
            self.steps.append((begin + solver.t_old, last, (begin + end) / 2, curve))
        return solver.y

    def at(self, times: Any) -> np.ndarray:
        """States (times, compartments), each before any pulse at that time."""
        ends = np.array([step[1] for step in self.steps])
        places = np.minimum(np.searchsorted(ends * (1 + 1e-14), times), len(ends) - 1)
        return np.array(
            [
                self._state(self.steps[place][3](time)) if time > self.begin else self.start
                for place, time in zip(places, times, strict=True)
            ]
        )

    def within(self, steps: Sequence[int], shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """At those shares of those steps: times, middles of the spells, and states."""
        first, last, middle = np.reshape([self.steps[i][:3] for i in steps], (-1, 3)).T[:, :, None]
        times = first + (last - first) * shares
        curves = [self.steps[i][3](row) for i, row in zip(steps, times, strict=True)]
        return times, middle, self._state(np.stack(curves, axis=1))


def _shifted(curve: Callable[[Any], np.ndarray], begin: float, time: Any) -> np.ndarray:
    return curve(time - begin)


@alone
def trajectory(
    system: System, values: Values, start: np.ndarray, times: np.ndarray, schedule: Schedule
) -> np.ndarray:
    """States (times, compartments); all NaN if SciPy fails."""
    try:
        states = Path(system, values, start, schedule).at(times)
    except GaveUp:
        return np.full((len(times), system.size), np.nan)
    return states if system.signed else np.maximum(states, 0)


@alone
def measures(some: Round, values: Values, start: np.ndarray) -> Measured:
    values, times, schedule = some.plan(values, 1)
    values, found = take(values, 0), {}
    try:
        path = Path(some.driven.system, values, start, schedule)
    except GaveUp as reason:
        return Measured({}, str(reason), 1.0)
    for name, x in some.measures.items():
        first, last = times[x.start][0], times[x.end][0]
        found[name] = (
            _measure(path, some.model, x, values, first, last) if 0 <= first <= last else np.nan
        )
    return Measured(found, "", 1 - path.budget / BUDGET)


def _measure(
    path: Path, model: Model, x: Measure, values: Values, first: float, last: float
) -> float:
    program = Program(allow_empty([x.formula], model.compartments * (x.kind == "total")))

    def read(times: Any, during: Any, states: np.ndarray) -> np.ndarray:
        at = path.system.bind(model.timeline.at(values, times, during), states)
        return program.array(at, *np.shape(times))[0]

    before, after = read(np.array([first, last]), None, path.at([first, last]).T)
    if x.kind in ("value", "change"):
        return after - before if x.kind == "change" else after
    steps = [i for i, step in enumerate(path.steps) if first < step[2] < last]
    if not steps:
        return {"total": 0.0, "peak": before}.get(x.kind, first)
    times, _, _ = grid = path.within(steps, _SHARES)
    found = read(*grid)
    if x.kind == "total":
        weights = np.polynomial.legendre.leggauss(8)[1] / 2
        return float(found[:, 1:-1] @ weights @ (times[:, -1] - times[:, 0]))
    if x.kind == "time_until":
        if not len(failing := np.flatnonzero((found == 0).any(axis=1))):
            return first
        low, high = 0.0, 1.0
        for _ in range(4):
            shares = np.union1d(np.linspace(low, high, 257), np.clip(_SHARES, low, high))
            grid = path.within([steps[failing[-1]]], shares)
            place = np.flatnonzero(read(*grid)[0] == 0)[-1]
            low, high = shares[place], shares[min(place + 1, len(shares) - 1)]
        return float(grid[0][0, place])
    top = int(np.nan_to_num(found, nan=-np.inf).max(axis=1).argmax())
    grid = path.within(steps[max(top - 1, 0) : top + 2], np.linspace(0, 1, 2001))
    heights = np.r_[before, read(*grid).ravel(), after]
    size, time = heights.max(), np.r_[first, grid[0].ravel(), last][heights.argmax()]
    peak = settled_peak(size, time, found.min(), (before, after), (first, last), PEAK_NOISE)
    return float(peak[x.kind == "time_of_peak"])


@alone
def cycle(
    driven: Driven,
    values: Values,
    start: np.ndarray,
    laps: int,
    readings: Readings,
) -> Answer:
    """Means over that many periods from `start`, to which the run must return."""
    timeline, state, means, budget = driven.timetable.timeline, start, np.zeros(()), BUDGET
    (length,) = Program([timeline.period or ONE])(values)
    schedule = driven.timetable.schedule(values, values[TIME], values[TIME] + length, held=True)
    try:
        for _ in range(laps):
            path = Path(driven.system, values, state, schedule, 1e-10, budget)
            times, during, states = path.within(range(len(path.steps)), _SHARES)
            read = readings(timeline.at(values, times, during, held=True), states)
            weights = np.polynomial.legendre.leggauss(8)[1] / (2 * length * laps)
            samples = np.concatenate([states, read])[..., 1:-1]
            means = means + samples @ weights @ (times[:, -1] - times[:, 0])
            state, budget = states[:, -1, -1], path.budget
    except GaveUp as reason:
        return Answer(start, failure=str(reason))
    n, effort = len(start), 1 - budget / BUDGET
    back = np.allclose(state, start, rtol=1e-4, atol=1e-9 * np.abs(means[:n]).max())
    return Answer(means[:n] if back else state, means[n:], effort=effort)
