"""Simulations that give each quantity at each time, and its peak."""

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values
from hatgsa.analyses.time_course.peaks import peaks_of
from hatgsa.analyses.time_course.settings import CourseSettings
from hatgsa.dynamics.integrate.dense_output import resolve_flat_peak
from hatgsa.indices.screening import PATH_NOISE

_RTOL = 1e-7  # This is a tenth of PATH_NOISE, the error allowed in a time course.


class Series:
    """The time courses of a study, flattened into series.

    A series is one quantity at one time, across the runs. The series are ordered by quantity and
    then by time.
    """

    def __init__(self, settings: CourseSettings, n_jobs: int = 1) -> None:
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

    def run(
        self, values: Values, runs: int, times: np.ndarray, rtol: float = _RTOL
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the series, of shape (count, runs), and the peaks, of shape (peak names, runs)."""
        engine, values = self.engine, self.engine.complete(values)
        values = {**values, **engine.derived(values, runs)}
        paths = engine.trajectories.simulate(values, runs, times, rtol, self.n_jobs, peaks=True)
        states = np.ascontiguousarray(paths.states.T)
        at = engine.model.timeline.at(values, times[:, None])
        series = np.concatenate([engine.outputs_at(at, states)[self.rows], states])
        peaks: list[np.ndarray] = []
        for name in self.peaked:
            row = list(engine.trajectories.peak_formulas).index(name)
            size, time = paths.peak_sizes[row], paths.peak_times[row]
            ends = series[self.quantities.index(name), [0, -1]]
            peaks += resolve_flat_peak(
                size,
                time,
                paths.lowest_values[row],
                list(ends),
                times[[0, -1]].tolist(),
                PATH_NOISE,
            )
        return series.reshape(-1, runs), np.array(peaks)

    def labelled(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        """Join tables with equally many rows for each series, and add the quantity and time."""
        table = pd.concat(parts, ignore_index=True)
        each = len(table) // self.count
        table.insert(0, "time", np.tile(np.repeat(self.times, each), len(self.quantities)))
        names = np.array(self.quantities, dtype=object)
        table.insert(0, "quantity", np.repeat(names, each * len(self.times)))
        return table
