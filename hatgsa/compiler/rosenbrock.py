"""One step of the Rosenbrock method Rodas5P (Steinebach 2023). `rodas5p.py` gives its formula."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hatgsa.algebra.program import Program
from hatgsa.compiler import rodas5p
from hatgsa.compiler.equations import Vector
from hatgsa.compiler.lanes import Value
from hatgsa.compiler.memory import Memory, Registers
from hatgsa.compiler.stepper import Stepper

# The stages are unrolled for up to this many compartments. For more, a loop is faster, because it
# fits the processor's cache of decoded instructions. The limit is empirical.
_MOST_STATES_FOR_UNROLLED_STAGES = 6
# A ∂f/∂t above this round number, near the largest double, counts as infinite.
_INFINITE = 1e300


class RosenbrockStepper(Stepper):
    """A stepper of order 5 with dense output of order 4, for any system, stiff or not."""

    order = rodas5p.ORDER

    @property
    def _unrolled(self) -> bool:
        return self.layout.is_small and self.system.size <= _MOST_STATES_FOR_UNROLLED_STAGES

    def _step(self, y: Vector, f: Vector, h: Value) -> Vector:
        code, equations, n = self.code, self.equations, self.system.size
        per_h = 1 / h
        h_df_dt = self._time_derivative_times(h)
        stages = self._stages = self._allocate(rodas5p.STAGES * n)  # The shape is (STAGES, n).
        a, c = self._matrix(rodas5p.A), self._matrix(rodas5p.C)
        d = code.table(rodas5p.TIME_DERIVATIVE_WEIGHTS, real=True)
        rates_at_node = equations.rates_at_nodes(self.field["t"][0], h, rodas5p.NODES)

        def solve_stage(stage: Value | int, right: Vector, d_i: Value) -> None:
            right = [r + h_df_dt[j] * d_i if j in h_df_dt else r for j, r in enumerate(right)]
            equations.store(equations.solve(right), stages.view(stage * n, n))

        solve_stage(0, f, d(0))
        # The argument of f is y plus a sum over all earlier stages. In a chained row, it is
        # cheaper to add one stage to the previous argument. `bases` holds y and that argument.
        bases = self._allocate(2 * n)
        equations.store(y, bases.view(0, n))
        previous_argument = bases.view(n, n)
        chained = code.table([int(i >= rodas5p.FIRST_CHAINED_ROW) for i in range(rodas5p.STAGES)])

        def stage_from_row(i: Any) -> None:
            base, first = equations.load(bases.view(chained(i) * n, n)), chained(i) * i
            argument = equations.linear_combination(
                base, stages.view(first * n), i + 1 - first, lambda j: a(i, j + first)
            )
            equations.store(argument, previous_argument)
            rates = self._shifted(rates_at_node(argument, i), argument)
            right = equations.linear_combination(rates, stages, i + 1, lambda j: c(i, j) * per_h)
            solve_stage(i + 1, right, d(i + 1))

        for row in code.indices(rodas5p.STAGES - 1, self._unrolled):
            stage_from_row(row)
        self._last_stage = stages.view(stages.length - n, n)
        embedded, correction = equations.load(previous_argument), equations.load(self._last_stage)
        return [x + k for x, k in zip(embedded, correction, strict=True)]

    def _time_derivative_times(self, h: Value) -> Any:
        """Return h·∂f/∂t as a sparse vector.

        An infinite derivative, as of sqrt(t) at 0, is replaced by 0 and left to the error control.
        """
        formulas = self.layout.time_derivatives
        values = self.equations.evaluate(Program(formulas.values()), self.y)
        return self.equations.pack_sparse(
            {
                i: (abs(x) < _INFINITE).select(x, 0) * h
                for i, x in zip(formulas, values, strict=True)
            }
        )

    def _allocate(self, length: int) -> Memory:
        return Registers([None] * length, length) if self._unrolled else self.code.allocate(length)

    def _matrix(self, rows: Sequence[Sequence[float]]) -> Callable[[Value, Value], Value]:
        """Return a function that looks up entry (i, j) of a table of coefficients."""
        width = rodas5p.STAGES
        padded = [w for row in rows for w in (*row, *[0] * (width - len(row)))]
        table = self.code.table(padded, real=True)
        return lambda i, j: table(i * width + j)

    def _estimate_errors(self) -> list[Value]:
        return list(self._last_stage)

    def interpolants(self) -> list[list[Value]]:
        """Return five coefficients for each compartment. They cost no evaluation of the rates."""
        code, equations, n = self.code, self.equations, self.system.size
        count = len(rodas5p.DENSE)
        sums, dense = self._allocate(count * n), self._matrix(rodas5p.DENSE)
        zero = equations.pack([code.number(0)] * n)
        stages = rodas5p.STAGES if self._unrolled else code.index(rodas5p.STAGES)
        for i in code.indices(count, self._unrolled):
            row = equations.linear_combination(zero, self._stages, stages, partial(dense, i))
            equations.store(row, sums.view(i * n, n))
        rows = (self.y, self.y_new, *(sums.view(i * n, n) for i in range(count)))
        return list(map(list, zip(*rows, strict=True)))

    def interpolate(self, coefficients: Sequence[Any], theta: Any) -> Value:
        """Return one interpolant's value at the time t + theta·h, for theta from 0 to 1."""
        return rodas5p.interpolate(coefficients, theta)
