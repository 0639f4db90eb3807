"""Partial rank correlation coefficients (Marino, Hogue, Ray and Kirschner 2008)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
from scipy import special

from hatgsa.indices.jackknife import half_width
from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.screening import screen

# These are empirical choices.
_JACKKNIFE_GROUPS = 20
_MAX_VALUES_RANKED_AT_ONCE = 2**22  # This bounds the memory used for outputs.
_MIN_RESIDUAL_SQUARES = 1e-22  # For ranks of unit length, anything smaller is rounding error.
_MAX_CONDITION_NUMBER = 1e12  # Beyond this, the parameters' ranks count as collinear.
_TIE_RTOL = 1e-14  # Outputs this close differ only by rounding error.
_MAX_TIE_WIDTH = 4  # A chain of such neighbours is one tie if it spans at most this many of those.


@dataclass(frozen=True)
class Correlations:
    """Estimates, 95% intervals and p-values, each of shape (parameters, outputs)."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p_value: np.ndarray


def midranks(columns: np.ndarray) -> np.ndarray:
    """Rank each column, averaging ties, and then centre it and scale it to unit length."""
    return _Ranks(np.ascontiguousarray(columns.T)).among(np.ones(len(columns), dtype=bool)).T


def partial_correlations(x: np.ndarray, y: np.ndarray, ess_fraction: float = 1) -> Correlations:
    """Correlate the ranks of each parameter and output, controlling for the other parameters.

    `x` has shape (parameters, runs), and `y` has shape (outputs, runs).

    The interval is a jackknife of Fisher's z over groups of runs, with the ranks computed again for
    each group left out. Fisher's own variance holds only for normal data, and is too small for a
    strong correlation. The p-value is from a t test.
    """
    (k, runs), ranked = x.shape, _Ranks(np.vstack([x, y]))
    r = _from_ranks(*np.split(ranked.among(np.ones(runs, dtype=bool)), [k]))
    # A user may have sorted the rows, so the groups come from a shuffle with a fixed seed.
    groups = np.random.default_rng(0).permutation(runs) % min(_JACKKNIFE_GROUPS, runs)
    freedom = runs - k - 1
    with np.errstate(all="ignore"):
        z, margin = np.arctanh(r), np.full(r.shape, np.nan)
        if freedom > 1 + np.sum(groups == 0):
            parts = (
                np.split(ranked.among(groups != group), [k]) for group in range(groups.max() + 1)
            )
            margin = half_width(np.arctanh([_from_ranks(*part) for part in parts]))
        # If too few runs differ for a group to be left out, use Fisher's variance instead.
        margin = np.where(np.isfinite(margin), margin, special.ndtri(0.975) / np.sqrt(freedom - 1))
        margin, freedom = margin / np.sqrt(ess_fraction), freedom * ess_fraction
        p_value = 2 * special.stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
    return Correlations(r, np.tanh(z - margin), np.tanh(z + margin), p_value)


def _from_ranks(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the partial correlations, of shape (parameters, outputs), from one regression.

    With slopes b, residual sum of squares RSS and C = (XᵀX)⁻¹, the partial correlation of parameter
    j is b_j / sqrt(b_j² + RSS·C_jj).
    """
    inverse = np.linalg.pinv(x @ x.T, hermitian=True)
    slopes = inverse @ (x @ y.T)
    residuals = y - slopes.T @ x
    unexplained = (
        slopes**2 + np.einsum("ij,ij->i", residuals, residuals) * np.diag(inverse)[:, None]
    )
    return slopes / np.sqrt(np.where(unexplained > _MIN_RESIDUAL_SQUARES, unexplained, np.nan))


class _Ranks:
    """Gives the mid-ranks along each row among any subset of the runs, after only one sort.

    For each value, `below` and `through` locate the start and the end of its run of ties in a
    flattened array of cumulative counts.
    """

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
        """Rank the `kept` runs, centred and of unit length in each row. Other runs get 0."""
        counts = np.zeros((len(self.order), len(kept) + 1), dtype=np.int32)
        np.cumsum(kept[self.order], axis=1, out=counts[:, 1:])
        doubled = counts.take(self.below) + counts.take(self.through) - np.int32(kept.sum())
        ranks = doubled * kept.astype(float)
        ranks /= np.maximum(np.sqrt(np.einsum("ij,ij->i", ranks, ranks)), 1)[:, None]
        return ranks


def holm(p_values: np.ndarray) -> np.ndarray:
    """Apply Holm's step-down adjustment to the p-values that are defined."""
    order = np.argsort(p_values, kind="stable")[: int(np.isfinite(p_values).sum())]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def prcc_table(
    samples: pd.DataFrame,
    y: np.ndarray,
    *,
    drop_undefined: bool = False,
    error: float = 0,
    ess_fraction: float = 1,
    summed: Sequence[Sequence[str]] = (),
) -> pd.DataFrame:
    """Return a row for each column of `samples`, with a `Note` that explains a missing PRCC.

    `y` has shape (runs,), and counts as constant if its numerical `error` explains its range. Each
    set of parameters in `summed` has a fixed sum. Its members get no PRCC, because none can move
    while the others are held.
    """
    return prcc_tables(samples, {"": y}, {"": error}, drop_undefined, ess_fraction, summed)[""]


def prcc_tables(
    samples: pd.DataFrame,
    outputs: Mapping[str, np.ndarray],
    errors: Mapping[str, float],
    drop_undefined: bool = False,
    ess_fraction: float = 1,
    summed: Sequence[Sequence[str]] = (),
) -> dict[str, pd.DataFrame]:
    """Return the `prcc_table` of each output, by name.

    Outputs that are defined in the same runs are computed together, so that the samples are ranked
    only once for them.
    """
    results, by_defined_runs, count = {}, defaultdict(list), samples.shape[1]
    for name, y in outputs.items():
        usable, note = screen(y, errors[name], drop_undefined)
        results[name] = np.full((4, count), np.nan), np.full(count, note, dtype=object)
        if usable:
            by_defined_runs[np.packbits(np.isfinite(y)).tobytes()].append(name)
    batch_size = max(1, min(count, _MAX_VALUES_RANKED_AT_ONCE // max(1, len(samples))))
    for names in (
        x[i : i + batch_size]
        for x in by_defined_runs.values()
        for i in range(0, len(x), batch_size)
    ):
        _fill_results(
            samples, [outputs[x] for x in names], [results[x] for x in names], ess_fraction, summed
        )
    return {
        name: pd.DataFrame(
            {
                "parameter": samples.columns,
                **dict(zip(("prcc", "low", "high", "p_value"), numbers, strict=True)),
                **{"p_adjusted": holm(numbers[3]), "note": notes},
            }
        )
        for name, (numbers, notes) in results.items()
    }


def _fill_results(
    samples: pd.DataFrame,
    outputs: list[np.ndarray],
    results: list[tuple[np.ndarray, np.ndarray]],
    ess_fraction: float,
    summed: Sequence[Sequence[str]],
) -> None:
    """Fill in the results of outputs that are all defined in the same runs.

    Each result is a pair of arrays: the fields of `Correlations`, of shape (4, parameters), and the
    notes, of shape (parameters,).
    """
    kept = np.isfinite(outputs[0])
    x, why_none, estimates = samples.to_numpy(dtype=float)[kept], Note(), None
    constant = ~(x.max(axis=0) > x.min(axis=0))
    varies = ~constant & ~samples.columns.isin([names[-1] for names in summed])
    in_fixed_sum = samples.columns.isin([name for names in summed for name in names])
    ranks = midranks(x[:, varies])
    if len(x) < varies.sum() + 3:
        why_none = Note((Reason.TOO_FEW_RUNS,), total=len(x), parameters=int(varies.sum()))
    elif varies.any() and np.linalg.cond(ranks.T @ ranks) > _MAX_CONDITION_NUMBER:
        why_none = Note((Reason.COLLINEAR_PARAMETERS,))
    elif varies.any():
        levels = np.array([_without_rounding(y[kept]) for y in outputs])
        estimates = astuple(partial_correlations(ranks.T, levels, ess_fraction))
        why_none = Note((Reason.NO_RESIDUAL,))
    for i, (numbers, notes) in enumerate(results):
        if estimates:
            numbers[:, varies] = [part[:, i] for part in estimates]
        numbers[:, in_fixed_sum], notes[constant] = np.nan, Note((Reason.CONSTANT_PARAMETER,))
        notes[varies & np.isnan(numbers[0])] = why_none
        notes[in_fixed_sum] = Note((Reason.FIXED_SUM,))


def _without_rounding(y: np.ndarray) -> np.ndarray:
    """Return dense ranks in which values that differ only by rounding error are tied.

    An output with a large constant part may be crowded so closely that each value is near the next.
    Such a chain is wider than rounding error, and keeps its order.
    """
    order = np.argsort(y, kind="stable")
    ordered, tolerance = y[order], _TIE_RTOL * np.abs(y[order])
    with np.errstate(over="ignore"):
        steps = np.r_[np.inf, np.diff(ordered)]
        starts_chain = steps > tolerance
        firsts = np.flatnonzero(starts_chain)
        widths = ordered[np.r_[firsts[1:], len(y)] - 1] - ordered[firsts]
    is_wide = (widths > _MAX_TIE_WIDTH * tolerance[firsts])[np.cumsum(starts_chain) - 1]
    levels = np.empty(len(y))
    levels[order] = np.cumsum(starts_chain | is_wide & (steps > 0))
    return levels
