"""Exact derivatives of R0 and the outputs at the baseline, by the logarithm of each parameter.

An equilibrium is differentiated by the implicit function theorem, R0 and the growth rate by the
perturbation of a simple eigenvalue, and the periodic R0 by its variational equations. The chain
rule then gives each output that is a formula of those.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import Expr, names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.dynamics.baseline import Baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.longrun.solver import LongRunSolver
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.dynamics.r0.variational import periodic_r0_derivatives
from hatgsa.model.scope import GROWTH_RATE, R_START, measure_symbol
from hatgsa.reasons import Status

Derivatives = dict[str, np.ndarray]
"""For each of some names, its derivative by the logarithm of each parameter, (parameters,)."""

# Beyond this condition number an equilibrium is taken not to be isolated. Five digits are left.
_MAX_CONDITION = 1e11
# Beyond this one an eigenvalue is taken to be defective. It is 1 / sqrt(machine epsilon).
_MAX_EIGENVECTOR_CONDITION = 1e8
# Eigenvalues this close, relatively, are the same one; and derivatives of those that tie must agree
# to the second value. Both are empirical.
_SAME_EIGENVALUE, _SAME_DERIVATIVE = 1e-10, 1e-7


class Sensitivities:
    """Differentiates one baseline. At a kink it takes the slope from above, or `from_below`."""

    def __init__(self, engine: Engine, baseline: Baseline, from_below: bool) -> None:
        self.engine, self.model, self.baseline = engine, engine.model, baseline
        self.from_below = from_below
        self.parameters = list(self.model.parameters)

    def of_outputs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of R0 and the outputs, and a mask of those that are exact.

        Both have the shape (1 + outputs, parameters). What is not exact needs finite differences.
        """
        model, baseline, formulas = self.model, self.baseline, list(self.model.outputs.values())
        at_rest = baseline.status in (Status.ENDEMIC, Status.DISEASE_FREE, Status.STEADY)
        of_state = None
        if at_rest and not (baseline.in_shares or model.has_timetable):
            solver = self.engine.long_run_solver
            of_state = self._of_equilibrium(solver, model.initial, baseline.state)
        of_numbers, inexact = self._of_reproduction_numbers(names_in(*formulas))
        inexact |= set(model.compartments) - set(of_state or ())
        inexact |= {*map(measure_symbol, model.measures), *model.timeline.symbols}

        is_exact = np.ones((1 + len(formulas), len(self.parameters)), dtype=bool)
        is_exact[0] = np.isfinite(of_numbers["R0"]) if baseline.periodic else "R0" not in inexact
        is_exact[1:] = np.reshape([not names_in(x) & inexact for x in formulas], (-1, 1))
        through = of_numbers | (of_state or {})
        derivatives = self._chain_rule(formulas, self._values_at(baseline.state), through)
        return np.vstack([of_numbers["R0"], derivatives]), is_exact

    def _of_reproduction_numbers(self, used: set[str]) -> tuple[Derivatives, set[str]]:
        """Differentiate R0, and R_start and the growth rate if `used`. Also name the inexact."""
        model, baseline, r0_solver = self.model, self.baseline, self.engine.r0_solver
        solver, r0 = r0_solver.disease_free, baseline.outputs["R0"]
        unknown = np.full(len(self.parameters), np.nan)
        derivatives, inexact = dict.fromkeys(("R0", R_START, GROWTH_RATE), unknown), set()
        of_cured_start = self._of_uninfected(solver.cured_start)
        # F and V do not show how a period or the points of a series depend on the parameters.
        has_hidden_parameters = baseline.periodic or any(x.formulas for x in model.timeline.series)

        of_disease_free = None
        if not has_hidden_parameters:
            of_disease_free = (
                of_cured_start
                if baseline.at_start
                else self._of_equilibrium(solver.long_run, solver.start, baseline.disease_free)
            )
        if of_disease_free is None:
            inexact |= {"R0", GROWTH_RATE}
        else:
            if r0 > 0:
                derivatives["R0"] = self._of_eigenvalue(baseline.disease_free, of_disease_free, r0)
            if GROWTH_RATE in used and np.isfinite(baseline.growth_rate):
                derivatives[GROWTH_RATE] = self._of_eigenvalue(
                    baseline.disease_free, of_disease_free, baseline.growth_rate, growth=True
                )
        if r0_solver.floquet and baseline.periodic and r0 > 0:
            of_start = of_cured_start if baseline.at_start else self._of_uninfected(solver.start)
            results = r0_solver.solve(model.baseline, 1, Effort.EXACT)
            derivatives["R0"] = periodic_r0_derivatives(r0_solver.floquet, results, of_start)

        if has_hidden_parameters or model.spec.start:
            inexact.add(R_START)
        elif R_START in used and baseline.r_start > 0:
            sizes = Program(solver.cured_start)(model.baseline)
            cured_start = dict(zip(model.uninfected, sizes, strict=True))
            derivatives[R_START] = self._of_eigenvalue(
                cured_start, of_cured_start, baseline.r_start
            )
        return derivatives, inexact

    def _of_uninfected(self, formulas: Sequence[Expr]) -> Derivatives:
        rows = self._chain_rule(formulas, self._values_at({}), {})
        return dict(zip(self.model.uninfected, rows, strict=True))

    def _values_at(self, state: Mapping[str, float]) -> Values:
        baseline = self.baseline
        derived = {
            "R0": baseline.outputs["R0"],
            R_START: baseline.r_start,
            GROWTH_RATE: baseline.growth_rate,
        }
        timed = {measure_symbol(name): baseline.outputs[name] for name in self.model.measures}
        known = {**self.model.before, **state, **derived, **timed}
        return {name: np.float64(value) for name, value in known.items()}

    def _partials(self, formulas: Sequence[Expr], names: Sequence[str], at: Values) -> np.ndarray:
        slopes = jacobian(formulas, names, from_below=self.from_below)
        matrix = np.zeros((len(formulas), len(names)))
        for place, value in zip(slopes, Program(slopes.values())(at), strict=True):
            matrix[place] = value
        return matrix

    def _chain_rule(self, formulas: Sequence[Expr], at: Values, through: Derivatives) -> np.ndarray:
        """Return total derivatives, (formulas, parameters), given those of what else they use."""
        sizes = np.array(list(self.model.baseline.values()))
        result = np.where(sizes == 0, 0, self._partials(formulas, self.parameters, at) * sizes)
        partials = self._partials(formulas, list(through), at)
        for column, inner in zip(partials.T, through.values(), strict=True):
            # A factor of 0 wins over one that is infinite or unknown.
            result += np.where(np.outer(column != 0, inner != 0), np.outer(column, inner), 0)
        return result

    def _of_equilibrium(
        self, solver: LongRunSolver, start: Sequence[Expr], state: dict[str, float]
    ) -> Derivatives | None:
        """Apply the implicit function theorem, or return None if the equilibrium is not isolated.

        The rates stay 0, each conserved total follows its value at `start`, and an empty
        compartment stays empty.
        """
        growing = frozenset(name for name in solver.system.states if np.isnan(state[name]))
        if not growing <= solver.counters or 0 < len(growing) == solver.system.size:
            return None
        reduction = solver.without(growing)
        system, start = reduction.system, list(compress(start, reduction.is_kept))
        at, y = self._values_at(state), np.array([state[name] for name in system.states])
        is_free = (y != 0) | system.signed  # What can have either sign may be 0 by chance.
        unit = np.where(y == 0, 1, y)
        by_state = self._partials(system.formulas, system.states, at)[is_free]
        by_parameter = self._chain_rule(system.formulas, at, {})[is_free]
        matrix = np.vstack([by_state, system.laws])[:, is_free] * unit[is_free]
        right = np.vstack([-by_parameter, system.laws @ self._chain_rule(start, at, {})])
        if not np.isfinite(matrix).all():
            return None
        row_sizes = np.abs(matrix).max(axis=1, initial=0)
        matrix, right = (x[row_sizes > 0] / row_sizes[row_sizes > 0, None] for x in (matrix, right))
        derivatives = np.zeros((len(y), len(self.parameters)))
        if is_free.any():
            if len(matrix) < is_free.sum() or np.linalg.cond(matrix) > _MAX_CONDITION:
                return None
            derivatives[is_free] = unit[is_free, None] * (np.linalg.pinv(matrix) @ right)
        return dict(zip(system.states, derivatives, strict=True))

    def _of_eigenvalue(
        self, state: Mapping[str, float], of_state: Derivatives, value: float, growth: bool = False
    ) -> np.ndarray:
        """Differentiate a reproduction number, or the rate of `growth`, at that uninfected state.

        If A·u = r·B·u and w·A = r·w·B, then dr = w·(dA − r·dB)·u / (w·B·u). For a reproduction
        number A is F and B is V; for the growth rate they are F − V and the identity. Where two
        components of transmission tie, there is a derivative only if they move alike.
        """
        next_generation, at = self.engine.r0_solver.next_generation, self._values_at(state)
        column = np.reshape([at[name] for name in self.model.uninfected], (-1, 1))
        F, V = (matrix[..., 0] for matrix in next_generation.matrices(at, column))
        A, B = (F - V, np.eye(len(F))) if growth else (F, V)
        inverse, size = np.linalg.inv(B), np.abs(A).max() if growth else value
        u, w = (_eigenvectors(x, value, size) for x in (inverse @ A, (A @ inverse).T))
        if (
            u.shape != w.shape
            or not u.size
            or np.linalg.cond(w.T @ B @ u) > _MAX_EIGENVECTOR_CONDITION
        ):
            return np.full(len(self.parameters), np.nan)
        change = np.zeros((len(self.parameters), u.shape[1], u.shape[1]), dtype=complex)
        terms = (next_generation.F, 1), (next_generation.V, -1 if growth else -value)
        for entries, factor in terms:
            of_entries = self._chain_rule(list(entries.values()), at, of_state)
            for (i, j), of_entry in zip(entries, of_entries, strict=True):
                change += factor * of_entry[:, None, None] * np.outer(w[i], u[j])
        change = np.linalg.inv(w.T @ B @ u) @ change
        is_finite = np.isfinite(change.sum(axis=(1, 2)))
        moves = np.linalg.eigvals(np.where(is_finite[:, None, None], change, 0)).real
        move_alike = np.ptp(moves, axis=1) < _SAME_DERIVATIVE * size
        return np.where(is_finite & move_alike, moves.mean(axis=1), np.nan)


def _eigenvectors(matrix: np.ndarray, value: float, size: float) -> np.ndarray:
    """Return, as columns, the eigenvectors whose eigenvalue is `value`."""
    eigenvalues, vectors = np.linalg.eig(matrix)
    return vectors[:, np.abs(eigenvalues - value) <= _SAME_EIGENVALUE * size]
