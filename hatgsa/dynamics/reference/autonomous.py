"""SciPy's LSODA on one run of a system with constant rates.

Compartments are integrated in logarithms, since plain LSODA loses a wave in a deep trough.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import LSODA

from hatgsa.algebra.one_run import OneRun
from hatgsa.algebra.system import System, Values
from hatgsa.dynamics.integrate.batch import positive_sizes
from hatgsa.dynamics.integrate.dense_output import OutputFunction
from hatgsa.dynamics.integrate.floats import MAX_EXPONENT
from hatgsa.dynamics.reference.common import (
    MIN_RTOL,
    SIZE_FLOOR,
    IntegrationFailed,
    ReferenceResult,
    one_at_a_time,
)
from hatgsa.reasons import Cause, Reason

_RTOL = 1e-10  # This is the tolerance of the compiled engine's tightest tier.
_NO_END = 1e300  # LSODA needs a last time.
# These are shares of the fastest time scale, both empirical: the first step, and the time for
# which a run is integrated as it is, so that empty compartments fill before logarithms are taken.
_FIRST_STEP, _FILLING_TIME = 1e-4, 0.1
_NEGLIGIBLE_SHARE = 1e-30  # A compartment that is still empty then starts from this share.
_UNBOUNDED = 1e15  # Beyond this multiple of the largest size, the others are lost in rounding.

# These are natural logarithms of a compartment's size relative to its scale.
_LOG_ORDINARY = 60  # Within ±60 (1e±26) no guard is needed. Below, a group's rates are linear.
_LOG_EXTINCT = -80  # A compartment that is below this and still falling is taken to die out.
_LOG_MIN_GROUP, _LOG_MIN_STATE = -200, -250  # Rates are evaluated no lower, to avoid underflow.
_LOG_UNDERFLOW = -680  # exp(-708) is the smallest normal double.

# The long run is judged on ever longer spans of time. All these values are empirical.
_MAX_SPANS, _SAMPLES_PER_SPAN = 200, 65
_SAMPLE_WARP = 1.5  # The samples are spaced unevenly, so that no period can hide between them.
_SPAN_GROWTH, _SPAN_GROWTH_ON_CYCLE = 2, 1.5
_AT_REST = 1e-8  # A run rests if it moves by less than this, 100 times the tolerance, over a span.
_RIPPLE = 100 * _AT_REST  # The solver's error keeps up such a ripple where damping is weak.
_MIN_TURNS, _MIN_AMPLITUDE = 6, 1e-4  # An oscillation turns this often, and is this wide.
_SAME_MEAN, _SAME_SPEED = 1e-6, 1e-4  # On a cycle, two spans agree to these relative tolerances.
_MIN_MEAN_SCALE = 1e-12  # A quantity that starts a span at 0 is integrated in this unit.


class _LogarithmicRun:
    """One run in the coordinates z: log(y / size) where `logged`, and y / size elsewhere.

    `budget` is the number of evaluations of the rates that are left.
    """

    def __init__(self, system: System, values: Values, start: np.ndarray, budget: int) -> None:
        self.system, self.values, self.budget = system, dict(values), budget
        self.rates = OneRun(system.rate_program, values, system.states)
        slowest, fastest = system.turnover_range(values, start[:, None])
        self.slowest_rate, self.fastest_rate = float(slowest[0]), float(fastest[0])
        sizes = system.sizes(values, start[:, None], fastest)
        self.is_entered, self.sizes = sizes[:, 0] > 0, positive_sizes(sizes)[:, 0]
        self.logged = np.zeros(system.size, dtype=bool)
        self.groups: dict[int, np.ndarray] = {}
        self.z = start / self.sizes

    def take_logarithms(self) -> None:
        """Change to logarithms for every compartment that is positive or in a trough group."""
        groups = (np.array([i for i in x if self.is_entered[i]]) for x in self.system.groups)
        self.groups = {g: group for g, group in enumerate(groups) if len(group)}
        self.logged = self.is_entered & (self.z > 0) & (not self.system.signed)
        for group in self.groups.values():
            self.logged[group] = True
        self.z[self.logged] = np.log(np.maximum(self.z[self.logged], _NEGLIGIBLE_SHARE))

    def state(self, z: np.ndarray) -> np.ndarray:
        """Convert coordinates, (..., compartments), to states."""
        return np.where(self.logged, np.exp(np.minimum(z, MAX_EXPONENT)), z) * self.sizes

    def state_above_underflow(self, z: np.ndarray) -> np.ndarray:
        """Convert coordinates to states in which no logged compartment has underflowed to 0."""
        return self.state(np.where(self.logged, np.maximum(z, _LOG_MIN_STATE), z))

    def derivative(self, z: np.ndarray, _time: float = 0.0) -> np.ndarray:
        """Return dz/dt, (compartments,)."""
        self.budget -= 1
        if self.budget < 0:
            raise IntegrationFailed(Cause.SCIPY_DID_NOT_SETTLE)
        logs = z.tolist()
        if self.logged.all() and -_LOG_ORDINARY < min(logs) <= max(logs) < _LOG_ORDINARY:
            y = np.exp(z) * self.sizes  # This usual case takes a third of the time.
            return self.rates(y.tolist()) / y
        # Far down, a group's equations are linear, so only its proportions matter. It is
        # evaluated at a higher level, though still far below any group around it.
        y, lifted, tops = self.state_above_underflow(z), z.copy(), np.zeros(len(self.system.groups))
        for g, group in self.groups.items():
            below_outer = (min(tops[k], 0) - _LOG_ORDINARY for k in self.system.enclosing_groups[g])
            top = lifted[group].max()
            tops[g] = min(max(top, min(below_outer, default=_LOG_MIN_GROUP)), MAX_EXPONENT)
            log_shares = lifted[group] - top
            lifted[group] = log_shares + tops[g]
            bounded = np.maximum(log_shares, max(-MAX_EXPONENT, _LOG_UNDERFLOW - tops[g])) + tops[g]
            y[group] = np.exp(bounded) * self.sizes[group]
        return self.rates(y.tolist()) / np.where(self.logged, y, self.sizes)

    def solver(
        self, derivative: Callable[..., np.ndarray], z: np.ndarray, rtol: float = _RTOL
    ) -> LSODA:
        """Start LSODA at time 0 from `z`, which may have further entries after the state."""
        rtol = max(rtol, MIN_RTOL)
        atol = np.full(len(z), SIZE_FLOOR * rtol)
        atol[: self.system.size][self.logged] = rtol
        first_step = _FIRST_STEP / self.fastest_rate
        return LSODA(lambda t, z: derivative(z, t), 0, z, _NO_END, first_step, rtol=rtol, atol=atol)

    def check(self, states: np.ndarray) -> None:
        """Raise `IntegrationFailed` if `states`, (times, compartments), are negative or huge."""
        for name, column, size in zip(self.system.states, states.T, self.sizes, strict=True):
            if not self.system.signed and column.min() < -SIZE_FLOOR * max(size, column.max()):
                raise IntegrationFailed(Cause.NEGATIVE, name)
            if np.abs(column).max() > _UNBOUNDED * self.sizes.max() + _UNBOUNDED:
                raise IntegrationFailed(Cause.UNBOUNDED, name)


def _solution_at(solver: LSODA, times: np.ndarray) -> np.ndarray:
    """Step the solver on, and return its solution, (times, size), at rising times still ahead."""
    path = np.empty((len(times), solver.n))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The solver's status says the same.
        done = 0
        while done < len(times):
            while solver.t < times[done]:
                solver.step()
                if solver.status != "running" or not np.isfinite(solver.y).all():
                    raise IntegrationFailed(Cause.BROKE_DOWN)
            passed = int(np.searchsorted(times, solver.t))
            if passed > done:
                path[done:passed] = solver.dense_output()(times[done:passed]).T
            done = int(np.searchsorted(times, solver.t, "right"))
            path[passed:done] = solver.y
    return path


@one_at_a_time
def trajectory(
    system: System,
    values: Values,
    start: np.ndarray,
    times: np.ndarray,
    rtol: float = _RTOL,
    budget: int = 1_000_000,
) -> np.ndarray:
    """Integrate one run from `start`, (compartments,), with `budget` evaluations of the rates.

    Returns:
        The states, (times, compartments). They are all NaN if SciPy fails.
    """
    run = _LogarithmicRun(system, values, start, budget)
    filled = min(_FILLING_TIME / run.fastest_rate, times[-1])
    early, late = times[times <= filled], times[times > filled]
    try:
        path = _solution_at(run.solver(run.derivative, run.z, rtol), np.r_[early, filled])
        states, run.z = run.state(path[:-1]), path[-1]
        run.take_logarithms()
        path = _solution_at(run.solver(run.derivative, run.z, rtol), late - filled)
        states = np.concatenate([states, run.state(path)])
        run.check(states)
    except IntegrationFailed:
        return np.full((len(times), system.size), np.nan)
    return states if system.signed else np.maximum(states, 0)


@one_at_a_time
def long_run(
    system: System,
    values: Values,
    start: np.ndarray,
    outputs: OutputFunction,
    budget: int = 400_000,
) -> ReferenceResult:
    """Integrate one run over ever longer spans, until it rests or its means over a span repeat.

    `start` has the shape (compartments,), and `budget` limits the evaluations of the rates.
    """
    run = _LogarithmicRun(system, values, start, budget)
    try:
        result = _settle(run, outputs)
    except IntegrationFailed as failure:
        result = ReferenceResult(start, failure=failure.reason)
    if result is None:
        return ReferenceResult(start, failure=Reason(Cause.DID_NOT_SETTLE))
    result.effort = 1 - run.budget / budget
    return result


def _settle(run: _LogarithmicRun, outputs: OutputFunction) -> ReferenceResult | None:
    span, size = _FILLING_TIME / run.fastest_rate, run.system.size
    run.z = _solution_at(run.solver(run.derivative, run.z), np.array([span]))[0]
    run.take_logarithms()
    # One solver goes on from span to span. Started afresh near rest, LSODA misses the stiffness.
    solver, now = run.solver(run.derivative, run.z), 0.0
    oscillates, previous_means = False, None
    for _ in range(_MAX_SPANS):
        times = span * np.linspace(0, 1, _SAMPLES_PER_SPAN) ** _SAMPLE_WARP
        if oscillates:
            path, means = _windowed_means(run, times, outputs)
            solver, now = run.solver(run.derivative, path[-1]), 0.0
        else:
            path, means, now = _solution_at(solver, now + times), None, now + span
        run.z = path[-1]
        run.check(run.state(path))
        extinct = run.logged & (run.z < _LOG_EXTINCT) & (run.derivative(run.z) < 0)
        at_rest, swinging = _motion(path, np.where(run.logged, 1, np.abs(run.z) + SIZE_FLOOR))
        if span * run.slowest_rate > 1 and (extinct | at_rest).all():
            state = run.state_above_underflow(run.z)
            state = state if run.system.signed else np.maximum(state, 0)
            return ReferenceResult(state * ~extinct, untruncated_state=state)
        oscillates = bool((swinging & ~extinct).any())
        if oscillates and means is not None and _same_means(means, previous_means):
            return ReferenceResult(np.where(extinct, 0, means[:size]), means[size:-1])
        span *= _SPAN_GROWTH_ON_CYCLE if oscillates else _SPAN_GROWTH
        previous_means = means
    return None


def _motion(path: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell which columns of `path`, (samples, compartments), rest and which keep oscillating."""
    spread = np.ptp(path, axis=0) / unit
    turns = (np.diff(np.sign(np.diff(path, axis=0)), axis=0) != 0).sum(axis=0)
    at_rest = spread < np.where(turns >= _MIN_TURNS, _RIPPLE, _AT_REST)
    # The ripple also gives turns to what only drifts, and its means would take endless steps.
    late_moves = np.diff(path[_SAMPLES_PER_SPAN // 2 :], axis=0) / unit
    goes_both_ways = np.minimum(late_moves.max(axis=0), -late_moves.min(axis=0)) > _RIPPLE
    # Nor need an oscillation be averaged while it falls to a quarter within the span.
    lasts = 4 * np.ptp(path[-_SAMPLES_PER_SPAN // 4 :], axis=0) > spread * unit
    return at_rest, (turns >= _MIN_TURNS) & (spread > _MIN_AMPLITUDE) & goes_both_ways & lasts


def _same_means(means: np.ndarray, previous: np.ndarray | None) -> bool:
    if previous is None:
        return False
    tolerance = np.r_[np.full(len(means) - 1, _SAME_MEAN), _SAME_SPEED]
    return not np.any(np.abs(means - previous) > tolerance * np.abs(means) + _NEGLIGIBLE_SHARE)


def _windowed_means(
    run: _LogarithmicRun, times: np.ndarray, outputs: OutputFunction
) -> tuple[np.ndarray, np.ndarray]:
    """Return the path over a span, and the means of the state, the outputs and the squared speed.

    The means are weighted by a smooth window, so they converge fast without the period being
    known. A damped spiral has steady means too, and is told from a cycle by its falling speed.
    """
    size, span = run.system.size, times[-1]

    def observe(z: np.ndarray, derivative: np.ndarray) -> np.ndarray:
        state = run.state(z)
        speed = derivative * np.where(run.logged, state / run.sizes, 1)
        return np.concatenate([state, outputs(run.values, state), [speed @ speed]])

    first = observe(run.z, run.derivative(run.z))
    is_defined, unit = np.isfinite(first), np.abs(np.nan_to_num(first)) + _MIN_MEAN_SCALE

    def with_integrals(extended: np.ndarray, t: float) -> np.ndarray:
        derivative = run.derivative(extended[:size])
        window = np.sin(np.pi * t / span) ** 8 * 128 / 35 / span  # The mean of sin⁸ is 35/128.
        integrands = window * np.nan_to_num(observe(extended[:size], derivative)) / unit
        return np.concatenate([derivative, integrands])

    # The integrals start from 1, so that the relative tolerance applies to them from the start.
    path = _solution_at(run.solver(with_integrals, np.r_[run.z, np.ones(len(first))]), times)
    return path[:, :size], np.where(is_defined, (path[-1, size:] - 1) * unit, np.nan)
