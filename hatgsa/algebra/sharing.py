"""Shared parts of formulas as unknowns of their own, which keeps a large Jacobian sparse.

A force of infection ties every group to every other. Taken as an unknown, it is one row and one
column, where it would otherwise fill the row of every rate that it enters.
"""

from collections import Counter
from collections.abc import Sequence

from hatgsa.algebra.expression import ONE, Expr, apply, depending_on, symbol, walk


def factors_apart(roots: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """With each product as (what is constant) · (what depends on `names`), so more is shared."""
    moving = depending_on(roots, names)
    parts: dict[Expr, tuple[Expr, Expr]] = {}

    def whole(node: Expr) -> Expr:
        return parts[node][0] * parts[node][1]

    for node in walk(roots):
        if node not in moving:
            parts[node] = node, ONE
        elif node.op == "mul":
            (a, x), (b, y) = (parts[arg] for arg in node.args)
            parts[node] = a * b, x * y
        else:
            parts[node] = ONE, apply(node.op, *map(whole, node.args)) if node.args else node
    return list(map(whole, roots))


def with_unknowns(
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
