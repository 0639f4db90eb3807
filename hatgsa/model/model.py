"""The checked model that every later stage works from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hatgsa.algebra.derivative import Jacobian, jacobian
from hatgsa.algebra.expression import ZERO, Expr, is_condition, names_in, substitute, symbol, walk
from hatgsa.algebra.levels import without_levels
from hatgsa.algebra.program import Program, substitute_without_noise
from hatgsa.algebra.switches import REGIME
from hatgsa.model.arrows import Flow, net_changes
from hatgsa.model.parameter import Parameter
from hatgsa.model.schema import ModelSpec
from hatgsa.model.scope import measure_symbol
from hatgsa.model.timeline import Measure, Timeline
from hatgsa.reading.document import Document, Key
from hatgsa.reading.units import time_dimension


@dataclass(frozen=True, eq=False)
class Model:
    """A model whose names and formulas have been checked.

    Its formulas have every `define` substituted, and its lists follow the order of `compartments`.
    """

    spec: ModelSpec
    document: Document
    parameters: dict[str, Parameter]
    initial: list[Expr]
    flows: list[Flow]
    controlled_rates: list[Expr]
    controlled_infections: dict[str, Expr]
    stated_disease_free: list[Expr] | None
    outputs: dict[str, Expr]
    burden: Expr | None
    published_formula: Expr | None
    timeline: Timeline
    measures: dict[str, Measure]  # Each timed output comes after those that it uses.
    sources: dict[Key, Expr]  # This holds every formula by its key, with definitions first.
    dead_ends: frozenset[str] = frozenset()  # These are listed as infected, but not counted so.

    def source_of(self, part: Expr) -> Key:
        """Return the key at which that part of a formula was written."""
        places = (key for key, formula in self.sources.items() if part in walk([formula]))
        return next(places, ("equations" if self.spec.equations else "flows",))

    @cached_property
    def timed(self) -> bool:
        """Whether the model depends on time in any way, if only through an output."""
        return bool(
            self.has_timetable or self.measures or self.timeline.moves(*self.outputs.values())
        )

    @cached_property
    def has_timetable(self) -> bool:
        """Whether time affects the model's dynamics, and not only its outputs."""
        moves = self.timeline.moves(*self.controlled_rates, self.burden or ZERO)
        return bool(moves or self.timeline.pulses or self.spec.start)

    def changes_over_time(self, output: str) -> bool:
        """Return whether the output depends directly on the state or on time."""
        formula = self.outputs.get(output, ZERO)
        return self.timeline.moves(formula) or not names_in(formula).isdisjoint(self.compartments)

    def is_timed(self, output: str) -> bool:
        """Return whether the output depends only on timed outputs and parameters."""
        used = names_in(self.outputs.get(output, ZERO))
        measured = not used.isdisjoint(map(measure_symbol, self.measures))
        return measured and not self.changes_over_time(output)

    def conditions(self, outputs: Iterable[str]) -> list[str]:
        """Return those of the outputs that are 0 or 1, whose mean over runs is a probability."""
        point_values = {
            measure_symbol(x): m.formula for x, m in self.measures.items() if m.kind == "value"
        }

        def is_indicator(x: Expr) -> bool:
            if x.op == "mul":
                return all(map(is_indicator, x.args))
            return is_indicator(point_values[x.name]) if x.name in point_values else is_condition(x)

        return [name for name in outputs if is_indicator(self.outputs.get(name, ZERO))]

    @cached_property
    def changes_regime(self) -> bool:
        """Whether the rates in the long run may differ from those at which R0 is evaluated."""
        timeline, rates = self.timeline, list(self.changes.values())
        once = any(x.times for x in timeline.pulses) or any(not x.repeat for x in timeline.series)
        return (
            once
            or REGIME in names_in(*rates)
            or bool(timeline.moves(*rates) and not timeline.period)
        )

    def needs_long_run(self, outputs: Iterable[str]) -> bool:
        """Return True, unless the model has timed outputs and none of these needs the long run."""
        return not self.measures or any(map(self.changes_over_time, outputs))

    @cached_property
    def moves(self) -> list[Flow]:
        """The flows of all pulses. Each amount is 0 except at the instants of its pulse."""
        return [
            replace(move, rate=symbol(pulse.flag) * move.rate)
            for pulse in self.timeline.pulses
            for move in pulse.moves
        ]

    @cached_property
    def jumps(self) -> dict[str, Expr]:
        """The net amount that the pulses add to each compartment."""
        return dict.fromkeys(self.compartments, ZERO) | net_changes(self.moves)

    @cached_property
    def changes(self) -> dict[str, Expr]:
        """The sum of each rate and jump, which shows which compartments affect which."""
        return {name: rate + self.jumps[name] for name, rate in self.rates.items()}

    @property
    def before(self) -> dict[str, Any]:
        """The baseline values, with the time-dependent symbols as they are just before time 0."""
        return self.timeline.regime(self.baseline)

    @property
    def compartments(self) -> list[str]:
        return list(self.spec.compartments)

    @cached_property
    def infected(self) -> list[str]:
        listed = set(self.spec.infected) - self.dead_ends
        return [name for name in self.compartments if name in listed]

    @cached_property
    def uninfected(self) -> list[str]:
        return [name for name in self.compartments if name not in self.infected]

    @property
    def varied(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.distribution]

    @property
    def varied_parameters(self) -> dict[str, Parameter]:
        return {name: self.parameters[name] for name in self.varied}

    @property
    def start(self) -> dict[str, float]:
        """The initial values at the baseline."""
        return dict(zip(self.compartments, Program(self.initial)(self.baseline), strict=True))

    @property
    def clock(self) -> str | None:
        """The unit of time, such as `day`, if it is one that we know."""
        dimension = time_dimension(self.spec.time_unit or "")
        return dimension[0] if dimension else None

    @property
    def baseline(self) -> dict[str, np.float64]:
        return {name: np.float64(parameter.value) for name, parameter in self.parameters.items()}

    @cached_property
    def rates(self) -> dict[str, Expr]:
        """The derivative of each compartment, with every control at 0."""
        return self._uncontrolled(self.compartments, self.controlled_rates)

    @cached_property
    def new_infections(self) -> dict[str, Expr]:
        """The rate of new infections into each compartment that has any, with controls at 0."""
        return self._uncontrolled(self.controlled_infections, self.controlled_infections.values())

    def _uncontrolled(self, names: Iterable[str], formulas: Iterable[Expr]) -> dict[str, Expr]:
        plain = substitute(list(formulas), dict.fromkeys(self.spec.controls, ZERO))
        return dict(zip(names, plain, strict=True))

    def without_infection(self, formulas: list[Expr]) -> list[Expr]:
        return substitute(formulas, dict.fromkeys(self.infected, ZERO))

    def linearised(self, formulas: list[Expr]) -> Jacobian:
        """Return the nonzero derivatives by the infected compartments, with nobody infected."""
        slopes = jacobian(formulas, self.infected)
        # A mating probability, for example, is 0 there and must not round to either side.
        exact = substitute_without_noise(list(slopes.values()), dict.fromkeys(self.infected, ZERO))
        at_zero = zip(slopes, exact, strict=True)
        return {place: slope for place, slope in at_zero if slope is not ZERO}

    def new_infection_texts(self) -> list[str]:
        """Return what R0 counts as new infections, as the file writes it."""
        flows = (flow for flow in (*self.flows, *self.moves) if flow.infects(self.infected))
        texts = [(f"into {name}", text) for name, text in self.spec.new_infections.items()]
        alike: dict[tuple[str, str], list[str]] = {}
        for where, text in texts or [(flow.arrow, flow.text) for flow in flows]:
            key = without_levels(where), without_levels(text)
            alike.setdefault(key, []).append(f"{where}: {text}")
        return [
            first.replace(":", f", and {len(others)} like it:", 1) if others else first
            for first, *others in alike.values()
        ]
