"""Formulas as TeX, in the order and with the names in which they were written."""

import re
from collections.abc import Iterable

from hatgsa.algebra.levels import stem
from hatgsa.algebra.syntax import Node, full_name, parse_syntax
from hatgsa.algebra.tex import FUNCTIONS, parse_tex, width
from hatgsa.model.schema import ModelSpec
from hatgsa.model.symbols import declared_names, level_symbol, symbols_of, upright

BREAK = "\n"
"""This marks where a line may be broken, in the TeX of a `Typesetter` that has a `line_width`."""

_SIGNS = {"<=": r"\leq", "≤": r"\leq", ">=": r"\geq", "≥": r"\geq", "==": "="}
_SIGNS |= {"!=": r"\neq", "≠": r"\neq"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor "), "ceil": (r"\lceil ", r"\rceil ")}
_FUNCTION_NAMES = {"log": r"\ln", "log10": r"\log_{10}", "spectral_radius": r"\mathrm{sr}"}
CONDITIONS = ("compare", "and", "or", "not")


def formula_tex(model_spec: ModelSpec, text: str, inline: bool = False) -> str:
    """Typeset a formula of the model, such as `Flow.text`, for LaTeX or mathtext.

    Controls and definitions keep their names. With `inline`, a fraction is written as a/b.
    The text may also be one from `model_spec.unexpanded["flows"]`, which has indices and sums.
    """
    typesetter = Typesetter(model_spec, inline=inline)
    return typesetter.tex(typesetter.parse(text))


def number_tex(text: str) -> str:
    """Typeset a number, with a power of ten in place of the notation 1e-3."""
    mantissa, _, exponent = text.lower().partition("e")
    mantissa = re.sub(r"^\.", "0.", mantissa).removesuffix(".")
    if not exponent:
        return mantissa
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa} \times {power}"


class Typesetter:
    """Writes formulas with one model's symbols.

    With a `line_width` in em, the TeX has `BREAK` wherever a line may end, and a bracket, root or
    fraction that is wider than a line takes a form that can be broken. That TeX is for LaTeX only.
    """

    def __init__(self, spec: ModelSpec, line_width: float = 0, inline: bool = False) -> None:
        self.symbols, self.line_width, self.inline = symbols_of(spec), line_width, inline
        self.declared = set(map(stem, declared_names(spec)))
        self._break = BREAK if line_width else ""

    def parse(self, text: str) -> Node:
        return parse_syntax(text, self.declared)

    def tex(self, node: Node) -> str:
        """Return the TeX of a formula's value. A condition becomes an indicator function."""
        if node.op in CONDITIONS:
            return r"\mathbf{1}" + self._enclosed(self.condition(node), "[", "]")
        if node.op in ("number", "level"):
            return number_tex(node.text) if node.op == "number" else level_symbol(node.text)
        if node.op == "tex":
            return node.text
        if node.op == "neg":
            return "-" + self._bracketed(node.args[0], "add", "neg")
        writers = {
            **{"name": self._name, "add": self._terms, "mul": self._product, "pow": self._power},
            **{"div": self._fraction, "call": self._call, "if": self._cases, "sum": self._sum},
        }
        return writers[node.op](node)

    def condition(self, node: Node) -> str:
        """Return the TeX of a formula as a statement that is true or false."""
        if node.op == "compare":
            signs = ["", *(f" {_SIGNS.get(sign, sign)} " for sign in node.text.split())]
            return "".join(x + self.tex(y) for x, y in zip(signs, node.args, strict=True))
        if node.op not in CONDITIONS:
            return rf"{self.tex(node)} \neq 0"
        parts = [
            self._enclosed(self.condition(x)) if x.op in ("and", "or", "not") else self.condition(x)
            for x in node.args
        ]
        if node.op == "not":
            return rf"\mathrm{{not}}\ {parts[0]}"
        return rf"\ {self._break}\mathrm{{{node.op}}}\ ".join(parts)

    def _name(self, node: Node) -> str:
        if all(x.op == "level" for x in node.args):
            return self.symbols.of(full_name(node))
        indices = (self.tex(x).replace(BREAK, "").replace(" ", "") for x in node.args)
        return self.symbols.indexed(node.text, list(indices))

    def _terms(self, node: Node) -> str:
        first, *others = (self._bracketed(x, "add") for x in node.args)
        signed = (f"- {x[1:]}" if x[0] == "-" else f"+ {x}" for x in others)
        return f" {self._break}".join([first, *signed])

    def _product(self, node: Node) -> str:
        factors = list(_factors(node))
        texts = [self._bracketed(factor, "add", "neg") for factor in factors]
        for place, factor in enumerate(factors[:-1]):
            # Without brackets, a sum or a slash would seem to take in what follows it.
            if _ends_in_sum(factor) or (
                factor.op == "div" and not texts[place].startswith(r"\frac")
            ):
                texts[place] = self._enclosed(texts[place])
        text = texts[0]
        for before, factor, tex in zip(factors, factors[1:], texts[1:], strict=False):
            is_ambiguous = tex[0].isdigit() or (before.op == "number" and factor.op == "div")
            text += f" {self._break}\\cdot {tex}" if is_ambiguous else f"{self._break}\\,{tex}"
        return text.replace(BREAK, "") if self._fits(text) else text

    def _fraction(self, node: Node) -> str:
        (numerator, denominator), (above, below) = node.args, map(self.tex, node.args)
        if not self.inline and self._fits(above, below):
            return rf"\frac{{{above}}}{{{below}}}".replace(BREAK, "")
        if not self.inline and self._fits(below):
            # The longest factor of a wide numerator, if it is a sum, goes after the fraction.
            *others, longest = sorted(_factors(numerator), key=Node.size)
            front = self.tex(Node("mul", "", tuple(others))) if others else "1"
            if longest.op == "add" and self._fits(front):
                bracket = self._enclosed(self.tex(longest) if others else above)
                return rf"\frac{{{front}}}{{{below}}}".replace(BREAK, "") + rf"{BREAK}\,{bracket}"
        if numerator.op in ("add", "div") or _ends_in_sum(numerator):
            above = self._enclosed(above)
        if denominator.op not in ("name", "level", "tex", "pow", "call") and not below.isdecimal():
            below = self._enclosed(below)
        return f"{above}{self._break}/{below}"

    def _power(self, node: Node) -> str:
        base, exponent = map(self.tex, node.args)
        if node.args[0].op not in ("name", "number", "level", "tex") or "^" in base:
            base = self._enclosed(base)
        if not self._fits(exponent):
            return rf"\mathrm{{pow}}{self._enclosed(f'{base}, {BREAK}{exponent}')}"
        return f"{base}^{{{exponent.replace(BREAK, '')}}}"

    def _call(self, node: Node) -> str:
        inside = f", {self._break}".join(map(self.tex, node.args))
        if node.text in _FENCES:
            return self._enclosed(inside, *_FENCES[node.text])
        if node.text == "sqrt":
            if self._fits(inside):
                return rf"\sqrt{{{inside.replace(BREAK, '')}}}"
            return self._enclosed(inside) + "^{1/2}"
        default = f"\\{node.text}" if node.text in FUNCTIONS else upright(node.text)
        return _FUNCTION_NAMES.get(node.text, default) + self._enclosed(inside)

    def _cases(self, node: Node) -> str:
        test, (value, other) = self.condition(node.args[0]), map(self.tex, node.args[1:])
        words = [rf"\ {self._break}\mathrm{{{word}}}\ " for word in ("if", "else")]
        return self._enclosed(f"{value}{words[0]}{test},{words[1]}{other}")

    def _sum(self, node: Node) -> str:
        term, *loops = node.args
        signs = [] if loops else [r"\sum "]
        for index, *conditions in (loop.args for loop in loops):
            tests = [self.condition(x).replace(BREAK, "") for x in conditions]
            is_exclusion = len(tests) == 1 and re.fullmatch(rf"{index.text} \\neq \S+", tests[0])
            limit = tests[0] if is_exclusion else r":\,".join([index.text, *tests])
            signs.append(rf"\sum_{{{limit}}} ")
        return "".join(signs) + self._bracketed(term, "add", "neg")

    def _bracketed(self, node: Node, *operations: str) -> str:
        return self._enclosed(self.tex(node)) if node.op in operations else self.tex(node)

    def _enclosed(self, tex: str, opening: str = "(", closing: str = ")") -> str:
        if not self._fits(tex):
            return rf"\Bigl{opening}{tex}\Bigr{closing}"
        tex = tex.replace(BREAK, "")
        if opening == "|" or re.search(r"\\(frac|sum|sqrt)", tex):
            return rf"\left{opening}{tex}\right{closing}"
        return f"{opening}{tex}{closing}"

    def _fits(self, *pieces: str) -> bool:
        return not self.line_width or all(width(parse_tex(x)) <= self.line_width for x in pieces)


def _factors(node: Node) -> Iterable[Node]:
    return (x for arg in node.args for x in _factors(arg)) if node.op == "mul" else [node]


def _ends_in_sum(node: Node) -> bool:
    return _ends_in_sum(node.args[-1]) if node.op in ("mul", "neg") else node.op == "sum"
