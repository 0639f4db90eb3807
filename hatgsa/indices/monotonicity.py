"""Whether an output follows one trend in each parameter, as PRCC assumes."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import isotonic_regression

from hatgsa.indices.prcc import midranks


def monotonicity(samples: pd.DataFrame, y: np.ndarray) -> pd.DataFrame:
    """The share of the output's rank variance that goes against any one trend in each parameter.

    Mean ranks in bins of the parameter, less the other parameters' linear effects, are compared
    with their best monotone fit.
    """
    x, ranks = midranks(samples.to_numpy()), midranks(y[:, None])[:, 0]
    slopes = np.linalg.lstsq(x, ranks, rcond=None)[0]
    residual, bins = ranks - x @ slopes, int(np.clip(len(y) // 16, 4, 16))
    rows = []
    for name, column, slope in zip(samples.columns, x.T, slopes, strict=True):
        parts = np.array_split((residual + slope * column)[np.argsort(column, kind="stable")], bins)
        means, sizes = np.array([[part.mean(), len(part)] for part in parts]).T
        fits = (isotonic_regression(means, weights=sizes, increasing=up).x for up in (True, False))
        against = min(np.sum(sizes * (means - fit) ** 2) for fit in fits)
        noise = sum(np.sum((part - part.mean()) ** 2) for part in parts) / (len(y) - bins)
        limit = max(0.005, noise * stats.chi2.isf(1e-4, bins - 1))
        rows.append((name, against, bool(against <= limit)))
    return pd.DataFrame(rows, columns=["parameter", "share_against_trend", "monotone"])
