"""A model's trajectories and their peaks, for many sets of parameters."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from hatgsa.algebra.expression import ONE, Expr, symbol
from hatgsa.algebra.system import System, Values, take
from hatgsa.compiler.observers import Observers
from hatgsa.dynamics.integrate.batch import Integrator
from hatgsa.dynamics.integrate.blocks import in_blocks
from hatgsa.dynamics.integrate.dense_output import Courses, course_integrator, trace
from hatgsa.dynamics.integrate.piecewise import Driven
from hatgsa.dynamics.transient import History
from hatgsa.model.model import Model

Starts = Callable[[Values, int], tuple[np.ndarray, dict[int, str]]]


class Trajectories:
    def __init__(
        self, model: Model, system: System, history: History | None, starts: Starts
    ) -> None:
        self.model, self.system, self.history, self._starts = model, system, history, starts
        self._courses = cache(self._course)

    @cached_property
    def peak_formulas(self) -> dict[str, Expr]:
        """What has a peak: the outputs that change over time, and the infected compartments."""
        moving = {
            name: x for name, x in self.model.outputs.items() if self.model.changes_over_time(name)
        }
        others = self.model.infected or ([] if moving else self.model.compartments)
        return moving | {name: symbol(name) for name in others}

    def _course(self, peaks: bool) -> tuple[Integrator, Driven | None]:
        watch = Observers([(x, ONE) for x in self.peak_formulas.values()] * peaks)
        if not self.history:
            return course_integrator(self.system, watch), None
        driven = self.history.watching(watch) if peaks else self.history.driven
        return driven.integrator, driven

    def simulate(
        self,
        values: Values,
        runs: int,
        times: np.ndarray,
        rtol: float,
        n_jobs: int = 1,
        peaks: bool = False,
    ) -> Courses:
        """`times` rise from 0 or later. For `peaks`, `values` need `Engine.derived`."""
        integrator, driven = self._courses(peaks)
        shape = (len(self.peak_formulas) * peaks, runs)
        states = np.empty((runs, len(times), self.system.size))
        result = Courses(states, *np.empty((3, *shape)))

        def work(part: Values, rows: slice) -> None:
            start = self._starts(part, rows.stop - rows.start)[0]
            schedule = driven.timetable.schedule(part, 0.0, times[-1]) if driven else None
            valid = self.system.allows(start).all(axis=0)
            start[:, ~valid] = np.nan
            found = trace(integrator, part, start, times, rtol, schedule, states[rows])
            result.peak_sizes[:, rows] = found.peak_sizes
            result.peak_times[:, rows], result.lows[:, rows] = found.peak_times, found.lows
            for run in np.flatnonzero(np.isnan(found.states[:, -1, 0]) & valid).tolist():
                again = self.by_scipy(take(part, run), start[:, run], times, rtol / 100)
                if np.isfinite(again).all():
                    found.states[run] = again

        in_blocks(work, {**self.model.baseline, **values}, runs, n_jobs, self.system.size)
        return result

    def by_scipy(
        self, values: Values, start: np.ndarray, times: np.ndarray, rtol: float, budget: int = 10**6
    ) -> np.ndarray:
        """One run's states (times, compartments); all NaN if it fails."""
        from hatgsa.dynamics.reference import autonomous as reference
        from hatgsa.dynamics.reference import (
            piecewise as timed_reference,  # slow to import, seldom needed
        )

        if not self.history:
            return reference.trajectory(self.system, values, start, times, rtol, budget)
        driven = self.history.driven
        schedule = driven.timetable.schedule(values, 0.0, times[-1])
        return timed_reference.trajectory(driven.system, values, start, times, schedule)
