"""Rewriting the rates so that rounding error cannot change the model's qualitative behaviour."""

import math
from collections.abc import Mapping

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, Expr, apply, names_in, substitute, symbol, total, walk
from hatgsa.algebra.polynomial import expand
from hatgsa.model.model import Model
from hatgsa.model.structure import connected, transfers


def conditioned(model: Model, rates: Mapping[str, Expr]) -> dict[str, Expr]:
    """Return equivalent rates that avoid cancellation and keep conserved totals constant."""
    accurate = _without_cancellation(model, list(rates.values()))
    return _conserve_totals(model, rates, dict(zip(rates, accurate, strict=True)))


def _without_cancellation(model: Model, roots: list[Expr]) -> list[Expr]:
    """Rewrite each part that cancels to 0 without infection, such as 1 - exp(-b*I).

    As typed, such a part rounds to 0 for a small I, so transmission would stop in every trough. The
    rewritten form uses expm1 and log1p.
    """
    nodes = walk(roots)
    disease_free = dict(zip(nodes, model.without_infection(nodes), strict=True))
    new: dict[Expr, Expr] = {}
    change: dict[Expr, Expr] = {}
    for node in nodes:
        new[node] = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
        if disease_free[node] is node:
            change[node] = ZERO
        elif disease_free[node] is ZERO and (
            not node.args or ZERO in map(disease_free.get, node.args)
        ):
            change[node] = new[node]
        else:
            change[node] = _difference(node, new, disease_free, change)
            if disease_free[node] is ZERO:
                new[node] = change[node]
    return [new[root] for root in roots]


def _difference(
    node: Expr, new: dict[Expr, Expr], disease_free: dict[Expr, Expr], change: dict[Expr, Expr]
) -> Expr:
    """Return the node minus its disease-free value, in a form that does not subtract the two.

    `new`, `disease_free` and `change` hold each argument's rewritten form, its disease-free value
    and the difference between them.
    """
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *(change[arg] for arg in node.args))
        case "mul":
            return change[a] * new[b] + disease_free[a] * change[b]
        case "inv":
            return -(change[a] * new[node] * disease_free[node])
        case "exp":
            return disease_free[node] * apply("expm1", change[a])
        case "log":
            return apply("log1p", change[a] / disease_free[a])
        case "log10":
            return apply("log1p", change[a] / disease_free[a]) * (1 / math.log(10))
        case "sqrt":
            return change[a] / (new[node] + disease_free[node])
        case "pow" if disease_free[a] is not ZERO:
            exponent = new[b] * apply("log1p", change[a] / disease_free[a])
            return disease_free[node] * apply(
                "expm1", exponent + change[b] * apply("log", disease_free[a])
            )
        case _:
            return new[node] - disease_free[node]


def _conserve_totals(
    model: Model, original: Mapping[str, Expr], rates: dict[str, Expr]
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
        net = total(original[name] + model.jumps[name] for name in members)
        on_plane = total(start[name] for name in members) - total(map(symbol, others))
        if not others or any(expand(substitute([net], {first: on_plane}))):
            continue
        (slope,) = expand([jacobian([net], [first]).get((0, 0), ZERO)])
        if any(names_in(*term) & start.keys() for term in slope):
            rates[first] = -total(rates[name] for name in others)
    return rates
