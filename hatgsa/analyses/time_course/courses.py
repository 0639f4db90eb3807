"""Simulations that give each quantity at each time, and its peak."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values, take
from hatgsa.analyses.time_course.peaks import NoPeakTime, peaks_of
from hatgsa.analyses.time_course.settings import CourseSettings
from hatgsa.dynamics.integrate.dense_output import TimeCourses, resolve_flat_peak
from hatgsa.indices.solver_error import FIRST_RUNS, ROUNDING
from hatgsa.steps.second_solution import nudged

# These are empirical choices.
_RTOL = 1e-7
TIGHT_RTOL = 1e-10  # Runs are solved again at this tolerance to measure their error.
_ERROR_SAFETY = 10  # A run's error may be this many times the largest that was measured.
_PLATEAU = 10 * _RTOL  # An end that is within this share of the swing is level with the peak.


class Courses(NamedTuple):
    """The results of a batch of runs.

    Attributes:
        series: Each quantity at each time, (series, runs).
        peaks: The size and the time of each peak, (peak names, runs).
        no_time: In the rows of times of peak, any `NoPeakTime`, and otherwise 0.
    """

    series: np.ndarray
    peaks: np.ndarray
    no_time: np.ndarray


class Series:
    """The time courses of a study, flattened into series.

    A series is one quantity at one time, across the runs. The series are ordered by quantity and
    then by time. `sample` has the parameters of the study's runs, in which errors are measured.
    """

    def __init__(
        self, settings: CourseSettings, sample: Values | None = None, n_jobs: int = 1
    ) -> None:
        self.engine, self.n_jobs, model = settings.engine, n_jobs, settings.model
        self.times = np.linspace(0, settings.end, settings.points)
        outputs = [name for name in settings.outputs if name != "R0" and not model.is_timed(name)]
        self.rows = [list(model.outputs).index(name) for name in outputs]
        self.quantities = [*outputs, *model.compartments]
        self.count = len(self.quantities) * len(self.times)
        self.peaked = [
            name for name in self.engine.trajectories.peak_formulas if name in self.quantities
        ]
        self.peak_names = [peak.label for peak in peaks_of(self.peaked)]
        self._errors = self._measure_errors(sample) if sample else np.zeros(len(self.quantities))

    def _measure_errors(self, sample: Values) -> np.ndarray:
        """Bound each quantity's error at any time, by solving the first runs twice."""
        values = take(sample, slice(FIRST_RUNS))
        runs = len(next(iter(values.values())))
        usual, _ = self._simulate(values, runs, self.times, _RTOL)
        tight, _ = self._simulate(nudged(values), runs, self.times, TIGHT_RTOL)
        return _ERROR_SAFETY * np.fmax.reduce(np.abs(usual - tight), axis=(1, 2), initial=0)

    def _simulate(
        self, values: Values, runs: int, times: np.ndarray, rtol: float
    ) -> tuple[np.ndarray, TimeCourses]:
        """Return the quantities, (quantities, times, runs), and the trajectories behind them."""
        engine, values = self.engine, self.engine.complete(values)
        values = {**values, **engine.derived(values, runs)}
        paths = engine.trajectories.simulate(values, runs, times, rtol, self.n_jobs, peaks=True)
        states = np.ascontiguousarray(paths.states.T)
        at = engine.model.timeline.at(values, times[:, None])
        return np.concatenate([engine.outputs_at(at, states)[self.rows], states]), paths

    def run(self, values: Values, runs: int, times: np.ndarray, rtol: float = _RTOL) -> Courses:
        """Solve these runs, and find their peaks."""
        series, paths = self._simulate(values, runs, times, rtol)
        peaks: list[np.ndarray] = []
        no_time: list[np.ndarray] = []
        for name in self.peaked:
            row = list(self.engine.trajectories.peak_formulas).index(name)
            size, time = paths.peak_sizes[row], paths.peak_times[row]
            place, lowest = self.quantities.index(name), paths.lowest_values[row]
            ends = series[place, [0, -1]]
            swing = size - np.minimum(lowest, ends.min(axis=0))
            # The error is measured in a few runs, which may be far larger than this one.
            error = np.fmin(np.fmax(self._errors[place], _PLATEAU * swing), _PLATEAU * np.abs(size))
            noise = np.divide(error, np.abs(size), out=np.zeros(runs), where=size != 0) + ROUNDING
            peaks += resolve_flat_peak(
                size, time, lowest, list(ends), times[[0, -1]].tolist(), noise
            )
            cases = [np.isfinite(peaks[-1]), np.isnan(size), swing <= noise * np.abs(size)]
            why = np.select(cases, [0, NoPeakTime.NO_PEAK, NoPeakTime.FLAT], NoPeakTime.REPEATED)
            no_time += [np.zeros(runs), why]
        return Courses(series.reshape(-1, runs), np.array(peaks), np.array(no_time, dtype=np.int8))

    def labelled(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        """Join tables with equally many rows for each series, and add the quantity and time."""
        table = pd.concat(parts, ignore_index=True)
        each = len(table) // self.count
        table.insert(0, "time", np.tile(np.repeat(self.times, each), len(self.quantities)))
        names = np.array(self.quantities, dtype=object)
        table.insert(0, "quantity", np.repeat(names, each * len(self.times)))
        return table
