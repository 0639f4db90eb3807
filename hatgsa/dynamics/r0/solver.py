"""R0, R_start and the early growth rate of a model, by the method that each run needs.

The disease-free state is found first. A run whose rates are constant there has the R0 of the
next-generation matrix, and a run whose rates are periodic has the R0 of Floquet theory.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from hatgsa.algebra.expression import names_in, symbol
from hatgsa.algebra.polynomial import expand
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.r0.disease_free import DiseaseFreeSolver, DiseaseFreeStates
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.dynamics.r0.floquet import Floquet
from hatgsa.dynamics.r0.next_generation import NextGeneration
from hatgsa.model.model import Model
from hatgsa.model.timeline import AFTER
from hatgsa.reasons import Cause, Reason, ReasonsByRun


@dataclass
class R0Results:
    """R0 in a batch of runs.

    Attributes:
        r0: Its values, (runs,). They are NaN in the runs that have one of the `reasons`.
        disease_free, at_start: As `state` and `at_start` of `DiseaseFreeStates`.
        periodic: A mask, (runs,), of where R0 is the periodic one. There, `disease_free` is the
            point of the periodic orbit at the regime's time.
        values: The parameters, with the regime of which this is the R0.
    """

    r0: np.ndarray
    reasons: ReasonsByRun
    disease_free: np.ndarray
    at_start: np.ndarray
    periodic: np.ndarray
    values: Values


class R0Solver:
    """Computes the reproduction numbers of one model. `homes` is as for `DiseaseFreeSolver`."""

    def __init__(self, model: Model, homes: dict[str, list[str]] | None = None) -> None:
        self.model = model
        self.disease_free = DiseaseFreeSolver(model, homes)
        self.next_generation = NextGeneration(model)

    @cached_property
    def floquet(self) -> Floquet | None:
        """The linearised infection over a period, if the model has one."""
        if not (self.model.timeline.period and self.model.infected):
            return None
        return Floquet(self.model, self.next_generation.F, self.next_generation.V)

    @cached_property
    def infection_parameters(self) -> set[str]:
        """The parameters that cannot move the disease-free state. A timed model lists none."""
        if self.model.timed:
            return set()
        solver = self.disease_free
        others = names_in(*solver.system.formulas, *solver.start, *solver.cured_start)
        return set(self.model.parameters) - others

    @cached_property
    def increasing_parameters(self) -> set[str]:
        """The parameters that are only plain factors of entries of F, as a contact rate is.

        F is not negative, so R0 cannot fall as one of them grows from 0.
        """
        if self.model.timed:
            return set()
        F, V = (list(x.values()) for x in (self.next_generation.F, self.next_generation.V))
        in_transfers = names_in(*chain(*chain(*expand(V))))  # F cancels out of the expanded V.
        factors = names_in(*F) & self.infection_parameters - in_transfers
        for terms in expand(F):
            in_functions = names_in(*(x for x in chain(*terms) if x.op != "symbol"))
            for name in names_in(*chain(*terms)) & factors:
                powers = {term.count(symbol(name)) for term in terms}
                if name in in_functions or len(powers) > 1:
                    factors.remove(name)
        return factors

    def solve(
        self,
        values: Values,
        runs: int,
        effort: Effort = Effort.USUAL,
        after: np.ndarray | None = None,
        disease_free: DiseaseFreeStates | None = None,
    ) -> R0Results:
        """Compute R0 under the rates in force just before time 0.

        Args:
            values: Every parameter, each as one number or one for each of the `runs`.
            after: Use the rates in force just after these times, (runs,), instead.
            disease_free: The disease-free states, if they are already known.
        """
        model = self.model
        if model.timed:
            regime = model.timeline.regime
            values = regime(values) if after is None else regime(values, after, AFTER)
        if not model.infected:
            no_state, nowhere = np.full((len(model.uninfected), runs), np.nan), np.zeros(runs, bool)
            return R0Results(np.full(runs, np.nan), {}, no_state, nowhere, nowhere, values)
        states = disease_free or self.disease_free.solve(values, runs, effort)
        known_reasons = states.reasons | model.timeline.failures(values, runs)
        r0, periodic, reasons = self._at_state(
            values, states.state, ~states.at_start, known_reasons, effort
        )
        return R0Results(r0, reasons, states.state, states.at_start, periodic, values)

    def r_start(
        self, values: Values, start: np.ndarray, effort: Effort = Effort.USUAL
    ) -> np.ndarray:
        """Return the reproduction number, (runs,), at `start`, (compartments, runs).

        Only the infected are moved back to the susceptible, and the uninfected are held there.
        """
        model, runs = self.model, start.shape[1]
        if not model.infected:
            return np.full(runs, np.nan)
        values = model.timeline.regime(values) if model.timed else values
        without_start = np.flatnonzero(np.isnan(start).any(axis=0)).tolist()
        reasons = dict.fromkeys(without_start, Reason(Cause.INVALID_INITIAL_STATE))
        state, moving = self.disease_free.cured(start), np.zeros(runs, dtype=bool)
        return self._at_state(values, state, moving, reasons, effort)[0]

    def growth_rate(self, results: R0Results, effort: Effort = Effort.USUAL) -> np.ndarray:
        """Return the leading eigenvalue of F − V, or Floquet exponent, wherever there is an R0."""
        values, state = results.values, results.disease_free
        rates, has_r0 = np.full(len(results.r0), np.nan), np.isfinite(results.r0)
        if (constant := has_r0 & ~results.periodic).any():
            F, V = self.next_generation.matrices(values, state)
            rates[constant] = np.linalg.eigvals(np.moveaxis(F - V, 2, 0)[constant]).real.max(axis=1)
        if self.floquet and len(runs := np.flatnonzero(has_r0 & results.periodic)):
            moving = ~results.at_start[runs]
            rates[runs] = self.floquet.exponent(take(values, runs), state[:, runs], moving, effort)
        return rates

    def _at_state(
        self,
        values: Values,
        state: np.ndarray,
        moving: np.ndarray,
        known_reasons: ReasonsByRun,
        effort: Effort,
    ) -> tuple[np.ndarray, np.ndarray, ReasonsByRun]:
        """Return the reproduction number, where it is periodic, and why any run has none."""
        runs, reasons = state.shape[1], dict(known_reasons)
        r0, constant = np.full(runs, np.nan), np.ones(runs, dtype=bool)

        def add(new_reasons: ReasonsByRun, applies: np.ndarray) -> None:
            for run in (run for run in new_reasons if applies[run]):
                reasons.setdefault(run, new_reasons[run])

        if self.floquet:
            periodicity = self.floquet.periodicity(values, moving)
            constant = periodicity.constant
            reasons |= periodicity.reasons
        if constant.any():
            radius, faults = self.next_generation.r0(values, state)
            r0 = np.where(constant, radius, np.nan)
            add(faults, constant)
        if self.floquet:
            add(self.floquet.faults(periodicity, state), ~constant)
            if len(places := np.setdiff1d(periodicity.periodic_runs, list(reasons))):
                r0[places], faults = self.floquet.r0(
                    take(values, places), state[:, places], moving[places], effort
                )
                reasons |= {int(places[i]): reason for i, reason in faults.items()}
        r0[list(reasons)] = np.nan
        return r0, ~constant, reasons
