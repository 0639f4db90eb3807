"""Translating MathML into the text of our formulas, with no more brackets than it needs."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from itertools import pairwise
from typing import Any

from hatgsa import limits
from hatgsa.algebra.expression import constant, symbol
from hatgsa.algebra.formula import FUNCTIONS, KEYWORDS, TOKEN, parse_formula
from hatgsa.errors import Mistake
from hatgsa.sbml.document import UnsupportedFeature

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(6)
_SIGNS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_EQUIVALENTS = {
    x: x for x in ("exp", "abs", "floor", "sin", "cos", "tan", "tanh", "min", "max", "sqrt")
}
_EQUIVALENTS |= {"ln": "log", "ceiling": "ceil", "ceil": "ceil"}
_SPELT_OUT = {
    "sec": "1 / cos(x)",
    "csc": "1 / sin(x)",
    "cot": "cos(x) / sin(x)",
    "sinh": "(exp(x) - exp(-x)) / 2",
    "cosh": "(exp(x) + exp(-x)) / 2",
    "sech": "2 / (exp(x) + exp(-x))",
    "csch": "2 / (exp(x) - exp(-x))",
    "coth": "1 / tanh(x)",
    "arcsinh": "log(x + sqrt(x^2 + 1))",
    "arccosh": "log(x + sqrt(x^2 - 1))",
    "arctanh": "log((1 + x) / (1 - x)) / 2",
    "arcsech": "log(1 / x + sqrt(1 / x^2 - 1))",
    "arccsch": "log(1 / x + sqrt(1 / x^2 + 1))",
    "arccoth": "log((x + 1) / (x - 1)) / 2",
}
_CONSTANT_ONLY: dict[str, Callable[[float], float]] = {
    **{"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan},
    "arcsec": lambda x: math.acos(1 / x),
    "arccsc": lambda x: math.asin(1 / x),
    "arccot": lambda x: math.atan(1 / x),
    "factorial": lambda x: math.gamma(x + 1),
}


@dataclass(frozen=True)
class Term:
    """The text of a formula, and the precedence of its outermost operator."""

    text: str
    precedence: int = _ATOM

    def __post_init__(self) -> None:
        if len(self.text) > limits.FORMULA_CHARACTERS:
            limit = f"the limit of {limits.FORMULA_CHARACTERS:,} characters"
            raise UnsupportedFeature(f"a formula that is longer, written out, than {limit}")

    def within(self, least: int) -> str:
        """Return the text, in brackets if its precedence is below `least`."""
        return self.text if self.precedence >= least else f"({self.text})"

    def __add__(self, other: "Term") -> "Term":
        return (
            self
            if other == ZERO
            else other
            if self == ZERO
            else self._binary("+", other, _SUM, _SUM)
        )

    def __sub__(self, other: "Term") -> "Term":
        if ZERO in (self, other):
            return self if other == ZERO else -other
        return self._binary("-", other, _SUM, _PRODUCT)

    def __mul__(self, other: "Term") -> "Term":
        if ONE in (self, other):
            return other if self == ONE else self
        return self._binary("*", other, _PRODUCT, _PRODUCT)

    def __truediv__(self, other: "Term") -> "Term":
        return self if other == ONE else self._binary("/", other, _PRODUCT, _POWER)

    def __neg__(self) -> "Term":
        return Term(f"-{self.within(_PRODUCT)}", _SUM)

    def _binary(self, sign: str, other: "Term", precedence: int, right: int) -> "Term":
        return Term(f"{self.within(precedence)} {sign} {other.within(right)}", precedence)

    def compared(self, sign: str, other: "Term") -> "Term":
        return Term(f"{self.within(_SUM)} {sign} {other.within(_SUM)}", _COMPARISON)

    @property
    def names(self) -> set[str]:
        return {x[0] for x in TOKEN.finditer(self.text) if x.lastgroup == "name"} - {
            *FUNCTIONS,
            *KEYWORDS,
        }

    @property
    def value(self) -> float | None:
        """Its value if it contains only numbers, and None otherwise."""
        return None if self.names else parse_formula(self.text, symbol).value


ZERO, ONE, TIME = Term("0"), Term("1"), Term("t")


def number(value: float) -> Term:
    if not math.isfinite(value):
        raise UnsupportedFeature(f"the number {value}")
    return Term(repr(value + 0.0).removesuffix(".0"), _SUM if value < 0 else _ATOM)


def call(name: str, *terms: Term) -> Term:
    return Term(f"{name}({', '.join(x.text for x in terms)})")


def joined(word: str, terms: Sequence[Term]) -> Term:
    if len(terms) < 2:
        return terms[0] if terms else number(word == "and")
    return Term(f" {word} ".join(x.within(_COMPARISON) for x in terms), _LOGIC)


def children(node: Any) -> list[Any]:
    return [node.getChild(i) for i in range(node.getNumChildren())]


class Translator:
    """Translates libSBML's syntax trees into terms.

    `meaning` returns the term for an id, and `time` is the term for time. A condition that uses
    only `known` names is evaluated at once.
    """

    def __init__(
        self,
        functions: Mapping[str, Any],
        meaning: Callable[[str], Term],
        time: Term = TIME,
        known: Mapping[str, Term] | None = None,
    ) -> None:
        self.functions, self.meaning, self.time, self.known = functions, meaning, time, known or {}
        self.calls = 0

    def __call__(self, node: Any, local_names: Mapping[str, Term] | None = None) -> Term:
        """Translate a node. `local_names` are a function's arguments or a reaction's parameters."""
        import libsbml

        if node is None:
            raise UnsupportedFeature("a missing formula")
        local_names, kind = local_names or {}, node.getType()
        if kind == libsbml.AST_NAME_TIME:
            return self.time
        if kind == libsbml.AST_NAME:
            return local_names.get(node.getName()) or self.meaning(node.getName())
        if kind == libsbml.AST_RATIONAL:
            return number(node.getNumerator()) / number(node.getDenominator())
        if kind == libsbml.AST_REAL_E and abs(node.getExponent()) < 400:
            return number(float(Decimal(repr(node.getMantissa())).scaleb(node.getExponent())))
        # libSBML's own values of these two are right to only 7 and 8 digits.
        if kind in (libsbml.AST_CONSTANT_PI, libsbml.AST_CONSTANT_E):
            return number(math.pi if kind == libsbml.AST_CONSTANT_PI else math.e)
        if node.isNumber() or node.isConstant():
            return number(node.getValue())
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(children(node), local_names)
        if kind in (libsbml.AST_FUNCTION_DELAY, libsbml.AST_FUNCTION_RATE_OF):
            raise UnsupportedFeature("a delay" if kind == libsbml.AST_FUNCTION_DELAY else "rateOf")
        terms = [self(child, local_names) for child in children(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._inlined(node.getName(), terms)
        name = node.getOperatorName() if node.isOperator() else node.getName()
        if kind == libsbml.AST_FUNCTION_LOG and len(terms) == 1:
            terms.insert(0, number(10))
        try:
            return _apply(name, terms)
        except (ValueError, TypeError, IndexError, ArithmeticError) as error:
            raise (
                error
                if isinstance(error, Mistake)
                else UnsupportedFeature(f"{name} of such arguments")
            ) from None

    def _inlined(self, name: str, terms: list[Term]) -> Term:
        function, self.calls = self.functions.get(name), self.calls + 1
        if function is None or function.getNumArguments() != len(terms):
            raise UnsupportedFeature(
                f"the function '{name}', which is not defined with {len(terms)} arguments,"
            )
        if self.calls > 100_000:
            raise UnsupportedFeature(f"the function '{name}', which is too long written out,")
        arguments = (function.getArgument(i).getName() for i in range(len(terms)))
        if (body := function.getBody()) and body.isNaN():  # COPASI writes rateOf in this way.
            raise UnsupportedFeature(f"the function '{name}', which has no formula,")
        return self(body, dict(zip(arguments, terms, strict=True)))

    def _piecewise(self, parts: list[Any], local_names: Mapping[str, Term]) -> Term:
        if len(parts) < 2:
            if not parts:
                raise UnsupportedFeature("a piecewise formula with no `otherwise`")
            return self(parts[0], local_names)
        test = self(parts[1], local_names)
        if test.names <= self.known.keys():
            settled = parse_formula(
                test.text, lambda name: constant(self.known[name].value or 0), test.names
            )
            return (
                self(parts[0], local_names)
                if settled.value
                else self._piecewise(parts[2:], local_names)
            )
        first, rest = self(parts[0], local_names), self._piecewise(parts[2:], local_names)
        return call("ifelse", test, first, rest)


def _apply(name: str, terms: list[Term]) -> Term:
    if name in ("plus", "times"):
        return (
            reduce(Term.__add__, terms, ZERO)
            if name == "plus"
            else reduce(Term.__mul__, terms, ONE)
        )
    if name in ("and", "or"):
        return joined(name, terms)
    if name == "xor":
        return reduce(lambda a, b: a.compared("!=", b.compared("!=", ZERO)), terms, ZERO)
    if name in _SIGNS:
        return joined("and", [a.compared(_SIGNS[name], b) for a, b in pairwise(terms)])
    if name in _EQUIVALENTS:
        return (
            terms[0]
            if name in ("min", "max") and len(terms) == 1
            else call(_EQUIVALENTS[name], *terms)
        )
    if len(terms) == 1 and name != "root":
        return _apply_unary(name, terms[0])
    a, b = [number(2), *terms] if len(terms) == 1 else terms
    if name == "root":
        name, a, b = "power", b, ONE / a
    if name == "power":
        return (
            call("sqrt", a)
            if b.text == "1 / 2"
            else Term(f"{a.within(_ATOM)}^{b.within(_ATOM)}", _POWER)
        )
    if name in ("quotient", "rem"):  # These round towards 0.
        whole = call(
            "ifelse", (a / b).compared("<", ZERO), call("ceil", a / b), call("floor", a / b)
        )
        return whole if name == "quotient" else a - b * whole
    if name == "log":
        return call("log10", b) if a.text == "10" else call("log", b) / call("log", a)
    if name == "implies":
        return joined("or", [_apply_unary("not", a), b])
    if name in ("minus", "divide"):
        return a - b if name == "minus" else a / b
    raise UnsupportedFeature(f"the function {name}")


def _apply_unary(name: str, x: Term) -> Term:
    if name in ("minus", "not"):
        return -x if name == "minus" else Term(f"not {x.within(_COMPARISON)}", _LOGIC)
    if name in _SPELT_OUT:
        return Term(re.sub(r"\bx\b", lambda _: x.within(_ATOM), _SPELT_OUT[name]), _PRODUCT)
    if name in _CONSTANT_ONLY and (value := x.value) is not None:
        return number(_CONSTANT_ONLY[name](value))
    raise UnsupportedFeature(f"the function {name}")
