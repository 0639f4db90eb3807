"""A model's R0, long-run state and trajectories, for many sets of parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from hatgsa.algebra.expression import NUMPY, ZERO, Expr, Program, names_in, substitute, symbol
from hatgsa.algebra.polynomial import expand
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.batch import Integrator
from hatgsa.dynamics.course import Courses, course_integrator, trace
from hatgsa.dynamics.longrun import CYCLES, FAILS, FIRM, LOOSE, TIGHT, LongRun, Tier
from hatgsa.dynamics.reproduction import Invasion, NextGeneration
from hatgsa.dynamics.unbounded import Fates, Followed
from hatgsa.model.conditioning import conditioned
from hatgsa.model.model import Model
from hatgsa.model.scope import GROWTH_RATE, R_START
from hatgsa.model.structure import connected, counters, transfers
from hatgsa.model.troughs import trough_groups

STATUSES = ("endemic", "disease_free", "cycle", "failed", "steady")
ENDEMIC, DISEASE_FREE, CYCLE, FAILED, STEADY = range(5)
# How the remarks on a run end. Several are joined with semicolons, GONE last.
GONE, ENDLESS, AT_START = "dies out", "for ever, with no long-run value", "R0 is at the start"

T = TypeVar("T")


def _cancelled(result: np.ndarray, operand: np.ndarray) -> np.ndarray:
    return result * (np.abs(result) > 4e-15 * np.abs(operand))


# An output such as N - S - I - R would otherwise be rounding noise, which then gets indices.
_WITHOUT_NOISE = {
    **NUMPY,
    "add": lambda a, b: _cancelled(a + b, a),
    "sub": lambda a, b: _cancelled(a - b, a),
}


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
    """Parameters missing from `values` take their baseline."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.output_names = ["R0", *model.outputs]
        parts = connected(model.compartments, transfers(model)) if model.infected else []
        rates, groups = conditioned(model, model.rates), trough_groups(model, model.rates)
        self.fates = Fates(rates, groups, not model.infected, counters(model), parts)
        self.system, self.settler = self.fates.system, self.fates.plain.settler
        self.next_generation = NextGeneration(model)
        self.initial = Program(model.initial)
        self._outputs = Program(model.outputs.values())
        self._derived = names_in(*model.outputs.values()) & {"R0", R_START, GROWTH_RATE}
        self._infected = [model.compartments.index(name) for name in model.infected]
        self._hosts = {
            next(name for name in members if name in model.uninfected): frozenset(members)
            for members in parts
            if set(members) & set(model.infected) and set(members) & set(model.uninfected)
        }
        # A loose step could slide along 0 where a fixed flow goes on draining a compartment.
        self._drained = bool(model.infected) and any(
            flow.source in model.uninfected
            and any(expand(substitute([flow.rate], {flow.source or "": ZERO})))
            for flow in model.flows
        )
        self._block = int(np.clip(2**21 // self.system.size**2, 128, 8192))

    def complete(self, values: Values) -> Values:
        return {**self.model.baseline, **values}

    def readings(self, values: Values, states: np.ndarray) -> np.ndarray:
        """The outputs other than R0, at states of shape (compartments, ...)."""
        bound = self.system.bind(values, states)
        found = self._outputs.array(bound, *states.shape[1:], operations=_WITHOUT_NOISE)
        return np.where(np.isfinite(found), found + 0.0, np.nan)

    def r0(self, values: Values, runs: int, n_jobs: int = 1, quick: bool = False) -> np.ndarray:
        def work(part: Values, rows: slice) -> np.ndarray:
            return self.next_generation.evaluate(part, rows.stop - rows.start, quick).r0

        return np.concatenate([np.empty(0), *self._map(work, values, runs, n_jobs)])

    def derived(
        self, values: Values, runs: int, invasion: Invasion | None = None
    ) -> dict[str, np.ndarray]:
        """Those of R0, R_start and growth_rate that the outputs use, by their symbols."""
        generation, values, found = self.next_generation, self.complete(values), {}
        with np.errstate(all="ignore"):
            if R_START in self._derived:
                found[R_START] = generation.r_start(values, runs)
            if self._derived - {R_START}:
                invasion = invasion or generation.evaluate(values, runs)
                found["R0"] = invasion.r0
                if GROWTH_RATE in self._derived:
                    found[GROWTH_RATE] = generation.growth_rate(values, invasion)
        return found

    def settle(
        self, values: Values, runs: int, tiers: tuple[Tier, ...] = (LOOSE, FIRM, TIGHT)
    ) -> tuple[Invasion, LongRun, list[Followed]]:
        """`values` must be complete."""
        invasion = self.next_generation.evaluate(values, runs)
        values = {**values, **self.derived(values, runs, invasion)}
        lasting = {}
        for members in self._hosts.values():
            rows = np.isin(self.model.uninfected, list(members - self.fates.counters))
            lasting[members] = invasion.at_start | (invasion.disease_free[rows] > 0).any(axis=0)
        tiers = tuple(tier for tier in tiers if tier.thorough or not self._drained)
        start = self.initial.array(values, runs)
        return invasion, *self.fates.settle(values, start, tiers, self.readings, lasting)

    def evaluate(
        self,
        values: Values,
        runs: int,
        n_jobs: int = 1,
        tiers: tuple[Tier, ...] = (LOOSE, FIRM, TIGHT),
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
            count = rows.stop - rows.start
            invasion, fate, followed = self.settle(part, count, tiers)
            readings = self.readings({**part, **self.derived(part, count, invasion)}, fate.state)
            for run, means in fate.readings.items():
                if fate.kind[run] == CYCLES:
                    readings[:, run] = means
            infected: np.ndarray = np.any(fate.state[self._infected], axis=0)
            for some in followed:
                readings[:, some.runs] = some.readings
                own = self.fates.in_shares(some.form, self.model.infected)
                infected[some.runs] = some.state[own].any(axis=0)
            result.outputs[0, rows], result.outputs[1:, rows] = invasion.r0, readings
            result.state[:, rows], result.period[rows] = fate.state, fate.period
            result.status[rows] = np.select(
                [fate.kind == FAILS, fate.kind == CYCLES, infected],
                [FAILED, CYCLE, ENDEMIC],
                DISEASE_FREE if self._infected else STEADY,
            )
            remarks = self._remarks(invasion, fate, followed, infected) | fate.reasons
            return {rows.start + run: why for run, why in remarks.items()}

        for reasons in self._map(work, values, runs, n_jobs):
            result.reasons |= reasons
        return result

    def _remarks(
        self, invasion: Invasion, fate: LongRun, followed: list[Followed], infected: np.ndarray
    ) -> dict[int, str]:
        remarks: dict[int, str] = {}

        def add(runs: Iterable[int], text: str) -> None:
            for run in map(int, runs):
                remarks[run] = f"{remarks[run]}; {text}" if run in remarks else text

        for run, why in invasion.reasons.items():
            add([run], f"no R0: {why}")
        add(np.flatnonzero(invasion.at_start), f"{AT_START}, as the uninfected never settle")
        ended: dict[str, Any] = {
            name: ~fate.state[np.isin(self.system.states, list(x))].any(axis=0)
            for name, x in self._hosts.items()
        }
        for some in followed:
            form = some.form
            if form.scale < 1:
                for name in (x for x, members in self._hosts.items() if members & form.scaled):
                    ended[name][some.runs] |= infected[some.runs]
            else:
                unknown, kinds = np.unique(
                    np.isnan(fate.state[:, some.runs]), axis=1, return_inverse=True
                )
                for kind, rows in enumerate(unknown.T):
                    add(
                        some.runs[kinds.ravel() == kind],
                        self._endless(list(compress(form.names, rows))),
                    )
        for name, gone in ended.items():
            add(np.flatnonzero(gone), f"the population of {name} {GONE}")
        return remarks

    def _endless(self, unknown: list[str]) -> str:
        """A counter that reads one that grows is left out with it, though it may settle."""

        def listed(names: list[str]) -> str:
            return ", ".join(names[:6]) + " and others" * (len(names) > 6)

        counting = self.fates.counters.intersection(unknown)
        after = [x for x in unknown if names_in(self.model.rates[x]) & (counting - {x})]
        first = [x for x in unknown if x not in after] or unknown
        text = f"{listed(first)} {'grow' if len(first) > 1 else 'grows'} {ENDLESS}"
        return text + f", nor is one found for {listed(after)}" * (len(first) < len(unknown))

    @cached_property
    def peak_formulas(self) -> dict[str, Expr]:
        """What has a peak: the outputs that change over time, and the infected compartments."""
        states = set(self.model.compartments)
        moving = {name: x for name, x in self.model.outputs.items() if names_in(x) & states}
        return moving | {name: symbol(name) for name in self.model.infected}

    @cached_property
    def _peak_integrator(self) -> Integrator:
        return course_integrator(self.system, list(self.peak_formulas.values()))

    def simulate(
        self,
        values: Values,
        runs: int,
        times: np.ndarray,
        rtol: float,
        n_jobs: int = 1,
        peaks: bool = False,
    ) -> Courses:
        """`times` rise from 0 or later. For `peaks`, `values` need what is `derived`."""
        integrator = self._peak_integrator if peaks else self.settler.course
        shape = (len(self.peak_formulas) * peaks, runs)
        states = np.empty((runs, len(times), self.system.size))
        result = Courses(states, *np.empty((3, *shape)))

        def work(part: Values, rows: slice) -> None:
            start = self.initial.array(part, rows.stop - rows.start)
            valid = self.system.allows(start).all(axis=0)
            start[:, ~valid] = np.nan
            found = trace(integrator, part, start, times, rtol, out=states[rows])
            result.peak_sizes[:, rows] = found.peak_sizes
            result.peak_times[:, rows], result.lows[:, rows] = found.peak_times, found.lows
            for run in np.flatnonzero(np.isnan(found.states[:, -1, 0]) & valid).tolist():
                from hatgsa.dynamics.reference import trajectory  # slow to import, seldom needed

                again = trajectory(self.system, take(part, run), start[:, run], times, rtol / 100)
                if np.isfinite(again).all():
                    found.states[run] = again

        self._map(work, values, runs, n_jobs)
        return result

    def _map(
        self, work: Callable[[Values, slice], T], values: Values, runs: int, n_jobs: int
    ) -> Iterable[T]:
        """Do `work` on blocks of runs: large enough to hide Python's share, and no larger."""
        values = self.complete(values)

        def quietly(rows: slice) -> T:
            with np.errstate(all="ignore"):
                return work(take(values, rows), rows)

        # Once glibc has freed a block this large it keeps smaller ones for reuse, instead of
        # having the system clear fresh pages for every array: a fifth of a first call's time.
        np.empty(31 * 2**20, dtype=np.uint8)
        size = self._block
        if n_jobs != 1:
            from joblib import Parallel, delayed, effective_n_jobs

            # Threads wait for each other's Python, of which larger blocks have less.
            size = int(np.clip(-(-runs // effective_n_jobs(n_jobs)), 64, 2 * size))
        blocks = [slice(first, min(first + size, runs)) for first in range(0, runs, size)]
        if n_jobs == 1:
            return list(map(quietly, blocks))
        return Parallel(n_jobs, require="sharedmem")(map(delayed(quietly), blocks))
