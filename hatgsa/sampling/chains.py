"""What rows that repeat, or follow one another in a chain, are worth."""

import numpy as np
import pandas as pd


def repeats(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """A number for each distinct row, and the factor by which repeats raise a mean's variance."""
    kinds = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(rows), index=False))[0]
    return kinds, float((np.bincount(kinds).astype(float) ** 2).sum() / len(rows))


def inflation(rows: np.ndarray) -> float:
    """The rows for each independent one, in the column that mixes worst.

    It is the autocorrelation time of the ranks, cut off by Geyer's (1992) initial monotone
    sequence. Chains are end to end, so any that disagree count as slow mixing.
    """
    runs, worst = len(rows), repeats(rows)[1]
    for column in rows.T:
        ranks = pd.Series(column).rank().to_numpy() - (runs + 1) / 2
        lags = np.fft.irfft(np.abs(np.fft.rfft(ranks, 2 * runs)) ** 2)[: runs // 2 * 2]
        pairs = np.minimum.accumulate((lags[0::2] + lags[1::2]) / lags[0])
        worst = max(worst, 2 * pairs[pairs > 0].sum() - 1)
    return float(worst)
