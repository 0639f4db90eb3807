"""Summary statistics of a sample, and a proportion with its interval."""

import numpy as np

from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.scaling import mean, quantiles, rescaled
from hatgsa.indices.screening import has_one_value, is_constant

Z95 = 1.959963984540054  # This is the 97.5% quantile of the standard normal distribution.


def summary(y: np.ndarray, error: float, censored: np.ndarray | None = None) -> dict[str, object]:
    """Return the moments, quantiles and range of the defined values of `y`, as a row of a table.

    `y` and the mask `censored` have shape (runs,). A censored run has only a bound for its value,
    so the mean is then only a bound too, and is not to be shown.
    """
    defined = y[np.isfinite(y)]
    row: dict[str, object] = dict.fromkeys(
        ("mean", "sd", "q025", "median", "q975", "min", "max"), np.nan
    )
    reasons, shown_error = [], 0.0
    if len(defined):
        q025, median, q975 = quantiles(defined, [0.025, 0.5, 0.975])
        scaled, exponent = rescaled(defined)
        with np.errstate(over="ignore"):
            sd = np.ldexp(scaled.std(ddof=1), exponent) if len(defined) > 1 else np.nan
        row.update(mean=mean(defined), sd=sd, q025=q025, median=median, q975=q975)
        row.update(min=defined.min(), max=defined.max())
        if is_constant(defined, error):
            if has_one_value(defined):
                reasons.append(Reason.CONSTANT_SAMPLE)
            else:
                reasons, shown_error = [Reason.WITHIN_ERROR], error
    if undefined := len(y) - len(defined):
        reasons.append(Reason.UNDEFINED_LEFT_OUT)
    if count := 0 if censored is None else int(censored.sum()):
        reasons.append(Reason.CENSORED)
    note = Note(
        tuple(reasons), total=len(y), undefined=undefined, censored=count, value=shown_error
    )
    counts = {} if censored is None else {"censored": count}
    return row | {"n_defined": len(defined), "note": note, **counts}


def proportion(count: int, runs: int, ess_fraction: float = 1) -> dict[str, float]:
    """Return a share with Wilson's 95% score interval, which stays sensible at 0 and 1."""
    if not runs:
        return {"runs": count, "of": runs, "share": np.nan, "low": np.nan, "high": np.nan}
    successes, trials = count * ess_fraction, runs * ess_fraction
    centre = (successes + Z95**2 / 2) / (trials + Z95**2)
    margin = (
        Z95 * np.sqrt(successes * (trials - successes) / trials + Z95**2 / 4) / (trials + Z95**2)
    )
    low, high = (centre - margin) * (count > 0), 1.0 if count == runs else centre + margin
    return {"runs": count, "of": runs, "share": count / runs, "low": low, "high": high}
