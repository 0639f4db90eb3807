"""A system's right-hand side f, its Jacobian J, and linear solves with them, inside a kernel.

A small system gets straight-line code, and a large one gets loops. So that a method is written
only once for both, it works on a `Vector`: a list to whose items it applies its arithmetic. For a
small system of n compartments the list has n values, and for a large one a single `LazyVector`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from hatgsa.algebra.expression import ZERO, Expr, depending_on, outermost, swap, symbol, walk
from hatgsa.algebra.program import Program
from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import Value
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.lazy_vector import LazyVector
from hatgsa.compiler.memory import Memory
from hatgsa.compiler.sparse_lu import LoopedLU, SubroutineLU, UnrolledLU

# These three limits are empirical.
_SUMS_IN_REGISTERS = 12  # A linear combination accumulates this many compartments at a time.
_MOST_OPERATIONS_FOR_SUBROUTINE_LU = 8000  # A longer factorisation takes too long to compile.
_LOOPED_SOLVES_AT_ONCE = 4

Vector = Sequence[Any]
Weight = Callable[[Value], Value]
RatesAtNode = Callable[[Vector, Value], Vector]


class _Symbols(dict):
    """Arrays by name. Looking up a symbol such as "constants 3" loads that entry of its array."""

    def __missing__(self, name: str) -> Value:
        array, index = name.split()
        return self[array][int(index)]


class Equations(ABC):
    """The operations that a method needs from a system of n compartments.

    `field` holds the arrays that the formulas read: `t`, `constants` and any `inputs`.
    """

    solves_at_once = 1  # This is the best number of right-hand sides to give to `solve_many`.

    def __init__(self, code: Code, layout: Layout, field: Mapping[str, Memory]) -> None:
        self.code, self.layout, self.field = code, layout, field
        self.size = layout.system.size

    def evaluate(self, program: Program, y: Sequence[Value], t: Value | None = None) -> list[Value]:
        """Evaluate formulas of the layout at n values `y`, and at `t` or else the run's time."""
        symbols = _Symbols(self.field, y=y, t=self.field["t"] if t is None else [t])
        return program(symbols, self.code.operations)

    @abstractmethod
    def pack(self, values: Sequence[Value]) -> Vector:
        """Return n values as a vector."""

    @abstractmethod
    def pack_sparse(self, values: Mapping[int, Value]) -> Mapping[int, Any]:
        """Return the non-zero items of a vector, by index, given its non-zero compartments."""

    @abstractmethod
    def unpack(self, vector: Vector) -> list[Value]:
        """Return the n values of a vector."""

    @abstractmethod
    def load(self, memory: Memory) -> Vector:
        """Return an array of length n as a vector. A large system reads it only when it is used."""

    @abstractmethod
    def store(self, vector: Vector, memory: Memory) -> None:
        """Store a vector in an array of length n."""

    @abstractmethod
    def linear_combination(self, start: Vector, rows: Memory, count: Any, weight: Weight) -> Vector:
        """Return start + Σ weight(j)·rows[j] over j < count, for `rows` of shape (count, n)."""

    @abstractmethod
    def rates(self, y: Vector, t: Value) -> Vector:
        """Return f(t, y). In a large system, the next evaluation overwrites the result."""

    @abstractmethod
    def rates_at_nodes(self, t: Value, h: Value, nodes: Sequence[float]) -> RatesAtNode:
        """Return a function of (y, i) that gives f(t + nodes[i]·h, y)."""

    @abstractmethod
    def factor(self, y: Vector, diagonal: Vector) -> Value:
        """Factor diag(`diagonal`) − J(y), and return the lanes with a negative determinant.

        The latest call of `rates` must have been at this `y`.
        """

    @abstractmethod
    def turnover_rates(self, y: Vector) -> Vector:
        """Return the diagonal of −J(y), without what passes through auxiliary unknowns.

        The latest call of `rates` must have been at this `y`. A large system loses its factors.
        """

    @abstractmethod
    def inverse_pivots(self) -> Vector:
        """Return the reciprocal of each compartment's pivot in the latest factorisation."""

    @abstractmethod
    def solve(self, right: Vector) -> Vector:
        """Solve the linear system that was factored last."""

    @abstractmethod
    def solve_many(self, rights: Sequence[Vector]) -> list[Vector]:
        """Solve it for several right-hand sides. A kernel that is `hot` cannot do this."""

    def _accumulate(self, start: Vector, rows: Memory, count: Value, weight: Weight) -> Vector:
        """Return a linear combination for the few compartments in `start`, summed in registers."""

        def add_row(j: Value, sums: Sequence[Value]) -> list[Value]:
            factor, row = weight(j), rows.view(j * self.size)
            return [factor * row[i] + partial_sum for i, partial_sum in enumerate(sums)]

        return self.code.fold((0, count, 1), start, add_row)


class _UnrolledEquations(Equations):
    """Straight-line code, in which a vector is a list of n values."""

    def __init__(self, code: Code, layout: Layout, field: Mapping[str, Memory]) -> None:
        super().__init__(code, layout, field)
        self._rates = Program(layout.rates)
        rates, forcing = _separate_forcing(layout.rates, self.size)
        self._rates_given_forcing, self._forcing = Program(rates), Program(forcing)
        self._lu = UnrolledLU(code, layout.symbolic_lu)

    def pack(self, values: Sequence[Value]) -> Vector:
        return values

    def pack_sparse(self, values: Mapping[int, Value]) -> Mapping[int, Any]:
        return values

    def unpack(self, vector: Vector) -> list[Value]:
        return list(vector)

    def load(self, memory: Memory) -> Vector:
        return list(memory)

    def store(self, vector: Vector, memory: Memory) -> None:
        memory.write(vector)

    def linear_combination(self, start: Vector, rows: Memory, count: Any, weight: Weight) -> Vector:
        result: list[Value] = []
        for first in range(0, len(start), _SUMS_IN_REGISTERS):
            block = start[first : first + _SUMS_IN_REGISTERS]
            result += self._accumulate(block, rows.view(first), count, weight)
        return result

    def rates(self, y: Vector, t: Value) -> Vector:
        return self.evaluate(self._rates, y, t)

    def rates_at_nodes(self, t: Value, h: Value, nodes: Sequence[float]) -> RatesAtNode:
        # The terms that depend only on time are evaluated now, once for each distinct node.
        width = len(self._forcing.results)
        forcing = self.code.allocate(width * len(nodes))
        at_node = {c: self.evaluate(self._forcing, [], t + c * h) for c in dict.fromkeys(nodes)}
        forcing.write(chain(*(at_node[c] for c in nodes)))
        return lambda y, i: self._rates_given_forcing(
            _Symbols(self.field, y=y, forcing=forcing.view(i * width)), self.code.operations
        )

    def factor(self, y: Vector, diagonal: Vector) -> Value:
        formulas = self.layout.minus_jacobian
        matrix = dict(zip(formulas, self.evaluate(Program(formulas.values()), y), strict=True))
        for i, addition in enumerate(diagonal):
            matrix[i, i] = matrix[i, i] + addition if (i, i) in matrix else addition
        return self._lu.factor(matrix)

    def turnover_rates(self, y: Vector) -> Vector:
        diagonal = Program(self.layout.minus_jacobian.get((i, i), ZERO) for i in range(self.size))
        return self.evaluate(diagonal, y)

    def inverse_pivots(self) -> Vector:
        return [self._lu.factors[i, i] for i in range(self.size)]

    def solve(self, right: Vector) -> Vector:
        return self._lu.solve(right)

    def solve_many(self, rights: Sequence[Vector]) -> list[Vector]:
        return list(map(self.solve, rights))


def _separate_forcing(rates: Sequence[Expr], size: int) -> tuple[list[Expr], list[Expr]]:
    """Replace the terms that vary only with time by "forcing 0" and so on, and return both."""
    with_state = depending_on(rates, [f"y {i}" for i in range(size)])
    time_only = depending_on(rates, ["t 0"]) - with_state
    forcing = outermost(rates, time_only.__contains__)
    return swap(rates, {x: symbol(f"forcing {i}") for i, x in enumerate(forcing)}), forcing


class _LoopedEquations(Equations):
    """Loops and subroutines, in which a vector is a list of one `LazyVector`."""

    solves_at_once = _LOOPED_SOLVES_AT_ONCE

    def __init__(self, code: Code, layout: Layout, field: Mapping[str, Memory], hot: bool) -> None:
        super().__init__(code, layout, field)
        n, symbolic = self.size, layout.symbolic_lu
        unroll = hot and symbolic.operations <= _MOST_OPERATIONS_FOR_SUBROUTINE_LU
        self._lu = lu = (SubroutineLU if unroll else LoopedLU)(code, symbolic, n)
        self._y, self._t = code.allocate(n), code.allocate(1)
        self._results = code.allocate(n + len(layout.shared))  # The rates come first.
        self._call_rates = self._subroutines(
            {**dict(enumerate(layout.shared, n)), **dict(enumerate(layout.rates))}, self._results
        )
        entries = {lu.position[entry]: x for entry, x in layout.minus_jacobian.items()}
        self._call_jacobian = self._subroutines(entries, lu.matrix)

    def _subroutines(self, formulas: Mapping[int, Expr], target: Memory) -> Callable[[], None]:
        """Emit subroutines that store each formula at its index in `target`.

        They keep the given order, so a formula may read the auxiliary unknowns before it.
        """
        shared = self._results.view(self.size)
        symbols = _Symbols(self.field, y=self._y, t=self._t, shared=shared)
        values_by_subroutine: dict[object, dict[Expr, Value]] = {}

        def piece(index: int, formula: Expr) -> int:
            known = values_by_subroutine.setdefault(self.code.builder, {})
            missing = [node for node in walk([formula]) if node not in known]
            for node in missing:
                if node.op == "symbol":
                    known[node] = symbols[node.name]
                else:
                    arguments: list[Any] = [known[x] for x in node.args] or [node.value]
                    known[node] = self.code.operations[node.op](*arguments)
            target[index] = known[formula]
            return len(missing) + 1

        return self.code.subroutines(partial(piece, *entry) for entry in formulas.items())

    def pack(self, values: Sequence[Value]) -> Vector:
        if all(value is values[0] for value in values):
            return [LazyVector(lambda _: values[0])]
        memory = self.code.allocate(self.size)
        memory.write(values)
        return self.load(memory)

    def pack_sparse(self, values: Mapping[int, Value]) -> Mapping[int, Any]:
        memory = self.code.allocate(self.size)  # The other entries stay 0.
        for i, value in values.items():
            memory[i] = value
        return {0: LazyVector.of(memory)} if values else {}

    def unpack(self, vector: Vector) -> list[Value]:
        return list(vector[0].store(self.code.allocate(self.size)))

    def load(self, memory: Memory) -> Vector:
        return [LazyVector.of(memory)]

    def store(self, vector: Vector, memory: Memory) -> None:
        vector[0].store(memory)

    def linear_combination(self, start: Vector, rows: Memory, count: Any, weight: Weight) -> Vector:
        n, width = self.size, min(self.size, _SUMS_IN_REGISTERS)
        result = self.code.allocate(n)
        with self.code.for_range(0, n, width) as index:
            first = index.at_most(n - width)  # The last block overlaps the one before it.
            block = [start[0].at(first + i) for i in range(width)]
            result.view(first).write(self._accumulate(block, rows.view(first), count, weight))
        return self.load(result)

    def rates(self, y: Vector, t: Value) -> Vector:
        self.store(y, self._y)
        self._t[0] = t
        self._call_rates()
        return self.load(self._results)

    def rates_at_nodes(self, t: Value, h: Value, nodes: Sequence[float]) -> RatesAtNode:
        node = self.code.table(nodes, real=True)
        return lambda y, i: self.rates(y, t + node(i) * h)

    def _fill_matrix(self) -> None:
        LazyVector(lambda _: self.code.number(0)).store(self._lu.matrix)
        self._call_jacobian()

    def _diagonal(self) -> Vector:
        return [LazyVector(lambda i: self._lu.matrix[self._lu.diagonal(i)])]

    def factor(self, y: Vector, diagonal: Vector) -> Value:
        self._fill_matrix()
        return self._lu.factor(diagonal[0])

    def turnover_rates(self, y: Vector) -> Vector:
        self._fill_matrix()
        return self._diagonal()

    def inverse_pivots(self) -> Vector:
        return self._diagonal()

    def solve(self, right: Vector) -> Vector:
        return self.load(self._lu.solve(right[0]).store(self.code.allocate(self.size)))

    def solve_many(self, rights: Sequence[Vector]) -> list[Vector]:
        return [[x] for x in self._lu.solve_many([right[0] for right in rights])]


def equations_in(code: Code, layout: Layout, field: Mapping[str, Memory], hot: bool) -> Equations:
    """Return the equations in the form that suits their size.

    A `hot` kernel solves often enough to repay a longer compilation.
    """
    if layout.is_small:
        return _UnrolledEquations(code, layout, field)
    return _LoopedEquations(code, layout, field, hot)
