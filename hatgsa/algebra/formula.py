"""The parser for formulas and numbers. Only what its grammar lists can be written."""

import math
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from decimal import Decimal
from functools import reduce
from itertools import takewhile
from typing import Any

from hatgsa import limits
from hatgsa.algebra import hints
from hatgsa.algebra.expression import JUMPS, Expr, apply, constant, truth, with_true_division
from hatgsa.algebra.levels import LEVEL
from hatgsa.algebra.names import NAME
from hatgsa.algebra.spectral import entries_of
from hatgsa.errors import Mistake, shorten

RESERVED_FUNCTIONS = ("exp", "log", "sqrt", "min", "max", "abs")
# A name that a model declares wins over any of the others, and over a constant.
FUNCTIONS = (
    *RESERVED_FUNCTIONS,
    "ln",
    "log10",
    "sin",
    "cos",
    "tan",
    "tanh",
    *JUMPS,
    "ifelse",
    "spectral_radius",
)
KEYWORDS = ("and", "or", "not", "if", "else")
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}

_TO_ASCII = str.maketrans("−–‐‑－×·⋅∙∗÷∕⁄", "-----*****///")
_FROM_SUPERSCRIPT = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
# Each sign maps to an operation of the graph, and to whether its operands are swapped.
_COMPARISONS = {
    **{"<": ("lt", False), "<=": ("le", False), "≤": ("le", False), "==": ("eq", False)},
    **{">": ("lt", True), ">=": ("le", True), "≥": ("le", True)},
    **dict.fromkeys(("!=", "≠"), ("ne", False)),
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME}(?:\[{LEVEL}(?:,{LEVEL})*\])?)"
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)


def tidy(text: str) -> str:
    """Return the text with pasted minus signs, dots, crosses and superscripts turned into ASCII."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda m: f"^({m[0].translate(_FROM_SUPERSCRIPT)})", text)
    return re.sub(r"(?<![\w.])0[·⋅∙](?=[0-9])", "0.", text).translate(_TO_ASCII)


def refuse_middle_dot_decimals(text: str) -> None:
    """Raise Mistake for 2·5, which some journals print for 2.5 but which could be a product.

    In a bracketed denominator or before a power of ten it is accepted as a product.
    """
    outside = re.sub(r"/\s*\([^()]*\)", "", text)
    if match := re.search(r"(?<![\w.])([1-9]\d*)[·⋅∙](?!10[\^⁻⁰¹²³⁴-⁹])(\d+)(?![\d.])", outside):
        hint = f"write {match[1]}.{match[2]} or {match[1]}*{match[2]}"
        raise Mistake(f"could mean a decimal or a product by '{match[0]}'", hint)


def refuse_lost_powers(text: str) -> None:
    """Raise Mistake for text such as 5×10−4, which has lost a superscript and would read as 46."""
    match = re.search(
        r"[0-9] ?[×x·⋅∙] ?10([-−–][0-9]+)|[0-9] ?× ?10([1-9])(?![0-9.])"
        r"|(?<![\w.^])10([−–][0-9]+)|^(?:[0-9.]+ ?\* ?)?10(-[0-9]{1,2})$",
        text.strip(),
    )
    if match:
        power = tidy("".join(match.groups("")))
        hint = f"for a power of ten, write 10^{power}; otherwise use *, with spaces around a minus"
        raise Mistake(f"'{shorten(text)}' may have lost a superscript", hint)


def parse_formula(
    text: str, resolve: Callable[[str], Expr], declared: Collection[str] = ()
) -> Expr:
    """Parse a formula into an expression, or raise Mistake.

    `resolve` returns the meaning of a name or raises Mistake. The names in `declared` take
    precedence over keywords, constants and all but the reserved functions.
    """
    if len(text) > limits.FORMULA_CHARACTERS:
        message = (
            f"the formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters"
        )
        raise Mistake(message, "name its parts under `define`")
    refuse_middle_dot_decimals(text)
    refuse_lost_powers(text)
    return _Parser(x_as_product(tidy(text), declared), resolve, declared).parse()


def x_as_product(text: str, declared: Collection[str] = ()) -> str:
    """Rewrite 365x60 as 365*60, unless x60 is a declared name."""

    def product(match: re.Match[str]) -> str:
        ambiguous = any(word in declared for word in re.findall(r"x\w*", match[0]))
        return match[0] if ambiguous else match[0].replace("x", "*")

    return re.sub(
        r"(?<![\w.])[0-9][0-9.]*+(?: ?x ?[0-9][0-9.]*+(?:[eE][-+]?[0-9]+)?)+", product, text
    )


def has_logic(text: str) -> bool:
    """Return whether the text holds a comparison or a condition."""
    return any(token[0] in (*_COMPARISONS, *KEYWORDS, "ifelse") for token in TOKEN.finditer(text))


def parse_number(value: Any) -> float:
    """Parse a number as people type it, such as 0.3, 1/30, 1e-6, 3 × 10⁻¹ or 25%."""
    if isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    if not isinstance(value, str):
        shown = "nothing" if value is None else f"'{shorten(str(value))}'"
        raise Mistake(f"expected a number, found {shown}")

    def refuse(name: str) -> Expr:
        hint = "only a parameter with no range can be a formula of others, in the model's file"
        raise Mistake(f"'{shorten(value)}' is not a number", hint)

    refuse_lost_powers(value)
    if has_logic(value):
        raise Mistake(f"'{shorten(value)}' is not a number")
    # A lone e is far more likely to be a footnote mark than 2.718.
    if (text := x_as_product(value.strip())) == "e":
        refuse(text)
    if re.fullmatch(r"[-+0-9.e/]+ +[^\W\d].*", text):
        raise Mistake(f"'{shorten(text)}' is not a number", "a unit goes under `unit`")
    # Shift the decimal point rather than multiply, so that 3 × 10⁻¹ is the same number as 0.3.
    if text.endswith("%"):
        return float(Decimal(repr(parse_formula(text[:-1], refuse).value)).scaleb(-2))
    if power := re.fullmatch(r"([-+]?[0-9.]+) ?\* ?10 ?\^ ?(\()?([-+]?[0-9]+)(?(2)\))", tidy(text)):
        text = f"{power[1]}e{power[3]}"
    return parse_formula(text, refuse).value


def parse_bound(value: Any) -> float | None:
    """Parse one end of an interval. Return None if that end is open."""
    open_ends = ("inf", "infinity", "∞")
    if value is None or tidy(str(value)).strip().lstrip("+-.").lower() in open_ends:
        return None
    return parse_number(value)


class _Parser:
    """A recursive-descent parser with one method for each level of precedence, loosest first."""

    def __init__(
        self, text: str, resolve: Callable[[str], Expr], declared: Collection[str]
    ) -> None:
        self.tokens = [(m.lastgroup, m[0]) for m in TOKEN.finditer(text)] + [("end", "")]
        self.resolve, self.declared = resolve, declared
        self.position = 0
        self.depth = 0

    def take(self, *signs: str) -> str:
        """Consume and return the next token if it is one of `signs`. Otherwise return ""."""
        word = self.tokens[self.position][1]
        if word not in signs or word in self.declared:
            return ""
        self.position += 1
        return word

    def parse(self) -> Expr:
        result = self.conditional()
        if self.tokens[self.position][0] != "end":
            raise self.unexpected()
        return result

    def conditional(self) -> Expr:
        cases, result = [], self.disjunction()
        while self.take("if"):
            cases.append((truth(self.disjunction()), result))
            if not self.take("else"):
                raise Mistake("an `if` has no `else`", "write a if condition else b")
            result = self.disjunction()
        for test, value in reversed(cases):
            result = apply("select", test, value, result)
        return result

    def disjunction(self) -> Expr:
        result = self.conjunction()
        while self.take("or"):
            result = apply("select", truth(result), 1, truth(self.conjunction()))
        return result

    def conjunction(self) -> Expr:
        result = self.negation()
        while self.take("and"):
            result = apply("select", truth(result), truth(self.negation()), 0)
        return result

    def negation(self) -> Expr:
        count = sum(1 for _ in iter(lambda: self.take("not"), ""))
        result = self.comparison()
        return apply("select", truth(result), 1 - count % 2, count % 2) if count else result

    def comparison(self) -> Expr:
        result, left = None, self.sum()
        while sign := self.take(*_COMPARISONS):
            (op, swapped), right = _COMPARISONS[sign], self.sum()
            sides = map(with_true_division, (right, left) if swapped else (left, right))
            test = apply("eq" if op == "ne" else op, *sides)
            test = apply("select", test, 0, 1) if op == "ne" else test
            result, left = apply("select", result, test, 0) if result else test, right
        return result or left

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
                exponent, natural = self.power(), result is constant(math.e)
                result = _finite(
                    apply("exp", exponent) if natural else apply("pow", result, exponent)
                )
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        kind, word = self.tokens[self.position]
        if self.take("("):
            return self.close_bracket(self.conditional())
        if kind not in ("number", "name"):
            raise self.unexpected()
        self.position += 1
        if kind == "number":
            return _finite(constant(float(word)))
        if word in RESERVED_FUNCTIONS or (word in FUNCTIONS and word not in self.declared):
            return self.call(word)
        if word in KEYWORDS and word not in self.declared:
            raise hints.misplaced_logic(word)
        if self.tokens[self.position][1] != "(":
            known = word in CONSTANTS and word not in self.declared
            return constant(CONSTANTS[word]) if known else self.resolve(word)
        if not self.is_known(word):
            raise hints.unknown_function(word, FUNCTIONS)
        following = (token[1] for token in self.tokens[self.position + 1 :])
        inside = list(takewhile(lambda word: word != ")", following))
        raise hints.name_with_brackets(word, inside, self.declared)

    def is_known(self, word: str) -> bool:
        with suppress(Mistake):
            return word in (*CONSTANTS, *FUNCTIONS) or bool(self.resolve(word))
        return False

    def call(self, name: str) -> Expr:
        if not self.take("("):
            raise Mistake(f"{name} is a function", f"write {name}(...)")
        if name == "spectral_radius":
            return self.spectral_radius()
        arguments = [self.conditional()]
        while self.take(","):
            arguments.append(self.conditional())
        self.close_bracket(arguments[0])
        if name == "ifelse":
            if len(arguments) != 3:
                raise Mistake("ifelse takes three arguments", "write ifelse(condition, a, b)")
            return apply("select", truth(arguments[0]), *arguments[1:])
        if name in ("min", "max"):
            if len(arguments) < 2:
                hint = "for the peak over time, write the output as {peak: I, to: 365}"
                raise Mistake(f"{name} needs two arguments or more", hint if name == "max" else "")
            return reduce(lambda a, b: apply(name, a, b), arguments)
        if len(arguments) != (2 if name == "mod" else 1):
            hint = "for another base, write log(x) / log(base)" if name == "log" else ""
            raise Mistake(
                f"{name} takes {'two arguments' if name == 'mod' else 'one argument'}", hint
            )
        if name in JUMPS:
            arguments = list(map(with_true_division, arguments))
        return _finite(apply("log" if name == "ln" else name, *arguments))

    def spectral_radius(self) -> Expr:
        kind, matrix = self.tokens[self.position]
        if kind != "name" or self.tokens[self.position + 1][1] != ")":
            raise hints.not_a_matrix()
        self.position += 2
        return apply("spectral_radius", *map(self.resolve, entries_of(matrix, self.declared)))

    def close_bracket(self, result: Expr) -> Expr:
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
        if word in ("=", "&", "|", "!") or (word in KEYWORDS and word not in self.declared):
            return hints.misplaced_logic(word)
        if kind != "sign" or word == "(":
            earlier = [token[1] for token in self.tokens[: self.position - 1]]
            is_factor = kind != "name" or self.is_known(word)
            return hints.missing_operator(earlier, before, word, is_factor)
        if word == ",":
            return Mistake("unexpected ','", "use a decimal point, and no thousands separator")
        hint = f"a formula may use + - * / ^ ( ), comparisons and {', '.join(FUNCTIONS)}"
        if word == "[" and [x[1] for x in self.tokens[self.position + 1 :][:2]] == ["t", "-"]:
            return hints.name_with_brackets(before, ["t", "-"], self.declared)
        return hints.unsupported_notation(word) or Mistake(f"unexpected {word!r}", hint)


def _finite(result: Expr) -> Expr:
    if result.op == "const" and not math.isfinite(result.value):
        raise Mistake("the formula has no finite value: it is too large or undefined")
    return result
