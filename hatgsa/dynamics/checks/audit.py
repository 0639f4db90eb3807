"""Runs solved again by SciPy, to show that the compiled engine has them right."""

from dataclasses import dataclass, replace

import numpy as np

from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate.dense_output import OutputFunction
from hatgsa.dynamics.integrate.floats import TINY
from hatgsa.dynamics.integrate.schedule import period_length
from hatgsa.dynamics.longrun.options import TIGHT, LongRunOptions
from hatgsa.dynamics.longrun.periodic import MIN_TROUGH_FACTOR, PeriodicSolver
from hatgsa.dynamics.longrun.reductions import Reduction
from hatgsa.dynamics.reference import autonomous, piecewise
from hatgsa.dynamics.reference.common import ReferenceResult
from hatgsa.dynamics.results import InitialResults
from hatgsa.model.scope import measure_symbol
from hatgsa.reasons import Cause, Reason, Status

# A time course is checked at 100 times its own accuracy, with so many evaluations of the rates.
_COURSE_RTOL, _COURSE_BUDGET = 1e-9, 200_000
# A pass of timed outputs has about a third of the budget of a long run. Its effort is weighted to
# match, and is capped so that three runs are always audited.
_TIMED_EFFORT_WEIGHT, _MAX_TIMED_EFFORT = 3, 0.9
# A time of peak is known only to the square root of the error in its height, so it counts less.
_TIME_OF_PEAK_WEIGHT = 0.1
# Differences are relative, down to these floors. All are empirical. The first two are shares of
# the largest compartment: for a timed output, and for SciPy's state, which is not polished.
_TIMED_FLOOR, _STATE_FLOOR, _OUTPUT_FLOOR = 1e-12, 1e-9, 1e-15
_NEARLY_ZERO = 1e-3  # The state's floor applies where our value is below this share of it.
_SIGNED_MEAN_FLOORS = 1e6  # A mean of what swings about 0 is known to only so many such floors.


@dataclass(frozen=True)
class AuditResult:
    """SciPy's verdict on one run.

    Attributes:
        status: The status that SciPy finds.
        difference: The largest relative difference in any output or compartment, or NaN.
        effort: The share of SciPy's budget for one run that was used.
        failure: Why SciPy could not solve the run, if it could not.
    """

    status: Status
    difference: float
    effort: float
    failure: Reason | None = None


def audit_run(engine: Engine, values: Values, outputs: np.ndarray) -> AuditResult:
    """Solve one run again. `outputs`, (1 + outputs,), are the engine's results, with R0 first."""
    with np.errstate(all="ignore"):
        initial = engine.initial_results(engine.complete(values), 1)
        timed = _audit_timed_outputs(engine, initial)
        if not engine.long_run or timed.failure:
            return timed
        long_run = _audit_long_run(engine, initial, outputs[1:])
    difference = float(np.maximum(long_run.difference, timed.difference))
    return replace(long_run, difference=difference, effort=long_run.effort + timed.effort)


def _audit_timed_outputs(engine: Engine, initial: InitialResults) -> AuditResult:
    values, start = take(initial.values, 0), initial.start[:, 0]
    largest, effort = 0.0, 0.0
    for output_pass in engine.transient.output_passes if engine.transient else ():
        by_scipy = piecewise.timed_outputs(output_pass, values, start)
        if by_scipy.failure:
            return AuditResult(Status.FAILED, np.nan, by_scipy.effort, by_scipy.failure)
        effort += min(_TIMED_EFFORT_WEIGHT * by_scipy.effort, _MAX_TIMED_EFFORT)
        for name, theirs in by_scipy.values.items():
            ours, kind = values[measure_symbol(name)], output_pass.measures[name].kind
            if kind == "time_of_peak" and np.isnan(ours + theirs):
                # SciPy picks any of waves that are equally high, and misses a peak that is tiny
                # beside a constant.
                continue
            is_time = kind in ("time_of_peak", "time_until")
            floor = _TIMED_FLOOR if is_time else _TIMED_FLOOR * np.abs(start).max()
            difference = abs(ours - theirs) / (max(abs(ours), abs(theirs)) + floor)
            if np.isnan(difference):
                difference = float(np.isnan(ours) != np.isnan(theirs))
            if kind == "time_of_peak":
                difference *= _TIME_OF_PEAK_WEIGHT
            largest = max(largest, difference)
    return AuditResult(Status.NOT_RUN, largest, effort)


def _audit_long_run(engine: Engine, initial: InitialResults, outputs: np.ndarray) -> AuditResult:
    final = engine.solve_long_run(initial)
    values, start = final.values, final.start
    if engine.transient and (last_switch := values[TIME][0]) > 0:
        at_switch = engine.trajectories.by_scipy(
            take(initial.values, 0),
            initial.start[:, 0],
            np.array([last_switch]),
            TIGHT.accuracy.rtol,
        ).T
        if np.isnan(at_switch).any():
            return AuditResult(Status.FAILED, np.nan, 1, Reason(Cause.SCIPY_MISSED_LAST_SWITCH))
        start = np.where(at_switch > MIN_TROUGH_FACTOR * initial.start.max(), at_switch, start)

    # What grows for ever is left out, or followed in shares, for SciPy too.
    reduction, our_state = engine.long_run_solver.as_written, final.long_run.state[:, 0]
    for part in (part for part in final.reduced if len(part.runs)):
        reduction, our_state = part.reduction, part.state[:, 0]
        values, start = part.values, part.start
    output_function = reduction.output_function(engine.outputs_at)
    answer, is_forced = _long_run_by_scipy(reduction, values, start, output_function)
    if answer.failure:
        return AuditResult(Status.FAILED, np.nan, answer.effort, answer.failure)

    floor = _STATE_FLOOR * np.abs([start[:, 0], our_state]).max()
    state = np.where((our_state == 0) & (np.abs(answer.state) < floor), 0, answer.state)
    their_outputs, on_cycle = answer.cycle_outputs, answer.cycle_outputs is not None
    if their_outputs is None:
        their_outputs = output_function(take(values, 0), state)
    ours, theirs = np.r_[our_state, outputs], np.r_[state, their_outputs[: len(outputs)]]
    state_floors = np.where(np.abs(our_state) < _NEARLY_ZERO * floor, floor, 0)
    floors = np.r_[state_floors, np.full(len(outputs), _OUTPUT_FLOOR)]
    if reduction.system.signed and on_cycle:
        floors += _SIGNED_MEAN_FLOORS * floor
    differences = np.abs(ours - theirs) / (np.abs([ours, theirs]).max(axis=0) + floors + TINY)
    differences = np.where(np.isnan(differences), np.isnan(ours) != np.isnan(theirs), differences)

    status = Status.DISEASE_FREE if engine.model.infected else Status.STEADY
    if state[engine.long_run_solver.holds_a_share(reduction, engine.model.infected)].any():
        status = Status.ENDEMIC
    if on_cycle and not (is_forced and status is Status.DISEASE_FREE):
        status = Status.CYCLE
    return AuditResult(status, float(differences.max()), answer.effort)


def _long_run_by_scipy(
    reduction: Reduction, values: Values, start: np.ndarray, outputs: OutputFunction
) -> tuple[ReferenceResult, bool]:
    """Return SciPy's long-run state of one run, and whether that run's rates are periodic.

    If they are, SciPy only goes round the orbit that the engine found, which may be ages away.
    """
    solver, one_run = reduction.solver, take(values, 0)
    if not isinstance(solver, PeriodicSolver) or solver.forcing.periodicity(values, 1).constant[0]:
        return autonomous.long_run(reduction.system, one_run, start[:, 0], outputs), False
    orbit = solver.solve(values, start, LongRunOptions(at_phase=True))
    length = period_length(solver.forcing.timeline, one_run)
    periods = round(np.nan_to_num(orbit.period[0] / length, nan=1))
    return piecewise.cycle_means(
        solver.piecewise, one_run, orbit.state[:, 0], periods, outputs
    ), True


def course_difference(engine: Engine, values: Values, times: np.ndarray, ours: np.ndarray) -> float:
    """Return the largest difference from SciPy, as a share of that compartment's highest value.

    `ours` is one run's states, (times, compartments). The result is NaN if either solver failed.
    """
    values = engine.complete(values)
    with np.errstate(all="ignore"):
        start = engine.initial_states(values, 1)[0][:, 0]
        theirs = engine.trajectories.by_scipy(values, start, times, _COURSE_RTOL, _COURSE_BUDGET)
        # The recorded times may all miss the short while in which a compartment holds anything.
        sizes = engine.system.sizes(engine.model.timeline.regime(values), start[:, None])
    highest = np.maximum(np.abs([ours, theirs]).max(axis=(0, 1)), sizes[:, 0])
    return float(np.max(np.abs(ours - theirs) / (highest + TINY)))
