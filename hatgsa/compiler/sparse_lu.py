"""A sparse LU factorisation whose pivots are chosen once, from the pattern alone.

A Rosenbrock matrix is I/(γh) − J, so its diagonal dominates when the step is short. A poor pivot
therefore costs a rejected step, and no row exchange is needed.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import xor

import numpy as np

from hatgsa.compiler.code import Code
from hatgsa.compiler.columns import Column
from hatgsa.compiler.lanes import Value

Place = tuple[int, int]


class Elimination:
    """Pivots in Markowitz order, each with the rows below it and the columns to its right."""

    def __init__(self, size: int, pattern: Iterable[Place]) -> None:
        filled = np.eye(size, dtype=bool)
        for place in pattern:
            filled[place] = True
        left = np.ones(size, dtype=bool)
        self.pivots: list[tuple[int, list[int], list[int]]] = []
        down, across = filled.sum(axis=0), filled.sum(axis=1)  # among the rows and columns left
        for _ in range(size):
            pivot = int(np.argmin(np.where(left, (down - 1) * (across - 1), np.inf)))
            left[pivot] = False
            rows, columns = (np.flatnonzero(x & left) for x in (filled[:, pivot], filled[pivot]))
            new = ~filled[np.ix_(rows, columns)]
            filled[np.ix_(rows, columns)] = True
            down[columns] += new.sum(axis=0) - 1
            across[rows] += new.sum(axis=1) - 1
            self.pivots.append((pivot, rows.tolist(), columns.tolist()))
        rank = {k: place for place, (k, _, _) in enumerate(self.pivots)}
        for _, *lines in self.pivots:
            for line in lines:
                line.sort(key=rank.__getitem__)
        self.places = [(i, j) for i, j in np.argwhere(filled).tolist()]
        self.work = sum(len(rows) * len(columns) for _, rows, columns in self.pivots)


class UnrolledLU:
    """Straight-line code, for a small system."""

    def __init__(self, code: Code, plan: Elimination) -> None:
        self.code, self.plan = code, plan

    def factor(self, matrix: Mapping[Place, Value]) -> Value:
        """Factor the matrix, and return where its determinant is negative."""
        a = self.a = dict.fromkeys(self.plan.places, self.code.number(0)) | dict(matrix)
        for k, rows, columns in self.plan.pivots:
            a[k, k] = 1 / a[k, k]
            for j in columns:
                a[k, j] = a[k, j] * a[k, k]
            for i in rows:
                for j in columns:
                    a[i, j] = a[i, j] - a[i, k] * a[k, j]
                a[i, k] = a[i, k] * a[k, k]
        return reduce(xor, (a[k, k] < 0 for k, _, _ in self.plan.pivots))

    def solve(self, right: Sequence[Value]) -> list[Value]:
        a, x = self.a, list(right)
        for k, rows, _ in self.plan.pivots:
            for i in rows:
                x[i] = x[i] - a[i, k] * x[k]
        for k, _, columns in reversed(self.plan.pivots):
            x[k] = x[k] * a[k, k]
            for j in reversed(columns):
                x[k] = x[k] - a[k, j] * x[j]
        return x


class TabledLU:
    """The same arithmetic as loops over tables, so that a large system compiles in seconds.

    The caller fills `matrix`, in which the entry at (i, j) is `slot[i, j]`. Rows past the first
    `own` define shared parts: 1 is added to their diagonal, and their right side is 0.
    """

    def __init__(self, code: Code, plan: Elimination, own: int) -> None:
        self.code, self.size, self.own = code, len(plan.pivots), own
        self.matrix, self.x = code.reserve(len(plan.places)), code.reserve(self.size)
        self.sign = code.reserve(1)
        # Row by row, and within each in the order of the pivots.
        rank = {k: place for place, (k, _, _) in enumerate(plan.pivots)}
        before: dict[int, list[int]] = {k: [] for k in rank}
        for k, rows, _ in plan.pivots:
            for i in rows:
                before[i].append(k)
        lines = [
            (k, before[k], sorted(columns, key=rank.__getitem__)) for k, _, columns in plan.pivots
        ]
        places = [(k, j) for k, left, right in lines for j in (*left, k, *right)]
        self.slot = slot = {place: i for i, place in enumerate(places)}
        ends = np.cumsum([0, *(len(left) + 1 + len(right) for _, left, right in lines)]).tolist()
        self.start, self.pivot = code.table(ends), code.table(list(rank))
        self.diagonal = code.table([slot[k, k] for k in range(self.size)])
        self.end = code.table([ends[rank[k] + 1] for k in range(self.size)])
        self.column = code.table([*(j for _, j in places), 0])  # an empty sum reads one too many
        self._factor = code.routine(self._write_factor)
        self._solve = code.routine(self._write_solve)

    def factor(self, diagonal: Column) -> Value:
        """Add to the diagonal, factor, and return where the determinant is negative."""
        with self.code.count(0, self.own) as i:
            self.matrix[self.diagonal(i)] += diagonal.at(i)
        with self.code.count(self.own, self.size) as i:
            self.matrix[self.diagonal(i)] += 1
        self._factor()
        return self.sign[0] < 0

    def solve(self, right: Column) -> Column:
        """The result holds only until the next."""
        right.store(self.x.part(0, self.own))
        with self.code.count(self.own, self.size) as i:
            self.x[i] = 0
        self._solve()
        return Column.of(self.x)

    def _write_factor(self) -> None:
        """Each row is spread out in `x`, reduced by the rows before it, and put back."""
        code, a, x, column = self.code, self.matrix, self.x, self.column
        self.sign[0] = 1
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
            self.sign[0] = (a[middle] < 0).select(-self.sign[0], self.sign[0])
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
