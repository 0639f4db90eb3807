"""One step of the explicit Runge-Kutta method DOP853 (Hairer, Nørsett and Wanner 1993).

At a tight tolerance it takes a fifth of the steps of Rodas5P or fewer, unless the run is stiff.
`dop853.py` gives its formula.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from hatgsa.compiler import dop853
from hatgsa.compiler.equations import Vector
from hatgsa.compiler.lanes import TINY, Value, add_up
from hatgsa.compiler.stepper import Stepper, StepStatus

# DOP853 gives its third-order estimate this weight in the error norm.
_THIRD_ORDER_WEIGHT = 0.01

# The test of stiffness is empirical. A step counts as limited by stability if h·max|J_ii| reaches
# the first number. A run is stiff once such steps outnumber the others by more than the second.
_STABILITY_LIMIT, _MOST_STIFF_STEPS = 1.5, 30

Stages = list[list[Value]]  # For each compartment, this holds h·f at each stage so far.


def _combine(weights: Sequence[float], stages: Sequence[Value]) -> Value:
    """Return Σ weights[j]·stages[j] over the non-zero weights."""
    return add_up(w * stages[j] for j, w in enumerate(weights) if w)


class ExplicitStepper(Stepper):
    """A stepper of order 8 with dense output of order 7, for a small autonomous system.

    The layout needs a field `stiff_steps`. A run that proves stiff leaves with the status STIFF.
    """

    order = dop853.ORDER
    cost = 5  # This is about the number of steps of Rodas5P that one step replaces.

    def _argument(self, row: Sequence[float], stages: Stages) -> Vector:
        return [_combine(row, k) + y for y, k in zip(self.y, stages, strict=True)]

    def _add_stage(self, argument: Vector, h: Value, stages: Stages) -> None:
        f = self._shifted(self.equations.rates(argument, self.field["t"][0]), argument)
        for k, rate in zip(stages, f, strict=True):
            k.append(rate * h)

    def _step(self, y: Vector, f: Vector, h: Value) -> Vector:
        assert self.layout.is_small and not self.system.timed
        stages = self._stages = [[rate * h] for rate in f]
        for row in dop853.A:
            self._add_stage(self._argument(row, stages), h, stages)
        return self._argument(dop853.B, stages)

    def _estimate_errors(self) -> list[Value]:
        """Return e₅·‖e₅‖/√(‖e₅‖² + 0.01·‖e₃‖²), from the two embedded estimates. It is O(h⁸)."""
        fifth = [_combine(dop853.ERROR_5, k) for k in self._stages]
        third = [_combine(dop853.ERROR_3, k) for k in self._stages]
        fifth_squared, third_squared = map(self._weighted_sum_of_squares, (fifth, third))
        ratio = fifth_squared / (fifth_squared + _THIRD_ORDER_WEIGHT * third_squared + TINY)
        scale = ratio.apply("sqrt")
        return [error * scale for error in fifth]

    def interpolants(self) -> list[list[Value]]:
        """Return eight coefficients for each compartment. They cost four more stages."""
        stages = [list(k) for k in self._stages]
        y_new = self._argument(dop853.B, stages)
        self._add_stage(y_new, self.h, stages)
        for row in dop853.A_DENSE:
            self._add_stage(self._argument(row, stages), self.h, stages)
        at_end = len(dop853.B)  # This is the index of the stage h·f(y_new).
        return [
            [
                # The first four coefficients give the cubic Hermite interpolant.
                *(start, end, k[0] - (end - start), 2 * (end - start) - k[0] - k[at_end]),
                *(_combine(row, k) for row in dop853.DENSE),
            ]
            for start, end, k in zip(self.y, y_new, stages, strict=True)
        ]

    def interpolate(self, coefficients: Sequence[Any], theta: Any) -> Value:
        """Return one interpolant's value at the time t + theta·h, for theta from 0 to 1."""
        start, end, *higher = coefficients
        nested = higher[-1]
        for i in reversed(range(len(higher) - 1)):  # The factors alternate between θ and 1 − θ.
            nested = higher[i] + (1 - theta if i % 2 else theta) * nested
        return (1 - theta) * start + theta * (end + (1 - theta) * nested)

    def _detect_stiffness(self, status: Value) -> Value:
        shift, count = self.troughs.shift, self.field["stiff_steps"]
        diagonal = enumerate(self.equations.turnover_rates(self.y))
        rates = (abs(x + shift[i] if i in shift else x) for i, x in diagonal)
        fastest = reduce(Value.at_least, rates, self.code.number(0))
        count[0] = (count[0] + (self.h * fastest < _STABILITY_LIMIT).select(-1, 1)).at_least(0)
        return (count[0] > _MOST_STIFF_STEPS).select(StepStatus.STIFF, status)
