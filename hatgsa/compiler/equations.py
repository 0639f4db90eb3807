"""A system's rates and linear solves in a kernel: straight-line code, or loops if it is large.

A method works on vectors that are `pack`ed: lists of what its arithmetic applies to. For a small
system that is one value for each compartment, and for a large one a single `Column`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from hatgsa.algebra.expression import ZERO, Expr, depending_on, outermost, swap, symbol, walk
from hatgsa.algebra.program import Program
from hatgsa.compiler.code import Code, Memory
from hatgsa.compiler.columns import Column
from hatgsa.compiler.lanes import Value
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.rosenbrock import Vector
from hatgsa.compiler.sparse_lu import ListedLU, TabledLU, UnrolledLU

_TOGETHER = 12  # sums that are kept in registers
_MOST_LISTED = 8000  # operations in a factorisation that is written out

Weight = Callable[[Value], Value]
RatesAt = Callable[[Vector, Value], Vector]


class _Symbols(dict):
    """Loads a symbol such as "constants 3" from its array where it is used."""

    def __missing__(self, name: str) -> Value:
        field, index = name.split()
        return self[field][int(index)]


def _clocks_apart(rates: Sequence[Expr], size: int) -> tuple[list[Expr], list[Expr]]:
    """The rates in terms of "clock 0" and so on, and those: the parts that only time moves."""
    moving = depending_on(rates, [f"y {i}" for i in range(size)])
    timed = depending_on(rates, ["t 0"]) - moving
    clocks = outermost(rates, timed.__contains__)
    return swap(rates, {x: symbol(f"clock {i}") for i, x in enumerate(clocks)}), clocks


class Unrolled:
    abreast = 1  # how many systems are best solved at once

    def __init__(self, code: Code, layout: Layout, field: Mapping[str, Memory], hot: bool) -> None:
        self.code, self.layout, self.field, self._hot = code, layout, field, hot
        self._prepare()

    def _prepare(self) -> None:
        self._rates = Program(self.layout.rates)
        rates, clocks = _clocks_apart(self.layout.rates, self.layout.system.size)
        self._clocked, self._clocks = Program(rates), Program(clocks)
        self._lu = UnrolledLU(self.code, self.layout.elimination)

    def evaluate(self, program: Program, y: Sequence[Value], t: Value | None = None) -> list[Value]:
        symbols = _Symbols(self.field, y=y, t=self.field["t"] if t is None else [t])
        return program(symbols, self.code.operations)

    def pack(self, values: Sequence[Value]) -> Vector:
        return values

    def pack_some(self, values: Mapping[int, Value]) -> Mapping[int, Any]:
        """The same for a vector that is 0 but for these."""
        return values

    def unpack(self, vector: Vector) -> list[Value]:
        return list(vector)

    def load(self, memory: Memory) -> Vector:
        return list(memory)

    def store(self, vector: Vector, memory: Memory) -> None:
        memory.write(vector)

    def weighed(self, start: Vector, rows: Memory, count: Any, weight: Weight) -> Vector:
        """`start` plus the first `count` of the vectors in `rows`, each times its weight."""
        return [
            x
            for first in range(0, len(start), _TOGETHER)
            for x in self._sums(start[first : first + _TOGETHER], rows.part(first), count, weight)
        ]

    def _sums(self, start: Vector, rows: Memory, count: Value, weight: Weight) -> Vector:
        def add_row(j: Value, sums: Sequence[Value]) -> list[Value]:
            own, row = weight(j), rows.part(j * self.layout.system.size)
            return [own * row[i] + before for i, before in enumerate(sums)]

        return self.code.fold((0, count, 1), start, add_row)

    def rates(self, vector: Vector, t: Value) -> Vector:
        return self.evaluate(self._rates, vector, t)

    def rates_at(self, t: Value, h: Value, shares: Sequence[float]) -> RatesAt:
        """The rates at the time t + h·shares[i]. What turns on time alone is worked out now."""
        width = len(self._clocks.results)
        clocks = self.code.reserve(width * len(shares))
        found = {x: self.evaluate(self._clocks, [], t + x * h) for x in dict.fromkeys(shares)}
        clocks.write(chain(*map(found.__getitem__, shares)))
        return lambda vector, i: self._clocked(
            _Symbols(self.field, y=vector, clock=clocks.part(i * width)), self.code.operations
        )

    def factor(self, vector: Vector, diagonal: Vector) -> Value:
        """Factor `diagonal` − J just after its `rates`. Gives where the determinant is below 0."""
        slopes = self.layout.minus_slopes
        matrix = dict(zip(slopes, self.evaluate(Program(slopes.values()), vector), strict=True))
        for i, addition in enumerate(diagonal):
            matrix[i, i] = matrix[i, i] + addition if (i, i) in matrix else addition
        return self._lu.factor(matrix)

    def turnovers(self, vector: Vector) -> Vector:
        """Just after its `rates`: the diagonal of −J, but for what passes through shared parts."""
        own = Program(self.layout.minus_slopes.get((i, i), ZERO) for i in range(len(vector)))
        return self.evaluate(own, vector)

    def inverse_pivots(self) -> Vector:
        return [self._lu.a[i, i] for i in range(self.layout.system.size)]

    def solve(self, right: Vector) -> Vector:
        return self._lu.solve(right)

    def solve_abreast(self, rights: Sequence[Vector]) -> list[Vector]:
        """For `abreast` right sides. The results hold only until the next."""
        return list(map(self.solve, rights))


class Looped(Unrolled):
    """What `rates` gives holds only until they are called again."""

    abreast = 4

    def _prepare(self) -> None:
        code, layout = self.code, self.layout
        self._size = n = layout.system.size
        listed = self._hot and layout.elimination.work <= _MOST_LISTED
        self._tabled = lu = (ListedLU if listed else TabledLU)(code, layout.elimination, n)
        self._point, self._time = code.reserve(n), code.reserve(1)
        self._results = code.reserve(n + len(layout.shared))  # the rates, then the shared parts
        self._call_rates = self._routines(
            {**dict(enumerate(layout.shared, n)), **dict(enumerate(layout.rates))}, self._results
        )
        entries = {lu.slot[place]: x for place, x in layout.minus_slopes.items()}
        self._call_slopes = self._routines(entries, lu.matrix)

    def _routines(self, formulas: Mapping[int, Expr], target: Memory) -> Callable[[], None]:
        """They store the formulas in order, so each may read the shared parts before it."""
        shared = self._results.part(self._size)
        symbols = _Symbols(self.field, y=self._point, t=self._time, shared=shared)
        in_routine: dict[object, dict[Expr, Value]] = {}

        def piece(place: int, formula: Expr) -> int:
            known = in_routine.setdefault(self.code.builder, {})
            new = [node for node in walk([formula]) if node not in known]
            for node in new:
                arguments: list[Any] = [known[x] for x in node.args] or [node.value]
                known[node] = (
                    symbols[node.name]
                    if node.op == "symbol"
                    else self.code.operations[node.op](*arguments)
                )
            target[place] = known[formula]
            return len(new) + 1

        return self.code.routines(partial(piece, *entry) for entry in formulas.items())

    def pack(self, values: Sequence[Value]) -> Vector:
        if all(value is values[0] for value in values):
            return [Column(lambda _: values[0])]
        (memory := self.code.reserve(self._size)).write(values)
        return [Column.of(memory)]

    def pack_some(self, values: Mapping[int, Value]) -> Mapping[int, Any]:
        memory = self.code.reserve(self._size)  # which starts as 0
        for i, value in values.items():
            memory[i] = value
        return {0: Column.of(memory)} if values else {}

    def unpack(self, vector: Vector) -> list[Value]:
        return list(vector[0].store(self.code.reserve(self._size)))

    def load(self, memory: Memory) -> Vector:
        return [Column.of(memory)]

    def store(self, vector: Vector, memory: Memory) -> None:
        vector[0].store(memory)

    def weighed(self, start: Vector, rows: Memory, count: Value, weight: Weight) -> Vector:
        n, width = self._size, min(self._size, _TOGETHER)
        result = self.code.reserve(n)
        with self.code.count(0, n, width) as place:
            first = place.at_most(n - width)  # the last group overlaps the one before
            own = [start[0].at(first + i) for i in range(width)]
            result.part(first).write(self._sums(own, rows.part(first), count, weight))
        return self.load(result)

    def rates(self, vector: Vector, t: Value) -> Vector:
        vector[0].store(self._point)
        self._time[0] = t
        self._call_rates()
        return [Column.of(self._results)]

    def rates_at(self, t: Value, h: Value, shares: Sequence[float]) -> RatesAt:
        share = self.code.table(shares, real=True)
        return lambda vector, i: self.rates(vector, t + share(i) * h)

    def _fill(self) -> None:
        Column(lambda _: self.code.number(0)).store(self._tabled.matrix)
        self._call_slopes()

    def factor(self, vector: Vector, diagonal: Vector) -> Value:
        self._fill()
        return self._tabled.factor(diagonal[0])

    def turnovers(self, vector: Vector) -> Vector:
        self._fill()
        return self.inverse_pivots()  # which take the diagonal's place

    def inverse_pivots(self) -> Vector:
        return [Column(lambda i: self._tabled.matrix[self._tabled.diagonal(i)])]

    def solve(self, right: Vector) -> Vector:
        return [Column.of(self._tabled.solve(right[0]).store(self.code.reserve(self._size)))]

    def solve_abreast(self, rights: Sequence[Vector]) -> list[Vector]:
        return [[x] for x in self._tabled.solve_abreast([right[0] for right in rights])]


def equations_in(code: Code, layout: Layout, field: Mapping[str, Memory], hot: bool) -> Unrolled:
    """A `hot` kernel solves often enough to repay a longer compilation."""
    return (Unrolled if layout.is_small else Looped)(code, layout, field, hot)
