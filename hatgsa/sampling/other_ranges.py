"""Redraws a sample under other ranges, to test how far a ranking depends on the given ones."""

from dataclasses import replace

import numpy as np

from hatgsa.model.parameter import Parameter
from hatgsa.sampling.distributions import bulk, quantile

AS_GIVEN = "as given"
SCENARIOS = (AS_GIVEN, "narrowed", "widened", "log-uniform")
_WIDTHS = {AS_GIVEN: 1.0, "narrowed": 0.5, "widened": 1.5}


def redraw(parameter: Parameter, shares: np.ndarray, scenario: str) -> np.ndarray:
    """Return the values at the probabilities `shares` under one of `SCENARIOS`.

    A range is narrowed or widened about its median, on a logarithmic scale if it is positive, and
    stays within the parameter's domain.
    """
    if parameter.distribution == "integer" and scenario != AS_GIVEN:
        continuous = redraw(replace(parameter, distribution="uniform"), shares, scenario)
        return np.clip(
            np.round(continuous), np.ceil(parameter.domain[0]), np.floor(parameter.domain[1])
        )
    values, (low, high) = quantile(parameter, shares), bulk(parameter)
    if scenario == "log-uniform":
        return np.clip(low * (high / low) ** shares, low, high) if low > 0 else values
    median = quantile(parameter, np.array(0.5))
    ends, domain = np.array([low, high]), np.array(parameter.domain)
    with np.errstate(divide="ignore", invalid="ignore"):
        if low > 0:
            values, median, ends, domain = (
                np.log(np.maximum(x, 0)) for x in (values, median, ends, domain)
            )
        below, above = np.fmin(_WIDTHS[scenario], (domain - median) / (ends - median))
    moved = median + (values - median) * np.where(values < median, below, above)
    return np.clip(np.exp(moved) if low > 0 else moved, *parameter.domain)
