"""Partial rank correlation coefficients (Marino, Hogue, Ray and Kirschner 2008)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from hatgsa.indices.screening import ROUNDING, screen

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Correlations:
    """Each array is (parameters, outputs)."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p_value: np.ndarray


def midranks(columns: np.ndarray) -> np.ndarray:
    """Ranks down each column, with ties averaged, centred and scaled to length 1."""
    ranks = pd.DataFrame(columns).rank().to_numpy() - (len(columns) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)


def partial_correlations(x_ranks: np.ndarray, y_ranks: np.ndarray) -> Correlations:
    """The correlation of each x with each y, once the other x are regressed out of both.

    One regression gives all of them: with slope b, residual sum of squares RSS and C = (XᵀX)⁻¹,
    the partial correlation is b_j / sqrt(b_j² + RSS·C_jj).
    """
    runs, k = x_ranks.shape
    inverse = np.linalg.inv(x_ranks.T @ x_ranks)
    slopes = inverse @ (x_ranks.T @ y_ranks)
    residual = np.sum((y_ranks - x_ranks @ slopes) ** 2, axis=0)
    left = slopes**2 + residual * np.diag(inverse)[:, None]
    with np.errstate(all="ignore"):
        r = np.where(left > 1e-22, slopes / np.sqrt(left), np.nan)
        freedom, margin = runs - k - 1, Z95 / np.sqrt(runs - k - 2)  # Fisher's z
        p_value = 2 * special.stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
        z = np.arctanh(r)
    return Correlations(r, np.tanh(z - margin), np.tanh(z + margin), p_value)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment, over the p-values that are defined."""
    order = np.argsort(p_values, kind="stable")[: int(np.isfinite(p_values).sum())]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def prcc_table(
    samples: pd.DataFrame, y: np.ndarray, *, drop_undefined: bool = False, noise: float = ROUNDING
) -> pd.DataFrame:
    """One row for each column of `samples`, with the reason in `note` where it has no PRCC."""
    usable, note = screen(y, noise, drop_undefined)
    numbers = np.full((4, samples.shape[1]), np.nan)
    notes = np.full(samples.shape[1], note, dtype=object)
    if usable:
        x, y = samples.to_numpy(dtype=float)[np.isfinite(y)], y[np.isfinite(y)]
        varies = np.ptp(x, axis=0) > 0
        notes[~varies] = "the parameter is constant"
        ranks = midranks(x[:, varies])
        if len(y) < varies.sum() + 3:
            notes[varies] = f"{len(y)} runs are too few for {varies.sum()} parameters"
        elif varies.any() and np.linalg.cond(ranks.T @ ranks) > 1e12:
            notes[varies] = "some parameters are functions of the others, so none can be told apart"
        elif varies.any():
            found = partial_correlations(ranks, midranks(_without_rounding(y)[:, None]))
            numbers[:, varies] = np.hstack([found.estimate, found.low, found.high, found.p_value]).T
            notes[varies & np.isnan(numbers[0])] = (
                "other parameters fix the output's ranks entirely"
            )
    columns = dict(zip(("prcc", "low", "high", "p_value"), numbers, strict=True))
    return pd.DataFrame(
        {"parameter": samples.columns, **columns, "p_adjusted": holm(numbers[3]), "note": notes}
    )


def _without_rounding(y: np.ndarray) -> np.ndarray:
    """Values that differ only by rounding error, as on a plateau, made equal."""
    order = np.argsort(y, kind="stable")
    distinct = np.r_[True, np.diff(y[order]) > 1e-14 * np.abs(y[order][1:])]
    levels = np.empty(len(y))
    levels[order] = np.cumsum(distinct)
    return levels
