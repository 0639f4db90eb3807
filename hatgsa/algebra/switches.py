"""Formulas of time, rewritten so that each is smooth between the stops of a solver.

A *switch* is a jump or a kink that depends only on time, and a *stop* is a time that no step may
cross. Time appears as three symbols, the `CLOCKS`. With all three equal, a formula is as typed.

- `TIME` is the solver's time, which the smooth parts of a formula read.
- `DURING` is a fixed time between the same two stops as `TIME`. Switches read it, so that none can
  flip within a step, not even at its ends.
- `REGIME` is read instead by a switch that happens only once, such as the start of an intervention.
  Fixing it keeps one regime in force for ever, while the seasons go on.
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
    names_in,
    outermost,
    rewrite,
    substitute,
    swap,
    symbol,
    walk,
    with_true_division,
)
from hatgsa.algebra.program import Program

TIME, DURING, REGIME = "t", "#during", "#regime"
CLOCKS = (TIME, DURING, REGIME)
# An interpolated series is its value at DURING, plus its slope times this.
ELAPSED = symbol(TIME) - symbol(DURING)
_STEP_FUNCTIONS = (*COMPARISONS, "floor", "ceil")
_PERIODIC_FUNCTIONS = ("sin", "cos", "tan")

# These two tolerances are empirical, and are far above rounding error.
_CANCELLED_TREND = 1e-9  # Two trends cancel if their sum is below this fraction of the first.
_ROOT_TOLERANCE = 1e-9  # A base that is at most this far below 0 counts as its absolute value.


class Trends:
    """The long-run rate of change with time of each node of some formulas.

    Attributes:
        of: The trend of each node. It is 0 if the node is constant, periodic or a comparison, and
            NaN if the node does not change at a steady rate. Parameters take arbitrary values, so
            the size of any other trend has no meaning.
        turning: The nodes that make a periodic value of operands with a trend, such as sin(t) or
            t − floor(t).
    """

    def __init__(self, roots: Sequence[Expr]) -> None:
        nodes = walk(roots)
        # A hash gives each symbol a generic value from 1 to 2, so that trends cancel only through
        # the form of a formula, as in t - T * floor(t / T).
        generic = {
            name: np.float64(1 + zlib.crc32(name.encode()) / 2**32) for name in names_in(*roots)
        }
        self._value = dict(zip(nodes, map(float, Program(nodes)(generic)), strict=True))
        self._with_time = depending_on(roots, (TIME, DURING))
        self.of: dict[Expr, float] = {}
        for node in nodes:
            self.of[node] = self._trend(node) if node in self._with_time else 0.0
        self.turning = [
            node
            for node in nodes
            if self.of[node] == 0
            and node.op not in COMPARISONS
            and node is not ELAPSED
            and any(self.of[arg] for arg in node.args)
        ]

    def drifts(self, node: Expr) -> bool:
        """Return whether the node has a trend, and the formulas have no periodic part."""
        return self.of[node] != 0 and not self.turning

    def _trend(self, node: Expr) -> float:
        trends = [self.of[arg] for arg in node.args]
        if not trends or not any(trends) or node.op in COMPARISONS:
            return float(not trends)
        first, last = trends[0], trends[-1]
        if node.op in ("add", "sub"):
            both = first + last if node.op == "add" else first - last
            return 0.0 if abs(both) < _CANCELLED_TREND * abs(first) else both
        if node.op in ("neg", "floor", "ceil"):
            return -first if node.op == "neg" else first
        if node.op in ("mul", "div") and node.args[1] not in self._with_time:
            factor = self._value[node.args[1]] or math.nan
            return first * factor if node.op == "mul" else first / factor
        if node.op == "mul" and node.args[0] not in self._with_time:
            return self._value[node.args[0]] * last
        return 0.0 if node.op in _PERIODIC_FUNCTIONS and math.isfinite(first) else math.nan


def freeze_switches(formula: Expr, states: Collection[str], repeating: Collection[str]) -> Expr:
    """Return the formula with each switch reading `DURING`, or `REGIME` if it happens only once.

    A min, max, abs or mod of time becomes a choice between smooth branches. Whatever also depends
    on the `states` is left alone. `repeating` names the symbols of the periodic series.
    """

    def freeze(node: Expr) -> Expr:
        sides = substitute(list(map(with_true_division, node.args)), {TIME: symbol(DURING)})
        frozen = apply(node.op, *sides)
        if node.op not in COMPARISONS or names_in(frozen).intersection(repeating):
            return frozen
        once = Trends([gap := sides[0] - sides[1]]).drifts(gap)
        return substitute([frozen], {DURING: symbol(REGIME)})[0] if once else frozen

    def rule(node: Expr) -> Expr:
        if node.op not in (*_STEP_FUNCTIONS, "mod", "min", "max", "abs", "sqrt", "pow"):
            return node
        used = names_in(node)
        if used.isdisjoint(CLOCKS) or not used.isdisjoint(states):
            return node
        a, b = node.args[0], node.args[-1]
        if node.op in _STEP_FUNCTIONS:
            return freeze(node)
        if node.op in ("sqrt", "pow"):
            # At the stop where a frozen branch ends, rounding may put a root's base just below 0.
            integer_power = node.op == "pow" and (b.value.is_integer() and b.op == "const")
            base = apply("by_sign", a + _ROOT_TOLERANCE, a, a, apply("abs", a))
            if integer_power or TIME not in names_in(a):
                return node
            return apply(node.op, base, *node.args[1:])
        if node.op == "mod":
            return a - b * freeze(apply("floor", apply("div", a, b)))
        if node.op == "abs":
            return apply("select", freeze(apply("lt", a, 0)), -a, a)
        branches = (b, a) if node.op == "max" else (a, b)
        return apply("select", freeze(apply("lt", a, b)), *branches)

    return rewrite([formula], rule)[0] if TIME in names_in(formula) else formula


@dataclass(frozen=True)
class Crossing:
    """An event function, whose roots are stops of the solver.

    Attributes:
        level: The function, as a formula of `TIME`. The solver stops where it passes 0.
        whole: Whether the solver stops where it passes any whole number, and not only 0.
        once: Whether it belongs to a switch that happens once, and so is ignored within a regime.
    """

    level: Expr
    whole: bool = False
    once: bool = False

    @cached_property
    def slope(self) -> Expr | None:
        """The derivative of `level` if that is linear in time between earlier stops, or None."""
        slope = time_derivative(self.level)
        return None if TIME in names_in(slope) else slope


def time_derivative(formula: Expr) -> Expr:
    """Return the derivative of the formula with respect to `TIME`."""
    return jacobian([formula], [TIME]).get((0, 0), ZERO)


def crossings(
    formulas: Sequence[Expr], states: Collection[str], series: Mapping[Expr, Expr]
) -> list[Crossing]:
    """Return the event functions of the formulas. Each comes after those that are nested in it.

    Besides the switches, they mark the extremes of sinusoids, the tops of bumps such as exp(−t²),
    and the middles of smooth steps such as tanh(t). A long step through a quiet spell could
    otherwise pass over one of these without noticing it.

    Args:
        formulas: Formulas that have been through `freeze_switches`.
        states: The names of the compartments. What depends on them gives no event function.
        series: For the symbol of each series' value at `DURING`, its formula in `TIME`.
    """
    clocks = {symbol(DURING): symbol(TIME), symbol(REGIME): symbol(TIME)}
    timed = depending_on(formulas, [*CLOCKS, *(level.name for level in series)])
    time_only, events = timed - depending_on(formulas, states), []

    def unfrozen(formula: Expr) -> Expr:
        # Nested step functions stay frozen, as they are constant between their own stops.
        inner = {node: node for node in walk([formula]) if node.op in _STEP_FUNCTIONS}
        return swap([formula], {**clocks, **series, **inner})[0]

    for node in (node for node in walk(formulas) if node in time_only and node.args):
        operand = node.args[0]
        if node.op in _STEP_FUNCTIONS:
            used, whole = names_in(node), node.op not in COMPARISONS
            level = unfrozen(operand if whole else operand - node.args[1])
            events.append(Crossing(level, whole, REGIME in used and DURING not in used))
        elif node.op in ("sin", "cos") and Crossing(operand).slope:
            half_turns = apply("div", operand, math.pi) - (0.5 if node.op == "sin" else 0)
            events.append(Crossing(half_turns, whole=True))
        elif node.op in ("exp", "tanh") and Crossing(operand).slope:
            events.append(Crossing(operand))
        elif node.op in ("exp", "tanh", "inv") and _is_polynomial(operand):
            events.append(Crossing(time_derivative(operand)))
    return [x for x in dict.fromkeys(events) if TIME in names_in(x.level)]


def _is_polynomial(formula: Expr) -> bool:
    """Return whether the formula is made of sums, products and fixed powers of `TIME`."""
    with_time = depending_on([formula], [TIME])
    plain = ("symbol", "add", "sub", "mul", "neg")
    return all(
        node.op in plain or (node.op in ("div", "pow") and node.args[1] not in with_time)
        for node in with_time
    )


def trends_in(formulas: Sequence[Expr], states: Collection[str]) -> list[Expr]:
    """List the parts that are free of states and depend on `t` without repeating."""
    trends, mixed = Trends(formulas), depending_on(formulas, states)
    for node in walk(formulas):
        if node in trends.turning or any(arg in mixed for arg in node.args):
            mixed.add(node)
    parts = outermost(formulas, lambda node: node not in mixed or node in trends.turning)
    return [part for part in parts if trends.of[part] != 0]
