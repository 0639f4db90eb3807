"""Reading a run's outputs and its status off its long-run state."""

from functools import cached_property

import numpy as np

from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.switches import DURING, TIME
from hatgsa.algebra.system import Values
from hatgsa.dynamics.longrun.result import Attractor, LongRun
from hatgsa.dynamics.longrun.solver import LongRunSolver
from hatgsa.dynamics.results import FinalResults
from hatgsa.model.model import Model
from hatgsa.reasons import ReasonsByRun, Status

# To see whether an output goes on changing with time, it is read at two later times, which are a
# whole number of cycles apart. Without a cycle, the first value gives a span of time to use in its
# place. The digits are arbitrary, so that no model's own times are hit.
_STAND_IN_PERIOD, _LATER_CYCLES = 0.7312, (0.1357, 3.1357)
_SAME_OUTPUT = 1e-4  # The two must agree this well, which lets pass a π typed to five digits.


class Readout:
    """Interprets what `solver` has found for one model."""

    def __init__(self, model: Model, solver: LongRunSolver) -> None:
        self.model, self._solver = model, solver
        self._outputs = Program(model.outputs.values())
        self._infected_rows = [model.compartments.index(name) for name in model.infected]

    def infection_lasts(self, final: FinalResults) -> np.ndarray:
        """Mask the runs in which the infected, or their share of a population, stay above 0."""
        lasts: np.ndarray = np.any(final.long_run.state[self._infected_rows], axis=0)
        for part in final.reduced:
            rows = self._solver.holds_a_share(part.reduction, self.model.infected)
            lasts[part.runs] = part.state[rows].any(axis=0)
        return lasts

    def statuses(
        self, long_run: LongRun, infection_lasts: np.ndarray, failures: ReasonsByRun
    ) -> np.ndarray:
        """Return the code of each run's `Status`, (runs,)."""
        cycles = long_run.attractor == Attractor.CYCLE
        if self.model.infected and self.model.timeline.period:
            cycles &= infection_lasts  # Under forcing, the uninfected cycle without infection too.
        cases = {
            Status.FAILED: np.isin(np.arange(len(long_run)), list(failures)),
            Status.NOT_RUN: long_run.undecided(),
            Status.CYCLE: cycles,
            Status.ENDEMIC: infection_lasts,
        }
        otherwise = Status.DISEASE_FREE if self.model.infected else Status.STEADY
        return np.select(list(cases.values()), [status.code for status in cases], otherwise.code)

    def outputs(self, final: FinalResults, has_long_run: bool) -> np.ndarray:
        """Return the outputs other than R0, (outputs, runs): values, cycle means or limits."""
        long_run = final.long_run
        at_state = self.outputs_at(final.values, long_run.state)
        outputs = at_state.copy() if self.model.timed else at_state
        for run, means in long_run.cycle_outputs.items():
            if long_run.attractor[run] == Attractor.CYCLE:
                outputs[:, run] = means
        for part in final.reduced:
            outputs[:, part.runs] = part.outputs
        if self.model.timed:  # A timed output is a number already, and needs no mean or limit.
            outputs[~self._reads_the_state] = at_state[~self._reads_the_state]
        if has_long_run and self.model.timeline.moves(*self.model.outputs.values()):
            outputs[self._keeps_changing(final)] = np.nan
        return outputs

    def _keeps_changing(self, final: FinalResults) -> np.ndarray:
        """Mask the outputs, (outputs, runs), that go on changing with time, as cases / t does."""
        values, long_run, timeline = final.values, final.long_run, self.model.timeline
        stand_in = _STAND_IN_PERIOD * (1 + values[TIME])
        period = np.where(np.isnan(long_run.period), stand_in, long_run.period)
        state = np.where(np.isnan(long_run.state), 1, long_run.state)
        shifts = (cycles * period for cycles in _LATER_CYCLES)
        first, second = (
            self.outputs_at(timeline.at(values, values[TIME] + x, values[DURING] + x), state)
            for x in shifts
        )
        return np.abs(first - second) > _SAME_OUTPUT * np.abs(first)

    @cached_property
    def _reads_the_state(self) -> np.ndarray:
        return np.array([self.model.changes_over_time(x) for x in self.model.outputs], dtype=bool)

    def outputs_at(self, values: Values, states: np.ndarray) -> np.ndarray:
        """Return the outputs other than R0, (outputs, ...), at `states`, (compartments, ...)."""
        given = self._solver.system.bind(values, states)
        outputs = self._outputs.array(given, *states.shape[1:], operations=WITHOUT_NOISE)
        return np.where(np.isfinite(outputs), outputs + 0.0, np.nan)  # Adding 0 turns -0 into 0.
