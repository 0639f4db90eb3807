"""The effective sample size of rows that repeat, or that follow one another in a Markov chain."""

import numpy as np
import pandas as pd

# Interleaved chains show as a peak in the autocorrelation, at a lag of the number of chains. It
# must stand this far above all shorter lags. Both numbers are empirical choices.
_PEAK_STANDARD_ERRORS = 5
_LEAST_PEAK = 0.1


def repeats(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Number the distinct rows, and return the factor by which repeats inflate a mean's variance.

    `rows` has shape (runs, columns), and the numbers have shape (runs,). The factor is Σn² / Σn,
    where n is the count of each distinct row.
    """
    row_ids = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(rows), index=False))[0]
    return row_ids, float((np.bincount(row_ids).astype(float) ** 2).sum() / len(rows))


def inflation(*files: np.ndarray) -> float:
    """Return the number of rows for each independent one, in the column that mixes worst.

    Each file has shape (rows, columns). The result is the integrated autocorrelation time of the
    ranks, and is never less than the factor from `repeats`. Interleaved chains are separated, and
    all chains are joined end to end, so chains that disagree count as slow mixing.
    """
    chains = [rows[i::n] for rows in files for n in [interleaved_chains(rows)] for i in range(n)]
    joined = np.vstack(chains)
    return float(max(repeats(joined)[1], *map(_autocorrelation_time, joined.T)))


def interleaved_chains(rows: np.ndarray) -> int:
    """Return the number of chains that take turns row by row, or 1 if there is no sign of any."""
    correlations = [_autocorrelation(x)[: len(x) // 2 + 1] for x in rows.T if len(x) > 3]
    if not correlations:
        return 1
    noise = _PEAK_STANDARD_ERRORS / np.sqrt(len(rows))
    margin = max(noise, _LEAST_PEAK)
    peaks = [(x[lag], lag) for x in correlations if (lag := _peak_lag(x, noise, margin))]
    if not peaks:
        return 1
    lag = max(peaks)[1]
    # A quasi-random sequence has peaks too, but at another lag in each column.
    if any(x[1:].max() - max(x[lag], 0) > margin for x in correlations):
        return 1
    return lag


def _peak_lag(correlation: np.ndarray, noise: float, margin: float) -> int | None:
    """Return the lag of the highest correlation, if it is `margin` above all shorter lags."""
    # Chains that disagree have peaks of nearly one height at every multiple, so we take the first.
    highest = correlation[1:].max()
    lag = 1 + int(np.argmax(correlation[1:] >= highest - noise * (1 - highest)))
    if lag == 1:
        return None
    # A single antithetic chain, as NUTS can give, has the square of lag 1's correlation at lag 2.
    background = max(correlation[1:lag].max(), min(correlation[1], 0) ** 2)
    return lag if correlation[lag] - background > margin else None


def _autocorrelation(column: np.ndarray) -> np.ndarray:
    """Return the autocorrelation of the column's ranks at each lag, or zeros if it is constant."""
    ranks = pd.Series(column).rank().to_numpy() - (len(column) + 1) / 2
    autocovariance = np.fft.irfft(np.abs(np.fft.rfft(ranks, 2 * len(column))) ** 2)
    return autocovariance[: len(column)] / (autocovariance[0] or 1)


def _autocorrelation_time(column: np.ndarray) -> float:
    """Sum the autocorrelations, truncated by Geyer's (1992) initial monotone sequence."""
    correlation = _autocorrelation(column)[: len(column) // 2 * 2]
    pairs = np.minimum.accumulate(correlation[0::2] + correlation[1::2])
    return float(2 * pairs[pairs > 0].sum() - 1)
