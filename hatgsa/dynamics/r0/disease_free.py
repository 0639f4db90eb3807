"""The disease-free state: where the uninfected compartments settle if nobody is infected.

It is found by integration, like any long-run state, because a model may have several. Under
periodic rates it is a periodic orbit, and is given by its state at the regime's time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, substitute, symbol
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.schedule import period_length
from hatgsa.dynamics.longrun.options import ALL_TIERS, TIGHT, LongRunOptions
from hatgsa.dynamics.longrun.reductions import Timing
from hatgsa.dynamics.longrun.result import Attractor
from hatgsa.dynamics.longrun.solver import LongRunSolver
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.model.counting import without_trending_totals
from hatgsa.model.model import Model
from hatgsa.model.structure import counters, susceptible_homes
from hatgsa.reasons import Cause, ReasonsByRun

# These failures are faults of the timeline, and say nothing of the disease-free state.
_TIMELINE_FAULTS = (
    Cause.RATES_NOT_PERIODIC,
    Cause.PULSES_NOT_PERIODIC,
    Cause.TOO_MANY_STOPS,
    Cause.PULSE_OVERDRAWS,
)


@dataclass(frozen=True)
class DiseaseFreeStates:
    """The state at which R0 is evaluated in each run.

    Attributes:
        state: The uninfected compartments, (uninfected, runs). A counter that grows is NaN.
        at_start: A mask, (runs,), of where the uninfected grow or cycle for ever. There, `state`
            holds their initial values, with the infected moved back among them. Growth that ends
            in finite time is a failure instead.
        reasons: Why any run has no such state.
    """

    state: np.ndarray
    at_start: np.ndarray
    reasons: ReasonsByRun

    def of_runs(self, runs: np.ndarray) -> "DiseaseFreeStates":
        """Return the runs at these positions, which may repeat."""
        failed = np.flatnonzero(np.isin(runs, list(self.reasons))).tolist()
        reasons = {place: self.reasons[int(runs[place])] for place in failed}
        return DiseaseFreeStates(self.state[:, runs], self.at_start[runs], reasons)

    @classmethod
    def joined(cls, parts: Sequence["DiseaseFreeStates"]) -> "DiseaseFreeStates":
        """Put the runs of several blocks one after another."""
        reasons, offset = ReasonsByRun(), 0
        for part in parts:
            reasons |= {offset + run: reason for run, reason in part.reasons.items()}
            offset += len(part.at_start)
        state = np.hstack([part.state for part in parts])
        return cls(state, np.concatenate([part.at_start for part in parts]), reasons)


def starting_point(model: Model, homes: Mapping[str, str]) -> list[Expr]:
    """Return formulas for the uninfected: the model's `disease_free`, or everyone at home."""
    if model.stated_disease_free is None:
        return _moved_home(model, homes, model.initial)
    initial = dict(zip(model.compartments, model.initial, strict=True))
    stated = substitute(model.stated_disease_free, initial)
    return [stated[model.compartments.index(name)] for name in model.uninfected]


def _moved_home(model: Model, homes: Mapping[str, str], sizes: Sequence[Expr]) -> list[Expr]:
    moved = dict(zip(model.compartments, sizes, strict=True))
    for name, home in homes.items():
        moved[home], moved[name] = moved.get(home, ZERO) + moved[name], ZERO
    return [moved[name] for name in model.uninfected]


class DiseaseFreeSolver:
    """Finds the disease-free states of one model.

    Those who start infected or recovered are first moved to their home, which is the susceptible
    compartment that they came from, so that each population keeps its size.

    Args:
        homes: The possible homes of each such compartment, with the one to use first. By default
            they are read from the model's flows.

    Attributes:
        long_run: The solver for the uninfected compartments alone.
        start: Formulas for the state from which they settle.
        cured_start: Formulas for their initial values with only the infected moved home.
    """

    def __init__(self, model: Model, homes: dict[str, list[str]] | None = None) -> None:
        self.model = model
        rates, jumps = (
            without_infection(model, without_trending_totals(model, changes))
            for changes in (model.rates, model.jumps)
        )
        timing = Timing(model.timeline, jumps)
        self.long_run = LongRunSolver(rates, counters=counters(model), timing=timing)
        self.system = self.long_run.system
        self.homes = susceptible_homes(model) if homes is None else homes
        chosen = {name: options[0] for name, options in self.homes.items()}
        of_infected = {name: home for name, home in chosen.items() if name in model.infected}
        self.start = starting_point(model, chosen)
        self.cured_start = _moved_home(model, of_infected, model.initial)
        self._start, self._cured_start = Program(self.start), Program(self.cured_start)
        self._cure = Program(_moved_home(model, of_infected, list(map(symbol, model.compartments))))

    def cured(self, state: np.ndarray) -> np.ndarray:
        """Move the infected home in `state`, (compartments, runs), and return the uninfected."""
        by_name = dict(zip(self.model.compartments, state, strict=True))
        return self._cure.array(by_name, state.shape[1])

    def solve(self, values: Values, runs: int, effort: Effort) -> DiseaseFreeStates:
        """Find each run's disease-free state. For a timed model, `values` are of a regime."""
        timeline, is_quick = self.model.timeline, effort is Effort.QUICK
        if not len(start := self._start.array(values, runs)):
            return DiseaseFreeStates(start, np.zeros(runs, dtype=bool), {})
        tiers = (TIGHT,) if effort is Effort.EXACT and timeline.period else ALL_TIERS
        options = LongRunOptions(
            tiers, is_quick, may_start_at_rest=True, scipy_fallback=not is_quick, at_phase=True
        )
        result, _ = self.long_run.solve(values, start, options)
        state = np.where(result.attractor == Attractor.EQUILIBRIUM, result.state, np.nan)

        # Uninfected that cycle by themselves, repeat only after two or more periods, or grow for
        # ever have no one state at which to evaluate R0. It is then evaluated at the start.
        at_start = result.attractor == Attractor.CYCLE
        if timeline.period:
            at_start |= np.round(result.period / period_length(timeline, values)) > 1
        growing = [run for run, reason in result.reasons.items() if reason.cause is Cause.UNBOUNDED]
        if growing:
            everyone, given = frozenset(self.model.uninfected), take(values, np.array(growing))
            at_start[growing] = ~self.long_run.blows_up(everyone, given, start[:, growing])
        if at_start.any():
            state = np.where(at_start, self._cured_start.array(values, runs), state)
        reasons = {
            run: (
                reason
                if reason.find(*_TIMELINE_FAULTS)
                else reason.within(Cause.NO_DISEASE_FREE_STATE)
            )
            for run, reason in result.reasons.items()
            if not at_start[run]
        }
        return DiseaseFreeStates(state, at_start, reasons)


def without_infection(model: Model, changes: Mapping[str, Expr]) -> dict[str, Expr]:
    """Return the rates or jumps of the uninfected compartments while nobody is infected."""
    formulas = model.without_infection([changes[name] for name in model.uninfected])
    return dict(zip(model.uninfected, formulas, strict=True))
