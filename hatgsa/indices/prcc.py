"""Partial rank correlation coefficients (Marino, Hogue, Ray and Kirschner 2008)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
from scipy import special

from hatgsa.indices.jackknife import half_width
from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.screening import ROUNDING, screen

_GROUPS = 20
_MOST_VALUES = 2**22  # of the outputs that are ranked at once


@dataclass(frozen=True)
class Correlations:
    """Each array is (parameters, outputs)."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p_value: np.ndarray


def midranks(columns: np.ndarray) -> np.ndarray:
    """Ranks down each column, with ties averaged, centred and scaled to length 1."""
    return _Ranks(np.ascontiguousarray(columns.T)).among(np.ones(len(columns), dtype=bool)).T


def partial_correlations(x: np.ndarray, y: np.ndarray, worth: float = 1) -> Correlations:
    """The rank correlation of each row of x with each of y, once the other x are regressed out.

    The interval is a jackknife of Fisher's z over groups of runs, ranked afresh without each.
    Fisher's own variance holds only for normal data, and is too small for a strong correlation.
    A run is of that `worth` beside an independent one.
    """
    (k, runs), both = x.shape, _Ranks(np.vstack([x, y]))
    r = _from_ranks(*np.split(both.among(np.ones(runs, dtype=bool)), [k]))
    # Rows that a user has sorted are no random groups, so they are shuffled, always alike.
    groups = np.random.default_rng(0).permutation(runs) % min(_GROUPS, runs)
    freedom = runs - k - 1
    with np.errstate(all="ignore"):
        z, margin = np.arctanh(r), np.full(r.shape, np.nan)
        if freedom > 1 + np.sum(groups == 0):
            parts = (
                np.split(both.among(groups != group), [k]) for group in range(groups.max() + 1)
            )
            margin = half_width(np.arctanh([_from_ranks(*part) for part in parts]))
        # With too few runs, or too few that differ, to leave a group out, Fisher's must serve.
        margin = np.where(np.isfinite(margin), margin, special.ndtri(0.975) / np.sqrt(freedom - 1))
        margin, freedom = margin / np.sqrt(worth), freedom * worth
        p_value = 2 * special.stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
    return Correlations(r, np.tanh(z - margin), np.tanh(z + margin), p_value)


def _from_ranks(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One regression gives them all: with slope b, residual sum of squares RSS and C = (XᵀX)⁻¹,
    the partial correlation is b_j / sqrt(b_j² + RSS·C_jj).
    """
    inverse = np.linalg.pinv(x @ x.T, hermitian=True)
    slopes = inverse @ (x @ y.T)
    residuals = y - slopes.T @ x
    left = slopes**2 + np.einsum("ij,ij->i", residuals, residuals) * np.diag(inverse)[:, None]
    return slopes / np.sqrt(np.where(left > 1e-22, left, np.nan))


class _Ranks:
    """Mid-ranks along each row among any subset of the runs, from one sort."""

    def __init__(self, rows: np.ndarray) -> None:
        self.order, runs = np.argsort(rows, axis=1), rows.shape[1]
        ordered = np.take_along_axis(rows, self.order, axis=1)
        self.below, self.through = np.empty((2, *rows.shape), dtype=np.intp)
        for i, (order, values) in enumerate(zip(self.order, ordered, strict=True)):
            edges = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
            ties, edges = np.diff(edges), edges + i * (runs + 1)
            self.below[i, order] = np.repeat(edges[:-1], ties)
            self.through[i, order] = np.repeat(edges[1:], ties)

    def among(self, kept: np.ndarray) -> np.ndarray:
        """Centred and of length 1 in each row, with 0 for the other runs."""
        counts = np.zeros((len(self.order), len(kept) + 1), dtype=np.int32)
        np.cumsum(kept[self.order], axis=1, out=counts[:, 1:])
        doubled = counts.take(self.below) + counts.take(self.through) - np.int32(kept.sum())
        ranks = doubled * kept.astype(float)
        ranks /= np.maximum(np.sqrt(np.einsum("ij,ij->i", ranks, ranks)), 1)[:, None]
        return ranks


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment, over the p-values that are defined."""
    order = np.argsort(p_values, kind="stable")[: int(np.isfinite(p_values).sum())]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def prcc_table(
    samples: pd.DataFrame,
    y: np.ndarray,
    *,
    drop_undefined: bool = False,
    noise: float = ROUNDING,
    worth: float = 1,
    summed: Sequence[Sequence[str]] = (),
) -> pd.DataFrame:
    """One row for each column of `samples`, with the reason in `note` where it has no PRCC.

    Each set in `summed` has a fixed sum, so none of it can move while the rest are held.
    """
    return prcc_tables(samples, {"": y}, {"": noise}, drop_undefined, worth, summed)[""]


def prcc_tables(
    samples: pd.DataFrame,
    outputs: Mapping[str, np.ndarray],
    noises: Mapping[str, float],
    drop_undefined: bool = False,
    worth: float = 1,
    summed: Sequence[Sequence[str]] = (),
) -> dict[str, pd.DataFrame]:
    """The same for several outputs. Those defined in the same runs share the samples' ranks."""
    found, alike, count = {}, defaultdict(list), samples.shape[1]
    for name, y in outputs.items():
        usable, note = screen(y, noises[name], drop_undefined)
        found[name] = np.full((4, count), np.nan), np.full(count, note, dtype=object)
        if usable:
            alike[np.packbits(np.isfinite(y)).tobytes()].append(name)
    most = max(1, min(count, _MOST_VALUES // max(1, len(samples))))
    for names in (x[i : i + most] for x in alike.values() for i in range(0, len(x), most)):
        _fill(samples, [outputs[x] for x in names], [found[x] for x in names], worth, summed)
    return {
        name: pd.DataFrame(
            {
                "parameter": samples.columns,
                **dict(zip(("prcc", "low", "high", "p_value"), numbers, strict=True)),
                **{"p_adjusted": holm(numbers[3]), "note": notes},
            }
        )
        for name, (numbers, notes) in found.items()
    }


def _fill(
    samples: pd.DataFrame,
    outputs: list[np.ndarray],
    results: list[tuple[np.ndarray, np.ndarray]],
    worth: float,
    summed: Sequence[Sequence[str]],
) -> None:
    """Sets the numbers and the notes in each output's results."""
    kept = np.isfinite(outputs[0])
    x, why_none, found = samples.to_numpy(dtype=float)[kept], Note(), None
    constant = ~(x.max(axis=0) > x.min(axis=0))
    varies = ~constant & ~samples.columns.isin([names[-1] for names in summed])
    tied = samples.columns.isin([name for names in summed for name in names])
    ranks = midranks(x[:, varies])
    if len(x) < varies.sum() + 3:
        why_none = Note((Reason.TOO_FEW_RUNS,), total=len(x), parameters=int(varies.sum()))
    elif varies.any() and np.linalg.cond(ranks.T @ ranks) > 1e12:
        why_none = Note((Reason.COLLINEAR_PARAMETERS,))
    elif varies.any():
        levels = np.array([_without_rounding(y[kept]) for y in outputs])
        found = astuple(partial_correlations(ranks.T, levels, worth))
        why_none = Note((Reason.NO_RESIDUAL,))
    for i, (numbers, notes) in enumerate(results):
        if found:
            numbers[:, varies] = [part[:, i] for part in found]
        numbers[:, tied], notes[constant] = np.nan, Note((Reason.CONSTANT_PARAMETER,))
        notes[varies & np.isnan(numbers[0])] = why_none
        notes[tied] = Note((Reason.FIXED_SUM,))


def _without_rounding(y: np.ndarray) -> np.ndarray:
    """Values that differ only by rounding error, as on a plateau, made equal."""
    order = np.argsort(y, kind="stable")
    with np.errstate(over="ignore"):
        distinct = np.r_[True, np.diff(y[order]) > 1e-14 * np.abs(y[order][1:])]
    levels = np.empty(len(y))
    levels[order] = np.cumsum(distinct)
    return levels
