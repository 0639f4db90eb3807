"""Sobol indices: Saltelli et al. (2010) for S1, Jansen (1999) for ST, Saltelli (2002) for S2.

Every estimator is a ratio of sums over blocks. So a bootstrap of whole blocks is one product of a
matrix of resampling counts with the terms, and the sums part way give the smaller nested designs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from hatgsa.indices.prcc import Z95
from hatgsa.indices.screening import is_constant, screen

RESAMPLES = 200
_SLAB = 4096  # blocks are resampled within slabs, which bounds the memory


@dataclass(frozen=True)
class Indices:
    """For the first `blocks` blocks. Rows are S1 and ST by factor, then S2 by pair of factors."""

    blocks: int
    estimate: np.ndarray
    half_width: np.ndarray


def sobol_indices(y: np.ndarray, factors: int, seed: int, nested: int = 1) -> list[Indices]:
    """`y` is (blocks, runs in a block, outputs), in the layout of `sampling.designs.Saltelli`.

    Gives up to `nested` sizes, each twice the one before and the last the whole design.
    """
    blocks, width, outputs = y.shape
    sizes = [blocks >> k for k in reversed(range(nested)) if k == 0 or blocks >> k >= 32]
    second_order = width == 2 * factors + 2
    count = 3 + 2 * factors + second_order * (factors * (factors - 1) // 2)
    centre = y.mean(axis=(0, 1))
    scale = np.maximum(np.maximum(y.max(axis=(0, 1)) - centre, centre - y.min(axis=(0, 1))), 1e-300)
    rng, results = np.random.default_rng(seed), []
    sums = np.zeros((1 + RESAMPLES, count * outputs))
    for start, stop in _slabs(sizes, max(64, min(_SLAB, 2**23 // count))):
        terms = _terms((y[start:stop] - centre) / scale, factors, second_order)
        sums += _resampling_counts(rng, stop - start) @ terms.reshape(stop - start, -1)
        if stop in sizes:
            indices = _ratios(sums.reshape(-1, count, outputs) / stop, factors)
            results.append(Indices(stop, indices[0], Z95 * indices[1:].std(axis=0, ddof=1)))
    return results


def _slabs(sizes: list[int], longest: int) -> Iterator[tuple[int, int]]:
    for start, stop in pairwise([0, *sizes]):
        edges = np.linspace(start, stop, -((start - stop) // longest) + 1).astype(int).tolist()
        yield from pairwise(edges)


def _resampling_counts(rng: np.random.Generator, blocks: int) -> np.ndarray:
    """How often each block is drawn in each resample; the first row is the sample itself."""
    counts = np.ones((1 + RESAMPLES, blocks))
    for row, draws in zip(counts[1:], rng.integers(blocks, size=(RESAMPLES, blocks)), strict=True):
        row[:] = np.bincount(draws, minlength=blocks)
    return counts


def _terms(y: np.ndarray, factors: int, second_order: bool) -> np.ndarray:
    a, b, crossed = y[:, :1], y[:, -1:], y[:, 1 : 1 + factors]
    terms = [(a + b) / 2, (a**2 + b**2) / 2, a * b, b * (crossed - a), (crossed - a) ** 2 / 2]
    if second_order:
        terms += [y[:, 1 + factors + j, None] * crossed[:, j + 1 :] for j in range(factors)]
    return np.concatenate(terms, axis=1)


def _ratios(means: np.ndarray, factors: int) -> np.ndarray:
    variance = means[:, 1:2] - means[:, :1] ** 2
    variance[variance <= 1e-12 * means[:, 1:2]] = np.nan
    indices = means[:, 3:] / variance
    if indices.shape[1] > 2 * factors:
        j, k = np.triu_indices(factors, 1)
        indices[:, 2 * factors :] -= means[:, 2:3] / variance + indices[:, j] + indices[:, k]
    return indices


def sobol_tables(
    y: np.ndarray, factors: Sequence[str], seed: int, *, noise: float, drop_undefined: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """S1 and ST, S2, and S1 and ST over nested sizes, for one output of shape (blocks, runs)."""
    k = len(factors)
    pairs = list(combinations(factors, 2)) if y.shape[1] == 2 * k + 2 else []
    usable, note = screen(y, noise, drop_undefined)
    whole = np.isfinite(y).all(axis=1)
    if usable and not whole.all():
        note = (
            f"{int((~whole).sum()):,} of {len(y):,} blocks held an undefined run and are left out"
        )
        y = y[whole]
    if usable and (len(y) < 16 or is_constant(y[:, [0, -1]].ravel(), noise)):
        usable, note = False, "too few runs are defined and differ; raise sobol.samples"
    blank = np.full((2 * k + len(pairs), 1), np.nan)
    nested = sobol_indices(y[..., None], k, seed, nested=5) if usable else []
    final = nested[-1] if nested else Indices(0, blank, blank)
    if usable and np.isnan(final.half_width).any():
        final, nested = Indices(0, blank, blank), []
        note = "it varies in too few runs for an interval; raise sobol.samples"

    first = pd.DataFrame({"parameter": factors, **with_intervals(final, k), "note": note})
    second = pd.DataFrame(pairs, columns=["parameter", "partner"]).assign(
        **_interval("S2", final, slice(2 * k, None)), note=note
    )
    history = pd.DataFrame(
        [
            (method, size.blocks, name, size.estimate[row, 0], size.half_width[row, 0])
            for offset, method in ((0, "S1"), (k, "ST"))
            for size in nested
            for row, name in enumerate(factors, start=offset)
        ],
        columns=["method", "samples", "parameter", "estimate", "half_width"],
    )
    return first, second, history


def with_intervals(indices: Indices, factors: int) -> dict[str, np.ndarray]:
    """The columns for S1 and ST, by output and then by factor."""
    columns = _interval("S1", indices, slice(factors))
    columns |= _interval("ST", indices, slice(factors, 2 * factors))
    return columns | {"ST_low": np.maximum(columns["ST_low"], 0)}


def _interval(name: str, indices: Indices, rows: slice) -> dict[str, np.ndarray]:
    estimate, margin = indices.estimate[rows].T.ravel(), indices.half_width[rows].T.ravel()
    return {name: estimate, f"{name}_low": estimate - margin, f"{name}_high": estimate + margin}
