"""The parser for formulas and numbers. Only what its grammar lists can be written."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import reduce
from typing import Any

from hatgsa import limits
from hatgsa.algebra.expression import Expr, apply, constant
from hatgsa.errors import Mistake, shorten, suggest

FUNCTIONS = ("exp", "log", "sqrt", "min", "max", "abs")

_PASTED = str.maketrans("−–‐‑－×·⋅∙∗÷∕⁄", "-----*****///")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*)|(?P<sign>\*\*|\S)"
)


def tidy(text: str) -> str:
    """A formula with pasted minus signs, dots, crosses and superscripts made plain."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda m: f"^({m[0].translate(_RAISED)})", text)
    return re.sub(r"(?<![\w.])0[·⋅∙](?=[0-9])", "0.", text).translate(_PASTED)


def refuse_raised_points(text: str) -> None:
    """Some journals print 2.5 as 2·5. In a bracketed denominator or before 10^ it is a product."""
    outside = re.sub(r"/\s*\([^()]*\)", "", text)
    if found := re.search(r"(?<![\w.])([1-9]\d*)[·⋅∙](?!10[\^⁻⁰¹²³⁴-⁹])(\d+)(?![\d.])", outside):
        hint = f"write {found[1]}.{found[2]} or {found[1]}*{found[2]}"
        raise Mistake(f"could mean a decimal or a product by '{found[0]}'", hint)


def parse_formula(text: str, resolve: Callable[[str], Expr]) -> Expr:
    """Parse a formula; `resolve` gives the meaning of each name or raises Mistake."""
    if len(text) > limits.FORMULA_CHARACTERS:
        message = (
            f"the formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters"
        )
        raise Mistake(message, "name its parts under `define`")
    refuse_raised_points(text)
    return _Parser(tidy(text), resolve).whole()


def parse_number(value: Any) -> float:
    """A number as people type it: 0.3, 1/30, 1e-6, 3 × 10⁻¹ or 25%."""
    if isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    if not isinstance(value, str):
        found = "nothing" if value is None else f"'{shorten(str(value))}'"
        raise Mistake(f"expected a number, found {found}")

    def refuse(name: str) -> Expr:
        hint = "a value is a plain number; a formula of other parameters goes under `define`"
        raise Mistake(f"'{shorten(value)}' is not a number", hint)

    text = value.strip()
    if re.fullmatch(r"[-+0-9.e/]+ +[^\W\d].*", text):
        raise Mistake(f"'{shorten(text)}' is not a number", "a unit goes under `unit`")
    # Shift the decimal point rather than multiply, so that 3 × 10⁻¹ is the same number as 0.3.
    if text.endswith("%"):
        return float(Decimal(repr(parse_formula(text[:-1], refuse).value)).scaleb(-2))
    if power := re.fullmatch(r"([-+]?[0-9.]+) ?\* ?10 ?\^ ?(\()?([-+]?[0-9]+)(?(2)\))", tidy(text)):
        text = f"{power[1]}e{power[3]}"
    return parse_formula(text, refuse).value


def parse_bound(value: Any) -> float | None:
    """A number, or None for an end left open."""
    open_ends = ("inf", "infinity", "∞")
    if value is None or tidy(str(value)).strip().lstrip("+-.").lower() in open_ends:
        return None
    return parse_number(value)


class _Parser:
    def __init__(self, text: str, resolve: Callable[[str], Expr]) -> None:
        self.tokens = [(m.lastgroup, m[0]) for m in TOKEN.finditer(text)] + [("end", "")]
        self.resolve = resolve
        self.position = 0
        self.depth = 0

    def take(self, *signs: str) -> str:
        word = self.tokens[self.position][1]
        if word not in signs:
            return ""
        self.position += 1
        return word

    def whole(self) -> Expr:
        result = self.sum()
        if self.tokens[self.position][0] != "end":
            raise self.unexpected()
        return result

    def sum(self) -> Expr:
        result = self.product()
        while sign := self.take("+", "-"):
            result = _finite(apply("add" if sign == "+" else "sub", result, self.product()))
        return result

    def product(self) -> Expr:
        result = self.power()
        while sign := self.take("*", "/"):
            factor = self.power()
            if sign == "/" and factor is constant(0):
                raise Mistake("the formula divides by zero")
            result = _finite(result * factor if sign == "*" else result / factor)
        return result

    def power(self) -> Expr:
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            raise Mistake(f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        if sign := self.take("+", "-"):
            result = self.power() if sign == "+" else -self.power()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = _finite(apply("pow", result, self.power()))
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        kind, word = self.tokens[self.position]
        if self.take("("):
            return self.closed(self.sum())
        if kind not in ("number", "name"):
            raise self.unexpected()
        self.position += 1
        if kind == "number":
            return _finite(constant(float(word)))
        if word in FUNCTIONS:
            return self.call(word)
        if self.tokens[self.position][1] != "(":
            return self.resolve(word)
        try:
            self.resolve(word)
        except Mistake:
            hint = "the natural logarithm is log" if word == "ln" else suggest(word, FUNCTIONS)
            raise Mistake(f"unknown function '{shorten(word)}'", hint) from None
        if [token[1] for token in self.tokens[self.position + 1 : self.position + 3]] == ["t", ")"]:
            raise Mistake(f"'{word}(t)' is not allowed", f"write {word} without (t)")
        raise self.unexpected()

    def call(self, name: str) -> Expr:
        if not self.take("("):
            raise Mistake(f"{name} is a function", f"write {name}(...)")
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.closed(arguments[0])
        if name in ("min", "max"):
            if len(arguments) < 2:
                raise Mistake(f"{name} needs two arguments or more")
            return reduce(lambda a, b: apply(name, a, b), arguments)
        if len(arguments) != 1:
            raise Mistake(f"{name} takes one argument")
        return _finite(apply(name, arguments[0]))

    def closed(self, result: Expr) -> Expr:
        if self.take(")"):
            return result
        if self.tokens[self.position][0] == "end":
            hint = "inside [ ] or { }, put quotes around a formula that holds a comma"
            raise Mistake("a bracket is not closed", hint)
        raise self.unexpected()

    def unexpected(self) -> Mistake:
        kind, word = self.tokens[self.position]
        before = shorten(self.tokens[self.position - 1][1]) if self.position else ""
        if kind == "end":
            return Mistake(f"the formula ends after '{before}'" if before else "is empty")
        if kind != "sign" or word == "(":
            message = f"an operator is missing between '{before}' and '{shorten(word)}'"
            return Mistake(message, f"to multiply, write {before}*{shorten(word)}")
        if word == ",":
            return Mistake("unexpected ','", "use a decimal point, and no thousands separator")
        hint = f"a formula may use + - * / ^ ( ) and {', '.join(FUNCTIONS)}"
        return Mistake(f"unexpected {word!r}", hint)


def _finite(result: Expr) -> Expr:
    if result.op == "const" and not math.isfinite(result.value):
        raise Mistake("the formula has no finite value: it is too large or undefined")
    return result
