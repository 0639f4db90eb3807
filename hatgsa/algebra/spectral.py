"""The spectral radius of a matrix of parameters, and the eigenvectors that give its derivatives.

Each function takes the n² entries row by row, as scalars or as arrays with one entry for each run.
For a simple dominant eigenvalue with left and right eigenvectors u and v, scaled so that u·v = 1,
the derivative by entry (i, j) is u[i]·v[j].
"""

import math
from collections.abc import Collection
from itertools import product
from typing import Any

import numpy as np

from hatgsa.algebra.levels import stem
from hatgsa.errors import Mistake, shorten

# Eigenvalues that agree to this relative tolerance count as equal. It is empirical, and allows for
# a double eigenvalue being computed only to the square root of the machine epsilon.
_EQUAL = 1e-7


def entries_of(matrix: str, declared: Collection[str]) -> list[str]:
    """Return the names of a square matrix's entries, row by row, or raise Mistake.

    The levels are sorted, since reordering the rows and columns alike leaves the eigenvalues alone.
    """
    names = {name for name in declared if stem(name) == matrix}
    levels = sorted({name.removeprefix(f"{matrix}[").partition(",")[0] for name in names})
    is_square = len(levels) ** 2 == len(names) > 0
    entries = [f"{matrix}[{i},{j}]" for i, j in product(levels, repeat=2)] if is_square else []
    if not entries or names != set(entries):
        hint = "give it one name with the same stratum twice, such as M for M[age, age]"
        raise Mistake(
            f"spectral_radius needs a square matrix, and '{shorten(matrix)}' is not", hint
        )
    return entries


def _matrices(entries: tuple[Any, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrices, of shape (..., n, n), and which were finite. The others are zeroed."""
    n = math.isqrt(len(entries))
    is_shared = all(np.ndim(x) == 0 for x in entries)
    flat = np.array(entries) if is_shared else np.stack(np.broadcast_arrays(*entries), axis=-1)
    finite = np.isfinite(flat).all(axis=-1)
    return np.where(finite[..., None], flat, 0.0).reshape(*flat.shape[:-1], n, n), finite


def spectral_radius(*entries: Any) -> Any:
    """Return the largest modulus of the eigenvalues."""
    matrices, finite = _matrices(entries)
    return np.where(finite, np.abs(np.linalg.eigvals(matrices)).max(axis=-1), np.nan)[()]


def _perron_vector(matrices: np.ndarray) -> np.ndarray:
    """Return the unit eigenvector of the eigenvalue that equals the spectral radius.

    It is NaN unless there is exactly one such eigenvalue, as an irreducible matrix with no negative
    entry has (Perron–Frobenius).
    """
    values, vectors = np.linalg.eig(matrices)
    radius = np.abs(values).max(axis=-1, keepdims=True)
    is_radius = np.abs(values - radius) <= _EQUAL * radius
    vector = (vectors * is_radius[..., None, :]).sum(axis=-1).real
    return np.where(is_radius.sum(axis=-1, keepdims=True) == 1, vector, np.nan)


def right_eigenvector(index: Any, *entries: Any) -> Any:
    """Return one component of v."""
    matrices, finite = _matrices(entries)
    return np.where(finite, _perron_vector(matrices)[..., int(index)], np.nan)[()]


def left_eigenvector(index: Any, *entries: Any) -> Any:
    """Return one component of u."""
    matrices, finite = _matrices(entries)
    left = _perron_vector(np.swapaxes(matrices, -1, -2))
    scale = (left * _perron_vector(matrices)).sum(axis=-1)
    return np.where(finite, left[..., int(index)] / scale, np.nan)[()]
