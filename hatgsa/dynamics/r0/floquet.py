"""The periodic R0 (Bacaër and Guernaoui 2006; Wang and Zhao 2008), and the Floquet exponent.

Along the periodic disease-free orbit, the infected obey the linear system

    x' = (κ·F(t) − V(t))·x,

where κ = 1 gives the model itself. Pulses add jumps of the same form. Let ρ(κ) be the spectral
radius of this system's monodromy matrix, which takes x to its value one period later. R0 is 1/κ at
the κ for which ρ(κ) = 1: the number by which new infections must be divided for the infection
neither to grow nor to shrink. The Floquet exponent is log ρ(1), divided by the period.

The system is split into its components of transmission, which are the strongly connected components
of the graph of who feeds whom. Each is solved apart by `monodromy`, and the largest result counts.
A component without new infections has no R0, and is not tested for a way out.
"""

from collections.abc import Iterator
from functools import reduce
from operator import or_

import numpy as np

from hatgsa.algebra.derivative import Jacobian
from hatgsa.algebra.expression import ZERO, Expr, allow_empty, total
from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.forcing import Forcing, Periodicity
from hatgsa.dynamics.integrate.schedule import Timetable, period_length
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.dynamics.r0.monodromy import KAPPA, UNINFECTED_MOVE, Monodromy, TransmissionComponent
from hatgsa.model.arrows import net_changes
from hatgsa.model.model import Model
from hatgsa.model.structure import reachable
from hatgsa.reasons import Cause, Reason, ReasonsByRun, reasons_by_run

# New infections are truly negative if they fall below 0 by this share of their largest value in
# the period. Less may be the rounding of a seasonal rate that just touches 0.
_NEGATIVE = 1e-9


class Floquet:
    """The linearised infection of one periodic model, given its F and V.

    In each method, `values` are those of a regime, and `state`, (uninfected, runs), holds the
    uninfected at that regime's time. They follow their own equations in the runs of the mask
    `moving`, and are held at `state` in the others.
    """

    def __init__(self, model: Model, F: Jacobian, V: Jacobian) -> None:
        self.model, infected = model, model.infected
        # A pulse from the uninfected into the infected is a new infection.
        pulsed = net_changes(move for move in model.moves if move.infects(infected))
        new = [pulsed.get(name, ZERO) for name in infected]
        transfers = [x - model.jumps[name] for x, name in zip(new, infected, strict=True)]
        pulse_F = model.linearised(allow_empty(new, model.compartments))
        pulse_V = model.linearised(allow_empty(transfers, model.compartments))

        edges = {(infected[j], infected[i]) for i, j in (*F, *V, *pulse_F, *pulse_V)}
        reversed_edges = {(target, source) for source, target in edges}
        members = dict.fromkeys(
            frozenset(reachable([name], edges) & reachable([name], reversed_edges))
            for name in infected
        )
        self.components = [
            TransmissionComponent(model, x, (F, V), (pulse_F, pulse_V)) for x in members
        ]

        self._new_infections = [*F.values(), *pulse_F.values()]
        arrivals = model.without_infection([model.changes[name] for name in infected])
        self._imports = allow_empty(arrivals, model.compartments)
        rates = {
            name: rate for component in self.components for name, rate in component.rates.items()
        }
        jumps = {
            name: jump for component in self.components for name, jump in component.jumps.items()
        }
        rates["#imports"] = total(self._imports)  # A run with seasonal imports is not constant.
        timetable = Timetable(model.timeline, list(rates.values()), jumps, model.compartments)
        self._forcing = Forcing(timetable, rates, jumps, model.compartments)

    def periodicity(self, values: Values, moving: np.ndarray) -> Periodicity:
        """Find in which runs the linearised infection is constant, periodic or neither."""
        values = {**values, KAPPA: 1.0, UNINFECTED_MOVE: 1.0 * moving}
        return self._forcing.periodicity(values, len(moving))

    def faults(self, periodicity: Periodicity, state: np.ndarray) -> ReasonsByRun:
        """Find the runs with negative new infections (condition A1) or imported ones (A4).

        Only the probe times are tested, and the uninfected are held at `state` for them all.
        """

        def over_the_period(formulas: list[Expr], sizes: np.ndarray) -> Iterator[np.ndarray]:
            uninfected = dict(zip(self.model.uninfected, sizes[:, :, None], strict=True))
            given = {**periodicity.probes, **uninfected}
            return map(np.atleast_2d, Program(formulas)(given, WITHOUT_NOISE))

        new = over_the_period(self._new_infections, state)
        negative = (x.min(axis=1) < -_NEGATIVE * np.abs(x).max(axis=1) for x in new)
        imports = over_the_period(self._imports, np.where(state == 0, 1, state))
        imported = ((np.abs(x) > 0).any(axis=1) for x in imports)
        faults = {
            Reason(Cause.NEGATIVE_INFECTIONS_IN_PERIOD): reduce(or_, negative, False),
            Reason(Cause.IMPORTED_INFECTION): reduce(or_, imported),
        }
        return reasons_by_run(faults, state.shape[1])

    def r0(
        self, values: Values, state: np.ndarray, moving: np.ndarray, effort: Effort
    ) -> tuple[np.ndarray, ReasonsByRun]:
        """Return the periodic R0, (runs,), and why it is NaN in any run."""
        r0, reasons = np.zeros(state.shape[1]), ReasonsByRun()
        for component in (
            component for component in self.components if component.has_new_infections
        ):
            monodromy = Monodromy(component, values, state, moving, effort)
            r0 = np.maximum(r0, monodromy.r0())
            reasons |= monodromy.reasons
        return r0, {run: reason for run, reason in reasons.items() if np.isnan(r0[run])}

    def exponent(
        self, values: Values, state: np.ndarray, moving: np.ndarray, effort: Effort
    ) -> np.ndarray:
        """Return the leading Floquet exponent, (runs,), which is the mean rate of early growth."""
        of_components = [
            Monodromy(x, values, state, moving, effort).log_growth() for x in self.components
        ]
        log_growth, length = (
            np.max(of_components, axis=0),
            period_length(self.model.timeline, values),
        )
        return np.where(np.isfinite(log_growth), log_growth / length, np.nan)
