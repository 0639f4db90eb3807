"""The checked model that every later stage works from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hatgsa.algebra.derivative import Jacobian, jacobian
from hatgsa.algebra.expression import ZERO, Expr, is_condition, names_in, substitute, symbol, walk
from hatgsa.algebra.levels import without_levels
from hatgsa.algebra.program import Program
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
    """Formulas here have every `define` written out; lists run in the order of `compartments`."""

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
    measures: dict[str, Measure]  # each after those that it uses
    sources: dict[Key, Expr]  # every formula by its place in the file, definitions first

    def source_of(self, part: Expr) -> Key:
        """Where in the file that part of a formula was written."""
        places = (key for key, formula in self.sources.items() if part in walk([formula]))
        return next(places, ("equations" if self.spec.equations else "flows",))

    @cached_property
    def timed(self) -> bool:
        """Whether time enters it in any way."""
        return bool(
            self.has_timetable or self.measures or self.timeline.moves(*self.outputs.values())
        )

    @cached_property
    def has_timetable(self) -> bool:
        """Whether time changes how it behaves, and not only what is read from it."""
        moves = self.timeline.moves(*self.controlled_rates, self.burden or ZERO)
        return bool(moves or self.timeline.pulses or self.spec.start)

    def changes_over_time(self, output: str) -> bool:
        """Whether it is read off the state, and is not a timed output or a formula of such."""
        formula = self.outputs.get(output, ZERO)
        return self.timeline.moves(formula) or not names_in(formula).isdisjoint(self.compartments)

    def is_timed(self, output: str) -> bool:
        """Whether it is a timed output, or a formula of such and of parameters."""
        used = names_in(self.outputs.get(output, ZERO))
        measured = not used.isdisjoint(map(measure_symbol, self.measures))
        return measured and not self.changes_over_time(output)

    def conditions(self, outputs: Iterable[str]) -> list[str]:
        """Those of these outputs that are 1 or 0, so that their mean over runs is a chance."""
        read = {measure_symbol(x): m.formula for x, m in self.measures.items() if m.kind == "value"}

        def holds_or_not(x: Expr) -> bool:
            if x.op == "mul":
                return all(map(holds_or_not, x.args))
            return holds_or_not(read[x.name]) if x.name in read else is_condition(x)

        return [name for name in outputs if holds_or_not(self.outputs.get(name, ZERO))]

    @cached_property
    def changes_regime(self) -> bool:
        """Whether it may end under other rates than those of which R0 speaks."""
        timeline, rates = self.timeline, list(self.changes.values())
        once = any(x.times for x in timeline.pulses) or any(not x.repeat for x in timeline.series)
        return (
            once
            or REGIME in names_in(*rates)
            or bool(timeline.moves(*rates) and not timeline.period)
        )

    def needs_long_run(self, outputs: Iterable[str]) -> bool:
        """Unless the model has timed outputs, and none of these is of the long run."""
        return not self.measures or any(map(self.changes_over_time, outputs))

    @cached_property
    def moves(self) -> list[Flow]:
        """Those of the pulses, each as 0 except where its pulse falls."""
        return [
            replace(move, rate=symbol(pulse.flag) * move.rate)
            for pulse in self.timeline.pulses
            for move in pulse.moves
        ]

    @cached_property
    def jumps(self) -> dict[str, Expr]:
        """What the pulses add to each compartment."""
        return dict.fromkeys(self.compartments, ZERO) | net_changes(self.moves)

    @cached_property
    def changes(self) -> dict[str, Expr]:
        """Rates and jumps together, for questions of who affects whom."""
        return {name: rate + self.jumps[name] for name, rate in self.rates.items()}

    @property
    def before(self) -> dict[str, Any]:
        """The baseline, just before time 0."""
        return self.timeline.regime(self.baseline)

    @property
    def compartments(self) -> list[str]:
        return list(self.spec.compartments)

    @cached_property
    def infected(self) -> list[str]:
        return [name for name in self.compartments if name in self.spec.infected]

    @cached_property
    def uninfected(self) -> list[str]:
        return [name for name in self.compartments if name not in self.spec.infected]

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
        found = time_dimension(self.spec.time_unit or "")
        return found[0] if found else None

    @property
    def baseline(self) -> dict[str, np.float64]:
        return {name: np.float64(parameter.value) for name, parameter in self.parameters.items()}

    @cached_property
    def rates(self) -> dict[str, Expr]:
        """The derivative of each compartment, with every control at 0."""
        return self._uncontrolled(self.compartments, self.controlled_rates)

    @cached_property
    def new_infections(self) -> dict[str, Expr]:
        """Their rate into each compartment that has any, with every control at 0."""
        return self._uncontrolled(self.controlled_infections, self.controlled_infections.values())

    def _uncontrolled(self, names: Iterable[str], formulas: Iterable[Expr]) -> dict[str, Expr]:
        plain = substitute(list(formulas), dict.fromkeys(self.spec.controls, ZERO))
        return dict(zip(names, plain, strict=True))

    def without_infection(self, formulas: list[Expr]) -> list[Expr]:
        return substitute(formulas, dict.fromkeys(self.infected, ZERO))

    def linearised(self, formulas: list[Expr]) -> Jacobian:
        """The slopes in each infected compartment where nobody is infected, if not 0."""
        slopes = jacobian(formulas, self.infected)
        at_zero = zip(slopes, self.without_infection(list(slopes.values())), strict=True)
        return {place: slope for place, slope in at_zero if slope is not ZERO}

    def new_infection_texts(self) -> list[str]:
        """What R0 counts as new infections, as the file writes it."""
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
