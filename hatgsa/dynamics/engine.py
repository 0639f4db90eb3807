"""A model's R0, long-run state and outputs, for many sets of parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from hatgsa.algebra.expression import ZERO, names_in, substitute
from hatgsa.algebra.polynomial import expand
from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.switches import DURING, TIME
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.blocks import in_blocks
from hatgsa.dynamics.integrate.forcing import marked, timeline_faults
from hatgsa.dynamics.longrun.autonomous import CYCLES, FIRM, LOOSE, OPEN, TIGHT, LongRun, Tier
from hatgsa.dynamics.longrun.reductions import Timing
from hatgsa.dynamics.longrun.solver import Fates, Followed
from hatgsa.dynamics.r0.averaged import Averaged
from hatgsa.dynamics.r0.next_generation import Invasion, NextGeneration
from hatgsa.dynamics.remarks import UNINFECTED_START, Remarks
from hatgsa.dynamics.trajectories import Trajectories
from hatgsa.dynamics.transient import History
from hatgsa.model.conditioning import conditioned
from hatgsa.model.model import Model
from hatgsa.model.scope import GROWTH_RATE, R_START, measure_symbol
from hatgsa.model.structure import connected, counters, transfers
from hatgsa.model.troughs import trough_groups

STATUSES = ("endemic", "disease_free", "cycle", "failed", "steady", "not_run")
ENDEMIC, DISEASE_FREE, CYCLE, FAILED, STEADY, NOT_RUN = range(6)
_ALL_TIERS = (LOOSE, FIRM, TIGHT)
EARLIER = "before time 0:"  # before a parameter's name: its value while the start settles
T = TypeVar("T")


@dataclass
class Prelude:
    """All that comes before the long run. `values` have the numbers that outputs may use."""

    values: Values
    invasion: Invasion
    start: np.ndarray
    failures: dict[int, str]
    remarks: dict[int, str]


@dataclass
class Outcomes:
    """Runs are on the last axis. `outputs` has R0 first; what is undefined is NaN."""

    names: list[str]
    outputs: np.ndarray
    status: np.ndarray
    reasons: dict[int, str]
    state: np.ndarray
    period: np.ndarray

    def stacked(self, names: Iterable[str]) -> np.ndarray:
        return self.outputs[[self.names.index(name) for name in names]]

    def named(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {name: self.outputs[self.names.index(name)] for name in names}


class Engine:
    """Parameters missing from `values` take their baseline.

    Without `long_run`, which by default is left out if no output needs it, the status is `not_run`.
    """

    def __init__(self, model: Model, long_run: bool | None = None) -> None:
        self.model = model
        self.long_run = model.needs_long_run(model.outputs) if long_run is None else long_run
        self.output_names = ["R0", *model.outputs]
        parts = connected(model.compartments, transfers(model)) if model.infected else []
        rates, groups = conditioned(model, model.rates), trough_groups(model, model.rates)
        timing = Timing(model.timeline, model.jumps, list(model.outputs.values()))
        self.fates = Fates(rates, groups, not model.infected, counters(model), parts, timing)
        self.system = self.fates.system
        self.history = History(model, rates, groups) if model.timed else None
        self.next_generation = NextGeneration(model)
        self.initial = Program(model.initial)
        self._outputs = Program(model.outputs.values())
        measured = (x for m in model.measures.values() for x in (m.formula, m.start, m.end))
        self._derived = names_in(*model.outputs.values(), *measured) & {"R0", R_START, GROWTH_RATE}
        self._infected = [model.compartments.index(name) for name in model.infected]
        self._hosts = {
            next(name for name in members if name in model.uninfected): frozenset(members)
            for members in parts
            if set(members) & set(model.infected) and set(members) & set(model.uninfected)
        }
        self._remarks = Remarks(model, self.fates, self._hosts)
        # A loose step could slide along 0 where a fixed flow goes on draining a compartment.
        self._drained = bool(model.infected) and any(
            flow.source in model.uninfected
            and any(expand(substitute([flow.rate], {flow.source or "": ZERO})))
            for flow in model.flows
        )
        self.trajectories = Trajectories(model, self.system, self.history, self.starts)

    def complete(self, values: Values) -> Values:
        return {**self.model.baseline, **values}

    def readings(self, values: Values, states: np.ndarray) -> np.ndarray:
        """The outputs other than R0, at states of shape (compartments, ...)."""
        bound = self.system.bind(values, states)
        found = self._outputs.array(bound, *states.shape[1:], operations=WITHOUT_NOISE)
        return np.where(np.isfinite(found), found + 0.0, np.nan)

    def each(
        self, work: Callable[[Values, int], np.ndarray], values: Values, runs: int, n_jobs: int = 1
    ) -> np.ndarray:
        """One number for each run, from `work` on complete values for some runs at a time."""
        found = self._map(
            lambda part, rows: work(part, rows.stop - rows.start), values, runs, n_jobs
        )
        return np.concatenate([np.empty(0), *found])

    def r0(self, values: Values, runs: int, n_jobs: int = 1, quick: bool = False) -> np.ndarray:
        invade = partial(self.next_generation.evaluate, effort="quick" if quick else "usual")
        return self.each(lambda part, count: invade(part, count).r0, values, runs, n_jobs)

    def disease_free(self, values: Values, runs: int) -> dict[str, np.ndarray]:
        """Further values, with which a `quick` R0 need not find the disease-free state again."""
        parts = self._map(
            lambda x, rows: self.next_generation.settled(x, rows.stop - rows.start), values, runs, 1
        )
        return {name: np.concatenate([x[name] for x in parts]) for name in parts[0]}

    def r_start(self, values: Values, runs: int) -> np.ndarray:
        def work(part: Values, count: int) -> np.ndarray:
            return self.next_generation.r_start(part, self.starts(part, count)[0])

        return self.each(work, values, runs)

    def averaged_r0(self, values: Values, runs: int) -> np.ndarray:
        return self.each(Averaged(self.next_generation).r0, values, runs)

    def starts(
        self, values: Values, runs: int, tiers: tuple[Tier, ...] = _ALL_TIERS
    ) -> tuple[np.ndarray, dict[int, str]]:
        """The state at time 0, and why any run has none. `values` must be complete."""
        if not self.history:
            return self.initial.array(values, runs), {}
        reasons = timeline_faults(self.model.timeline, values, runs)
        if self.model.spec.start:
            values = {name: values.get(EARLIER + name, x) for name, x in values.items()}
        typed = self.initial.array(values, runs)
        invalid = {
            f"the initial value of {name} is negative or undefined": ~self.system.allows(row)
            for name, row in zip(self.system.states, typed, strict=True)
        }
        reasons |= marked(invalid, runs)
        typed[:, list(reasons)] = np.nan
        if not self.model.spec.start:
            return typed, reasons
        start, unsettled = self.history.equilibrium(self.fates, values, typed, self._usable(tiers))
        return start, unsettled | reasons

    def _usable(self, tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
        return tuple(tier for tier in tiers if tier.thorough or not self._drained)

    def prelude(self, values: Values, runs: int, tiers: tuple[Tier, ...] = _ALL_TIERS) -> Prelude:
        """`values` must be complete."""
        generation, effort = self.next_generation, "exact" if tiers == (TIGHT,) else "usual"
        invasion = generation.evaluate(values, runs, effort)
        (start, failures), remarks = self.starts(values, runs, tiers), dict[int, str]()
        values = {**values, "R0": invasion.r0}
        if R_START in self._derived:
            values[R_START] = generation.r_start(values, start, effort)
        if GROWTH_RATE in self._derived:
            values[GROWTH_RATE] = generation.growth_rate(invasion, effort)
        if self.history:
            measured, failed, remarks = self.history.measure(generation, values, start, effort)
            values, failures = values | measured, failed | failures
        if self.model.spec.start and self._infected:
            for run in np.flatnonzero(~start[self._infected].any(axis=0)).tolist():
                remarks[run] = "; ".join(filter(None, (remarks.get(run), UNINFECTED_START)))
        return Prelude(values, invasion, start, failures, remarks)

    def derived(self, values: Values, runs: int) -> dict[str, np.ndarray]:
        """Those of R0, R_start, growth_rate and the timed outputs that a time course reads."""
        model, every = self.model, [*self._derived, *map(measure_symbol, self.model.measures)]
        read = names_in(*(x for name, x in model.outputs.items() if not model.is_timed(name)))
        found = dict.fromkeys(every, np.full(runs, np.nan))
        if names := read.intersection(every):
            parts = self._map(
                lambda x, rows: self.prelude(x, rows.stop - rows.start), values, runs, 1
            )
            found |= {name: np.concatenate([x.values[name] for x in parts]) for name in names}
        return found

    def settle(
        self, before: Prelude, tiers: tuple[Tier, ...] = _ALL_TIERS, **options: bool
    ) -> tuple[Values, np.ndarray, LongRun, list[Followed]]:
        """The values of the last regime, the state in which it is entered, and where that leads."""
        values, start, invasion = before.values, before.start, before.invasion
        failures: dict[int, str] = {}
        if self.history:
            values, start, failures = self.history.lead_in(values, start)
        lasting = {}
        for members in self._hosts.values():
            rows = np.isin(self.model.uninfected, list(members - self.fates.counters))
            lasting[members] = invasion.at_start | (invasion.disease_free[rows] > 0).any(axis=0)
        fate, followed = self.fates.settle(
            values, start, self._usable(tiers), self.readings, lasting, **options
        )
        fate.reasons |= failures
        return values, start, fate, followed

    def evaluate(
        self, values: Values, runs: int, n_jobs: int = 1, tiers: tuple[Tier, ...] = _ALL_TIERS
    ) -> Outcomes:
        result = Outcomes(
            names=self.output_names,
            outputs=np.empty((len(self.output_names), runs)),
            status=np.empty(runs, dtype=np.int8),
            reasons={},
            state=np.empty((self.system.size, runs)),
            period=np.empty(runs),
        )

        def work(part: Values, rows: slice) -> dict[int, str]:
            before = self.prelude(part, count := rows.stop - rows.start, tiers)
            if self.long_run:
                last, _, fate, followed = self.settle(before, tiers)
            else:
                last, followed = self.model.timeline.at(before.values, np.float64("nan")), []
                fate = LongRun(self.system.size, count)
            readings, infected = self._read(last, fate, followed)
            result.outputs[0, rows], result.outputs[1:, rows] = before.invasion.r0, readings
            result.state[:, rows], result.period[rows] = fate.state, fate.period
            failures = fate.reasons | before.failures
            # Under forcing the uninfected go on cycling, which is no cycle of infection.
            quiet = ~infected & bool(self._infected and self.model.timeline.period)
            result.status[rows] = np.select(
                [
                    np.isin(np.arange(count), list(failures)),
                    fate.kind == OPEN,
                    (fate.kind == CYCLES) & ~quiet,
                    infected,
                ],
                [FAILED, NOT_RUN, CYCLE, ENDEMIC],
                DISEASE_FREE if self._infected else STEADY,
            )
            remarks = self._remarks.on(before.invasion, before.remarks, fate, followed, infected)
            return {rows.start + run: why for run, why in (remarks | failures).items()}

        for reasons in self._map(work, values, runs, n_jobs):
            result.reasons |= reasons
        return result

    def _read(
        self, values: Values, fate: LongRun, followed: list[Followed]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outputs in the long run, and whether infection lasts."""
        readings = self.readings(values, fate.state)
        timeless, plain = ~self._lasting, readings.copy() if self.history else readings
        for run, means in fate.readings.items():
            if fate.kind[run] == CYCLES:
                readings[:, run] = means
        infected: np.ndarray = np.any(fate.state[self._infected], axis=0)
        for some in followed:
            readings[:, some.runs] = some.readings
            own = self.fates.in_shares(some.form, self.model.infected)
            infected[some.runs] = some.state[own].any(axis=0)
        if self.history:
            readings[timeless] = plain[timeless]
        if self.long_run and self.model.timeline.moves(*self.model.outputs.values()):
            # An output that goes on changing with time, as cases / t does, has no long-run value.
            shift = np.where(np.isnan(fate.period), 0.7312 * (1 + values[TIME]), fate.period)
            state, at = np.where(np.isnan(fate.state), 1, fate.state), self.model.timeline.at
            first, second = (
                self.readings(
                    at(values, values[TIME] + n * shift, values[DURING] + n * shift), state
                )
                for n in (0.1357, 3.1357)
            )
            readings[np.abs(first - second) > 1e-4 * np.abs(first)] = np.nan
        return readings, infected

    @cached_property
    def _lasting(self) -> np.ndarray:
        """Which outputs are of the long run."""
        return np.array([self.model.changes_over_time(x) for x in self.model.outputs], dtype=bool)

    def _map(
        self, work: Callable[[Values, slice], T], values: Values, runs: int, n_jobs: int
    ) -> list[T]:
        return in_blocks(work, self.complete(values), runs, n_jobs, self.system.size)
