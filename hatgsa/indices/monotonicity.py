"""A check that an output is monotone in each parameter, as PRCC assumes."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import isotonic_regression

from hatgsa.indices.prcc import midranks

# These are empirical choices. A response is called non-monotone only if its departure from a trend
# is both large enough to matter and significant in a chi-squared test.
_NEGLIGIBLE_SHARE = 0.005
_SIGNIFICANCE = 1e-4
_RUNS_PER_BIN, _MIN_BINS, _MAX_BINS = 16, 4, 16


def monotonicity(samples: pd.DataFrame, y: np.ndarray) -> pd.DataFrame:
    """Estimate the share of the output's rank variance that departs from a monotone trend.

    `y` has shape (runs,), and the table has a row for each parameter. The linear effects of the
    other parameters are removed from the ranks. Their means in bins of the parameter are then
    compared with the better of a rising and a falling isotonic regression.
    """
    x, ranks = midranks(samples.to_numpy()), midranks(y[:, None])[:, 0]
    slopes = np.linalg.lstsq(x, ranks, rcond=None)[0]
    residual, bins = ranks - x @ slopes, int(np.clip(len(y) // _RUNS_PER_BIN, _MIN_BINS, _MAX_BINS))
    rows = []
    for name, column, slope in zip(samples.columns, x.T, slopes, strict=True):
        parts = np.array_split((residual + slope * column)[np.argsort(column, kind="stable")], bins)
        means, sizes = np.array([[part.mean(), len(part)] for part in parts]).T
        fits = (isotonic_regression(means, weights=sizes, increasing=up).x for up in (True, False))
        against = min(np.sum(sizes * (means - fit) ** 2) for fit in fits)
        noise = sum(np.sum((part - part.mean()) ** 2) for part in parts) / (len(y) - bins)
        limit = max(_NEGLIGIBLE_SHARE, noise * stats.chi2.isf(_SIGNIFICANCE, bins - 1))
        rows.append((name, against, bool(against <= limit)))
    return pd.DataFrame(rows, columns=["parameter", "share_against_trend", "monotone"])
