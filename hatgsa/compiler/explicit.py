"""Dormand and Prince's explicit method of order 8, with dense output of order 7.

At a tight tolerance it takes a fifth of the steps of Rodas5P or fewer, unless the run is stiff. It
is DOP853 of Hairer, Nørsett and Wanner (1993), with the coefficients that SciPy holds.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

from hatgsa.compiler.lanes import Value, add_up
from hatgsa.compiler.rosenbrock import Vector
from hatgsa.compiler.stepper import Stepper, StepStatus

Rates = Callable[[Vector], Vector]

_STRAINED = 1.5  # a step this many times the fastest turnover is held back by it
_PATIENCE = 30  # such steps, beyond the others, after which a run counts as stiff


@cache
def _tableau() -> Any:
    from scipy.integrate import DOP853  # slow to import, and needed only to compile

    return DOP853


def _weighed(weights: Sequence[float], stages: Vector) -> Any:
    return add_up(float(w) * k for w, k in zip(weights, stages, strict=False) if w)


def _add_stages(y: Vector, h: Any, rates: Rates, stages: list[list[Any]], rows: Any) -> Vector:
    """One for each row of weights. Returns the point of the last."""
    for row in rows:
        point = [_weighed(row, k) + start for start, k in zip(y, stages, strict=True)]
        for k, slope in zip(stages, rates(point), strict=True):
            k.append(slope * h)
    return point


def step(y: Vector, f: Vector, h: Any, rates: Rates) -> tuple[Vector, list[list[Any]]]:
    """The new state, and each compartment's stages."""
    stages = [[slope * h] for slope in f]
    _add_stages(y, h, rates, stages, _tableau().A[1:])
    return [_weighed(_tableau().B, k) + start for start, k in zip(y, stages, strict=True)], stages


def curves(y: Vector, h: Any, rates: Rates, stages: list[list[Any]]) -> list[list[Any]]:
    """The coefficients of each compartment's path through the step. They cost four more stages."""
    stages, method = [list(k) for k in stages], _tableau()
    new = _add_stages(y, h, rates, stages, [method.B])
    _add_stages(y, h, rates, stages, method.A_EXTRA)
    return [
        [
            *(before, after, k[0] - (after - before), 2 * (after - before) - k[0] - k[12]),
            *(_weighed(row, k) for row in method.D),
        ]
        for before, after, k in zip(y, new, stages, strict=True)
    ]


def along(coefficients: Vector, theta: Any) -> Any:
    before, after, *rest = coefficients
    inner = rest[-1]
    for place in reversed(range(len(rest) - 1)):
        inner = rest[place] + (1 - theta if place % 2 else theta) * inner
    return (1 - theta) * before + theta * (after + (1 - theta) * inner)


class ExplicitStepper(Stepper):
    """For a small system without time. A run that proves stiff leaves with the status STIFF."""

    order, worth = 8, 5
    along = staticmethod(along)

    def _rates(self, at: Vector) -> Vector:
        return self.held(self.equations.rates(at, self.field["t"][0]), at)

    def _step(self, f: Vector, h: Value) -> Vector:
        new, self.stages = step(self.y, f, h, self._rates)
        return new

    def _errors(self) -> list[Value]:
        fifth, third = (
            [_weighed(weights, k) for k in self.stages]
            for weights in (_tableau().E5, _tableau().E3)
        )
        fine, rough = (self.sum_of_squares(errors) for errors in (fifth, third))
        share = (fine / (fine + 0.01 * rough + 1e-300)).apply("sqrt")
        return [error * share for error in fifth]

    def curves(self) -> list[list[Value]]:
        return curves(self.y, self.h, self._rates, self.stages)

    def _unfinished(self, status: Value) -> Value:
        own = enumerate(self.equations.turnovers(self.y))
        turnovers = (abs(x + self.shift[i] if i in self.shift else x) for i, x in own)
        fastest = reduce(Value.at_least, turnovers, self.code.number(0))
        strain = self.field["strain"]
        strain[0] = (strain[0] + (self.h * fastest < _STRAINED).select(-1, 1)).at_least(0)
        return (strain[0] > _PATIENCE).select(StepStatus.STIFF, status)
