"""Formulas printed as text, for labels."""

from enum import IntEnum

from hatgsa.algebra.expression import Expr, walk
from hatgsa.algebra.switches import DURING, REGIME

# These limits are arbitrary. A graph can be exponentially longer when it is written out.
_MOST_CHARACTERS, _MOST_SUMMANDS = 200, 200
ELLIPSIS = "…"  # This stands for the rest of a formula that is cut short.
_SIGNS = {"lt": "<", "le": "<=", "eq": "=="}


class _Precedence(IntEnum):
    """How tightly a piece of text binds, which decides whether it needs parentheses."""

    SUM = 0
    PRODUCT = 1
    ATOM = 2


_Printed = tuple[str, _Precedence]


def text_of(formula: Expr) -> str:
    """Return the formula as text, with its definitions written out, and cut short if it is long."""
    printed: dict[Expr, _Printed] = {}
    for node in walk([formula]):
        text, precedence = _print_node(node, printed)
        if len(text) > _MOST_CHARACTERS:
            text = text[:_MOST_CHARACTERS] + ELLIPSIS
        printed[node] = text, precedence
    return printed[formula][0]


def _print_node(node: Expr, printed: dict[Expr, _Printed]) -> _Printed:
    """Return the text of one node, given that of every node below it."""
    sum_, product, atom = _Precedence

    def operand(arg: Expr, least: _Precedence) -> str:
        text, precedence = printed[arg]
        return text if precedence >= least else f"({text})"

    if not node.args:
        name = "t" if node.name in (DURING, REGIME) else node.name.lstrip("#@")
        return name or f"{node.value:.6g}", sum_ if node.value < 0 else atom
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "add":
            return f"{operand(a, sum_)} + {operand(b, sum_)}", sum_
        case "sub":
            return f"{operand(a, sum_)} - {operand(b, product)}", sum_
        case "neg":
            return f"-{operand(a, product)}", sum_
        case "mul" if b.op == "inv":
            return f"{operand(a, product)} / {operand(b.args[0], atom)}", product
        case "div":
            return f"{operand(a, product)} / {operand(b, atom)}", product
        case "mul":
            return f"{operand(a, product)} * {operand(b, product)}", product
        case "inv":
            return f"1 / {operand(a, atom)}", product
        case "pow":
            return f"{operand(a, atom)}^{operand(b, atom)}", product
        case op if op in _SIGNS:
            return f"({printed[a][0]} {_SIGNS[op]} {printed[b][0]})", atom
        case _:
            name = "ifelse" if node.op == "select" else node.op
            return f"{name}({', '.join(printed[arg][0] for arg in node.args)})", atom


def summands(formula: Expr) -> list[Expr]:
    """Return the terms of a sum in the order in which they were written, each with its sign."""
    terms: list[Expr] = []
    waiting = [(formula, False)]
    while waiting:
        node, negated = waiting.pop()
        if node.op in ("add", "sub") and len(terms) + len(waiting) < _MOST_SUMMANDS:
            waiting += [(node.args[1], negated != (node.op == "sub")), (node.args[0], negated)]
        else:
            terms.append(-node if negated else node)
    return terms
