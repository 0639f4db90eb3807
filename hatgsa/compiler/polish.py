"""Newton's method for an equilibrium, and a sufficient test of its linear stability.

Both use the sparse LU factorisation of the integrator, whose pivots are not chosen by size. The
kernel therefore certifies only well-conditioned equilibria. It never shows one to be unstable:
whatever it cannot certify is left to the dense methods in `dynamics/longrun/`.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np

from hatgsa.compiler.code import Code
from hatgsa.compiler.equations import Vector, equations_in
from hatgsa.compiler.lanes import Value, add_up, dot
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.matrices import MatrixPower, each_vector_of_runs
from hatgsa.compiler.memory import Memory
from hatgsa.compiler.stepper import LEAST_SCALE

# The constants in this file are empirical. "The fastest rate" means the largest |J_ii|.
# After a Newton step of this relative size, the error is about its square, which is near rounding.
NEWTON_TOLERANCE = 1e-7
NEWTON_STEPS = 8
# Conserved totals make J singular, so Newton's method adds this times the fastest rate to −J_ii.
_REGULARISATION = 1e-12
_SMALL_STEPS = 2  # The second small step makes up for the regularisation.
_DECOUPLING_DIAGONAL = 1e100  # On the diagonal, this removes a compartment from a linear system.

# With the next values, no eigenvalue of a certified matrix is within 1e-9 times the fastest rate
# of 0. So rounding cannot have hidden a neutral one, and the regularisation hardly slows Newton.
_CAYLEY_TRANSFORMS, _MOST_SQUARINGS = 3, 10
# The shifts span the rates from the fastest down to _SLOW_MODE_RATIO times the slowest |J_ii|, as a
# population can change more slowly than any compartment in it, but not below _LEAST_SHIFT times
# the fastest.
_SLOW_MODE_RATIO, _LEAST_SHIFT = 0.02, 1e-5
_LEAST_PIVOT = 1e-3  # With a pivot below this fraction of the shift, rounding could pass for decay.
_RADIUS_BOUND = 0.5  # A radius below 1 would do in exact arithmetic. This leaves room for rounding.
_LEAST_TEST_ENTRY = 1e-6  # This keeps the test vector of the Collatz-Wielandt bound positive.


class Role(IntEnum):
    """The part that a compartment plays in the Newton iteration and the test of stability."""

    FREE = 0  # It is solved for.
    EMPTY = 1  # It is held at 0, but the equilibrium is unstable if it could grow from there.
    DECOUPLED = 2  # It is held as it is, and left out of the test of stability.


class Certificate(IntEnum):
    """The outcome of the kernel for one run. Only a positive value shows anything."""

    ABANDONED = -1  # Newton's method did not converge, or a pivot was too small to trust.
    INCONCLUSIVE = 0  # No power of the transformed Jacobian was shown to be a contraction.
    STABLE = 1


def write_polish(layout: Layout) -> Code:
    """Emit the kernel that refines equilibria and tests them. Call it through `matrices.call`.

    No two of the system's `laws_without_tallies` may share a compartment. The arguments are:
        constants: The results of `layout.constants`, of shape (constants, runs).
        y: The first guess, of shape (n, runs), like the next three.
        start: A state that has the conserved totals that the equilibrium must have.
        unit: A positive scale for each compartment, which is used where its size cannot be.
        role: Each compartment's `Role`.
        out: An array of shape (n + 1, runs), which receives the root and then a `Certificate`.
    """
    inputs = ("constants", "y", "start", "unit", "role")
    code = Code((*inputs, "out", "runs"))
    n = layout.system.size
    field = {name: code.allocate(n) for name in inputs[1:]}
    field |= {"constants": code.allocate(len(layout.constants.results)), "t": code.allocate(1)}
    with each_vector_of_runs(code) as entry:
        for name in inputs:
            with code.for_range(0, field[name].length) as i:
                field[name][i] = entry(name, i)[0]
        equilibrium = _Equilibrium(code, layout, field)
        certificate = equilibrium.certify_stability(equilibrium.newton())
        with code.for_range(0, n) as i:
            entry("out", i)[0] = field["y"][i]
        entry("out", n)[0] = certificate
    return code


class _Equilibrium:
    """The emitter of the Newton iteration and the test of stability, for one vector of runs."""

    def __init__(self, code: Code, layout: Layout, field: dict[str, Memory]) -> None:
        self.code, self.system, self.n = code, layout.system, layout.system.size
        self.equations = equations_in(code, layout, field, hot=False)
        self.field = field
        self.y, self.unit, self.role = field["y"], field["unit"], field["role"]
        self.per_unit = code.allocate(self.n)
        # This is the part of an error in a conserved total that each compartment takes up.
        self.correction = code.allocate(self.n)
        self.previous, self.scratch, self.diagonal = (code.allocate(self.n) for _ in range(3))
        self.laws = [
            (np.flatnonzero(law).tolist(), law[law != 0].tolist())
            for law in self.system.laws_without_tallies
        ]

    def _update_units(self) -> None:
        """Scale each compartment by its present size, as a ratio of two tiny ones can decide R0."""
        code, unit, role = self.code, self.unit, self.role
        for i in code.indices(self.n):
            if not self.system.signed:
                unit[i] = self.y[i].equals(0).select(unit[i], abs(self.y[i]).at_least(LEAST_SCALE))
            self.per_unit[i] = role[i].equals(Role.DECOUPLED).select(0, 1 / unit[i])
        for members, weights in self.laws:
            sizes = [role[i].equals(Role.FREE).select(unit[i], 0) for i in members]
            per_total = code.operations["inv0"](dot(map(abs, weights), sizes))
            for i, weight, size in zip(members, weights, sizes, strict=True):
                self.correction[i] = size * per_total * np.sign(weight)

    def _rates(self) -> Vector:
        return self.equations.rates(self.equations.load(self.y), self.field["t"][0])

    def _maximum(self, entry: Callable[[Value], Value]) -> Value:
        """Return the largest of 0 and the n values entry(i), or NaN if any is not finite."""

        def include(i: Value, so_far: Sequence[Value]) -> list[Value]:
            largest, zero_or_nan = so_far
            x = entry(i)
            return [largest.at_least(x), zero_or_nan + x * 0]

        return add_up(self.code.fold((0, self.n, 1), [self.code.number(0)] * 2, include))

    def _factor(self, shift: Value, excluded: Role) -> None:
        """Factor shift·I − J, without the compartments whose role is `excluded` or a later one.

        The rates must just have been evaluated.
        """
        for i in self.code.indices(self.n):
            self.diagonal[i] = (self.role[i] < excluded).select(shift, _DECOUPLING_DIAGONAL)
        self.equations.factor(*map(self.equations.load, (self.y, self.diagonal)))

    def _project(self, x: Memory, target: Memory | None = None) -> None:
        """Change `x` in place so that each conserved total is that of `target`, or else 0."""
        for members, weights in self.laws:
            excess = dot(weights, [x[i] - target[i] if target else x[i] for i in members])
            for i in members:
                x[i] -= self.correction[i] * excess

    def _range_of_rates(self) -> tuple[Value, Value]:
        """Return the slowest rate that the shifts must cover, and the fastest rate."""
        equations, rates = self.equations, self.scratch
        self._rates()
        equations.store(equations.turnover_rates(equations.load(self.y)), rates)
        fastest = self._maximum(lambda i: abs(rates[i]))
        longest_time = self._maximum(lambda i: (abs(rates[i]) > 0).select(1 / abs(rates[i]), 0))
        return (_SLOW_MODE_RATIO / longest_time).at_least(_LEAST_SHIFT * fastest), fastest

    def newton(self) -> Value:
        """Move `y` to a root of the rates, and return the mask of lanes that have converged."""
        code, equations, y, role = self.code, self.equations, self.y, self.role
        step, previous = self.scratch, self.previous
        self.slowest, self.fastest = self._range_of_rates()
        small_steps_left = code.allocate(1)
        small_steps_left[0] = _SMALL_STEPS
        self._update_units()
        with (
            code.for_range(0, NEWTON_STEPS),
            code.if_then((active := small_steps_left[0] > 0).any()),
        ):
            equations.store(equations.load(y), previous)
            self._project(y, self.field["start"])
            equations.store(self._rates(), step)
            # A compartment that is held must have a rate of exactly 0, unless it is a tally.
            checked = np.flatnonzero(~self.system.tallies).tolist()
            held_rates = add_up(role[i].equals(Role.FREE).select(0, abs(step[i])) for i in checked)
            self._factor(_REGULARISATION * self.fastest, Role.EMPTY)
            self._project(step)
            equations.store(equations.solve(equations.load(step)), step)
            for i in code.indices(self.n):
                y[i] = (active & role[i].equals(Role.FREE)).select(y[i] + step[i], previous[i])
            self._update_units()
            change = self._maximum(lambda i: abs(y[i] - previous[i]) * self.per_unit[i])
            small = (change <= NEWTON_TOLERANCE) & held_rates.equals(0)
            if_small = (change <= _REGULARISATION).select(0, small_steps_left[0] - 1)
            small_steps_left[0] = active.select(small.select(if_small, _SMALL_STEPS), 0)
        return small_steps_left[0].equals(0)

    def certify_stability(self, converged: Value) -> Value:
        """Return a `Certificate` for each lane. Call this after `newton`, with its result.

        STABLE means that every eigenvalue of J has a negative real part, apart from the zeros that
        conserved totals give. A Cayley transform 2σ(σ − J)⁻¹ − I with a shift σ > 0 maps the left
        half plane into the unit disc, and the right half plane outside it. It is therefore enough
        that some power of a product of such transforms has a spectral radius below 1.
        """
        code = self.code
        product, shift, certificate = MatrixPower(code, self.n), code.allocate(1), code.allocate(1)
        # The shifts are the midpoints of equal parts of the range of rates, on a logarithmic scale.
        spread = (self.fastest / self.slowest).at_most(1 / _LEAST_SHIFT)
        half_ratio = spread.approximate_power(0.5 / _CAYLEY_TRANSFORMS)

        # Row j of `product` is the image of the j-th basis vector, so it holds the transpose.
        with code.for_range(0, self.n) as j:
            x = product.row(j)
            for i in code.indices(self.n):
                x[i] = 0
            x[j] = self.role[j].equals(Role.DECOUPLED).select(0, self.unit[j])
            self._project(x)
        shift[0], certificate[0] = (
            self.slowest * half_ratio,
            converged.select(Certificate.INCONCLUSIVE, Certificate.ABANDONED),
        )
        with code.for_range(0, _CAYLEY_TRANSFORMS):
            self._rates()
            self._factor(shift[0], Role.DECOUPLED)
            self.equations.store(self.equations.inverse_pivots(), self.scratch)
            sound = self._maximum(lambda i: abs(self.scratch[i])) * shift[0] < 1 / _LEAST_PIVOT
            certificate[0] = sound.select(certificate[0], Certificate.ABANDONED)
            twice_shift, shift[0] = 2 * shift[0], shift[0] * half_ratio * half_ratio
            self._apply_cayley_transform(product, twice_shift)
        with code.for_range(0, self.n) as j:
            x = product.row(j)
            self._project(x)
            for i in code.indices(self.n):
                x[i] *= self.per_unit[i]
        self._square_until_contracting(product, certificate)
        return certificate[0]

    def _apply_cayley_transform(self, product: MatrixPower, twice_shift: Value) -> None:
        """Replace each row x by 2σ(σ − J)⁻¹·x − x, where σ − J has just been factored."""
        equations = self.equations
        # The last turn may take in the spare rows of `product`, which are 0 and stay so.
        with self.code.for_range(0, self.n, equations.solves_at_once) as j:
            rows = [product.row(j + k) for k in range(equations.solves_at_once)]
            vectors = list(map(equations.load, rows))
            solutions = equations.solve_many(vectors)
            for row, vector, solution in zip(rows, vectors, solutions, strict=True):
                pairs = zip(solution, vector, strict=True)
                equations.store([solved * twice_shift - x for solved, x in pairs], row)

    def _square_until_contracting(self, product: MatrixPower, certificate: Memory) -> None:
        """Square the matrix repeatedly, and mark as STABLE the lanes in which it contracts."""
        code = self.code

        def undecided() -> Value:
            return certificate[0].equals(Certificate.INCONCLUSIVE)

        with code.for_range(0, _MOST_SQUARINGS + 1) as turn, code.if_then(undecided().any()):
            with code.if_then(turn > 0):
                product.square(1.0)
            # The bound cannot be below a diagonal entry, which is much cheaper to check.
            diagonal = self._maximum(lambda i: abs(product.entries[i * (product.width + 1)]))
            promising = undecided() & (diagonal < _RADIUS_BOUND)
            with code.if_then(promising.any()):
                stable = promising & self._contracts(product)
                certificate[0] = stable.select(Certificate.STABLE, certificate[0])

    def _contracts(self, matrix: MatrixPower) -> Value:
        """Return the lanes in which the spectral radius is shown to be below _RADIUS_BOUND.

        By the Collatz-Wielandt formula, it is at most max (|M|·x)_i / x_i for any x > 0. The row
        sums of |M| serve as x.
        """
        code, n, x, image = self.code, self.n, self.previous, self.scratch

        def row_sum(i: Value, weight: Callable[[Value], Value | float]) -> Value:
            row = matrix.row(i)
            return code.fold(
                (0, n, 1), [code.number(0)], lambda j, sums: [abs(row[j]) * weight(j) + sums[0]]
            )[0]

        with code.for_range(0, n) as i:
            x[i] = row_sum(i, lambda _: 1) + _LEAST_TEST_ENTRY
        with code.for_range(0, n) as i:
            image[i] = row_sum(i, x.__getitem__)
        return self._maximum(lambda i: image[i] / x[i]) < _RADIUS_BOUND
