"""Whether a state lies beside an equilibrium, which one exactly, and whether it is stable."""

from enum import IntEnum

import numpy as np

from hatgsa.algebra.system import System, Values, places_of, take
from hatgsa.dynamics.integrate.batch import Integrator
from hatgsa.dynamics.integrate.floats import TINY
from hatgsa.dynamics.longrun.newton import (
    Candidate,
    dense_newton,
    regularised_jacobian,
    sparse_newton,
)

# Dense Jacobians are formed for so many entries at once (16 MB), but for at least so many runs.
_DENSE_ENTRIES, _MIN_DENSE_RUNS = 2**21, 32
# An eigenvalue this far below the largest counts as 0, and so does a net flow this far below the
# gross flows. It leaves five digits above rounding for the sums and the eigensolver.
_ZERO = 1e-11
# Where Newton's method has converged the root is isolated, so a smaller eigenvalue is believed.
_ZERO_IF_ISOLATED = 1e-3 * _ZERO
# A compartment that may have either sign is set to 0 below this share of its size. Otherwise the
# rounding error in what should be 0 would be given sensitivity indices.
_ROUNDING = 1e-13
# A Jacobian is discontinuous at 0 if its value at this share of the present state differs from its
# value at 0 by more than that relative tolerance. Both are empirical.
_NEARLY_EXTINCT, _DISCONTINUITY = 1e-30, 1e-6


class Stability(IntEnum):
    """What was found beside a state."""

    NO_EQUILIBRIUM = 0
    STABLE = 1  # An isolated, asymptotically stable equilibrium.
    NEUTRAL = 2  # A point in a continuum of equilibria, such as a final size.
    UNSTABLE = 3


def classify(
    polisher: Integrator, candidate: Candidate, reach: float, thorough: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Look for an equilibrium within the relative distance `reach` of each candidate state.

    The compiled Newton iteration is tried first. A run that it cannot prove stable goes to dense
    matrices and LAPACK's eigenvalues. Tallies are left as they are.

    Args:
        thorough: Also recognise neutral and unstable equilibria, and not only stable ones.

    Returns:
        A `Stability` for each run, (runs,); and the states, (compartments, runs). Each state is
        Newton's root if that is stable, and otherwise the candidate with what vanishes set to 0.
    """
    system = polisher.system
    state, empty = _zero_the_vanishing(system, candidate)
    root, proved = sparse_newton(polisher, candidate, state, empty, reach)
    stability = np.where(proved, Stability.STABLE, Stability.NO_EQUILIBRIUM)
    unproved = np.flatnonzero(~proved)
    at_once = max(_MIN_DENSE_RUNS, _DENSE_ENTRIES // system.size**2)
    for runs in (unproved[first : first + at_once] for first in range(0, len(unproved), at_once)):
        part = candidate.only(runs), state[:, runs], empty[:, runs]
        root[:, runs], converged, jacobians = dense_newton(system, *part, reach)
        stability[runs] = _by_eigenvalues(system, *part, converged, jacobians, thorough)
    if system.signed:
        root = root * (np.abs(root) > _ROUNDING * candidate.sizes)
    not_stable = np.flatnonzero(stability != Stability.STABLE)
    root[:, not_stable] = state[:, not_stable]
    return stability, root


def net_flows(system: System, values: Values, state: np.ndarray) -> np.ndarray:
    """Return the rates, (compartments, runs), with 0 where flows cancel to within rounding."""
    results = system.linear_program(system.bind(values, state))
    rates, gross_flows = np.empty(state.shape), np.zeros(state.shape)
    for i in range(system.size):
        rates[i] = results[i]
    for (i, j), slope in zip(system.slopes, results[system.size :], strict=True):
        gross_flows[i] += np.abs(slope * state[j])
    return np.where(np.abs(rates) <= _ZERO * gross_flows, 0, rates)


def _zero_the_vanishing(system: System, candidate: Candidate) -> tuple[np.ndarray, np.ndarray]:
    """Set to 0 the vanishing compartments that nothing refills. Return the state and their mask."""
    empty = candidate.vanishing & ~system.tallies[:, None]
    state, to_check = candidate.state * ~empty, np.ones(system.size, dtype=bool)
    while (rows := to_check & empty.any(axis=1)).any():
        runs, to_check = places_of(empty[rows].any(axis=0)), np.zeros_like(to_check)
        rates = system.some_rates(take(candidate.values, runs), state[:, runs], rows)
        for i, refilled in [(i, empty[i, runs] & (rate != 0)) for i, rate in rates]:
            if refilled.any():
                empty[i, runs] &= ~refilled
                state[i] = candidate.state[i] * ~empty[i]
                to_check |= system.reads[:, i]
    return state, empty


def _by_eigenvalues(
    system: System,
    candidate: Candidate,
    state: np.ndarray,
    empty: np.ndarray,
    converged: np.ndarray,
    jacobians: np.ndarray,
    thorough: bool,
) -> np.ndarray:
    """Classify the runs in which Newton's method converged, or which are at rest as they are."""
    at_rest = np.zeros(len(converged), dtype=bool)
    if thorough:
        at_rest = (net_flows(system, candidate.values, state)[~system.tallies] == 0).all(axis=0)
    stability = np.full(len(converged), Stability.NO_EQUILIBRIUM)
    if not len(runs := np.flatnonzero(converged | at_rest)):
        return stability
    at_state = regularised_jacobian(system, candidate.only(runs), state[:, runs])
    stack = np.moveaxis(np.where(converged[runs], jacobians[..., runs], at_state), 2, 0)
    is_finite = np.isfinite(stack.sum(axis=(1, 2)))
    eigenvalues = np.linalg.eigvals(np.where(is_finite[:, None, None], stack, 0))
    # This is the spectral abscissa, relative to the spectral radius.
    abscissa = eigenvalues.real.max(axis=1) / (np.abs(eigenvalues).max(axis=1) + TINY)
    if not thorough:
        stability[runs[is_finite & (abscissa < -_ZERO)]] = Stability.STABLE
        return stability
    is_stable = converged[runs] & (abscissa < -_ZERO_IF_ISOLATED)
    stability[runs] = np.select(
        [~is_finite, abscissa > _ZERO, is_stable, at_rest[runs]],
        [Stability.NO_EQUILIBRIUM, Stability.UNSTABLE, Stability.STABLE, Stability.NEUTRAL],
        Stability.NO_EQUILIBRIUM,
    )
    for run in runs[stability[runs] == Stability.UNSTABLE]:
        if _population_dies_out(system, candidate, empty, run):
            stability[run] = Stability.NEUTRAL
    return stability


def _population_dies_out(system: System, candidate: Candidate, empty: np.ndarray, run: int) -> bool:
    """Tell whether a whole population shrinks to 0, where a rate such as I/N has no Jacobian."""
    gone, values = empty[:, run], take(candidate.values, run)
    if system.signed or not gone.any():
        return False
    nearly_gone = candidate.state[:, run] * np.where(gone, _NEARLY_EXTINCT, 1)
    limit = system.linearise(values, nearly_gone)[1]
    at_zero = system.linearise(values, nearly_gone * ~gone)[1]
    jump = np.abs(limit - at_zero)[np.ix_(gone, gone)].max()
    is_discontinuous = jump > _DISCONTINUITY * np.abs(at_zero).max()
    return bool(is_discontinuous and system.rates(values, nearly_gone)[gone].sum() < 0)
