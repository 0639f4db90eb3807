"""Rewriting of rates so that more work is shared and a large Jacobian stays sparse.

A force of infection couples every group to every other. As an auxiliary unknown, it adds one row
and one column to the Jacobian, where it would otherwise fill the row of every rate that it enters.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache, reduce

from hatgsa.algebra.expression import ONE, ZERO, Expr, apply, depending_on, symbol, walk

# An auxiliary unknown must save more than this many entries. The margin is empirical.
_LEAST_SAVING = 2


def factor_out_constants(roots: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """Return the formulas with constant factors gathered apart from those that depend on `names`.

    A product becomes coefficient·(varying part), and a sum gets one term for each varying part. A
    coefficient is never multiplied into a sum, whose terms may be meant to cancel exactly.
    """
    nodes, varying = walk(roots), depending_on(roots, names)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    # Each node is held as a sum, which maps each varying part to its coefficient.
    terms: dict[Expr, dict[Expr, Expr]] = {}

    @cache
    def as_formula(node: Expr) -> Expr:
        # Compound terms come last, so that the simple ones are added while those are computed.
        ordered = sorted(terms[node].items(), key=lambda term: bool(term[0].args))
        return reduce(_add_term, ordered, ZERO)

    def as_product(node: Expr) -> tuple[Expr, Expr]:
        return next(iter(terms[node].items())) if len(terms[node]) == 1 else (as_formula(node), ONE)

    def summands(node: Expr) -> dict[Expr, Expr]:
        return terms[node] if uses[node] == 1 else dict([as_product(node)])

    for node in nodes:
        if node not in varying:
            terms[node] = {ONE: node}
        elif node.op == "mul":
            (x, a), (y, b) = map(as_product, node.args)
            terms[node] = {x * y: a * b}
        elif node.op in ("add", "sub", "neg"):
            combined = terms[node] = {} if node.op == "neg" else dict(summands(node.args[0]))
            for x, a in summands(node.args[-1]).items():
                combined[x] = apply("add" if node.op == "add" else "sub", combined.get(x, ZERO), a)
        else:
            terms[node] = {apply(node.op, *map(as_formula, node.args)) if node.args else node: ONE}
    return list(map(as_formula, roots))


def _add_term(partial_sum: Expr, term: tuple[Expr, Expr]) -> Expr:
    part, coefficient = term
    if coefficient.op == "neg" or coefficient.value < 0:
        return partial_sum - -coefficient * part
    return partial_sum + coefficient * part


def with_auxiliary_unknowns(
    roots: Sequence[Expr], names: Sequence[str]
) -> tuple[list[Expr], dict[str, Expr]]:
    """Return the formulas with widely shared subexpressions as new symbols, and their definitions.

    A subexpression of k variables that is used u times gives about k·u entries of the Jacobian with
    respect to `names`, but only k + u as an unknown. A definition may use the unknowns before it.
    """
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in set(node.args))])
    reads = {symbol(name): {name} for name in names}
    new: dict[Expr, Expr] = {}
    unknowns: dict[str, Expr] = {}
    for node in nodes:
        new[node] = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
        variables = reads.setdefault(node, set().union(*(reads[arg] for arg in node.args)))
        if len(variables) * uses[node] > len(variables) + uses[node] + _LEAST_SAVING:
            unknowns[name := f"#shared {len(unknowns)}"] = new[node]
            new[node], reads[node] = symbol(name), {name}
    return [new[root] for root in roots], unknowns
