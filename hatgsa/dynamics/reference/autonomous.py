"""SciPy's LSODA, as the fallback and the auditor.

It shares only the rates with the compiled engine: not its Jacobian, its steps or its polish.
Compartments are integrated in logarithms, as plain LSODA is lost in a deep trough.
"""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
from scipy.integrate import LSODA

from hatgsa.algebra.one_run import OneRun
from hatgsa.algebra.system import System, Values
from hatgsa.dynamics.integrate.batch import fill_sizes
from hatgsa.dynamics.longrun.limit_cycles import Readings

_RTOL = 1e-10
_SAME = 1e-8
_SAMPLES = 65
# Before SciPy 1.17, LSODA keeps its state in common blocks, so one integration must end before
# another starts. Little is lost, as the rates are Python and hold its global lock.
_ONE_AT_A_TIME = threading.RLock()

P = ParamSpec("P")
R = TypeVar("R")


def alone(integration: Callable[P, R]) -> Callable[P, R]:
    @wraps(integration)
    def locked(*args: P.args, **kwargs: P.kwargs) -> R:
        with _ONE_AT_A_TIME:
            return integration(*args, **kwargs)

    return locked


@dataclass
class Answer:
    """`readings` are given for a cycle, where they and `state` are means over time."""

    state: np.ndarray
    readings: np.ndarray | None = None
    failure: str = ""
    faint: np.ndarray | None = None  # the state before what is dying out was set to 0
    effort: float = 1.0  # the share of the budget that was used


class GaveUp(Exception):
    pass


class _Run:
    """One run in solver coordinates z: logarithms where `logged`, else shares of `sizes`."""

    def __init__(self, system: System, values: Values, start: np.ndarray, budget: int) -> None:
        self.system, self.values, self.budget = system, dict(values), budget
        self.rates = OneRun(system.rate_program, values, system.states)
        slowest, fastest = system.paces(values, start[:, None])
        self.slowest, self.fastest = float(slowest[0]), float(fastest[0])
        sizes = system.sizes(values, start[:, None], fastest)
        self.entered, self.sizes = sizes[:, 0] > 0, fill_sizes(sizes)[:, 0]
        self.logged = np.zeros(system.size, dtype=bool)
        self.groups: dict[int, np.ndarray] = {}
        self.z = start / self.sizes

    def take_logarithms(self) -> None:
        groups = (np.array([i for i in group if self.entered[i]]) for group in self.system.groups)
        self.groups = {g: group for g, group in enumerate(groups) if len(group)}
        self.logged = self.entered & (self.z > 0) & (not self.system.signed)
        for group in self.groups.values():
            self.logged[group] = True
        self.z[self.logged] = np.log(np.maximum(self.z[self.logged], 1e-30))

    def state(self, z: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.exp(np.minimum(z, 300)), z) * self.sizes

    def slope(self, z: np.ndarray, _: float = 0.0) -> np.ndarray:
        self.budget -= 1
        if self.budget < 0:
            raise GaveUp("did not settle within SciPy's budget of steps")
        if self.logged.all() and -60 < min(numbers := z.tolist()) <= max(numbers) < 60:
            y = np.exp(z) * self.sizes  # the usual case, in a third of the time
            return self.rates(y.tolist()) / y
        y = self.state(np.where(self.logged, np.maximum(z, -250), z))
        lifted, tops = z.copy(), np.zeros(len(self.system.groups))
        for g, group in self.groups.items():
            # Far down, the group's equations are linear, so only its proportions matter.
            least = min((min(tops[k], 0) - 60 for k in self.system.around[g]), default=-200)
            top = lifted[group].max()
            tops[g], shares = min(max(top, least), 300), lifted[group] - top
            lifted[group] = shares + tops[g]
            bounded = np.maximum(shares, max(-300, -680 - tops[g])) + tops[g]
            y[group] = np.exp(bounded) * self.sizes[group]
        return self.rates(y.tolist()) / np.where(self.logged, y, self.sizes)

    def solver(self, slope: Callable[..., np.ndarray], z: np.ndarray, rtol: float = _RTOL) -> LSODA:
        rtol = max(rtol, 1e-13)  # SciPy takes no less
        atol = np.full(len(z), 1e-6 * rtol)
        atol[: self.system.size][self.logged] = rtol
        first = 1e-4 / self.fastest
        return LSODA(lambda t, z: slope(z, t), 0, z, 1e300, first, rtol=rtol, atol=atol)

    def check(self, states: np.ndarray) -> None:
        for name, column, size in zip(self.system.states, states.T, self.sizes, strict=True):
            if not self.system.signed and column.min() < -1e-6 * max(size, column.max()):
                raise GaveUp(f"{name} goes negative")
            if np.abs(column).max() > 1e15 * self.sizes.max() + 1e15:
                raise GaveUp(f"{name} grows without bound")


def _follow(solver: LSODA, times: np.ndarray) -> np.ndarray:
    """The solution at rising times that the solver has not yet left behind."""
    path = np.empty((len(times), solver.n))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its status says the same
        done = 0
        while done < len(times):
            while solver.t < times[done]:
                solver.step()
                if solver.status != "running" or not np.isfinite(solver.y).all():
                    raise GaveUp("the integration broke down")
            passed = int(np.searchsorted(times, solver.t))
            if passed > done:
                path[done:passed] = solver.dense_output()(times[done:passed]).T
            done = int(np.searchsorted(times, solver.t, "right"))
            path[passed:done] = solver.y
    return path


@alone
def trajectory(
    system: System,
    values: Values,
    start: np.ndarray,
    times: np.ndarray,
    rtol: float = _RTOL,
    budget: int = 1_000_000,
) -> np.ndarray:
    """States (times, compartments); all NaN if SciPy fails."""
    run = _Run(system, values, start, budget)
    switch = min(0.1 / run.fastest, times[-1])
    early, late = times[times <= switch], times[times > switch]
    try:
        path = _follow(run.solver(run.slope, run.z, rtol), np.r_[early, switch])
        states, run.z = run.state(path[:-1]), path[-1]
        run.take_logarithms()
        path = _follow(run.solver(run.slope, run.z, rtol), late - switch)
        states = np.concatenate([states, run.state(path)])
        run.check(states)
    except GaveUp:
        return np.full((len(times), system.size), np.nan)
    return states if system.signed else np.maximum(states, 0)


@alone
def long_run(
    system: System, values: Values, start: np.ndarray, readings: Readings, budget: int = 400_000
) -> Answer:
    """Integrate over ever longer spans, until the state or its mean over a span repeats."""
    run = _Run(system, values, start, budget)
    span, before = 0.1 / run.fastest, None
    try:
        run.z = _follow(run.solver(run.slope, run.z), np.array([span]))[0]
        run.take_logarithms()
        # One solver goes on across spans: started afresh near rest, LSODA misses the stiffness.
        solver, now, swinging = run.solver(run.slope, run.z), 0.0, False
        for _ in range(200):
            times = span * np.linspace(0, 1, _SAMPLES) ** 1.5  # uneven, so that no period hides
            if swinging:
                path, means = _averaged(run, times, readings)
                solver, now = run.solver(run.slope, path[-1]), 0.0
            else:
                path, means, now = _follow(solver, now + times), None, now + span
            states, run.z = run.state(path), path[-1]
            run.check(states)
            dead = run.logged & (run.z < -80) & (run.slope(run.z) < 0)
            unit = np.where(run.logged, 1, np.abs(run.z) + 1e-6)
            spread = np.ptp(path, axis=0) / unit
            turns = (np.diff(np.sign(np.diff(path, axis=0)), axis=0) != 0).sum(axis=0)
            # Around a weakly damped equilibrium, the solver's own error keeps up a small ripple.
            calm = spread < np.where(turns >= 6, 100 * _SAME, _SAME)
            if span * run.slowest > 1 and (dead | calm).all():
                faint = run.state(np.where(run.logged, np.maximum(run.z, -250), run.z))
                faint = faint if system.signed else np.maximum(faint, 0)
                return Answer(faint * ~dead, faint=faint, effort=1 - run.budget / budget)
            # That ripple also turns what only drifts, and means of it would take endless steps.
            late = np.diff(path[_SAMPLES // 2 :], axis=0) / unit
            both_ways = np.minimum(late.max(axis=0), -late.min(axis=0)) > 100 * _SAME
            # Nor need a swing be averaged while it falls to a quarter within the span.
            lasts = 4 * np.ptp(path[-_SAMPLES // 4 :], axis=0) > spread * unit
            swinging = bool(((turns >= 6) & (spread > 1e-4) & both_ways & lasts & ~dead).any())
            if swinging and means is not None and before is not None and _repeats(means, before):
                n = system.size
                return Answer(
                    np.where(dead, 0, means[:n]), means[n:-1], effort=1 - run.budget / budget
                )
            span, before = span * (1.5 if swinging else 2), means
    except GaveUp as reason:
        return Answer(start, failure=str(reason), effort=1 - run.budget / budget)
    return Answer(start, failure="did not settle")


def _repeats(means: np.ndarray, before: np.ndarray) -> bool:
    tolerance = np.r_[np.full(len(means) - 1, 1e-6), 1e-4]
    return not np.any(np.abs(means - before) > tolerance * np.abs(means) + 1e-30)


def _averaged(run: _Run, times: np.ndarray, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    """The path over a span, and means of the state, the readings and the squared speed.

    Under a smooth window the mean converges fast without knowing the period. A damped spiral has
    steady means too, but loses speed.
    """
    n, span = run.system.size, times[-1]

    def observe(z: np.ndarray, slope: np.ndarray) -> np.ndarray:
        state = run.state(z)
        speed = slope * np.where(run.logged, state / run.sizes, 1)
        return np.concatenate([state, readings(run.values, state), [speed @ speed]])

    first = observe(run.z, run.slope(run.z))
    defined, unit = np.isfinite(first), np.abs(np.nan_to_num(first)) + 1e-12

    def slope_and_sums(extended: np.ndarray, t: float) -> np.ndarray:
        slope = run.slope(extended[:n])
        window = np.sin(np.pi * t / span) ** 8 * 128 / 35 / span
        return np.concatenate([slope, window * np.nan_to_num(observe(extended[:n], slope)) / unit])

    path = _follow(run.solver(slope_and_sums, np.r_[run.z, np.ones(len(first))]), times)
    return path[:, :n], np.where(defined, (path[-1, n:] - 1) * unit, np.nan)
