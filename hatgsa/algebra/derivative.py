"""Exact sparse derivatives of formulas."""

import math
from collections.abc import Sequence

from hatgsa.algebra.expression import ONE, ZERO, Expr, apply, symbol, walk

Jacobian = dict[tuple[int, int], Expr]


def jacobian(roots: Sequence[Expr], names: Sequence[str], *, from_below: bool = False) -> Jacobian:
    """The non-zero d roots[i] / d names[j].

    At a kink of min, max or abs this is the derivative from above, which is the one that matters
    at an empty compartment, or on request the one from below.
    """
    seeds = {symbol(name): {j: ONE} for j, name in enumerate(names)}
    slopes: dict[Expr, dict[int, Expr]] = {}
    for node in walk(roots):
        inner = [slopes[arg] for arg in node.args]
        if node.op == "add":  # long sums are most of a large model
            left, right = inner
            slopes[node] = left | {j: left[j] + d if j in left else d for j, d in right.items()}
        elif node.op == "sub":
            left, right = inner
            slopes[node] = left | {j: left.get(j, ZERO) - d for j, d in right.items()}
        elif node.op == "mul":
            a, b = node.args
            left = slopes[node] = {j: d * b for j, d in inner[0].items()}
            left.update({j: left[j] + a * d if j in left else a * d for j, d in inner[1].items()})
        else:
            slopes[node] = seeds.get(node) or {
                j: _chain(node, [slope.get(j, ZERO) for slope in inner], from_below)
                for j in sorted(set().union(*inner))
            }
    return {
        (i, j): slope
        for i, root in enumerate(roots)
        for j, slope in sorted(slopes[root].items())
        if slope is not ZERO
    }


def _chain(node: Expr, inner: list[Expr], from_below: bool) -> Expr:
    a, b = node.args[0], node.args[-1]
    da, db = inner[0], inner[-1]
    larger, smaller = ("min", "max") if from_below else ("max", "min")
    match node.op:
        case "neg":
            return -da
        case "inv" | "inv0":
            return -(node * (node * da))
        case "exp":
            return node * da
        case "log":
            return da / a
        case "expm1":
            return apply("exp", a) * da
        case "log1p":
            return da / (a + 1)
        case "sqrt":
            return da * 0.5 / node
        case "log10":
            return da / a * (1 / math.log(10))
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -(apply("sin", a) * da)
        case "tan":
            return (node * node + 1) * da
        case "tanh":
            return (ONE - node * node) * da
        case "select":
            return apply("select", a, *inner[1:])
        case "floor" | "ceil" | "lt" | "le" | "eq":
            return ZERO
        case "mod":
            return da - apply("floor", apply("div", a, b)) * db
        case "div":
            return (da - node * db) / b
        case "pow":
            return b * apply("pow", a, b - 1) * da + apply("xlog", node, a) * db
        case "xlog":
            return apply("xlog", da, b) + a * apply("inv0", b) * db
        case "abs":
            return apply("by_sign", a, -da, apply(larger, da, -da), da)
        case "max":
            return apply("by_sign", a - b, db, apply(larger, da, db), da)
        case "min":
            return apply("by_sign", a - b, da, apply(smaller, da, db), db)
        case _:
            return apply("by_sign", a, *inner[1:])
