"""Where a run goes under rates that repeat: it is followed period by period, and then shot."""

from collections.abc import Iterator

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.forcing import Forcing
from hatgsa.dynamics.integrate.piecewise import BROKE_DOWN, Driven
from hatgsa.dynamics.longrun.autonomous import (
    CYCLES,
    FAILS,
    FIRM,
    GROWS,
    LOOSE,
    NEVER_REPEATS,
    OPEN,
    TIGHT,
    LongRun,
    Settler,
    Tier,
    no_readings,
)
from hatgsa.dynamics.longrun.cycle_means import means_over
from hatgsa.dynamics.longrun.limit_cycles import Readings
from hatgsa.dynamics.longrun.shooting import Shot, Strobe, members, slack

UNSURE = "it passes through chaos, and starts that differ by 1e-7 end in different states"
CHAOS = "it is chaotic: runs that start all but alike drift apart, and none repeats"
_PATH = {False: Accuracy(2e-8, 1e-6, 1e-14), True: Accuracy(1e-10, 1e-10, 1e-14)}
_LONGEST = 16  # periods in one cycle
# Periods that are passed over, and then those that are looked at.
_STRETCHES = [(1, 1), (2, 4), (12, 12), *((2**power - 16, 16) for power in range(5, 17))]
_QUICK = 7  # stretches, for a scan of extreme values
_WATCHED = 64  # periods in which a twin shows whether the way to a cycle is chaotic


class ForcedSettler:
    """Runs whose regime happens to be constant go to the `frozen` settler."""

    def __init__(self, frozen: Settler, driven: Driven, forcing: Forcing) -> None:
        self.frozen, self.driven, self.forcing = frozen, driven, forcing

    def settle(
        self,
        values: Values,
        start: np.ndarray,
        tiers: tuple[Tier, ...] = (LOOSE, FIRM, TIGHT),
        readings: Readings = no_readings,
        *,
        at_phase: bool = False,
        checked: bool = True,
        **options: bool,
    ) -> LongRun:
        """With `at_phase`, a periodic run `RESTS` in its state at the regime's time."""
        result, period = LongRun(*start.shape), self.forcing.period(values, start.shape[1])
        for run, why in period.reasons.items():
            result.fail(np.array([run]), why)
        if len(runs := np.flatnonzero(period.steady)):
            found = self.frozen.settle(
                take(values, runs), start[:, runs], tiers, readings, **options
            )
            result.take_from(found, runs)
        runs, wild = period.forced, np.zeros(start.shape[1], dtype=bool)
        allowed = self.driven.system.allows(start[:, runs]).all(axis=0)
        result.fail(runs[~allowed], "an initial value is negative or undefined")
        if len(runs := runs[allowed]):
            accuracy, schedule = _PATH[tiers[0].exact], period.schedule.rows(runs)
            batch = Batch(
                self.driven.integrator, take(values, runs), start[:, runs], accuracy, schedule
            )
            batch.runs = runs
            quick = tiers[-1].stretches < TIGHT.stretches
            stretches = _STRETCHES[: _QUICK if quick else None]
            for orbit, multiple in self._orbits(batch, result, stretches, wild):
                own = orbit.runs
                result.period[own] = multiple * (orbit["end"] - orbit["begin"])[0]
                if at_phase:
                    result.rest(own, orbit.true_state(1e-100))
                    continue
                timeline, n = self.forcing.timeline, len(start)
                means = means_over(timeline, orbit, multiple, values, period.schedule, readings)
                result.kind[own], result.state[:, own] = CYCLES, means[:n]
                result.readings.update(zip(own.tolist(), means[n:].T, strict=True))
                result.fail(own[np.isnan(means[:n]).any(axis=0)], BROKE_DOWN)
        if checked and len(runs := np.flatnonzero(wild & (result.kind != FAILS))):
            result.fail(runs[self._unsure(take(values, runs), start[:, runs])], UNSURE)
        return result

    def _unsure(self, values: Values, start: np.ndarray) -> np.ndarray:
        """Where rounding decides which of several states a chaotic passage ends in."""
        each, (n, runs) = np.repeat(np.arange(start.shape[1]), 8), start.shape
        nudged = start[:, each] * (1 + 2.5e-8 * np.tile(np.arange(-4, 4), runs))
        means = self.settle(take(values, each), nudged, checked=False).state.reshape(n, runs, -1)
        return ~(np.ptp(means, axis=2) <= 1e-3 * np.abs(means).max(axis=2)).all(axis=0)

    def _twin(self, batch: Batch) -> Batch:
        twin = batch.pick(np.arange(len(batch)))
        twin["y"] *= 1 + 1e-7 * (-1) ** np.arange(batch.system.size)[:, None]
        return twin

    def _orbits(
        self, batch: Batch, result: LongRun, stretches: list[tuple[int, int]], wild: np.ndarray
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        """Some runs at a time, on their cycles, with the periods in each. The rest are failed.

        It marks as `wild` those whose way depends on the slightest change at the start.
        """
        laps, highest = 0, np.zeros(result.state.shape)
        apart, nearest = np.zeros(len(result.kind)), np.full(len(result.kind), np.inf)
        twin = None if self.driven.linear else self._twin(batch)
        for passed, seen in stretches:
            runs = batch.runs
            if laps >= _WATCHED:
                twin = self._twin(batch) if laps >= 512 else None
            if twin:
                self.driven.run(twin, passed + seen, patience=2)
            strobes = [self._go(batch, count, result) for count in (passed, *[1] * seen)]
            laps += passed + seen
            sizes = np.abs([batch.start, highest[:, runs], *(x.y for x in strobes)])
            highest[:, runs] = np.fmax.reduce(sizes)
            room = slack(batch, highest[:, runs])
            gaps, parted = self._gaps(batch, strobes, room), np.zeros(len(runs))
            if twin:
                felt = ~self.driven.tallies[:, None]
                parted = np.max(strobes[-1].gaps(Strobe.of(twin), room) * felt, axis=0)
                wild[runs] |= parted > 1e-3
            near = (gaps < 3 * gaps.min(axis=0)) | (gaps < 1e-3)
            hopeful = (result.kind[runs] == OPEN) & ((gaps.min(axis=0) < 0.05) | self.driven.linear)
            if len(places := np.flatnonzero(hopeful)):
                multiple = 1 + near.argmax(axis=0)[places] * (not self.driven.linear)
                counted = strobes[-1].gaps(strobes[0], room)[self.driven.tallies][:, places]
                shot = Shot(
                    self.driven,
                    self._tightened(batch, places),
                    highest[:, runs[places]],
                    multiple,
                    laps,
                )
                found = self._without_tallies(shot, (counted < 1e-10).all(axis=0), result)
                if found.any():
                    yield self._shortest(
                        shot.batch.only(found), multiple[found], room[:, places[found]]
                    )
            turns = gaps[-1] < 0.5 * len(gaps) * gaps[0]
            if laps > 512:
                apart[runs] = (apart[runs] + 1) * (
                    turns & (parted > 0.01) & (gaps.min(axis=0) > 1e-4)
                )
                result.fail(runs[(apart[runs] > 1) & (result.kind[runs] == OPEN)], CHAOS)
            stuck = (
                turns & (gaps.min(axis=0) > np.maximum(1e-3, 0.7 * nearest[runs])) & (laps > 4096)
            )
            result.fail(runs[stuck & (result.kind[runs] == OPEN)], NEVER_REPEATS)
            nearest[runs] = gaps.min(axis=0)
            twin = twin.only(result.kind[runs] == OPEN) if twin else None
            if not len(batch := batch.only(result.kind[runs] == OPEN)):
                return
        result.fail(batch.runs, "did not settle")

    def _go(self, batch: Batch, laps: int, result: LongRun) -> Strobe:
        going = np.flatnonzero(result.kind[batch.runs] == OPEN)
        part = batch.only(result.kind[batch.runs] == OPEN)
        for place, why in self.driven.run(part, laps).items():
            run, y = part.runs[[place]], part["y"][:, place]
            if why.endswith(GROWS):
                result.grow(run, row := int(np.abs(y).argmax()), batch.system.states[row])
                result.reached[:, run] = y[:, None]
            else:
                result.fail(run, why)
        batch.put_back(part, going)
        return Strobe.of(batch)

    def _gaps(self, batch: Batch, strobes: list[Strobe], room: np.ndarray) -> np.ndarray:
        """How far each run is from where it was 1, 2, ... periods ago, but for what dies out."""
        last, found = strobes[-1], []
        sinks = (np.diff([x.levels for x in strobes], axis=0) < 0).all(axis=0)
        for before in strobes[-2::-1]:
            dying = members(
                batch.system, sinks | (batch["log_depth"] < 0) & (last.levels < before.levels)
            )
            ignored = dying | self.driven.tallies[:, None]
            found.append(np.where(ignored, 0, last.gaps(before, room)).max(axis=0))
        return np.array(found)

    def _tightened(self, batch: Batch, places: np.ndarray) -> Batch:
        part = batch.pick(places)
        part["rtol"] /= 10
        return part

    def _without_tallies(self, shot: Shot, counted: np.ndarray, result: LongRun) -> np.ndarray:
        """Those found in which no tally runs on, and each has `counted` all that it will."""
        orbit, system = shot.batch, self.driven.system
        runs_on = shot.found & (np.abs(shot.gain) > 1e-9 * shot.highest + 1e-3 * orbit["floor"])
        for i in np.flatnonzero(runs_on.any(axis=1)).tolist():
            result.grow(orbit.runs[runs_on[i]], i, system.states[i])
            falls = runs_on[i] & (shot.gain[i] < 0) & (not system.signed)
            result.fail(orbit.runs[falls], f"{system.states[i]} goes negative")
        return shot.found & counted & ~runs_on.any(axis=0)

    def _shortest(
        self, orbit: Batch, multiple: np.ndarray, room: np.ndarray
    ) -> tuple[Batch, np.ndarray]:
        """What returns after six periods may do so after two."""
        first, part, least = Strobe.of(orbit), orbit.pick(np.arange(len(orbit))), multiple.copy()
        for laps in range(1, multiple.max() // 2 + 1):
            self.driven.run(part)
            back = (first.gaps(Strobe.of(part), room) < 1e-5).all(axis=0) & (multiple % laps == 0)
            least[back] = np.minimum(least[back], laps)
        return orbit, least
