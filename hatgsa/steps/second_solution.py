"""Solving some runs again more tightly, to measure the numerical error of their outputs."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.longrun.options import TIGHTEST
from hatgsa.indices.solver_error import ROUNDING, Runs, measured_error
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.settings import SolverSettings
from hatgsa.steps.work import Arrays, joined

ValuesOfRuns = Callable[[Runs], Values]


def runs_of(values: Values) -> ValuesOfRuns:
    """Return a function that selects runs from these parameters."""
    return lambda runs: take(values, np.array(runs))


def sobol_runs_of(settings: SolverSettings, layout: Saltelli) -> ValuesOfRuns:
    """Return a function that draws selected runs of a Sobol design again."""

    def of_block(block: int) -> Arrays:
        varied = settings.model.varied_parameters
        a, b = (settings.joint.draw(varied, unit) for unit in layout.base(block, block + 1))
        return {name: layout.expand(name, a[name], b[name]) for name in layout.parameters}

    def values_of(runs: Runs) -> Values:
        blocks, places = np.divmod(runs, layout.width)
        distinct, positions = np.unique(blocks, return_inverse=True)
        return take(joined(map(of_block, distinct.tolist())), positions * layout.width + places)

    return values_of


def nudged(values: Values) -> Values:
    """Move the sampled values by their last few bits, so that a second solution rounds differently.

    Whole numbers and fixed values stay as they are, since a formula may compare them exactly.
    """
    return {
        name: np.where(x == np.round(x), x, x * (1 - ROUNDING / 2)) if np.ndim(x) else x
        for name, x in values.items()
    }


def solved_again(
    settings: SolverSettings, values: Values, runs: int, earlier: Values | None = None
) -> np.ndarray:
    """Return the study's outputs, (outputs, runs), at the tightest tolerance."""
    outcomes = settings.engine.evaluate(nudged(values), runs, tiers=(TIGHTEST,), earlier=earlier)
    return outcomes.stacked(settings.outputs)


class OutputErrors:
    """Measures the errors of the outputs in one design, whose parameters `values_of` gives.

    The runs that are solved again depend only on the outputs, and not on cores or chunks.
    """

    def __init__(self, settings: SolverSettings, values_of: ValuesOfRuns) -> None:
        self._names = settings.outputs
        self._solved = cache(lambda runs: solved_again(settings, values_of(runs), len(runs)))

    def again(self, output: str, runs: Runs) -> np.ndarray:
        """Return the second solution of one output in these runs."""
        return self._solved(runs)[self._names.index(output)]

    def of(self, output: str, y: np.ndarray) -> float:
        """Return the error of an output whose value in every run is `y`."""
        return measured_error(y, partial(self.again, output))
