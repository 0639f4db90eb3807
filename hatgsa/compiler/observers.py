"""What a kernel keeps of a run as it goes: peaks, totals, last values, and failing conditions.

Each is a formula with a gate, which is 1 between the two stops within which it counts.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np

from hatgsa.algebra.expression import (
    COMPARISONS,
    NUMPY,
    Expr,
    Operations,
    apply,
    outermost,
    swap,
    symbol,
)
from hatgsa.algebra.program import Program
from hatgsa.compiler import rosenbrock
from hatgsa.compiler.code import Memory
from hatgsa.compiler.lanes import Value, dot
from hatgsa.compiler.stepper import Stepper

POINTS = (0.0, 0.25, 0.5, 0.75, 1.0)  # of each step, at which formulas are read
FINE = 16  # parts of a step in which a condition is tried, on the quartic through those points
QUARTIC = np.linalg.inv(np.vander(POINTS, increasing=True))
_FOURTH = (1, -4, 6, -4, 1)
_BOOLE = tuple(weight / 90 for weight in (7, 32, 12, 32, 7))
_ROUGH = 1e-4  # the fourth difference, beside a formula's size, above which a quartic will not do
_LEVEL = 1e-3  # of the whole swing: peaks this near in height cannot be told apart by those points

Gated = tuple[Expr, Expr]


class Condition:
    """Comparisons, each as the gap between its sides, and the logic that joins them."""

    def __init__(self, formula: Expr) -> None:
        tests = outermost([formula], lambda node: node.op in COMPARISONS)
        self.gaps = [test.args[0] - test.args[1] for test in tests]
        alone = {x: apply(x.op, symbol(str(i)), 0) for i, x in enumerate(tests)}
        self.logic = Program(swap([formula], alone))

    def holds(self, gaps: Iterable[Any], operations: Operations = NUMPY) -> Any:
        return self.logic({str(i): gap for i, gap in enumerate(gaps)}, operations)[0]

    @property
    def width(self) -> int:
        """Of the last step in which it failed: t, h, the share by then, and the gaps at POINTS."""
        return 3 + len(self.gaps) * len(POINTS)


@dataclass(frozen=True)
class Observers:
    peaks: Sequence[Gated] = ()
    totals: Sequence[Gated] = ()
    lasts: Sequence[Gated] = ()
    conditions: Sequence[tuple[Condition, Expr]] = ()

    @property
    def formulas(self) -> list[Expr]:
        tried = (x for condition, gate in self.conditions for x in (*condition.gaps, gate))
        return [*chain(*self.peaks, *self.totals, *self.lasts), *tried]

    @property
    def shape(self) -> object:
        return [(x.logic.steps, x.logic.results) for x, _ in self.conditions]

    @property
    def fields(self) -> dict[str, int]:
        return {
            # For each formula, its highest step: the height, t, h, and the values at POINTS.
            "peaks": len(self.peaks) * (3 + len(POINTS)),
            # How often it has come back to its `summit`, and whether it is `away` from it now.
            **dict.fromkeys(
                ("highest_peak", "lowest_value", "away", "peak_repeats"), len(self.peaks)
            ),
            **dict.fromkeys(("totals", "masses"), len(self.totals)),
            "last_values": len(self.lasts),
            "last_violation": sum(condition.width for condition, _ in self.conditions),
        }

    def write(self, stepper: Stepper, scales: Memory) -> None:
        """Call it after a step is tried, which it may reject as too long to read a formula from."""
        own, t = stepper.layout.extra, stepper.field["t"][0]
        program = Program(own.values())
        at_points = [
            stepper.evaluate(program, state, t + theta * stepper.h)
            for theta, state in zip(POINTS, _true_states(stepper, scales), strict=True)
        ]
        samples = dict(zip(own, zip(*at_points, strict=True), strict=True))

        def open_(gate: Expr) -> Value:
            return samples[gate][0] > 0

        errors: list[Value] = []
        keepers = [
            *(
                _peak(stepper, q, samples[x], open_(g), errors)
                for q, (x, g) in enumerate(self.peaks)
            ),
            *(
                _total(stepper, q, samples[x], open_(g), errors)
                for q, (x, g) in enumerate(self.totals)
            ),
        ]
        place = 0
        for condition, gate in self.conditions:
            kept = stepper.field["last_violation"].part(place, condition.width)
            gaps, place = [samples[gap] for gap in condition.gaps], place + condition.width
            keepers.append(_failure(stepper, condition, kept, gaps, open_(gate), errors))
        if errors:  # a formula that jumps with the state is closed in on, but only so far
            error = reduce(lambda most, x: x.at_least(most), errors, stepper.code.number(0))
            stepper.demand((stepper.h > 1e-10 * stepper.field["end"][0]).select(error, 0))
        for keep in keepers:
            keep(stepper.accepted)
        lasts = stepper.field["last_values"]
        for q, (formula, gate) in enumerate(self.lasts):
            lasts[q] = (stepper.accepted & open_(gate)).select(samples[formula][-1], lasts[q])


Keeper = Callable[[Value], None]
"""Writes the code that keeps what was read, where the step was accepted."""


def _true_states(stepper: Stepper, scales: Memory) -> list[list[Value]]:
    """The state at each of POINTS, at its true depth: a ratio may peak in a trough."""
    curves = stepper.curves()
    states = [[rosenbrock.along(curve, theta) for curve in curves] for theta in POINTS]
    for g, group in enumerate(stepper.system.groups):
        own = scales.part(g * len(POINTS), len(POINTS))
        own.write([1] * len(POINTS))
        with stepper.code.when(stepper.hidden[g].any()):
            own.write(stepper.depths(theta)[g].apply("exp") for theta in POINTS)
        for state, scale in zip(states, own, strict=True):
            for i in group:
                state[i] = state[i] * scale
    return states


def _peak(
    stepper: Stepper, q: int, values: Sequence[Value], counts: Value, errors: list[Value]
) -> Keeper:
    """Between stops the top is found at once; else it may lie in the next step, and is left."""
    kept = stepper.field["peaks"].part(q * (3 + len(POINTS)), 3 + len(POINTS))
    height, time = reduce(Value.at_least, values), stepper.field["t"][0]
    if stepper.system.timed:
        size = reduce(Value.at_least, map(abs, values)) + 1e-300
        rough = abs(dot(_FOURTH, values)) / (_ROUGH * size)
        errors.append((counts & (height > kept[0])).select(rough, 0))
        height, theta = _top(values, height, rough <= 1)
        time = time + theta * stepper.h

    def keep(accepted: Value) -> None:
        higher = accepted & counts & (height > kept[0])
        kept.write(map(higher.select, [height, time, stepper.h, *values], kept))
        _count_revisits(stepper, q, height, accepted & counts)

    return keep


def _top(values: Sequence[Value], highest: Value, smooth: Value) -> tuple[Value, Value]:
    """The highest point of the quartic through the values, and its share of the step."""
    best = highest.code.number(0)
    for theta, value in reversed(list(zip(POINTS, values, strict=True))):
        best = value.equals(highest).select(theta, best)
    a, b, c, d = (dot(row[1:], [x - values[0] for x in values[1:]]) for row in QUARTIC[1:])
    x, low, high = best, (best - 0.25).at_least(0), (best + 0.25).at_most(1)
    for _ in range(3):
        bend = (2 * b + x * (6 * c + x * (12 * d))).at_most(-1e-300)
        x = (x - (a + x * (2 * b + x * (3 * c + x * (4 * d)))) / bend).at_least(low).at_most(high)
    top = values[0] + x * (a + x * (b + x * (c + x * d)))
    better = smooth & (top > highest)
    return better.select(top, highest), better.select(x, best)


def _count_revisits(stepper: Stepper, q: int, height: Value, counts: Value) -> None:
    summit, away, revisits = (
        stepper.field[name] for name in ("highest_peak", "away", "peak_repeats")
    )
    valley = stepper.field["lowest_value"]
    valley[q] = counts.select(height.at_most(valley[q]), valley[q])
    margin = _LEVEL * (summit[q] - valley[q] + _LEVEL * abs(summit[q]))
    record = counts & ~(height <= summit[q] + margin)
    near = counts & (height > summit[q] - margin)
    far = counts & (height < summit[q] - 3 * margin)
    revisits[q] = record.select(0, near.select(revisits[q] + away[q], revisits[q]))
    away[q] = (record | near).select(0, far.select(1, away[q]))
    summit[q] = record.select(height, summit[q])


def _total(
    stepper: Stepper, q: int, values: Sequence[Value], counts: Value, errors: list[Value]
) -> Keeper:
    """By Boole's rule. The error of Simpson's, which is far larger, is what is held down."""
    totals, masses = stepper.field["totals"], stepper.field["masses"]
    gain = dot(_BOOLE, values) * stepper.h
    mass = masses[q] + dot(_BOOLE, map(abs, values)) * stepper.h
    error = abs(dot(_FOURTH, values)) * stepper.h * (1 / 180)
    errors.append(counts.select(error / (10 * stepper.field["rtol"][0] * mass + 1e-300), 0))

    def keep(accepted: Value) -> None:
        totals[q] = (accepted & counts).select(totals[q] + gain, totals[q])
        masses[q] = (accepted & counts).select(mass, masses[q])

    return keep


def _failure(
    stepper: Stepper,
    condition: Condition,
    kept: Memory,
    gaps: list[tuple[Value, ...]],
    counts: Value,
    errors: list[Value],
) -> Keeper:
    shares = np.arange(FINE + 1) / FINE
    last = stepper.code.number(-1)
    met = last > 0
    for theta, row in zip(shares, np.vander(shares, len(POINTS), True) @ QUARTIC, strict=True):
        between = (x[0] + dot(row[1:], [value - x[0] for value in x[1:]]) for x in gaps)
        exact = [x[POINTS.index(theta)] for x in gaps] if theta in POINTS else between
        holds = condition.holds(exact, stepper.code.operations) > 0
        last, met = holds.select(last, theta), met | holds
    for x in gaps:
        swing = reduce(Value.at_least, x) - reduce(Value.at_most, x) + 1e-6 * abs(x[0]) + 1e-300
        rough = abs(dot(_FOURTH, x)) / (_ROUGH * swing)
        errors.append((counts & met & (last >= 0)).select(rough, 0))

    def keep(accepted: Value) -> None:
        found = [stepper.field["t"][0], stepper.h, last, *chain(*gaps)]
        kept.write(map((accepted & counts & (last >= 0)).select, found, kept))

    return keep
