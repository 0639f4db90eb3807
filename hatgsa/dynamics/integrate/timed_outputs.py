"""Timed outputs: values, changes, totals, peaks, and times until a condition holds for good.

One integration serves all the outputs that do not need each other's results.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from hatgsa.algebra.expression import ONE, Expr, allow_empty, apply, names_in, symbol
from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.switches import DURING
from hatgsa.algebra.system import Values, take
from hatgsa.compiler.lanes import dot
from hatgsa.compiler.observers import QUARTIC, SAMPLE_POINTS, SUBINTERVALS, Condition, Observers
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.dense_output import (
    MAX_PEAK_REPEATS,
    TROUGH_PER_RTOL,
    reset_peaks,
    resolve_flat_peak,
)
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.integrate.schedule import Schedule
from hatgsa.model.model import Model
from hatgsa.model.scope import measure_symbol
from hatgsa.model.timeline import Measure
from hatgsa.reasons import Cause, Reason, ReasonsByRun, reasons_by_run

# The solver's error in a peak is at most this share of it, which is 100 times the usual tolerance.
# An end that is within this share of the whole swing is always level with the peak.
PEAK_NOISE = 1e-6
# Where that bound leaves it open whether a peak is real, as beside a large constant, the run is
# solved again this much more tightly. Its error is taken as that multiple of the change.
_RECHECK_TIGHTENS, _ERROR_SAFETY = 100, 10
_MIN_RTOL, _ROUNDING = 1e-13, 1e-14  # These are about 500 and 50 times the machine epsilon.
_FLOOR = 1e-6  # Errors are relative down to this share of a compartment; empirical.
_BISECTIONS = 40  # They narrow a sixteenth of a step to 6e-14 of the step.
_AT_THE_END = 1e-13  # A time this close to the end of its window differs only by rounding.
_PEAK_KINDS = ("peak", "time_of_peak")


class _Window(NamedTuple):
    """A formula, and the times between which it is observed."""

    formula: Expr
    start: Expr
    end: Expr


class _Peak(NamedTuple):
    """The maximum of a formula in a window. Each array has the shape (runs,)."""

    size: np.ndarray
    time: np.ndarray
    is_flat: np.ndarray


class _Extremes(NamedTuple):
    """What the kernel saw of a formula in a window. Each array has the shape (runs,)."""

    highest: np.ndarray
    time: np.ndarray
    lowest: np.ndarray
    at_ends: tuple[np.ndarray, np.ndarray]

    @property
    def gaps(self) -> np.ndarray:
        """How far the lowest value and each end lie below the highest, (3, runs)."""
        return self.highest - np.array(np.broadcast_arrays(self.lowest, *self.at_ends))


def _window_of(measure: Measure) -> _Window:
    return _Window(measure.formula, measure.start, measure.end)


def _time_symbol(index: int) -> str:
    return f"#time {index}"


class OutputPass:
    """One integration that computes some timed outputs.

    Args:
        rates, groups: The model's rates as they are to be integrated, and its trough groups.
        measures: The timed outputs by name.
    """

    def __init__(
        self,
        model: Model,
        rates: Mapping[str, Expr],
        groups: Sequence[Sequence[str]],
        measures: Mapping[str, Measure],
    ) -> None:
        self.model, self.measures = model, measures
        self.times = list(dict.fromkeys(t for x in measures.values() for t in (x.start, x.end)))

        def windows(*kinds: str) -> list[_Window]:
            return list(dict.fromkeys(_window_of(x) for x in measures.values() if x.kind in kinds))

        self._peaks, self._totals = windows(*_PEAK_KINDS), windows("total")
        self._conditions = windows("time_until")
        # These are the compartments to record, each with a time at which an output reads it.
        self._snapshots = list(
            dict.fromkeys(
                (compartment, time)
                for measure in measures.values()
                for compartment in model.compartments
                if measure.kind != "total" and compartment in names_in(measure.formula)
                for time in (measure.start, measure.end)
            )
        )
        self.piecewise = PiecewiseSystem(
            model.timeline, rates, model.jumps, groups, not model.infected, self._observers()
        )

    def _observers(self) -> Observers:
        """Pair each formula with a gate, which is 1 within its window and 0 outside."""
        is_before = {
            time: apply("lt", symbol(DURING), symbol(_time_symbol(index)))
            for index, time in enumerate(self.times)
        }

        def gate(window: _Window) -> Expr:
            return is_before[window.end] * (ONE - is_before[window.start])

        compartments = self.model.compartments
        return Observers(
            [(x.formula, gate(x)) for x in self._peaks],
            [(allow_empty([x.formula], compartments)[0], gate(x)) for x in self._totals],
            [(symbol(compartment), is_before[time]) for compartment, time in self._snapshots],
            [(Condition(x.formula), gate(x)) for x in self._conditions],
        )

    def prepare(self, values: Values, runs: int) -> tuple[Values, dict[Expr, np.ndarray], Schedule]:
        """Return the kernel's parameters, the outputs' times, each (runs,), and the stops."""
        times = dict(zip(self.times, Program(self.times).array(values, runs), strict=True))
        usable = [np.where((time >= 0) & (time < np.inf), time, 0) for time in times.values()]
        values = {**values, **{_time_symbol(index): time for index, time in enumerate(usable)}}
        return values, times, self.piecewise.timetable.schedule(values, 0.0, np.max(usable, axis=0))

    def compute(
        self, values: Values, start: np.ndarray, rtol: float
    ) -> tuple[dict[str, np.ndarray], ReasonsByRun, list[tuple[int, Reason]]]:
        """Integrate from `start`, (compartments, runs), at time 0.

        Returns:
            Each output by name, (runs,), and why any run failed. An output whose window ended
            before the failure keeps its value. Last come the runs that have no time of peak, each
            with the reason.
        """
        runs = start.shape[1]
        values, times, schedule = self.prepare(values, runs)
        batch, reasons = self._integrate(values, start, schedule, rtol)
        peaks = self._resolved_peaks(batch, values, times, schedule)
        reached = np.where(batch["status"][0] == StepStatus.FINISHED, np.inf, batch["t"][0])
        reached[np.broadcast_to(schedule.too_many, runs)] = -1

        faults, outputs, remarks = {Reason(Cause.TOO_MANY_STOPS): schedule.too_many}, {}, []
        for name, measure in self.measures.items():
            first, last = times[measure.start], times[measure.end]
            bad_window = (first < 0) | (last < first)
            faults[Reason(Cause.OUTPUT_TIMES_INVALID, name=name)] = bad_window
            if peak := peaks.get(_window_of(measure)) if measure.kind in _PEAK_KINDS else None:
                value = peak.time if measure.kind == "time_of_peak" else peak.size
            else:
                value = self._read(measure, batch, values, first, last)
            is_known = np.isfinite(value + first + last) & ~bad_window & (last <= reached)
            outputs[name] = np.where(is_known, value + 0.0, np.nan)  # Adding 0 turns -0 into 0.
            if peak and measure.kind == "time_of_peak":
                for run in np.flatnonzero(np.isnan(peak.time) & np.isfinite(peak.size)).tolist():
                    cause = Cause.FLAT_PEAK if peak.is_flat[run] else Cause.LEVEL_PEAKS
                    remarks.append((run, Reason(cause, name=name)))
        return outputs, reasons | reasons_by_run(faults, runs), remarks

    def _integrate(
        self, values: Values, start: np.ndarray, schedule: Schedule, rtol: float
    ) -> tuple[Batch, ReasonsByRun]:
        accuracy, names = Accuracy(rtol, _FLOOR, TROUGH_PER_RTOL * rtol), self.model.compartments
        batch = Batch(self.piecewise.integrator, values, start, accuracy, schedule)
        batch["last_values"] = start[[names.index(name) for name, _ in self._snapshots]]
        batch["last_violation"] = -1
        reset_peaks(batch)
        return batch, self.piecewise.integrate(batch)

    def _resolved_peaks(
        self, batch: Batch, values: Values, times: Mapping[Expr, np.ndarray], schedule: Schedule
    ) -> dict[_Window, _Peak]:
        """Find each peak, telling a plateau or a constant from a real maximum by the error."""
        peaks = {}
        for window in self._peaks:
            span = times[window.start], times[window.end]
            seen = self._extremes(window, batch, values, span)
            gaps, size = seen.gaps, np.abs(seen.highest)
            most = PEAK_NOISE * size
            error = np.minimum(PEAK_NOISE * gaps[0] + _ROUNDING * size, most)
            if len(runs := np.flatnonzero(((gaps > error) & (gaps <= most)).any(axis=0))):
                given, rtol = take(values, runs), batch["rtol"][0, 0] / _RECHECK_TIGHTENS
                again, _ = self._integrate(
                    given, batch.start[:, runs], schedule.rows(runs), max(rtol, _MIN_RTOL)
                )
                tighter = self._extremes(window, again, given, (span[0][runs], span[1][runs]))
                # The lowest value is known only roughly, so it does not measure the error.
                change = np.abs(tighter.gaps - gaps[:, runs])[1:].max(axis=0)
                error[runs] = np.fmin(error[runs] + _ERROR_SAFETY * change, most[runs])
            noise = np.divide(error, size, out=np.zeros(len(size)), where=size > 0)
            resolved = resolve_flat_peak(*seen, span, noise)
            peaks[window] = _Peak(*resolved, gaps[0] <= error)
        return peaks

    def _extremes(
        self, window: _Window, batch: Batch, values: Values, span: tuple[np.ndarray, np.ndarray]
    ) -> _Extremes:
        index = self._peaks.index(window)
        at_first = self._value_at(window.formula, window.start, span[0], batch, values)
        at_last = self._value_at(window.formula, window.end, span[1], batch, values)
        highest, time = batch["peaks"].reshape(len(self._peaks), -1, len(batch))[index, :2]
        return _Extremes(
            np.maximum(highest, np.maximum(at_first, at_last)),
            np.where(batch["peak_repeats"][index] <= MAX_PEAK_REPEATS, time, np.nan),
            np.minimum(batch["lowest_value"][index], np.minimum(at_first, at_last)),
            (at_first, at_last),
        )

    def _read(
        self, measure: Measure, batch: Batch, values: Values, first: np.ndarray, last: np.ndarray
    ) -> np.ndarray:
        """Read one output other than a peak, (runs,), from what the kernel has recorded."""
        window = _window_of(measure)
        if measure.kind == "total":
            return batch["totals"][self._totals.index(window)]
        at_first = self._value_at(measure.formula, measure.start, first, batch, values)
        at_last = self._value_at(measure.formula, measure.end, last, batch, values)
        if measure.kind == "value":
            return at_last
        if measure.kind == "change":
            return WITHOUT_NOISE["sub"](at_last, at_first)
        time = self._last_violation(batch, self._conditions.index(window), first)
        # Adding 0 times the condition makes the time undefined wherever the condition is.
        return np.where(last - time <= _AT_THE_END * last, last, time) + 0 * at_last

    def _value_at(
        self, formula: Expr, when: Expr, time: np.ndarray, batch: Batch, values: Values
    ) -> Any:
        """Evaluate a formula on the state that was recorded at `when`, whose value is `time`."""
        snapshots = zip(self._snapshots, batch["last_values"], strict=True)
        state = {name: size for (name, taken_at), size in snapshots if taken_at is when}
        return Program([formula])(self.model.timeline.at(values, time) | state, WITHOUT_NOISE)[0]

    def _last_violation(self, batch: Batch, index: int, first: np.ndarray) -> np.ndarray:
        """Find when a condition last failed, by bisection on the quartics through that step.

        The result is `first`, the start of the window, for a run in which it never failed.
        """
        conditions = [condition for condition, _ in self.piecewise.observers.conditions]
        offset = sum(condition.width for condition in conditions[:index])
        record = batch["last_violation"][offset : offset + conditions[index].width]
        t, h, low = record[:3]
        gaps = record[3:].reshape(-1, len(SAMPLE_POINTS), len(batch))
        quartics = [np.array([dot(row, gap) for row in QUARTIC]) for gap in gaps]
        high = np.minimum(low + 1 / SUBINTERVALS, 1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            holds = conditions[index].holds(polyval(middle, x, tensor=False) for x in quartics) == 1
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return np.where(h > 0, t + high * h, first)


def measures_by_pass(model: Model) -> list[dict[str, Measure]]:
    """Sort the timed outputs into sets, each of which uses only the sets before it."""
    depth: dict[str, int] = {}
    for name, measure in model.measures.items():
        used = names_in(measure.formula, measure.start, measure.end)
        depths_used = [level for other, level in depth.items() if measure_symbol(other) in used]
        depth[name] = max(depths_used, default=-1) + 1
    return [
        {name: measure for name, measure in model.measures.items() if depth[name] == level}
        for level in sorted(set(depth.values()))
    ]
