"""Interval arithmetic, which bounds a formula over whole ranges of its symbols.

Give `BOUNDS` to a `Program` as its operations. Each value is then a pair (low, high) of numbers or
arrays, in which NaN means that no bound is known. The bounds are not rounded outwards.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from hatgsa.algebra.expression import NUMPY, Operations

Bounds = tuple[Any, Any]


def _hull(*values: Any) -> Bounds:
    """Return the smallest interval that holds all the values."""
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _unbounded_where(singular: Any, bounds: Bounds) -> Bounds:
    return np.where(singular, -np.inf, bounds[0]), np.where(singular, np.inf, bounds[1])


def _at_corners(op: str) -> Callable[[Bounds, Bounds], Bounds]:
    """Return the bounds of an operation whose extremes are at the ends of its operands."""
    return lambda a, b: _hull(*(NUMPY[op](x, y) for x in a for y in b))


def _increasing(op: str) -> Callable[..., Bounds]:
    """Return the bounds of an operation that does not decrease in any operand."""
    return lambda *args: (NUMPY[op](*(x[0] for x in args)), NUMPY[op](*(x[1] for x in args)))


def _spans_zero(a: Bounds) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def _abs(a: Bounds) -> Bounds:
    low, high = _hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(_spans_zero(a), 0, low), high


def _multiply(a: Bounds, b: Bounds) -> Bounds:
    """Bound a product. That of a value with itself is a square, which cannot be negative."""
    return _at_corners("mul")(*[_abs(a)] * 2) if a is b else _at_corners("mul")(a, b)


def _divide(a: Bounds, b: Bounds) -> Bounds:
    return _unbounded_where(_spans_zero(b), _at_corners("div")(a, b))


def _power(a: Bounds, b: Bounds) -> Bounds:
    at_zero = (np.power(np.where(_spans_zero(a), 0.0, a[0]), y) for y in b)
    return _unbounded_where(_spans_zero(a) & (b[0] < 0), _hull(*_at_corners("pow")(a, b), *at_zero))


def _contains_phase(a: Bounds, phase: float, period: float) -> Any:
    """Return whether the interval contains phase + k·period for some whole number k."""
    return np.floor((a[1] - phase) / period) > np.floor((a[0] - phase) / period)


def _sinusoid(op: str, maximum_at: float) -> Callable[[Bounds], Bounds]:
    def bounds(a: Bounds) -> Bounds:
        low, high = _hull(*map(NUMPY[op], a))
        return (
            np.where(_contains_phase(a, maximum_at + np.pi, 2 * np.pi), -1, low),
            np.where(_contains_phase(a, maximum_at, 2 * np.pi), 1, high),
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
    **{op: _increasing(op) for op in ("add", "min", "max", "floor", "ceil", "tanh", "sqrt")},
    **{op: _increasing(op) for op in ("exp", "log", "log10")},
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "neg": lambda a: (-a[1], -a[0]),
    "mul": _multiply,
    "div": _divide,
    "inv": lambda a: _divide((1.0, 1.0), a),
    "pow": _power,
    "abs": _abs,
    # The operands of mod are always single points, as switches.py rewrites any mod of time.
    "mod": lambda a, b: (np.mod(a[0], b[0]),) * 2,
    # The entries of a matrix are single points too, as they depend only on parameters.
    "spectral_radius": lambda *entries: (NUMPY["spectral_radius"](*(x[0] for x in entries)),) * 2,
    "sin": _sinusoid("sin", np.pi / 2),
    "cos": _sinusoid("cos", 0),
    "tan": lambda a: _unbounded_where(_contains_phase(a, np.pi / 2, np.pi), _increasing("tan")(a)),
    "lt": lambda a, b: (1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])),
    "le": lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    "eq": lambda a, b: (
        1.0 * ((a[0] == b[1]) & (a[1] == b[0])),
        1.0 * ((a[0] <= b[1]) & (b[0] <= a[1])),
    ),
    "select": _select,
    # These two arise in derivatives, and are left unbounded.
    **{op: lambda *_: (-np.inf, np.inf) for op in ("xlog", "inv0")},
    "by_sign": _by_sign,
}
