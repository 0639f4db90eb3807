"""Exact sparse Jacobians, by forward-mode differentiation of the graph of a formula."""

import math
from collections.abc import Sequence

from hatgsa.algebra.expression import ONE, ZERO, Expr, apply, symbol, walk

Jacobian = dict[tuple[int, int], Expr]


def jacobian(roots: Sequence[Expr], names: Sequence[str], *, from_below: bool = False) -> Jacobian:
    """Return the non-zero derivatives ∂roots[i]/∂names[j], keyed by (i, j).

    At a kink of min, max or abs this is the one-sided derivative from above, which is the one that
    matters at an empty compartment. With `from_below`, it is the one from below. Steps, such as
    floor and comparisons, have the derivative 0.
    """
    seeds = {symbol(name): {j: ONE} for j, name in enumerate(names)}
    gradients: dict[Expr, dict[int, Expr]] = {}
    for node in walk(roots):
        of_args = [gradients[arg] for arg in node.args]
        if node.op == "add":  # Sums and products are most of a large model, so they go first.
            left, right = of_args
            gradients[node] = left | {j: left[j] + d if j in left else d for j, d in right.items()}
        elif node.op == "sub":
            left, right = of_args
            gradients[node] = left | {j: left.get(j, ZERO) - d for j, d in right.items()}
        elif node.op == "mul":
            a, b = node.args
            left = gradients[node] = {j: d * b for j, d in of_args[0].items()}
            left.update({j: left[j] + a * d if j in left else a * d for j, d in of_args[1].items()})
        elif node.op == "spectral_radius":
            gradients[node] = _of_spectral_radius(node, of_args) if any(of_args) else {}
        else:
            gradients[node] = seeds.get(node) or {
                j: _chain_rule(node, [x.get(j, ZERO) for x in of_args], from_below)
                for j in sorted(set().union(*of_args))
            }
    return {
        (i, j): derivative
        for i, root in enumerate(roots)
        for j, derivative in sorted(gradients[root].items())
        if derivative is not ZERO
    }


def _of_spectral_radius(node: Expr, of_entries: list[dict[int, Expr]]) -> dict[int, Expr]:
    """Return the gradient of a spectral radius, given that of each entry of its matrix."""
    n = math.isqrt(len(node.args))
    left = [apply("left_eigenvector", i, *node.args) for i in range(n)]
    right = [apply("right_eigenvector", i, *node.args) for i in range(n)]
    gradient: dict[int, Expr] = {}
    for place, of_entry in enumerate(of_entries):
        for j, slope in of_entry.items():
            gradient[j] = gradient.get(j, ZERO) + left[place // n] * right[place % n] * slope
    return gradient


def _chain_rule(node: Expr, of_args: list[Expr], from_below: bool) -> Expr:
    """Return the derivative of a node, given that of each of its arguments."""
    a, b = node.args[0], node.args[-1]
    da, db = of_args[0], of_args[-1]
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
            return apply("select", a, *of_args[1:])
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
        case "left_eigenvector" | "right_eigenvector":
            raise NotImplementedError("a spectral radius has only its first derivatives")
        case _:  # The only operation left is "by_sign".
            return apply("by_sign", a, *of_args[1:])
