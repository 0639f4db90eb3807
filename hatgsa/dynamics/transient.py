"""A timed model from its start to its last regime: the state at time 0, and the timed outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values, take
from hatgsa.compiler.observers import Observers
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.forcing import Forcing
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.integrate.schedule import Timetable
from hatgsa.dynamics.integrate.timed_outputs import OutputPass, measures_by_pass
from hatgsa.dynamics.longrun.options import TIGHT, LongRunOptions, Tiers
from hatgsa.dynamics.longrun.periodic import MIN_TROUGH_FACTOR
from hatgsa.dynamics.longrun.result import Attractor
from hatgsa.dynamics.longrun.solver import LongRunSolver, long_run_solver
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.dynamics.r0.solver import R0Solver
from hatgsa.model.counting import running_totals, without_trending_totals
from hatgsa.model.model import Model
from hatgsa.model.scope import measure_symbol
from hatgsa.model.timeline import AFTER
from hatgsa.reasons import Cause, Reason, ReasonsByRun, reasons_by_run

# Timed outputs are integrated at these tolerances. The first gives an ensemble six digits, and the
# second leaves enough for the finite differences of an elasticity.
_USUAL_RTOL, _EXACT_RTOL = 1e-8, 1e-11
# These failures are the compiled solver's own, and not the model's, so SciPy may succeed.
_WORTH_RETRYING = (Cause.TOO_MANY_STEPS, Cause.BROKE_DOWN)


@dataclass
class TimedOutputs:
    """The timed outputs of a batch of runs.

    Attributes:
        values: Each output by its symbol, (runs,). It is NaN where it is unknown.
        failures: Why any run failed.
        remarks: Pairs of a run and the reason why it lacks an `R0_at` or a time of peak.
    """

    values: dict[str, np.ndarray]
    failures: ReasonsByRun
    remarks: list[tuple[int, Reason]]


@dataclass
class _Stage:
    """The timed outputs that need only those of earlier stages."""

    r0_times: dict[str, Expr]  # The time of each `R0_at`, by its name.
    output_pass: OutputPass | None  # The integration that gives all the others.


class TransientSolver:
    """Integrates one timed model through its switches and pulses.

    `rates` and `groups` are the model's rates as they are to be integrated, and its trough groups.
    In each method `values` must hold every parameter, and states are (compartments, runs).
    """

    def __init__(
        self, model: Model, rates: Mapping[str, Expr], groups: Sequence[Sequence[str]]
    ) -> None:
        self.model, self._rates, self._groups = model, rates, groups
        self.piecewise = self.with_observers(Observers())
        lasting_rates, lasting_jumps = (
            without_trending_totals(model, x) for x in (rates, model.jumps)
        )
        timetable = Timetable(model.timeline, list(lasting_rates.values()), lasting_jumps, rates)
        self.forcing = Forcing(timetable, lasting_rates, lasting_jumps)
        self._stages = []
        for measures in measures_by_pass(model):
            r0_times = {name: x.end for name, x in measures.items() if x.kind == "R0_at"}
            others = {name: x for name, x in measures.items() if name not in r0_times}
            output_pass = OutputPass(model, rates, groups, others) if others else None
            self._stages.append(_Stage(r0_times, output_pass))

    @property
    def output_passes(self) -> list[OutputPass]:
        """The integrations that the timed outputs need, in order."""
        return [stage.output_pass for stage in self._stages if stage.output_pass]

    def with_observers(self, observers: Observers) -> PiecewiseSystem:
        """Return the model's system with a kernel that records what `observers` ask."""
        model, signed = self.model, not self.model.infected
        return PiecewiseSystem(
            model.timeline, self._rates, model.jumps, self._groups, signed, observers
        )

    @cached_property
    def _start_solver(self) -> LongRunSolver:
        """The solver for the time before 0, during which the running totals are held still."""
        model, held = self.model, dict.fromkeys(running_totals(self.model), ZERO)
        return long_run_solver(model, {**self._rates, **held}, model.jumps | held, self._groups)

    def starting_equilibrium(
        self, values: Values, initial: np.ndarray, tiers: Tiers
    ) -> tuple[np.ndarray, ReasonsByRun]:
        """Return where the regime before time 0 settles from `initial`, and why a run does not.

        This is the start under `start: equilibrium`. A running total keeps its initial value, and
        so does any other counter that grows.
        """
        regime, options = self.model.timeline.regime(values), LongRunOptions(tiers, at_phase=True)
        result, _ = self._start_solver.solve(regime, initial, options)
        is_counter = np.isin(self.model.compartments, list(self._start_solver.counters))[:, None]
        state = np.where(is_counter & np.isnan(result.state), initial, result.state)
        faults = {
            Reason(Cause.START_GROWS): np.isnan(state).any(axis=0),
            Reason(Cause.START_OSCILLATES): result.attractor == Attractor.CYCLE,
        }
        reasons = reasons_by_run(faults, initial.shape[1]) | result.reasons
        state[:, list(reasons)] = np.nan
        context = Cause.NO_STARTING_EQUILIBRIUM
        return state, {run: reason.within(context) for run, reason in reasons.items()}

    def timed_outputs(
        self, r0_solver: R0Solver, values: Values, start: np.ndarray, effort: Effort
    ) -> TimedOutputs:
        """Compute every timed output, from the state `start` at time 0."""
        runs, result = start.shape[1], TimedOutputs({}, {}, [])
        for stage in self._stages:
            for name, time in stage.r0_times.items():
                (after,) = Program([time]).array({**values, **result.values}, runs)
                at_time = r0_solver.solve(values, runs, effort, np.nan_to_num(after))
                # Adding 0 times the time makes the output undefined wherever its time is.
                result.values[measure_symbol(name)] = at_time.r0 + 0 * after
                for run, reason in at_time.reasons.items():
                    result.remarks.append((run, reason.within(Cause.NO_R0_AT, name)))
            if stage.output_pass:
                known = {**values, **result.values}
                part = self._compute_pass(stage.output_pass, known, start, effort)
                result.values |= {measure_symbol(name): x for name, x in part.values.items()}
                result.failures |= part.failures
                result.remarks += part.remarks
        return result

    def _compute_pass(
        self, output_pass: OutputPass, values: Values, start: np.ndarray, effort: Effort
    ) -> TimedOutputs:
        """Make one integration, with SciPy as the fallback. Its outputs are given by name."""
        outputs = {name: np.full(start.shape[1], np.nan) for name in output_pass.measures}
        if not len(valid := np.flatnonzero(self.piecewise.system.allows(start).all(axis=0))):
            return TimedOutputs(outputs, {}, [])
        rtol = _EXACT_RTOL if effort is Effort.EXACT else _USUAL_RTOL
        of_valid, failed, remarks = output_pass.compute(take(values, valid), start[:, valid], rtol)
        for name in outputs:
            outputs[name][valid] = of_valid[name]
        failures = {int(valid[place]): reason for place, reason in failed.items()}
        for run in [run for run, reason in failures.items() if reason.cause in _WORTH_RETRYING]:
            from hatgsa.dynamics.reference import piecewise as reference  # SciPy is slow to import.

            by_scipy = reference.timed_outputs(output_pass, take(values, run), start[:, run])
            if not by_scipy.failure:
                del failures[run]
                for name, value in by_scipy.values.items():
                    outputs[name][run] = value
        return TimedOutputs(outputs, failures, [(int(valid[i]), reason) for i, reason in remarks])

    def enter_last_regime(
        self, values: Values, start: np.ndarray, tiers: Tiers
    ) -> tuple[Values, np.ndarray, ReasonsByRun]:
        """Integrate from `start` until the last one-off change has happened.

        Returns:
            The parameters with the last regime, the state then, and why any run did not get there.
        """
        end, reasons = self.forcing.last_regime_start(values, start.shape[1])
        end[list(reasons)], state = 0, start.copy()
        is_valid = self.piecewise.system.allows(start).all(axis=0)
        if len(runs := np.flatnonzero((end > 0) & is_valid)):
            given, integrator = take(values, runs), self.piecewise.integrator
            schedule = self.piecewise.timetable.schedule(given, 0.0, end[runs])
            tier = tiers[-1] if tiers[-1].exact else TIGHT
            batch = Batch(integrator, given, start[:, runs], tier.accuracy, schedule)
            failures = self.piecewise.integrate(batch)
            failures |= reasons_by_run({Reason(Cause.TOO_MANY_STOPS): schedule.too_many}, len(runs))
            state[:, runs] = batch.true_state(MIN_TROUGH_FACTOR)
            for place, reason in failures.items():
                reasons[int(runs[place])] = reason.within(Cause.BEFORE_LAST_SWITCH)
        state[:, list(reasons)] = np.nan
        return self.model.timeline.regime(values, end, AFTER), state, reasons
