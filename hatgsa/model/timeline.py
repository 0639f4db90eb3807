"""What a model says of time: its period, series and pulses, and the outputs that are timed.

A regime is the rates as they would be if every one-off change stopped at some time, while whatever
repeats went on. It is represented by the parameters together with a few values for time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np

from hatgsa.algebra.expression import Expr, constant, names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import CLOCKS, DURING, REGIME, TIME
from hatgsa.algebra.system import Values
from hatgsa.model.arrows import Flow
from hatgsa.model.series import Series, course_of, level_of, slope_of
from hatgsa.reading.document import Key
from hatgsa.reasons import Cause, Reason, ReasonsByRun, reasons_by_run

BEFORE, AFTER = -1, 1
# "Just before" a time means by this share of it, or of one unit. That is far above the rounding of
# a time, and far below any gap between two events that a model could mean.
_JUST = 1e-10
_ROUNDING = 1e-12  # A series may be longer than its `repeat` by this share.


@dataclass(frozen=True)
class Pulse:
    """Instant `moves`, which happen `at` some times, or `every` so long from `start` to `until`."""

    name: str
    moves: list[Flow]
    at: list[Expr]
    every: Expr | None
    start: Expr | None
    until: Expr | None

    @property
    def flag(self) -> str:
        """The symbol that counts how often the pulse falls at an instant: nearly always 0 or 1."""
        return f"#pulse {self.name}"

    @property
    def times(self) -> list[Expr]:
        """The times at which it happens once, begins to repeat or stops repeating."""
        return [*self.at, *filter(None, (self.start, self.until))]

    def recurs(self, values: Values) -> Any:
        """Tell, for each run, whether the pulse keeps repeating in the regime of `values`."""
        bounds = [self.start or constant(-np.inf), self.until or constant(np.inf)]
        start, until = Program(bounds)(values)
        return (start <= values[REGIME]) & (values[REGIME] < until) & bool(self.every)


@dataclass(frozen=True)
class Measure:
    """A timed output. `kind` is its key in the file. One at a single time starts where it ends."""

    kind: str
    formula: Expr
    start: Expr
    end: Expr


@dataclass(frozen=True, eq=False)
class Timeline:
    """The period after which a model's rates repeat, its series and its pulses."""

    period: Expr | None = None
    series: Sequence[Series] = ()
    pulses: Sequence[Pulse] = ()

    @cached_property
    def symbols(self) -> frozenset[str]:
        """Every symbol through which a formula can depend on time."""
        parts = (part(x.name).name for x in self.series for part in (level_of, slope_of))
        return frozenset((*CLOCKS, *parts, *(pulse.flag for pulse in self.pulses)))

    @cached_property
    def formulas(self) -> list[Expr]:
        """Every formula that sets one of its times or a value of one of its series."""
        times = (x for pulse in self.pulses for x in (*pulse.times, pulse.every))
        return [*filter(None, (self.period, *times)), *(x for s in self.series for x in s.formulas)]

    @cached_property
    def courses(self) -> dict[Expr, Expr]:
        """For the symbol of each series' level, a formula for its value between two stops."""
        return {level_of(x.name): course_of(x.name, x.linear) for x in self.series}

    def moves(self, *formulas: Expr) -> bool:
        """Tell whether any of the formulas depends on time."""
        return not self.symbols.isdisjoint(names_in(*formulas))

    def at(
        self, values: Values, time: Any, during: Any = None, held: bool = False
    ) -> dict[str, Any]:
        """Add to `values` what formulas need in order to be read at a time between pulses.

        Args:
            during: Another time, at which the switches are read. By default it is `time`.
            held: Keep the one-off switches and series as they are in the regime of `values`.
        """
        during = time if during is None else during
        timed = {TIME: time, DURING: during, REGIME: values[REGIME] if held else during}
        for series in self.series:
            level, slope = series.at(values, during if series.repeat else timed[REGIME])
            if held and not series.repeat:
                level, slope = level + slope * (values[TIME] - values[REGIME]), 0.0
            timed |= {level_of(series.name).name: level, slope_of(series.name).name: slope}
        return {**values, **timed, **{pulse.flag: np.float64(0) for pulse in self.pulses}}

    def regime(self, values: Values, time: Any = 0.0, side: int = BEFORE) -> dict[str, Any]:
        """Add to `values` the regime that is in force just before or just after a time."""
        time = np.float64(time)
        return self.at(values, time, time + side * _JUST * np.maximum(np.abs(time), 1))

    def faults(self, values: Values) -> Iterator[tuple[Key, Reason, Any]]:
        """Yield each thing that could be impossible: its key, the reason, and a mask of runs."""
        lengths: list[tuple[Key, Reason, Expr | None]] = [
            (("pulses", x.name, "every"), Reason(Cause.EVERY_NOT_POSITIVE, name=x.name), x.every)
            for x in self.pulses
        ]
        lengths += [
            (("series", x.name, "repeat"), Reason(Cause.REPEAT_NOT_POSITIVE, name=x.name), x.repeat)
            for x in self.series
        ]
        if all(formula is not self.period for _, _, formula in lengths):
            lengths.append((("period",), Reason(Cause.PERIOD_NOT_POSITIVE), self.period))
        for key, reason, formula in lengths:
            for length in Program(filter(None, [formula]))(values):
                yield key, reason, ~((length > 0) & (length < np.inf))

        for pulse in self.pulses:
            undefined = reduce(or_, map(np.isnan, Program(pulse.times)(values)), False)
            yield (
                ("pulses", pulse.name),
                Reason(Cause.PULSE_TIME_UNDEFINED, name=pulse.name),
                undefined,
            )

        columns = {name: np.reshape(x, (-1, 1)) for name, x in values.items()}
        for series in self.series:
            name, times = series.name, np.atleast_2d(series.times.every(columns))
            rising = (np.diff(times) >= 0).all(axis=1)
            yield ("series", name, "times"), Reason(Cause.SERIES_OUT_OF_ORDER, name=name), ~rising
            for repeat in Program(filter(None, [series.repeat]))(values):
                too_long = times[:, -1] - times[:, 0] > repeat * (1 + _ROUNDING)
                reason = Reason(Cause.SERIES_LONGER_THAN_REPEAT, name=name)
                yield ("series", name, "repeat"), reason, too_long

    def failures(self, values: Values, runs: int) -> ReasonsByRun:
        """Find the runs whose parameters make the timeline impossible."""
        return reasons_by_run({reason: mask for _, reason, mask in self.faults(values)}, runs)
