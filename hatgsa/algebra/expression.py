"""Formulas as a directed acyclic graph, in which equal subexpressions are one node (hash consing).

SymPy's trees repeat shared parts, so a force of infection over many groups is differentiated once
for every place where it appears. Here that is done once. Functions that take `roots` treat several
formulas together, and none of them recurses, so a graph may have any depth.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any
from weakref import ref

import numpy as np

from hatgsa.algebra import spectral

Operations = Mapping[str, Callable[..., Any]]
"""A function for each operation, by name. `NUMPY` lists them and defines what they mean."""

_EXPANDED_POWERS = (0, 1, 2, 3)  # These powers become products, which are faster than pow.
# The reciprocal of a constant is rounded to this many digits to recover a divisor that was typed.
# The number is empirical: it is more than people type, and well short of a double's 16.
_TYPED_DIGITS = 12
_MOST_OPERANDS = 4  # Only the operations on a whole matrix have more.


def _comparison(holds: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Return a comparison whose value is 1 or 0, or NaN if either side is NaN."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b))[()]


NUMPY: Operations = {
    "const": np.float64,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "inv": lambda x: 1.0 / x,
    # This is 1/x, or 0 at x = 0: where a population in a denominator is empty, there is no flow.
    "inv0": lambda x: (x != 0) / (x + (x == 0)),
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "floor", "ceil", "mod")},
    "log10": np.log10,
    # A quotient is usually a product with "inv". True division is kept for where the last bit
    # matters, as under floor, since 49 * (1 / 49) < 1.
    "div": operator.truediv,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    # The next two arise in derivatives: x·log(y), which is 0 at x = 0, and a choice by a sign.
    "xlog": lambda x, y: x * np.log(y + (x == 0)),
    "by_sign": lambda x, below, at, above: np.where(x > 0, above, np.where(x < 0, below, at)),
    **{name: _comparison(getattr(operator, name)) for name in ("lt", "le", "eq")},
    "select": lambda test, yes, no: np.where(test == 1, yes, np.where(test == 0, no, np.nan))[()],
    # These take a whole matrix. It depends only on parameters, so no kernel has to compute them.
    "spectral_radius": spectral.spectral_radius,
    "left_eigenvector": spectral.left_eigenvector,
    "right_eigenvector": spectral.right_eigenvector,
}


# This holds every live node by its content. A WeakValueDictionary would take twice as long.
_nodes: dict[tuple[Any, ...], ref["Expr"]] = {}
_serials = itertools.count()


class Expr:
    """A node of the graph. Equal nodes are the same object, so they are compared with `is`.

    Nodes are made by `constant`, `symbol`, `apply` and the arithmetic operators, and never changed.

    Attributes:
        op: "const", "symbol", or the name of an operation in `NUMPY`.
        args: The operands of an operation.
        name: The name of a symbol, or else "".
        value: The value of a constant, or else 0.
        serial: A number that is unique to the node and rises in the order of creation.
    """

    __slots__ = ("__weakref__", "args", "name", "op", "serial", "value")

    def __init__(self, op: str, args: tuple["Expr", ...], name: str, value: float) -> None:
        self.op, self.args, self.name, self.value = op, args, name, value
        self.serial = next(_serials)

    def __add__(self, other: "Expr | float") -> "Expr":
        return apply("add", self, other)

    def __sub__(self, other: "Expr | float") -> "Expr":
        return apply("sub", self, other)

    def __mul__(self, other: "Expr | float") -> "Expr":
        return apply("mul", self, other)

    def __truediv__(self, other: "Expr") -> "Expr":
        if self.op == other.op == "const" and other.value:
            return constant(self.value / other.value)
        return self * apply("inv", other)

    def __neg__(self) -> "Expr":
        return apply("neg", self)


def _node(op: str, args: tuple[Expr, ...] = (), name: str = "", value: float = 0.0) -> Expr:
    """Return the existing node with this content, or else a new one."""
    key = (op, name, value, *[arg.serial for arg in args])
    if (known := _nodes.get(key)) and (node := known()):
        return node
    node = Expr(op, args, name, value)
    return _nodes.setdefault(key, ref(node, partial(_nodes.pop, key)))() or node


def constant(value: float) -> Expr:
    """Return the node for a number. Both signs of zero give `ZERO`."""
    return _node("const", value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    """Return the node for a named variable."""
    return _node("symbol", name=name)


ZERO, ONE = constant(0), constant(1)


JUMPS = ("floor", "ceil", "mod")  # These operations are discontinuous, as comparisons are.
COMPARISONS = ("lt", "le", "eq")


def _fold_constants(op: str, *numbers: float) -> float:
    if op in ("add", "sub", "mul", "neg"):  # These never raise an error on Python's floats.
        return NUMPY[op](*numbers)
    with np.errstate(all="ignore"):
        return NUMPY[op](*map(np.float64, numbers))


def apply(op: str, *operands: Expr | float) -> Expr:
    """Return the node for an operation, with constants folded and cases such as x·1 reduced."""
    args = tuple([x if type(x) is Expr else constant(x) for x in operands])  # type: ignore[arg-type]
    a, b = args[0], args[-1]
    if a.op == b.op == "const" and all(arg.op == "const" for arg in args):
        return constant(_fold_constants(op, *[arg.value for arg in args]))
    if op == "add" and ZERO in args:
        return b if a is ZERO else a
    if op == "sub" and (ZERO in args or a is b):
        return ZERO if a is b else a if b is ZERO else -b
    if op == "mul" and (ZERO in args or ONE in args):
        return ZERO if ZERO in args else b if a is ONE else a
    if op == "neg" and a.op == "neg":
        return a.args[0]
    if op == "pow" and b.op == "const" and b.value in _EXPANDED_POWERS:
        return math.prod([a] * int(b.value), start=ONE)
    if op == "pow" and a is ONE:
        return ONE
    if op == "by_sign" and args[1] is args[2] is args[3]:
        return b
    if op == "select" and (a.op == "const" or args[1] is b):
        return b if a is ZERO else args[1]
    if op == "select" and args[1:] == (ONE, ZERO):
        return a
    return _node(op, args)


def is_condition(formula: Expr) -> bool:
    """Return whether the formula is a logical combination of comparisons, and so is 1 or 0."""
    waiting = [formula]
    while waiting:
        if (node := waiting.pop()).op == "select":
            waiting += [x for x in node.args[1:] if x not in (ZERO, ONE)]
        elif node.op not in COMPARISONS:
            return False
    return True


def truth(formula: Expr) -> Expr:
    """Return a condition that is 1 where the formula is not 0, and 0 where it is."""
    return formula if is_condition(formula) else apply("select", apply("eq", formula, 0), 0, 1)


def with_true_division(formula: Expr) -> Expr:
    """Return the formula with each product by a reciprocal turned back into a division.

    The product can fall one rounding short of a whole number. A constant counts as a reciprocal if
    its divisor is shorter to write, as 365 is shorter than 0.0027397260273972603.
    """

    def rule(node: Expr) -> Expr:
        if node.op != "mul":
            return node
        a, b = node.args
        if b.op == "inv":
            return apply("div", a, b.args[0])
        divisor = float(f"{1 / b.value:.{_TYPED_DIGITS}g}") if b.value else 0
        typed = divisor and 1 / divisor == b.value and len(repr(divisor)) < len(repr(b.value))
        return apply("div", a, divisor) if typed else node

    return rewrite([formula], rule)[0]


def total(terms: Iterable[Expr]) -> Expr:
    """Return the sum of the formulas, which is `ZERO` if there are none."""
    return sum(terms, ZERO)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Return every node of the formulas once, in topological order: operands come first."""
    order: dict[Expr, None] = {}
    for root in roots:
        stack = [] if root in order else [root]
        while stack:
            for arg in (args := stack[-1].args):
                if arg not in order:
                    if len(args) > _MOST_OPERANDS:  # Searching a matrix again would be quadratic.
                        stack += reversed(args)
                    else:
                        stack.append(arg)
                    break
            else:
                order[stack.pop()] = None
    return list(order)


def names_in(*roots: Expr) -> set[str]:
    """Return the names of all the symbols in the formulas."""
    return {node.name for node in walk(roots) if node.op == "symbol"}


def depending_on(roots: Iterable[Expr], names: Iterable[str]) -> set[Expr]:
    """Return the symbols with these names, and every node of the formulas that depends on them."""
    dependent = {symbol(name) for name in names}
    for node in walk(roots):
        if not dependent.isdisjoint(node.args):
            dependent.add(node)
    return dependent


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """Return the formulas with `rule` applied to every node, from the leaves upwards."""
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        new[node] = rule(apply(node.op, *(new[arg] for arg in node.args)) if node.args else node)
    return [new[root] for root in roots]


def substitute(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """Return the formulas with each symbol that is named in `values` replaced, all at once."""
    nodes = walk(roots)
    parts = {x: values[x.name] for x in nodes if x.op == "symbol" and x.name in values}
    return _replace(roots, nodes, parts) if parts else list(roots)


def swap(roots: Sequence[Expr], parts: Mapping[Expr, Expr]) -> list[Expr]:
    """Return the formulas with these subexpressions replaced. An outer one takes precedence."""
    return _replace(roots, walk(roots), parts)


def _replace(roots: Sequence[Expr], nodes: list[Expr], parts: Mapping[Expr, Expr]) -> list[Expr]:
    new = dict(parts)  # This holds only the nodes that change.
    unchanged = new.keys().isdisjoint
    for node in nodes:
        if not unchanged(node.args) and node not in new:
            new[node] = apply(node.op, *[new.get(arg, arg) for arg in node.args])
    return [new.get(root, root) for root in roots]


def outermost(roots: Iterable[Expr], wanted: Callable[[Expr], bool]) -> list[Expr]:
    """Return the wanted nodes that can be reached from a root without passing through another."""
    seen: dict[Expr, bool] = {}
    waiting = list(roots)[::-1]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen[node] = wanted(node)
            waiting += () if seen[node] else node.args[::-1]
    return [node for node, is_wanted in seen.items() if is_wanted]


def allow_empty(roots: Sequence[Expr], states: Iterable[str]) -> list[Expr]:
    """Return the rates with 1/x taken as 0 at x = 0, wherever x depends on the `states`."""
    with_state = depending_on(roots, states)
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        op = "inv0" if node.op == "inv" and node in with_state else node.op
        if op != node.op or not new.keys().isdisjoint(node.args):
            new[node] = apply(op, *[new.get(arg, arg) for arg in node.args])
    return [new.get(root, root) for root in roots]
