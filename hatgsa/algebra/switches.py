"""Formulas of time, written so that each is smooth between the stops of a solver.

Whatever jumps or has a kink reads its own clock. `DURING` is any time between the same two stops as
`t`, so a switch cannot flip within a step, not even at its ends. A switch that happens once reads
`REGIME`, which can be held while the others go on. With all three equal, a formula is as typed.
"""

import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import (
    COMPARISONS,
    ZERO,
    Expr,
    apply,
    depending_on,
    dividing,
    names_in,
    rewrite,
    substitute,
    swap,
    symbol,
    walk,
)
from hatgsa.algebra.program import Program

TIME, DURING, REGIME = "t", "#during", "#regime"
CLOCKS = (TIME, DURING, REGIME)
ELAPSED = symbol(TIME) - symbol(DURING)  # a series goes on at its slope for this long
_STEPS = (*COMPARISONS, "floor", "ceil")
_WAVES = ("sin", "cos", "tan")


class Trends:
    """How fast each part of a formula drifts with time: 0 if it repeats, NaN if not steadily."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        nodes = walk(roots)
        # Any values will do that cancel only by the form of a formula, as in t - T * floor(t / T).
        anyhow = {
            name: np.float64(1 + zlib.crc32(name.encode()) / 2**32) for name in names_in(*roots)
        }
        self._value = dict(zip(nodes, map(float, Program(nodes)(anyhow)), strict=True))
        self._timed = depending_on(roots, (TIME, DURING))
        self.of: dict[Expr, float] = {}
        for node in nodes:
            self.of[node] = self._trend(node) if node in self._timed else 0.0
        self.turning = [  # where what drifts is made to repeat
            node
            for node in nodes
            if self.of[node] == 0
            and node.op not in COMPARISONS
            and node is not ELAPSED
            and any(self.of[arg] for arg in node.args)
        ]

    def drifts(self, node: Expr) -> bool:
        """Whether it goes its way once, with nothing in it that comes round again."""
        return self.of[node] != 0 and not self.turning

    def _trend(self, node: Expr) -> float:
        trends = [self.of[arg] for arg in node.args]
        if not trends or not any(trends) or node.op in COMPARISONS:
            return float(not trends)
        first, last = trends[0], trends[-1]
        if node.op in ("add", "sub"):
            both = first + last if node.op == "add" else first - last
            return 0.0 if abs(both) < 1e-9 * abs(first) else both
        if node.op in ("neg", "floor", "ceil"):
            return -first if node.op == "neg" else first
        if node.op in ("mul", "div") and node.args[1] not in self._timed:
            factor = self._value[node.args[1]] or math.nan
            return first * factor if node.op == "mul" else first / factor
        if node.op == "mul" and node.args[0] not in self._timed:
            return self._value[node.args[0]] * last
        return 0.0 if node.op in _WAVES and math.isfinite(first) else math.nan


def hold(formula: Expr, states: Collection[str], repeating: Collection[str]) -> Expr:
    """Each switch of time alone, on its own clock. `repeating` are the symbols of such series."""

    def on_clock(node: Expr) -> Expr:
        sides = substitute(list(map(dividing, node.args)), {TIME: symbol(DURING)})
        held = apply(node.op, *sides)
        if node.op not in COMPARISONS or names_in(held).intersection(repeating):
            return held
        once = Trends([gap := sides[0] - sides[1]]).drifts(gap)
        return substitute([held], {DURING: symbol(REGIME)})[0] if once else held

    def rule(node: Expr) -> Expr:
        if node.op not in (*_STEPS, "mod", "min", "max", "abs", "sqrt", "pow"):
            return node
        used = names_in(node)
        if used.isdisjoint(CLOCKS) or not used.isdisjoint(states):
            return node
        a, b = node.args[0], node.args[-1]
        if node.op in _STEPS:
            return on_clock(node)
        if node.op in ("sqrt", "pow"):
            # At the stop where a held branch ends, what is under a root may be just below 0.
            whole = node.op == "pow" and (b.value.is_integer() and b.op == "const")
            safe = apply("by_sign", a + 1e-9, a, a, apply("abs", a))
            return (
                node if whole or TIME not in names_in(a) else apply(node.op, safe, *node.args[1:])
            )
        if node.op == "mod":
            return a - b * on_clock(apply("floor", apply("div", a, b)))
        if node.op == "abs":
            return apply("select", on_clock(apply("lt", a, 0)), -a, a)
        return apply("select", on_clock(apply("lt", a, b)), *((a, b), (b, a))[node.op == "max"])

    return rewrite([formula], rule)[0] if TIME in names_in(formula) else formula


@dataclass(frozen=True)
class Crossing:
    """A solver must stop where `level`, a formula of `t`, passes 0, or any `whole` number."""

    level: Expr
    whole: bool = False
    once: bool = False  # it does not count within a regime

    @cached_property
    def slope(self) -> Expr | None:
        """If it is a straight line between earlier stops."""
        slope = by_time(self.level)
        return None if TIME in names_in(slope) else slope


def by_time(formula: Expr) -> Expr:
    return jacobian([formula], [TIME]).get((0, 0), ZERO)


def crossings(
    formulas: Sequence[Expr], states: Collection[str], series: Mapping[Expr, Expr]
) -> list[Crossing]:
    """Each comes after those inside it. `series` gives the course of each series' held level.

    Besides the switches there are the crests of waves and bumps and the middles of smooth steps: a
    long step through a quiet spell could otherwise pass over one unawares.
    """
    clocks = {symbol(DURING): symbol(TIME), symbol(REGIME): symbol(TIME)}
    timed = depending_on(formulas, [*CLOCKS, *(level.name for level in series)])
    alone, found = timed - depending_on(formulas, states), []

    def running(formula: Expr) -> Expr:
        inner = {node: node for node in walk([formula]) if node.op in _STEPS}
        return swap([formula], {**clocks, **series, **inner})[0]

    for node in (node for node in walk(formulas) if node in alone and node.args):
        inside = node.args[0]
        if node.op in _STEPS:
            used, whole = names_in(node), node.op not in COMPARISONS
            level = running(inside if whole else inside - node.args[1])
            found.append(Crossing(level, whole, REGIME in used and DURING not in used))
        elif node.op in ("sin", "cos") and Crossing(inside).slope:
            turns = apply("div", inside, math.pi) - 0.5 * (node.op == "sin")
            found.append(Crossing(turns, whole=True))
        elif node.op in ("exp", "tanh") and Crossing(inside).slope:
            found.append(Crossing(inside))
        elif node.op in ("exp", "tanh", "inv") and _is_polynomial(inside):
            found.append(Crossing(by_time(inside)))
    return [x for x in dict.fromkeys(found) if TIME in names_in(x.level)]


def _is_polynomial(formula: Expr) -> bool:
    moving = depending_on([formula], [TIME])
    plain = ("symbol", "add", "sub", "mul", "neg")
    return all(
        node.op in plain or (node.op in ("div", "pow") and node.args[1] not in moving)
        for node in moving
    )
