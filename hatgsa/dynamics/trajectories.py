"""A model's trajectories and their peaks, for many sets of parameters."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from hatgsa.algebra.expression import ONE, Expr, symbol
from hatgsa.algebra.system import System, Values, take
from hatgsa.compiler.observers import Observers
from hatgsa.dynamics.integrate.batch import Integrator
from hatgsa.dynamics.integrate.blocks import in_blocks
from hatgsa.dynamics.integrate.dense_output import (
    TimeCourses,
    dense_output_integrator,
    integrate_at,
)
from hatgsa.dynamics.integrate.schedule import Timetable
from hatgsa.dynamics.transient import TransientSolver
from hatgsa.model.model import Model
from hatgsa.reasons import ReasonsByRun

InitialStates = Callable[[Values, int, Values], tuple[np.ndarray, ReasonsByRun]]
"""The signature of `Engine.initial_states`."""

_SCIPY_TIGHTENS = 100  # A run that failed is given to SciPy at a tolerance this much tighter.
_SCIPY_BUDGET = 10**6  # It may then evaluate the rates this often, which takes some seconds.


class Trajectories:
    """Integrates one model from time 0. `transient` is its solver if it is timed."""

    def __init__(
        self,
        model: Model,
        system: System,
        transient: TransientSolver | None,
        initial_states: InitialStates,
    ) -> None:
        self.model, self.system, self.transient = model, system, transient
        self._initial_states = initial_states
        self.kernel = cache(self._make_kernel)

    @cached_property
    def peak_formulas(self) -> dict[str, Expr]:
        """What has a peak: the outputs that change over time, and the infected compartments."""
        model = self.model
        outputs = {name: x for name, x in model.outputs.items() if model.changes_over_time(name)}
        compartments = model.infected or ([] if outputs else model.compartments)
        return outputs | {name: symbol(name) for name in compartments}

    def _make_kernel(self, peaks: bool) -> tuple[Integrator, Timetable | None]:
        """Build what `kernel` gives and keeps: the integrator, and the rules for any stops."""
        observers = Observers([(x, ONE) for x in self.peak_formulas.values()] if peaks else [])
        if not self.transient:
            return dense_output_integrator(self.system, observers), None
        piecewise = self.transient.with_observers(observers) if peaks else self.transient.piecewise
        return piecewise.integrator, piecewise.timetable

    def simulate(
        self,
        values: Values,
        runs: int,
        times: np.ndarray,
        rtol: float,
        n_jobs: int = 1,
        peaks: bool = False,
        earlier: Values | None = None,
    ) -> TimeCourses:
        """Return the states at `times`, which rise from 0 or later.

        Args:
            values, earlier: As for `Engine.evaluate`.
            peaks: Also find the peaks of `peak_formulas`. `values` must then include what
                `Engine.derived` gives.
        """
        integrator, timetable = self.kernel(peaks)
        states = np.empty((runs, len(times), self.system.size))
        result = TimeCourses(states, *np.empty((3, len(self.peak_formulas) if peaks else 0, runs)))

        def do_block(block: Values, rows: slice) -> None:
            start, _ = self._initial_states(
                block, rows.stop - rows.start, take(earlier or {}, rows)
            )
            schedule = timetable.schedule(block, 0.0, times[-1]) if timetable else None
            is_valid = self.system.allows(start).all(axis=0)
            start[:, ~is_valid] = np.nan
            part = integrate_at(integrator, block, start, times, rtol, schedule, states[rows])
            result.peak_sizes[:, rows], result.peak_times[:, rows] = (
                part.peak_sizes,
                part.peak_times,
            )
            result.lowest_values[:, rows] = part.lowest_values
            for run in np.flatnonzero(np.isnan(part.states[:, -1, 0]) & is_valid).tolist():
                retry = self.by_scipy(
                    take(block, run), start[:, run], times, rtol / _SCIPY_TIGHTENS
                )
                if np.isfinite(retry).all():
                    part.states[run] = retry

        in_blocks(do_block, {**self.model.baseline, **values}, runs, n_jobs, self.system.size)
        return result

    def by_scipy(
        self,
        values: Values,
        start: np.ndarray,
        times: np.ndarray,
        rtol: float,
        budget: int = _SCIPY_BUDGET,
    ) -> np.ndarray:
        """Return one run's states, (times, compartments), from SciPy. All are NaN if it fails.

        A timed model has the reference solver's own tolerance and budget, and not these.
        """
        from hatgsa.dynamics.reference import autonomous, piecewise  # SciPy is slow to import.

        if not self.transient:
            return autonomous.trajectory(self.system, values, start, times, rtol, budget)
        timed = self.transient.piecewise
        schedule = timed.timetable.schedule(values, 0.0, times[-1])
        return piecewise.trajectory(timed.system, values, start, times, schedule)
