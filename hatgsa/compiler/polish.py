"""Newton's method and a proof of stability, on the sparse matrices that integration uses.

Pivots are not chosen by size here, so it vouches only for what is well conditioned. The rest is
left to the dense methods of `dynamics.equilibrium`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum

import numpy as np

from hatgsa.compiler.code import Code, Memory
from hatgsa.compiler.equations import equations_in
from hatgsa.compiler.lanes import Value, add_up, dot
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.matrices import Squaring, each_group_of_runs
from hatgsa.compiler.rosenbrock import Vector

CONVERGED = 1e-7  # the error after a Newton step of this relative size is its square
NEWTON_STEPS = 8

# With these, no eigenvalue of a matrix that is shown stable is within 1e-9 of the fastest
# rate from 0. So rounding cannot have hidden a neutral one, and _NUDGE hardly slows Newton.
_NUDGE = 1e-12  # times that rate, on the diagonal, as conserved totals make the Jacobian singular
_SPAN = 1e-5  # the least shift of a Cayley transform, beside that rate
_LEAST_PIVOT = 1e-3  # beside the shift: below it, rounding could pass for decay
_SLOWER = 0.02  # a population can change this much more slowly than any of its compartments
_SHIFTS, _SQUARINGS = 3, 10
_HELD = 1e100  # on the diagonal, it cuts a compartment loose


class Role(IntEnum):
    """The part that a compartment plays in the Newton iteration and the test of stability."""

    FREE = 0  # It is solved for.
    EMPTY = 1  # It is held at 0, but the equilibrium is unstable if it could grow from there.
    DECOUPLED = 2  # It is held as it is, and left out of the test of stability.


def write_polish(layout: Layout) -> Code:
    """`out` has the root, and then 1 where it is a stable one. The laws must share no member."""
    inputs = ("constants", "y", "start", "unit", "role")
    code = Code((*inputs, "out", "runs"))
    n = layout.system.size
    field = {x: code.reserve(n) for x in inputs[1:]}
    field |= {"constants": code.reserve(len(layout.constants.results)), "t": code.reserve(1)}
    with each_group_of_runs(code) as entry:
        for name in inputs:
            with code.count(0, field[name].length) as i:
                field[name][i] = entry(name, i)[0]
        polish = _Polish(code, layout, field)
        shown = polish.stable(polish.newton())
        with code.count(0, n) as i:
            entry("out", i)[0] = field["y"][i]
        entry("out", n)[0] = shown
    return code


class _Polish:
    def __init__(self, code: Code, layout: Layout, field: dict[str, Memory]) -> None:
        self.code, self.system, self.n = code, layout.system, layout.system.size
        self.equations = equations_in(code, layout, field, hot=False)
        self.field = field
        self.y, self.unit, self.role = field["y"], field["unit"], field["role"]
        self.per_unit, self.push = code.reserve(self.n), code.reserve(self.n)
        self.first, self.work, self.diagonal = (code.reserve(self.n) for _ in range(3))
        self.laws = [
            (np.flatnonzero(law).tolist(), law[law != 0].tolist())
            for law in self.system.laws_without_tallies
        ]

    def _take_units(self) -> None:
        """Each is the compartment's present size: a ratio of two tiny ones can decide R0."""
        code, unit, role = self.code, self.unit, self.role
        for i in code.indices(self.n):
            if not self.system.signed:
                unit[i] = self.y[i].equals(0).select(unit[i], abs(self.y[i]).at_least(1e-290))
            self.per_unit[i] = role[i].equals(Role.DECOUPLED).select(0, 1 / unit[i])
        for members, weights in self.laws:
            sizes = [role[i].equals(Role.FREE).select(unit[i], 0) for i in members]
            whole = code.operations["inv0"](dot(map(abs, weights), sizes))
            for i, weight, size in zip(members, weights, sizes, strict=True):
                self.push[i] = size * whole * np.sign(weight)

    def _rates(self) -> Vector:
        return self.equations.rates(self.equations.load(self.y), self.field["t"][0])

    def _most(self, entry: Callable[[Value], Value]) -> Value:
        """The largest of the entries and 0; NaN if any is not finite."""

        def onward(i: Value, so_far: Sequence[Value]) -> list[Value]:
            return [so_far[0].at_least(x := entry(i)), so_far[1] + x * 0]

        return add_up(self.code.fold((0, self.n, 1), [self.code.number(0)] * 2, onward))

    def _factor(self, shift: Value, held: int) -> None:
        """`shift` − J, just after the rates, without those whose role is `held` or later."""
        for i in self.code.indices(self.n):
            self.diagonal[i] = (self.role[i] < held).select(shift, _HELD)
        self.equations.factor(*map(self.equations.load, (self.y, self.diagonal)))

    def _conserve(self, x: Memory, start: Memory | None = None) -> None:
        """Bring each conserved total of `x` to that of `start`, or to 0."""
        for members, weights in self.laws:
            gaps = [x[i] - start[i] if start else x[i] for i in members]
            excess = dot(weights, gaps)
            for i in members:
                x[i] -= self.push[i] * excess

    def _paces(self) -> tuple[Value, Value]:
        """The least shift that is of use, and the fastest rate."""
        equations, work = self.equations, self.work
        self._rates()
        equations.store(equations.turnovers(equations.load(self.y)), work)
        fastest = self._most(lambda i: abs(work[i]))
        longest = self._most(lambda i: (abs(work[i]) > 0).select(1 / abs(work[i]), 0))
        return (_SLOWER / longest).at_least(_SPAN * fastest), fastest

    def newton(self) -> Value:
        """Moves `y` to the root, and gives where it has converged."""
        code, equations, y, work, role = self.code, self.equations, self.y, self.work, self.role
        self.least, self.fastest = self._paces()
        left = code.reserve(1)  # small steps still to take: one more makes up for _NUDGE
        left[0] = 2
        self._take_units()
        with code.count(0, NEWTON_STEPS), code.when((going := left[0] > 0).any()):
            equations.store(equations.load(y), self.first)
            self._conserve(y, self.field["start"])
            equations.store(self._rates(), work)
            # What is held must be at rest, unless it only counts.
            moving = np.flatnonzero(~self.system.tallies).tolist()
            stirring = add_up(role[i].equals(Role.FREE).select(0, abs(work[i])) for i in moving)
            self._factor(_NUDGE * self.fastest, Role.EMPTY)
            self._conserve(work)
            equations.store(equations.solve(equations.load(work)), work)
            for i in code.indices(self.n):
                y[i] = (going & role[i].equals(Role.FREE)).select(y[i] + work[i], self.first[i])
            self._take_units()
            step = self._most(lambda i: abs(y[i] - self.first[i]) * self.per_unit[i])
            small = (step <= CONVERGED) & stirring.equals(0)
            after = small.select((step <= _NUDGE).select(0, left[0] - 1), 2)
            left[0] = going.select(after, 0)
        return left[0].equals(0)

    def stable(self, wanted: Value) -> Value:
        """1 where every eigenvalue is shown to have a negative real part, conserved totals aside.

        Each Cayley transform 2σ(σ − J)⁻¹ − I maps the left half plane, and nothing else, into the
        unit disc. So it is enough that a power of their product has its eigenvalues there.
        """
        code, equations, n = self.code, self.equations, self.n
        product, shift, verdict = Squaring(code, n), code.reserve(1), code.reserve(1)
        ratio = (self.fastest / self.least).at_most(1 / _SPAN).rough_power(0.5 / _SHIFTS)

        @contextmanager
        def each_column() -> Iterator[tuple[Value, Memory]]:
            with code.count(0, n) as j:
                yield j, product.row(j)

        with each_column() as (j, x):
            for i in code.indices(n):
                x[i] = 0
            x[j] = self.role[j].equals(Role.DECOUPLED).select(0, self.unit[j])
            self._conserve(x)
        shift[0], verdict[0] = self.least * ratio, wanted.select(0, -1)
        with code.count(0, _SHIFTS):
            self._rates()
            self._factor(shift[0], Role.DECOUPLED)
            equations.store(equations.inverse_pivots(), self.work)
            sound = self._most(lambda i: abs(self.work[i])) * shift[0] < 1 / _LEAST_PIVOT
            verdict[0] = sound.select(verdict[0], -1)
            twice, shift[0] = 2 * shift[0], shift[0] * ratio * ratio
            with code.count(0, n, equations.abreast) as j:  # the last may be spare rows, all 0
                some = [product.row(j + k) for k in range(equations.abreast)]
                befores = list(map(equations.load, some))
                for x, before, after in zip(
                    some, befores, equations.solve_abreast(befores), strict=True
                ):
                    equations.store(
                        [y * twice - own for y, own in zip(after, before, strict=True)], x
                    )
        with each_column() as (_, x):
            self._conserve(x)
            for i in code.indices(n):
                x[i] *= self.per_unit[i]

        with code.count(0, _SQUARINGS + 1) as turn, code.when(verdict[0].equals(0).any()):
            with code.when(turn > 0):
                product.square(1.0)
            diagonal = self._most(lambda i: abs(product.power[i * (product.width + 1)]))
            with code.when((hopeful := verdict[0].equals(0) & (diagonal < 0.5)).any()):
                verdict[0] = (hopeful & self._contracts(product)).select(1, verdict[0])
        return verdict[0]

    def _contracts(self, matrix: Squaring) -> Value:
        """Where |M|·x < x/2 for some x > 0, which bounds the radius (Collatz and Wielandt)."""
        code, n, x, image = self.code, self.n, self.first, self.work

        def row_sum(i: Value, weight: Callable[[Value], Value | float]) -> Value:
            row = matrix.row(i)
            return code.fold(
                (0, n, 1), [code.number(0)], lambda j, sums: [abs(row[j]) * weight(j) + sums[0]]
            )[0]

        with code.count(0, n) as i:
            x[i] = row_sum(i, lambda _: 1) + 1e-6
        with code.count(0, n) as i:
            image[i] = row_sum(i, x.__getitem__)
        return self._most(lambda i: image[i] / x[i]) < 0.5
