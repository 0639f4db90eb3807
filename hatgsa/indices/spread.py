"""Summaries of a sample: its spread, and a share with its interval."""

import numpy as np

from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.scaling import mean, quantiles, rescaled
from hatgsa.indices.screening import is_constant

Z95 = 1.959963984540054


def summary(y: np.ndarray, noise: float, censored: np.ndarray | None = None) -> dict[str, object]:
    """A `censored` run has only a bound for its value."""
    defined = y[np.isfinite(y)]
    row: dict[str, object] = dict.fromkeys(
        ("mean", "sd", "q025", "median", "q975", "min", "max"), np.nan
    )
    reasons = []
    if len(defined):
        q025, median, q975 = quantiles(defined, [0.025, 0.5, 0.975])
        small, exponent = rescaled(defined)
        with np.errstate(over="ignore"):
            sd = np.ldexp(small.std(ddof=1), exponent) if len(defined) > 1 else np.nan
        row.update(mean=mean(defined), sd=sd, q025=q025, median=median, q975=q975)
        row.update(min=defined.min(), max=defined.max())
        if is_constant(defined, noise):
            reasons.append(Reason.CONSTANT_SAMPLE)
    if undefined := len(y) - len(defined):
        reasons.append(Reason.UNDEFINED_LEFT_OUT)
    if count := 0 if censored is None else int(censored.sum()):
        reasons.append(Reason.CENSORED)
    note = Note(tuple(reasons), total=len(y), undefined=undefined, censored=count)
    counts = {} if censored is None else {"censored": count}
    return row | {"n_defined": len(defined), "note": note, **counts}


def proportion(count: int, runs: int, worth: float = 1) -> dict[str, float]:
    """A share with Wilson's interval, which stays sensible at 0 and 1. A run is of that `worth`."""
    if not runs:
        return {"runs": count, "of": runs, "share": np.nan, "low": np.nan, "high": np.nan}
    some, every = count * worth, runs * worth
    centre = (some + Z95**2 / 2) / (every + Z95**2)
    margin = Z95 * np.sqrt(some * (every - some) / every + Z95**2 / 4) / (every + Z95**2)
    low, high = (centre - margin) * (count > 0), 1.0 if count == runs else centre + margin
    return {"runs": count, "of": runs, "share": count / runs, "low": low, "high": high}
