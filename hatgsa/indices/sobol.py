"""Sobol indices, with intervals from the spread between independent scrambles of the design.

With second order, the estimators are those of Azzini, Mara and Rosati (2021), which use the runs on
B's side too. Without, they are Saltelli et al. (2010) for S1 and Jansen (1999) for ST. Each is a
ratio of sums over blocks, so sums by scramble give the jackknife, and sums part way give the
smaller nested designs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from hatgsa.indices.jackknife import half_width
from hatgsa.indices.jumps import unseen_jumps
from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.scaling import rescaled
from hatgsa.indices.screening import is_constant, screen
from hatgsa.sampling.designs import SCRAMBLES

_SLAB = 2**22  # numbers in memory at once


@dataclass(frozen=True)
class Indices:
    """For the first `blocks` blocks. Rows are S1 and ST by factor, then S2 by pair of factors."""

    blocks: int
    estimate: np.ndarray
    below: np.ndarray  # how far the 95% interval reaches each way
    above: np.ndarray


def sobol_indices(y: np.ndarray, factors: int, nested: int = 1) -> list[Indices]:
    """`y` is (blocks, runs in a block, outputs), in the layout of `sampling.designs.Saltelli`.

    Gives up to `nested` sizes, each twice the one before and the last the whole design. A block
    with an undefined run counts for nothing.
    """
    blocks, width, outputs = y.shape
    sizes = [blocks >> k for k in reversed(range(nested)) if k == 0 or blocks >> k >= 32]
    whole = np.isfinite(y).all(axis=1, keepdims=True)
    y = rescaled(np.where(whole, y, 0), axis=(0, 1))[0]
    y -= whole * (y.sum(axis=(0, 1)) / np.maximum(width * whole.sum(axis=(0, 1)), 1))
    summed = _both_sides if width == 2 * factors + 2 else _one_side
    step, sums, results = SCRAMBLES * max(1, _SLAB // y[:SCRAMBLES].size), np.zeros(1), []
    for start, stop in pairwise([0, *sizes]):
        for first in range(start, stop, step):
            slab = y[first : min(first + step, stop)].reshape(-1, SCRAMBLES, width, outputs)
            sums = sums + summed(slab, factors)
        total = sums.sum(axis=1, keepdims=True)
        parts, variances = np.concatenate([total, total - sums], axis=1)
        indices = parts / np.where(variances > 1e-12 * variances[0], variances, np.nan)
        above = (below := half_width(indices[1:])).copy()
        totals = slice(factors, 2 * factors)
        above[totals] = np.hypot(below[totals], unseen_jumps(y[:stop], factors))
        results.append(Indices(stop, indices[0], below, above))
    return results


def _both_sides(y: np.ndarray, k: int) -> np.ndarray:
    """Numerators and denominators, each (scrambles, indices, outputs).

    A factor's effect at A times its effect at B has the mean 2·V_i. One factor's effect at B times
    another's at A has the mean -V_ij, and is exactly 0 if either has no effect.
    """
    a, a_with_b, b_with_a, b = np.split(y, [1, 1 + k, 1 + 2 * k], axis=2)
    at_a, at_b = a - a_with_b, b_with_a - b
    products = np.moveaxis(at_b.transpose(1, 3, 2, 0) @ at_a.transpose(1, 3, 0, 2), 1, 3)
    variance = np.sum((a - b) ** 2 + (b_with_a - a_with_b) ** 2, axis=0)
    each, (i, j) = np.arange(k), np.triu_indices(k, 1)
    first, total = 2 * products[:, each, each], np.sum(at_a**2 + at_b**2, axis=0)
    second = -2 * (products[:, i, j] + products[:, j, i])
    of_pairs = (variance[:, i] + variance[:, j]) / 2
    return np.array([np.hstack([first, total, second]), np.hstack([variance, variance, of_pairs])])


def _one_side(y: np.ndarray, k: int) -> np.ndarray:
    """The same for a design without second order; `y` is centred."""
    a, a_with_b, b = np.split(y, [1, 1 + k], axis=2)
    effect = a_with_b - a
    parts = np.hstack([np.sum(b * effect, axis=0), np.sum(effect**2, axis=0) / 2])
    return np.array([parts, np.broadcast_to(np.sum(a**2 + b**2, axis=0) / 2, parts.shape)])


def sobol_tables(
    y: np.ndarray, factors: Sequence[str], *, noise: float, drop_undefined: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """S1 and ST, S2, and S1 and ST over nested sizes, for one output of shape (blocks, runs)."""
    k = len(factors)
    pairs = list(combinations(factors, 2)) if y.shape[1] == 2 * k + 2 else []
    usable, note = screen(y, noise, drop_undefined)
    whole = np.isfinite(y).all(axis=1)
    if usable and not whole.all():
        note = Note((Reason.BLOCKS_DROPPED,), total=len(y), undefined=int((~whole).sum()))
    if usable and (whole.sum() < 16 or is_constant(y[:, [0, -1]][whole].ravel(), noise)):
        usable, note = False, Note((Reason.TOO_FEW_BLOCKS,))
    blank = np.full((2 * k + len(pairs), 1), np.nan)
    nested = sobol_indices(y[..., None], k, nested=5) if usable else []
    final = nested[-1] if nested else Indices(0, blank, blank, blank)
    if usable and np.isnan(final.below).any():
        final, nested = Indices(0, blank, blank, blank), []
        note = Note((Reason.TOO_FEW_FOR_INTERVAL,))

    first = pd.DataFrame({"parameter": factors, **with_intervals(final, k), "note": note})
    second = pd.DataFrame(pairs, columns=["parameter", "partner"]).assign(
        **_interval("S2", final, slice(2 * k, None)), note=note
    )
    history = pd.DataFrame(
        [
            (method, size.blocks, name, size.estimate[row, 0], size.above[row, 0])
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
    estimate, below, above = (
        x[rows].T.ravel() for x in (indices.estimate, indices.below, indices.above)
    )
    return {name: estimate, f"{name}_low": estimate - below, f"{name}_high": estimate + above}
