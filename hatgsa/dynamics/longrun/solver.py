"""The long-run state of any run, including one in which something grows or shrinks for ever.

A run is first solved as it is written. If a counter grows without bound, the run is solved again
without it. If a population does, or if infection drives one to extinction, the run is solved again
in shares. A failed attempt in shares changes nothing, whereas a failed attempt without counters
replaces the reason for the failure.

A population is not followed in shares if the model has no infected compartments, if only SciPy saw
it grow, or if it grows too slowly under forcing to reach the ceiling. Such a run stays failed.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.dense_output import OutputFunction
from hatgsa.dynamics.longrun.options import FIRM, LOOSE, LongRunOptions
from hatgsa.dynamics.longrun.reductions import (
    LIMIT_SCALE,
    VANISHING_SHARE,
    Reduction,
    ShareParameters,
    Timing,
)
from hatgsa.dynamics.longrun.result import Attractor, LongRun, no_outputs
from hatgsa.model.model import Model
from hatgsa.model.structure import connected, counters, influences, reachable, transfers
from hatgsa.reasons import Cause

Names = frozenset[str]

# A compartment has grown with its population if it has passed this multiple of the largest initial
# value. That is half way, in digits, to the ceiling at which a run is stopped.
_GROWN = 1e15
# A rate per head below this share of the system's own rates is put down to rounding.
_ROUNDING = 1e-12
# Growth per head rises with size if it is this many times larger at a far greater size, beyond
# that share of the system's fastest rate. Both are empirical.
_ACCELERATION, _ACCELERATION_FLOOR = 1.1, 1e-9
# Shares that depend on the path would depend on the true size along it too, which the reduced
# system does not know. So the exact tier and SciPy, which accept such states, are left out,
# whatever accuracy the caller asked for. Under forcing, shooting may still accept such an orbit.
_IN_SHARES = LongRunOptions((LOOSE, FIRM), scipy_fallback=False)


@dataclass
class ReducedRuns:
    """Some runs that were settled in a reduced form. Arrays have those runs on their last axis.

    Attributes:
        reduction: That form.
        runs: Their positions among all the runs.
        state: Their long-run states, in the reduced system's terms.
        outputs: The model's outputs there, or their limits.
        values, start: The reduced system's parameters and initial states.
    """

    reduction: Reduction
    runs: np.ndarray
    state: np.ndarray
    outputs: np.ndarray
    values: Values
    start: np.ndarray


@dataclass
class _Problem:
    """The arguments of one call of `solve`, and its results so far."""

    values: Values
    start: np.ndarray
    options: LongRunOptions
    outputs: OutputFunction
    result: LongRun
    reduced: list[ReducedRuns] = field(default_factory=list)


class LongRunSolver:
    """Finds the long-run states of one system.

    Args:
        rates, groups, signed: As for `System`.
        counters: The compartments that affect no infected one, and may be left out if they grow.
        populations: The sets of compartments to follow in shares if they grow or die out.
        timing: How the system depends on time, if it may.

    Attributes:
        reduction: Given `dropped`, `scaled` and `scale`, it builds a `Reduction` once and keeps it.
        as_written: The form in which nothing is reduced.
    """

    def __init__(
        self,
        rates: Mapping[str, Expr],
        groups: Sequence[Sequence[str]] = (),
        signed: bool = False,
        counters: Collection[str] = (),
        populations: Sequence[Sequence[str]] = (),
        timing: Timing | None = None,
    ) -> None:
        self.reduction = cache(lambda *form: Reduction(rates, groups, signed, timing, *form))
        self.as_written: Reduction = self.reduction()
        self.names, self.system = np.array(list(rates), dtype=str), self.as_written.system
        self.counters, self.populations = Names(counters), list(map(Names, populations))
        self._is_forced = bool(timing and timing.timeline.period)
        jumps = timing.jumps if timing else dict.fromkeys(rates, ZERO)
        self._influences = influences({name: rate + jumps[name] for name, rate in rates.items()})

    def solve(
        self,
        values: Values,
        start: np.ndarray,
        options: LongRunOptions,
        outputs: OutputFunction = no_outputs,
        viable: Mapping[Names, np.ndarray] | None = None,
    ) -> tuple[LongRun, list[ReducedRuns]]:
        """Follow each run from `start`, (compartments, runs).

        Args:
            values: The parameters; for a timed system, those of a regime.
            outputs: What to average over a cycle, and to take the limit of in a reduced run.
            viable: For each population that infection could end, a mask, (runs,), of where it
                is taken to live on without infection.

        Returns:
            The result, whose state is NaN in what has no long-run value; and the runs that were
            settled in a reduced form.
        """
        result = self.as_written.solver.solve(values, start, options, outputs)
        problem = _Problem(values, start, options, outputs, result)
        self._reduce_growth(problem, self.as_written, np.arange(start.shape[1]), result)
        self._reduce_extinction(problem, viable or {})
        return result, problem.reduced

    def without(self, counters: Collection[str]) -> Reduction:
        """Return the form that leaves out these counters, and whatever they influence."""
        dropped = self._downstream(counters)
        return self.reduction(dropped) if dropped else self.as_written

    def holds_a_share(self, reduction: Reduction, names: Collection[str]) -> np.ndarray:
        """Mask the reduction's compartments that are among `names` and can hold a share.

        One that keeps its own size, while the rest of its population grows, holds no share of it.
        """
        outgrown = self._populations_of(reduction.scaled) - reduction.scaled
        return np.isin(reduction.system.states, list(set(names) - outgrown))

    def blows_up(self, members: Names, values: Values, start: np.ndarray) -> np.ndarray:
        """Mask the runs whose growth is taken to end in finite time, and so has no R0 or limit.

        This is a heuristic. It compares the growth per head at two huge sizes, with the initial
        composition and at the regime's time. A rise counts, and so does an undefined value.
        """
        reduction = self.reduction(Names(), members, LIMIT_SCALE)
        fastest_rate = self.system.turnover_range(values, start)[1]
        shares = reduction.share_parameters(start, fastest_rate)
        values = reduction.parameters(values, start, shares)
        near, far = (reduction.growth_rate(values, start, further) for further in (False, True))
        return ~(far <= _ACCELERATION * np.abs(near) + _ACCELERATION_FLOOR * fastest_rate)

    def _downstream(self, names: Collection[str]) -> Names:
        return Names(reachable(names, self._influences))

    def _populations_of(self, names: Names) -> Names:
        return Names().union(*(members for members in self.populations if members & names))

    def _rows(self, names: Names) -> np.ndarray:
        return np.array([name in names for name in self.system.states], dtype=bool)

    def _reduce_growth(
        self, problem: _Problem, reduction: Reduction, runs: np.ndarray, attempt: LongRun
    ) -> None:
        """Solve again the runs that grew without bound in this `attempt`, with nothing scaled."""
        if not attempt.unbounded.any():
            return
        last_state = np.full((len(self.names), len(runs)), np.nan)
        last_state[reduction.is_kept] = attempt.last_state
        has_grown = last_state > _GROWN * problem.start[:, runs].max(axis=0, initial=1)
        alike = defaultdict(list)
        for run in np.flatnonzero(attempt.unbounded.any(axis=0)).tolist():
            if attempt.reasons[run].cause is Cause.UNBOUNDED:
                alike[attempt.unbounded[:, run].tobytes(), has_grown[:, run].tobytes()].append(run)
        for places in alike.values():
            kept_names = self.names[reduction.is_kept]
            unbounded = Names(kept_names[attempt.unbounded[:, places[0]]].tolist())
            grown = Names(self.names[has_grown[:, places[0]]].tolist())
            if unbounded & self.counters:
                # All such counters are dropped at once, since each reduction must be compiled.
                dropped = reduction.dropped | self._downstream((unbounded | grown) & self.counters)
                if len(dropped) < len(self.names):
                    self._solve_reduced(problem, self.reduction(dropped), runs[places])
            else:
                state = last_state[:, places]
                self._solve_in_shares(problem, reduction.dropped, grown, runs[places], state)

    def _solve_in_shares(
        self,
        problem: _Problem,
        dropped: Names,
        grown: Names,
        runs: np.ndarray,
        last_state: np.ndarray,
    ) -> None:
        """Go on in shares from `last_state`, since the limit of the shares may depend on it.

        First only what has `grown` is scaled, so that a saturating rate still acts on what has
        stayed small. If that does not settle, the whole population is scaled.
        """
        if not (population := self._populations_of(grown - self.counters)):
            return
        values, initial = take(problem.values, runs), problem.start[:, runs]
        rates = self.system.rates(values, np.nan_to_num(last_state))
        slowest_rate = self.system.turnover_range(values, initial)[0]
        has_limit = ~self.blows_up(population, values, initial)
        known = np.where(np.abs(rates) <= _ROUNDING * slowest_rate * last_state, last_state, np.nan)
        for scaled in dict.fromkeys([grown & population, population - dropped]):
            left_out = self._downstream(self.counters - scaled)
            reduction = self.reduction(left_out, scaled - left_out, LIMIT_SCALE)
            start, rows = np.maximum(last_state, 0), reduction.is_scaled
            start[rows] *= initial.sum(axis=0) / start[rows].sum(axis=0)
            if (pending := has_limit & (problem.result.attractor[runs] == Attractor.FAILED)).any():
                self._solve_reduced(
                    problem, reduction, runs[pending], (start[:, pending], known[:, pending])
                )

    def _reduce_extinction(self, problem: _Problem, viable: Mapping[Names, np.ndarray]) -> None:
        """Solve again, in shares, the runs in which infection has ended a viable population."""
        state, attractor = problem.result.state, problem.result.attractor
        is_gone = {
            members: (state[self._rows(members - self.counters)] == 0).all(axis=0)
            for members in self.populations
        }
        killed = [
            is_gone[members] & is_viable & problem.start[self._rows(members)].any(axis=0)
            for members, is_viable in viable.items()
        ]
        settled = attractor == Attractor.EQUILIBRIUM
        settled |= (attractor == Attractor.CYCLE) & self._is_forced
        alike = defaultdict(list)
        for run in np.flatnonzero(np.any(killed, axis=0) & settled).tolist():
            gone = (
                members
                for members in self.populations
                if is_gone[members][run] and (members not in viable or viable[members][run])
            )
            empty = Names(self.names[state[:, run] == 0].tolist())
            alike[Names().union(*gone) & empty].append(run)
        for scaled, runs in alike.items():
            dropped = self._downstream(self.counters - scaled)
            reduction = self.reduction(dropped, scaled - dropped, 1 / LIMIT_SCALE)
            self._solve_reduced(problem, reduction, np.array(runs))

    def _solve_reduced(
        self,
        problem: _Problem,
        reduction: Reduction,
        runs: np.ndarray,
        resume: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        """Solve these runs in a reduced form, and overwrite the result of each that settles.

        They start from their initial values, unless `resume` gives a later state and the long-run
        values of what is dropped.
        """
        result, outputs = problem.result, reduction.output_function(problem.outputs)
        values, initial = take(problem.values, runs), problem.start[:, runs]
        start, known = resume or (initial, result.state[:, runs])
        shares = reduction.share_parameters(start, self.system.turnover_range(values, initial)[1])
        values, start = reduction.parameters(values, known, shares), start[reduction.is_kept]
        options = _IN_SHARES if reduction.scaled else problem.options
        attempt = reduction.solver.solve(values, start, options, outputs)

        output_values = outputs(values, attempt.state)
        for run in np.flatnonzero(attempt.attractor == Attractor.CYCLE).tolist():
            output_values[:, run] = attempt.cycle_outputs[run]
        state = reduction.full_state(values, attempt.state)
        settled = attempt.attractor != Attractor.FAILED
        if reduction.scaled:
            output_values, growth_rate = output_values[:-1], output_values[-1]
            settled &= self._is_true_limit(reduction, shares, state, growth_rate)
            state[reduction.is_scaled] = np.nan if reduction.scale > 1 else 0
        else:
            result.reasons |= {int(runs[run]): reason for run, reason in attempt.reasons.items()}

        done = runs[settled]
        result.attractor[done] = attempt.attractor[settled]
        result.period[done], result.state[:, done] = attempt.period[settled], state[:, settled]
        for run in done.tolist():
            result.reasons.pop(run, None)
        problem.reduced.append(
            ReducedRuns(
                reduction,
                done,
                attempt.state[:, settled],
                output_values[:, settled],
                take(values, np.flatnonzero(settled)),
                start[:, settled],
            )
        )
        if not reduction.scaled:
            self._reduce_growth(problem, reduction, runs, attempt)

    def _is_true_limit(
        self,
        reduction: Reduction,
        shares: ShareParameters,
        state: np.ndarray,
        growth_rate: np.ndarray,
    ) -> np.ndarray:
        """Mask the runs that go on growing, or shrinking, with every scaled population in step."""
        onward_rate = growth_rate if reduction.scale > 1 else -growth_rate
        is_limit = onward_rate >= -_ROUNDING * shares.restoring_rate
        # A lone compartment may die out faster than the rest, since it has no shares to lose.
        min_members = 1 if reduction.scale > 1 else 2
        for members in (members & reduction.scaled for members in self.populations):
            if len(members) >= min_members:
                is_limit &= state[self._rows(members)].sum(axis=0) > VANISHING_SHARE * shares.total
        return is_limit


def long_run_solver(
    model: Model,
    rates: Mapping[str, Expr],
    jumps: Mapping[str, Expr],
    groups: Sequence[Sequence[str]],
) -> LongRunSolver:
    """Return the solver for all of a model's compartments, with these rates, jumps and groups."""
    populations = connected(model.compartments, transfers(model)) if model.infected else []
    timing = Timing(model.timeline, jumps, list(model.outputs.values()))
    return LongRunSolver(rates, groups, not model.infected, counters(model), populations, timing)
