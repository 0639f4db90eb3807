"""What a model says of time: its period, series and pulses, and the outputs that are timed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hatgsa.algebra.expression import Expr, constant, names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import CLOCKS, DURING, REGIME, TIME
from hatgsa.algebra.system import Values
from hatgsa.model.arrows import Flow
from hatgsa.model.series import Series, course_of, level_of, slope_of
from hatgsa.reading.document import Key

BEFORE, AFTER = -1, 1
_JUST = 1e-10  # "just before" a time, as a share of it or of one unit


@dataclass(frozen=True)
class Pulse:
    """It falls `at` those times, or `every` so long."""

    name: str
    moves: list[Flow]
    at: list[Expr]
    every: Expr | None
    start: Expr | None
    until: Expr | None

    @property
    def flag(self) -> str:
        """The symbol that is 1 where it falls, and else 0."""
        return f"#pulse {self.name}"

    @property
    def times(self) -> list[Expr]:
        """When it happens once, begins or ends."""
        return [*self.at, *filter(None, (self.start, self.until))]

    def recurs(self, values: Values) -> Any:
        """Whether it belongs to the regime that `values` are of."""
        bounds = [self.start or constant(-np.inf), self.until or constant(np.inf)]
        start, until = Program(bounds)(values)
        return (start <= values[REGIME]) & (values[REGIME] < until) & bool(self.every)


@dataclass(frozen=True)
class Measure:
    """A timed output. `kind` is its key in the file; one at a single time starts where it ends."""

    kind: str
    formula: Expr
    start: Expr
    end: Expr


@dataclass(frozen=True, eq=False)
class Timeline:
    period: Expr | None = None
    series: Sequence[Series] = ()
    pulses: Sequence[Pulse] = ()

    @cached_property
    def symbols(self) -> frozenset[str]:
        """All through which a formula can depend on time."""
        parts = (part(x.name).name for x in self.series for part in (level_of, slope_of))
        return frozenset((*CLOCKS, *parts, *(pulse.flag for pulse in self.pulses)))

    @cached_property
    def formulas(self) -> list[Expr]:
        """All that set its times and the values of its series."""
        times = (x for pulse in self.pulses for x in (*pulse.times, pulse.every))
        return [*filter(None, (self.period, *times)), *(x for s in self.series for x in s.formulas)]

    @cached_property
    def courses(self) -> dict[Expr, Expr]:
        """For the level of each series, its course through time."""
        return {level_of(x.name): course_of(x.name, x.linear) for x in self.series}

    def moves(self, *formulas: Expr) -> bool:
        return not self.symbols.isdisjoint(names_in(*formulas))

    def at(
        self, values: Values, time: Any, during: Any = None, held: bool = False
    ) -> dict[str, Any]:
        """`values`, with what formulas need to be read at that time, between pulses.

        Switches are as they are `during` another time, if one is given. Those that happen once can
        be `held` in the regime that `values` are already of.
        """
        during = time if during is None else during
        found = {TIME: time, DURING: during, REGIME: values[REGIME] if held else during}
        for series in self.series:
            level, slope = series.at(values, during if series.repeat else found[REGIME])
            if held and not series.repeat:
                level, slope = level + slope * (values[TIME] - values[REGIME]), 0.0
            found |= {level_of(series.name).name: level, slope_of(series.name).name: slope}
        return {**values, **found, **{pulse.flag: np.float64(0) for pulse in self.pulses}}

    def regime(self, values: Values, time: Any = 0.0, side: int = BEFORE) -> dict[str, Any]:
        """`values` for the rates as they are just before or just after that time."""
        time = np.float64(time)
        return self.at(values, time, time + side * _JUST * np.maximum(np.abs(time), 1))

    def faults(self, values: Values) -> Iterator[tuple[Key, str, Any]]:
        """Where in the file something could be impossible, what, and in which runs it is."""
        column = {name: np.reshape(x, (-1, 1)) for name, x in values.items()}
        lengths: dict[Key, Expr | None] = {
            ("pulses", x.name, "every"): x.every for x in self.pulses
        }
        lengths |= {("series", x.name, "repeat"): x.repeat for x in self.series}
        if self.period not in lengths.values():
            lengths["period",] = self.period
        for key, formula in lengths.items():
            for length in Program(filter(None, [formula]))(values):
                whose = f" of '{key[1]}'" if key[1:] else ""
                yield key, f"`{key[-1]}`{whose} is not above 0", ~((length > 0) & (length < np.inf))
        for pulse in self.pulses:
            for time in Program(pulse.times)(values):
                yield (
                    ("pulses", pulse.name),
                    f"a time of '{pulse.name}' is undefined",
                    np.isnan(time),
                )
        for series in self.series:
            key, times = ("series", series.name), np.atleast_2d(series.times.every(column))
            rising = (np.diff(times) >= 0).all(axis=1)
            yield (*key, "times"), f"the times of '{series.name}' are out of order", ~rising
            for repeat in Program(filter(None, [series.repeat]))(values):
                long = times[:, -1] - times[:, 0] > repeat * (1 + 1e-12)
                yield (*key, "repeat"), f"'{series.name}' is longer than its `repeat`", long
