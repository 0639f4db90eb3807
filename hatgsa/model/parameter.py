"""A parameter's entry resolved to a baseline, a distribution and a domain."""

import math
from dataclasses import dataclass, field

from hatgsa.errors import Mistake
from hatgsa.model.distributions import ALL_ARGUMENTS, ARGUMENTS, UNBOUNDED
from hatgsa.model.schema import ParameterSpec

_CENTRES = ("mode", "mean", "median")


@dataclass(frozen=True)
class Parameter:
    """A parameter that is sampled between `low` and `high`, or fixed if `distribution` is None."""

    value: float
    low: float
    high: float
    domain: tuple[float, float]
    distribution: str | None = None
    arguments: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def resolve_parameter(spec: ParameterSpec) -> Parameter:
    """Fill in an entry's defaults, or raise Mistake if its keys do not fit together."""
    stated = (spec.value, spec.mode, spec.mean, spec.median)
    value = next((number for number in stated if number is not None), None)
    if value is None:
        raise Mistake("has no value", "give its baseline, as in {value: 0.3, range: [0.2, 0.5]}")
    kind = spec.distribution or "uniform"
    arguments = _arguments(spec, kind, value)
    domain = _domain(spec, value)
    warnings = []
    if value < 0 and spec.domain is None and spec.range is None:
        warnings.append("is negative; state a `domain` if that is meant")

    low, high = _bounds(spec, kind, value, domain)
    if spec.spread and (low < domain[0] or high > domain[1]):
        low, high = max(low, domain[0]), min(high, domain[1])
        warnings.append(f"its spread is cut to {low:g} to {high:g} to stay in its domain")
    if low < domain[0] or high > domain[1]:
        raise Mistake(f"the range leaves the domain, {domain[0]:g} to {domain[1]:g}")
    if kind == "integer" and math.isfinite(high - low):
        if spec.range and not (low.is_integer() and high.is_integer()):
            raise Mistake("an integer distribution needs whole numbers as the ends of its range")
        low, high = float(math.ceil(low - 1e-9)), float(math.floor(high + 1e-9))
        if low > high:
            raise Mistake("its spread holds no whole number", "give a range")
        if not value.is_integer():
            warnings.append(f"the baseline {value:g} is not a whole number")
    if low == high:
        if not math.isclose(low, value, rel_tol=1e-12):
            raise Mistake(f"the range is the single point {low:g}, but the value is {value:g}")
        return Parameter(value, value, value, domain, warnings=tuple(warnings))

    _check_shape(kind, arguments, low, high)
    if not low <= value <= high:
        warnings.append(f"the baseline {value:g} is outside its range, {low:g} to {high:g}")
    return Parameter(value, low, high, domain, kind, arguments, tuple(warnings))


def _arguments(spec: ParameterSpec, kind: str, value: float) -> dict[str, float]:
    given = {key: number for key in ALL_ARGUMENTS if (number := getattr(spec, key)) is not None}
    for key in given:
        if key not in ARGUMENTS[kind]:
            owners = " or ".join(name for name, keys in ARGUMENTS.items() if key in keys)
            message = f"a {kind} distribution takes no `{key}`"
            raise Mistake(message, f"it goes with `distribution: {owners}`")
    missing = [key for key in ARGUMENTS[kind] if key not in given and key not in _CENTRES]
    if missing:
        raise Mistake(f"a {kind} distribution needs `{'` and `'.join(missing)}`")
    return {key: given.get(key, value) for key in ARGUMENTS[kind]}


def _with_infinite_ends(interval: tuple[float | None, float | None]) -> tuple[float, float]:
    low, high = interval
    return -math.inf if low is None else low, math.inf if high is None else high


def _domain(spec: ParameterSpec, value: float) -> tuple[float, float]:
    if spec.domain is None:
        signed = value < 0 or (spec.range is not None and _with_infinite_ends(spec.range)[0] < 0)
        return -math.inf if signed else 0.0, math.inf
    low, high = _with_infinite_ends(spec.domain)
    if not low <= value <= high:
        raise Mistake(f"the value {value:g} is outside the domain, {low:g} to {high:g}")
    return low, high


def _bounds(
    spec: ParameterSpec, kind: str, value: float, domain: tuple[float, float]
) -> tuple[float, float]:
    if spec.range is not None and spec.spread is not None:
        raise Mistake("has both a range and a spread", "keep one of them")
    if spec.range is not None:
        return _with_infinite_ends(spec.range)
    if spec.spread is not None:
        if value == 0 and spec.spread:
            raise Mistake("a spread around 0 varies nothing", "give a range")
        return value - spec.spread * abs(value), value + spec.spread * abs(value)
    if kind in UNBOUNDED:
        if value < 0 and spec.domain is None:
            raise Mistake("draws are never negative unless a range allows it", "give a range")
        return domain
    if kind == "beta":
        return 0.0, 1.0
    if spec.distribution is not None:
        raise Mistake(f"a {kind} distribution needs a range or a spread")
    return value, value


def _check_shape(kind: str, arguments: dict[str, float], low: float, high: float) -> None:
    if kind not in UNBOUNDED and not math.isfinite(high - low):
        raise Mistake(f"a {kind} distribution needs a finite range")
    if kind == "loguniform" and low <= 0:
        raise Mistake("a loguniform range must lie above 0")
    for key, number in arguments.items():
        least = 1 if key == "gsd" else 0
        if key == "mode" and not low <= number <= high:
            raise Mistake(f"the mode {number:g} is outside the range, {low:g} to {high:g}")
        if key not in ("mode", "mean") and number <= least:
            raise Mistake(f"`{key}` must be above {least}")
