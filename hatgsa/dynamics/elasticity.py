"""Elasticities at the baseline: (p / y) · ∂y/∂p, for every output y and parameter p."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import Expr, names_in, walk
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.dynamics.baseline import Baseline
from hatgsa.dynamics.censoring import censored_runs
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.longrun.autonomous import TIGHT
from hatgsa.dynamics.longrun.solver import Fates
from hatgsa.dynamics.r0.variational import periodic_slopes
from hatgsa.model.scope import GROWTH_RATE, R_START, measure_symbol

ALONG_PATH = "taken along the path, by differences of whole integrations"
_KINK = "not differentiable at the baseline"
_STEPS = 0.02 / 4.0 ** np.arange(5)
NUDGES = 2 * len(_STEPS)


@dataclass(frozen=True)
class Elasticities:
    """`values` is (outputs, parameters); where it is NaN, `notes` has the reason."""

    values: np.ndarray
    notes: np.ndarray


def elasticities(engine: Engine, baseline: Baseline) -> Elasticities:
    model = engine.model
    outputs = np.array(list(baseline.outputs.values()))[:, None]
    formulas = [*model.rates.values(), *model.new_infections.values(), *model.outputs.values()]
    kinked = any(node.op in ("min", "max", "abs") for node in walk([*formulas, *model.initial]))
    with np.errstate(all="ignore"):
        above, exact = _Slopes(engine, baseline, from_below=False).of_outputs()
        below = _Slopes(engine, baseline, from_below=True).of_outputs()[0] if kinked else above
        values = above / outputs
        smooth = np.abs(above - below) <= 1e-9 * np.abs(outputs)
    notes = np.full(values.shape, "", dtype=object)
    values[~smooth], notes[~smooth] = np.nan, _KINK

    defined = np.isfinite(outputs[:, 0]) & (outputs[:, 0] != 0)
    if (rows := ~exact & defined[:, None]).any() and model.parameters:
        runs = nudged(model.baseline, list(model.parameters))
        moved = engine.evaluate(runs, NUDGES * len(model.parameters), tiers=(TIGHT,)).outputs
        values[rows] = by_differences(moved, outputs[:, 0])[rows]
        means = [
            baseline.status == "cycle" and model.changes_over_time(x) for x in baseline.outputs
        ]
        how = np.where(means, "of the mean over a cycle", ALONG_PATH)[:, None]
        notes[rows] = np.where(np.isnan(values), _KINK, how)[rows]

    at_zero = np.array([value == 0 for value in model.baseline.values()], dtype=bool)
    values[:, at_zero], notes[:, at_zero] = 0, "the parameter is 0"
    values[np.abs(values) < (1e-9 if baseline.periodic else 1e-12)] = 0
    for row in np.flatnonzero(~defined):
        values[row], notes[row] = np.nan, why_none(outputs[row, 0])
    censored = censored_runs(model, model.baseline, lambda name: np.array([baseline.outputs[name]]))
    rows = np.hstack(list(censored.values()))
    values[rows], notes[rows] = np.nan, "the output is censored at the baseline"
    return Elasticities(values, notes)


def why_none(output: float) -> str:
    """The note for an elasticity that does not exist, of an output with this value."""
    if np.isfinite(output) and output != 0:
        return _KINK
    return f"the output is {'0' if output == 0 else 'undefined'} at the baseline"


def nudged(baseline: Values, names: Sequence[str]) -> Values:
    """NUDGES runs for each of those parameters in turn, with it a little above or below."""
    factors = 1 + np.stack([_STEPS, -_STEPS], axis=1).ravel()
    owner = np.repeat(names, NUDGES)
    moved = np.tile(factors, len(names))
    return {name: value * np.where(owner == name, moved, 1) for name, value in baseline.items()}


def by_differences(moved: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Elasticities from Richardson-extrapolated central differences, NaN unless they agree.

    `moved` is (outputs, runs), for the runs that `nudged` gives.
    """
    found = moved.reshape(len(outputs), -1, len(_STEPS), 2)
    with np.errstate(all="ignore"):
        found = found / outputs[:, None, None, None]
        central = (found[..., 0] - found[..., 1]) / (2 * _STEPS)
        refined = (16 * central[..., 1:] - central[..., :-1]) / 15
        errors = np.nan_to_num(np.abs(np.diff(refined)), nan=np.inf)
        best = errors.argmin(axis=2)[..., None]
        estimate = np.take_along_axis(refined[..., 1:], best, axis=2)[..., 0]
        kink = np.abs(found[..., -1, 0] + found[..., -1, 1] - 2) / _STEPS[-1]
        size = 1 + np.abs(estimate)
        good = (errors.min(axis=2) < 1e-4 * size) & (kink < 0.05 * size**2)
    return np.where(good, estimate * (np.abs(estimate) > 1e-8), np.nan)


class _Slopes:
    """Derivatives by the logarithm of each parameter."""

    def __init__(self, engine: Engine, baseline: Baseline, from_below: bool) -> None:
        self.engine, self.model, self.baseline = engine, engine.model, baseline
        self.from_below = from_below
        self.parameters = list(self.model.parameters)

    def partial(self, formulas: Sequence[Expr], names: Sequence[str], at: Values) -> np.ndarray:
        slopes = jacobian(formulas, names, from_below=self.from_below)
        matrix = np.zeros((len(formulas), len(names)))
        for place, value in zip(slopes, Program(slopes.values())(at), strict=True):
            matrix[place] = value
        return matrix

    def total(
        self, formulas: Sequence[Expr], at: Values, through: dict[str, np.ndarray]
    ) -> np.ndarray:
        """The chain rule, where `through` holds the derivatives of what else the formulas use."""
        sizes = np.array(list(self.model.baseline.values()))
        result = np.where(sizes == 0, 0, self.partial(formulas, self.parameters, at) * sizes)
        partials = self.partial(formulas, list(through), at)
        for column, slope in zip(partials.T, through.values(), strict=True):
            used = np.outer(column != 0, slope != 0)
            result += np.where(used, np.outer(column, slope), 0)
        return result

    def at(self, state: dict[str, float]) -> Values:
        baseline = self.baseline
        derived = {
            "R0": baseline.outputs["R0"],
            R_START: baseline.r_start,
            GROWTH_RATE: baseline.growth_rate,
        }
        timed = {measure_symbol(name): baseline.outputs[name] for name in self.model.measures}
        known = self.model.before | state | derived | timed
        return {name: np.float64(value) for name, value in known.items()}

    def of_outputs(self) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives, and for each whether the equilibrium conditions fix them."""
        generation, baseline = self.engine.next_generation, self.baseline
        model, formulas = self.model, list(self.model.outputs.values())
        used, nothing = names_in(*formulas), np.full(len(self.parameters), np.nan)
        start = dict(zip(model.uninfected, Program(generation.outset)(model.baseline), strict=True))
        outset = dict(
            zip(model.uninfected, self.total(generation.outset, self.at({}), {}), strict=True)
        )
        # The formulas of a series are not in the graph, nor is a period.
        hidden = baseline.periodic or any(x.formulas for x in model.timeline.series)
        healthy = (
            outset
            if baseline.at_start
            else self.of_state(generation.fates, generation.start, baseline.disease_free)
        )
        healthy = None if hidden else healthy
        resting = baseline.status in ("endemic", "disease_free", "steady")
        resting &= not (baseline.in_shares or model.has_timetable)
        state = self.of_state(self.engine.fates, model.initial, baseline.state) if resting else None
        through = dict.fromkeys(("R0", R_START, GROWTH_RATE), nothing) | (state or {})
        if healthy is not None and baseline.outputs["R0"] > 0:
            through["R0"] = self.of_eigenvalue(
                baseline.disease_free, healthy, baseline.outputs["R0"]
            )
        if baseline.periodic and baseline.outputs["R0"] > 0:
            settles_from = self.total(generation.start, self.at({}), {})
            first = (
                outset
                if baseline.at_start
                else dict(zip(model.uninfected, settles_from, strict=True))
            )
            invasion = generation.evaluate(model.baseline, 1, "exact")
            through["R0"] = periodic_slopes(generation, invasion, first)
        if healthy is not None and GROWTH_RATE in used and np.isfinite(baseline.growth_rate):
            through[GROWTH_RATE] = self.of_eigenvalue(
                baseline.disease_free, healthy, baseline.growth_rate, growth=True
            )
        plain_start = not (hidden or model.spec.start)
        if R_START in used and baseline.r_start > 0 and plain_start:
            through[R_START] = self.of_eigenvalue(start, outset, baseline.r_start)
        unknown = set(model.compartments) - set(state or ())
        unknown |= set() if healthy is not None else {"R0", GROWTH_RATE}
        unknown |= {*map(measure_symbol, model.measures), *model.timeline.symbols}
        unknown |= set() if plain_start else {R_START}
        exact = np.ones((1 + len(formulas), len(self.parameters)), dtype=bool)
        exact[1:] = np.reshape([not names_in(x) & unknown for x in formulas], (-1, 1))
        exact[0] = np.isfinite(through["R0"]) if baseline.periodic else "R0" not in unknown
        slopes = self.total(formulas, self.at(baseline.state), through)
        return np.vstack([through["R0"], slopes]), exact

    def of_state(
        self, fates: Fates, start: Sequence[Expr], state: dict[str, float]
    ) -> dict[str, np.ndarray] | None:
        """The implicit function theorem; None where the equilibrium depends on the path.

        Rates stay 0, each conserved total follows its initial value, and what is empty stays so.
        """
        endless = frozenset(name for name in fates.system.states if np.isnan(state[name]))
        if not endless <= fates.counters or 0 < len(endless) == fates.system.size:
            return None
        form = fates.form(endless) if endless else fates.plain
        system, start = form.system, list(compress(start, form.kept))
        at, y = self.at(state), np.array([state[name] for name in system.states])
        free = (y != 0) | system.signed  # what can be of either sign may be 0 by chance
        y = np.where(y == 0, 1, y)
        matrix = np.vstack([self.partial(system.formulas, system.states, at)[free], system.laws])
        right = np.vstack(
            [-self.total(system.formulas, at, {})[free], system.laws @ self.total(start, at, {})]
        )
        matrix = matrix[:, free] * y[free]
        if not np.isfinite(matrix).all():
            return None
        scale = np.abs(matrix).max(axis=1, initial=0)
        matrix, right = (x[scale > 0] / scale[scale > 0, None] for x in (matrix, right))
        slopes = np.zeros((len(y), len(self.parameters)))
        if free.any():
            if len(matrix) < free.sum() or np.linalg.cond(matrix) > 1e11:
                return None
            slopes[free] = y[free, None] * (np.linalg.pinv(matrix) @ right)
        return dict(zip(system.states, slopes, strict=True))

    def of_eigenvalue(
        self,
        state: Mapping[str, float],
        healthy: dict[str, np.ndarray],
        value: float,
        growth: bool = False,
    ) -> np.ndarray:
        """If A·u = r·B·u and w·A = r·w·B, then dr = w·(dA − r·dB)·u / (w·B·u).

        For a reproduction number A is F and B is V; for the rate of `growth`, F − V and 1. Where
        two cycles tie, it has a derivative only if they move alike.
        """
        generation, at = self.engine.next_generation, self.at(dict(state))
        column = np.array([[at[name]] for name in self.model.uninfected])
        F, V = (matrix[..., 0] for matrix in generation.matrices(at, column, 1))
        A, B = (F - V, np.eye(len(F))) if growth else (F, V)
        inverse, size = np.linalg.inv(B), np.abs(A).max() if growth else value
        u, w = (_eigenvectors(x, value, size) for x in (inverse @ A, (A @ inverse).T))
        if u.shape != w.shape or not u.size or np.linalg.cond(w.T @ B @ u) > 1e8:
            return np.full(len(self.parameters), np.nan)
        change = np.zeros((len(self.parameters), u.shape[1], u.shape[1]), dtype=complex)
        for entries, factor in ((generation.F, 1), (generation.V, -1 if growth else -value)):
            slopes = self.total(list(entries.values()), at, healthy)
            for (i, j), slope in zip(entries, slopes, strict=True):
                change += factor * slope[:, None, None] * np.outer(w[i], u[j])
        change = np.linalg.inv(w.T @ B @ u) @ change
        finite = np.isfinite(change.sum(axis=(1, 2)))
        moves = np.linalg.eigvals(np.where(finite[:, None, None], change, 0)).real
        return np.where(finite & (np.ptp(moves, axis=1) < 1e-7 * size), moves.mean(axis=1), np.nan)


def _eigenvectors(matrix: np.ndarray, value: float, size: float) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eig(matrix)
    return vectors[:, np.abs(eigenvalues - value) <= 1e-10 * size]
