"""The growth of one component of transmission over a period, and the search for its periodic R0.

`floquet` gives the definitions: R0 is 1/κ at the root of log ρ(κ). The search has two stages.

1. The secant method finds the root to four digits. Each value of ρ needs the whole monodromy
   matrix, which takes one coarse integration for each infected compartment.
2. The chord method, which keeps the last secant slope, gives the remaining digits. Each step needs
   only one fine integration, because ρ is estimated as w·M·v / w·v from the coarse matrix's leading
   eigenvectors, whose errors enter only as their product. At exact effort, the whole matrix is
   used instead.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from hatgsa.algebra.derivative import Jacobian
from hatgsa.algebra.expression import ZERO, Expr, names_in, symbol, total
from hatgsa.algebra.system import Values, take
from hatgsa.compiler import matrices
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.r0.disease_free import without_infection
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.model.model import Model
from hatgsa.model.structure import influences, reachable
from hatgsa.reasons import Cause, Reason, ReasonsByRun

# The linearised system has two parameters beyond the model's: the factor κ on new infections, and
# a factor on the rates of the uninfected, which is 0 in a run where they are held still.
KAPPA, UNINFECTED_MOVE = "#per R0", "#moving"

# Each tolerance is 10 to 100 times below the accuracy that its stage is to give. A trough share of
# 1 holds the infected at their initial total.
_COARSE, _FINE, _EXACT = Accuracy(1e-5, 1e-2, 1), Accuracy(1e-8, 1e-4, 1), Accuracy(1e-12, 1e-6, 1)
# The infected start this deep in a trough and never surface, so the kernel keeps their growth as a
# logarithm. Growth or decay of any size then costs few steps, and cannot overflow.
_START_DEPTH = -1e4
_LOG_OF_ZERO = -1e300  # This stands for minus infinity, and can be subtracted from itself.

# The settings of the search are empirical.
_MAX_SECANT_STEPS, _SECANT_TOL = 40, 1e-4
_FIRST_FACTOR, _MAX_FACTOR = 1.3, 1e3  # κ changes by the first at first, and by at most the second.
_MAX_KAPPA, _MIN_KAPPA = 1e30, 1e-30  # Beyond these, R0 is 0 or the infected never clear.
_FIRST_FATAL_STEP = 4  # From this step on, a failed integration ends the search.
_SQUARINGS = 14  # The matrix to the power 2¹⁴ is, in effect, the product of its eigenvectors.
_MAX_CHORD_STEPS = 8
# After a relative step below this, the error left is that step times the relative error of the
# slope. The slope is not checked, but the tests find about seven digits in R0 at usual effort.
_CHORD_TOL = {Effort.QUICK: 2e-5, Effort.USUAL: 2e-5, Effort.EXACT: 1e-10}


class TransmissionComponent:
    """Infected compartments that each feed all the others, with the uninfected that they read.

    Args:
        members: Those infected compartments.
        flows, pulses: F and V of the whole model's flows, and of its pulses.

    Attributes:
        infected: The members, in the model's order. They come first in `rates`.
        has_new_infections: Whether F has an entry within the component. If not, it has no R0.
        uninfected_rows: The positions, among the uninfected, of those that come next in `rates`.
        rates, jumps: The linearised equations, together with the disease-free ones.
    """

    def __init__(
        self,
        model: Model,
        members: Collection[str],
        flows: tuple[Jacobian, Jacobian],
        pulses: tuple[Jacobian, Jacobian],
    ) -> None:
        self.model, self.infected = model, [name for name in model.infected if name in members]
        rows = [i for i, name in enumerate(model.infected) if name in members]
        self.has_new_infections = any(
            (i, j) in F for F, _ in (flows, pulses) for i in rows for j in rows
        )

        def linearised(F: Jacobian, V: Jacobian) -> dict[str, Expr]:
            return {
                model.infected[i]: total(
                    (symbol(KAPPA) * F.get((i, j), ZERO) - V.get((i, j), ZERO))
                    * symbol(model.infected[j])
                    for j in rows
                )
                for i in rows
            }

        self.rates, self.jumps = linearised(*flows), linearised(*pulses)
        affects = influences(without_infection(model, model.changes))
        is_affected_by = {(target, source) for source, target in affects}
        needed = reachable(names_in(*self.rates.values(), *self.jumps.values()), is_affected_by)
        self.uninfected_rows = [i for i, name in enumerate(model.uninfected) if name in needed]
        for name in (model.uninfected[i] for i in self.uninfected_rows):
            rate, jump = model.without_infection([model.rates[name], model.jumps[name]])
            self.rates[name] = symbol(UNINFECTED_MOVE) * rate
            self.jumps[name] = symbol(UNINFECTED_MOVE) * jump

    @cached_property
    def piecewise(self) -> PiecewiseSystem:
        """Those equations for integration, with the infected as one trough group."""
        return PiecewiseSystem(self.model.timeline, self.rates, self.jumps, [self.infected])


class Monodromy:
    """How one component grows over a period in a batch of runs. The arguments are as for `Floquet`.

    Attributes:
        values: The parameters of the component's equations, apart from κ.
        uninfected: The uninfected that the component reads, at the start of the period.
        reasons: Why an integration or the search failed in any run.
    """

    def __init__(
        self,
        component: TransmissionComponent,
        values: Values,
        state: np.ndarray,
        moving: np.ndarray,
        effort: Effort,
    ) -> None:
        self.component, self.effort, self.reasons = component, effort, ReasonsByRun()
        self.values = {**values, UNINFECTED_MOVE: 1.0 * moving}
        self.uninfected = state[component.uninfected_rows]
        self._size, self._runs = len(component.infected), state.shape[1]
        self._schedule = component.piecewise.timetable.one_period(self.values)

    def log_growth(self) -> np.ndarray:
        """Return log ρ(1), (runs,): the growth of the model's own infection over one period."""
        accuracy = _EXACT if self.effort is Effort.EXACT else _FINE
        return self._log_radius(np.arange(self._runs), np.ones(self._runs), accuracy)[0]

    def exact_matrix(self, kappa: np.ndarray) -> np.ndarray:
        """Return the monodromy matrices, (infected, infected, runs), each up to a factor."""
        return self._log_radius(np.arange(self._runs), kappa, _EXACT)[1]

    def r0(self) -> np.ndarray:
        """Return this component's periodic R0, (runs,). It is NaN where `reasons` says why."""
        kappa, slope, matrix = self._secant_search()
        right, left = _leading_eigenvectors(matrix)
        runs = np.flatnonzero(np.isfinite(kappa))
        # An integration may have failed on the way in a run whose search then recovered.
        self.reasons = {run: x for run, x in self.reasons.items() if np.isnan(kappa[run])}
        for _ in range(_MAX_CHORD_STEPS):
            if not len(runs):
                break
            if self.effort is Effort.EXACT:
                log_radius = self._log_radius(runs, kappa[runs], _EXACT)[0]
            else:
                v, w = right[:, runs], left[:, runs]
                image, log_scale = self._propagate(runs, kappa[runs], v, _FINE)
                log_radius = np.log(sum(w * image) / sum(w * v)) + log_scale
            step = log_radius / slope[runs]
            kappa[runs] -= step
            runs = runs[np.abs(step) > _CHORD_TOL[self.effort] * kappa[runs]]
        kappa[runs] = np.nan
        for run in np.flatnonzero(np.isnan(kappa)).tolist():
            self.reasons.setdefault(run, Reason(Cause.R0_DID_NOT_CONVERGE))
        return 1 / kappa

    def _propagate(
        self, runs: np.ndarray, kappa: np.ndarray, infected: np.ndarray, accuracy: Accuracy
    ) -> tuple[np.ndarray, np.ndarray]:
        """Integrate over one period from `infected`, (infected, len(runs)).

        Returns:
            A vector of the same shape and a logarithm, (len(runs),). The infected at the end are
            that vector times the exponential of that logarithm.
        """
        piecewise, values = self.component.piecewise, take(self.values, runs) | {KAPPA: kappa}
        start = np.vstack([infected, self.uninfected[:, runs]])
        batch = Batch(piecewise.integrator, values, start, accuracy, self._schedule.rows(runs))
        batch["log_depth"] = _START_DEPTH
        failures = piecewise.integrate(batch, budgets=1 if self.effort is Effort.QUICK else 2)
        image = batch["y"][: self._size]
        for place, reason in failures.items():
            image[:, place] = np.nan
            self.reasons[int(runs[place])] = reason.within(Cause.OVER_ONE_PERIOD)
        log_scale = batch["log_depth"][0] - _START_DEPTH
        return image, np.where(image.any(axis=0), log_scale, _LOG_OF_ZERO)

    def _log_radius(
        self, runs: np.ndarray, kappa: np.ndarray, accuracy: Accuracy
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return log ρ(κ), and the monodromy matrix up to a factor, by propagating each column."""
        size = self._size
        unit_vectors = np.repeat(np.eye(size), len(runs), axis=1)
        columns, log_scales = self._propagate(
            np.tile(runs, size), np.tile(kappa, size), unit_vectors, accuracy
        )
        log_scales = log_scales.reshape(size, -1)
        log_factor = log_scales.max(axis=0)
        matrix = columns.reshape(size, size, -1) * np.exp(log_scales - log_factor)
        radius = matrices.spectral_radius(matrix) if size > 1 else matrix[0, 0]
        return np.log(radius) + log_factor, matrix

    def _secant_search(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find the root of log ρ(κ), which rises with κ and is nearly linear in it.

        The search starts from κ = 1. A secant step that would leave the bracket is replaced by
        bisection in log κ, or by a step outwards while the bracket is still open on one side.

        Returns:
            κ and the slope of log ρ, each (runs,), and the last monodromy matrices. κ is infinite
            where R0 is 0, and NaN where the search failed.
        """
        count = self._runs
        kappa, slope = np.ones(count), np.full(count, np.nan)
        low, high = np.zeros(count), np.full(count, np.inf)
        last_kappa, last_log_radius = np.full((2, count), np.nan)
        matrix, runs = np.ones((self._size, self._size, count)), np.arange(count)
        for step in range(_MAX_SECANT_STEPS):
            tried = kappa[runs]
            log_radius, matrix[..., runs] = self._log_radius(runs, tried, _COARSE)
            shrinks = log_radius < 0  # A run that failed counts as growing too fast to follow.
            low[runs] = np.where(shrinks, tried, low[runs])
            high[runs] = np.where(shrinks, high[runs], tried)
            slope[runs] = (log_radius - last_log_radius[runs]) / (tried - last_kappa[runs])
            last_kappa[runs], last_log_radius[runs] = tried, log_radius

            secant = tried - log_radius / slope[runs]
            converged = (np.abs(secant - tried) < _SECANT_TOL * tried) & (slope[runs] > 0)
            is_usable = (low[runs] < secant) & (secant < high[runs]) | converged
            factor = _MAX_FACTOR if step else _FIRST_FACTOR
            middle = np.sqrt(low[runs] * high[runs])
            outwards = tried * np.where(shrinks, factor, 1 / factor)
            fallback = np.where((middle > 0) & (middle < np.inf), middle, outwards)
            limited = np.clip(secant, tried / _MAX_FACTOR, tried * _MAX_FACTOR)
            kappa[runs] = proposed = np.where(is_usable, limited, fallback)

            is_lost = np.isnan(log_radius) & (step >= _FIRST_FATAL_STEP)
            kappa[runs[proposed > _MAX_KAPPA]] = np.inf
            kappa[runs[is_lost | (proposed < _MIN_KAPPA)]] = np.nan
            never_clears = runs[(proposed < _MIN_KAPPA) & ~is_lost].tolist()
            self.reasons |= dict.fromkeys(never_clears, Reason(Cause.NEVER_CLEARS))
            if not len(runs := runs[~converged & np.isfinite(kappa[runs])]):
                break
        kappa[runs] = np.nan
        return kappa, slope, matrix


def _leading_eigenvectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the right and left Perron vectors, each (size, runs), by repeated squaring."""
    power = np.ascontiguousarray(np.moveaxis(matrix, 2, 0))
    for _ in range(_SQUARINGS):
        power = power / power.max(axis=(1, 2), keepdims=True)
        power = power @ power
    # A cumulative sum adds in order, so its rounding does not depend on the size of the batch.
    right, left = (np.cumsum(power, axis).take(-1, axis).T for axis in (2, 1))
    return right / sum(right), left
