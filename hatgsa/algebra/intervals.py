"""Bounds on a formula over a whole interval. A value is a pair (low, high); NaN is no bound."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from hatgsa.algebra.expression import NUMPY, Operations

Bounds = tuple[Any, Any]


def _hull(*values: Any) -> Bounds:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _unless(broken: Any, bounds: Bounds) -> Bounds:
    return np.where(broken, -np.inf, bounds[0]), np.where(broken, np.inf, bounds[1])


def _corners(op: str) -> Callable[[Bounds, Bounds], Bounds]:
    return lambda a, b: _hull(*(NUMPY[op](x, y) for x in a for y in b))


def _rising(op: str) -> Callable[..., Bounds]:
    return lambda *args: (NUMPY[op](*(x[0] for x in args)), NUMPY[op](*(x[1] for x in args)))


def _spans_zero(a: Bounds) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def _abs(a: Bounds) -> Bounds:
    low, high = _hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(_spans_zero(a), 0, low), high


def _multiply(a: Bounds, b: Bounds) -> Bounds:
    return _corners("mul")(*[_abs(a)] * 2) if a is b else _corners("mul")(a, b)


def _divide(a: Bounds, b: Bounds) -> Bounds:
    return _unless(_spans_zero(b), _corners("div")(a, b))


def _power(a: Bounds, b: Bounds) -> Bounds:
    at_zero = (np.power(np.where(_spans_zero(a), 0.0, a[0]), y) for y in b)
    return _unless(_spans_zero(a) & (b[0] < 0), _hull(*_corners("pow")(a, b), *at_zero))


def _passes(a: Bounds, place: float, period: float) -> Any:
    return np.floor((a[1] - place) / period) > np.floor((a[0] - place) / period)


def _wave(op: str, crest: float) -> Callable[[Bounds], Bounds]:
    def bounds(a: Bounds) -> Bounds:
        low, high = _hull(*map(NUMPY[op], a))
        return (
            np.where(_passes(a, crest + np.pi, 2 * np.pi), -1, low),
            np.where(_passes(a, crest, 2 * np.pi), 1, high),
        )

    return bounds


def _select(test: Bounds, yes: Bounds, no: Bounds) -> Bounds:
    low, high = (
        np.where(test[0] == 1, x, np.where(test[1] == 0, y, either))
        for x, y, either in zip(yes, no, _hull(*yes, *no), strict=True)
    )
    return low, high


def _by_sign(x: Bounds, below: Bounds, at: Bounds, above: Bounds) -> Bounds:
    other = _select((1.0 * (x[1] < 0), 1.0 * (x[0] < 0)), below, at)
    return _select((1.0 * (x[0] > 0), 1.0 * (x[1] > 0)), above, other)


BOUNDS: Operations = {
    "const": lambda value: (np.float64(value),) * 2,
    **{op: _rising(op) for op in ("add", "min", "max", "floor", "ceil", "tanh", "sqrt")},
    **{op: _rising(op) for op in ("exp", "log", "log10")},
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "neg": lambda a: (-a[1], -a[0]),
    "mul": _multiply,
    "div": _divide,
    "inv": lambda a: _divide((1.0, 1.0), a),
    "pow": _power,
    "abs": _abs,
    "mod": lambda a, b: (np.mod(a[0], b[0]),) * 2,  # time is never under one: see switches.py
    "sin": _wave("sin", np.pi / 2),
    "cos": _wave("cos", 0),
    "tan": lambda a: _unless(_passes(a, np.pi / 2, np.pi), _rising("tan")(a)),
    "lt": lambda a, b: (1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])),
    "le": lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    "eq": lambda a, b: (
        1.0 * ((a[0] == b[1]) & (a[1] == b[0])),
        1.0 * ((a[0] <= b[1]) & (b[0] <= a[1])),
    ),
    "select": _select,
    **{op: lambda *_: (-np.inf, np.inf) for op in ("xlog", "inv0")},  # in slopes
    "by_sign": _by_sign,
}
