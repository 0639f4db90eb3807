"""The signs that formulas are sure to have while no state is negative."""

from collections.abc import Sequence
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np

from hatgsa.algebra.expression import ONE, Expr, depending_on, outermost, walk
from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.system import Values


class _Sign(NamedTuple):
    """What is sure of a formula for all states that are not negative, in each run."""

    nonnegative: Any
    nonpositive: Any


class SignRule:
    """Shows that formulas cannot be negative, from the signs of their parts that have no state."""

    def __init__(self, formulas: Sequence[Expr], states: Sequence[str]) -> None:
        with_states = depending_on(formulas, states)
        self._formulas = formulas
        self._parts = outermost(formulas, lambda node: node not in with_states)
        self._program = Program(self._parts)
        self._nodes = [node for node in walk(formulas) if node in with_states]

    def nonnegative(self, values: Values) -> Any:
        """Mask the runs in which no formula can be negative. `values` are (runs, times)."""
        samples = map(np.atleast_2d, self._program(values, WITHOUT_NOISE))
        signs = {
            part: _Sign((x >= 0).all(axis=1), (x <= 0).all(axis=1))
            for part, x in zip(self._parts, samples, strict=True)
        }
        for node in self._nodes:
            signs[node] = _sign_of(node, signs)
        return reduce(and_, (signs[formula].nonnegative for formula in self._formulas), np.True_)


def _sign_of(node: Expr, signs: dict[Expr, _Sign]) -> _Sign:
    if node.op in ("symbol", "exp", "sqrt", "abs"):
        return _Sign(np.True_, np.False_)
    a, b = signs[node.args[0]], signs[node.args[-1]]
    if node.op == "sub" and node.args[0] is ONE and node.args[1].op == "exp":
        return _Sign(signs[node.args[1].args[0]].nonpositive, np.False_)
    if node.op == "neg":
        return _Sign(a.nonpositive, a.nonnegative)
    if node.op in ("add", "sub", "min", "select"):
        a = signs[node.args[-2]]
        b = _Sign(b.nonpositive, b.nonnegative) if node.op == "sub" else b
        return _Sign(a.nonnegative & b.nonnegative, a.nonpositive & b.nonpositive)
    if node.op in ("mul", "div"):
        alike = a.nonnegative & b.nonnegative | a.nonpositive & b.nonpositive
        return _Sign(alike, a.nonnegative & b.nonpositive | a.nonpositive & b.nonnegative)
    if node.op == "max":
        return _Sign(a.nonnegative | b.nonnegative, a.nonpositive & b.nonpositive)
    if node.op in ("inv", "inv0", "tanh", "expm1", "log1p"):
        return a
    return _Sign(a.nonnegative if node.op == "pow" else np.False_, np.False_)
