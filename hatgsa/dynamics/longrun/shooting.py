"""A state that returns after some periods, by Newton's method on the map from one to the next.

Newton's method finds a periodic state, but a forced model often has several. So its answer is
taken only where the run itself was bound to go there, and its multipliers show it to be stable.
"""

from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import System
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.piecewise import Driven
from hatgsa.dynamics.longrun.limit_cycles import level

_NUDGE = 1e-6
_NEUTRAL = 1e-7  # a multiplier this near 1 belongs to a continuum, on which only the path decides
_STILL = 1e-11
_GONE = -1e5  # the depth of a group that is taken to die out
_ROUNDS = 80


@dataclass
class Strobe:
    """A batch's state at the start of a period."""

    y: np.ndarray
    depth: np.ndarray  # for each compartment, that of all its groups
    levels: np.ndarray  # for each group, the logarithm of its true total

    @classmethod
    def of(cls, batch: Batch) -> "Strobe":
        depth, groups = np.zeros(batch.start.shape), range(len(batch.system.groups))
        for group, own in zip(batch.system.groups, batch["log_depth"], strict=True):
            depth[group] += own
        levels = np.reshape([level(batch, g) for g in groups], (-1, len(batch)))
        return cls(batch["y"].copy(), depth, levels)

    def on_scale(self, depth: np.ndarray) -> np.ndarray:
        return self.y * np.exp(np.minimum(self.depth - depth, 300))

    def gaps(self, other: "Strobe", slack: np.ndarray) -> np.ndarray:
        """The relative change in each compartment."""
        theirs = other.on_scale(self.depth)
        return np.abs(theirs - self.y) / (np.maximum(np.abs(self.y), np.abs(theirs)) + slack)


def members(system: System, chosen: np.ndarray) -> np.ndarray:
    """From a choice of groups in each run, their compartments."""
    mask = np.zeros((system.size, chosen.shape[1]), dtype=bool)
    for group, own in zip(system.groups, chosen, strict=True):
        mask[group] |= own
    return mask


def slack(batch: Batch, highest: np.ndarray) -> np.ndarray:
    """The size below which changes are not relative: what drains away never stops halving."""
    grouped = members(batch.system, np.ones(batch["log_depth"].shape, dtype=bool))
    return batch.floors() + 1e-3 * highest * ~grouped


class Shot:
    """Moves `batch` to its periodic state, where one is `found`. `gain` is each tally's per cycle.

    The batch has come `laps` periods, and is to return after `multiple` more.
    """

    def __init__(
        self, driven: Driven, batch: Batch, highest: np.ndarray, multiple: np.ndarray, laps: int
    ) -> None:
        self.driven, self.system, self.batch = driven, driven.system, batch
        self.highest, self.multiple, self.laps = highest, multiple, laps
        (n, runs), self.first = batch.start.shape, Strobe.of(batch)
        self.hidden, self.fading = (
            batch["log_depth"] < 0,
            np.zeros(batch["log_depth"].shape, dtype=bool),
        )
        self.found, self.gain = np.zeros(runs, dtype=bool), np.zeros((n, runs))
        self.matrix, self.unit = np.zeros((runs, n, n)), np.ones((n, runs))
        self.stale, self.moved = np.ones(runs, dtype=bool), np.zeros(runs)
        self.along_a_line = np.ones(runs, dtype=bool)
        runs_left = np.arange(runs)
        for _ in range(_ROUNDS):
            if not len(runs_left := self._improve(runs_left)):
                break
        gone = members(self.system, self.fading)
        slight = (np.abs(batch["y"]) < 1e-9 * highest) & ~members(self.system, ~self.fading)
        batch["y"] *= ~(gone | slight)
        batch["log_depth"] *= ~self.fading

    def _lap(self, part: Batch, runs: np.ndarray) -> Strobe:
        part["h"] = 0.01 / part.fastest  # always the same, so that the map is smooth
        part["y"][:, list(self.driven.run(part, self.multiple[runs]))] = np.nan
        return Strobe.of(part)

    def _improve(self, runs: np.ndarray) -> np.ndarray:
        """One step of Newton's method for these runs. Gives those that need another."""
        system, part = self.system, self.batch.pick(runs)
        here, room = Strobe.of(part), slack(part, self.highest[:, runs])
        empty = np.reshape([sum(here.y[x]) for x in system.groups], (-1, len(runs))) == 0
        free = ~self.driven.tallies[:, None] & ~members(system, self.fading[:, runs] | empty)
        there = self._lap(part.pick(np.arange(len(runs))), runs)
        image = there.on_scale(here.depth)
        self._measure_slopes(part, runs, image, np.abs(here.y) + room)
        unit = self.unit[:, runs]
        residual = np.where(free, (image - here.y) / unit, 0)
        step, multipliers = self._newton(runs, here, residual, free)
        sound = np.isfinite(step).all(axis=0) & np.isfinite(there.y).all(axis=0)
        ending = self._ending(here, step * unit, free) & sound
        ends = ending.any(axis=0)
        # On a continuum nothing is solved for, so the run must have come to rest by itself.
        neutral, error = np.abs(multipliers[0] - 1) < _NEUTRAL, 20 * part["rtol"][0]
        at_rest = error * np.clip(25 * (1 - np.abs(multipliers[1])), 1, 25)
        still = np.abs(residual).max(axis=0) < np.where(neutral, at_rest, _STILL)
        step[:, still | ends] = 0
        size = np.abs(step).max(axis=0)
        safe = np.where(
            neutral, still & (self.moved[runs] == 0), self._is_safe(runs, multipliers, size)
        )
        step /= np.maximum(1, size / 0.6 * (not self.driven.linear))
        y = here.y + step * unit
        grouped = members(system, np.ones(empty.shape, dtype=bool))
        y = y if system.signed else np.maximum(y, 0.1 * here.y * grouped)
        # What fades takes the shape in which it would spread, were it to.
        self.batch["y"][:, runs] = np.where(members(system, self.fading[:, runs]), there.y, y)
        self._sink(runs, ending)
        self.moved[runs] += size
        self.stale[runs] = ends | (size > 1e-3) & (not self.driven.linear)
        tolerance = min(1e-6, 1e3 * part["rtol"][0, 0]) * (np.abs(y) + 1e-3 * room)
        done = (np.abs(y - here.y) <= tolerance).all(axis=0) & ~ends
        invades = (self.fading[:, runs] & (there.levels >= here.levels)).any(axis=0)
        stable = (np.abs(multipliers[0]) < 1 + _NEUTRAL) & ~invades
        self.found[runs] = done & sound & safe & stable
        self.gain[:, runs] = (image - here.y) * self.driven.tallies[:, None]
        return runs[sound & (ends | safe & ~done)]

    def _measure_slopes(
        self, part: Batch, runs: np.ndarray, image: np.ndarray, unit: np.ndarray
    ) -> None:
        places, rows = np.flatnonzero(self.stale[runs]), np.flatnonzero(~self.driven.tallies)
        if not len(places) or not len(rows):
            return
        each, row = np.repeat(places, len(rows)), np.tile(rows, len(places))
        nudged = part.pick(each)
        nudged["y"][row, np.arange(len(each))] += _NUDGE * unit[row, each]
        depth = Strobe.of(nudged).depth
        change = self._lap(nudged, runs[each]).on_scale(depth) - image[:, each]
        self.matrix[runs[each], :, row] = (change / (_NUDGE * unit[:, each])).T
        self.unit[:, runs[places]] = unit[:, places]

    def _newton(
        self, runs: np.ndarray, here: Strobe, residual: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The step, which keeps each conserved total; and the two largest multipliers."""
        n, own = self.system.size, free.T
        matrix = np.where(own[:, :, None] & own[:, None], self.matrix[runs], 0)
        broken = ~np.isfinite(matrix.sum(axis=(1, 2)) + residual.sum(axis=0))
        matrix[broken], right, mend = 0, residual.T[:, :, None], np.zeros((len(runs), n, 1))
        if len(laws := self.system.laws_without_tallies):
            weights = laws * (self.unit[:, runs] * free).T[:, None]
            lost = (self.first.y * np.exp(self.first.depth))[:, runs] - here.y * np.exp(here.depth)
            inverse = np.linalg.pinv(weights)
            mend, keep = inverse @ (laws @ lost.T[:, :, None]), np.eye(n) - inverse @ weights
            matrix, right = keep @ matrix @ keep, keep @ (right + matrix @ mend - mend)
        values = np.pad(np.linalg.eigvals(matrix).astype(complex), [(0, 0), (0, 1)])
        values = np.take_along_axis(values, np.argsort(-np.abs(values))[:, :2], axis=1).T
        # Away from an unstable state, this is a step forwards in time and not back towards it.
        shift = 1 + 1e-12 + 2 * np.maximum(np.abs(values[0]) - 1, 0)
        step = mend + np.linalg.solve(shift[:, None, None] * np.eye(n) - matrix, right)
        return np.where(broken, np.nan, step[:, :, 0].T * free), values

    def _ending(self, here: Strobe, change: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The groups that the step would empty, as it does once they are linear and shrinking."""
        ending = np.zeros(here.levels.shape, dtype=bool)
        for g, group in enumerate(self.system.groups):
            left = sum(np.abs(here.y + change)[group] * free[group])
            ending[g] = left < 0.02 * sum(here.y[group] * free[group])
            ending[g] |= ending[self.system.around[g]].any(axis=0)
        return ending

    def _sink(self, runs: np.ndarray, ending: np.ndarray) -> None:
        y, system = self.batch["y"], self.system
        for g, group in enumerate(system.groups):
            new = runs[ending[g] & ~self.hidden[g, runs]]
            inside = np.atleast_1d(self.fading[system.around[g]].any(axis=0))
            some = new[~inside[new]]
            y[np.array(group)[:, None], some] *= (self.batch["trough_level"][g] / sum(y[group]))[
                some
            ]
            self.moved[new] += 1e-8  # it counts as a move, along a continuum
            self.fading[g, runs] |= ending[g]
            self.batch["log_depth"][g] = np.where(self.fading[g], _GONE, self.batch["log_depth"][g])

    def _is_safe(self, runs: np.ndarray, multipliers: np.ndarray, size: np.ndarray) -> np.ndarray:
        """If the map is linear; or the run is very near; or only one slow direction is left.

        Along a line, short steps that go the run's way cannot pass a periodic state.
        """
        first, second = multipliers
        laps = self.laps / self.multiple[runs]
        line = (first.imag == 0) & (first.real >= 0) & (np.abs(second) ** laps < 0.01)
        self.along_a_line[runs] &= line
        near = self.moved[runs] + size <= np.clip(1 - np.abs(first), 1e-3, 0.05)
        linear = self.driven.linear & (np.abs(first) < 1)
        return linear | near | self.along_a_line[runs]
