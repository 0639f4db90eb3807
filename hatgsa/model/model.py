"""The checked model that every later stage works from."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hatgsa.algebra.derivative import Jacobian, jacobian
from hatgsa.algebra.expression import ZERO, Expr, Program, substitute
from hatgsa.model.parameter import Parameter
from hatgsa.model.schema import ModelSpec
from hatgsa.reading.document import Document
from hatgsa.reading.units import time_dimension


@dataclass(frozen=True)
class Flow:
    """`source` or `target` is None for a flow from or to the outside."""

    arrow: str
    source: str | None
    target: str | None
    text: str
    rate: Expr

    def infects(self, infected: Collection[str]) -> bool:
        return self.target in infected and self.source not in infected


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
        if self.spec.new_infections:
            return [f"into {name}: {text}" for name, text in self.spec.new_infections.items()]
        return [f"{flow.arrow}: {flow.text}" for flow in self.flows if flow.infects(self.infected)]
