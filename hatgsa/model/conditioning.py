"""The same rates, written so that rounding error cannot change where the model goes."""

import math
from collections.abc import Mapping

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, Expr, apply, names_in, substitute, symbol, total, walk
from hatgsa.algebra.polynomial import expand
from hatgsa.model.model import Model
from hatgsa.model.structure import connected, transfers


def conditioned(model: Model, rates: Mapping[str, Expr]) -> dict[str, Expr]:
    accurate = _without_cancellation(model, list(rates.values()))
    return _with_totals_held(model, rates, dict(zip(rates, accurate, strict=True)))


def _without_cancellation(model: Model, roots: list[Expr]) -> list[Expr]:
    """Replace each part that cancels to 0 without infection, such as 1 - exp(-b*I), by its change.

    As typed it rounds to 0 for a small I, and transmission would stop in every trough.
    """
    nodes = walk(roots)
    healthy = dict(zip(nodes, model.without_infection(nodes), strict=True))
    new: dict[Expr, Expr] = {}
    change: dict[Expr, Expr] = {}
    for node in nodes:
        new[node] = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
        if healthy[node] is node:
            change[node] = ZERO
        elif healthy[node] is ZERO and (not node.args or ZERO in map(healthy.get, node.args)):
            change[node] = new[node]
        else:
            change[node] = _change(node, new, healthy, change)
            if healthy[node] is ZERO:
                new[node] = change[node]
    return [new[root] for root in roots]


def _change(
    node: Expr, new: dict[Expr, Expr], healthy: dict[Expr, Expr], change: dict[Expr, Expr]
) -> Expr:
    """The node less its value without infection, from the same of its arguments."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *(change[arg] for arg in node.args))
        case "mul":
            return change[a] * new[b] + healthy[a] * change[b]
        case "inv":
            return -(change[a] * new[node] * healthy[node])
        case "exp":
            return healthy[node] * apply("expm1", change[a])
        case "log":
            return apply("log1p", change[a] / healthy[a])
        case "log10":
            return apply("log1p", change[a] / healthy[a]) * (1 / math.log(10))
        case "sqrt":
            return change[a] / (new[node] + healthy[node])
        case "pow" if healthy[a] is not ZERO:
            exponent = new[b] * apply("log1p", change[a] / healthy[a])
            return healthy[node] * apply("expm1", exponent + change[b] * apply("log", healthy[a]))
        case _:
            return new[node] - healthy[node]


def _with_totals_held(
    model: Model, typed: Mapping[str, Expr], rates: dict[str, Expr]
) -> dict[str, Expr]:
    """Make a total exactly conserved where it is constant only because it starts at its value.

    In proportions with deaths from disease, S + I + R = 1 holds but repels, so that any solver
    would drift off it. On that plane the first compartment's rate is minus the sum of the others.
    """
    start = dict(zip(model.compartments, model.initial, strict=True))
    for members in connected(model.compartments, transfers(model)):
        first, *others = sorted(
            members, key=lambda name: (name in model.infected, start[name] is ZERO)
        )
        net = total(typed[name] + model.jumps[name] for name in members)
        on_plane = total(start[name] for name in members) - total(map(symbol, others))
        if not others or any(expand(substitute([net], {first: on_plane}))):
            continue
        (pull,) = expand([jacobian([net], [first]).get((0, 0), ZERO)])
        if any(names_in(*term) & start.keys() for term in pull):
            rates[first] = -total(rates[name] for name in others)
    return rates
