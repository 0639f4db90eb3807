"""Finding the runs in which a flow of infection goes negative, and so cures people.

That happens when, say, two reductions of contact are subtracted and add up to more than 1. The
equations can still be solved, so such a run gets a remark and does not fail. Most runs are cleared
by the signs of the flow's factors alone. Only the others are integrated and sampled on the way.
"""

from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from hatgsa.algebra.expression import (
    ZERO,
    Expr,
    allow_empty,
    names_in,
    substitute,
)
from hatgsa.algebra.levels import without_levels
from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.signs import SignRule
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.dense_output import record_states
from hatgsa.dynamics.integrate.schedule import Schedule, as_columns, period_length
from hatgsa.dynamics.remarks import Remarks
from hatgsa.dynamics.trajectories import Trajectories
from hatgsa.model.model import Model
from hatgsa.reasons import Cause, Reason

# The flows are sampled at these fractions of each interval between stops. A factor in time has its
# extremes at the stops or near them. Without stops, the samples span six decades of time instead.
_FRACTIONS = np.array([1e-6, 0.01, 0.25, 0.5, 0.75, 1])
_FRACTIONS_WITHOUT_STOPS = np.geomspace(1e-6, 1, 96)
_ACCURACY = Accuracy(rtol=1e-6, floor=1e-4, trough_share=1e-12)
# A flow must stay negative when the state is scaled by these, which is 100 times its error.
_STATE_FACTORS = (1 - 1e-4, 1 + 1e-4)
_FIRST_CASES = 1e-9  # A rare infection is this share of the largest compartment.
_SETTLING_TIMES = 100  # A long run is followed for so many of its slowest time scale; empirical.
_SAMPLES_AT_ONCE = 2**18  # This bounds the memory.


@dataclass(frozen=True)
class _Flow:
    """A flow of infection.

    Attributes:
        reason: The remark that names it, by its arrow or by its key under `new_infections`.
        rate: Its rate, with every control at 0.
        needs_susceptibles: Whether it vanishes without the uninfected. If not, it may be a net
            growth such as r·I·(1 − I/K), so it need only be positive while infection is rare.
    """

    reason: Reason
    rate: Expr
    needs_susceptibles: bool


def _flows_of_infection(model: Model) -> list[_Flow]:
    """List the flows to check. One that runs back into its source, when that is empty, is net."""
    no_control = dict.fromkeys(model.spec.controls, ZERO)
    candidates = [
        (Reason(Cause.NEGATIVE_FLOW, name=flow.arrow), flow.source, flow.rate)
        for flow in model.flows
        if flow.infects(model.infected)
    ]
    if not model.flows:
        candidates = [
            (Reason(Cause.NEGATIVE_FLOW, name, name=f"new_infections.{name}"), None, rate)
            for name, rate in model.new_infections.items()
        ]
    flows = []
    for reason, source, rate in candidates:
        (rate,) = substitute([rate], no_control)
        emptied = dict.fromkeys([source] if source else model.uninfected, ZERO)
        (when_empty,) = substitute([rate], emptied)
        if not (source and names_in(when_empty).intersection(model.infected)):
            (guarded,) = allow_empty([rate], model.compartments)
            flows.append(_Flow(reason, guarded, when_empty is ZERO))
    return flows


class NegativeFlowCheck:
    """Checks the flows of infection of the model that `trajectories` integrates."""

    def __init__(self, trajectories: Trajectories) -> None:
        self.model, self._trajectories = trajectories.model, trajectories
        self._flows = _flows_of_infection(self.model)
        self._rates = Program(flow.rate for flow in self._flows)
        self._signs = SignRule([flow.rate for flow in self._flows], self.model.compartments)
        self._depends_on_time = self.model.timeline.moves(*(flow.rate for flow in self._flows))
        self._fractions = _FRACTIONS if self.model.has_timetable else _FRACTIONS_WITHOUT_STOPS

    def remarks(self, values: Values, start: np.ndarray, last_switch: Any) -> Remarks:
        """Name the flows that go negative in each run.

        Args:
            values: The parameters and the timed outputs.
            start: The state at time 0, (compartments, runs).
            last_switch: When each run enters its last regime, or None if it has no long run.
        """
        runs = np.arange(start.shape[1])
        if not self._depends_on_time:
            runs = runs[~np.broadcast_to(self._signs.nonnegative(as_columns(values)), len(runs))]
        if not len(runs):
            return {}
        end = self._end(values, start, last_switch)[runs]
        of_suspects = self._search(take(values, runs), start[:, runs], end)
        return {int(runs[place]): reasons for place, reasons in of_suspects.items()}

    def _end(self, values: Values, start: np.ndarray, last_switch: Any) -> np.ndarray:
        """Return how far each run matters: to its last timed output, or into its long run."""
        model, timeline = self.model, self.model.timeline
        ends = Program(x.end for x in model.measures.values() if x.kind != "R0_at")(values)
        if last_switch is not None and timeline.period:
            ends.append(last_switch + period_length(timeline, values))
        elif last_switch is not None:
            regime = timeline.regime(values)
            slowest_rate = self._trajectories.system.turnover_range(regime, start)[0]
            ends.append(last_switch + _SETTLING_TIMES / slowest_rate)
        finite = (np.where(np.isfinite(end), end, 0) for end in ends)
        return reduce(np.maximum, finite, np.zeros(start.shape[1]))

    def _search(self, values: Values, start: np.ndarray, end: np.ndarray) -> Remarks:
        timetable = self._trajectories.kernel(False)[1]
        schedule = Schedule(np.outer(end, [0, 1]), {}, np.zeros(len(end), dtype=bool))
        if timetable:
            schedule = timetable.schedule(values, 0.0, end)
        is_usable = np.isfinite(start).all(axis=0) & (end > 0) & ~schedule.too_many
        usable, remarks = np.flatnonzero(is_usable), Remarks()
        at_once = max(1, _SAMPLES_AT_ONCE // (schedule.edges.shape[1] * len(self._fractions)))
        for runs in (usable[first : first + at_once] for first in range(0, len(usable), at_once)):
            if self._depends_on_time:
                at_times = self._sampled(take(values, runs), schedule.rows(runs))[1]
                runs = runs[~np.broadcast_to(self._signs.nonnegative(at_times), len(runs))]
            if len(runs):
                negative = self._negative(take(values, runs), start[:, runs], schedule.rows(runs))
                for place in np.flatnonzero(negative.any(axis=0)):
                    remarks[int(runs[place])] = self._reasons(negative[:, place])
        return remarks

    def _sampled(self, values: Values, schedule: Schedule) -> tuple[np.ndarray, Values]:
        """Return rising times, (rows, samples), and the values with which to read flows then."""
        starts, ends = schedule.edges[:, :-1, None], schedule.edges[:, 1:, None]
        times = np.minimum(starts + (ends - starts) * self._fractions, ends).reshape(
            len(starts), -1
        )
        # An empty interval at the end of a run is read on the near side of its last stop.
        middles = np.where(ends > starts, (starts + ends) / 2, 0)[:, :, 0]
        during = np.repeat(np.maximum.accumulate(middles, axis=1), len(self._fractions), axis=1)
        return times, self.model.timeline.at(as_columns(values), times, during)

    def _negative(self, values: Values, start: np.ndarray, schedule: Schedule) -> np.ndarray:
        """Return a mask, (flows, runs), of the flows that are negative at some sampled time."""
        model, (times, at_times) = self.model, self._sampled(values, schedule)
        shape = start.shape[1], times.shape[1]

        def is_negative(states: np.ndarray) -> np.ndarray:
            given = {**at_times, **dict(zip(model.compartments, states, strict=True))}
            return self._rates.array(given, *shape, operations=WITHOUT_NOISE) < 0

        is_infected = np.isin(model.compartments, model.infected)[:, None]
        rare = np.where(is_infected, _FIRST_CASES * start.max(axis=0), start)
        negative = is_negative(rare[:, :, None])
        if on_path := [i for i, flow in enumerate(self._flows) if flow.needs_susceptibles]:
            integrator, timetable = self._trajectories.kernel(False)
            batch = Batch(integrator, values, start, _ACCURACY, schedule if timetable else None)
            states = np.moveaxis(record_states(batch, np.broadcast_to(times, shape)), 2, 0)
            robustly = reduce(and_, (is_negative(factor * states) for factor in _STATE_FACTORS))
            negative[on_path] = robustly[on_path]
        return np.any(negative, axis=2)

    def _reasons(self, is_negative: np.ndarray) -> list[Reason]:
        """Name each negative flow, but only the first of those that differ just in their levels."""
        reasons: dict[str, Reason] = {}
        for reason in (self._flows[i].reason for i in np.flatnonzero(is_negative)):
            reasons.setdefault(without_levels(reason.name), reason)
        return list(reasons.values())
