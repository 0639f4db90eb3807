"""Where an ODE goes from its initial values.

Most runs are settled by a loose integration and a Newton polish. A run is doubtful if that finds
no stable equilibrium, or if its estimated error grew large on the way, as it does near the edge of
a basin. A doubtful run starts again more tightly, and in the end goes to SciPy.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from hatgsa.algebra.expression import ZERO
from hatgsa.algebra.system import System, Values, places_of, take
from hatgsa.compiler.kernels import settling_layout, write_explicit_settling, write_settling
from hatgsa.compiler.polish import write_polish
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Accuracy, Batch, Integrator, fill_sizes
from hatgsa.dynamics.integrate.dense_output import course_integrator
from hatgsa.dynamics.longrun import limit_cycles as cycles
from hatgsa.dynamics.longrun.algebraic_decay import end_draining
from hatgsa.dynamics.longrun.equilibrium import (
    ELSEWHERE,
    NEUTRAL,
    STABLE,
    UNSTABLE,
    Approach,
    examine,
    net_flows,
)

OPEN, RESTS, CYCLES, FAILS = range(4)
GROWS = "grows without bound"
NEVER_REPEATS = "oscillates without settling or repeating"


@dataclass(frozen=True)
class Tier:
    """One attempt, in `stretches` of `steps`, 2·`steps`, 4·`steps` and so on."""

    accuracy: Accuracy
    steps: int
    stretches: int
    calm: float
    doubt: float  # the largest estimated relative error that is trusted
    thorough: bool = True  # looks for cycles and for the causes of failure
    exact: bool = False  # accurate enough for an end state that depends on the path

    def shortened(self) -> "Tier":
        return replace(self, stretches=min(self.stretches, 3))


LOOSE = Tier(Accuracy(1e-3, 1e-3, 1e-12), 150, 2, calm=1e-4, doubt=0.05, thorough=False)
FIRM = Tier(Accuracy(2e-8, 1e-6, 1e-16), 1000, 14, calm=1e-7, doubt=0.01)
TIGHT = Tier(Accuracy(1e-10, 1e-10, 1e-22), 4000, 13, calm=1e-11, doubt=np.inf, exact=True)

_REACH = 1e-3  # how near a run must come to a stable equilibrium to count as caught by it
_PATIENCE = 6  # stretches for a run that neither rests nor oscillates


class LongRun:
    """Each run's fate. On a cycle, `state` and `readings` are means over a period."""

    def __init__(self, size: int, runs: int) -> None:
        self.kind = np.full(runs, OPEN)
        self.state = np.full((size, runs), np.nan)
        self.period = np.full(runs, np.nan)
        self.steps = np.zeros(runs)
        self.readings: dict[int, np.ndarray] = {}
        self.reasons: dict[int, str] = {}
        self.growing = np.zeros((size, runs), dtype=bool)  # what was seen to grow without bound
        self.reached = np.full((size, runs), np.nan)  # the state by then, where it was followed

    def rest(self, runs: np.ndarray, state: np.ndarray) -> None:
        """The `runs` are in order."""
        places = slice(None) if len(runs) == len(self.kind) else runs
        self.kind[places], self.state[:, places] = RESTS, state

    def fail(self, runs: np.ndarray, reason: str) -> None:
        self.kind[runs], self.state[:, runs] = FAILS, np.nan
        self.reasons.update(dict.fromkeys(np.ravel(runs).tolist(), reason))

    def take_from(self, part: "LongRun", runs: np.ndarray) -> None:
        """The fates of these runs, which were settled apart."""
        for name in ("kind", "state", "period", "steps", "growing", "reached"):
            getattr(self, name)[..., runs] = getattr(part, name)
        self.readings |= {int(runs[i]): x for i, x in part.readings.items()}
        self.reasons |= {int(runs[i]): why for i, why in part.reasons.items()}

    def grow(self, runs: np.ndarray, row: int, name: str) -> None:
        self.fail(runs, f"{name} {GROWS}")
        self.growing[row, runs] = True


def no_readings(values: Values, states: np.ndarray) -> np.ndarray:
    return states[:0]


class Settler:
    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(settling_layout(self.system), write_settling)

    @cached_property
    def explicit(self) -> Integrator:
        return Integrator(self.integrator.layout, write_explicit_settling)

    @cached_property
    def polisher(self) -> Integrator:
        shape = self.system.laws_without_tallies.tolist(), self.system.tallies.tolist()
        return Integrator(self.integrator.layout, write_polish, shape=shape)

    @cached_property
    def course(self) -> Integrator:
        return course_integrator(self.system)

    def settle(
        self,
        values: Values,
        start: np.ndarray,
        tiers: tuple[Tier, ...] = (LOOSE, FIRM, TIGHT),
        readings: cycles.Readings = no_readings,
        *,
        may_be_at_rest: bool = False,
        fallback: bool = True,
        at_phase: bool = False,  # which matters only under forcing
    ) -> LongRun:
        result = LongRun(*start.shape)
        invalid = ~self.system.allows(start)
        for i in np.flatnonzero(invalid.any(axis=1)):
            reason = f"the initial value of {self.system.states[i]} is negative or undefined"
            result.fail(np.flatnonzero(invalid[i]), reason)
        bad = ~np.isfinite(self.system.rates(values, start)).all(axis=0) & (result.kind == OPEN)
        result.fail(np.flatnonzero(bad), "a rate is undefined at the initial values")
        if may_be_at_rest:
            self._keep_resting(values, start, result)
        waiting = np.zeros(len(result.kind), dtype=bool)  # for the exact tier
        for tier in tiers:
            waiting &= tiers[-1].exact and not tier.exact
            if (left := (result.kind == OPEN) & ~waiting).any():
                runs = places_of(left)
                batch = Batch(self.integrator, take(values, runs), start[:, runs], tier.accuracy)
                batch.runs = np.flatnonzero(left)
                # A first tier is loose, or is for a few runs, which would not repay a compilation.
                explicit = tier is not tiers[0] and self.integrator.layout.is_small
                waiting |= self._follow(batch, tier, readings, result, explicit)
        for run in np.flatnonzero(result.kind == OPEN).tolist():
            if fallback:
                self._ask_scipy(take(values, run), start[:, run], readings, result, run)
            else:
                result.fail(np.array([run]), "did not settle")
        return result

    def _keep_resting(self, values: Values, start: np.ndarray, result: LongRun) -> None:
        """Runs that begin at a stable equilibrium need no integration."""
        still = (net_flows(self.system, values, start) == 0).all(axis=0) & (result.kind == OPEN)
        if len(runs := np.flatnonzero(still)):
            sizes, empty = fill_sizes(np.abs(start)), start == 0
            approach = Approach(values, start, start, 1e-12 * sizes, empty, empty, sizes).only(runs)
            verdict, state = examine(self.polisher, approach, 1e-9, thorough=True)
            good = (verdict == STABLE) | (verdict == NEUTRAL)
            result.rest(runs[good], state[:, places_of(good)])
            result.fail(runs[verdict == UNSTABLE], "rests at an unstable equilibrium")

    def _advance(self, batch: Batch, steps: int, smooth: np.ndarray) -> np.ndarray:
        """The `smooth` runs go by explicit steps until they prove stiff. Returns those left."""
        batch["steps"] = steps
        batch.advance_some(smooth, self.explicit)
        smooth = (
            smooth
            & (batch["status"][0] != StepStatus.STIFF)
            & (batch["status"][0] != StepStatus.STALLED)
        )
        batch.advance_some(~smooth, self.integrator)
        return smooth

    def _follow(
        self, batch: Batch, tier: Tier, readings: cycles.Readings, result: LongRun, explicit: bool
    ) -> np.ndarray:
        """Returns the runs that came to rest where only their path can say, as an SIR does."""
        by_path = np.zeros(len(result.kind), dtype=bool)
        smooth = np.full(len(result.kind), explicit)
        elapsed, swung = np.zeros((2, len(result.kind)))
        batch["steady_state_tol"] = tier.calm
        for stretch in range(tier.stretches):
            batch["t"] = batch["returns"] = 0
            if tier.thorough:
                batch["lowest"] = batch["highest"] = before = batch["y"].copy()
            batch["earliest_rest"] = np.maximum(1 / batch.slowest, 10 * elapsed[batch.runs])
            smooth[batch.runs] = self._advance(batch, tier.steps << stretch, smooth[batch.runs])
            elapsed[batch.runs] += batch["t"][0]
            result.steps[batch.runs] += (tier.steps << stretch) - batch["steps"][0]
            status = batch["status"][0]

            approach = self._approach(batch, elapsed[batch.runs])
            verdict, state = examine(self.polisher, approach, _REACH, tier.thorough)
            end_draining(self.polisher, approach, batch.in_trough(), _REACH, verdict, state)
            trusted = batch["max_global_error"][0] <= tier.doubt
            leave = (
                (verdict == STABLE)
                | (status == StepStatus.STALLED)
                | (status == StepStatus.UNBOUNDED)
            )
            if tier.thorough:
                swinging = cycles.swings(batch, before)
                smooth[batch.runs] &= swinging  # the others creep, which may be hidden stiffness
                # In an oscillation, the error estimate is mostly a harmless shift of phase.
                swung[batch.runs] += swinging & (status != StepStatus.FINISHED)
                trusted |= swung[batch.runs] > 0
                leave |= (verdict == NEUTRAL) | (~swinging & (stretch + 1 >= _PATIENCE))
                self._find_failures(batch, tier, result)
                self._find_cycles(batch, tier, readings, result)
                if stretch + 1 == tier.stretches:
                    still_open = swinging & ~leave & (result.kind[batch.runs] == OPEN)
                    result.fail(batch.runs[still_open], NEVER_REPEATS)
            else:
                leave |= ~trusted
                by_path[batch.runs] = (status == StepStatus.FINISHED) & (verdict == ELSEWHERE)
            found = (verdict == STABLE) & trusted | (verdict == NEUTRAL) & tier.exact
            self._accept(batch, state, found & (result.kind[batch.runs] == OPEN), tier, result)

            if not len(batch := batch.only(~leave & (result.kind[batch.runs] == OPEN))):
                break
            if tier.thorough:
                cycles.drop_anchor(batch)
        return by_path

    def _approach(self, batch: Batch, elapsed: np.ndarray) -> Approach:
        y, floors = np.abs(batch["y"]), batch.floors()
        # A group that is held in a trough keeps a trickle going into whatever it feeds.
        # That can exceed the floor of a compartment that started empty.
        trickle = 1e6 * (batch["trough_level"] * (batch["log_depth"] < 0)).max(axis=0, initial=0)
        vanishing = batch.in_trough() | (y < floors) | ((y < trickle) & (batch.start == 0))
        if (old := elapsed * batch.slowest > 1e6).any():
            # At R0 = 1 exactly, infection fades like 1/t and would never reach the floor.
            fading = (
                self.system.rates(batch.values, batch["y"]) * np.sign(batch["y"]) * elapsed
                < -0.1 * y
            )
            vanishing |= old & fading & (y < 1e-4 * y.max(axis=0))
            floors = np.maximum(floors, 2 * y * vanishing * old)
        absent, sizes = (batch.sizes == 0) & (y == 0), fill_sizes(batch.sizes)
        own = batch.values, batch["y"], batch.start
        return Approach(*own, floors, vanishing, absent, sizes, batch["constants"])

    def _accept(
        self, batch: Batch, state: np.ndarray, found: np.ndarray, tier: Tier, result: LongRun
    ) -> None:
        counting = compress(self.system.formulas, self.system.tallies)
        if any(rate is not ZERO for rate in counting) and found.any():
            flows = net_flows(self.system, batch.values, state)
            self._fail_running_tallies(batch.runs, flows * found, result)
            # What a tally has counted depends on the path.
            found = found & (result.kind[batch.runs] == OPEN) & tier.exact
        result.rest(batch.runs[found], state[:, places_of(found)])

    def _fail_running_tallies(self, runs: np.ndarray, change: np.ndarray, result: LongRun) -> None:
        for i in np.flatnonzero(self.system.tallies).tolist():
            name, drift = (
                self.system.states[i],
                np.abs(change[i]) if self.system.signed else change[i],
            )
            result.grow(runs[drift > 0], i, name)
            result.fail(runs[drift < 0], f"{name} goes negative")

    def _find_failures(self, batch: Batch, tier: Tier, result: LongRun) -> None:
        y, names = batch["y"], self.system.states
        for i in np.flatnonzero(batch["status"][0] == StepStatus.UNBOUNDED):
            row = int(np.abs(y[:, i]).argmax())
            result.grow(batch.runs[i], row, names[row])
            result.reached[:, batch.runs[i]] = y[:, i]
        low = (y < batch.floors()) & (not self.system.signed)
        for i in np.flatnonzero(low.any(axis=1)):
            emptied = y.copy()
            emptied[i] = 0
            drain = -self.system.rates(batch.values, emptied)[i]
            draining = low[i] & (drain > batch.fastest * batch["floor"][i])
            result.fail(batch.runs[draining], f"{names[i]} goes negative")

    def _find_cycles(
        self, batch: Batch, tier: Tier, readings: cycles.Readings, result: LongRun
    ) -> None:
        period = cycles.periods(batch)
        steady = np.isfinite(period) & (result.kind[batch.runs] == OPEN)
        if not steady.any():
            return
        part, n = batch.only(steady), self.system.size
        means = cycles.averages(part, period[steady], self.course, tier.accuracy, readings)
        result.kind[part.runs], result.period[part.runs] = CYCLES, period[steady]
        result.state[:, part.runs] = means[:n]
        result.readings.update(zip(part.runs.tolist(), means[n:].T, strict=True))
        drift = part["y"] - part["section_point"][:n]
        self._fail_running_tallies(
            part.runs, drift * (np.abs(drift) > 1e-6 * np.abs(part["y"])), result
        )

    def _ask_scipy(
        self,
        values: Values,
        start: np.ndarray,
        readings: cycles.Readings,
        result: LongRun,
        run: int,
    ) -> None:
        from hatgsa.dynamics.reference import autonomous as reference

        answer = reference.long_run(self.system, values, start, readings)
        if (name := answer.failure.removesuffix(f" {GROWS}")) in self.system.states:
            result.grow(np.array([run]), self.system.states.index(name), name)
        elif answer.failure:
            result.fail(np.array([run]), answer.failure)
        elif answer.faint is None:
            result.kind[run], result.state[:, run] = CYCLES, answer.state
            result.readings[run] = np.asarray(answer.readings)
        else:
            state, first = answer.faint[:, None], start[:, None]
            sizes = self.system.sizes(values, first)
            floors = TIGHT.accuracy.floor * fill_sizes(sizes)
            vanishing = np.abs(answer.state[:, None]) < floors
            approach = Approach(
                values, state, first, floors, vanishing, sizes == 0, fill_sizes(sizes)
            )
            verdict, state = examine(self.polisher, approach, _REACH, thorough=True)
            if verdict[0] in (STABLE, NEUTRAL):
                result.rest(np.array([run]), state)
            else:
                unstable = verdict[0] == UNSTABLE
                reason = "rests at an unstable equilibrium" if unstable else "did not settle"
                result.fail(np.array([run]), reason)
