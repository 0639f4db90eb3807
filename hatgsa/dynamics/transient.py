"""A timed model from its start to its last regime."""

from collections.abc import Mapping, Sequence

import numpy as np

from hatgsa.algebra.expression import Expr
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values, take
from hatgsa.compiler.observers import Observers
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.forcing import Forcing, marked
from hatgsa.dynamics.integrate.piecewise import BROKE_DOWN, TOO_LONG, Driven
from hatgsa.dynamics.integrate.schedule import TOO_MANY
from hatgsa.dynamics.integrate.timed_outputs import Round, rounds_of
from hatgsa.dynamics.longrun.autonomous import CYCLES, TIGHT, Tier
from hatgsa.dynamics.longrun.solver import Fates
from hatgsa.dynamics.r0.next_generation import NextGeneration
from hatgsa.model.model import Model
from hatgsa.model.scope import measure_symbol
from hatgsa.model.timeline import AFTER

NO_START = "there is no equilibrium to start from"
_LEAST = 1e-100  # of its level in a trough, at which a group enters the last regime


class History:
    """`values` must be complete. What fails is NaN, and is given with its reason."""

    def __init__(
        self, model: Model, rates: Mapping[str, Expr], groups: Sequence[Sequence[str]]
    ) -> None:
        self.model, self.timeline = model, model.timeline
        self._parts = model.timeline, rates, model.jumps, groups, not model.infected
        self.driven = Driven(*self._parts)
        self.forcing = Forcing(self.driven.timetable, rates, model.jumps)
        self.rounds = [
            (
                {name: x.end for name, x in some.items() if x.kind == "R0_at"},
                Round(model, rates, groups, own) if own else None,
            )
            for some in rounds_of(model)
            for own in [{name: x for name, x in some.items() if x.kind != "R0_at"}]
        ]

    def watching(self, watch: Observers) -> Driven:
        return Driven(*self._parts, watch)

    def equilibrium(
        self, fates: Fates, values: Values, typed: np.ndarray, tiers: tuple[Tier, ...]
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Where the regime before time 0 settles. A counter that grows keeps its typed value."""
        fate, _ = fates.settle(self.timeline.regime(values), typed, tiers, at_phase=True)
        counting = np.isin(self.model.compartments, list(fates.counters))[:, None]
        state = np.where(counting & np.isnan(fate.state), typed, fate.state)
        faults = {
            "it grows for ever": np.isnan(state).any(axis=0),
            "it keeps oscillating": fate.kind == CYCLES,
        }
        reasons = marked(faults, typed.shape[1]) | fate.reasons
        state[:, list(reasons)] = np.nan
        return state, {run: f"{NO_START}: {why}" for run, why in reasons.items()}

    def measure(
        self, generation: NextGeneration, values: Values, start: np.ndarray, effort: str
    ) -> tuple[dict[str, np.ndarray], dict[int, str], dict[int, str]]:
        """The timed outputs by their symbols; why any run failed; and why any lacks an R0."""
        runs, found = start.shape[1], dict[str, np.ndarray]()
        reasons, remarks = dict[int, str](), dict[int, str]()
        valid = np.flatnonzero(self.driven.system.allows(start).all(axis=0))
        for numbers, some in self.rounds:
            for name, time in numbers.items():
                (after,) = Program([time]).array({**values, **found}, runs)
                invasion = generation.evaluate(values, runs, effort, np.nan_to_num(after))
                found[measure_symbol(name)] = invasion.r0 + 0 * after
                remarks |= {run: f"no {name}: {why}" for run, why in invasion.reasons.items()}
            if not some:
                continue
            given = take({**values, **found}, valid)
            own = {name: np.full(runs, np.nan) for name in some.measures}
            if len(valid):
                read, failed = some.run(
                    given, start[:, valid], 1e-11 if effort == "exact" else 1e-8
                )
                for place in [x for x, why in failed.items() if why in (TOO_LONG, BROKE_DOWN)]:
                    from hatgsa.dynamics.reference import (
                        piecewise as timed_reference,  # slow to import, seldom needed
                    )

                    again = timed_reference.measures(
                        some, take(given, place), start[:, valid[place]]
                    )
                    if not again.failure:
                        del failed[place]
                        for name, value in again.values.items():
                            read[name][place] = value
                for name in own:
                    own[name][valid] = read[name]
                reasons |= {int(valid[place]): why for place, why in failed.items()}
            found |= {measure_symbol(name): x for name, x in own.items()}
        return found, reasons, remarks

    def lead_in(
        self, values: Values, start: np.ndarray
    ) -> tuple[Values, np.ndarray, dict[int, str]]:
        """The values of the last regime, and the state at a time from which it holds."""
        end, reasons = self.forcing.last_change(values, start.shape[1])
        end[list(reasons)], state = 0, start.copy()
        valid = self.driven.system.allows(start).all(axis=0)
        if len(runs := np.flatnonzero((end > 0) & valid)):
            own = take(values, runs)
            schedule = self.driven.timetable.schedule(own, 0.0, end[runs])
            batch = Batch(self.driven.integrator, own, start[:, runs], TIGHT.accuracy, schedule)
            failed = self.driven.run(batch) | marked({TOO_MANY: schedule.too_many}, len(runs))
            state[:, runs] = batch.true_state(_LEAST)
            reasons |= {int(runs[i]): f"before its last switch, {why}" for i, why in failed.items()}
        state[:, list(reasons)] = np.nan
        return self.timeline.regime(values, end, AFTER), state, reasons
