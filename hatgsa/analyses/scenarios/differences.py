"""Paired differences between scenarios, in which whatever is within the solver's error is 0."""

from functools import cache, partial

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values, take
from hatgsa.analyses.scenarios.runs import before_changes
from hatgsa.analyses.scenarios.settings import CompareSettings
from hatgsa.indices.screening import is_constant
from hatgsa.indices.solver_error import (
    CLEARLY,
    FIRST_RUNS,
    ROUNDING,
    Runs,
    errors_by_run,
    measured_error,
)
from hatgsa.model.parameter import resolve_parameter
from hatgsa.steps.second_solution import solved_again


class Differences:
    """Compares the finished `runs` of each scenario, which were made on the parameters `drawn`."""

    def __init__(
        self, settings: CompareSettings, drawn: Values, runs: dict[str, pd.DataFrame]
    ) -> None:
        self._settings, self._drawn, self._runs = settings, drawn, runs
        self._solved = cache(self._solve)

    def _solve(self, scenario: str, runs: Runs) -> np.ndarray:
        settings, rows, table = self._settings, np.array(runs), self._runs[scenario]
        drawn, changes = take(self._drawn, rows), settings.scenarios[scenario]
        changed = {}
        for name, entry in changes.items():
            parameter = resolve_parameter(entry)
            is_drawn = bool(parameter.distribution)
            changed[name] = (
                table[name].to_numpy()[rows] if is_drawn else np.float64(parameter.value)
            )
        earlier = before_changes(settings.model, changes, drawn)
        return solved_again(settings, drawn | changed, len(runs), earlier)

    def _again(self, output: str, scenario: str, runs: Runs) -> np.ndarray:
        return self._solved(scenario, runs)[self._settings.outputs.index(output)]

    def error_of(self, output: str, scenario: str) -> float:
        """Return the error of an output under one scenario."""
        y = self._runs[scenario][output].to_numpy()
        return measured_error(y, partial(self._again, output, scenario))

    def between(self, output: str, scenario: str, other: str) -> tuple[np.ndarray, float]:
        """Return the output under `scenario` less that under `other` in each run, and its error.

        The first runs give the typical error. Any run whose difference only narrowly exceeds that
        is then solved again too, and is judged by its own error.
        """
        first, second = (self._runs[name][output].to_numpy() for name in (scenario, other))
        differences, sizes = first - second, np.maximum(np.abs(first), np.abs(second))
        if not (np.abs(differences) > ROUNDING * sizes).any():
            return np.where(np.isnan(differences), np.nan, 0), 0

        def solve_again(runs: Runs) -> np.ndarray:
            return self._again(output, scenario, runs) - self._again(output, other, runs)

        again = np.full(len(differences), np.nan)
        again[:FIRST_RUNS] = solve_again(tuple(range(len(again[:FIRST_RUNS]))))
        bounds, distance = errors_by_run(differences, again, sizes), np.abs(differences)
        doubtful = (bounds < distance) & (distance < CLEARLY * bounds) & np.isnan(again)
        if runs := tuple(np.flatnonzero(doubtful).tolist()):
            again[doubtful] = solve_again(runs)
            bounds = np.fmax(bounds, doubtful * errors_by_run(differences, again, sizes))

        error = measured_error(differences, solve_again, ROUNDING * np.nanmedian(sizes))
        if is_constant(np.r_[0, differences[np.isfinite(differences)]], error):
            # The scenarios may be the same in every run, and then no run is an exception.
            bounds = np.fmax(bounds, 2 * error)
        return np.where(distance <= bounds, 0, differences), error

    def excess(self, output: str) -> np.ndarray:
        """Return how far each scenario is above the lowest in each run, as (runs, scenarios)."""
        names = list(self._runs)
        levels = np.column_stack([self._runs[name][output] for name in names])
        lowest, excess = levels.argmin(axis=1), np.zeros(levels.shape)
        for best in np.unique(lowest):
            for place, name in enumerate(names):
                differences, _ = self.between(output, name, names[best])
                excess[lowest == best, place] = differences[lowest == best]
        return excess
