"""The effective sample size of rows that repeat, or that follow one another in a Markov chain."""

import numpy as np
import pandas as pd


def repeats(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Number the distinct rows, and return the factor by which repeats inflate a mean's variance.

    `rows` has shape (runs, columns), and the numbers have shape (runs,). The factor is Σn² / Σn,
    where n is the count of each distinct row.
    """
    row_ids = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(rows), index=False))[0]
    return row_ids, float((np.bincount(row_ids).astype(float) ** 2).sum() / len(rows))


def inflation(rows: np.ndarray) -> float:
    """Return the number of rows for each independent one, in the column that mixes worst.

    This is the integrated autocorrelation time of the ranks, truncated by Geyer's (1992) initial
    monotone sequence. It is never less than the factor from `repeats`. Several chains are joined
    end to end, so chains that disagree count as slow mixing.
    """
    runs, longest = len(rows), repeats(rows)[1]
    for column in rows.T:
        ranks = pd.Series(column).rank().to_numpy() - (runs + 1) / 2
        autocovariance = np.fft.irfft(np.abs(np.fft.rfft(ranks, 2 * runs)) ** 2)[: runs // 2 * 2]
        pairs = np.minimum.accumulate(
            (autocovariance[0::2] + autocovariance[1::2]) / autocovariance[0]
        )
        longest = max(longest, 2 * pairs[pairs > 0].sum() - 1)
    return float(longest)
