"""Small dense matrices by the thousand, of shape (rows, columns, runs).

LAPACK takes them one at a time, which would cost several times more than the integration.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import product

import numpy as np

from hatgsa.compiler.code import Code, Memory
from hatgsa.compiler.lanes import LANES, VECTOR, Value, add_up
from hatgsa.compiler.native import Kernel, load_kernel

_EXACT = 56  # squarings after which ‖M^k‖^(1/k) is the spectral radius, to rounding
_BALANCINGS = 4  # of a matrix with very unequal entries, before LAPACK is asked
_ROWS, _COLUMNS = 3, 3  # of the entries of a product that are summed side by side, in registers


def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """matrix⁻¹ · right, by Gaussian elimination with row exchanges. Not finite if singular."""
    return call(_kernel(_write_solve, *right.shape[:2]), right.shape, matrix, right)


def spectral_radius(matrix: np.ndarray) -> np.ndarray:
    """Of non-negative matrices, by Gelfand's formula. Nothing cancels, so it is exact."""
    kernel = _kernel(_write_radius, len(matrix))
    radius = call(kernel, matrix.shape[2:], matrix)
    runs, even = np.arange(len(radius)), matrix
    for _ in range(_BALANCINGS):
        if not len(left := _underflowing(even, radius[runs])):
            return radius
        runs, even = runs[left], even[..., left]
        rows, columns = (even.max(axis=axis) for axis in (1, 0))
        # A similarity by powers of 2 rounds nothing, and this one cannot overflow.
        powers = (np.frexp(rows)[1] - np.frexp(columns)[1]) // 2
        even = np.ldexp(even, powers - powers[:, None])
        radius[runs] = call(kernel, runs.shape, even)
    left = _underflowing(even, radius[runs])
    radius[runs[left]] = np.abs(np.linalg.eigvals(np.moveaxis(even[..., left], 2, 0))).max(axis=1)
    return radius


def _underflowing(matrix: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The runs whose entries are so unequal that their products may have been lost."""
    largest = matrix.max(axis=(0, 1))
    runs = np.flatnonzero(~(radius > 1e-30 * largest) & np.isfinite(largest))
    some = matrix[..., runs]
    return runs[((some > 0) & (some < 1e-30 * largest[runs])).any(axis=(0, 1))]


def call(kernel: Kernel, shape: tuple[int, ...], *arrays: np.ndarray) -> np.ndarray:
    """What a kernel that takes `each_group_of_runs` puts out, which has that shape."""
    runs = shape[-1]
    out = np.empty((*shape[:-1], max(runs, LANES)))
    if runs:
        full = arrays if runs >= LANES else (x[..., np.arange(LANES) % runs] for x in arrays)
        kernel(*map(np.ascontiguousarray, full), out, out.shape[-1])
    return out[..., :runs]


@cache
def _kernel(write: Callable[..., Code], *sizes: int) -> Kernel:
    return load_kernel((write.__name__, sizes), lambda: write(*sizes))


@contextmanager
def each_group_of_runs(code: Code) -> Iterator[Callable[[str, Value | int], Memory]]:
    """Yields a way to reach an argument's entries. The last group overlaps the one before."""
    runs = code.argument["runs"]
    with code.count(0, runs, LANES) as start:
        first = start.at_most(runs - LANES)
        yield lambda name, index: code.array(name).part(runs * index + first, kind=VECTOR)


def _write_solve(n: int, columns: int) -> Code:
    code, width = Code(("matrix", "right", "out", "runs")), n + columns
    a = code.reserve(n * width)
    with each_group_of_runs(code) as entry:
        with code.count(0, n) as i:
            for j in code.indices(n):
                a[i * width + j] = entry("matrix", i * n + j)[0]
            for j in code.indices(columns):
                a[i * width + n + j] = entry("right", i * columns + j)[0]
        _eliminate(code, a, n, width)
        with code.count(0, n) as i:
            for j in code.indices(columns):
                entry("out", i * columns + j)[0] = a[i * width + n + j]
    return code


def _eliminate(code: Code, a: Memory, n: int, width: int) -> None:
    """Solve in place: the columns beyond the first n become the solutions."""

    def subtract(i: Value, k: Value, start: Value | int) -> None:
        row, pivot = a.part(i * width), a.part(k * width)
        factor = row[k]
        zero = factor.equals(0)
        with code.when((~zero).any()), code.count(start, width) as j:
            row[j] = zero.select(row[j], row[j] - factor * pivot[j])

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
            subtract(i, k, k + 1)
    with code.count(0, n) as back, code.count(0, n - 1 - back) as i:
        subtract(i, n - 1 - back, n)


class Squaring:
    """A matrix that is squared again and again, and the sum of its entries' sizes."""

    def __init__(self, code: Code, n: int) -> None:
        self.code, self.n, self.rows, self.columns = code, n, min(n, _ROWS), min(n, _COLUMNS)
        self.width = -(-n // self.columns) * self.columns  # spare rows and columns stay 0
        self.power, self.copy = (code.reserve((n + self.rows) * self.width) for _ in range(2))
        self.norm = code.reserve(1)

    def row(self, i: Value) -> Memory:
        return self.power.part(i * self.width, self.n)

    def load(self, entry: Callable[[Value, int], Value]) -> None:
        self.norm[0] = 0
        with self.code.count(0, self.n) as i:
            for j in self.code.indices(self.n):
                self.power[i * self.width + j] = value = entry(i, j)
                self.norm[0] += abs(value)

    def square(self, scale: Value | float) -> None:
        code, n, width = self.code, self.n, self.width
        with code.count(0, n) as i:
            for j in code.indices(n):
                self.copy[i * width + j] = self.power[i * width + j] * scale
        self.norm[0] = 0
        with code.count(0, n, self.columns) as j, code.count(0, n, self.rows) as i:
            rows, block = self.copy.part(i * width), self.copy.part(j)
            places = list(product(range(self.rows), range(self.columns)))

            def add_term(k: Value, sums: Sequence[Value]) -> list[Value]:
                lefts, rights = rows.part(k), block.part(k * width)
                pairs = zip(places, sums, strict=True)
                return [lefts[r * width] * rights[c] + before for (r, c), before in pairs]

            sums = code.fold((0, n, 1), [code.number(0)] * len(places), add_term)
            corner = self.power.part(i * width + j)
            for (r, c), entry in zip(places, sums, strict=True):
                corner[r * width + c] = entry
            self.norm[0] += add_up(map(abs, sums))

    def change(self, share: Value) -> Value:
        """At most 0 if the last squaring only scaled the matrix, to that share of each entry."""
        norm, worst = self.norm[0], self.code.reserve(1)
        worst[0] = 0
        with self.code.count(0, self.n * self.width) as i:
            expected = self.copy[i] * norm
            worst[0] = worst[0].at_least(abs(self.power[i] - expected) - share * expected)
        return worst[0]


def _write_radius(n: int) -> Code:
    """If M² is c·M to within a share s in each entry, the radius of M is c to within s.

    Each squaring halves what that share means for the radius that was asked for.
    """
    code = Code(("matrix", "out", "runs"))
    matrix, norms = Squaring(code, n), code.reserve(_EXACT)
    radius, levels, share = (code.reserve(1) for _ in range(3))
    with each_group_of_runs(code) as entry:
        matrix.load(lambda i, j: entry("matrix", i * n + j)[0])
        levels[0], share[0] = _EXACT, 2e-16
        with code.count(0, _EXACT) as level, code.when((going := levels[0].equals(_EXACT)).any()):
            norms[level] = norm = matrix.norm[0]
            matrix.square(norm.equals(0).select(0, 1 / norm))
            settled = going & (matrix.change(share[0]) <= 0)
            levels[0] = settled.select(code.spread(level), levels[0])
            radius[0], share[0] = going.select(matrix.norm[0], radius[0]), 2 * share[0]
        radius[0] = radius[0] * radius[0]
        with code.count(0, _EXACT) as back:
            used = code.spread(level := _EXACT - 1 - back) <= levels[0]
            with code.when(used.any()):
                radius[0] = used.select(norms[level] * radius[0].apply("sqrt"), radius[0])
        entry("out", 0)[0] = radius[0]
    return code
