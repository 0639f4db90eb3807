"""Shared parts of formulas as unknowns of their own, which keeps a large Jacobian sparse.

A force of infection ties every group to every other. Taken as an unknown, it is one row and one
column, where it would otherwise fill the row of every rate that it enters.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache, reduce

from hatgsa.algebra.expression import ONE, ZERO, Expr, apply, depending_on, symbol, walk


def factor_out_constants(roots: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """With what is constant apart from what depends on `names`, so that more is shared.

    A product becomes (a constant) · (the rest), and a sum has one term for each such rest. No
    constant is multiplied into a sum, whose terms may be meant to cancel exactly.
    """
    nodes, moving = walk(roots), depending_on(roots, names)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    terms: dict[Expr, dict[Expr, Expr]] = {}  # the constant of each rest

    @cache
    def whole(node: Expr) -> Expr:
        # What takes longest to compute comes last.
        ordered = sorted(terms[node].items(), key=lambda term: bool(term[0].args))
        return reduce(_plus, ordered, ZERO)

    def product(node: Expr) -> tuple[Expr, Expr]:
        return next(iter(terms[node].items())) if len(terms[node]) == 1 else (whole(node), ONE)

    def summands(node: Expr) -> dict[Expr, Expr]:
        return terms[node] if uses[node] == 1 else dict([product(node)])

    for node in nodes:
        if node not in moving:
            terms[node] = {ONE: node}
        elif node.op == "mul":
            (x, a), (y, b) = map(product, node.args)
            terms[node] = {x * y: a * b}
        elif node.op in ("add", "sub", "neg"):
            own = terms[node] = {} if node.op == "neg" else dict(summands(node.args[0]))
            for x, a in summands(node.args[-1]).items():
                own[x] = apply("add" if node.op == "add" else "sub", own.get(x, ZERO), a)
        else:
            terms[node] = {apply(node.op, *map(whole, node.args)) if node.args else node: ONE}
    return list(map(whole, roots))


def _plus(before: Expr, term: tuple[Expr, Expr]) -> Expr:
    rest, factor = term
    if factor.op == "neg" or factor.value < 0:
        return before - -factor * rest
    return before + factor * rest


def with_auxiliary_unknowns(
    roots: Sequence[Expr], names: Sequence[str]
) -> tuple[list[Expr], dict[str, Expr]]:
    """The formulas in terms of `names` and of new unknowns, and what those are, in order."""
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in set(node.args))])
    reads = {symbol(name): {name} for name in names}
    new: dict[Expr, Expr] = {}
    unknowns: dict[str, Expr] = {}
    for node in nodes:
        new[node] = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
        own = reads.setdefault(node, set().union(*(reads[arg] for arg in node.args)))
        if len(own) * uses[node] > len(own) + uses[node] + 2:  # the entries without it, and with
            unknowns[name := f"#shared {len(unknowns)}"] = new[node]
            new[node], reads[node] = symbol(name), {name}
    return [new[root] for root in roots], unknowns
