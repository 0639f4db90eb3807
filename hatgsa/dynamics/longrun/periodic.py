"""The long-run state under periodic rates: iterate the period map, then refine by Newton shooting.

A run is integrated in ever longer stretches of whole periods. If at the end of a stretch it has
nearly returned to where it was up to 16 periods before, shooting looks for that cycle. Chaos is
recognised by a twin run, which starts a tiny distance away and drifts apart. There is one attempt,
with no tighter tier after it and no SciPy.
"""

from collections.abc import Iterator

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.dense_output import OutputFunction
from hatgsa.dynamics.integrate.forcing import Forcing
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.longrun.autonomous import AutonomousSolver
from hatgsa.dynamics.longrun.cycle_means import Cycles, cycle_means
from hatgsa.dynamics.longrun.options import LongRunOptions
from hatgsa.dynamics.longrun.poincare import PoincarePoint, distance_floors, members_of
from hatgsa.dynamics.longrun.result import Attractor, LongRun, no_outputs
from hatgsa.dynamics.longrun.shooting import PeriodicOrbitSolver
from hatgsa.reasons import Cause, Reason

# All these values are empirical. Distances are relative to each compartment's size.
# The path has the tolerance of the firm tier, or of the tight one if that is the first asked for.
_USUAL, _EXACT = Accuracy(2e-8, 1e-6, 1e-14), Accuracy(1e-10, 1e-10, 1e-14)
_SHOOTING_TIGHTENS = 10  # Shooting divides that tolerance by this.
# Each stretch passes over some periods, and then records the start of each of some more. A cycle
# of up to 16 periods can thus be seen. A scan of extreme values stops after 512 periods.
_STRETCHES = [(1, 1), (2, 4), (12, 12), *((2**power - 16, 16) for power in range(5, 17))]
_QUICK_PERIODS = 512
_WORTH_SHOOTING = 0.05  # Shooting is tried on a run that has returned this closely.
# The cycle is the shortest lag at which the distance is within this factor of the least, or tiny.
_NEARLY_CLOSEST, _CLOSE_RETURN = 3, 1e-3
_SAME_POINT = 1e-5  # An orbit that comes back this closely after fewer periods is that shorter one.
_TALLY_FINISHED = 1e-10  # A tally that moved less in the periods recorded has stopped counting.
# A tally runs on if a cycle adds more than these shares of its highest value and of its floor.
_TALLY_GAIN, _TALLY_FLOOR = 1e-9, 1e-3
# A group in a trough is given at no less than this share of its held level, so that it is not lost.
MIN_TROUGH_FACTOR = 1e-100
_FIRST_PANELS, _MAX_NODES = 1, 2**15  # The stops already split a period where it is not smooth.

# A twin starts this far from its run. It is followed for the first 64 periods, to see whether the
# way to a cycle is chaotic, and afresh in each stretch after 512, to see whether the end is.
_TWIN_OFFSET, _EARLY_PERIODS, _LATE_PERIODS = 1e-7, 64, 512
_TWIN_BUDGETS = 2  # A twin is not worth the largest budget of steps.
_SENSITIVE, _DIVERGED = 1e-3, 0.01  # A twin this far away shows sensitivity, and chaos.
_NO_RETURN = 1e-4  # A chaotic run comes no closer than this to any recent point.
_CHAOTIC_STRETCHES = 2  # So many stretches in a row must show chaos.
# After so many periods, a run is given up unless its closest return shrinks by that factor.
_STUCK_PERIODS, _PROGRESS = 4096, 0.7
# A sensitive run is repeated from these relative offsets of its start, and all must end alike.
_RESTART_OFFSETS, _SAME_END = 2.5e-8 * np.arange(-4, 4), 1e-3


class PeriodicSolver:
    """Finds the long-run states of one system with periodic rates or pulses.

    Args:
        autonomous: The solver for the runs whose rates turn out to be constant.
        piecewise: The same system, for integration through its stops.
        forcing: How that system depends on time.
    """

    def __init__(
        self, autonomous: AutonomousSolver, piecewise: PiecewiseSystem, forcing: Forcing
    ) -> None:
        self.autonomous, self.piecewise, self.forcing = autonomous, piecewise, forcing

    def solve(
        self,
        values: Values,
        start: np.ndarray,
        options: LongRunOptions,
        outputs: OutputFunction = no_outputs,
    ) -> LongRun:
        """Follow each run from `start`, (compartments, runs), in the regime of `values`."""
        result, sensitive_to_initial_state = self._solve_once(values, start, options, outputs)
        runs = np.flatnonzero(sensitive_to_initial_state & (result.attractor != Attractor.FAILED))
        if len(runs):
            by_chance = self._ends_by_chance(take(values, runs), start[:, runs])
            result.fail(runs[by_chance], Reason(Cause.TRANSIENT_CHAOS))
        return result

    def _solve_once(
        self, values: Values, start: np.ndarray, options: LongRunOptions, outputs: OutputFunction
    ) -> tuple[LongRun, np.ndarray]:
        """Return the result, and a mask of the runs whose twins drifted away."""
        result, sensitive = LongRun(*start.shape), np.zeros(start.shape[1], dtype=bool)
        periodicity = self.forcing.periodicity(values, start.shape[1])
        for run, reason in periodicity.reasons.items():
            result.fail(run, reason)
        if len(runs := np.flatnonzero(periodicity.constant)):
            part = self.autonomous.solve(take(values, runs), start[:, runs], options, outputs)
            result.copy_from(part, runs)
        runs = periodicity.periodic_runs
        is_valid = self.piecewise.system.allows(start[:, runs]).all(axis=0)
        result.fail(runs[~is_valid], Reason(Cause.INVALID_INITIAL_STATE))
        if not len(runs := runs[is_valid]):
            return result, sensitive

        accuracy, schedule = _EXACT if options.tiers[0].exact else _USUAL, periodicity.schedule
        integrator = self.piecewise.integrator
        batch = Batch(integrator, take(values, runs), start[:, runs], accuracy, schedule.rows(runs))
        batch.runs = runs
        limit = _QUICK_PERIODS if options.quick else options.max_periods
        stretches = [stretch for stretch in _STRETCHES if sum(stretch) < limit]
        for orbit, periods in self._find_orbits(batch, stretches, result, sensitive):
            runs = orbit.runs
            result.period[runs] = periods * (orbit["end"] - orbit["begin"])[0]
            if options.at_phase:
                result.set_equilibrium(runs, orbit.true_state(MIN_TROUGH_FACTOR))
                continue
            timeline = self.forcing.timeline
            cycles = Cycles(orbit, take(values, runs), schedule.rows(runs), periods, timeline)
            result.set_cycle(runs, cycle_means(cycles, outputs, _FIRST_PANELS, _MAX_NODES))
            result.fail(runs[np.isnan(result.state[:, runs]).any(axis=0)], Reason(Cause.BROKE_DOWN))
        return result, sensitive

    def _ends_by_chance(self, values: Values, start: np.ndarray) -> np.ndarray:
        """Mask the runs in which rounding decides where a chaotic passage ends.

        Each is repeated with the default options from slightly scaled starts. If the rates are
        homogeneous, scaling changes only the rounding. A repeat that fails counts as different.
        """
        size, runs = start.shape
        copies = np.repeat(np.arange(runs), len(_RESTART_OFFSETS))
        starts = start[:, copies] * (1 + np.tile(_RESTART_OFFSETS, runs))
        result, _ = self._solve_once(take(values, copies), starts, LongRunOptions(), no_outputs)
        means = result.state.reshape(size, runs, -1)
        return ~(np.ptp(means, axis=2) <= _SAME_END * np.abs(means).max(axis=2)).all(axis=0)

    def _find_orbits(
        self,
        batch: Batch,
        stretches: list[tuple[int, int]],
        result: LongRun,
        sensitive: np.ndarray,
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        """Yield some runs at a time, on their orbits, with the number of periods in each orbit.

        The caller must record those in `result` before asking for more. Every other run is failed
        there. A run whose twin drifts away is marked in `sensitive`.
        """
        piecewise, tallies = self.piecewise, self.piecewise.accumulators[:, None]
        periods_done, highest = 0, np.zeros(result.state.shape)
        chaotic_stretches, last_closest = np.zeros(len(result)), np.full(len(result), np.inf)
        twin = None if piecewise.is_linear else _twin_of(batch)
        for passed, recorded in stretches:
            runs = batch.runs
            if periods_done >= _EARLY_PERIODS:
                twin = _twin_of(batch) if periods_done >= _LATE_PERIODS else None
            if twin:
                piecewise.integrate(twin, passed + recorded, _TWIN_BUDGETS)
            points = [self._advance(batch, count, result) for count in (passed, *[1] * recorded)]
            periods_done += passed + recorded
            sizes = np.abs([batch.start, highest[:, runs], *(point.y for point in points)])
            highest[:, runs] = np.fmax.reduce(sizes)
            floors = distance_floors(batch, highest[:, runs])
            returns = self._return_distances(batch, points, floors)
            closest, to_twin = returns.min(axis=0), np.zeros(len(runs))
            if twin:
                to_twin = (points[-1].distance(PoincarePoint.of(twin), floors) * ~tallies).max(0)
                sensitive[runs] |= to_twin > _SENSITIVE

            worth_trying = (closest < _WORTH_SHOOTING) | piecewise.is_linear
            if len(places := np.flatnonzero(result.undecided(runs) & worth_trying)):
                orbit, periods = batch.pick(places), self._likely_periods(returns[:, places])
                orbit["rtol"] /= _SHOOTING_TIGHTENS
                solver = PeriodicOrbitSolver(
                    piecewise, orbit, highest[:, orbit.runs], periods, periods_done
                )
                accepted = _fail_running_tallies(solver, solver.solve(), result)
                tally_moves = points[-1].distance(points[0], floors)[piecewise.accumulators][
                    :, places
                ]
                if (accepted := accepted & (tally_moves < _TALLY_FINISHED).all(axis=0)).any():
                    orbit, orbit_floors = orbit.only(accepted), floors[:, places[accepted]]
                    yield orbit, self._least_periods(orbit, periods[accepted], orbit_floors)

            # The distance of a run that drifts one way grows in step with the lag. This one's does
            # not, so it oscillates.
            oscillates = returns[-1] < 0.5 * len(returns) * returns[0]
            if periods_done > _LATE_PERIODS:
                looks_chaotic = oscillates & (to_twin > _DIVERGED) & (closest > _NO_RETURN)
                chaotic_stretches[runs] = (chaotic_stretches[runs] + 1) * looks_chaotic
                is_chaotic = chaotic_stretches[runs] >= _CHAOTIC_STRETCHES
                result.fail(runs[is_chaotic & result.undecided(runs)], Reason(Cause.CHAOTIC))
            if periods_done > _STUCK_PERIODS:
                no_closer = closest > np.maximum(_CLOSE_RETURN, _PROGRESS * last_closest[runs])
                is_stuck = oscillates & no_closer & result.undecided(runs)
                result.fail(runs[is_stuck], Reason(Cause.NEVER_REPEATS))
            last_closest[runs] = closest
            twin = twin.only(result.undecided(runs)) if twin else None
            if not len(batch := batch.only(result.undecided(runs))):
                return
        result.fail(batch.runs, Reason(Cause.DID_NOT_SETTLE))

    def _advance(self, batch: Batch, periods: int, result: LongRun) -> PoincarePoint:
        """Advance the undecided runs by so many periods, and record any that fail."""
        is_going = result.undecided(batch.runs)
        part = batch.only(is_going)
        for place, reason in self.piecewise.integrate(part, periods).items():
            run, y = part.runs[place], part["y"][:, place]
            if reason.cause is Cause.UNBOUNDED:
                result.fail_unbounded(run, int(np.abs(y).argmax()), reason.compartment)
                result.last_state[:, run] = y
            else:
                result.fail(run, reason)
        batch.put_back(part, np.flatnonzero(is_going))
        return PoincarePoint.of(batch)

    def _return_distances(
        self, batch: Batch, points: list[PoincarePoint], floors: np.ndarray
    ) -> np.ndarray:
        """Return how far each run is from where it was 1, 2, ... periods ago, (lags, runs).

        Tallies and groups that are dying out never return, so they are left out.
        """
        last, distances = points[-1], []
        always_sinks = (np.diff([point.log_totals for point in points], axis=0) < 0).all(axis=0)
        for earlier in points[-2::-1]:
            sank_in_trough = (batch["log_depth"] < 0) & (last.log_totals < earlier.log_totals)
            dying = members_of(batch.system, always_sinks | sank_in_trough)
            ignored = dying | self.piecewise.accumulators[:, None]
            distances.append(np.where(ignored, 0, last.distance(earlier, floors)).max(axis=0))
        return np.array(distances)

    def _likely_periods(self, returns: np.ndarray) -> np.ndarray:
        """Choose the length of each run's cycle from its return distances, (lags, runs)."""
        if self.piecewise.is_linear:  # A linear map has no subharmonic orbits.
            return np.ones(returns.shape[1], dtype=int)
        is_near = (returns < _NEARLY_CLOSEST * returns.min(axis=0)) | (returns < _CLOSE_RETURN)
        return 1 + is_near.argmax(axis=0)

    def _least_periods(self, orbit: Batch, periods: np.ndarray, floors: np.ndarray) -> np.ndarray:
        """Find each orbit's least period, since what returns after six may do so after two."""
        first, moving, least = PoincarePoint.of(orbit), orbit.copy(), periods.copy()
        for count in range(1, periods.max() // 2 + 1):
            self.piecewise.integrate(moving)
            is_back = (first.distance(PoincarePoint.of(moving), floors) < _SAME_POINT).all(axis=0)
            is_back &= periods % count == 0
            least[is_back] = np.minimum(least[is_back], count)
        return least


def _twin_of(batch: Batch) -> Batch:
    twin = batch.copy()
    twin["y"] *= 1 + _TWIN_OFFSET * (-1) ** np.arange(batch.system.size)[:, None]
    return twin


def _fail_running_tallies(
    solver: PeriodicOrbitSolver, accepted: np.ndarray, result: LongRun
) -> np.ndarray:
    """Fail the accepted runs in which a tally changes in every cycle. Return the others' mask."""
    orbit, system, gains = solver.batch, solver.system, solver.tally_gains
    tolerance = _TALLY_GAIN * solver.highest + _TALLY_FLOOR * orbit["floor"]
    runs_on = accepted & (np.abs(gains) > tolerance)
    for i in np.flatnonzero(runs_on.any(axis=1)).tolist():
        result.fail_unbounded(orbit.runs[runs_on[i]], i, system.states[i])
        falls = runs_on[i] & (gains[i] < 0) & (not system.signed)
        result.fail(orbit.runs[falls], Reason(Cause.NEGATIVE, system.states[i]))
    return accepted & ~runs_on.any(axis=0)
