"""Reading one row of a parameter table as an override."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hatgsa.errors import Mistake
from hatgsa.model.model import Model
from hatgsa.model.schema import ParameterSpec
from hatgsa.reading.cells import NumberReader, is_blank
from hatgsa.reading.grid import Cell, CellMistake, mistakes_at
from hatgsa.reading.headers import CENTRES, DATA_ROLES, NUMERIC_ROLES, interval_level
from hatgsa.reading.units import parse_unit, time_dimension
from hatgsa.study.tables import amounts
from hatgsa.study.tables.distributions import Interval, read_distribution, resolve_distribution
from hatgsa.study.tables.units import (
    check_description,
    check_unit,
    inverse_unit,
    is_unit,
    split_unit,
    units_in,
    units_in_header,
)
from hatgsa.study.tables.variation import resolve_scale, resolve_variation


@dataclass
class Row:
    """One row, with a cell in `cells` and in `headers` for each role that the table has."""

    model: Model
    name: str
    cells: Mapping[str, Cell]
    headers: Mapping[str, Cell]
    prose: Sequence[Cell]
    numbers: NumberReader
    inverted: bool  # An inverted row gives the reciprocal of the parameter.
    warnings: list[CellMistake] = field(default_factory=list)
    interval: Interval | None = None  # This is set if an interval only describes the distribution.
    _entry: dict[str, Any] = field(default_factory=dict)
    _origins: dict[str, Cell] = field(default_factory=dict)
    _units: list[str] = field(default_factory=list)

    def read(self) -> ParameterSpec:
        """Return the override that the row states, or raise CellMistake."""
        entry, original = self._entry, self.model.parameters[self.name]
        filled = {role: cell for role, cell in self.cells.items() if not is_blank(cell)}
        amounts.refuse_split_numbers(self.cells)
        self._read_numbers(filled)
        amounts.refuse_serial_dates(filled, original.value)
        amounts.resolve_relative_range(entry, self._origins, original.value)
        level, ends = self._interval_level(filled), entry.get("range")
        if "distribution" in filled:
            with mistakes_at(filled["distribution"]):
                distribution = read_distribution(filled["distribution"], self.numbers)
                if "range" in distribution and level is not None:
                    del entry["range"]  # The interval only describes the distribution.
                    level = None
                self._add(distribution, filled["distribution"])
        if not entry and not (filled.keys() & {"vary", "fixed"}):
            hint = "fill the row in, or remove it"
            raise CellMistake(self.cells["name"], "has no value or range", hint)
        spec = self.model.spec.parameters[self.name]
        resolve_distribution(entry, self._origins, spec, level)
        if level and ends and not entry.get("range"):
            self.interval = Interval(self._origins["range"], ends, level)
        if (ends := entry.get("range")) and ends[0] == ends[1]:
            entry.setdefault("value", ends[0])
        resolve_variation(entry, self.cells, original)
        if scale := self.cells.get("sampling"):
            with mistakes_at(scale):
                self._warn(scale, resolve_scale(entry, scale, self.headers["sampling"], original))
        if self.inverted:
            with mistakes_at(self.cells["name"]):
                self._warn(self.cells["name"], amounts.invert(entry))
        self._read_words(filled)
        if "value" not in entry and (role := next((r for r in CENTRES if r in self.cells), None)):
            self._warn(
                self.cells[role], f"gives no baseline, so {self.name} stays {original.value:g}"
            )
        return ParameterSpec.model_validate(entry)

    def _warn(self, cell: Cell, message: str | None) -> None:
        if message:
            self.warnings.append(CellMistake(cell, message))

    def _check_units(self, cell: Cell, units: Sequence[str]) -> None:
        self._units += units
        for unit in units:
            with mistakes_at(cell):
                unit = inverse_unit(unit, "") if self.inverted else unit
                self._warn(cell, check_unit(unit, self.model, self.name))

    def _add(self, values: Mapping[str, Any], cell: Cell) -> None:
        for key, value in values.items():
            self._origins.setdefault(key, cell)
            if self._entry.setdefault(key, value) != value:
                raise Mistake(f"gives a second {key} in this row", "keep one")

    def _read_numbers(self, filled: Mapping[str, Cell]) -> None:
        entry = self._entry
        in_percent = "%" in parse_unit(self.model.spec.parameters[self.name].unit or "").scale
        for role in (role for role in NUMERIC_ROLES if role in filled):
            header = self.headers[role]
            if role != "spread":
                self._check_units(header, units_in_header(header.text))
            cell, unit = split_unit(amounts.strip_annotations(filled[role]))
            self._check_units(filled[role], [unit])
            with mistakes_at(filled[role]):
                value = next((entry[key] for key in CENTRES if key in entry), None)
                values = amounts.read_amount(role, cell, header, self.numbers, value)
                if in_percent and "%" in cell.text and "spread" not in values:
                    message = f"is read as a fraction, but the model has {self.name} in per cent"
                    raise Mistake(message, "leave out the % sign")
                self._add(values, filled[role])
        if ("low" in entry) != ("high" in entry):
            cell = filled["low" if "low" in entry else "high"]
            raise CellMistake(cell, "is one end of a range whose other end is missing")
        if "low" in entry:
            ends = tuple(sorted((entry.pop("low"), entry.pop("high"))))
            with mistakes_at(filled["low"]):
                self._add({"range": ends}, filled["low"])

    def _interval_level(self, filled: Mapping[str, Cell]) -> float | None:
        """Return the level of the row's range, or None unless it is a confidence interval."""
        for role, cell in filled.items():
            if role in DATA_ROLES and cell == self._origins.get("range"):
                label = amounts.INTERVAL_LABEL.search(cell.text)
                return interval_level(label[0] if label else self.headers[role].text)
        return None

    def _read_words(self, filled: Mapping[str, Cell]) -> None:
        entry = self._entry
        entry |= {role: filled[role].text for role in ("description", "source") if role in filled}
        if "unit" in filled:
            self._check_units(filled["unit"], [filled["unit"].text])
            unit = inverse_unit(filled["unit"].text, "") if self.inverted else filled["unit"].text
            entry["unit"] = self.model.spec.parameters[self.name].unit or unit
        words = [filled[role] for role in ("name", "description") if role in filled]
        for cell in words:
            self._check_units(cell, units_in(cell.text))
        for cell in self.prose:
            whole = len(cell.text) > 1 and is_unit(cell.text)
            self._check_units(cell, [cell.text] if whole else units_in(cell.text))
        if self.inverted:
            entry.pop("description", None)  # It describes the reciprocal.
            for cell in (*words, *self.prose):
                with mistakes_at(cell):
                    inverse_unit("", cell.text)
            return
        # "Infectious period" may stand beside 1/8, or beside 0.125 per day.
        numbers = [filled[role].text for role in (*CENTRES, "range", "low") if role in filled]
        per_time = any((time_dimension(unit) or ("", False))[1] for unit in self._units)
        fraction = numbers and re.search(r"^\W*1 ?/|frac\{1\}", numbers[0])
        if not fraction and not (per_time and entry.get("value", 0) < 1):
            for cell in (*words, *self.prose):
                with mistakes_at(cell):
                    check_description(cell.text, self.model, self.name)
