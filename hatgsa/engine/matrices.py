"""Small dense matrices by the thousand, of shape (rows, columns, runs).

LAPACK takes them one at a time, which would cost several times more than the integration.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from hatgsa.engine.lanes import LANES, VECTOR, Code, Memory, Value
from hatgsa.engine.native import Kernel, load_kernel

_EXACT = 56  # squarings after which the bound on a spectral radius is the radius, to rounding
_TILE = 4  # entries of a product summed side by side


def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """matrix⁻¹ · right, by Gaussian elimination with row exchanges. Not finite if singular."""
    n, columns, runs = right.shape
    out = np.empty((n, columns, max(runs, LANES)))
    arguments = (_padded(matrix), _padded(right), out, out.shape[2], n, columns)
    _kernel("solve")(*arguments, extra_cells=n * (n + columns))
    return out[..., :runs]


def spectral_radius(matrix: np.ndarray, squarings: int = _EXACT) -> np.ndarray:
    """‖M^k‖^(1/k) for k = 2^squarings: never below the spectral radius, and tending to it.

    For a non-negative matrix nothing cancels, so the default gives full precision.
    """
    n, _, runs = matrix.shape
    out = np.empty(max(runs, LANES))
    cells = 2 * (n + 1) * (n + _TILE) + squarings + 1
    _kernel("radius")(_padded(matrix), out, len(out), n, squarings, extra_cells=cells)
    return out[:runs]


def surely_stable(matrix: np.ndarray) -> np.ndarray:
    """Where every eigenvalue is shown to have a negative real part. False means not known.

    The Cayley transform maps the left half plane to the unit disc, and a matrix with a power of
    norm below 1 has all its eigenvalues in that disc.
    """
    n = len(matrix)
    diagonal = np.abs(matrix[range(n), range(n)])
    largest = diagonal.max(axis=0)
    shift = np.sqrt(largest * np.maximum(diagonal.min(axis=0), 1e-6 * largest))
    identity = np.eye(n)[:, :, None]
    shifted = matrix * (-0.5 / shift)
    shifted[range(n), range(n)] += 0.5
    cayley = solve(shifted, np.broadcast_to(identity, matrix.shape))
    cayley[range(n), range(n)] -= 1
    stable = np.zeros(matrix.shape[2], dtype=bool)
    for squarings in (7, 12, 28):
        if not stable.all():
            rest = np.compress(~stable, cayley, axis=2) if stable.any() else cayley
            stable[~stable] = spectral_radius(rest, squarings) < 1 - 2.0**-squarings
    return stable


def _padded(array: np.ndarray) -> np.ndarray:
    if array.shape[2] < LANES:
        array = (
            array[:, :, np.arange(LANES) % array.shape[2]]
            if array.shape[2]
            else np.ones((*array.shape[:2], LANES))
        )
    return np.ascontiguousarray(array, dtype=float)


@cache
def _kernel(name: str) -> Kernel:
    return load_kernel(name, _write_solve if name == "solve" else _write_radius)


@contextmanager
def _each_group_of_runs(code: Code) -> Iterator[Value]:
    """The last group overlaps the one before, so that it is full."""
    runs = code.argument["runs"]
    with code.count(0, runs, LANES) as first:
        yield first.at_most(runs - LANES)


def _entry(code: Code, name: str, index: Value | int, first: Value) -> Memory:
    return code.array(name).part(code.argument["runs"] * index + first, kind=VECTOR)


def _write_solve() -> Code:
    code = Code(("matrix", "right", "out", "runs", "n", "columns"))
    n, columns, a = code.argument["n"], code.argument["columns"], code.work
    width = n + columns
    with _each_group_of_runs(code) as first:
        with code.count(0, n) as i:
            with code.count(0, n) as j:
                a[i * width + j] = _entry(code, "matrix", i * n + j, first)[0]
            with code.count(0, columns) as j:
                a[i * width + n + j] = _entry(code, "right", i * columns + j, first)[0]
        with code.count(0, n) as k:
            top = a.part(k * width)
            with code.count(k + 1, n) as i:
                row = a.part(i * width)
                swap = abs(row[k]) > abs(top[k])
                with code.when(swap.any()), code.count(k, width) as j:
                    top[j], row[j] = swap.select(row[j], top[j]), swap.select(top[j], row[j])
            inverse = 1 / top[k]
            with code.count(k + 1, width) as j:
                top[j] = top[j] * inverse
            with code.count(k + 1, n) as i:
                _subtract_row(code, a.part(i * width), top, k, k + 1, width)
        with code.count(0, n) as back:
            k = n - 1 - back
            with code.count(0, k) as i:
                _subtract_row(code, a.part(i * width), a.part(k * width), k, n, width)
            with code.count(0, columns) as j:
                _entry(code, "out", k * columns + j, first)[0] = a[k * width + n + j]
    return code


def _subtract_row(
    code: Code, row: Memory, pivot: Memory, k: Value, start: Value, stop: Value
) -> None:
    factor = row[k]
    zero = factor.equals(0)
    with code.when((~zero).any()), code.count(start, stop) as j:
        row[j] = zero.select(row[j], row[j] - factor * pivot[j])


def _write_radius() -> Code:
    code = Code(("matrix", "out", "runs", "n", "squarings"))
    n, squarings = code.argument["n"], code.argument["squarings"]
    sums = code.reserve(_TILE)
    width = n + _TILE
    power = code.work.part(_TILE)
    scaled = power.part((n + 1) * width)  # its spare columns stay 0
    norms = scaled.part((n + 1) * width)
    with _each_group_of_runs(code) as first:
        with code.count(0, n) as i, code.count(0, n) as j:
            power[i * width + j] = _entry(code, "matrix", i * n + j, first)[0]
        with code.count(0, squarings + 1) as level:
            sums[0] = 0
            with code.count(0, n) as i, code.count(0, n) as j:
                sums[0] = sums[0] + abs(power[i * width + j])
            norms[level] = norm = sums[0]
            scale = norm.equals(0).select(0, 1 / norm)
            with code.when(level < squarings):
                with code.count(0, n) as i, code.count(0, n) as j:
                    scaled[i * width + j] = power[i * width + j] * scale
                with code.count(0, n) as i, code.count(0, n, _TILE) as j:
                    sums.write([0] * _TILE)
                    with code.count(0, n) as k:
                        left, row = scaled[i * width + k], scaled.part(k * width + j)
                        sums.write([sums[c] + left * row[c] for c in range(_TILE)])
                    power.part(i * width + j).write(list(sums))
        sums[0] = 1
        with code.count(0, squarings + 1) as back:
            sums[0] = norms[squarings - back] * sums[0].apply("sqrt")
        _entry(code, "out", 0, first)[0] = sums[0]
    return code
