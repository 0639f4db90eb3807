"""Time series, which are typed in the model's file or read from a table."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hatgsa.algebra.expression import Expr, symbol
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import ELAPSED
from hatgsa.algebra.system import Values
from hatgsa.errors import InputError, shorten
from hatgsa.reading.document import Document
from hatgsa.reading.series import read_series


def level_of(name: str) -> Expr:
    """Return the symbol for the series' value at the time `DURING`."""
    return symbol(f"#{name} level")


def slope_of(name: str) -> Expr:
    """Return the symbol for the series' slope at the time `DURING`."""
    return symbol(f"#{name} slope")


def course_of(name: str, linear: bool) -> Expr:
    """Return the formula for the series between two of its points."""
    return level_of(name) + slope_of(name) * ELAPSED if linear else level_of(name)


@dataclass(frozen=True)
class Entries:
    """The times or the values of a series. `numbers` is NaN where `formulas` has the entry."""

    numbers: np.ndarray
    formulas: dict[int, Expr]

    def every(self, values: Values) -> np.ndarray:
        """Return all entries along the last axis. The parameters' last axis must have length 1."""
        return self.pick(values, np.arange(len(self.numbers)))

    def pick(self, values: Values, index: Any) -> np.ndarray:
        """Return the entry at `index`, which may differ between runs."""
        picked = self.numbers[index]
        for place, x in zip(self.formulas, self._program(values), strict=True):
            picked = np.where(index == place, x, picked)
        return picked

    def count_up_to(self, values: Values, limit: Any) -> Any:
        """Return how many entries are at most `limit`, for each run."""
        fixed = np.searchsorted(self.numbers[np.isfinite(self.numbers)], limit, side="right")
        return fixed + sum(x <= limit for x in self._program(values))

    @cached_property
    def _program(self) -> Program:
        return Program(self.formulas.values())


@dataclass(frozen=True)
class Series:
    name: str
    times: Entries
    values: Entries
    linear: bool
    repeat: Expr | None

    @property
    def formulas(self) -> list[Expr]:
        entries = (*self.times.formulas.values(), *self.values.formulas.values())
        return [*entries, *filter(None, [self.repeat])]

    def at(self, values: Values, time: Any) -> tuple[Any, Any]:
        """Return the value and slope at a time.

        A repeating series joins its last point to its first.
        """
        last, first = len(self.times.numbers) - 1, self.times.pick(values, 0)
        if self.repeat:
            (repeat,) = Program([self.repeat])(values)
            time = first + np.mod(time - first, repeat)
        passed = self.times.count_up_to(values, time)
        index = np.clip(passed - 1, 0, last)
        level = self.values.pick(values, index)
        if not self.linear:
            return level, 0.0
        following = (index + 1) % (last + 1)
        since, until = self.times.pick(values, index), self.times.pick(values, following)
        if self.repeat:
            until = np.where(index == last, first + repeat, until)
        with np.errstate(all="ignore"):
            slope = (self.values.pick(values, following) - level) / (until - since)
        slope = np.where((passed > 0) & (until > since), slope, 0)
        return level + slope * (time - since), slope


def read_series_files(document: Document) -> None:
    """Copy each file's numbers into its entry, so that the model no longer needs the file."""
    section = document.data.get("series")
    for name, entry in section.items() if isinstance(section, dict) else ():
        if not (isinstance(entry, dict) and isinstance(entry.get("file"), str)):
            continue
        if "times" in entry or "values" in entry:
            document.error(("series", name), "has both a `file` and its own numbers", "keep one")
            continue
        path = Path(document.file).parent / entry["file"]
        headings = [
            x if isinstance(x := entry.get(key), str) else None for key in ("time", "value")
        ]
        try:
            times, values, warnings = read_series(path, headings)
        except InputError as error:
            document.error(("series", name, "file"), f"'{shorten(entry['file'])}' cannot be used")
            document.problems += error.problems
            entry["times"] = entry["values"] = ["0"]
        else:
            entry["times"], entry["values"] = list(map(repr, times)), list(map(repr, values))
            document.warnings += [x for x in warnings if x not in document.warnings]
