"""Whether the rates of a regime are constant, repeat with the period, or do neither."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_, or_
from typing import Any

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, depending_on, outermost, walk
from hatgsa.algebra.intervals import BOUNDS
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import CLOCKS, TIME, Trends
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.crossing_times import Crowded, undecided
from hatgsa.dynamics.integrate.schedule import TOO_MANY, Schedule, Timetable, as_columns
from hatgsa.model.timeline import Timeline

NOT_REPEATING = "do not repeat with the `period`"
CHANGING = "the rates keep changing, and the model has no `period`"
_SHARES = np.array([0, 0.2113, 0.5, 0.8731, 1])  # of each spell, at which the rates are compared
_CELLS = np.r_[0, 2.0 ** np.arange(-10, 61)]  # in which the last switch is looked for


def differ(
    roots: Sequence[Expr],
    states: Collection[str],
    values: Values,
    changed: Callable[[np.ndarray], Any],
) -> tuple[Any, Any]:
    """In which runs the formulas may have `changed` for some state, and may be other than 0.

    `values` have a row for each run and a column for each time, as `changed` is given them for each
    part that is free of states. A part that is multiplied by 0 does not count.
    """
    moving = depending_on(roots, states)
    parts = outermost(roots, lambda node: node not in moving)
    found: dict[Expr, tuple[Any, Any]] = {}
    rows = {part: np.atleast_2d(x) for part, x in zip(parts, Program(parts)(values), strict=True)}
    for part, x in rows.items():
        found[part] = x.shape[1] > 1 and changed(x), (x != 0).any(axis=1)
    for node in (node for node in walk(roots) if node in moving):
        moves, filled = ([found[arg][k] for arg in node.args] for k in (0, 1))
        if node.op == "select" and node.args[0] in rows:
            taken = filled[0], (rows[node.args[0]] != 1).any(axis=1)
            moves[1:], filled = (
                [x & y for x, y in zip(own[1:], taken, strict=True)] for own in (moves, filled)
            )
            some = filled[0] | filled[1]
        elif node.op in ("mul", "add", "sub", "neg"):
            some = reduce(and_ if node.op == "mul" else or_, filled)
        else:
            some = True
        found[node] = reduce(or_, moves, False) & some, some
    return tuple(reduce(or_, (found[root][k] for root in roots), False) for k in (0, 1))  # type: ignore[return-value]


def varies(x: np.ndarray) -> np.ndarray:
    return ~(np.ptp(x, axis=1) <= 1e-12 * np.abs(x).max(axis=1))


def _shifts(x: np.ndarray) -> np.ndarray:
    """The second half of the times are a period later. π typed to five digits is let pass."""
    first, second = np.split(x, 2, axis=1)
    allowed = 1e-4 * np.ptp(x, axis=1) + 1e-9 * np.abs(x).max(axis=1)
    return np.abs(first - second).max(axis=1) > allowed


@dataclass
class Period:
    """One period of each run's regime. One in `reasons` is neither periodic nor `steady`."""

    schedule: Schedule
    steady: np.ndarray
    reasons: dict[int, str]
    probes: (
        Values  # for reading formulas all through it: a row for each run, a column for each time
    )

    @property
    def forced(self) -> np.ndarray:
        return np.setdiff1d(np.flatnonzero(~self.steady), list(self.reasons))


class Forcing:
    """How these rates and jumps depend on time. `values` are always those of a regime."""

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

    def period(self, values: Values, runs: int) -> Period:
        assert self.timeline.period
        (length,) = Program([self.timeline.period])(values)
        schedule = self.timetable.schedule(values, values[TIME], values[TIME] + length, held=True)
        own = as_columns(values)
        starts, ends = schedule.spells()
        rows, length = max(len(starts), *map(np.size, own.values())), np.reshape(length, (-1, 1))
        if rows > 16 and rows * starts.shape[1] > 2**18:
            raise Crowded
        times = (starts[:, :, None] + (ends - starts)[:, :, None] * _SHARES).reshape(
            len(starts), -1
        )
        during = np.repeat((starts + ends) / 2, len(_SHARES), axis=1)
        flags = {x.flag: 1.0 * x.recurs(own) for x in self.timeline.pulses}
        probes = self.timeline.at(own, times, during, held=True) | flags
        both, within = (np.hstack(np.broadcast_arrays(x, x + length)) for x in (times, during))
        twice = self.timeline.at(own, both, within, held=True) | flags
        moves = differ(self.rates, self.states, probes, varies)[0]
        pulsed = differ(self.jumps, self.states, probes, varies)[1]
        shifts = differ([*self.rates, *self.jumps], self.states, twice, _shifts)[0]
        faults = {f"the rates {NOT_REPEATING}": shifts}
        for pulse in (x for x in self.timetable.pulses if x.every):
            count = length / Program([pulse.every or ZERO])(own)[0]
            uneven = pulse.recurs(own) & (np.abs(count - np.round(count)) > 1e-9 * count)
            faults[f"the pulses of '{pulse.name}' {NOT_REPEATING}"] = np.ravel(uneven)
        faults[f"within one period, {TOO_MANY}"] = schedule.too_many
        reasons = marked(faults, runs)
        steady = np.broadcast_to(~np.logical_or(moves, pulsed), runs).copy()
        steady[list(reasons)] = False
        return Period(schedule, steady, reasons, probes)

    def drifting(self) -> list[Expr]:
        """The parts that depend on `t` without repeating, and so may come to rest."""
        roots = [*self.rates, *self.jumps]
        trends, mixed = Trends(roots), depending_on(roots, self.states)
        for node in walk(roots):
            if node in trends.turning or any(arg in mixed for arg in node.args):
                mixed.add(node)
        found = outermost(roots, lambda x: x not in mixed or x in trends.turning)
        return [x for x in found if trends.of[x] != 0]

    def last_change(self, values: Values, runs: int) -> tuple[np.ndarray, dict[int, str]]:
        """A time from which the last regime holds, from complete `values`; and where none does."""
        timeline, timetable, own = self.timeline, self.timetable, as_columns(values)
        times = Program([time for pulse in timetable.pulses for time in pulse.times])(values)
        times += [x.times.pick(values, len(x.times.numbers) - 1) for x in timetable.once]
        last = reduce(np.maximum, times, np.full(runs, -1.0))
        end = np.where(last >= 0, last + 1e-6 * np.maximum(last, 1), 0)
        at, busy = timeline.at(own, _CELLS[1:]), np.zeros((1, len(_CELLS) - 1), dtype=bool)
        cells = {name: (x, x) for name, x in at.items()}
        cells |= dict.fromkeys(CLOCKS, (_CELLS[:-1], _CELLS[1:]))
        for crossing in timetable.crossings:
            level = crossing.level
            if not crossing.whole and (crossing.once or Trends([level]).drifts(level)):
                busy = busy | undecided(crossing, *Program([level])(cells, BOUNDS)[0])
        endless = busy[:, -1]
        for x in Program(self.drifting())(at):
            x = np.atleast_2d(x)
            moves = ~(np.abs(x - x[:, -1:]) <= 1e-12 * np.abs(x[:, -1:]))
            moves = moves & ~moves[:, -3:].any(axis=1, keepdims=True)
            busy = busy | np.roll(moves, 1, axis=1) & moves.any(axis=1, keepdims=True)
        end = np.maximum(end, (busy * _CELLS[1:]).max(axis=1))
        faults = {"its switches never end": endless}
        if not timeline.period:
            later = (end[:, None] + 1e-6) * (1 + np.r_[0, np.geomspace(1e-3, 1e12, 64)])
            faults[CHANGING] = differ(self.rates, self.states, timeline.at(own, later), varies)[0]
        return end, marked(faults, runs)


def marked(faults: Mapping[str, Any], runs: int) -> dict[int, str]:
    """For each run, the last of the faults that it has."""
    return {
        run: why
        for why, present in faults.items()
        for run in np.flatnonzero(np.broadcast_to(present, runs)).tolist()
    }


def timeline_faults(timeline: Timeline, values: Values, runs: int) -> dict[int, str]:
    return marked({why: present for _, why, present in timeline.faults(values)}, runs)
