"""A system that follows a timeline, in the compiled engine."""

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
from hatgsa.dynamics.integrate.dense_output import course_integrator
from hatgsa.dynamics.integrate.schedule import Timetable, instant
from hatgsa.dynamics.longrun.autonomous import GROWS
from hatgsa.model.timeline import Timeline

_STEPS = (3_000, 30_000, 300_000)  # in turn, and more for each stop; a stuck run is found early


TOO_LONG, BROKE_DOWN = "it takes too many steps", "the integration broke down"
OVERDRAWS = "moves more than there is in"


class Driven:
    def __init__(
        self,
        timeline: Timeline,
        rates: Mapping[str, Expr],
        jumps: Mapping[str, Expr],
        groups: Sequence[Sequence[str]] = (),
        signed: bool = False,
        watch: Observers | None = None,
        also_read: Sequence[Expr] = (),
    ) -> None:
        """It stops at the switches of what is watched and `also_read` too."""
        self.watch = watch or Observers()
        formulas = [*rates.values(), *self.watch.formulas, *also_read]
        self.timetable = Timetable(timeline, formulas, jumps, rates)
        self.system = System(
            rates, groups, self.timetable.inputs, signed, jumps=self.timetable.jumps
        )

    @cached_property
    def _slopes(self) -> Jacobian:
        system = self.system
        return jacobian(list(map(Expr.__add__, system.formulas, system.jumps)), system.states)

    @cached_property
    def linear(self) -> bool:
        return names_in(*self._slopes.values()).isdisjoint(self.system.states)

    @cached_property
    def tallies(self) -> np.ndarray:
        """Those of the system, and whatever only tallies read."""
        found = self.system.tallies
        for _ in found:
            found = ~np.isin(range(len(found)), [j for i, j in self._slopes if not found[i]])
        return found & ~np.isin(range(len(found)), [i for i, j in self._slopes if i == j])

    @cached_property
    def integrator(self) -> Integrator:
        return course_integrator(self.system, self.watch)

    def run(self, batch: Batch, laps: Any = 1, patience: int = len(_STEPS)) -> dict[int, str]:
        """Take the batch from its first stop to its end, `laps` times. Gives why any run failed."""
        batch.rewind()
        batch["periods_left"], batch["next"], batch["overdrawn"] = laps - 1, np.inf, 0
        batch["status"] = np.where(
            batch["end"] > batch["begin"], StepStatus.RUNNING, StepStatus.FINISHED
        )
        places, reasons = np.flatnonzero(batch["status"][0] == StepStatus.RUNNING), dict[int, str]()
        for steps in _STEPS[:patience]:
            if not len(places):
                break
            part = batch if len(places) == len(batch) else batch.pick(places)
            nothing = np.zeros(1)
            part.advance(steps * (1 + (self._work(part) // 30)), nothing, 0, nothing, part.table)
            batch.put_back(part, places)
            found = self._faults(part)
            reasons |= {int(places[i]): why for i, why in found.items()}
            places = np.delete(
                places, [*found, *np.flatnonzero(part["status"][0] == StepStatus.FINISHED)]
            )
        return reasons | dict.fromkeys(places.tolist(), TOO_LONG)

    def _work(self, batch: Batch) -> np.ndarray:
        """The stops that each run has, over all its laps."""
        rows = (batch["first_row"][0] // batch.table[0].size).astype(int)
        ends = batch.table[:, :, 0]
        return (1 + (ends < ends[:, -1:]).sum(axis=1))[rows] * (batch["periods_left"][0] + 1)

    def _faults(self, batch: Batch) -> dict[int, str]:
        status, names, found = batch["status"][0], self.system.states, {}
        for run in np.flatnonzero(status != StepStatus.FINISHED).tolist():
            y, inputs = batch["y"][:, run], batch["inputs"][:, run]
            at = take(batch.values, run) | dict(zip(self.system.inputs, inputs, strict=True))
            at[TIME] = batch["t"][0, run]
            if status[run] == StepStatus.OVERDRAWN:
                found[run] = self._overdrawn(at, int(batch["overdrawn"][0, run]) - 1)
            elif status[run] == StepStatus.UNBOUNDED:
                found[run] = f"{names[np.abs(y).argmax()]} {GROWS}"
            elif drained := self._drained(at, y, batch["floor"][:, run]):
                found[run] = f"{drained} goes negative"
            elif not np.isfinite(self.system.rates(at, y)).all():
                found[run] = "a rate or an amount is undefined"
            elif status[run] == StepStatus.STALLED:
                found[run] = BROKE_DOWN
        return found

    def _overdrawn(self, at: Values, row: int) -> str:
        name = self.system.states[row]
        taking = (x for x in self.timetable.pulses if any(move.source == name for move in x.moves))
        pulse = max([*taking] or self.timetable.pulses, key=lambda x: at[instant(x.flag)])
        return f"the pulse '{pulse.name}' {OVERDRAWS} {name}"

    def _drained(self, at: Values, y: np.ndarray, floors: np.ndarray) -> str:
        for i in np.flatnonzero((y < floors) & (not self.system.signed)):
            if self.system.rates(at, y * (np.arange(len(y)) != i))[i] < -1e-290:
                return self.system.states[i]
        return ""
