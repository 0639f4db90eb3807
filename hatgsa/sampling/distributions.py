"""Quantile functions, which turn a design on the unit cube into parameter values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hatgsa.model.distributions import UNBOUNDED
from hatgsa.model.parameter import Parameter

# These are empirical choices.
_MIN_TAIL = 1e-12  # Probabilities stay this far from 0 and 1, where a quantile may be infinite.
_BISECTIONS = 40  # These find a probability to within 2⁻⁴⁰, which is about 1e-12.


def quantile(parameter: Parameter, shares: np.ndarray) -> np.ndarray:
    """Return the quantiles at the probabilities `shares`, in an array of the same shape.

    The distribution is truncated to the parameter's range. The values are NaN if that range holds
    none of its probability.
    """
    low, high = parameter.low, parameter.high
    if parameter.distribution in ("uniform", None):
        values = low + shares * (high - low)
    elif parameter.distribution == "integer":
        values = np.floor(low + shares * (high - low + 1))
    elif parameter.distribution == "loguniform":
        values = np.exp(np.log(low) + shares * (np.log(high) - np.log(low)))
    else:
        distribution, shares = (
            _scipy_distribution(parameter),
            np.clip(shares, _MIN_TAIL, 1 - _MIN_TAIL),
        )
        with np.errstate(all="ignore"):
            # Far in the upper tail, only the survival function keeps its digits.
            upper = distribution.cdf(low) > 0.5
            share_of, value_at = (
                (distribution.sf, distribution.isf)
                if upper
                else (distribution.cdf, distribution.ppf)
            )
            first, last = share_of(low), share_of(high)
            values = value_at(first + shares * (last - first)) * (1 if first != last else np.nan)
    return np.clip(values, low, high)


def _scipy_distribution(parameter: Parameter) -> Any:
    from scipy import stats  # It is slow to import, and uniform ranges do not need it.

    low, width, arguments = parameter.low, parameter.high - parameter.low, parameter.arguments
    match parameter.distribution:
        case "triangular":
            return stats.triang((arguments["mode"] - low) / width, low, width)
        case "pert":
            peak = (arguments["mode"] - low) / width
            return stats.beta(1 + 4 * peak, 5 - 4 * peak, low, width)
        case "beta":
            return stats.beta(arguments["alpha"], arguments["beta"], low, width)
        case "normal":
            return stats.norm(arguments["mean"], arguments["sd"])
        case "lognormal":
            return stats.lognorm(np.log(arguments["gsd"]), scale=arguments["median"])
        case _:
            return stats.gamma(arguments["shape"], scale=arguments["scale"])


def draw(parameters: Mapping[str, Parameter], unit: np.ndarray) -> dict[str, np.ndarray]:
    """Return values by name. `unit` has shape (runs, parameters) and lies in the unit cube."""
    columns = np.ascontiguousarray(unit.T)
    return {name: quantile(p, u) for (name, p), u in zip(parameters.items(), columns, strict=True)}


def bulk(parameter: Parameter) -> tuple[float, float]:
    """Return the range, or the central 99% of a distribution that has unbounded tails."""
    if parameter.distribution not in UNBOUNDED:
        return parameter.low, parameter.high
    low, high = quantile(parameter, np.array([0.005, 0.995]))
    return float(low), float(high)


def can_be_drawn(parameter: Parameter) -> bool:
    """Return whether the parameter is fixed, or its range holds some of its distribution."""
    ends = quantile(parameter, np.array([0.001, 0.999]))
    return not parameter.distribution or bool(np.isfinite(ends).all() and ends[0] < ends[1])


def share_at(parameter: Parameter, values: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Invert `quantile` by bisection, for `values` of shape (runs,).

    Where a range of probabilities gives one value, as for an integer, `within` chooses a place from
    0 to 1 in that range.
    """
    ends = []
    for below in (np.less, np.less_equal):
        low = np.zeros(len(values))
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            low += step * below(quantile(parameter, low + step), values)
        ends.append(low)
    return ends[0] + within * (ends[1] - ends[0])
