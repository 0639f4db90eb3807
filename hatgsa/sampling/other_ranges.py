"""The same draws under other assumptions about the ranges."""

from dataclasses import replace

import numpy as np

from hatgsa.model.parameter import Parameter
from hatgsa.sampling.distributions import bulk, quantile

AS_GIVEN = "as given"
SCENARIOS = (AS_GIVEN, "narrowed", "widened", "log-uniform")
_WIDTHS = {AS_GIVEN: 1.0, "narrowed": 0.5, "widened": 1.5}


def redraw(parameter: Parameter, shares: np.ndarray, scenario: str) -> np.ndarray:
    """Ranges change width about their median, on a log scale if positive, within the domain."""
    if parameter.distribution == "integer" and scenario != AS_GIVEN:
        smooth = redraw(replace(parameter, distribution="uniform"), shares, scenario)
        return np.clip(
            np.round(smooth), np.ceil(parameter.domain[0]), np.floor(parameter.domain[1])
        )
    values, (low, high) = quantile(parameter, shares), bulk(parameter)
    if scenario == "log-uniform":
        return np.clip(low * (high / low) ** shares, low, high) if low > 0 else values
    middle = quantile(parameter, np.array(0.5))
    ends, domain = np.array([low, high]), np.array(parameter.domain)
    with np.errstate(divide="ignore", invalid="ignore"):
        if low > 0:
            values, middle, ends, domain = (
                np.log(np.maximum(x, 0)) for x in (values, middle, ends, domain)
            )
        below, above = np.fmin(_WIDTHS[scenario], (domain - middle) / (ends - middle))
    moved = middle + (values - middle) * np.where(values < middle, below, above)
    return np.clip(np.exp(moved) if low > 0 else moved, *parameter.domain)
