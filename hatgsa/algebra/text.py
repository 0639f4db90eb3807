"""A formula written out again, for a label."""

from hatgsa.algebra.expression import Expr, walk
from hatgsa.algebra.switches import DURING, REGIME

_LONGEST = 200
_SIGNS = {"lt": "<", "le": "<=", "eq": "=="}
_SUM, _PRODUCT, _ATOM = range(3)


def text_of(formula: Expr) -> str:
    """With its definitions written out, and cut short if that is long."""
    done: dict[Expr, tuple[str, int]] = {}

    def operand(node: Expr, least: int) -> str:
        text, binding = done[node]
        return text if binding >= least else f"({text})"

    for node in walk([formula]):
        a, b = node.args[0] if node.args else node, node.args[-1] if node.args else node
        if not node.args:
            name = "t" if node.name in (DURING, REGIME) else node.name.lstrip("#@")
            found = name or f"{node.value:.6g}", _SUM if node.value < 0 else _ATOM
        elif node.op == "add":
            found = f"{operand(a, _SUM)} + {operand(b, _SUM)}", _SUM
        elif node.op == "sub":
            found = f"{operand(a, _SUM)} - {operand(b, _PRODUCT)}", _SUM
        elif node.op == "neg":
            found = f"-{operand(a, _PRODUCT)}", _SUM
        elif node.op == "mul" and b.op == "inv":
            found = f"{operand(a, _PRODUCT)} / {operand(b.args[0], _ATOM)}", _PRODUCT
        elif node.op == "div":
            found = f"{operand(a, _PRODUCT)} / {operand(b, _ATOM)}", _PRODUCT
        elif node.op == "mul":
            found = f"{operand(a, _PRODUCT)} * {operand(b, _PRODUCT)}", _PRODUCT
        elif node.op == "inv":
            found = f"1 / {operand(a, _ATOM)}", _PRODUCT
        elif node.op == "pow":
            found = f"{operand(a, _ATOM)}^{operand(b, _ATOM)}", _PRODUCT
        elif node.op in _SIGNS:
            found = f"({done[a][0]} {_SIGNS[node.op]} {done[b][0]})", _ATOM
        else:
            name = "ifelse" if node.op == "select" else node.op
            found = f"{name}({', '.join(done[arg][0] for arg in node.args)})", _ATOM
        done[node] = found[0][:_LONGEST] + "…" * (len(found[0]) > _LONGEST), found[1]
    return done[formula][0]


def summands(formula: Expr) -> list[Expr]:
    """The terms of a sum as it was written, each with its sign."""
    terms: list[Expr] = []
    waiting = [(formula, False)]
    while waiting:
        node, negated = waiting.pop()
        if node.op in ("add", "sub") and len(terms) + len(waiting) < _LONGEST:
            waiting += [(node.args[1], negated != (node.op == "sub")), (node.args[0], negated)]
        else:
            terms.append(-node if negated else node)
    return terms
