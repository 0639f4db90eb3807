"""The stops of each run between two times: its switches, its pulses and the points of its series.

The rates are smooth in each interval between two stops, and no step of a solver crosses a stop.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hatgsa.algebra.expression import ONE, ZERO, Expr, constant, names_in, substitute, symbol
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import REGIME, TIME, Crossing, crossings
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.crossing_times import crossing_times
from hatgsa.dynamics.integrate.stops import SAME_INSTANT, StopTimes, ragged_indices
from hatgsa.model.series import level_of
from hatgsa.model.timeline import Pulse, Timeline

# The Gauss-Legendre rule of 8 points on [-1, 1], which is exact for polynomials of degree 15.
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
_NEVER = constant(np.inf)


@dataclass(frozen=True)
class Schedule:
    """The intervals between stops. There is a row for each run, or one row for all runs.

    A run that has fewer intervals than the others has empty ones at its end.

    Attributes:
        edges: The times of the stops, (rows, intervals + 1).
        inputs: By symbol, what holds in each interval and which pulses fall at its start, each
            (rows, intervals).
        too_many: Whether each row has more stops than the limit allows, (rows,).
    """

    edges: np.ndarray
    inputs: dict[str, np.ndarray]
    too_many: np.ndarray

    def table(self, names: Sequence[str]) -> np.ndarray:
        """Return what a kernel reads, (rows, intervals, 1 + names): each end, then those inputs."""
        inputs = (self.inputs[name] for name in names)
        return np.stack(np.broadcast_arrays(self.edges[:, 1:], *inputs), 2)

    def rows(self, runs: np.ndarray) -> "Schedule":
        """Return the schedule of the runs at these positions."""
        if len(self.edges) == 1:
            return self
        inputs = {name: x[runs] for name, x in self.inputs.items()}
        return Schedule(self.edges[runs], inputs, self.too_many[runs])

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the starts and ends, (rows, intervals), with the first in place of empty ones."""
        starts, ends = self.edges[:, :-1], self.edges[:, 1:]
        has_length = ends > starts
        return np.where(has_length, starts, starts[:, :1]), np.where(has_length, ends, ends[:, :1])

    def quadrature(self, panels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a composite Gauss-Legendre rule for a mean, with `panels` in each interval.

        Returns:
            The times of the nodes, their weights (which add up to 1), and the middle of each
            node's interval. Each has the shape (rows, nodes).
        """
        fractions = ((np.arange(panels)[:, None] + (GAUSS_POINTS + 1) / 2) / panels).ravel()
        starts, widths = self.edges[:, :-1, None], np.diff(self.edges)[:, :, None]
        span = (self.edges[:, -1] - self.edges[:, 0])[:, None, None]
        times = starts + widths * fractions
        weights = widths / span * np.tile(GAUSS_WEIGHTS, panels) / (2 * panels)
        middles = np.broadcast_to(starts + widths / 2, times.shape)
        shape = len(starts), -1
        return times.reshape(shape), weights.reshape(shape), middles.reshape(shape)


def weighted_sum(samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum `samples` times `weights` along the last axis.

    The terms are added in order, so that the empty intervals with which a run is padded do not
    change even the rounding. A result therefore never depends on the other runs in its batch.
    """
    return np.cumsum(np.where(weights > 0, samples * weights, 0), axis=-1)[..., -1]


def as_columns(values: Values) -> dict[str, Any]:
    """Give each array of `values` the shape (runs, 1), to combine with arrays of (runs, times)."""
    return {name: x[:, None] if np.ndim(x) else x for name, x in values.items()}


def at_pulse(name: str) -> str:
    """Name the value that an input has at the instant of a pulse, and not in the next interval."""
    return f"{name} now"


def period_length(timeline: Timeline, values: Values) -> Any:
    """Return the model's `period`, as one number or one for each run; 1 if it has none."""
    return Program([timeline.period or ONE])(values)[0]


class Timetable:
    """The rules that give the stops of some formulas, for any values of the parameters.

    Args:
        timeline: The model's period, series and pulses.
        formulas: What is evaluated between stops, such as the rates.
        jumps: What the pulses add to each state.
        states: The names of the states.

    Attributes:
        inputs: The symbols whose values a `Schedule` gives for each interval.
        jumps: The jumps, rewritten to read those inputs at the instant of a pulse.
        pulses: The pulses that the jumps use.
        crossings: The switches, and the crests of waves, at which a solver must stop.
        one_off_series: The series in use that do not repeat.
    """

    def __init__(
        self,
        timeline: Timeline,
        formulas: Sequence[Expr],
        jumps: Mapping[str, Expr],
        states: Collection[str],
    ) -> None:
        self.timeline = timeline
        self._rate_inputs = sorted(names_in(*formulas) & timeline.symbols - {TIME})
        self._jump_inputs = sorted(names_in(*jumps.values()) & timeline.symbols - {TIME})
        self.inputs = [*self._rate_inputs, *map(at_pulse, self._jump_inputs)]
        renaming = {name: symbol(at_pulse(name)) for name in self._jump_inputs}
        self.jumps = dict(zip(jumps, substitute(list(jumps.values()), renaming), strict=True))
        self.pulses = [pulse for pulse in timeline.pulses if pulse.flag in self._jump_inputs]
        self.crossings = crossings(formulas, states, timeline.courses)

        by_symbol = {level_of(series.name).name: series for series in timeline.series}
        self._rate_series = [x for name, x in by_symbol.items() if name in self._rate_inputs]
        inputs = (*self._rate_inputs, *self._jump_inputs)
        series_in_use = [x for name, x in by_symbol.items() if name in inputs]
        self.one_off_series = [series for series in series_in_use if not series.repeat]
        self._timeline_in_use = replace(timeline, series=series_in_use)
        self._parameters = names_in(
            *(crossing.level for crossing in self.crossings),
            *(time for pulse in self.pulses for time in (*pulse.times, pulse.every or ZERO)),
            *(formula for series in series_in_use for formula in series.formulas),
        )

    def schedule(
        self, values: Values, begin: Any, end: Any, held: bool = False, also: Any = ()
    ) -> Schedule:
        """Find the stops from `begin` to `end`, each one number or one for each run.

        Args:
            values: The parameters. The schedule has a single row if those that matter to it are
                the same in all runs.
            held: Keep one-off switches, pulses and series as they are in the regime of `values`.
            also: Further times at which to stop.
        """
        needed = self._parameters - self.timeline.symbols | ({TIME, REGIME} if held else set())
        given = as_columns({name: _collapsed(values[name]) for name in needed})
        span = as_columns({"begin": _collapsed(begin), "end": _collapsed(end)})
        rows = max(np.size(x) for x in (*given.values(), *span.values()))
        stops = StopTimes(span["begin"], span["end"], rows)
        stops.add(np.asarray(also, dtype=float))
        for series in self._rate_series:
            times = series.times.every(given)
            if series.repeat:
                stops.add_repeated(np.atleast_2d(times), Program([series.repeat])(given)[0])
            elif not held:
                stops.add(times)
        for crossing in self.crossings:
            if not (held and crossing.once):
                self._add_crossing(crossing, given, stops, held)
        pulse_times = [_pulse_times(pulse, given, stops, held) for pulse in self.pulses]
        edges, pulse_counts = stops.merged(pulse_times)

        starts, middles = edges[:, :-1], (edges[:, :-1] + edges[:, 1:]) / 2
        during = self._timeline_in_use.at(given, middles, held=held)
        at_start = self._timeline_in_use.at(given, starts, held=held)
        at_start |= {x.flag: count for x, count in zip(self.pulses, pulse_counts, strict=True)}
        inputs = {name: during[name] for name in self._rate_inputs}
        inputs |= {at_pulse(name): at_start[name] for name in self._jump_inputs}
        inputs = {name: np.broadcast_to(x, middles.shape) for name, x in inputs.items()}
        return Schedule(edges, inputs, stops.too_many[:, 0])

    def one_period(self, values: Values) -> Schedule:
        """Find the stops in one period of the regime of `values`, from that regime's time."""
        end = values[TIME] + period_length(self.timeline, values)
        return self.schedule(values, values[TIME], end, held=True)

    def _add_crossing(
        self, crossing: Crossing, given: Values, stops: StopTimes, held: bool
    ) -> None:
        # A formula that contains other switches or series is smooth only between their stops.
        is_nested = not self.timeline.symbols.isdisjoint(names_in(crossing.level) - {TIME})
        edges = stops.merged()[0] if is_nested else np.hstack([stops.begin, stops.end])
        starts, ends = edges[:, :-1], edges[:, 1:]
        if is_nested:
            at_zero = self._timeline_in_use.at(given, np.float64(0), (starts + ends) / 2, held)
        else:
            at_zero = {**given, TIME: np.float64(0)}
        if crossing.slope is None:
            rows, times, too_many = crossing_times(crossing, at_zero, starts, ends)
            stops.too_many[too_many] = True
            stops.add_ragged(rows, times)
            return

        # The formula is the straight line `intercept + slope * t`, so its crossings are solved for.
        line = Program([crossing.level, crossing.slope])(at_zero)
        intercept, slope, _ = np.broadcast_arrays(*line, starts)
        if not crossing.whole:
            root = -intercept / slope
            stops.add(np.where((starts < root) & (root < ends), root, np.inf))
            return
        lowest, highest = np.sort([intercept + slope * starts, intercept + slope * ends], axis=0)
        first = np.ceil(lowest)
        count = np.where((slope != 0) & (ends > starts), np.floor(highest) - first + 1, 0)
        interval, step = ragged_indices(stops.allowed(count).ravel())
        whole_numbers = first.ravel()[interval] + step
        times = (whole_numbers - intercept.ravel()[interval]) / slope.ravel()[interval]
        stops.add_ragged(interval // starts.shape[1], times)


def _pulse_times(pulse: Pulse, given: Values, stops: StopTimes, held: bool) -> np.ndarray:
    """Return the times, (rows, any), at which a pulse falls in the span, padded with infinity."""
    if not pulse.every:
        listed = Program([] if held else pulse.at)(given)
        return np.hstack([stops.end, *(np.broadcast_to(x, stops.end.shape) for x in listed)])
    every, first, until = Program([pulse.every, pulse.start or ZERO, pulse.until or _NEVER])(given)
    if held:
        lowest_index, until = -np.inf, np.where(pulse.recurs(given), np.inf, -np.inf)
    else:
        lowest_index = 0 if pulse.start else -np.inf
    index = np.maximum(np.floor((stops.begin - first) / every), lowest_index)
    count = stops.allowed(np.ceil((np.minimum(until, stops.end) - first) / every) - index + 1)
    steps = np.arange(count.max())
    times = first + (index + steps) * every
    times = times * (np.abs(times) > SAME_INSTANT * np.abs(first))  # Round what cancels to 0.
    return np.where((steps < count) & (times + SAME_INSTANT * np.abs(times) < until), times, np.inf)


def _collapsed(value: Any) -> Any:
    """Return one number if `value` is the same in all runs, and otherwise one for each run."""
    flat = np.ravel(value)
    return np.float64(flat[0]) if (flat == flat[0]).all() else flat
