"""A formula as it was written, for printing.

The graph in `expression.py` folds constants and reorders terms, so it cannot give a formula back.
This tree keeps the order, the names and the sums over strata. Its parser follows the grammar of
`formula.py`, and is given only text that has already been accepted there.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from hatgsa.algebra.formula import TOKEN, tidy, x_as_product
from hatgsa.algebra.names import NAME

_TOKEN = re.compile(rf"(?P<indexed>{NAME} ?\[[^\[\]]*\])|{TOKEN.pattern}")
_COMPARISONS = ("<", "<=", "≤", "==", ">", ">=", "≥", "!=", "≠")


@dataclass(frozen=True)
class Node:
    """One operation of a formula.

    | `op` | `text` | `args` |
    |---|---|---|
    | `number`, `level`, `tex` | Itself | |
    | `name` | The stem | Its levels or indices |
    | `add`, `mul`, `and`, `or` | | Two or more |
    | `neg`, `not`, `div`, `pow` | | One or two |
    | `call` | The function | Its arguments |
    | `compare` | The signs, with spaces between | One more than the signs |
    | `if` | | The condition, and the values if it is true and if it is false |
    | `sum` | | The term, and then a `for` for each index |
    | `for` | The stratum | The index, and any condition |
    """

    op: str
    text: str = ""
    args: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def size(self) -> int:
        return 1 + sum(arg.size() for arg in self.args)


ZERO, ONE = Node("number", "0"), Node("number", "1")


def name_node(name: str) -> Node:
    """Return the node for a name, which may have levels or indices in brackets."""
    word, _, inside = name.partition("[")
    items = (" ".join(item.split()) for item in inside.removesuffix("]").split(","))
    return Node("name", word.strip(), tuple(Node("level", item) for item in items if item))


def full_name(node: Node) -> str:
    """Return the name that `name_node` was given."""
    return f"{node.text}[{','.join(x.text for x in node.args)}]" if node.args else node.text


def negated(node: Node) -> Node:
    if node == ZERO:
        return node
    return node.args[0] if node.op == "neg" else Node("neg", "", (node,))


def added(terms: Iterable[Node]) -> Node:
    """Return the sum of the terms that are not 0."""
    flat = [x for term in terms for x in (term.args if term.op == "add" else [term]) if x != ZERO]
    return Node("add", "", tuple(flat)) if len(flat) > 1 else flat[0] if flat else ZERO


def parse_syntax(text: str, declared: Collection[str] = ()) -> Node:
    """Parse a valid formula. The names in `declared` take precedence over keywords."""
    return _Parser(x_as_product(tidy(text), declared), declared).conditional()


class _Parser:
    def __init__(self, text: str, declared: Collection[str]) -> None:
        self.tokens = [("end", ""), *[(m.lastgroup, m[0]) for m in _TOKEN.finditer(text)][::-1]]
        self.declared = declared

    def take(self, *signs: str) -> str:
        word = self.tokens[-1][1]
        return self.tokens.pop()[1] if word in signs and word not in self.declared else ""

    def conditional(self) -> Node:
        value = self.logic("or")
        if not self.take("if"):
            return value
        condition = self.logic("or")
        self.take("else")
        return Node("if", "", (condition, value, self.conditional()))

    def logic(self, word: str) -> Node:
        parts: list[Node] = []
        while not parts or self.take(word):
            parts.append(self.logic("and") if word == "or" else self.comparison())
        return Node(word, "", tuple(parts)) if len(parts) > 1 else parts[0]

    def comparison(self) -> Node:
        if self.take("not"):
            return Node("not", "", (self.comparison(),))
        sides, signs = [self.sum()], []
        while sign := self.take(*_COMPARISONS):
            signs.append(sign)
            sides.append(self.sum())
        return Node("compare", " ".join(signs), tuple(sides)) if signs else sides[0]

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else negated(self.product()))
        return Node("add", "", tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Node:
        result = self.power()
        negative = result.op == "neg"  # The sign of -a * b / c goes in front of the whole product.
        result = negated(result) if negative else result
        while sign := self.take("*", "/"):
            factor = self.power()
            if sign == "*":
                factors = result.args if result.op == "mul" else (result,)
                result = Node("mul", "", (*factors, factor))
            elif result.op == "div":
                numerator, denominator = result.args
                result = Node("div", "", (numerator, Node("mul", "", (denominator, factor))))
            else:
                result = Node("div", "", (result, factor))
        return negated(result) if negative else result

    def power(self) -> Node:
        if sign := self.take("+", "-"):
            return self.power() if sign == "+" else negated(self.power())
        base = self.atom()
        return Node("pow", "", (base, self.power())) if self.take("^", "**") else base

    def atom(self) -> Node:
        kind, word = self.tokens.pop()
        if word == "(":
            result = self.conditional()
        elif kind == "number":
            return Node("number", word.replace("_", ""))
        elif not self.take("("):
            return name_node(word)
        else:
            arguments = [self.conditional()]
            while self.take(","):
                arguments.append(self.conditional())
            while self.tokens[-1][1] == "for":
                arguments.append(self.loop())
            op = {"sum": "sum", "ifelse": "if"}.get(word, "call")
            result = Node(op, word if op == "call" else "", tuple(arguments))
        self.take(")")
        return result

    def loop(self) -> Node:
        _, index, _, stratum = (self.tokens.pop()[1] for _ in range(4))
        conditions = [self.conditional()] if self.take("if") else []
        return Node("for", stratum, (name_node(index), *conditions))
