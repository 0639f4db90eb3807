"""A model's R0, long-run state and trajectories, for many sets of parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from hatgsa.algebra.expression import NUMPY, Expr, Program, names_in, symbol
from hatgsa.algebra.system import System, Values, take
from hatgsa.dynamics.batch import Integrator
from hatgsa.dynamics.course import Courses, course_integrator, trace
from hatgsa.dynamics.longrun import CYCLES, FAILS, FIRM, LOOSE, TIGHT, Settler, Tier
from hatgsa.dynamics.reproduction import NextGeneration
from hatgsa.model.conditioning import conditioned
from hatgsa.model.model import Model
from hatgsa.model.structure import connected, transfers
from hatgsa.model.troughs import trough_groups

STATUSES = ("endemic", "disease_free", "cycle", "failed")
ENDEMIC, DISEASE_FREE, CYCLE, FAILED = range(4)
GONE = "dies out"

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
    steps: np.ndarray

    def named(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {name: self.outputs[self.names.index(name)] for name in names}


class Engine:
    """Parameters missing from `values` take their baseline."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.output_names = ["R0", *model.outputs]
        self.system = System(conditioned(model, model.rates), trough_groups(model, model.rates))
        self.settler = Settler(self.system)
        self.next_generation = NextGeneration(model)
        self.initial = Program(model.initial)
        self._outputs = Program(model.outputs.values())
        self._infected = [model.compartments.index(name) for name in model.infected]
        self._populations = {
            next(name for name in members if name in model.uninfected): [
                model.compartments.index(name) for name in members
            ]
            for members in connected(model.compartments, transfers(model))
            if set(members) & set(model.infected) and set(members) & set(model.uninfected)
        }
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
            steps=np.empty(runs),
        )

        def work(part: Values, rows: slice) -> dict[int, str]:
            count = rows.stop - rows.start
            invasion = self.next_generation.evaluate(part, count)
            part = {**part, "R0": invasion.r0}
            fate = self.settler.settle(part, self.initial.array(part, count), tiers, self.readings)
            readings = self.readings(part, fate.state)
            for run, means in fate.readings.items():
                if fate.kind[run] == CYCLES:
                    readings[:, run] = means
            result.outputs[0, rows], result.outputs[1:, rows] = invasion.r0, readings
            result.state[:, rows], result.period[rows] = fate.state, fate.period
            result.steps[rows] = fate.steps
            result.status[rows] = np.select(
                [fate.kind == FAILS, fate.kind == CYCLES, fate.state[self._infected].any(axis=0)],
                [FAILED, CYCLE, ENDEMIC],
                DISEASE_FREE,
            )
            no_r0 = {run: f"no R0: {why}" for run, why in invasion.reasons.items()}
            gone = {
                run: f"the population of {name} {GONE}"
                for name, members in self._populations.items()
                for run in np.flatnonzero(~fate.state[members].any(axis=0)).tolist()
            }
            return {rows.start + run: why for run, why in (gone | no_r0 | fate.reasons).items()}

        for reasons in self._map(work, values, runs, n_jobs):
            result.reasons |= reasons
        return result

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
        """`times` rise from 0 or later. For `peaks`, `values` need R0 if an output uses it."""
        integrator = self._peak_integrator if peaks else self.settler.course
        shape = (len(self.peak_formulas) * peaks, runs)
        states = np.empty((runs, len(times), self.system.size))
        result = Courses(states, np.empty(shape), np.empty(shape))

        def work(part: Values, rows: slice) -> None:
            start = self.initial.array(part, rows.stop - rows.start)
            valid = ((start >= 0) & np.isfinite(start)).all(axis=0)
            start[:, ~valid] = np.nan
            found = trace(integrator, part, start, times, rtol, out=states[rows])
            result.peak_sizes[:, rows] = found.peak_sizes
            result.peak_times[:, rows] = found.peak_times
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
