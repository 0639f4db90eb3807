"""Batched linear algebra on thousands of small dense matrices, of shape (rows, columns, runs).

LAPACK takes them one at a time, which would cost several times more than the integration. Here
each lane works on its own matrix.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import product

import numpy as np

from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import LANES, VECTOR, Value, add_up
from hatgsa.compiler.memory import Memory
from hatgsa.compiler.native import Kernel, load_kernel

# After this many squarings, ‖M^k‖^(1/k) is the spectral radius to about rounding, as k = 2⁵⁶ is a
# few bits beyond the 53 of a double.
_MOST_SQUARINGS = 56
_RADIUS_TOLERANCE = 2e-16  # This is about the machine epsilon of a double.

# The rest of the constants are empirical.
# If the radius and an entry are both below this fraction of the largest entry, products may have
# underflowed. The matrix is then balanced up to _MOST_BALANCINGS times, and at last goes to LAPACK.
_BADLY_SCALED, _MOST_BALANCINGS = 1e-30, 4
_BLOCK_ROWS, _BLOCK_COLUMNS = 3, 3  # A product is summed in registers, in blocks of this size.


def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return matrix⁻¹·right, by Gaussian elimination with partial pivoting.

    `matrix` has the shape (n, n, runs), and `right` and the result have the shape (n, k, runs).
    The result is not finite where the matrix is singular.
    """
    return call(_kernel(_write_solve, *right.shape[:2]), right.shape, matrix, right)


def spectral_radius(matrix: np.ndarray) -> np.ndarray:
    """Return the spectral radii, of shape (runs,), of non-negative matrices of shape (n, n, runs).

    The method is Gelfand's formula, ρ = lim ‖M^k‖^(1/k), by repeated squaring. No terms cancel, so
    the result is accurate to rounding.
    """
    kernel = _kernel(_write_radius, len(matrix))
    radius = call(kernel, matrix.shape[2:], matrix)
    runs, balanced = np.arange(len(radius)), matrix
    for _ in range(_MOST_BALANCINGS):
        if not len(suspect := _badly_scaled(balanced, radius[runs])):
            return radius
        runs, balanced = runs[suspect], balanced[..., suspect]
        row_maxima, column_maxima = balanced.max(axis=1), balanced.max(axis=0)
        # A diagonal similarity by powers of 2 rounds nothing, and this one cannot overflow.
        exponents = (np.frexp(row_maxima)[1] - np.frexp(column_maxima)[1]) // 2
        balanced = np.ldexp(balanced, exponents - exponents[:, None])
        radius[runs] = call(kernel, runs.shape, balanced)
    suspect = _badly_scaled(balanced, radius[runs])
    eigenvalues = np.linalg.eigvals(np.moveaxis(balanced[..., suspect], 2, 0))
    radius[runs[suspect]] = np.abs(eigenvalues).max(axis=1)
    return radius


def _badly_scaled(matrix: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Return the indices of the runs whose entries are so unequal that products may underflow."""
    largest = matrix.max(axis=(0, 1))
    runs = np.flatnonzero(~(radius > _BADLY_SCALED * largest) & np.isfinite(largest))
    entries = matrix[..., runs]
    return runs[((entries > 0) & (entries < _BADLY_SCALED * largest[runs])).any(axis=(0, 1))]


def call(kernel: Kernel, shape: tuple[int, ...], *arrays: np.ndarray) -> np.ndarray:
    """Call a kernel that uses `each_vector_of_runs`, and return its output, which has that shape.

    The kernel's arguments must be the arrays, then `out` and `runs`. The last axis of every array
    is the runs. If they are fewer than LANES, they are repeated to fill one vector.
    """
    runs = shape[-1]
    out = np.empty((*shape[:-1], max(runs, LANES)))
    if runs:
        padded = arrays if runs >= LANES else (x[..., np.arange(LANES) % runs] for x in arrays)
        kernel(*map(np.ascontiguousarray, padded), out, out.shape[-1])
    return out[..., :runs]


@cache
def _kernel(write: Callable[..., Code], *sizes: int) -> Kernel:
    return load_kernel((write.__name__, sizes), lambda: write(*sizes))


@contextmanager
def each_vector_of_runs(code: Code) -> Iterator[Callable[[str, Value | int], Memory]]:
    """Emit a loop over the runs, LANES at a time. The last vector may overlap the one before it.

    This yields a function `entry`. For an argument of shape (rows, runs), `entry(name, row)[0]` is
    that row's vector for the present runs.
    """
    runs = code.argument["runs"]
    with code.for_range(0, runs, LANES) as start:
        first = start.at_most(runs - LANES)
        yield lambda name, row: code.array(name).view(runs * row + first, kind=VECTOR)


def _write_solve(n: int, columns: int) -> Code:
    code, width = Code(("matrix", "right", "out", "runs")), n + columns
    augmented = code.allocate(n * width)
    with each_vector_of_runs(code) as entry:
        with code.for_range(0, n) as i:
            for j in code.indices(n):
                augmented[i * width + j] = entry("matrix", i * n + j)[0]
            for j in code.indices(columns):
                augmented[i * width + n + j] = entry("right", i * columns + j)[0]
        _eliminate(code, augmented, n, width)
        with code.for_range(0, n) as i:
            for j in code.indices(columns):
                entry("out", i * columns + j)[0] = augmented[i * width + n + j]
    return code


def _eliminate(code: Code, augmented: Memory, n: int, width: int) -> None:
    """Reduce a matrix of shape (n, width), so that its columns after the first n are solutions."""

    def subtract_row(i: Value, k: Value, first_column: Value | int) -> None:
        row, pivot_row = augmented.view(i * width), augmented.view(k * width)
        factor = row[k]
        zero = factor.equals(0)
        with code.if_then((~zero).any()), code.for_range(first_column, width) as j:
            row[j] = zero.select(row[j], row[j] - factor * pivot_row[j])

    with code.for_range(0, n) as k:
        top = augmented.view(k * width)
        with code.for_range(k + 1, n) as i:  # Each lane moves its own largest entry to the top.
            row = augmented.view(i * width)
            swap = abs(row[k]) > abs(top[k])
            with code.if_then(swap.any()), code.for_range(k, width) as j:
                top[j], row[j] = swap.select(row[j], top[j]), swap.select(top[j], row[j])
        reciprocal = 1 / top[k]
        with code.for_range(k + 1, width) as j:
            top[j] = top[j] * reciprocal
        with code.for_range(k + 1, n) as i:
            subtract_row(i, k, k + 1)
    with code.for_range(0, n) as from_last, code.for_range(0, n - 1 - from_last) as i:
        subtract_row(i, n - 1 - from_last, n)


class MatrixPower:
    """An n × n matrix in a kernel's workspace, which is raised to a power by repeated squaring.

    Attributes:
        entries: The matrix, with entry (i, j) at i·width + j. It is padded with zeros to whole
            blocks, and has _BLOCK_ROWS spare rows if n is at least that.
        norm: One vector, which holds the sum of the absolute entries after `load` or `square`.
    """

    def __init__(self, code: Code, n: int) -> None:
        self.code, self.n = code, n
        self._block_rows, self._block_columns = min(n, _BLOCK_ROWS), min(n, _BLOCK_COLUMNS)
        self.width = -(-n // self._block_columns) * self._block_columns
        size = (n + self._block_rows) * self.width
        self.entries, self._previous = code.allocate(size), code.allocate(size)
        self.norm = code.allocate(1)

    def row(self, i: Value) -> Memory:
        """Return row i, as an array of length n."""
        return self.entries.view(i * self.width, self.n)

    def load(self, entry: Callable[[Value, int], Value]) -> None:
        """Set every entry to `entry(i, j)`."""
        self.norm[0] = 0
        with self.code.for_range(0, self.n) as i:
            for j in self.code.indices(self.n):
                self.entries[i * self.width + j] = value = entry(i, j)
                self.norm[0] += abs(value)

    def square(self, scale: Value | float) -> None:
        """Replace the matrix M by (scale·M)²."""
        code, n, width = self.code, self.n, self.width
        with code.for_range(0, n) as i:
            for j in code.indices(n):
                self._previous[i * width + j] = self.entries[i * width + j] * scale
        self.norm[0] = 0
        with (
            code.for_range(0, n, self._block_columns) as j,
            code.for_range(0, n, self._block_rows) as i,
        ):
            rows, columns = self._previous.view(i * width), self._previous.view(j)
            block = list(product(range(self._block_rows), range(self._block_columns)))

            def add_term(k: Value, sums: Sequence[Value]) -> list[Value]:
                left, right = rows.view(k), columns.view(k * width)
                pairs = zip(block, sums, strict=True)
                return [left[r * width] * right[c] + partial for (r, c), partial in pairs]

            sums = code.fold((0, n, 1), [code.number(0)] * len(block), add_term)
            corner = self.entries.view(i * width + j)
            for (r, c), entry in zip(block, sums, strict=True):
                corner[r * width + c] = entry
            self.norm[0] += add_up(map(abs, sums))

    def is_converged(self, tolerance: Value) -> Value:
        """Return the lanes in which the last squaring only multiplied the matrix by `norm`.

        The tolerance is relative, and applies to each entry.
        """
        norm, excess = self.norm[0], self.code.allocate(1)
        excess[0] = 0
        with self.code.for_range(0, self.n * self.width) as i:
            expected = self._previous[i] * norm
            excess[0] = excess[0].at_least(abs(self.entries[i] - expected) - tolerance * expected)
        return excess[0] <= 0


def _write_radius(n: int) -> Code:
    """Emit the kernel for the spectral radius ρ.

    With M_0 = M and M_(k+1) = (M_k/‖M_k‖)², the radii satisfy ρ(M_k) = ‖M_k‖·√ρ(M_(k+1)). If a
    non-negative matrix has M² = c·M to within a relative error s in each entry, its radius is c to
    within s. Each square root halves that error, so the tolerance doubles with each squaring.
    """
    code = Code(("matrix", "out", "runs"))
    matrix, norms = MatrixPower(code, n), code.allocate(_MOST_SQUARINGS)
    radius, last_level, tolerance = (code.allocate(1) for _ in range(3))
    with each_vector_of_runs(code) as entry:
        matrix.load(lambda i, j: entry("matrix", i * n + j)[0])
        last_level[0], tolerance[0] = _MOST_SQUARINGS, _RADIUS_TOLERANCE
        with code.for_range(0, _MOST_SQUARINGS) as level:
            active = last_level[0].equals(_MOST_SQUARINGS)
            with code.if_then(active.any()):
                norms[level] = norm = matrix.norm[0]
                matrix.square(norm.equals(0).select(0, 1 / norm))
                converged = active & matrix.is_converged(tolerance[0])
                last_level[0] = converged.select(code.broadcast(level), last_level[0])
                radius[0], tolerance[0] = active.select(matrix.norm[0], radius[0]), 2 * tolerance[0]
        radius[0] = radius[0] * radius[0]
        with code.for_range(0, _MOST_SQUARINGS) as from_last:
            level = _MOST_SQUARINGS - 1 - from_last
            used = code.broadcast(level) <= last_level[0]
            with code.if_then(used.any()):
                radius[0] = used.select(norms[level] * radius[0].apply("sqrt"), radius[0])
        entry("out", 0)[0] = radius[0]
    return code
