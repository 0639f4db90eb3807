"""A sparse LU factorisation whose pivots are chosen once, from the pattern alone.

A Rosenbrock matrix is I/(γh) − J, so its diagonal dominates when the step is short. A poor pivot
therefore costs a rejected step, and no row exchange is needed.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import chain
from operator import xor

import numpy as np

from hatgsa.compiler.lanes import Code, Memory, Value

Place = tuple[int, int]


class Elimination:
    """Pivots in Markowitz order, each with the rows below it and the columns to its right."""

    def __init__(self, size: int, pattern: Iterable[Place]) -> None:
        filled = np.eye(size, dtype=bool)
        for place in pattern:
            filled[place] = True
        left = np.ones(size, dtype=bool)
        self.pivots: list[tuple[int, list[int], list[int]]] = []
        for _ in range(size):
            cost = (filled[left].sum(axis=0) - 1) * (filled[:, left].sum(axis=1) - 1)
            pivot = int(np.argmin(np.where(left, cost, np.inf)))
            left[pivot] = False
            rows, columns = (np.flatnonzero(x & left) for x in (filled[:, pivot], filled[pivot]))
            filled[np.ix_(rows, columns)] = True
            self.pivots.append((pivot, rows.tolist(), columns.tolist()))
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
            for i in rows:
                a[i, k] = a[i, k] * a[k, k]
                for j in columns:
                    a[i, j] = a[i, j] - a[i, k] * a[k, j]
        return reduce(xor, (a[k, k] < 0 for k, _, _ in self.plan.pivots))

    def solve(self, right: Sequence[Value]) -> list[Value]:
        a, x = self.a, list(right)
        for k, rows, _ in self.plan.pivots:
            for i in rows:
                x[i] = x[i] - a[i, k] * x[k]
        for k, _, columns in reversed(self.plan.pivots):
            for j in columns:
                x[k] = x[k] - a[k, j] * x[j]
            x[k] = x[k] * a[k, k]
        return x


class TabledLU:
    """The same arithmetic as loops over tables, so that a large system compiles in seconds.

    The caller fills `matrix`, in which the entry at (i, j) is `slot[i, j]`.
    """

    def __init__(self, code: Code, plan: Elimination) -> None:
        self.code, self.size = code, len(plan.pivots)
        self.slot = {place: i for i, place in enumerate(plan.places)}
        self.matrix, self.x = code.reserve(len(self.slot)), code.reserve(self.size)
        self.pivot = code.table([k for k, _, _ in plan.pivots])
        self.diagonal = code.table([self.slot[k, k] for k, _, _ in plan.pivots])
        below = [[(i, k) for i in rows] for k, rows, _ in plan.pivots]
        beside = [[(k, j) for j in columns] for k, _, columns in plan.pivots]
        self.first_row, self.first_column = (
            code.table(np.cumsum([0, *map(len, lists)]).tolist()) for lists in (below, beside)
        )
        self.row = code.table([i for i, _ in chain(*below)])
        self.column = code.table([j for _, j in chain(*beside)])
        self.lower = code.table([self.slot[place] for place in chain(*below)])
        self.upper = code.table([self.slot[place] for place in chain(*beside)])
        span = range(self.size)
        self.slot_at = code.table([self.slot.get((i, j), 0) for i in span for j in span])
        self._factor = code.routine(self._write_factor, self.matrix)
        self._solve = code.routine(self._write_solve, self.matrix, self.x)

    def factor(self, diagonal: Sequence[Value]) -> Value:
        """Add to the diagonal, factor, and return where the determinant is negative."""
        slots = [self.slot[i, i] for i in range(self.size)]
        for slot, addition in zip(slots, diagonal, strict=True):
            self.matrix[slot] = self.matrix[slot] + addition
        self._factor()
        return reduce(xor, (self.matrix[slot] < 0 for slot in slots))

    def solve(self, right: Sequence[Value]) -> list[Value]:
        self.x.write(right)
        self._solve()
        return list(self.x)

    def _write_factor(self, a: Memory) -> None:
        with self.code.count(0, self.size) as k:
            a[self.diagonal(k)] = inverse = 1 / a[self.diagonal(k)]
            with self.code.count(self.first_row(k), self.first_row(k + 1)) as r:
                a[self.lower(r)] = multiplier = a[self.lower(r)] * inverse
                row = self.row(r) * self.size
                with self.code.count(self.first_column(k), self.first_column(k + 1)) as c:
                    target = self.slot_at(row + self.column(c))
                    a[target] = a[target] - multiplier * a[self.upper(c)]

    def _write_solve(self, a: Memory, x: Memory) -> None:
        with self.code.count(0, self.size) as k:
            known = x[self.pivot(k)]
            with self.code.count(self.first_row(k), self.first_row(k + 1)) as r:
                x[self.row(r)] = x[self.row(r)] - a[self.lower(r)] * known
        with self.code.count(0, self.size) as back:
            k = self.size - 1 - back
            i = self.pivot(k)
            with self.code.count(self.first_column(k), self.first_column(k + 1)) as c:
                x[i] = x[i] - a[self.upper(c)] * x[self.column(c)]
            x[i] = x[i] * a[self.diagonal(k)]
