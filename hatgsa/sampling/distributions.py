"""Quantile functions, which turn a design on the unit cube into parameter values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hatgsa.model.distributions import UNBOUNDED
from hatgsa.model.parameter import Parameter


def quantile(parameter: Parameter, shares: np.ndarray) -> np.ndarray:
    """The values below which these shares of the distribution lie; NaN if its range is empty."""
    low, high = parameter.low, parameter.high
    if parameter.distribution in ("uniform", None):
        values = low + shares * (high - low)
    elif parameter.distribution == "integer":
        values = np.floor(low + shares * (high - low + 1))
    elif parameter.distribution == "loguniform":
        values = np.exp(np.log(low) + shares * (np.log(high) - np.log(low)))
    else:
        law, shares = _law(parameter), np.clip(shares, 1e-12, 1 - 1e-12)
        with np.errstate(all="ignore"):
            # Far in the upper tail, only the survival function keeps its digits.
            upper = law.cdf(low) > 0.5
            share_of, value_at = (law.sf, law.isf) if upper else (law.cdf, law.ppf)
            first, last = share_of(low), share_of(high)
            values = value_at(first + shares * (last - first)) * (1 if first != last else np.nan)
    return np.clip(values, low, high)


def _law(parameter: Parameter) -> Any:
    from scipy import stats  # slow to import, and the usual distributions do not need it

    low, width, given = parameter.low, parameter.high - parameter.low, parameter.arguments
    match parameter.distribution:
        case "triangular":
            return stats.triang((given["mode"] - low) / width, low, width)
        case "pert":
            peak = (given["mode"] - low) / width
            return stats.beta(1 + 4 * peak, 5 - 4 * peak, low, width)
        case "beta":
            return stats.beta(given["alpha"], given["beta"], low, width)
        case "normal":
            return stats.norm(given["mean"], given["sd"])
        case "lognormal":
            return stats.lognorm(np.log(given["gsd"]), scale=given["median"])
        case _:
            return stats.gamma(given["shape"], scale=given["scale"])


def draw(parameters: Mapping[str, Parameter], unit: np.ndarray) -> dict[str, np.ndarray]:
    """Values by name, from one column of `unit` for each parameter."""
    columns = np.ascontiguousarray(unit.T)
    return {name: quantile(p, u) for (name, p), u in zip(parameters.items(), columns, strict=True)}


def bulk(parameter: Parameter) -> tuple[float, float]:
    """The range; for a distribution with tails, its central 99%."""
    if parameter.distribution not in UNBOUNDED:
        return parameter.low, parameter.high
    low, high = quantile(parameter, np.array([0.005, 0.995]))
    return float(low), float(high)


def can_be_drawn(parameter: Parameter) -> bool:
    """Whether it is fixed, or its range holds some of its distribution."""
    ends = quantile(parameter, np.array([0.001, 0.999]))
    return not parameter.distribution or bool(np.isfinite(ends).all() and ends[0] < ends[1])


def share_at(parameter: Parameter, values: np.ndarray, within: np.ndarray) -> np.ndarray:
    """The inverse of `quantile`. Where many shares give one value, `within` chooses among them."""
    ends = []
    for below in (np.less, np.less_equal):
        low = np.zeros(len(values))
        for step in 0.5 ** np.arange(1, 41):
            low += step * below(quantile(parameter, low + step), values)
        ends.append(low)
    return ends[0] + within * (ends[1] - ends[0])
