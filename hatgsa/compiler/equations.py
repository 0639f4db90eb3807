"""A system's rates and linear solves in a kernel: straight-line code, or loops if it is large.

A method works on vectors that are `pack`ed: lists of what its arithmetic applies to. For a small
system that is one value for each compartment, and for a large one a single `Column`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hatgsa.algebra.expression import Expr, Program, walk
from hatgsa.compiler.code import Code, Memory
from hatgsa.compiler.columns import Column
from hatgsa.compiler.lanes import Value
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.rosenbrock import Vector
from hatgsa.compiler.sparse_lu import TabledLU, UnrolledLU

_PIECE = 400  # operations in one routine: LLVM's time grows faster than a routine's length


class _Symbols(dict):
    """Loads a symbol such as "constants 3" from its array where it is used."""

    def __missing__(self, name: str) -> Value:
        field, index = name.split()
        return self[field][int(index)]


class Unrolled:
    def __init__(self, code: Code, layout: Layout, field: Mapping[str, Memory]) -> None:
        self.code, self.layout, self.field = code, layout, field
        self._prepare()

    def _prepare(self) -> None:
        self._rates = Program(self.layout.rates)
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

    def rates(self, vector: Vector, t: Value) -> Vector:
        return self.evaluate(self._rates, vector, t)

    def factor(self, vector: Vector, diagonal: Vector) -> Value:
        """Factor `diagonal` − J just after its `rates`. Gives where the determinant is below 0."""
        slopes = self.layout.minus_slopes
        matrix = dict(zip(slopes, self.evaluate(Program(slopes.values()), vector), strict=True))
        for i, addition in enumerate(diagonal):
            matrix[i, i] = matrix[i, i] + addition if (i, i) in matrix else addition
        return self._lu.factor(matrix)

    def solve(self, right: Vector) -> Vector:
        return self._lu.solve(right)


class Looped(Unrolled):
    """What `rates` gives holds only until they are called again."""

    def _prepare(self) -> None:
        code, layout = self.code, self.layout
        self._size = n = layout.system.size
        self._tabled = lu = TabledLU(code, layout.elimination, n)
        self._point, self._time = code.reserve(n), code.reserve(1)
        self._results = code.reserve(n + len(layout.shared))  # the rates, then the shared parts
        self._call_rates = self._routines(
            {**dict(enumerate(layout.shared, n)), **dict(enumerate(layout.rates))}, self._results
        )
        entries = {lu.slot[place]: x for place, x in layout.minus_slopes.items()}
        self._call_slopes = self._routines(entries, lu.matrix)

    def _routines(self, formulas: Mapping[int, Expr], target: Memory) -> list[Callable[[], None]]:
        """They store the formulas in order, so each may read the shared parts before it."""

        def routine(piece: Mapping[int, Expr]) -> Callable[[], None]:
            def body() -> None:
                shared = self._results.part(self._size)
                symbols = _Symbols(self.field, y=self._point, t=self._time, shared=shared)
                known: dict[Expr, Value] = {}
                for place, formula in piece.items():
                    for node in (x for x in walk([formula]) if x not in known):
                        arguments: list[Any] = [known[x] for x in node.args] or [node.value]
                        known[node] = (
                            symbols[node.name]
                            if node.op == "symbol"
                            else self.code.operations[node.op](*arguments)
                        )
                    target[place] = known[formula]

            return self.code.routine(body)

        pieces: list[dict[int, Expr]] = [{}]
        nodes: set[Expr] = set()
        for place, formula in formulas.items():
            if len(nodes) > _PIECE:
                pieces.append({})
                nodes.clear()
            pieces[-1][place] = formula
            nodes.update(walk([formula]))
        return list(map(routine, pieces))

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

    def rates(self, vector: Vector, t: Value) -> Vector:
        vector[0].store(self._point)
        self._time[0] = t
        for call in self._call_rates:
            call()
        return [Column.of(self._results)]

    def factor(self, vector: Vector, diagonal: Vector) -> Value:
        Column(lambda _: self.code.number(0)).store(self._tabled.matrix)
        for call in self._call_slopes:
            call()
        return self._tabled.factor(diagonal[0])

    def solve(self, right: Vector) -> Vector:
        return [Column.of(self._tabled.solve(right[0]).store(self.code.reserve(self._size)))]
