"""The disease-free state, F, V and R0, for printing.

A formula is printed only if it gives the engine's number at the baseline. That matters most for the
disease-free state, since SymPy's equilibrium need not be the one at which the model settles.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hatgsa.algebra.expression import symbol
from hatgsa.algebra.formula import parse_formula
from hatgsa.algebra.program import Program
from hatgsa.algebra.syntax import ZERO, Node, full_name
from hatgsa.algebra.syntax_calculus import with_tidy_signs
from hatgsa.analyses.methods.notation import (
    domain_tex,
    math_list,
    typesetter_of,
    value_tex,
)
from hatgsa.analyses.methods.outcome import Basis, Outcome
from hatgsa.analyses.methods.references import citing
from hatgsa.errors import Mistake
from hatgsa.model.model import Model
from hatgsa.model.symbols import with_scripts
from hatgsa.model.written import WrittenModel
from hatgsa.report.mathematics import Equation, Equations, Matrix, Paragraph, paragraph
from hatgsa.steps.lookup import averaged_r0, baseline_r0
from hatgsa.tables import Tables, rows_of

Entries = dict[tuple[str, str], str]
"""Formulas by their row and column. A vector has no column, and R0 has neither."""

# A formula agrees with the engine within this share of the value, or else within the smaller share
# of the largest entry. Both are empirical, and lie far above the error of the baseline's solution.
_RTOL, _ATOL = 1e-6, 1e-9
# These limits are choices of what is worth reading.
_MAX_LISTED, _MAX_NODES = 40, 2_000

_WITHOUT_FORMULA = {
    Outcome.DERIVED: "The formula that was derived for R0 could not be confirmed at the baseline.",
    Outcome.TOO_LONG: "The formula for R0 is too long to show: {reason}.",
    Outcome.NOT_FOUND: "No short formula for R0 was found.",
    Outcome.NOT_ATTEMPTED: "No formula for R0 was sought, because {reason}.",
    Outcome.OUT_OF_TIME: "No formula for R0 was found in time: {reason}.",
    Outcome.FAILED: (
        "The derivation of a formula for R0 failed ({reason}). No number depends on it. To try "
        "again, delete tables/derivation.csv and repeat the command."
    ),
}


def reproduction_blocks(model: Model, tables: Tables) -> list[Any]:
    """Return the blocks that derive R0, from the tables of the baseline and of the formulas."""
    if not model.infected:
        return ["The model has no infected compartments, so it has no reproduction number."]
    return _Derivation(model, tables).blocks()


class _Derivation:
    def __init__(self, model: Model, tables: Tables) -> None:
        self.model, self.tables, self.typesetter = model, tables, typesetter_of(model)
        self.symbols, self.r0 = self.typesetter.symbols, self.typesetter.symbols.of("R0")
        self.state = dict(tables["disease_free"][["quantity", "value"]].to_numpy())
        self.at_start = bool(tables["invasion"]["note"].iloc[0])
        self.has_state_formulas = False

    def blocks(self) -> list[Any]:
        value = paragraph(
            f"At the baseline, ${self.r0} = {value_tex(baseline_r0(self.tables), 4)}$."
        )
        if math.isnan(baseline_r0(self.tables)):
            value = paragraph(f"At the baseline, ${self.r0}$ is undefined.")
        if averaged_r0(self.tables) is not None:
            return [*self._new_infections(), self._periodic(), value]
        return [*self._disease_free(), *self._new_infections(), *self._matrices(), value]

    def _confirmed(self, basis: Basis, quantity: str) -> Entries:
        """Return the formulas of one quantity, or none unless all agree with the engine."""
        rows = rows_of(self.tables["r0_formulas"], basis=basis, quantity=quantity)
        entries = {(into, source): text for *_, into, source, text in rows.to_numpy()}
        if quantity == "R0":
            expected = {("", ""): baseline_r0(self.tables)}
        elif quantity == "disease_free":
            expected = {(name, ""): self.state[name] for name, _ in entries}
        else:
            numbers = self.tables["next_generation"][["into", "from", quantity]].to_numpy()
            expected = {(into, source): value for into, source, value in numbers}
            if quantity == "K":  # Only the states at infection are kept.
                kept = {into for into, _ in self._confirmed(Basis.COMPARTMENTS, "F")}
                expected = {place: x for place, x in expected.items() if place[1] in kept}
        values = {name: np.float64(x) for name, x in self.state.items()} | self.model.baseline
        try:
            formulas = [parse_formula(text, symbol, values) for text in entries.values()]
            with np.errstate(all="ignore"):
                computed = dict(zip(entries, Program(formulas)(values), strict=True))
        except (Mistake, KeyError):  # SymPy wrote a function or a constant that models lack.
            return {}
        floor = _ATOL * max(map(abs, expected.values()), default=0)
        pairs = ((computed.get(x, 0), expected.get(x, 0)) for x in {*computed, *expected})
        agree = all(math.isclose(a, b, rel_tol=_RTOL, abs_tol=floor) for a, b in pairs)
        return entries if agree else {}

    def _best(self, quantity: str) -> Entries:
        """Return a quantity in parameters alone if it can be, and else with compartments."""
        in_parameters = self.has_state_formulas and self._confirmed(Basis.PARAMETERS, quantity)
        return in_parameters or self._confirmed(Basis.COMPARTMENTS, quantity)

    def _size(self, compartment: str) -> str:
        return with_scripts(self.symbols.of(compartment), superscript="0")

    def _tex(self, text: str) -> str:
        def marked(node: Node) -> Node:
            if node.op == "name" and full_name(node) in self.state:
                return Node("tex", self._size(full_name(node)))
            return replace(node, args=tuple(map(marked, node.args)))

        return self.typesetter.tex(marked(with_tidy_signs(self.typesetter.parse(text))))

    def _disease_free(self) -> list[Any]:
        formulas = {} if self.at_start else self._confirmed(Basis.PARAMETERS, "disease_free")
        self.has_state_formulas = bool(formulas)
        text = ""
        if self.model.has_timetable:
            text = (
                f"${self.r0}$ is computed under the rates just before time 0, when every switch is "
                "as it is at the baseline. "
            )
        if self.at_start:
            text += (
                f"The uninfected compartments do not settle without infection, so ${self.r0}$ is "
                "evaluated at the initial values, with the infected counted as susceptible. "
            )
        elif not formulas:
            text += "The disease-free state is found numerically in every run. "
        sizes = {name: tex for (name, _), tex in formulas.items()} or {
            name: repr(float(self.state[name]))
            for name in self.model.uninfected
            if math.isfinite(self.state[name])
        }
        if not sizes or len(sizes) > _MAX_LISTED:
            return [paragraph(f"{text}A superscript 0 marks the size of a compartment there.")]
        lines = [
            Equation(self._size(name), self._tex(x) if formulas else value_tex(float(x)))
            for name, x in sizes.items()
        ]
        text += "In the disease-free state" if formulas else "At the baseline,"
        blocks = [paragraph(f"{text} the infected compartments are 0, and"), Equations(lines)]
        if formulas and any("-" in line.right for line in lines):
            blocks.append("The formulas of this section hold where none of these is negative.")
        return blocks

    def _new_infections(self) -> list[Any]:
        model, written = self.model, WrittenModel(self.model.spec)
        if model.spec.new_infections:
            equations = written.entries("new_infections", model.spec.new_infections)
        else:
            arrows = {flow.arrow for flow in model.flows if flow.infects(model.infected)}
            flows = {arrow: x for arrow, x in model.spec.flows.items() if arrow in arrows}
            equations = written.net_changes("flows", flows, sides=(1,))
        equations = [x for x in equations if x.formula != ZERO]
        blocks: list[Any] = []
        if equations and sum(x.formula.size() for x in equations) <= _MAX_NODES:
            controls = " with every control at 0," if model.spec.controls else ""
            tex = self.typesetter.tex
            lines = [
                Equation(rf"\mathcal{{F}}_{{{tex(x.name)}}}", tex(x.formula), domain_tex(x))
                for x in equations
            ]
            opening = f"The rates of new infections into each compartment{controls and ','}"
            blocks = [f"{opening}{controls} are", Equations(lines)]
        if any(move.infects(model.infected) for move in model.moves):
            blocks.append("A pulse from the uninfected into the infected is a new infection.")
        return blocks

    def _periodic(self) -> Paragraph:
        return citing(
            r"The rates repeat in time, so the disease-free state is periodic. Along it, let "
            r"$\mathbf{F}(t)$ be the Jacobian of the new infections with respect to the infected "
            r"compartments, and $\mathbf{V}(t)$ that of their other net outflows. "
            rf"Then ${self.r0}$ is the number for which the monodromy matrix of "
            rf"$\dot{{\mathbf{{x}}}} = (\mathbf{{F}}(t)/{self.r0} - \mathbf{{V}}(t))\,\mathbf{{x}}$"
            " over one period, including any pulses, has spectral radius 1 "
            "[@bacaer2006; @wang2008]. It is computed numerically in every run, under the rates "
            "that are in force just before time 0, and no formula is sought for it."
        )

    def _matrices(self) -> list[Any]:
        infected = self.model.infected
        text = (
            r"Let $\mathbf{F}$ be the Jacobian of the new infections with respect to the infected "
            r"compartments at this state, and $\mathbf{V}$ that of their other net outflows. "
            rf"Then ${self.r0}$ is the spectral radius of $\mathbf{{F}}\mathbf{{V}}^{{-1}}$ "
            "[@driessche2002]. It counts one generation, so a paper that counts a whole "
            "host-vector cycle prints its square."
        )
        F, V, K, R0 = map(self._best, ("F", "V", "K", "R0"))
        if F and V and len(infected) > 1:
            order = math_list(map(self.symbols.of, infected))
            text += f" The rows and columns are in the order {order}."
        blocks: list[Any] = [citing(text)]
        if F and V:
            blocks += [*self._matrix("F", F, infected), *self._matrix("V", V, infected)]
        entered = [name for name in infected if any(name in place for place in K)]
        if len(entered) > 1:
            order = math_list(map(self.symbols.of, entered))
            text = (
                r"The spectral radius is unchanged if $\mathbf{F}\mathbf{V}^{-1}$ is restricted to "
                f"the compartments that new infections enter, {order}. "
                r"In that matrix, $\mathbf{K}$, an entry is the number of new cases in its row's "
                "compartment that come from one case in its column's."
            )
            blocks += [paragraph(text), *self._matrix("K", K, entered)]
        if R0:
            return [*blocks, "Therefore", Equations([Equation(self.r0, self._tex(R0["", ""]))])]
        (derivation,) = self.tables["derivation"].itertuples()
        reason = _WITHOUT_FORMULA[Outcome(derivation.status)].format(reason=derivation.reason)
        return [*blocks, f"{reason} R0 is computed numerically in every run."]

    def _matrix(
        self, letter: str, entries: Mapping[tuple[str, str], str], names: list[str]
    ) -> list[Any]:
        """Return a matrix whole if it fits on a line, and otherwise the entries that are not 0."""
        name, texs = rf"\mathbf{{{letter}}}", {place: self._tex(x) for place, x in entries.items()}
        matrix = Matrix(
            name, [[texs.get((i, j), "0").replace("\n", "") for j in names] for i in names]
        )
        if matrix.fits and len(names) > 1:
            return [matrix]
        lines = [
            Equation(
                f"{name}_{{{names.index(i) + 1},{names.index(j) + 1}}}" if names[1:] else name, tex
            )
            for (i, j), tex in texs.items()
        ]
        opening = [paragraph(f"The entries of ${name}$ that are not 0 are")] if names[1:] else []
        return [*opening, Equations(lines)]
