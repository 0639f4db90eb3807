"""A sparse LU factorisation whose pivots are chosen once, from the pattern alone.

A Rosenbrock matrix is I/(γh) − J, so its diagonal dominates when the step is short. A poor pivot
therefore costs a rejected step, and no row exchange is needed.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from operator import xor
from typing import Any

import numpy as np

from hatgsa.compiler.code import Code
from hatgsa.compiler.columns import Column
from hatgsa.compiler.lanes import Value, add_up

Place = tuple[int, int]
Line = tuple[int, list[int], list[int]]


class Elimination:
    """An order of pivots, by Markowitz's rule, that also keeps the chains of a solve short."""

    def __init__(self, size: int, pattern: Iterable[Place]) -> None:
        filled = np.eye(size, dtype=bool)
        for place in pattern:
            filled[place] = True
        left = np.ones(size, dtype=bool)
        order, self.work = np.zeros(size, dtype=int), 0
        down, across = filled.sum(axis=0), filled.sum(axis=1)  # among the rows and columns left
        waits = np.zeros(size)  # the pivots in a row that each waits for, as a solve then must
        for turn in range(size):
            pivot = int(np.argmin(np.where(left, (down - 1) * (across - 1) + 1.5 * waits, np.inf)))
            left[pivot] = False
            rows, columns = (np.flatnonzero(x & left) for x in (filled[:, pivot], filled[pivot]))
            later = np.r_[rows, columns]
            waits[later] = np.maximum(waits[later], waits[pivot] + 1)
            new = ~filled[np.ix_(rows, columns)]
            filled[np.ix_(rows, columns)] = True
            down[columns] += new.sum(axis=0) - 1
            across[rows] += new.sum(axis=1) - 1
            order[turn], self.work = pivot, self.work + new.size
        # Each pivot's row, to its left and to its right, in the order of the pivots.
        self.lines: list[Line] = [
            (k, order[:turn][row[:turn]].tolist(), order[turn + 1 :][row[turn + 1 :]].tolist())
            for turn, (k, row) in enumerate(
                zip(order.tolist(), filled[np.ix_(order, order)], strict=True)
            )
        ]
        self.places = [(k, j) for k, left, right in self.lines for j in (*left, k, *right)]


def _factor_line(a: Any, line: Line, rights: Mapping[int, list[int]]) -> int:
    """Leaves the inverse of its pivot, and the entries to its right divided by that pivot."""
    k, left, right = line
    row = {j: a[k, j] for j in (*left, k, *right)}
    for p in left:
        for j in rights[p]:
            row[j] = row[j] - row[p] * a[p, j]
        a[k, p] = row[p] * a[p, p]
    a[k, k] = inverse = 1 / row[k]
    for j in right:
        a[k, j] = row[j] * inverse
    return len(row) + sum(len(rights[p]) for p in left)


def _solve_line(a: Any, x: Any, k: int, columns: Sequence[int], back: bool) -> int:
    value = x[k] * a[k, k] if back else x[k]
    early = columns[:-1] if len(columns) > 8 else []  # in three sums, which need not wait in turn
    for part in filter(None, (early[first::3] for first in range(3))):
        value = value - add_up(a[k, j] * x[j] for j in part)
    for j in columns[len(early) :]:
        value = value - a[k, j] * x[j]
    x[k] = value
    return 1 + len(columns)


def _factor_pieces(plan: Elimination, a: Any) -> list[Callable[[], int]]:
    rights = {k: right for k, _, right in plan.lines}
    return [partial(_factor_line, a, line, rights) for line in plan.lines]


def _solve_pieces(plan: Elimination, a: Any, x: Any) -> list[Callable[[], int]]:
    return [
        *(partial(_solve_line, a, x, k, left, False) for k, left, _ in plan.lines if left),
        *(partial(_solve_line, a, x, k, right[::-1], True) for k, _, right in plan.lines[::-1]),
    ]


class UnrolledLU:
    """Straight-line code, for a small system."""

    def __init__(self, code: Code, plan: Elimination) -> None:
        self.code, self.plan = code, plan

    def factor(self, matrix: Mapping[Place, Value]) -> Value:
        """Factor the matrix, and return where its determinant is negative."""
        a = self.a = dict.fromkeys(self.plan.places, self.code.number(0)) | dict(matrix)
        for piece in _factor_pieces(self.plan, a):
            piece()
        return reduce(xor, (a[k, k] < 0 for k, _, _ in self.plan.lines))

    def solve(self, right: Sequence[Value]) -> list[Value]:
        x = list(right)
        for piece in _solve_pieces(self.plan, self.a, x):
            piece()
        return x


class TabledLU:
    """The same arithmetic as loops over tables, so that a large system compiles in seconds.

    The caller fills `matrix`, in which the entry at (i, j) is `slot[i, j]`. Rows past the first
    `own` define shared parts: 1 is added to their diagonal, and their right side is 0.
    """

    def __init__(self, code: Code, plan: Elimination, own: int) -> None:
        self.code, self.plan, self.size, self.own = code, plan, len(plan.lines), own
        self.matrix, self.x = code.reserve(len(plan.places)), code.reserve(self.size)
        self.slot = {place: i for i, place in enumerate(plan.places)}
        self.diagonal = code.table([self.slot[k, k] for k in range(self.size)])
        self._factor, self._solve = self._routines()

    def _routines(self) -> tuple[Callable[[], None], Callable[[], None]]:
        code, lines = self.code, self.plan.lines
        rank = {k: turn for turn, (k, _, _) in enumerate(lines)}
        ends = np.cumsum([0, *(len(left) + 1 + len(right) for _, left, right in lines)]).tolist()
        self.start, self.pivot = code.table(ends), code.table(list(rank))
        self.end = code.table([ends[rank[k] + 1] for k in range(self.size)])
        self.column = code.table(
            [*(j for _, j in self.plan.places), 0]
        )  # an empty sum reads one too many
        return code.routine(self._write_factor), code.routine(self._write_solve)

    def factor(self, diagonal: Column) -> Value:
        """Add to the diagonal, factor, and return where the determinant is negative."""
        with self.code.count(0, self.own) as i:
            self.matrix[self.diagonal(i)] += diagonal.at(i)
        with self.code.count(self.own, self.size) as i:
            self.matrix[self.diagonal(i)] += 1
        self._factor()

        def flip(i: Value, signs: Sequence[Value]) -> list[Value]:
            return [(self.matrix[self.diagonal(i)] < 0).select(-signs[0], signs[0])]

        return (
            self.code.fold((0, self.code.index(self.size), 1), [self.code.number(1)], flip)[0] < 0
        )

    def solve(self, right: Column) -> Column:
        """The result holds only until the next."""
        right.store(self.x.part(0, self.own))
        with self.code.count(self.own, self.size) as i:
            self.x[i] = 0
        self._solve()
        return Column.of(self.x)

    def solve_abreast(self, rights: Sequence[Column]) -> list[Column]:
        """Several at once, which reads the matrix and its tables once for all."""
        code, a, width = self.code, self.matrix, len(rights)
        x = code.reserve(self.size * width)

        def reduce_row(i: Value, span: tuple[Value, Value], scale: Value | None = None) -> None:
            def onward(entry: Value, sums: Sequence[Value]) -> list[Value]:
                factor, other = a[entry], x.part(self.column(entry) * width, width)
                return [s - factor * y for s, y in zip(sums, other, strict=True)]

            own = x.part(i * width, width)
            sums = code.fold((*span, 1), list(own), onward)
            own.write(sums if scale is None else (s * scale for s in sums))

        with code.count(0, self.own) as i:
            x.part(i * width).write(right.at(i) for right in rights)
        with code.count(self.own * width, x.length) as i:
            x[i] = 0
        with code.count(0, self.size) as turn:
            reduce_row(i := self.pivot(turn), (self.start(turn), self.diagonal(i)))
        with code.count(0, self.size) as back:
            middle = self.diagonal(i := self.pivot(self.size - 1 - back))
            reduce_row(i, (middle + 1, self.end(i)), a[middle])
        return [Column(partial(lambda k, i: x[i * width + k], k)) for k in range(width)]

    def _write_factor(self) -> None:
        """Each row is spread out in `x`, reduced by the rows before it, and put back."""
        code, a, x, column = self.code, self.matrix, self.x, self.column
        with code.count(0, self.size) as turn:
            first, middle = self.start(turn), self.diagonal(self.pivot(turn))
            last = self.start(turn + 1)
            with code.count(first, last) as entry:
                x[column(entry)] = a[entry]
            with code.count(first, middle) as entry:
                k = column(entry)
                a[entry] = multiplier = x[k] * a[self.diagonal(k)]
                with code.count(self.diagonal(k) + 1, self.end(k)) as other:
                    x[column(other)] -= multiplier * a[other]
            with code.count(middle, last) as entry:
                a[entry] = x[column(entry)]
            a[middle] = 1 / a[middle]

    def _write_solve(self) -> None:
        code, a, x = self.code, self.matrix, self.x

        def product(entry: Value) -> Value:
            return a[entry] * x[self.column(entry)]

        with code.count(0, self.size) as turn:
            i = self.pivot(turn)
            x[i] -= code.sum(product, self.start(turn), self.diagonal(i))
        with code.count(0, self.size) as back:
            i = self.pivot(self.size - 1 - back)
            middle = self.diagonal(i)
            x[i] = (x[i] - code.sum(product, middle + 1, self.end(i))) * a[middle]


class ListedLU(TabledLU):
    """The straight-line code on those arrays: twice as fast as loops, but slow to compile."""

    def _routines(self) -> tuple[Callable[[], None], Callable[[], None]]:
        factor, solve = _factor_pieces(self.plan, self), _solve_pieces(self.plan, self, self.x)
        return self.code.routines(factor), self.code.routines(solve)

    def __getitem__(self, place: Place) -> Value:
        return self.matrix[self.slot[place]]

    def __setitem__(self, place: Place, value: Value) -> None:
        self.matrix[self.slot[place]] = value
