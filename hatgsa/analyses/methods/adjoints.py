"""The optimal control problem, its adjoint system and the optimal controls, for printing."""

import re
from collections import defaultdict
from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import Any

from hatgsa.algebra.syntax import ONE, ZERO, Node, added, full_name, negated
from hatgsa.algebra.syntax_calculus import call, derivative, multiplied, positive_first
from hatgsa.analyses.methods.notation import time_derivative, typesetter_of, value_tex
from hatgsa.analyses.methods.references import citing
from hatgsa.model.model import Model
from hatgsa.model.symbols import declared_names, with_scripts
from hatgsa.model.typeset import BREAK
from hatgsa.model.written import WrittenModel
from hatgsa.report.mathematics import Equation, Equations, Math, Paragraph, paragraph

# The adjoints take the first of these letters that the model does not use.
_ADJOINT_LETTERS = (r"\lambda", "p", r"\psi", r"\xi", r"\zeta", r"\mathsf{p}")
# These limits are choices of what is worth reading. Past them, only the general form is printed.
_MAX_COMPARTMENTS, _MAX_NODES = 60, 20_000


class _TooLong(Exception):
    pass


def control_blocks(model: Model, horizon: float) -> list[Any]:
    """Return the blocks that state the problem and the conditions for its optimum."""
    return _Problem(model).blocks(value_tex(horizon, 12))


def _number(value: float) -> Node:
    return Node("number", f"{value:.12g}")


class _Problem:
    def __init__(self, model: Model) -> None:
        self.model, self.spec, self.typesetter = model, model.spec, typesetter_of(model)
        self.symbols, parse = self.typesetter.symbols, self.typesetter.parse
        used = {re.split("[_^]", self.symbols.of(name))[0] for name in declared_names(self.spec)}
        self.letter = next((x for x in _ADJOINT_LETTERS if x not in used), _ADJOINT_LETTERS[-1])
        self.burden = parse(self.spec.burden or "0")
        parsed = {name: parse(text) for name, text in self.spec.define.items()}
        needs = {name: _names_in(body) & parsed.keys() for name, body in parsed.items()}
        self.definitions = {x: parsed[x] for x in TopologicalSorter(needs).static_order()}
        # The Hamiltonian has each rate times a weight, which is the gain in the adjoints.
        self.rates = defaultdict[Node, list[Node]](list)
        for name, text in self.spec.equations.items():
            self.rates[self._adjoint(name)].append(parse(text))
        for flow in model.flows:
            weight = added([self._adjoint(flow.target), negated(self._adjoint(flow.source))])
            self.rates[weight].append(parse(flow.text))

    def _adjoint(self, compartment: str | None) -> Node:
        if compartment is None:
            return ZERO
        return Node("tex", f"{self.letter}_{{{self.symbols.of(compartment)}}}")

    def blocks(self, horizon: str) -> list[Any]:
        tex, adjoint = self.typesetter.tex, f"{self.letter}_{{x}}"
        burden = WrittenModel(self.spec).formula("burden", "burden", self.spec.burden or "0")
        efforts = [
            multiplied(
                _number(x.weight), Node("pow", "", (self.typesetter.parse(name), _number(2)))
            )
            for name, x in self.spec.controls.items()
        ]
        cost = tex(added([burden, multiplied(Node("tex", r"\frac{1}{2}"), added(efforts))]))
        hamiltonian = f"{cost} {BREAK}" + rf"+ \sum_{{x}} {adjoint}\,\frac{{dx}}{{dt}}"
        blocks: list[Any] = [
            "The controls of a strategy are chosen to minimise",
            Equations(
                [Equation(r"\mathcal{J}", rf"\int_{{0}}^{{{horizon}}} \Bigl[{cost}\Bigr]\,dt")]
            ),
            Paragraph(list(self._bounds())),
            citing(
                f"By Pontryagin's principle [@pontryagin1962], each compartment $x$ has an adjoint "
                f"${adjoint}$, and the optimal controls minimise the Hamiltonian"
            ),
            Equations([Equation(r"\mathcal{H}", hamiltonian)]),
        ]
        conditions = (
            rf"The adjoints satisfy $d{adjoint}/dt = -\partial \mathcal{{H}}/\partial x$ and the "
            f"transversality conditions ${adjoint}({horizon}) = 0$."
        )
        if self.spec.pulses:
            conditions += (
                r" At a pulse that adds $g_{y}$ to each compartment $y$, they jump, with "
                rf"${adjoint}(t^{{-}}) = {adjoint}(t^{{+}}) + \sum_{{y}} {self.letter}_{{y}}"
                r"(t^{+})\,\partial g_{y}/\partial x$."
            )
        try:
            return [*blocks, paragraph(f"{conditions} That gives"), *self._conditions()]
        except _TooLong:
            return [*blocks, paragraph(f"{conditions} They are too long to write out.")]

    def _bounds(self) -> Iterator[str]:
        yield "subject to the model and to "
        for place, (name, control) in enumerate(self.spec.controls.items()):
            low, high = value_tex(control.min, 12), value_tex(control.max, 12)
            yield "" if place == 0 else " and " if place == len(self.spec.controls) - 1 else ", "
            yield Math(rf"{low} \leq {self.symbols.of(name)} \leq {high}")
            yield f" ({control.description})" if control.description else ""
        yield ". A control that is not part of the strategy is 0."

    def _conditions(self) -> list[Any]:
        if len(self.model.compartments) > _MAX_COMPARTMENTS:
            raise _TooLong
        tex = self.typesetter.tex
        slopes = {x: self._minus_slope(x) for x in (*self.model.compartments, *self.spec.controls)}
        if sum(map(Node.size, slopes.values())) > _MAX_NODES:
            raise _TooLong
        adjoints = [
            Equation(time_derivative(tex(self._adjoint(name))), tex(slopes[name]))
            for name in self.model.compartments
        ]
        optimal, is_implicit = [], False
        for name, control in self.spec.controls.items():
            weight = _number(control.weight)
            unbounded = Node("div", "", (slopes[name], weight))
            if any(node.op == "div" for node in slopes[name].walk()):
                unbounded = Node("mul", "", (Node("div", "", (ONE, weight)), slopes[name]))
            bounded = call(
                "min", _number(control.max), call("max", _number(control.min), unbounded)
            )
            optimal.append(Equation(with_scripts(self.symbols.of(name), "", "*"), tex(bounded)))
            is_implicit |= not self._reached(slopes[name]).isdisjoint(self.spec.controls)
        closing = "Controls appear on the right too, so these conditions are solved together."
        return [
            Equations(adjoints),
            "Where a control lies between its bounds, the Hamiltonian is stationary in it. Hence",
            Equations(optimal),
            closing if is_implicit else None,
        ]

    def _minus_slope(self, name: str) -> Node:
        """Return minus the Hamiltonian's derivative by a name, without the cost of the effort."""
        slopes = {name: ONE}
        for defined, body in self.definitions.items():
            slopes[defined] = derivative(body, slopes)
            if slopes[defined].size() > _MAX_NODES:
                raise _TooLong
        burden = derivative(self.burden, slopes)
        terms = [negated(x) for x in (burden.args if burden.op == "add" else [burden])]
        for weight, rates in self.rates.items():
            slope = added(derivative(rate, slopes) for rate in rates)
            terms.append(_weighted(_opposite(weight), slope))
        return added(terms)

    def _reached(self, node: Node) -> set[str]:
        """Return the names that a formula uses, directly or through definitions."""
        names = _names_in(node)
        for name, body in reversed(self.definitions.items()):
            names |= _names_in(body) if name in names else set()
        return names


def _names_in(node: Node) -> set[str]:
    return {full_name(x) for x in node.walk() if x.op == "name"}


def _weighted(weight: Node, slope: Node) -> Node:
    """Return the product, with the adjoints in front of any fraction and with no needless sign."""
    if slope.op == "neg":
        return _weighted(_opposite(weight), negated(slope))
    if weight.op == "neg":
        return negated(_weighted(negated(weight), slope))
    if slope in (ZERO, ONE):
        return multiplied(weight, slope)
    return Node("mul", "", (weight, positive_first(slope)))


def _opposite(weight: Node) -> Node:
    return added(map(negated, weight.args[::-1])) if weight.op == "add" else negated(weight)
