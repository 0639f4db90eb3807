"""Functionals of a trajectory that a kernel accumulates: peaks, integrals, values and event times.

Each is a formula of the state and time, with a *gate*: a second formula that is 1 between the two
stops within which the first counts, and 0 elsewhere. In every step, the formula is sampled on the
dense output at the five `SAMPLE_POINTS`, and the quartic through the samples stands in for it.
Their fourth difference measures how well it does, and can reject the step.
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
from hatgsa.compiler.lanes import TINY, Value, dot
from hatgsa.compiler.memory import Memory
from hatgsa.compiler.stepper import Stepper

SAMPLE_POINTS = (0.0, 0.25, 0.5, 0.75, 1.0)  # Formulas are sampled at these fractions θ of a step.
# This matrix, of shape (5, 5), maps the samples to the quartic's coefficients, in rising powers.
QUARTIC = np.linalg.inv(np.vander(SAMPLE_POINTS, increasing=True))
_SPACING = SAMPLE_POINTS[1]
_FOURTH_DIFFERENCE = (1, -4, 6, -4, 1)
_BOOLE_WEIGHTS = tuple(weight / 90 for weight in (7, 32, 12, 32, 7))
# Simpson's rule on the five points differs from Boole's by h times this, per fourth difference.
_SIMPSON_ERROR = 1 / 180

# The rest of the constants are empirical.
SUBINTERVALS = (
    16  # A condition is tested on the quartics at the ends of this many equal parts of a step.
)
_QUARTIC_TOLERANCE = 1e-4  # The fourth difference may be this fraction of a formula's scale.
_LEAST_RELATIVE_RANGE = 1e-6  # A comparison's scale is at least this fraction of its gap.
_QUADRATURE_TOLERANCES = 10  # Simpson's error may be this many times rtol·∫|formula|.
# A step below this fraction of the final time is never rejected for an observer's sake. Otherwise a
# formula that jumps with the state would shrink the step for ever.
_SHORTEST_RELATIVE_STEP = 1e-10
_PEAK_ITERATIONS = 3  # Newton's method takes this many steps to find the quartic's maximum.
# Peaks count as equally high if they differ by less than this fraction of the formula's range.
_PEAK_RESOLUTION = 1e-3
_DIP_MARGINS = 3  # Two peaks are distinct if the formula dips this many such margins between them.

_HEADER = 3  # In the fields `peaks` and `last_violation`, this many numbers precede the samples.
_PEAK_WIDTH = _HEADER + len(SAMPLE_POINTS)
_NOWHERE = -1  # This is the θ of a violation in a step that has none.

Gated = tuple[Expr, Expr]  # A formula and its gate.
Commit = Callable[[Value], None]  # It emits the update of a record, in the accepted lanes.


class Condition:
    """A logical formula, split into its comparisons and the logic that joins them.

    Attributes:
        gaps: For each comparison, the left side minus the right, which is smooth and so can be
            interpolated.
        logic: The condition as a program of the gaps, which it calls "0", "1" and so on.
    """

    def __init__(self, formula: Expr) -> None:
        tests = outermost([formula], lambda node: node.op in COMPARISONS)
        self.gaps = [test.args[0] - test.args[1] for test in tests]
        against_zero = {x: apply(x.op, symbol(str(i)), 0) for i, x in enumerate(tests)}
        self.logic = Program(swap([formula], against_zero))

    def holds(self, gaps: Iterable[Any], operations: Operations = NUMPY) -> Any:
        """Return 1 where the condition holds and 0 elsewhere, given a value for each gap."""
        return self.logic({str(i): gap for i, gap in enumerate(gaps)}, operations)[0]

    @property
    def width(self) -> int:
        """The length of this condition's part of the field `last_violation`.

        That part describes the last step in which the condition failed: its t and h, the last θ at
        which it failed, and then the samples of the gaps, of shape (gaps, SAMPLE_POINTS).
        """
        return _HEADER + len(self.gaps) * len(SAMPLE_POINTS)


@dataclass(frozen=True)
class Observers:
    """The functionals that a trajectory kernel accumulates, each with its gate.

    Attributes:
        peaks: The formulas whose maximum is wanted.
        totals: The formulas whose integral over time is wanted.
        lasts: The formulas whose value is wanted at the time when the gate closes.
        conditions: The conditions whose last time of failure is wanted.
    """

    peaks: Sequence[Gated] = ()
    totals: Sequence[Gated] = ()
    lasts: Sequence[Gated] = ()
    conditions: Sequence[tuple[Condition, Expr]] = ()

    @property
    def formulas(self) -> list[Expr]:
        """Every formula that the kernel samples, including the gates."""
        tested = (x for condition, gate in self.conditions for x in (*condition.gaps, gate))
        return [*chain(*self.peaks, *self.totals, *self.lasts), *tested]

    @property
    def shape(self) -> object:
        """What the code depends on besides `formulas` and `fields`, for the key of the cache."""
        return [(x.logic.steps, x.logic.results) for x, _ in self.conditions]

    @property
    def fields(self) -> dict[str, int]:
        """The length of each field that the observers add to the record."""
        peaks, totals = len(self.peaks), len(self.totals)
        return {
            # For each formula, this describes its highest step: the height, a time, h, and the
            # samples. The time is that of the maximum if the system is timed, or the step's start.
            "peaks": peaks * _PEAK_WIDTH,
            # The next four count how often a formula dips and comes back to its highest peak.
            "highest_peak": peaks,
            "lowest_value": peaks,
            "has_dipped": peaks,
            "peak_repeats": peaks,
            # These are the integrals of each formula and of its absolute value.
            "totals": totals,
            "absolute_totals": totals,
            "last_values": len(self.lasts),
            "last_violation": sum(condition.width for condition, _ in self.conditions),
        }

    def write(self, stepper: Stepper, trough_scales: Memory) -> None:
        """Emit the observers, between `stepper.attempt` and `stepper.advance`.

        They may reject the step, if it is too long for a quartic to follow a formula.
        `trough_scales` is workspace of shape (groups, SAMPLE_POINTS).
        """
        formulas, t = stepper.layout.extra, stepper.field["t"][0]
        program = Program(formulas.values())
        at_points = [
            stepper.equations.evaluate(program, state, t + theta * stepper.h)
            for theta, state in zip(
                SAMPLE_POINTS, _true_states(stepper, trough_scales), strict=True
            )
        ]
        samples = dict(zip(formulas, zip(*at_points, strict=True), strict=True))

        def is_open(gate: Expr) -> Value:
            return samples[gate][0] > 0

        # Each observer adds its errors first, since all must be known before any commits.
        errors: list[Value] = []
        commits: list[Commit] = []
        for q, (formula, gate) in enumerate(self.peaks):
            commits.append(_peak(stepper, q, samples[formula], is_open(gate), errors))
        for q, (formula, gate) in enumerate(self.totals):
            commits.append(_integral(stepper, q, samples[formula], is_open(gate), errors))
        start = 0
        for condition, gate in self.conditions:
            stored = stepper.field["last_violation"].view(start, condition.width)
            gaps = [samples[gap] for gap in condition.gaps]
            commits.append(_violation(stepper, condition, stored, gaps, is_open(gate), errors))
            start += condition.width
        if errors:
            error = reduce(lambda most, x: x.at_least(most), errors, stepper.code.number(0))
            can_shrink = stepper.h > _SHORTEST_RELATIVE_STEP * stepper.field["end"][0]
            stepper.include_error(can_shrink.select(error, 0))
        for commit in commits:
            commit(stepper.accepted)
        lasts = stepper.field["last_values"]
        for q, (formula, gate) in enumerate(self.lasts):
            lasts[q] = (stepper.accepted & is_open(gate)).select(samples[formula][-1], lasts[q])


def _true_states(stepper: Stepper, trough_scales: Memory) -> list[list[Value]]:
    """Return the state, (points, n), at its true size, since a ratio may peak in a trough."""
    interpolants, troughs = stepper.interpolants(), stepper.troughs
    states = [[stepper.interpolate(x, theta) for x in interpolants] for theta in SAMPLE_POINTS]
    for g, group in enumerate(stepper.system.groups):
        scales = trough_scales.view(g * len(SAMPLE_POINTS), len(SAMPLE_POINTS))
        scales.write([1] * len(SAMPLE_POINTS))
        with stepper.code.if_then(troughs.active[g].any()):
            scales.write(troughs.log_depths(theta)[g].apply("exp") for theta in SAMPLE_POINTS)
        for state, scale in zip(states, scales, strict=True):
            for i in group:
                state[i] = state[i] * scale
    return states


def _peak(
    stepper: Stepper, q: int, samples: Sequence[Value], is_open: Value, errors: list[Value]
) -> Commit:
    """Track the highest step of the q-th formula.

    In a timed system the quartic is maximised here, within the step, as the formula may jump at a
    stop. Otherwise the caller maximises it afterwards, and may look a little beyond the step.
    """
    stored = stepper.field["peaks"].view(q * _PEAK_WIDTH, _PEAK_WIDTH)
    height, time = reduce(Value.at_least, samples), stepper.field["t"][0]
    if stepper.system.timed:
        scale = reduce(Value.at_least, map(abs, samples)) + TINY
        error = abs(dot(_FOURTH_DIFFERENCE, samples)) / (_QUARTIC_TOLERANCE * scale)
        errors.append((is_open & (height > stored[0])).select(error, 0))
        height, theta = _maximise_quartic(samples, height, error <= 1)
        time = time + theta * stepper.h

    def commit(accepted: Value) -> None:
        higher = accepted & is_open & (height > stored[0])
        stored.write(map(higher.select, [height, time, stepper.h, *samples], stored))
        _count_peak_repeats(stepper, q, height, accepted & is_open)

    return commit


def _maximise_quartic(
    samples: Sequence[Value], highest: Value, smooth: Value
) -> tuple[Value, Value]:
    """Return the quartic's maximum and its θ, by Newton's method from the `highest` sample.

    Outside the mask `smooth`, or where Newton's method finds nothing higher, that sample stands.
    """
    best = highest.code.number(0)
    for theta, sample in reversed(list(zip(SAMPLE_POINTS, samples, strict=True))):
        best = sample.equals(highest).select(theta, best)
    a, b, c, d = (dot(row[1:], [x - samples[0] for x in samples[1:]]) for row in QUARTIC[1:])
    x, low, high = best, (best - _SPACING).at_least(0), (best + _SPACING).at_most(1)
    for _ in range(_PEAK_ITERATIONS):
        curvature = (2 * b + x * (6 * c + x * (12 * d))).at_most(-TINY)
        slope = a + x * (2 * b + x * (3 * c + x * (4 * d)))
        x = (x - slope / curvature).at_least(low).at_most(high)
    maximum = samples[0] + x * (a + x * (b + x * (c + x * d)))
    better = smooth & (maximum > highest)
    return better.select(maximum, highest), better.select(x, best)


def _count_peak_repeats(stepper: Stepper, q: int, height: Value, counts: Value) -> None:
    """Count the returns to the highest peak, with hysteresis. A cycle has no single peak time."""
    highest, lowest, has_dipped, repeats = (
        stepper.field[name]
        for name in ("highest_peak", "lowest_value", "has_dipped", "peak_repeats")
    )
    lowest[q] = counts.select(height.at_most(lowest[q]), lowest[q])
    margin = _PEAK_RESOLUTION * (highest[q] - lowest[q] + _PEAK_RESOLUTION * abs(highest[q]))
    higher = counts & ~(height <= highest[q] + margin)  # At first the margin is NaN.
    level = counts & (height > highest[q] - margin)
    lower = counts & (height < highest[q] - _DIP_MARGINS * margin)
    repeats[q] = higher.select(0, level.select(repeats[q] + has_dipped[q], repeats[q]))
    has_dipped[q] = (higher | level).select(0, lower.select(1, has_dipped[q]))
    highest[q] = higher.select(height, highest[q])


def _integral(
    stepper: Stepper, q: int, samples: Sequence[Value], is_open: Value, errors: list[Value]
) -> Commit:
    """Integrate the q-th formula by Boole's rule, and control the larger error of Simpson's."""
    totals, absolute_totals = stepper.field["totals"], stepper.field["absolute_totals"]
    increment = dot(_BOOLE_WEIGHTS, samples) * stepper.h
    absolute = absolute_totals[q] + dot(_BOOLE_WEIGHTS, map(abs, samples)) * stepper.h
    error = abs(dot(_FOURTH_DIFFERENCE, samples)) * stepper.h * _SIMPSON_ERROR
    tolerance = _QUADRATURE_TOLERANCES * stepper.field["rtol"][0] * absolute + TINY
    errors.append(is_open.select(error / tolerance, 0))

    def commit(accepted: Value) -> None:
        totals[q] = (accepted & is_open).select(totals[q] + increment, totals[q])
        absolute_totals[q] = (accepted & is_open).select(absolute, absolute_totals[q])

    return commit


def _violation(
    stepper: Stepper,
    condition: Condition,
    stored: Memory,
    gaps: list[tuple[Value, ...]],
    is_open: Value,
    errors: list[Value],
) -> Commit:
    """Track the last step in which a condition fails. `gaps` has the shape (gaps, SAMPLE_POINTS).

    The quartics need to be accurate only in a step in which the condition both holds and fails.
    """
    thetas = np.arange(SUBINTERVALS + 1) / SUBINTERVALS
    weights = np.vander(thetas, len(SAMPLE_POINTS), increasing=True) @ QUARTIC
    last_failure = stepper.code.number(_NOWHERE)
    ever_holds = last_failure > 0  # This mask starts as false in every lane.
    for theta, row in zip(thetas, weights, strict=True):
        if theta in SAMPLE_POINTS:
            values = [x[SAMPLE_POINTS.index(theta)] for x in gaps]
        else:
            values = [x[0] + dot(row[1:], [sample - x[0] for sample in x[1:]]) for x in gaps]
        holds = condition.holds(values, stepper.code.operations) > 0
        last_failure, ever_holds = holds.select(last_failure, theta), ever_holds | holds
    for x in gaps:
        extent = reduce(Value.at_least, x) - reduce(Value.at_most, x)
        scale = extent + _LEAST_RELATIVE_RANGE * abs(x[0]) + TINY
        error = abs(dot(_FOURTH_DIFFERENCE, x)) / (_QUARTIC_TOLERANCE * scale)
        errors.append((is_open & ever_holds & (last_failure >= 0)).select(error, 0))

    def commit(accepted: Value) -> None:
        step = [stepper.field["t"][0], stepper.h, last_failure, *chain(*gaps)]
        stored.write(map((accepted & is_open & (last_failure >= 0)).select, step, stored))

    return commit
