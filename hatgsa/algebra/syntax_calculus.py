"""Derivatives of formulas as they were written, in which definitions keep their names."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from hatgsa.algebra.syntax import ONE, ZERO, Node, added, full_name, negated

_TWO = Node("number", "2")


def multiplied(*factors: Node) -> Node:
    """Return the product as one fraction, with numbers first and any sign in front."""
    above, below, negative = list[Node](), list[Node](), False
    pending = [(factor, above) for factor in reversed(factors)]
    while pending:
        factor, side = pending.pop()
        if factor.op == "div":
            pending += [(factor.args[1], below if side is above else above), (factor.args[0], side)]
        elif factor.op in ("mul", "neg"):
            pending += [(x, side) for x in reversed(factor.args)]
            negative ^= factor.op == "neg"
        elif factor != ONE:
            side.append(factor)
    if ZERO in above:
        return ZERO
    result = Node("div", "", (_product(above), _product(below))) if below else _product(above)
    return negated(result) if negative else result


def _product(factors: Iterable[Node]) -> Node:
    ordered = tuple(sorted(factors, key=lambda x: x.op != "number"))
    return Node("mul", "", ordered) if len(ordered) > 1 else ordered[0] if ordered else ONE


def divided(numerator: Node, denominator: Node) -> Node:
    return multiplied(Node("div", "", (numerator, denominator)))


def call(function: str, *arguments: Node) -> Node:
    return Node("call", function, arguments)


def _squared(node: Node) -> Node:
    return Node("pow", "", (node, _TWO))


def _cases(condition: Node, value: Node, other: Node) -> Node:
    return value if value == other else Node("if", "", (condition, value, other))


def derivative(node: Node, slopes: Mapping[str, Node]) -> Node:
    """Differentiate a formula without indices. `slopes` has each name's derivative if not 0.

    Conditions and rounding count as constant, as they never involve the state or a control.
    """
    if node.op == "name":
        return slopes.get(full_name(node), ZERO)
    if node.op not in ("add", "neg", "mul", "div", "pow", "call", "if"):
        return ZERO
    args, inner = node.args, [derivative(arg, slopes) for arg in node.args]
    if all(slope == ZERO for slope in inner):
        return ZERO
    if node.op in ("add", "neg"):
        return added(inner) if node.op == "add" else negated(inner[0])
    if node.op == "mul":
        return added(multiplied(*args[:i], x, *args[i + 1 :]) for i, x in enumerate(inner))
    if node.op == "div":
        through_denominator = divided(multiplied(args[0], inner[1]), _squared(args[1]))
        return added([divided(inner[0], args[1]), negated(through_denominator)])
    if node.op == "pow":
        by_exponent = multiplied(node, call("log", args[0]), inner[1])
        return added([multiplied(args[1], _one_power_lower(node), inner[0]), by_exponent])
    if node.op == "if":
        return _cases(args[0], *inner[1:])
    if node.text in ("min", "max"):
        others = replace(node, args=args[1:]) if args[2:] else args[1]
        is_first = Node("compare", "<=" if node.text == "min" else ">=", (args[0], others))
        return _cases(is_first, inner[0], derivative(others, slopes))
    return multiplied(_slope_of_function(node), inner[0])


def _one_power_lower(node: Node) -> Node:
    base, exponent = node.args
    if exponent.op == "number" and exponent.text.isdecimal() and int(exponent.text) > 1:
        lower = Node("number", str(int(exponent.text) - 1))
        return base if lower == ONE else replace(node, args=(base, lower))
    return replace(node, args=(base, added([exponent, negated(ONE)])))


def _slope_of_function(node: Node) -> Node:
    x = node.args[0]
    return {
        "exp": node,
        **dict.fromkeys(("log", "ln"), divided(ONE, x)),
        "log10": divided(ONE, multiplied(x, call("log", Node("number", "10")))),
        "sqrt": divided(ONE, multiplied(_TWO, node)),
        "abs": _cases(Node("compare", "<", (x, ZERO)), negated(ONE), ONE),
        "sin": call("cos", x),
        "cos": negated(call("sin", x)),
        "tan": added([ONE, _squared(node)]),
        "tanh": added([ONE, negated(_squared(node))]),
    }[node.text]


def positive_first(node: Node) -> Node:
    """Return a - b for -b + a, and any other formula as it is."""
    if node.op == "add" and node.args[0].op == "neg":
        return added(sorted(node.args, key=lambda term: term.op == "neg"))
    return node


def with_tidy_signs(node: Node) -> Node:
    """Return an equal formula with a - b for -b + a, and with x (b - a) for -x (a - b)."""
    if node.op == "name":
        return node
    node = replace(node, args=tuple(map(with_tidy_signs, node.args)))
    if node.op == "add":
        return positive_first(node)
    is_square = node.op == "pow" and node.args[1] == _TWO
    if is_square and node.args[0].op == "add" and node.args[0].args[-1] == negated(ONE):
        return _squared(_opposite(node.args[0]) or node.args[0])  # This is (1 - p)², for a share p.
    return (_opposite(node.args[0]) or node) if node.op == "neg" else node


def _opposite(node: Node) -> Node | None:
    """Return minus the formula if a difference in it can take the sign, and otherwise None."""
    if node.op == "add" and any(term.op == "neg" for term in node.args):
        return positive_first(added(map(negated, node.args)))
    for place, factor in enumerate(node.args) if node.op in ("mul", "div") else ():
        if turned := _opposite(factor):
            return replace(node, args=(*node.args[:place], turned, *node.args[place + 1 :]))
    return None
