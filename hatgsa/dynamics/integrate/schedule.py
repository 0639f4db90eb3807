"""The stops of each run between two times: its switches, pulses and the points of its series."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import ZERO, Expr, constant, names_in, substitute, symbol
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import REGIME, TIME, Crossing, crossings
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.crossing_times import Crowded, roots
from hatgsa.model.series import level_of
from hatgsa.model.timeline import Pulse, Timeline

_SAME = 1e-14  # times this near, relative to their size, are one instant
_MOST_ENTRIES = 2**21  # stops held at once
_NOW = " now"  # ends the name of what a pulse reads, which is of its own instant
TOO_MANY = f"it has more than the limit of {limits.STOPS:,} pulses and switches"


@dataclass(frozen=True)
class Schedule:
    """Rows are runs, or one for them all. A run with fewer spells has empty ones at its end."""

    edges: np.ndarray  # (rows, spells + 1)
    inputs: dict[str, np.ndarray]  # what holds in each spell, and the pulses at its start
    too_many: np.ndarray

    def table(self, names: Sequence[str]) -> np.ndarray:
        return np.stack(np.broadcast_arrays(self.edges[:, 1:], *(self.inputs[x] for x in names)), 2)

    def rows(self, runs: np.ndarray) -> "Schedule":
        if len(self.edges) == 1:
            return self
        inputs = {name: x[runs] for name, x in self.inputs.items()}
        return Schedule(self.edges[runs], inputs, self.too_many[runs])

    def spells(self) -> tuple[np.ndarray, np.ndarray]:
        """Starts and ends, with the first spell in place of each empty one."""
        starts, ends = self.edges[:, :-1], self.edges[:, 1:]
        return np.where(ends > starts, starts, starts[:, :1]), np.where(
            ends > starts, ends, ends[:, :1]
        )

    def nodes(self, panels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times and weights for a mean by Gauss's rule, and for each the middle of its spell."""
        points, weights = np.polynomial.legendre.leggauss(8)
        shares = ((np.arange(panels)[:, None] + (points + 1) / 2) / panels).ravel()
        starts, widths = self.edges[:, :-1, None], np.diff(self.edges)[:, :, None]
        whole = (self.edges[:, -1] - self.edges[:, 0])[:, None, None]
        weights = widths / whole * np.tile(weights, panels) / (2 * panels)
        found = (starts + widths * shares, weights, starts + widths / 2 + 0 * shares)
        return tuple(x.reshape(len(starts), -1) for x in found)  # type: ignore[return-value]


def weighed(samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Summed in order along the last axis, so that empty spells change not even the rounding."""
    return np.cumsum(np.where(weights > 0, samples * weights, 0), axis=-1)[..., -1]


def as_columns(values: Values) -> dict[str, Any]:
    """So that they combine with arrays that have a row for each run."""
    return {name: x[:, None] if np.ndim(x) else x for name, x in values.items()}


def instant(name: str) -> str:
    return name + _NOW


class Timetable:
    """For formulas that run between stops, and `jumps` that are made at them."""

    def __init__(
        self,
        timeline: Timeline,
        formulas: Sequence[Expr],
        jumps: Mapping[str, Expr],
        states: Collection[str],
    ) -> None:
        self.timeline = timeline
        self._running = sorted(names_in(*formulas) & timeline.symbols - {TIME})
        self._read = sorted(names_in(*jumps.values()) & timeline.symbols - {TIME})
        self.inputs = [*self._running, *map(instant, self._read)]
        renamed = substitute(list(jumps.values()), {x: symbol(instant(x)) for x in self._read})
        self.jumps = dict(zip(jumps, renamed, strict=True))
        self.pulses = [x for x in timeline.pulses if x.flag in self._read]
        self._series = [x for x in timeline.series if level_of(x.name).name in self._running]
        self.crossings = crossings(formulas, states, timeline.courses)
        read = [
            x for x in timeline.series if level_of(x.name).name in (*self._running, *self._read)
        ]
        self.once = [x for x in read if not x.repeat]
        self._parameters = names_in(
            *(x.level for x in self.crossings),
            *(time for x in self.pulses for time in (*x.times, x.every or ZERO)),
            *(formula for x in read for formula in x.formulas),
        )
        self._timeline = replace(timeline, series=read)

    def schedule(
        self, values: Values, begin: Any, end: Any, held: bool = False, also: Any = ()
    ) -> Schedule:
        """One-off switches can be `held` in the regime of `values`. `also` are more stops."""
        wanted = self._parameters - self.timeline.symbols | ({TIME, REGIME} if held else set())
        own = {name: _once(values[name]) for name in wanted}
        own |= {"#begin": _once(begin), "#end": _once(end)}
        rows, own = max(np.size(x) for x in own.values()), as_columns(own)
        stops = _Stops(own["#begin"], own["#end"], rows)
        stops.add(np.asarray(also, dtype=float))
        for series in self._series:
            times = series.times.every(own)
            if series.repeat:
                stops.add_repeated(np.atleast_2d(times), Program([series.repeat])(own)[0])
            elif not held:
                stops.add(times)
        for crossing in self.crossings:
            if not (held and crossing.once):
                self._add_crossing(crossing, own, stops, held)
        falls = [self._pulse_times(pulse, own, stops, held) for pulse in self.pulses]
        edges, counts = stops.merged(falls)
        starts, middles = edges[:, :-1], (edges[:, :-1] + edges[:, 1:]) / 2
        during, now = (self._timeline.at(own, x, held=held) for x in (middles, starts))
        now |= {pulse.flag: count for pulse, count in zip(self.pulses, counts, strict=True)}
        inputs = {x: during[x] for x in self._running} | {instant(x): now[x] for x in self._read}
        whole = {name: np.broadcast_to(x, middles.shape) for name, x in inputs.items()}
        return Schedule(edges, whole, stops.too_many[:, 0])

    def _add_crossing(self, crossing: Crossing, own: Values, stops: "_Stops", held: bool) -> None:
        inner = not self.timeline.symbols.isdisjoint(names_in(crossing.level) - {TIME})
        edges = stops.merged()[0] if inner else np.hstack([stops.begin, stops.end])
        low, high = edges[:, :-1], edges[:, 1:]
        at = (
            self._timeline.at(own, np.float64(0), (low + high) / 2, held)
            if inner
            else {**own, TIME: np.float64(0)}
        )
        if crossing.slope is None:
            rows, times, endless = roots(crossing, at, low, high)
            stops.too_many[endless] = True
            stops.add_ragged(rows, times)
            return
        level, slope, _ = np.broadcast_arrays(*Program([crossing.level, crossing.slope])(at), low)
        if not crossing.whole:
            stops.add(
                np.where((low < -level / slope) & (-level / slope < high), -level / slope, np.inf)
            )
            return
        ends = np.sort([level + slope * low, level + slope * high], axis=0)
        first = np.ceil(ends[0])
        count = np.where((slope != 0) & (high > low), np.floor(ends[1]) - first + 1, 0)
        spell, step = _counted(stops.allowed(count).ravel())
        times = (first.ravel()[spell] + step - level.ravel()[spell]) / slope.ravel()[spell]
        stops.add_ragged(spell // low.shape[1], times)

    def _pulse_times(self, pulse: Pulse, own: Values, stops: "_Stops", held: bool) -> np.ndarray:
        if not pulse.every:
            times = Program([] if held else pulse.at)(own)
            return np.hstack([stops.end, *(np.broadcast_to(x, stops.end.shape) for x in times)])
        every, first, until = Program([pulse.every, pulse.start or ZERO, pulse.until or _NEVER])(
            own
        )
        if held:
            lowest, until = -np.inf, np.where(pulse.recurs(own), np.inf, -np.inf)
        else:
            lowest = 0 if pulse.start else -np.inf
        step = np.maximum(np.floor((stops.begin - first) / every), lowest)
        count = stops.allowed(np.ceil((np.minimum(until, stops.end) - first) / every) - step + 1)
        times = first + (step + (steps := np.arange(count.max()))) * every
        times = times * (np.abs(times) > _SAME * np.abs(first))
        return np.where((steps < count) & (times + _SAME * np.abs(times) < until), times, np.inf)


_NEVER = constant(np.inf)


def _once(value: Any) -> Any:
    """One number, where it is the same in all runs."""
    flat = np.ravel(value)
    return np.float64(flat[0]) if (flat == flat[0]).all() else flat


def _counted(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `counts` items of each owner in turn: its owner, and its place among them."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


class _Stops:
    def __init__(self, begin: Any, end: Any, rows: int) -> None:
        self.begin = np.broadcast_to(begin, (rows, 1))
        self.end = np.fmax(self.begin, end)
        self.parts, self.too_many = [self.begin, self.end], np.zeros((rows, 1), dtype=bool)

    def allowed(self, counts: np.ndarray) -> np.ndarray:
        """The counts of further stops, with none in a run that would have too many."""
        counts = np.fmax(counts, 0)
        self.too_many |= counts.sum(axis=1, keepdims=True) > limits.STOPS + 2
        counts = np.where(self.too_many, 0, counts).astype(int)
        self._make_room(counts.sum(axis=1).max())
        return counts

    def _make_room(self, width: int) -> None:
        rows = len(self.begin)
        if rows > 16 and rows * (width + sum(x.shape[1] for x in self.parts)) > _MOST_ENTRIES:
            raise Crowded

    def add(self, times: np.ndarray) -> None:
        times = np.atleast_2d(times)
        times = times[:, ((times > self.begin.min()) & (times < self.end.max())).any(axis=0)]
        self._make_room(times.shape[1])
        self.parts.append(np.broadcast_to(times, (len(self.begin), times.shape[1])))

    def add_ragged(self, rows: np.ndarray, times: np.ndarray) -> None:
        """`rows` must rise."""
        counts = np.bincount(rows, minlength=len(self.begin))
        self._make_room(counts.max())
        padded = np.full((len(counts), counts.max()), np.inf)
        padded[_counted(counts)] = times
        self.add(padded)

    def add_repeated(self, times: np.ndarray, repeat: Any) -> None:
        first = np.floor((self.begin - times[:, :1]) / repeat)
        rounds = np.floor((self.end - times[:, :1]) / repeat) - first + 1
        most = self.allowed(rounds * times.shape[1]).max() // times.shape[1]
        shifts = (first + np.arange(most)) * repeat
        self.add((shifts[:, :, None] + times[:, None]).reshape(len(shifts), -1))

    def merged(self, pulses: Sequence[np.ndarray] = ()) -> tuple[np.ndarray, list[np.ndarray]]:
        """The edges, and how often each pulse falls at the start of each spell."""
        begin, end = self.begin, self.end
        falls = [np.where(x >= begin - _SAME * np.abs(begin), x, np.inf) for x in pulses]
        times = np.fmax(np.fmin(np.hstack([*falls, *self.parts]), end), begin)
        order = np.argsort(times, axis=1, kind="stable")
        rising, rows = np.take_along_axis(times, order, axis=1), np.arange(len(times))[:, None]
        later = np.diff(rising, axis=1, prepend=begin) > _SAME * np.abs(rising)
        instants = np.cumsum(later, axis=1)
        self.too_many |= instants[:, -1:] > limits.STOPS
        instants = instants * ~self.too_many
        spells = max(instants.max(), 1)
        edges = np.zeros((len(times), spells + 1))
        edges[rows, instants] = rising  # the latest of those that are one instant
        edges = np.where(np.arange(spells + 1) >= instants[:, -1:], end, edges)
        edges[:, :1] = np.where(instants[:, -1:] > 0, begin, end)
        own = np.empty_like(instants)
        np.put_along_axis(own, order, instants + (spells + 1) * rows, axis=1)
        counts = []
        for part in np.split(own, np.cumsum([x.shape[1] for x in falls], dtype=int), axis=1)[:-1]:
            count = np.bincount(part.ravel(), minlength=edges.size).reshape(edges.shape)
            counts.append(count[:, :-1] * (np.diff(edges) > 0) * 1.0)
        return edges, counts
