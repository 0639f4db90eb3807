"""Sobol indices, with intervals from the spread between independent scrambles of the design.

With second order, the estimators are those of Azzini, Mara and Rosati (2021), which also use the
runs of B with a factor from A. Without it, they are those of Saltelli et al. (2010) for S1 and
Jansen (1999) for ST. Each estimator is a ratio of sums over blocks. The sums for each scramble
therefore give the jackknife, and the partial sums give the smaller nested designs.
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

# These are empirical choices.
_MAX_VALUES_AT_ONCE = 2**22  # This bounds the memory used for sums.
_MIN_COMPLETE_BLOCKS = 16
_NESTED_SIZES, _MIN_NESTED_BLOCKS = 5, 32  # These set the sizes in the table of convergence.
_VARIANCE_RTOL = 1e-12  # If leaving out one scramble leaves less variance, there is no interval.


@dataclass(frozen=True)
class Indices:
    """The indices from the first `blocks` blocks of a design.

    Each array has shape (indices, outputs). The rows are S1 for each factor, ST for each factor,
    and S2 for each pair. The 95% interval runs from `estimate - below` to `estimate + above`.
    """

    blocks: int
    estimate: np.ndarray
    below: np.ndarray
    above: np.ndarray


def sobol_indices(y: np.ndarray, factors: int, nested: int = 1) -> list[Indices]:
    """Estimate the indices at up to `nested` sizes, which double until they reach the whole design.

    `y` has shape (blocks, runs in a block, outputs), in the layout of `sampling.designs.Saltelli`.
    A block with an undefined run is left out.
    """
    blocks, width, outputs = y.shape
    sizes = [
        blocks >> k for k in reversed(range(nested)) if k == 0 or blocks >> k >= _MIN_NESTED_BLOCKS
    ]
    complete = np.isfinite(y).all(axis=1, keepdims=True)
    y = rescaled(np.where(complete, y, 0), axis=(0, 1))[0]
    y -= complete * (y.sum(axis=(0, 1)) / np.maximum(width * complete.sum(axis=(0, 1)), 1))
    sums_of = _azzini_sums if width == 2 * factors + 2 else _saltelli_jansen_sums
    step, sums, results = (
        SCRAMBLES * max(1, _MAX_VALUES_AT_ONCE // y[:SCRAMBLES].size),
        np.zeros(1),
        [],
    )
    for start, stop in pairwise([0, *sizes]):
        for first in range(start, stop, step):
            slab = y[first : min(first + step, stop)].reshape(-1, SCRAMBLES, width, outputs)
            sums = sums + sums_of(slab, factors)
        total = sums.sum(axis=1, keepdims=True)
        numerators, variances = np.concatenate([total, total - sums], axis=1)
        indices = numerators / np.where(
            variances > _VARIANCE_RTOL * variances[0], variances, np.nan
        )
        above = (below := half_width(indices[1:])).copy()
        totals = slice(factors, 2 * factors)
        above[totals] = np.hypot(below[totals], unseen_jumps(y[:stop], factors))
        results.append(Indices(stop, indices[0], below, above))
    return results


def _azzini_sums(y: np.ndarray, k: int) -> np.ndarray:
    """Return numerators and denominators, with shape (2, scrambles, indices, outputs).

    `y` has shape (points, scrambles, runs in a block, outputs), for k factors with second order. A
    factor's effect at A times its effect at B has the mean 2·V_i. One factor's effect at B times
    another's at A has the mean -V_ij, and is exactly 0 if either factor has no effect.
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


def _saltelli_jansen_sums(y: np.ndarray, k: int) -> np.ndarray:
    """Return sums like `_azzini_sums` for a design without second order. `y` must be centred."""
    a, a_with_b, b = np.split(y, [1, 1 + k], axis=2)
    effect = a_with_b - a
    numerators = np.hstack([np.sum(b * effect, axis=0), np.sum(effect**2, axis=0) / 2])
    return np.array(
        [numerators, np.broadcast_to(np.sum(a**2 + b**2, axis=0) / 2, numerators.shape)]
    )


def sobol_tables(
    y: np.ndarray, factors: Sequence[str], *, error: float, drop_undefined: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return three tables: S1 and ST by factor, S2 by pair, and S1 and ST over nested sizes.

    `y` is one output, with shape (blocks, runs in a block). It counts as constant if its numerical
    `error` explains its range.
    """
    k = len(factors)
    pairs = list(combinations(factors, 2)) if y.shape[1] == 2 * k + 2 else []
    usable, note = screen(y, error, drop_undefined)
    complete = np.isfinite(y).all(axis=1)
    if usable and not complete.all():
        note = Note((Reason.BLOCKS_DROPPED,), total=len(y), undefined=int((~complete).sum()))
    if usable and (
        complete.sum() < _MIN_COMPLETE_BLOCKS or is_constant(y[:, [0, -1]][complete].ravel(), error)
    ):
        usable, note = False, Note((Reason.TOO_FEW_BLOCKS,))
    blank = np.full((2 * k + len(pairs), 1), np.nan)
    nested = sobol_indices(y[..., None], k, nested=_NESTED_SIZES) if usable else []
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
    """Return the columns for S1 and ST, with rows by output and then by factor."""
    columns = _interval("S1", indices, slice(factors))
    columns |= _interval("ST", indices, slice(factors, 2 * factors))
    return columns | {"ST_low": np.maximum(columns["ST_low"], 0)}


def _interval(name: str, indices: Indices, rows: slice) -> dict[str, np.ndarray]:
    estimate, below, above = (
        x[rows].T.ravel() for x in (indices.estimate, indices.below, indices.above)
    )
    return {name: estimate, f"{name}_low": estimate - below, f"{name}_high": estimate + above}
