"""MathML as the text of our formulas, with no more brackets than it needs."""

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
from hatgsa.sbml.document import Refusal

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(6)
_SIGNS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_SAME = {x: x for x in ("exp", "abs", "floor", "sin", "cos", "tan", "tanh", "min", "max", "sqrt")}
_SAME |= {"ln": "log", "ceiling": "ceil", "ceil": "ceil"}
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
_OF_NUMBERS: dict[str, Callable[[float], float]] = {
    **{"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan},
    "arcsec": lambda x: math.acos(1 / x),
    "arccsc": lambda x: math.asin(1 / x),
    "arccot": lambda x: math.atan(1 / x),
    "factorial": lambda x: math.gamma(x + 1),
}


@dataclass(frozen=True)
class Term:
    """A formula, and how tightly it holds together."""

    text: str
    binding: int = _ATOM

    def __post_init__(self) -> None:
        if len(self.text) > limits.FORMULA_CHARACTERS:
            limit = f"the limit of {limits.FORMULA_CHARACTERS:,} characters"
            raise Refusal(f"a formula that is longer, written out, than {limit}")

    def within(self, least: int) -> str:
        return self.text if self.binding >= least else f"({self.text})"

    def __add__(self, other: "Term") -> "Term":
        return (
            self if other == NONE else other if self == NONE else self._with("+", other, _SUM, _SUM)
        )

    def __sub__(self, other: "Term") -> "Term":
        if NONE in (self, other):
            return self if other == NONE else -other
        return self._with("-", other, _SUM, _PRODUCT)

    def __mul__(self, other: "Term") -> "Term":
        if UNIT in (self, other):
            return other if self == UNIT else self
        return self._with("*", other, _PRODUCT, _PRODUCT)

    def __truediv__(self, other: "Term") -> "Term":
        return self if other == UNIT else self._with("/", other, _PRODUCT, _POWER)

    def __neg__(self) -> "Term":
        return Term(f"-{self.within(_PRODUCT)}", _SUM)

    def _with(self, sign: str, other: "Term", binding: int, right: int) -> "Term":
        return Term(f"{self.within(binding)} {sign} {other.within(right)}", binding)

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
        """If it is made of numbers alone."""
        return None if self.names else parse_formula(self.text, symbol).value


NONE, UNIT, NOW = Term("0"), Term("1"), Term("t")


def number(value: float) -> Term:
    if not math.isfinite(value):
        raise Refusal(f"the number {value}")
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
    """`meaning` gives that of an id, and `time` is what time is. `known` ids settle conditions."""

    def __init__(
        self,
        functions: Mapping[str, Any],
        meaning: Callable[[str], Term],
        time: Term = NOW,
        known: Mapping[str, Term] | None = None,
    ) -> None:
        self.functions, self.meaning, self.time, self.known = functions, meaning, time, known or {}
        self.calls = 0

    def __call__(self, node: Any, own: Mapping[str, Term] | None = None) -> Term:
        """`own` names are those of a function's arguments, or of a reaction's parameters."""
        import libsbml

        if node is None:
            raise Refusal("a missing formula")
        own, kind = own or {}, node.getType()
        if kind == libsbml.AST_NAME_TIME:
            return self.time
        if kind == libsbml.AST_NAME:
            return own.get(node.getName()) or self.meaning(node.getName())
        if kind == libsbml.AST_RATIONAL:
            return number(node.getNumerator()) / number(node.getDenominator())
        if kind == libsbml.AST_REAL_E and abs(node.getExponent()) < 400:
            return number(float(Decimal(repr(node.getMantissa())).scaleb(node.getExponent())))
        if node.isNumber() or node.isConstant():
            return number(node.getValue())
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(children(node), own)
        if kind in (libsbml.AST_FUNCTION_DELAY, libsbml.AST_FUNCTION_RATE_OF):
            raise Refusal("a delay" if kind == libsbml.AST_FUNCTION_DELAY else "rateOf")
        terms = [self(child, own) for child in children(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._inlined(node.getName(), terms)
        name = node.getOperatorName() if node.isOperator() else node.getName()
        if kind == libsbml.AST_FUNCTION_LOG and len(terms) == 1:
            terms.insert(0, number(10))
        try:
            return _applied(name, terms)
        except (ValueError, TypeError, IndexError, ArithmeticError) as error:
            raise (
                error if isinstance(error, Mistake) else Refusal(f"{name} of such arguments")
            ) from None

    def _inlined(self, name: str, terms: list[Term]) -> Term:
        function, self.calls = self.functions.get(name), self.calls + 1
        if function is None or function.getNumArguments() != len(terms):
            raise Refusal(
                f"the function '{name}', which is not defined with {len(terms)} arguments,"
            )
        if self.calls > 100_000:
            raise Refusal(f"the function '{name}', which is too long written out,")
        arguments = (function.getArgument(i).getName() for i in range(len(terms)))
        if (body := function.getBody()) and body.isNaN():  # COPASI's way of writing rateOf
            raise Refusal(f"the function '{name}', which has no formula,")
        return self(body, dict(zip(arguments, terms, strict=True)))

    def _piecewise(self, parts: list[Any], own: Mapping[str, Term]) -> Term:
        if len(parts) < 2:
            if not parts:
                raise Refusal("a piecewise formula with no `otherwise`")
            return self(parts[0], own)
        test = self(parts[1], own)
        if test.names <= self.known.keys():
            settled = parse_formula(
                test.text, lambda name: constant(self.known[name].value or 0), test.names
            )
            return self(parts[0], own) if settled.value else self._piecewise(parts[2:], own)
        first, rest = self(parts[0], own), self._piecewise(parts[2:], own)
        return call("ifelse", test, first, rest)


def _applied(name: str, terms: list[Term]) -> Term:
    if name in ("plus", "times"):
        return (
            reduce(Term.__add__, terms, NONE)
            if name == "plus"
            else reduce(Term.__mul__, terms, UNIT)
        )
    if name in ("and", "or"):
        return joined(name, terms)
    if name == "xor":
        return reduce(lambda a, b: a.compared("!=", b.compared("!=", NONE)), terms, NONE)
    if name in _SIGNS:
        return joined("and", [a.compared(_SIGNS[name], b) for a, b in pairwise(terms)])
    if name in _SAME:
        return terms[0] if name in ("min", "max") and len(terms) == 1 else call(_SAME[name], *terms)
    if len(terms) == 1 and name != "root":
        return _of_one(name, terms[0])
    a, b = [number(2), *terms] if len(terms) == 1 else terms
    if name == "root":
        name, a, b = "power", b, UNIT / a
    if name == "power":
        return (
            call("sqrt", a)
            if b.text == "1 / 2"
            else Term(f"{a.within(_ATOM)}^{b.within(_ATOM)}", _POWER)
        )
    if name in ("quotient", "rem"):  # which round towards 0
        whole = call(
            "ifelse", (a / b).compared("<", NONE), call("ceil", a / b), call("floor", a / b)
        )
        return whole if name == "quotient" else a - b * whole
    if name == "log":
        return call("log10", b) if a.text == "10" else call("log", b) / call("log", a)
    if name == "implies":
        return joined("or", [_of_one("not", a), b])
    if name in ("minus", "divide"):
        return a - b if name == "minus" else a / b
    raise Refusal(f"the function {name}")


def _of_one(name: str, x: Term) -> Term:
    if name in ("minus", "not"):
        return -x if name == "minus" else Term(f"not {x.within(_COMPARISON)}", _LOGIC)
    if name in _SPELT_OUT:
        return Term(re.sub(r"\bx\b", lambda _: x.within(_ATOM), _SPELT_OUT[name]), _PRODUCT)
    if name in _OF_NUMBERS and (value := x.value) is not None:
        return number(_OF_NUMBERS[name](value))
    raise Refusal(f"the function {name}")
