"""The long-run state of a system with constant rates.

Each run is integrated from its initial values, because a model may have several attractors and the
answer is the one that this run reaches. Most runs need only a loose integration, after which
Newton's method finds the equilibrium exactly. A run starts again at the next, tighter tier if that
finds no stable equilibrium, or if its estimated error grew large on the way. The tighter tiers also
recognise limit cycles and equilibria that are not isolated. SciPy is the last resort for
a run that is still undecided. A failure is final at any tier, as when a run oscillates to the end
of the firm tier without repeating.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from hatgsa.algebra.expression import ZERO
from hatgsa.algebra.system import System, Values, places_of, take
from hatgsa.compiler.kernels import long_run_layout, write_explicit_long_run, write_long_run
from hatgsa.compiler.polish import write_polish
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Batch, Integrator, positive_sizes
from hatgsa.dynamics.integrate.dense_output import OutputFunction, dense_output_integrator
from hatgsa.dynamics.integrate.schedule import Schedule
from hatgsa.dynamics.longrun import limit_cycles
from hatgsa.dynamics.longrun.algebraic_decay import accept_algebraic_decay
from hatgsa.dynamics.longrun.cycle_means import Cycles, cycle_means
from hatgsa.dynamics.longrun.equilibrium import Stability, classify, net_flows
from hatgsa.dynamics.longrun.newton import Candidate
from hatgsa.dynamics.longrun.options import TIGHT, AccuracyTier, LongRunOptions
from hatgsa.dynamics.longrun.result import LongRun, no_outputs
from hatgsa.reasons import Cause, Reason

# All these values are empirical.
_REACH = 1e-3  # A run this close to a stable equilibrium, relatively, is taken to end there.
_REACH_AT_START, _FLOOR_AT_START = 1e-9, 1e-12  # A start is an equilibrium only up to rounding.
_MAX_CREEPING_STRETCHES = 6  # Then a run that neither rests nor oscillates leaves its tier.
_REST_AFTER = 10  # A later stretch may end at rest only after this multiple of the time before it.
_TRICKLE = 1e6  # What a group in a trough feeds stays below this multiple of its held level.
# At R0 = 1 infection fades like 1/t. That is recognised after so many of the slowest time scale, in
# a compartment below that share of the largest, if it falls at least as fast as t to that power.
_OLD_AGE, _FADED_SHARE, _FADING_POWER = 1e6, 1e-4, -0.1
_TALLY_DRIFT = 1e-6  # On a cycle, a tally that changed by this share of itself is still counting.
# A limit cycle has no stops at which to split it, so its means start from many panels. The limit
# on nodes gives five digits for the share of a cycle in which a condition holds.
_FIRST_PANELS, _MAX_NODES = 8, 2**18


@dataclass
class _Progress:
    """What is known of each run within one tier. Each array has the shape (runs,).

    Attributes:
        explicit: Whether it is still taking explicit steps.
        elapsed: The time for which it has been integrated.
        has_oscillated: Whether it oscillated throughout some stretch.
        rests_without_root: Whether it came to rest in the loose tier with no stable root beside it,
            as at a final size or a saddle. It then goes straight to the exact tier.
    """

    explicit: np.ndarray
    elapsed: np.ndarray
    has_oscillated: np.ndarray
    rests_without_root: np.ndarray


class AutonomousSolver:
    """Finds the long-run states of one system with constant rates. Kernels compile on first use."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def implicit(self) -> Integrator:
        """The kernel that takes steps of Rodas5P (Steinebach 2023), which suits stiff runs."""
        return Integrator(long_run_layout(self.system), write_long_run)

    @cached_property
    def explicit(self) -> Integrator:
        """The kernel that takes steps of DOP853 (Hairer, Nørsett and Wanner 1993)."""
        return Integrator(self.implicit.layout, write_explicit_long_run)

    @cached_property
    def polisher(self) -> Integrator:
        """The kernel for Newton's method and the test of stability."""
        shape = self.system.laws_without_tallies.tolist(), self.system.tallies.tolist()
        return Integrator(self.implicit.layout, write_polish, shape=shape)

    @cached_property
    def dense_output(self) -> Integrator:
        """The kernel that samples a limit cycle for its means."""
        return dense_output_integrator(self.system)

    def solve(
        self,
        values: Values,
        start: np.ndarray,
        options: LongRunOptions,
        outputs: OutputFunction = no_outputs,
    ) -> LongRun:
        """Follow each run from `start`, (compartments, runs). `outputs` are averaged on cycles."""
        result = LongRun(*start.shape)
        tiers = [tier.shortened() if options.quick else tier for tier in options.tiers]
        self._fail_invalid_starts(values, start, result)
        if options.may_start_at_rest:
            self._accept_resting_starts(values, start, result)
        needs_exact = np.zeros(len(result), dtype=bool)
        for tier in tiers:
            needs_exact &= tiers[-1].exact and not tier.exact
            if (pending := result.undecided() & ~needs_exact).any():
                runs = places_of(pending)
                batch = Batch(self.implicit, take(values, runs), start[:, runs], tier.accuracy)
                batch.runs = np.flatnonzero(pending)
                # A first tier is either loose or for a few runs, which would not repay compiling.
                explicit = tier is not tiers[0] and self.implicit.layout.is_small
                needs_exact |= self._try_tier(batch, tier, explicit, outputs, result)
        for run in np.flatnonzero(result.undecided()).tolist():
            if options.scipy_fallback:
                self._solve_by_scipy(take(values, run), start[:, run], outputs, result, run)
            else:
                result.fail(run, Reason(Cause.DID_NOT_SETTLE))
        return result

    def _fail_invalid_starts(self, values: Values, start: np.ndarray, result: LongRun) -> None:
        invalid = ~self.system.allows(start)
        for i in np.flatnonzero(invalid.any(axis=1)):
            reason = Reason(Cause.INVALID_INITIAL_VALUE, self.system.states[i])
            result.fail(np.flatnonzero(invalid[i]), reason)
        undefined = ~np.isfinite(self.system.rates(values, start)).all(axis=0) & result.undecided()
        result.fail(np.flatnonzero(undefined), Reason(Cause.INITIAL_RATE_UNDEFINED))

    def _accept_resting_starts(self, values: Values, start: np.ndarray, result: LongRun) -> None:
        at_rest = (net_flows(self.system, values, start) == 0).all(axis=0) & result.undecided()
        if len(runs := np.flatnonzero(at_rest)):
            sizes, empty = positive_sizes(np.abs(start)), start == 0
            floors = _FLOOR_AT_START * sizes
            candidate = Candidate(values, start, start, floors, empty, empty, sizes).only(runs)
            stability, state = classify(self.polisher, candidate, _REACH_AT_START, thorough=True)
            stays = (stability == Stability.STABLE) | (stability == Stability.NEUTRAL)
            result.set_equilibrium(runs[stays], state[:, places_of(stays)])
            result.fail(runs[stability == Stability.UNSTABLE], Reason(Cause.UNSTABLE_EQUILIBRIUM))

    def _try_tier(
        self,
        batch: Batch,
        tier: AccuracyTier,
        explicit: bool,
        outputs: OutputFunction,
        result: LongRun,
    ) -> np.ndarray:
        """Integrate in stretches, and record each run that is decided.

        A run that leaves this tier undecided is left to the next. The mask that is returned, over
        all runs, is of those that are to go straight to the exact tier.
        """
        count = len(result)
        progress = _Progress(np.full(count, explicit), np.zeros(count), *np.zeros((2, count), bool))
        batch["steady_state_tol"] = tier.steady_state_tol
        for stretch in range(tier.stretches):
            if tier.thorough:
                batch["lowest"] = batch["highest"] = stretch_start = batch["y"].copy()
            self._integrate_stretch(batch, tier.steps * 2**stretch, progress)
            runs, status = batch.runs, batch["status"][0]

            candidate = _candidate(batch, progress.elapsed[runs])
            stability, state = classify(self.polisher, candidate, _REACH, tier.thorough)
            in_trough = batch.in_trough()
            accept_algebraic_decay(self.polisher, candidate, in_trough, _REACH, stability, state)
            is_stable, is_neutral = stability == Stability.STABLE, stability == Stability.NEUTRAL
            trusted = batch["max_global_error"][0] <= tier.max_global_error
            leaves = is_stable | (status == StepStatus.STALLED) | (status == StepStatus.UNBOUNDED)
            if tier.thorough:
                oscillates = limit_cycles.oscillates(batch, stretch_start)
                # A run that only creeps may be stiff in a way that the explicit method missed.
                progress.explicit[runs] &= oscillates
                # In an oscillation, the estimated error is mostly a harmless shift of phase.
                progress.has_oscillated[runs] |= oscillates & (status != StepStatus.FINISHED)
                trusted |= progress.has_oscillated[runs]
                leaves |= is_neutral | (~oscillates & (stretch + 1 >= _MAX_CREEPING_STRETCHES))
                self._record_failures(batch, result)
                self._record_cycles(batch, tier, outputs, result)
                if stretch + 1 == tier.stretches:
                    never_repeats = oscillates & ~leaves & result.undecided(runs)
                    result.fail(runs[never_repeats], Reason(Cause.NEVER_REPEATS))
            else:
                leaves |= ~trusted
                at_rest = status == StepStatus.FINISHED
                progress.rests_without_root[runs] = at_rest & (
                    stability == Stability.NO_EQUILIBRIUM
                )
            accepted = (is_stable & trusted | is_neutral & tier.exact) & result.undecided(runs)
            self._record_equilibria(batch, state, accepted, tier, result)

            if not len(batch := batch.only(~leaves & result.undecided(runs))):
                break
            if tier.thorough:
                limit_cycles.place_section(batch)
        return progress.rests_without_root

    def _integrate_stretch(self, batch: Batch, steps: int, progress: _Progress) -> None:
        """Take the steps: explicit ones where a run still may, and then implicit ones."""
        runs = batch.runs
        batch["t"] = batch["returns"] = 0
        batch["earliest_rest"] = np.maximum(
            1 / batch.slowest_rate, _REST_AFTER * progress.elapsed[runs]
        )
        batch["steps"] = steps
        batch.advance_some(progress.explicit[runs], self.explicit)
        status = batch["status"][0]
        progress.explicit[runs] &= (status != StepStatus.STIFF) & (status != StepStatus.STALLED)
        batch.advance_some(~progress.explicit[runs], self.implicit)
        progress.elapsed[runs] += batch["t"][0]

    def _record_equilibria(
        self,
        batch: Batch,
        state: np.ndarray,
        accepted: np.ndarray,
        tier: AccuracyTier,
        result: LongRun,
    ) -> None:
        tally_rates = compress(self.system.formulas, self.system.tallies)
        if any(rate is not ZERO for rate in tally_rates) and accepted.any():
            flows = net_flows(self.system, batch.values, state)
            self._fail_running_tallies(batch.runs, flows * accepted, result)
            # What a tally has counted depends on the whole path, which must then be exact.
            accepted = accepted & result.undecided(batch.runs) & tier.exact
        result.set_equilibrium(batch.runs[accepted], state[:, places_of(accepted)])

    def _fail_running_tallies(self, runs: np.ndarray, change: np.ndarray, result: LongRun) -> None:
        """Fail the runs in which a tally still has a `change`, (compartments, runs)."""
        for i in np.flatnonzero(self.system.tallies).tolist():
            name = self.system.states[i]
            drift = np.abs(change[i]) if self.system.signed else change[i]
            result.fail_unbounded(runs[drift > 0], i, name)
            result.fail(runs[drift < 0], Reason(Cause.NEGATIVE, name))

    def _record_failures(self, batch: Batch, result: LongRun) -> None:
        """Fail the runs that passed their ceiling, and those that drain an empty compartment."""
        y, names = batch["y"], self.system.states
        for place in np.flatnonzero(batch["status"][0] == StepStatus.UNBOUNDED):
            row = int(np.abs(y[:, place]).argmax())
            result.fail_unbounded(batch.runs[place], row, names[row])
            result.last_state[:, batch.runs[place]] = y[:, place]
        is_empty = (y < batch.floors()) & (not self.system.signed)
        for i in np.flatnonzero(is_empty.any(axis=1)):
            emptied = y.copy()
            emptied[i] = 0
            outflow = -self.system.rates(batch.values, emptied)[i]
            drained = is_empty[i] & (outflow > batch.fastest_rate * batch["floor"][i])
            result.fail(batch.runs[drained], Reason(Cause.NEGATIVE, names[i]))

    def _record_cycles(
        self, batch: Batch, tier: AccuracyTier, outputs: OutputFunction, result: LongRun
    ) -> None:
        period = limit_cycles.cycle_periods(batch)
        if not (on_cycle := np.isfinite(period) & result.undecided(batch.runs)).any():
            return
        part, period = batch.only(on_cycle), period[on_cycle]
        orbit = Batch(self.dense_output, part.values, part.start, tier.accuracy)
        for field in ("y", "log_depth", "h"):
            orbit[field] = part[field]
        one_interval = Schedule(np.outer(period, [0, 1]), {}, np.zeros(len(part), dtype=bool))
        extinct, once = limit_cycles.stayed_in_trough(part), np.ones(len(part), dtype=int)
        cycles = Cycles(orbit, part.values, one_interval, once, extinct=extinct)
        result.set_cycle(part.runs, cycle_means(cycles, outputs, _FIRST_PANELS, _MAX_NODES))
        result.period[part.runs] = period
        drift = part["y"] - part["section_point"][: self.system.size]
        is_counting = np.abs(drift) > _TALLY_DRIFT * np.abs(part["y"])
        self._fail_running_tallies(part.runs, drift * is_counting, result)

    def _solve_by_scipy(
        self, values: Values, start: np.ndarray, outputs: OutputFunction, result: LongRun, run: int
    ) -> None:
        """Record SciPy's answer for one run. An equilibrium must pass the usual test."""
        from hatgsa.dynamics.reference import autonomous as reference  # SciPy is slow to import.

        answer = reference.long_run(self.system, values, start, outputs)
        if answer.failure and answer.failure.cause is Cause.UNBOUNDED:
            name = answer.failure.compartment
            result.fail_unbounded(run, self.system.states.index(name), name)
        elif answer.failure:
            result.fail(run, answer.failure)
        elif answer.untruncated_state is None:
            result.set_cycle(np.array([run]), np.r_[answer.state, answer.cycle_outputs][:, None])
        else:
            state, initial = answer.untruncated_state[:, None], start[:, None]
            sizes = self.system.sizes(values, initial)
            absent, sizes = sizes == 0, positive_sizes(sizes)
            floors = TIGHT.accuracy.floor * sizes
            vanishing = np.abs(answer.state[:, None]) < floors
            candidate = Candidate(values, state, initial, floors, vanishing, absent, sizes)
            (stability,), state = classify(self.polisher, candidate, _REACH, thorough=True)
            if stability in (Stability.STABLE, Stability.NEUTRAL):
                result.set_equilibrium(np.array([run]), state)
            elif stability == Stability.UNSTABLE:
                result.fail(run, Reason(Cause.UNSTABLE_EQUILIBRIUM))
            else:
                result.fail(run, Reason(Cause.DID_NOT_SETTLE))


def _candidate(batch: Batch, elapsed: np.ndarray) -> Candidate:
    """Describe the batch's present states, with the compartments that may be 0 in the end."""
    size, floors = np.abs(batch["y"]), batch.floors()
    # A group that is held in a trough keeps a trickle going into whatever it feeds, which can
    # exceed the floor of a compartment that started empty.
    trickle = _TRICKLE * (batch["trough_level"] * (batch["log_depth"] < 0)).max(axis=0, initial=0)
    vanishing = batch.in_trough() | (size < floors) | ((size < trickle) & (batch.start == 0))
    if (is_old := elapsed * batch.slowest_rate > _OLD_AGE).any():
        growth = batch.system.rates(batch.values, batch["y"]) * np.sign(batch["y"])
        fades = growth * elapsed < _FADING_POWER * size
        vanishing |= is_old & fades & (size < _FADED_SHARE * size.max(axis=0))
        floors = np.maximum(floors, 2 * size * vanishing * is_old)  # This brings 0 within reach.
    absent, sizes = (batch.sizes == 0) & (size == 0), positive_sizes(batch.sizes)
    return Candidate(
        batch.values, batch["y"], batch.start, floors, vanishing, absent, sizes, batch["constants"]
    )
