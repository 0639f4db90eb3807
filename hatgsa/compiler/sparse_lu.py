"""Sparse LU factorisation with static pivoting: the pivots are chosen once, from the pattern alone.

A Rosenbrock method's matrix is I/(γh) − J, whose diagonal dominates when the step is short. A poor
pivot therefore costs only a rejected step, and all lanes can share one order of diagonal pivots.

The three numerical classes trade speed against the time to compile. All keep L (without its unit
diagonal) and U in place of the matrix, with the reciprocal of each pivot on the diagonal.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from operator import xor
from typing import Any, NamedTuple

import numpy as np

from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import Value, add_up
from hatgsa.compiler.lazy_vector import LazyVector

Entry = tuple[int, int]  # The row and the column of an entry of the matrix.

# These three are empirical, and let the processor overlap the operations of a solve.
# A pivot's cost rises by this much for each earlier pivot in its longest chain of dependence.
_CHAIN_PENALTY = 1.5
# In a row with more entries than the first number, the products go into several partial sums.
_LONG_ROW, _PARTIAL_SUMS = 8, 3


class Row(NamedTuple):
    """A row of the factors: its index, and its columns in L and in U, each in pivot order."""

    pivot: int
    lower: list[int]
    upper: list[int]


class SymbolicLU:
    """The order of pivots and the fill-in, for a size × size matrix with a full diagonal.

    The order follows Markowitz's rule: the next pivot has the least (r − 1)(c − 1), where r and c
    count the entries left in its row and column. A penalty keeps chains of dependence short.

    Attributes:
        rows: The rows of the factors, in pivot order.
        entries: The non-zero entries of the factors, row after row.
        operations: The number of multiply-adds in one factorisation.
    """

    def __init__(self, size: int, pattern: Iterable[Entry]) -> None:
        filled = np.eye(size, dtype=bool)
        for entry in pattern:
            filled[entry] = True
        remaining = np.ones(size, dtype=bool)
        order, self.operations = np.zeros(size, dtype=int), 0
        column_counts, row_counts = filled.sum(axis=0), filled.sum(axis=1)
        chain_lengths = np.zeros(size)
        for turn in range(size):
            cost = (column_counts - 1) * (row_counts - 1) + _CHAIN_PENALTY * chain_lengths
            order[turn] = pivot = int(np.argmin(np.where(remaining, cost, np.inf)))
            remaining[pivot] = False
            rows = np.flatnonzero(filled[:, pivot] & remaining)
            columns = np.flatnonzero(filled[pivot] & remaining)
            later = np.r_[rows, columns]
            chain_lengths[later] = np.maximum(chain_lengths[later], chain_lengths[pivot] + 1)
            fill_in = ~filled[np.ix_(rows, columns)]
            filled[np.ix_(rows, columns)] = True
            column_counts[columns] += fill_in.sum(axis=0) - 1
            row_counts[rows] += fill_in.sum(axis=1) - 1
            self.operations += fill_in.size
        permuted = filled[np.ix_(order, order)]
        self.rows = [
            Row(k, order[:turn][row[:turn]].tolist(), order[turn + 1 :][row[turn + 1 :]].tolist())
            for turn, (k, row) in enumerate(zip(order.tolist(), permuted, strict=True))
        ]
        self.entries = [(k, j) for k, lower, upper in self.rows for j in (*lower, k, *upper)]


def _factor_row(a: Any, row: Row, upper_columns: Mapping[int, list[int]]) -> int:
    """Emit the elimination of one row of `a` in place, and return the number of operations.

    The row of U is divided by its pivot, so that later rows can use it without a division.
    """
    k, lower, upper = row
    values = {j: a[k, j] for j in (*lower, k, *upper)}
    for p in lower:
        for j in upper_columns[p]:
            values[j] = values[j] - values[p] * a[p, j]
        a[k, p] = values[p] * a[p, p]
    a[k, k] = reciprocal = 1 / values[k]
    for j in upper:
        a[k, j] = values[j] * reciprocal
    return len(values) + sum(len(upper_columns[p]) for p in lower)


def _substitute_row(a: Any, x: Any, k: int, columns: Sequence[int], backward: bool) -> int:
    """Emit row k of a forward or backward substitution, and return the number of operations."""
    value = x[k] * a[k, k] if backward else x[k]
    # The last column is the unknown that was computed last, so it stays out of the partial sums.
    early = columns[:-1] if len(columns) > _LONG_ROW else []
    for part in filter(None, (early[first::_PARTIAL_SUMS] for first in range(_PARTIAL_SUMS))):
        value = value - add_up(a[k, j] * x[j] for j in part)
    for j in columns[len(early) :]:
        value = value - a[k, j] * x[j]
    x[k] = value
    return 1 + len(columns)


def _factor_pieces(symbolic: SymbolicLU, a: Any) -> list[Callable[[], int]]:
    upper_columns = {row.pivot: row.upper for row in symbolic.rows}
    return [partial(_factor_row, a, row, upper_columns) for row in symbolic.rows]


def _solve_pieces(symbolic: SymbolicLU, a: Any, x: Any) -> list[Callable[[], int]]:
    substitute, rows = partial(_substitute_row, a, x), symbolic.rows
    return [
        *(partial(substitute, k, lower, backward=False) for k, lower, _ in rows if lower),
        *(partial(substitute, k, upper[::-1], backward=True) for k, _, upper in rows[::-1]),
    ]


class UnrolledLU:
    """LU factorisation as straight-line code on values in registers, for a small system."""

    def __init__(self, code: Code, symbolic: SymbolicLU) -> None:
        self.code, self.symbolic = code, symbolic

    def factor(self, matrix: Mapping[Entry, Value]) -> Value:
        """Factor the matrix, and return the mask of lanes in which its determinant is negative."""
        self.factors = dict.fromkeys(self.symbolic.entries, self.code.number(0)) | dict(matrix)
        for piece in _factor_pieces(self.symbolic, self.factors):
            piece()
        return reduce(xor, (self.factors[k, k] < 0 for k, _, _ in self.symbolic.rows))

    def solve(self, right: Sequence[Value]) -> list[Value]:
        """Return the solution for a right-hand side of n values, from the latest factors."""
        x = list(right)
        for piece in _solve_pieces(self.symbolic, self.factors, x):
            piece()
        return x


class LoopedLU:
    """LU factorisation as loops over compressed sparse rows, which compiles quickly at any size.

    The caller stores entry (i, j) in `matrix[position[i, j]]`, with 0 in the fill-in. Rows after
    the first `states` define auxiliary unknowns: 1 is added to their diagonal, and their right-hand
    side is 0. Here the rows of U are not divided by their pivots.
    """

    def __init__(self, code: Code, symbolic: SymbolicLU, states: int) -> None:
        self.code, self.symbolic = code, symbolic
        self.size, self.states = len(symbolic.rows), states
        self.matrix, self.x = code.allocate(len(symbolic.entries)), code.allocate(self.size)
        self.position = {entry: i for i, entry in enumerate(symbolic.entries)}
        self.diagonal = code.table([self.position[k, k] for k in range(self.size)])
        self._factor, self._solve = self._subroutines()

    def _subroutines(self) -> tuple[Callable[[], None], Callable[[], None]]:
        code, rows = self.code, self.symbolic.rows
        turn_of = {row.pivot: turn for turn, row in enumerate(rows)}
        starts = np.cumsum([0, *(len(row.lower) + 1 + len(row.upper) for row in rows)]).tolist()
        # `_start` and `_pivot` take a turn in the pivot order; `diagonal` and `_end` take a row.
        self._start, self._pivot = code.table(starts), code.table(list(turn_of))
        self._end = code.table([starts[turn_of[k] + 1] for k in range(self.size)])
        # The table has a spare entry, because `Code.sum` reads the first term of an empty sum.
        self._column = code.table([*(j for _, j in self.symbolic.entries), 0])
        return code.subroutine(self._write_factor), code.subroutine(self._write_solve)

    def factor(self, diagonal: LazyVector) -> Value:
        """Add to the diagonal, factor, and return the lanes with a negative determinant."""
        code = self.code
        with code.for_range(0, self.states) as i:
            self.matrix[self.diagonal(i)] += diagonal.at(i)
        with code.for_range(self.states, self.size) as i:
            self.matrix[self.diagonal(i)] += 1
        self._factor()

        def times_sign_of_pivot(i: Value, sign: Sequence[Value]) -> list[Value]:
            return [(self.matrix[self.diagonal(i)] < 0).select(-sign[0], sign[0])]

        (sign,) = code.fold((0, code.index(self.size), 1), [code.number(1)], times_sign_of_pivot)
        return sign < 0

    def solve(self, right: LazyVector) -> LazyVector:
        """Return the solution for one right-hand side. The next solve or factor overwrites it."""
        right.store(self.x.view(0, self.states))
        with self.code.for_range(self.states, self.size) as i:
            self.x[i] = 0
        self._solve()
        return LazyVector.of(self.x)

    def solve_many(self, rights: Sequence[LazyVector]) -> list[LazyVector]:
        """Return the solutions for several right-hand sides, reading the factors only once."""
        code, a, width = self.code, self.matrix, len(rights)
        x = code.allocate(self.size * width)

        def substitute_row(i: Value, span: tuple[Value, Value], scale: Value | None = None) -> None:
            def subtract_term(entry: Value, sums: Sequence[Value]) -> list[Value]:
                factor, known = a[entry], x.view(self._column(entry) * width, width)
                return [s - factor * y for s, y in zip(sums, known, strict=True)]

            unknowns = x.view(i * width, width)
            sums = code.fold((*span, 1), list(unknowns), subtract_term)
            unknowns.write(sums if scale is None else (s * scale for s in sums))

        with code.for_range(0, self.states) as i:
            x.view(i * width).write(right.at(i) for right in rights)
        with code.for_range(self.states * width, x.length) as i:
            x[i] = 0
        with code.for_range(0, self.size) as turn:
            i = self._pivot(turn)
            substitute_row(i, (self._start(turn), self.diagonal(i)))
        with code.for_range(0, self.size) as from_last:
            i = self._pivot(self.size - 1 - from_last)
            diagonal = self.diagonal(i)
            substitute_row(i, (diagonal + 1, self._end(i)), a[diagonal])
        return [LazyVector(partial(lambda k, i: x[i * width + k], k)) for k in range(width)]

    def _write_factor(self) -> None:
        """Scatter each row into `x`, eliminate with the earlier rows, and gather it again."""
        code, a, x, column = self.code, self.matrix, self.x, self._column
        with code.for_range(0, self.size) as turn:
            start, diagonal = self._start(turn), self.diagonal(self._pivot(turn))
            end = self._start(turn + 1)
            with code.for_range(start, end) as entry:
                x[column(entry)] = a[entry]
            with code.for_range(start, diagonal) as entry:
                k = column(entry)
                a[entry] = multiplier = x[k] * a[self.diagonal(k)]
                with code.for_range(self.diagonal(k) + 1, self._end(k)) as other:
                    x[column(other)] -= multiplier * a[other]
            with code.for_range(diagonal, end) as entry:
                a[entry] = x[column(entry)]
            a[diagonal] = 1 / a[diagonal]

    def _write_solve(self) -> None:
        """Substitute forwards and then backwards, in place in `x`."""
        code, a, x = self.code, self.matrix, self.x

        def product(entry: Value) -> Value:
            return a[entry] * x[self._column(entry)]

        with code.for_range(0, self.size) as turn:
            i = self._pivot(turn)
            x[i] -= code.sum(product, self._start(turn), self.diagonal(i))
        with code.for_range(0, self.size) as from_last:
            i = self._pivot(self.size - 1 - from_last)
            diagonal = self.diagonal(i)
            x[i] = (x[i] - code.sum(product, diagonal + 1, self._end(i))) * a[diagonal]


class SubroutineLU(LoopedLU):
    """The straight-line code of `UnrolledLU`, in subroutines on the arrays of `LoopedLU`.

    It is about twice as fast as the loops, but slow to compile. It does not support `solve_many`.
    """

    def _subroutines(self) -> tuple[Callable[[], None], Callable[[], None]]:
        factor = _factor_pieces(self.symbolic, self)
        solve = _solve_pieces(self.symbolic, self, self.x)
        return self.code.subroutines(factor), self.code.subroutines(solve)

    def __getitem__(self, entry: Entry) -> Value:
        return self.matrix[self.position[entry]]

    def __setitem__(self, entry: Entry, value: Value) -> None:
        self.matrix[self.position[entry]] = value
