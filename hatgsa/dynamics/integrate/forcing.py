"""Whether the rates of a regime are constant, repeat with the period, or do neither.

This is decided for each run by evaluating the parts of the rates that depend only on time and on
parameters. It cannot be read from the formulas, since an amplitude may be 0 in some runs.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, depending_on, outermost, walk
from hatgsa.algebra.intervals import BOUNDS
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import CLOCKS, Trends, trends_in
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.crossing_times import may_cross
from hatgsa.dynamics.integrate.schedule import Schedule, Timetable, as_columns, period_length
from hatgsa.dynamics.integrate.stops import check_room
from hatgsa.reasons import Cause, Reason, ReasonsByRun, reasons_by_run

# The rates are compared at these fractions of each interval. They are uneven on purpose, so that a
# wave cannot have the same value at them all.
_PROBE_FRACTIONS = np.array([0, 0.2113, 0.5, 0.8731, 1])
_MAX_PROBED_INTERVALS = 2**18  # This bounds the memory for one block of runs.
# A relative change this small is put down to rounding. It is about 5,000 units in the last place.
_ROUNDING = 1e-12
# A rate repeats if it returns to within this share of its swing, which lets pass a π that was
# typed to five digits, plus this share of its size, for the rounding of a late time. Only two
# periods are compared, so a trend that is slower than this passes too.
_REPEAT_SWING_TOL, _REPEAT_SIZE_TOL = 1e-4, 1e-9
# The period must be a whole number of a pulse's intervals, to this relative tolerance.
_WHOLE_NUMBER_TOL = 1e-9
# The last switch is looked for in these cells of time, which double from 0.001 to 1e18.
_CELL_EDGES = np.r_[0, 2.0 ** np.arange(-10, 61)]
_SETTLED_CELLS = 3  # A trend has levelled off if it is the same in so many last cells.
# The last regime is entered this long after the last switch, as a share of its time or of 1.
_AFTER_SWITCH = 1e-6
# Without a period, the rates must be the same at these multiples of the time of the last switch.
_LATER_FACTORS = 1 + np.r_[0, np.geomspace(1e-3, 1e12, 64)]


class TimeDependence(NamedTuple):
    """Two masks of shape (runs,), or truth values for all runs."""

    changes: Any  # The formulas may change with time, for some state.
    nonzero: Any  # They may be other than 0, for some state.


def time_dependence(
    formulas: Sequence[Expr],
    states: Collection[str],
    values: Values,
    has_changed: Callable[[np.ndarray], Any],
) -> TimeDependence:
    """Find in which runs the formulas change with time, without knowing the state.

    Each largest part that is free of states is evaluated and tested, and the answers are carried
    up through the formulas. A part that is multiplied by 0, or is in a branch that is never taken,
    does not count.

    Args:
        values: Arrays that broadcast to (runs, times).
        has_changed: Given a part's values, (runs, times), it returns a mask, (runs,).
    """
    with_states = depending_on(formulas, states)
    parts = outermost(formulas, lambda node: node not in with_states)
    samples = {
        part: np.atleast_2d(x) for part, x in zip(parts, Program(parts)(values), strict=True)
    }
    known = {
        part: TimeDependence(x.shape[1] > 1 and has_changed(x), (x != 0).any(axis=1))
        for part, x in samples.items()
    }
    for node in (node for node in walk(formulas) if node in with_states):
        changes = [known[arg].changes for arg in node.args]
        nonzero = [known[arg].nonzero for arg in node.args]
        if node.op == "select" and node.args[0] in samples:
            then_taken, else_taken = nonzero[0], (samples[node.args[0]] != 1).any(axis=1)
            changes[1:] = changes[1] & then_taken, changes[2] & else_taken
            is_nonzero = (nonzero[1] & then_taken) | (nonzero[2] & else_taken)
        elif node.op in ("mul", "add", "sub", "neg"):
            is_nonzero = reduce(and_ if node.op == "mul" else or_, nonzero)
        else:
            is_nonzero = True
        known[node] = TimeDependence(reduce(or_, changes, False) & is_nonzero, is_nonzero)
    return TimeDependence(
        reduce(or_, (known[formula].changes for formula in formulas), False),
        reduce(or_, (known[formula].nonzero for formula in formulas), False),
    )


def varies(samples: np.ndarray) -> np.ndarray:
    """Tell for each row of `samples`, (runs, times), whether it varies by more than rounding."""
    return ~(np.ptp(samples, axis=1) <= _ROUNDING * np.abs(samples).max(axis=1))


def _differs_a_period_later(samples: np.ndarray) -> np.ndarray:
    """Compare the two halves of each row, of which the second was taken a period later."""
    first, second = np.split(samples, 2, axis=1)
    swing, size = np.ptp(samples, axis=1), np.abs(samples).max(axis=1)
    return np.abs(first - second).max(axis=1) > _REPEAT_SWING_TOL * swing + _REPEAT_SIZE_TOL * size


@dataclass
class Periodicity:
    """How each run's regime behaves over one period.

    Attributes:
        schedule: The stops in that period.
        constant: A mask, (runs,), of the runs whose rates are constant and that have no pulse.
        reasons: Why some runs are neither constant nor periodic.
        probes: Values, (runs, times), with which a formula can be read all through the period.
    """

    schedule: Schedule
    constant: np.ndarray
    reasons: ReasonsByRun
    probes: Values

    @property
    def periodic_runs(self) -> np.ndarray:
        """The positions of the runs whose rates vary and repeat."""
        return np.setdiff1d(np.flatnonzero(~self.constant), list(self.reasons))


class Forcing:
    """How some rates and jumps depend on time.

    Args:
        timetable: The rules for their stops.
        rates, jumps: The formulas, by the state that they change.
        states: Any further names that they read as states.
    """

    def __init__(
        self,
        timetable: Timetable,
        rates: Mapping[str, Expr],
        jumps: Mapping[str, Expr],
        states: Collection[str] = (),
    ) -> None:
        self.timetable, self.timeline = timetable, timetable.timeline
        self.states = [*rates, *states]
        self.rates, self.jumps = list(rates.values()), list(jumps.values())

    def periodicity(self, values: Values, runs: int) -> Periodicity:
        """Sort the runs into constant, periodic and neither. `values` are those of a regime."""
        assert self.timeline.period
        schedule, columns = self.timetable.one_period(values), as_columns(values)
        length = np.reshape(period_length(self.timeline, values), (-1, 1))
        starts, ends = schedule.intervals()
        rows = max(len(starts), *map(np.size, columns.values()))
        check_room(rows, rows * starts.shape[1], _MAX_PROBED_INTERVALS)
        times = starts[:, :, None] + (ends - starts)[:, :, None] * _PROBE_FRACTIONS
        times = times.reshape(len(starts), -1)
        middles = np.repeat((starts + ends) / 2, len(_PROBE_FRACTIONS), axis=1)
        flags = {pulse.flag: 1.0 * pulse.recurs(columns) for pulse in self.timeline.pulses}
        probes = self.timeline.at(columns, times, middles, held=True) | flags
        doubled = [np.hstack(np.broadcast_arrays(x, x + length)) for x in (times, middles)]
        two_periods = self.timeline.at(columns, doubled[0], doubled[1], held=True) | flags

        formulas = [*self.rates, *self.jumps]
        shifted = time_dependence(formulas, self.states, two_periods, _differs_a_period_later)
        faults = {Reason(Cause.RATES_NOT_PERIODIC): shifted.changes}
        for pulse in (pulse for pulse in self.timetable.pulses if pulse.every):
            count = length / Program([pulse.every or ZERO])(columns)[0]
            is_uneven = np.abs(count - np.round(count)) > _WHOLE_NUMBER_TOL * count
            reason = Reason(Cause.PULSES_NOT_PERIODIC, name=pulse.name)
            faults[reason] = np.ravel(pulse.recurs(columns) & is_uneven)
        faults[Reason(Cause.TOO_MANY_STOPS).within(Cause.WITHIN_ONE_PERIOD)] = schedule.too_many
        reasons = reasons_by_run(faults, runs)

        rates_vary = time_dependence(self.rates, self.states, probes, varies).changes
        has_pulses = time_dependence(self.jumps, self.states, probes, varies).nonzero
        constant = np.broadcast_to(~np.logical_or(rates_vary, has_pulses), runs).copy()
        constant[list(reasons)] = False
        return Periodicity(schedule, constant, reasons, probes)

    def last_regime_start(self, values: Values, runs: int) -> tuple[np.ndarray, ReasonsByRun]:
        """Find a time, (runs,), after which nothing more changes once; and why a run has none.

        `values` must hold every parameter. The time need not be the earliest such time.
        """
        timeline, timetable, columns = self.timeline, self.timetable, as_columns(values)
        times = Program([time for pulse in timetable.pulses for time in pulse.times])(values)
        for series in timetable.one_off_series:
            times.append(series.times.pick(values, len(series.times.numbers) - 1))
        last = reduce(np.maximum, times, np.full(runs, -1.0))
        start = np.where(last >= 0, last + _AFTER_SWITCH * np.maximum(last, 1), 0)

        at_cell_ends = timeline.at(columns, _CELL_EDGES[1:])
        has_switch = self._cells_with_a_switch(at_cell_ends)
        has_change = has_switch | self._cells_with_a_trend(at_cell_ends)
        start = np.maximum(start, (has_change * _CELL_EDGES[1:]).max(axis=1))
        faults = {Reason(Cause.SWITCHES_NEVER_END): has_switch[:, -1]}
        if not timeline.period:
            later = timeline.at(columns, (start[:, None] + _AFTER_SWITCH) * _LATER_FACTORS)
            dependence = time_dependence(self.rates, self.states, later, varies)
            faults[Reason(Cause.RATES_KEEP_CHANGING)] = dependence.changes
        return start, reasons_by_run(faults, runs)

    def _cells_with_a_switch(self, at_cell_ends: Values) -> np.ndarray:
        """Return a mask, (rows, cells), of where interval bounds allow a one-off switch."""
        ranges = {name: (x, x) for name, x in at_cell_ends.items()}
        ranges |= dict.fromkeys(CLOCKS, (_CELL_EDGES[:-1], _CELL_EDGES[1:]))
        mask = np.zeros((1, len(_CELL_EDGES) - 1), dtype=bool)
        for crossing in self.timetable.crossings:
            level = crossing.level
            if not crossing.whole and (crossing.once or Trends([level]).drifts(level)):
                mask = mask | may_cross(crossing, *Program([level])(ranges, BOUNDS)[0])
        return mask

    def _cells_with_a_trend(self, at_cell_ends: Values) -> np.ndarray:
        """Return a mask, (rows, cells), of where a trend that levels off has not yet done so."""
        mask = np.zeros((1, len(_CELL_EDGES) - 1), dtype=bool)
        trends = trends_in([*self.rates, *self.jumps], self.states)
        for trend in map(np.atleast_2d, Program(trends)(at_cell_ends)):
            moving = ~(np.abs(trend - trend[:, -1:]) <= _ROUNDING * np.abs(trend[:, -1:]))
            moving = moving & ~moving[:, -_SETTLED_CELLS:].any(axis=1, keepdims=True)
            # What is still moving at the end of one cell moves within the next.
            mask = mask | np.roll(moving, 1, axis=1) & moving.any(axis=1, keepdims=True)
        return mask
