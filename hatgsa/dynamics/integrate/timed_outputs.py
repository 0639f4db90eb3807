"""Timed outputs. One integration serves all that do not wait for each other."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hatgsa.algebra.expression import ONE, Expr, allow_empty, apply, names_in, symbol
from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.switches import DURING
from hatgsa.algebra.system import Values
from hatgsa.compiler.lanes import dot
from hatgsa.compiler.observers import FINE, POINTS, QUARTIC, Condition, Observers
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.dense_output import reset_peaks, settled_peak
from hatgsa.dynamics.integrate.forcing import marked
from hatgsa.dynamics.integrate.piecewise import Driven
from hatgsa.dynamics.integrate.schedule import TOO_MANY, Schedule
from hatgsa.model.model import Model
from hatgsa.model.scope import measure_symbol
from hatgsa.model.timeline import Measure

PEAK_NOISE = 1e-6


class Round:
    """Some measures, the kernel that watches for them, and how each is read from it."""

    def __init__(
        self,
        model: Model,
        rates: Mapping[str, Expr],
        groups: Sequence[Sequence[str]],
        measures: Mapping[str, Measure],
    ) -> None:
        self.model, self.measures = model, measures
        self.times = list(dict.fromkeys(t for x in measures.values() for t in (x.start, x.end)))
        before = {
            t: apply("lt", symbol(DURING), symbol(f"#time {k}")) for k, t in enumerate(self.times)
        }
        self._peaks, self._totals, self._conditions = (
            list(
                dict.fromkeys(
                    (x.formula, x.start, x.end) for x in measures.values() if x.kind in kinds
                )
            )
            for kinds in (("peak", "time_of_peak"), ("total",), ("time_until",))
        )
        self._lasts = list(
            dict.fromkeys(
                (name, time)
                for x in measures.values()
                for name in model.compartments
                if x.kind != "total" and name in names_in(x.formula)
                for time in (x.start, x.end)
            )
        )

        def gate(start: Expr, end: Expr) -> Expr:
            return before[end] * (ONE - before[start])

        watch = Observers(
            [(x, gate(a, b)) for x, a, b in self._peaks],
            [(allow_empty([x], model.compartments)[0], gate(a, b)) for x, a, b in self._totals],
            [(symbol(name), before[time]) for name, time in self._lasts],
            [(Condition(x), gate(a, b)) for x, a, b in self._conditions],
        )
        self.driven = Driven(model.timeline, rates, model.jumps, groups, not model.infected, watch)

    def plan(self, values: Values, runs: int) -> tuple[Values, dict[Expr, np.ndarray], Schedule]:
        """The values for the kernel, each of the times, and the stops up to the last."""
        times = dict(zip(self.times, Program(self.times).array(values, runs), strict=True))
        usable = [np.where((x >= 0) & (x < np.inf), x, 0) for x in times.values()]
        values = {**values, **{f"#time {k}": x for k, x in enumerate(usable)}}
        return values, times, self.driven.timetable.schedule(values, 0.0, np.max(usable, axis=0))

    def run(
        self, values: Values, start: np.ndarray, rtol: float
    ) -> tuple[dict[str, np.ndarray], dict[int, str]]:
        """Each measure, by name, and why any run failed. One that ended before that stands."""
        runs, states = start.shape[1], self.model.compartments
        values, times, schedule = self.plan(values, runs)
        batch = Batch(
            self.driven.integrator, values, start, Accuracy(rtol, 1e-6, 1e-6 * rtol), schedule
        )
        batch["last_values"] = start[[states.index(name) for name, _ in self._lasts]]
        batch["last_violation"] = -1
        reset_peaks(batch)
        reasons = self.driven.run(batch)
        reached = np.where(batch["status"][0] == StepStatus.FINISHED, np.inf, batch["t"][0])
        reached[np.broadcast_to(schedule.too_many, runs)] = -1
        faults, found = {TOO_MANY: schedule.too_many}, {}
        for name, x in self.measures.items():
            first, last = times[x.start], times[x.end]
            disorder = (first < 0) | (last < first)
            faults[f"the times of '{name}' are negative, or end before they start"] = disorder
            value = self._read(x, batch, values, first, last)
            good = np.isfinite(value + first + last) & ~disorder & (last <= reached)
            found[name] = np.where(good, value + 0.0, np.nan)
        return found, reasons | marked(faults, runs)

    def _at(self, formula: Expr, when: Expr, time: np.ndarray, batch: Batch, values: Values) -> Any:
        lasts = zip(self._lasts, batch["last_values"], strict=True)
        at = self.model.timeline.at(values, time) | {x: y for (x, t), y in lasts if t is when}
        return Program([formula])(at, WITHOUT_NOISE)[0]

    def _read(
        self, x: Measure, batch: Batch, values: Values, first: np.ndarray, last: np.ndarray
    ) -> np.ndarray:
        key = x.formula, x.start, x.end
        if x.kind == "total":
            return batch["totals"][self._totals.index(key)]
        ends = [
            self._at(x.formula, *pair, batch, values) for pair in ((x.start, first), (x.end, last))
        ]
        if x.kind in ("value", "change"):
            return ends[1] if x.kind == "value" else WITHOUT_NOISE["sub"](ends[1], ends[0])
        if x.kind == "time_until":
            since = self._since(batch, self._conditions.index(key), first)
            return np.where(last - since <= 1e-13 * last, last, since) + 0 * ends[1]
        q = self._peaks.index(key)
        size, time = batch["peaks"].reshape(len(self._peaks), -1, len(batch))[q, :2]
        time = np.where(batch["peak_repeats"][q] < 2, time, np.nan)
        size = np.maximum(size, np.maximum(*ends))
        found = settled_peak(size, time, batch["lowest_value"][q], ends, (first, last), PEAK_NOISE)
        return found[x.kind == "time_of_peak"]

    def _since(self, batch: Batch, q: int, first: np.ndarray) -> np.ndarray:
        """When the condition last failed: by bisection, on the quartics of that step."""
        conditions = [condition for condition, _ in self.driven.watch.conditions]
        kept = batch["last_violation"][sum(x.width for x in conditions[:q]) :][
            : conditions[q].width
        ]
        t, h, low = kept[:3]
        gaps = kept[3:].reshape(-1, len(POINTS), len(batch))
        quartics = [np.array([dot(row, x) for row in QUARTIC]) for x in gaps]
        high = np.minimum(low + 1 / FINE, 1)
        for _ in range(40):
            middle = (low + high) / 2
            at = (np.polynomial.polynomial.polyval(middle, x, tensor=False) for x in quartics)
            holds = conditions[q].holds(at) == 1
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return np.where(h > 0, t + high * h, first)


def rounds_of(model: Model) -> list[dict[str, Measure]]:
    """The measures in sets, each of which uses only those before it."""
    level: dict[str, int] = {}
    for name, x in model.measures.items():
        used = names_in(x.formula, x.start, x.end)
        level[name] = max((n + 1 for y, n in level.items() if measure_symbol(y) in used), default=0)
    return [
        {name: x for name, x in model.measures.items() if level[name] == turn}
        for turn in sorted(set(level.values()))
    ]
