"""The model's equations, definitions, pulses, initial values and outputs, for printing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from hatgsa.algebra.syntax import ZERO, Node, added, name_node
from hatgsa.analyses.methods.notation import (
    MAX_LISTED,
    domain_tex,
    math_list,
    shortened,
    time_derivative,
    typesetter_of,
    value_tex,
)
from hatgsa.model.model import Model
from hatgsa.model.schema import OutputSpec, PulseSpec
from hatgsa.model.symbols import level_symbol
from hatgsa.model.typeset import CONDITIONS
from hatgsa.model.written import WrittenEquation, WrittenModel
from hatgsa.report.blocks import Part
from hatgsa.report.mathematics import Equation, Equations, Math, Paragraph, paragraph, with_math
from hatgsa.report.phrases import counted

# This limit is a choice of what is worth reading. It comes to about twenty pages.
_MAX_NODES = 20_000


def equation_blocks(model: Model) -> list[Any]:
    """Return the blocks that state the model."""
    return _Statement(model).blocks()


class _Statement:
    def __init__(self, model: Model) -> None:
        self.model, self.spec = model, model.spec
        self.written, self.typesetter = WrittenModel(model.spec), typesetter_of(model)
        self.nodes: list[Node] = []  # These are all the formulas that have been printed.

    def blocks(self) -> list[Any]:
        spec, written = self.spec, self.written
        unit = [" Time is measured in units of one ", spec.time_unit, "."] if spec.time_unit else []
        unit = [f" Time is in {self.model.clock}s."] if self.model.clock else unit
        opening = f"The model has {counted(len(spec.compartments), 'compartment')}."
        system = [self._equations(written.derivatives(), time_derivative)]
        if spec.define:
            system += ["Here", self._equations(written.entries("define", spec.define))]
        start = "The initial values are"
        if spec.start:
            start = (
                "The model starts from its equilibrium under the rates just before time 0. That "
                "equilibrium is the one reached from"
            )
        initial = written.entries("compartments", spec.compartments)
        later = [
            *self._controls(),
            *self._series(),
            *(block for name, pulse in spec.pulses.items() for block in self._pulse(name, pulse)),
            start,
            self._equations(initial, lambda symbol: symbol if spec.start else f"{symbol}(0)"),
            Part("Outputs", self._outputs()) if spec.outputs else None,
        ]
        source = f"Source: {spec.source}" if spec.source else None
        return [source, Paragraph([opening, *unit, *with_math(self._legend())]), *system, *later]

    def _tex(self, node: Node) -> str:
        self.nodes.append(node)
        return self.typesetter.tex(node)

    def _inline(self, text: str) -> str:
        return self._tex(self.typesetter.parse(text)).replace("\n", "")

    def _rounded(self, text: str) -> str:
        """Typeset a formula, or round a number, which has 17 digits if it came from a file."""
        node = self.typesetter.parse(text)
        return value_tex(float(node.text), 8) if node.op == "number" else self._inline(text)

    def _equations(
        self, equations: Sequence[WrittenEquation], left: Callable[[str], str] = str
    ) -> Equations | str:
        if sum(equation.formula.size() for equation in equations) > _MAX_NODES:
            return f"({counted(len(equations), 'formula')}, too long to print; see the model file.)"
        return Equations(
            [
                Equation(left(self._tex(x.name)), self._tex(x.formula), domain_tex(x))
                for x in equations
            ]
        )

    def _legend(self) -> str:
        """Explain the indices and the unusual notation of the formulas that have been printed."""
        nodes = [x for node in self.nodes for x in node.walk()]
        used, text = {node.text for node in nodes if node.op == "tex"}, ""
        for stratum, all_letters in self.written.indexed.letters.items():
            if letters := [letter for letter in all_letters if letter in used]:
                subject = f"indices {math_list(letters)} run" if letters[1:] else ""
                levels = shortened(list(map(level_symbol, self.spec.strata[stratum])))
                text += (
                    f" The {subject or f'index ${letters[0]}$ runs'} over the levels of "
                    f"{stratum}: {', '.join(f'${x}$' for x in levels)}."
                )
        if any(x.op == "add" for node in nodes if node.op == "name" for x in node.args):
            text += " Adding 1 to an index gives the next level."
        if any(r"\mathbf{1}" in self.typesetter.tex(node) for node in self.nodes):
            text += r" The indicator $\mathbf{1}[\cdot]$ is 1 if its condition holds, and 0 if not."
        if any(node.op == "call" and node.text == "spectral_radius" for node in nodes):
            text += r" The spectral radius of a matrix is written $\mathrm{sr}$."
        return text

    def _controls(self) -> Iterator[Paragraph]:
        if controls := [self.typesetter.symbols.of(name) for name in self.spec.controls]:
            subject = f"controls {math_list(controls)} are" if controls[1:] else ""
            subject = subject or f"control ${controls[0]}$ is"
            yield paragraph(f"The {subject} 0 in every analysis but that of optimal control.")

    def _series(self) -> Iterator[Paragraph]:
        for name, series in self.spec.series.items():
            how = "is linear between" if series.between == "linear" else "changes in steps at"
            text = f"${self.typesetter.symbols.of(name)}$ is a function of time that {how} "
            if len(series.times) > MAX_LISTED:
                text += f"{len(series.times):,} given points"
            else:
                points = zip(series.times, series.values, strict=True)
                pairs = (f"({self._rounded(t)}, {self._rounded(x)})" for t, x in points)
                text += f"these pairs of time and value: {math_list(pairs)}"
            if series.repeat:
                text += f". It repeats with the period ${self._inline(series.repeat)}$"
            yield paragraph(f"{text}.")

    def _pulse(self, name: str, pulse: PulseSpec) -> list[Any]:
        if pulse.every:
            when = f"at intervals of ${self._inline(pulse.every)}$"
            when += f" from $t = {self._inline(pulse.start)}$" if pulse.start else ""
            when += "" if pulse.start else ", one of them at $t = 0$"
        else:
            when = f"at $t = {', '.join(shortened([self._inline(x) for x in pulse.at]))}$"
        if pulse.until:
            when += f", while $t < {self._inline(pulse.until)}$"
        changes = [x for x in self.written.net_changes("pulses", pulse.move) if x.formula != ZERO]
        jumps = [replace(x, formula=added([x.name, x.formula])) for x in changes]
        text = f" falls {when}. In terms of the state just before it, the state just after it is"
        return [
            Paragraph(["The pulse ‘", name, "’", *with_math(text)]),
            self._equations(jumps, lambda symbol: f"{symbol}(t^{{+}})"),
        ]

    def _outputs(self) -> list[Any]:
        timed = self.spec.timed_outputs
        plain = {x: text for x, text in self.spec.formulas("outputs").items() if x not in timed}
        blocks: list[Any] = []
        if plain:
            reads_state = any(map(self.model.changes_over_time, plain))
            opening = "These outputs are read at the long-run state:" if reads_state else ""
            blocks += [opening, self._equations(self.written.entries("outputs", plain))]
        if timed:
            lines = [self._timed_output(name, output) for name, output in timed.items()]
            blocks += ["These outputs are read over time:", Equations(lines)]
        meanings: list[str | Math] = []
        for name, output in self.spec.outputs.items():
            if isinstance(output, OutputSpec) and output.description:
                unit = f" ({output.unit})" if output.unit else ""
                symbol = Math(self.typesetter.symbols.of(name))
                meanings += [symbol, f": {output.description.rstrip('.')}{unit}. "]
        return [*blocks, Paragraph(meanings) if meanings else None]

    def _timed_output(self, name: str, output: OutputSpec) -> Equation:
        left = self._tex(name_node(name))
        if output.R0_at:
            when = rf"\text{{under\ the\ rates\ just\ after}}\ t = {self._inline(output.R0_at)}"
            return Equation(left, self.typesetter.symbols.of("R0"), when)
        node = self.written.formula("outputs", name, getattr(output, output.kind))
        formula = self._tex(node) if output.kind != "time_until" else ""
        if output.at:
            return Equation(left, formula, rf"\text{{at}}\ t = {self._inline(output.at)}")
        start, end = self._inline(output.start or "0"), self._inline(output.to or "")
        span = rf"{start} \leq t \leq {end}"
        if output.kind == "time_until":
            self.nodes.append(Node("add", "", node.args) if node.op in CONDITIONS else node)
            first = rf"\text{{the\ first\ time\ in}}\ [{start}, {end}]\ " + "\n"
            first += r"\text{from\ which}\ " + "\n" + self.typesetter.condition(node)
            return Equation(left, first + "\\ \n" + r"\text{holds\ to\ the\ end}")
        if output.kind == "change":
            return Equation(left, rf"\Bigl[{formula}\Bigr]_{{t = {start}}}^{{t = {end}}}")
        formula = rf"\Bigl({formula}\Bigr)" if node.op in ("add", "neg") else formula
        if output.kind == "total":
            return Equation(left, rf"\int_{{{start}}}^{{{end}}} {formula}\,dt")
        prefix = r"\mathrm{arg}\," if output.kind == "time_of_peak" else ""
        return Equation(left, rf"{prefix}\max_{{{span}}} {formula}")
