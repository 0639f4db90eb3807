"""Formulas as a graph in which equal subexpressions are one node.

SymPy's trees repeat shared parts, so a force of infection over many groups is differentiated once
for every place it appears. Here it is done once.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any
from weakref import ref

import numpy as np

Operations = Mapping[str, Callable[..., Any]]


def _test(holds: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A comparison as 1 or 0; undefined if either side is."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b))[()]


NUMPY: Operations = {
    "const": np.float64,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "inv": lambda x: 1.0 / x,
    # For a population in a denominator: where there is nobody, there is no flow.
    "inv0": lambda x: (x != 0) / (x + (x == 0)),
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "floor", "ceil", "mod")},
    "log10": np.log10,
    "div": operator.truediv,  # only before rounding to a whole number, as 49 * (1 / 49) < 1
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "xlog": lambda x, y: x * np.log(y + (x == 0)),
    "by_sign": lambda x, below, at, above: np.where(x > 0, above, np.where(x < 0, below, at)),
    **{name: _test(getattr(operator, name)) for name in ("lt", "le", "eq")},
    "select": lambda test, yes, no: np.where(test == 1, yes, np.where(test == 0, no, np.nan))[()],
}


_nodes: dict[tuple[Any, ...], ref["Expr"]] = {}  # a WeakValueDictionary takes twice as long
_serials = itertools.count()


class Expr:
    """A constant, a symbol, or an operation on other nodes. Equal nodes are the same object."""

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
    key = (op, name, value, *[arg.serial for arg in args])
    if (known := _nodes.get(key)) and (node := known()):
        return node
    node = Expr(op, args, name, value)
    return _nodes.setdefault(key, ref(node, partial(_nodes.pop, key)))() or node


def constant(value: float) -> Expr:
    return _node("const", value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    return _node("symbol", name=name)


ZERO, ONE = constant(0), constant(1)


JUMPS = ("floor", "ceil", "mod")
COMPARISONS = ("lt", "le", "eq")


def _folded(op: str, *numbers: float) -> float:
    if op in ("add", "sub", "mul", "neg"):  # which never raise
        return NUMPY[op](*numbers)
    with np.errstate(all="ignore"):
        return NUMPY[op](*map(np.float64, numbers))


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node for an operation, with constants folded and zeros and ones removed."""
    args = tuple([x if type(x) is Expr else constant(x) for x in operands])  # type: ignore[arg-type]
    a, b = args[0], args[-1]
    if a.op == b.op == "const" and all(arg.op == "const" for arg in args):
        return constant(_folded(op, *[arg.value for arg in args]))
    if op == "add" and ZERO in args:
        return b if a is ZERO else a
    if op == "sub" and (ZERO in args or a is b):
        return ZERO if a is b else a if b is ZERO else -b
    if op == "mul" and (ZERO in args or ONE in args):
        return ZERO if ZERO in args else b if a is ONE else a
    if op == "neg" and a.op == "neg":
        return a.args[0]
    if op == "pow" and b.op == "const" and b.value in (0, 1, 2, 3):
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
    """Whether it is made of comparisons alone, and so is 1 or 0."""
    waiting = [formula]
    while waiting:
        if (node := waiting.pop()).op == "select":
            waiting += [x for x in node.args[1:] if x not in (ZERO, ONE)]
        elif node.op not in COMPARISONS:
            return False
    return True


def truth(formula: Expr) -> Expr:
    """1 where it is not 0."""
    return formula if is_condition(formula) else apply("select", apply("eq", formula, 0), 0, 1)


def dividing(formula: Expr) -> Expr:
    """With true divisions in place of products with an inverse, which can fall just short."""

    def rule(node: Expr) -> Expr:
        if node.op != "mul":
            return node
        a, b = node.args
        if b.op == "inv":
            return apply("div", a, b.args[0])
        divisor = float(f"{1 / b.value:.12g}") if b.value else 0
        typed = divisor and 1 / divisor == b.value and len(repr(divisor)) < len(repr(b.value))
        return apply("div", a, divisor) if typed else node

    return rewrite([formula], rule)[0]


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node under `roots` once, arguments first."""
    order: dict[Expr, None] = {}
    for root in roots:
        stack = [] if root in order else [root]
        while stack:
            for arg in stack[-1].args:
                if arg not in order:
                    stack.append(arg)
                    break
            else:
                order[stack.pop()] = None
    return list(order)


def names_in(*roots: Expr) -> set[str]:
    return {node.name for node in walk(roots) if node.op == "symbol"}


def depending_on(roots: Iterable[Expr], names: Iterable[str]) -> set[Expr]:
    """The nodes under `roots` whose value depends on any of `names`."""
    found = {symbol(name) for name in names}
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """Each node is put through `rule`, after its arguments have been."""
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        new[node] = rule(apply(node.op, *(new[arg] for arg in node.args)) if node.args else node)
    return [new[root] for root in roots]


def substitute(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    nodes = walk(roots)
    found = {x: values[x.name] for x in nodes if x.op == "symbol" and x.name in values}
    return _swapped(roots, nodes, found) if found else list(roots)


def swap(roots: Sequence[Expr], parts: Mapping[Expr, Expr]) -> list[Expr]:
    """With those parts replaced, the outermost first."""
    return _swapped(roots, walk(roots), parts)


def _swapped(roots: Sequence[Expr], nodes: list[Expr], parts: Mapping[Expr, Expr]) -> list[Expr]:
    new = dict(parts)  # only what changes
    unchanged = new.keys().isdisjoint
    for node in nodes:
        if not unchanged(node.args) and node not in new:
            new[node] = apply(node.op, *[new.get(arg, arg) for arg in node.args])
    return [new.get(root, root) for root in roots]


def outermost(roots: Iterable[Expr], wanted: Callable[[Expr], bool]) -> list[Expr]:
    """The wanted nodes that are reached without passing through another."""
    seen: dict[Expr, bool] = {}
    waiting = list(roots)[::-1]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen[node] = wanted(node)
            waiting += () if seen[node] else node.args[::-1]
    return [node for node, found in seen.items() if found]


def allow_empty(roots: Sequence[Expr], states: Iterable[str]) -> list[Expr]:
    """The same rates, in which division by an empty population gives no flow."""
    moving = depending_on(roots, states)
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        op = "inv0" if node.op == "inv" and node in moving else node.op
        if op != node.op or not new.keys().isdisjoint(node.args):
            new[node] = apply(op, *[new.get(arg, arg) for arg in node.args])
    return [new.get(root, root) for root in roots]
