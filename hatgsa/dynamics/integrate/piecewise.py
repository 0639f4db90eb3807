"""Integration of a timed system from each stop to the next, by a compiled kernel."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hatgsa.algebra.derivative import Jacobian, jacobian
from hatgsa.algebra.expression import Expr, names_in
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System, Values, take
from hatgsa.compiler.observers import Observers
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Batch, Integrator
from hatgsa.dynamics.integrate.dense_output import dense_output_integrator
from hatgsa.dynamics.integrate.floats import NEGLIGIBLE
from hatgsa.dynamics.integrate.poles import advance_past_poles
from hatgsa.dynamics.integrate.schedule import Timetable, at_pulse
from hatgsa.model.timeline import Timeline
from hatgsa.reasons import Cause, Reason, ReasonsByRun

# A run is given these budgets of steps in turn, and is examined after each, so that one that is
# stuck is found early. Each budget is granted once more for every so many stops. All are empirical.
_STEP_BUDGETS = (3_000, 30_000, 300_000)
_STOPS_PER_BUDGET = 30


class PiecewiseSystem:
    """A system whose rates are smooth between stops, and whose states may jump at them.

    Args:
        timeline: The model's period, series and pulses.
        rates, jumps: The derivative of each state, and what the pulses add to it.
        groups: The sets of states that can sink into a trough together.
        signed: Whether states may be negative.
        observers: What the kernel records on the way, such as totals and peaks.
        also_read: Further formulas at whose switches the solver must stop.
    """

    def __init__(
        self,
        timeline: Timeline,
        rates: Mapping[str, Expr],
        jumps: Mapping[str, Expr],
        groups: Sequence[Sequence[str]] = (),
        signed: bool = False,
        observers: Observers | None = None,
        also_read: Sequence[Expr] = (),
    ) -> None:
        self.observers = observers or Observers()
        formulas = [*rates.values(), *self.observers.formulas, *also_read]
        self.timetable = Timetable(timeline, formulas, jumps, rates)
        self.system = System(
            rates, groups, self.timetable.inputs, signed, jumps=self.timetable.jumps
        )

    @cached_property
    def _jacobian(self) -> Jacobian:
        system = self.system
        return jacobian(list(map(Expr.__add__, system.formulas, system.jumps)), system.states)

    @cached_property
    def is_linear(self) -> bool:
        """Whether the rates and jumps are affine in the states, as the period map then is."""
        return names_in(*self._jacobian.values()).isdisjoint(self.system.states)

    @cached_property
    def accumulators(self) -> np.ndarray:
        """A mask, (states,), of the tallies and of the states that only such states read.

        One that reads itself is left out, since it has dynamics of its own and can be periodic.
        """
        is_tally, states = self.system.tallies, range(self.system.size)
        for _ in states:
            is_tally = ~np.isin(states, [j for i, j in self._jacobian if not is_tally[i]])
        return is_tally & ~np.isin(states, [i for i, j in self._jacobian if i == j])

    @cached_property
    def integrator(self) -> Integrator:
        """The kernel with which to make a `Batch` for `integrate`."""
        return dense_output_integrator(self.system, self.observers)

    def integrate(self, batch: Batch, periods: Any = 1, budgets: int | None = None) -> ReasonsByRun:
        """Advance the batch in place through its schedule, and return why any run failed.

        Args:
            periods: How often to go through the schedule: one number, or one for each run.
            budgets: How many of the growing budgets of steps a run may use; by default all.
        """
        batch.rewind()
        batch["periods_left"], batch["next"], batch["overdrawn"] = periods - 1, np.inf, 0
        has_length = batch["end"] > batch["begin"]
        batch["status"] = np.where(has_length, StepStatus.RUNNING, StepStatus.FINISHED)
        running, reasons = np.flatnonzero(has_length[0]), ReasonsByRun()
        for budget in _STEP_BUDGETS[:budgets]:
            if not len(running):
                break
            part = batch if len(running) == len(batch) else batch.pick(running)
            steps = budget * (1 + _stops_ahead(part) // _STOPS_PER_BUDGET)
            advance_past_poles(part, steps, self.observers)
            batch.put_back(part, running)
            failures = self._failures(part)
            reasons |= {int(running[i]): reason for i, reason in failures.items()}
            finished = np.flatnonzero(part["status"][0] == StepStatus.FINISHED)
            running = np.delete(running, [*failures, *finished])
        return reasons | dict.fromkeys(running.tolist(), Reason(Cause.TOO_MANY_STEPS))

    def _failures(self, batch: Batch) -> ReasonsByRun:
        """Diagnose the runs that have not finished. One that only needs more steps is left out."""
        status, names, reasons = batch["status"][0], self.system.states, ReasonsByRun()
        for run in np.flatnonzero(status != StepStatus.FINISHED).tolist():
            y, inputs = batch["y"][:, run], batch["inputs"][:, run]
            values = take(batch.values, run) | dict(zip(self.system.inputs, inputs, strict=True))
            values[TIME] = batch["t"][0, run]
            if status[run] == StepStatus.OVERDRAWN:
                reasons[run] = self._overdraft(values, names[int(batch["overdrawn"][0, run]) - 1])
            elif status[run] == StepStatus.UNBOUNDED:
                reasons[run] = Reason(Cause.UNBOUNDED, names[np.abs(y).argmax()])
            elif drained := self._drained_below_zero(values, y, batch["floor"][:, run]):
                reasons[run] = Reason(Cause.NEGATIVE, drained)
            elif not np.isfinite(self.system.rates(values, y)).all():
                reasons[run] = Reason(Cause.RATE_UNDEFINED)
            elif status[run] == StepStatus.STALLED:
                reasons[run] = Reason(Cause.BROKE_DOWN)
        return reasons

    def _overdraft(self, values: Values, compartment: str) -> Reason:
        """Name the pulse that has just taken more from the compartment than it held."""
        pulses = self.timetable.pulses
        taking = [x for x in pulses if any(move.source == compartment for move in x.moves)]
        pulse = max(taking or pulses, key=lambda x: values[at_pulse(x.flag)])
        return Reason(Cause.PULSE_OVERDRAWS, compartment, name=pulse.name)

    def _drained_below_zero(self, values: Values, y: np.ndarray, floors: np.ndarray) -> str | None:
        """Name a compartment that is all but empty and would still lose if it were empty."""
        for i in np.flatnonzero((y < floors) & (not self.system.signed)):
            if self.system.rates(values, y * (np.arange(len(y)) != i))[i] < -NEGLIGIBLE:
                return self.system.states[i]
        return None


def _stops_ahead(batch: Batch) -> np.ndarray:
    """Count each run's stops, (runs,), over all the periods that are left to it."""
    rows = (batch["first_row"][0] // batch.stop_table[0].size).astype(int)
    ends = batch.stop_table[:, :, 0]
    return (1 + (ends < ends[:, -1:]).sum(axis=1))[rows] * (batch["periods_left"][0] + 1)
