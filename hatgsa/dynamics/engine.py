"""A model's R0, long-run state and outputs, for many sets of parameters.

`Engine.evaluate` takes each block of runs through three steps:

1. `initial_results` finds R0, the state at time 0 and the timed outputs.
2. `solve_long_run` integrates to the last regime, and from there to an equilibrium or a cycle.
3. `Readout` reads the outputs and the status off that state, and each run is given its remarks.
"""

import copy
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hatgsa.algebra.expression import ZERO, names_in, substitute
from hatgsa.algebra.polynomial import expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.blocks import in_blocks
from hatgsa.dynamics.longrun.options import ALL_TIERS, LongRunOptions, Tiers
from hatgsa.dynamics.longrun.result import LongRun
from hatgsa.dynamics.longrun.solver import long_run_solver
from hatgsa.dynamics.negative_flows import NegativeFlowCheck
from hatgsa.dynamics.r0.averaged import AveragedR0
from hatgsa.dynamics.r0.disease_free import DiseaseFreeStates
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.dynamics.r0.solver import R0Solver
from hatgsa.dynamics.readout import Readout
from hatgsa.dynamics.remarks import Remarks, remarks_before_long_run, remarks_on_long_run
from hatgsa.dynamics.results import FinalResults, InitialResults, Outcomes
from hatgsa.dynamics.trajectories import Trajectories
from hatgsa.dynamics.transient import TransientSolver
from hatgsa.model.conditioning import conditioned
from hatgsa.model.counting import trending_totals, without_trending_totals
from hatgsa.model.model import Model
from hatgsa.model.scope import GROWTH_RATE, R_START, measure_symbol
from hatgsa.model.troughs import trough_groups
from hatgsa.reasons import Cause, Reason, ReasonsByRun, reasons_by_run

T = TypeVar("T")

_BRIEF_PERIODS = 4096  # A long run that no output needs gets this long, which takes some seconds.


class Engine:
    """Solves one model.

    In each method, `values` gives parameters by name, each as one number or as an array with one
    for each of the `runs`. A parameter that is left out takes its baseline, unless the method says
    that it needs complete values.

    Args:
        long_run: Whether to find the long-run state. By default it is found unless every output
            is timed. Without it, a run's status is `not_run`.
    """

    def __init__(self, model: Model, long_run: bool | None = None) -> None:
        self.model = model
        self.long_run = model.needs_long_run(model.outputs) if long_run is None else long_run
        self._max_periods = np.inf
        self.output_names = ["R0", *model.outputs]
        rates, groups = conditioned(model, model.rates), trough_groups(model, model.rates)
        lasting_rates, lasting_jumps = (
            without_trending_totals(model, x) for x in (rates, model.jumps)
        )
        self.long_run_solver = long_run_solver(model, lasting_rates, lasting_jumps, groups)
        self.system = self.long_run_solver.system
        self.transient = TransientSolver(model, rates, groups) if model.timed else None
        self.r0_solver = R0Solver(model)
        self.trajectories = Trajectories(model, self.system, self.transient, self.initial_states)
        self._flow_check = NegativeFlowCheck(self.trajectories)
        self._trending_rows = np.isin(model.compartments, list(trending_totals(model)))
        self.initial = Program(model.initial)
        self._readout = Readout(model, self.long_run_solver)
        self.outputs_at = self._readout.outputs_at
        timed = (x for m in model.measures.values() for x in (m.formula, m.start, m.end))
        self._derived = names_in(*model.outputs.values(), *timed) & {"R0", R_START, GROWTH_RATE}
        self._hosts = {
            next(name for name in model.uninfected if name in members): members
            for members in self.long_run_solver.populations
            if members & set(model.infected) and members & set(model.uninfected)
        }
        self._has_fixed_outflow = bool(model.infected) and any(
            flow.source in model.uninfected
            and any(expand(substitute([flow.rate], {flow.source or "": ZERO})))
            for flow in model.flows
        )

    def with_brief_long_run(self) -> "Engine":
        """Return an engine that finds the long run too, for display, but does not try for long."""
        engine = copy.copy(self)
        engine.long_run, engine._max_periods = True, _BRIEF_PERIODS
        return engine

    def evaluate(
        self,
        values: Values,
        runs: int,
        n_jobs: int = 1,
        tiers: Tiers = ALL_TIERS,
        earlier: Values | None = None,
    ) -> Outcomes:
        """Compute R0, every output and the status of each run, in `n_jobs` threads.

        Args:
            tiers: The attempts at the long run. If the first is exact, R0 and the timed outputs
                are computed at exact effort too.
            earlier: Parameters that had other values before time 0, as those that a scenario
                changes do. They only decide the state under `start: equilibrium`. R0 uses
                `values`, with the switches as they are before time 0.
        """
        outcomes = Outcomes.empty(self.output_names, self.system.size, runs)

        def do_block(block: Values, rows: slice) -> dict[int, tuple[Reason, ...]]:
            count = rows.stop - rows.start
            initial = self.initial_results(block, count, tiers, take(earlier or {}, rows))
            final = self.solve_long_run(initial, tiers)
            long_run, infection_lasts = final.long_run, self._readout.infection_lasts(final)
            failures = long_run.reasons | initial.failures
            outcomes.outputs[0, rows] = initial.r0.r0
            outcomes.outputs[1:, rows] = self._readout.outputs(final, self.long_run)
            outcomes.state[:, rows], outcomes.period[rows] = long_run.state, long_run.period
            outcomes.state[self._trending_rows, rows] = np.nan
            outcomes.status[rows] = self._readout.statuses(long_run, infection_lasts, failures)

            counting = self.long_run_solver.counters
            later = remarks_on_long_run(
                self.model, counting, self._hosts, long_run.state, final.reduced, infection_lasts
            )
            reasons = {
                run: (*initial.remarks.get(run, ()), *later.get(run, ()))
                for run in {**initial.remarks, **later}
            }
            reasons |= {run: (failure,) for run, failure in failures.items()}
            for run, flows in self.negative_flows(initial, final).items():
                reasons[run] = (*reasons.get(run, ()), *flows)
            return {rows.start + run: of_run for run, of_run in reasons.items()}

        for reasons in self._in_blocks(do_block, values, runs, n_jobs):
            outcomes.reasons |= reasons
        return outcomes

    def initial_results(
        self, values: Values, runs: int, tiers: Tiers = ALL_TIERS, earlier: Values | None = None
    ) -> InitialResults:
        """Compute all that comes before the long run, from complete `values`."""
        effort = Effort.EXACT if tiers and tiers[0].exact else Effort.USUAL
        r0 = self.r0_solver.solve(values, runs, effort)
        start, failures = self.initial_states(values, runs, earlier, tiers)
        values, of_timed_outputs = {**values, "R0": r0.r0}, []
        if R_START in self._derived:
            values[R_START] = self.r0_solver.r_start(values, start, effort)
        if GROWTH_RATE in self._derived:
            values[GROWTH_RATE] = self.r0_solver.growth_rate(r0, effort)
        if self.transient:
            timed = self.transient.timed_outputs(self.r0_solver, values, start, effort)
            values, failures = values | timed.values, timed.failures | failures
            of_timed_outputs = timed.remarks
        remarks = remarks_before_long_run(self.model, r0, start, of_timed_outputs)
        return InitialResults(values, r0, start, failures, remarks)

    def initial_states(
        self, values: Values, runs: int, earlier: Values | None = None, tiers: Tiers = ALL_TIERS
    ) -> tuple[np.ndarray, ReasonsByRun]:
        """Return the states at time 0, (compartments, runs), and why any run has none.

        `values` must be complete. The other arguments are as for `evaluate`.
        """
        if not self.transient:
            return self.initial.array(values, runs), {}
        reasons = self.model.timeline.failures(values, runs)
        if self.model.spec.start:
            values = {**values, **(earlier or {})}
        initial = self.initial.array(values, runs)
        invalid = {
            Reason(Cause.INVALID_INITIAL_VALUE, name): ~self.system.allows(row)
            for name, row in zip(self.system.states, initial, strict=True)
        }
        reasons |= reasons_by_run(invalid, runs)
        initial[:, list(reasons)] = np.nan
        if not self.model.spec.start:
            return initial, reasons
        start, unsettled = self.transient.starting_equilibrium(values, initial, self._usable(tiers))
        return start, unsettled | reasons

    def solve_long_run(self, initial: InitialResults, tiers: Tiers = ALL_TIERS) -> FinalResults:
        """Follow each run into its last regime, and from there to its long-run state.

        An engine without `long_run` leaves every run undecided.
        """
        values, start, failures = initial.values, initial.start, ReasonsByRun()
        if not self.long_run:
            at_no_time = self.model.timeline.at(values, np.float64("nan"))
            return FinalResults(at_no_time, start, LongRun(*start.shape), [])
        if self.transient:
            values, start, failures = self.transient.enter_last_regime(values, start, tiers)
        # A population counts as viable if it lives on without infection before time 0. The last
        # regime's own disease-free state is not computed.
        solver, r0, viable = self.long_run_solver, initial.r0, {}
        for members in self._hosts.values():
            rows = np.isin(self.model.uninfected, list(members - solver.counters))
            viable[members] = r0.at_start | (r0.disease_free[rows] > 0).any(axis=0)
        options = LongRunOptions(self._usable(tiers), max_periods=self._max_periods)
        long_run, reduced = solver.solve(values, start, options, self.outputs_at, viable)
        long_run.reasons |= failures
        return FinalResults(values, start, long_run, reduced)

    def negative_flows(self, initial: InitialResults, final: FinalResults) -> Remarks:
        """Name the flows of infection that go negative in each run, while any output follows it."""
        last_switch = final.values.get(TIME, 0.0) if self.long_run else None
        return self._flow_check.remarks(initial.values, initial.start, last_switch)

    def _usable(self, tiers: Tiers) -> Tiers:
        # A loose step could slide along 0 where a fixed outflow goes on draining a compartment.
        return tuple(tier for tier in tiers if tier.thorough or not self._has_fixed_outflow)

    def r0(
        self,
        values: Values,
        runs: int,
        effort: Effort = Effort.USUAL,
        disease_free: DiseaseFreeStates | None = None,
    ) -> np.ndarray:
        """Return R0 alone, (runs,). It is quicker if the `disease_free` states are given."""

        def do_block(block: Values, rows: slice) -> np.ndarray:
            places = np.arange(rows.start, rows.stop)
            known = disease_free.of_runs(places) if disease_free else None
            return self.r0_solver.solve(block, len(places), effort, disease_free=known).r0

        return np.concatenate([np.empty(0), *self._in_blocks(do_block, values, runs)])

    def disease_free(self, values: Values, runs: int, effort: Effort) -> DiseaseFreeStates:
        """Return the disease-free states of a model that is not timed, for `r0` to use."""

        def do_block(block: Values, rows: slice) -> DiseaseFreeStates:
            return self.r0_solver.disease_free.solve(block, rows.stop - rows.start, effort)

        return DiseaseFreeStates.joined(self._in_blocks(do_block, values, runs))

    def r_start(self, values: Values, runs: int) -> np.ndarray:
        """Return the reproduction number, (runs,), at the state at time 0."""

        def of_block(block: Values, count: int) -> np.ndarray:
            return self.r0_solver.r_start(block, self.initial_states(block, count)[0])

        return self.each(of_block, values, runs)

    def averaged_r0(self, values: Values, runs: int) -> np.ndarray:
        """Return R0, (runs,), of the rates averaged over the period."""
        return self.each(AveragedR0(self.r0_solver).r0, values, runs)

    def derived(self, values: Values, runs: int) -> dict[str, np.ndarray]:
        """Return R0, R_start, growth_rate and the timed outputs, as a time course needs them.

        Each is (runs,), and is NaN unless an output that changes over time reads it.
        """
        model, symbols = self.model, [*self._derived, *map(measure_symbol, self.model.measures)]
        read = names_in(*(x for name, x in model.outputs.items() if not model.is_timed(name)))
        derived = dict.fromkeys(symbols, np.full(runs, np.nan))
        if needed := read.intersection(symbols):
            parts = self._in_blocks(
                lambda block, rows: self.initial_results(block, rows.stop - rows.start),
                values,
                runs,
            )
            derived |= {name: np.concatenate([x.values[name] for x in parts]) for name in needed}
        return derived

    def complete(self, values: Values) -> Values:
        """Add the baseline of each parameter that `values` leave out."""
        return {**self.model.baseline, **values}

    def each(
        self, work: Callable[[Values, int], np.ndarray], values: Values, runs: int
    ) -> np.ndarray:
        """Join the results, (runs,), of `work` on the complete values and size of each block."""
        parts = self._in_blocks(lambda x, rows: work(x, rows.stop - rows.start), values, runs)
        return np.concatenate([np.empty(0), *parts])

    def _in_blocks(
        self, work: Callable[[Values, slice], T], values: Values, runs: int, n_jobs: int = 1
    ) -> list[T]:
        return in_blocks(work, self.complete(values), runs, n_jobs, self.system.size)
