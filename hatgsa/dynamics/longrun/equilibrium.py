"""Whether a state lies next to a stable equilibrium, and which one exactly."""

from dataclasses import dataclass, replace

import numpy as np

from hatgsa.algebra.system import System, Values, places_of, take
from hatgsa.compiler import matrices, polish
from hatgsa.dynamics.integrate.batch import Integrator

ELSEWHERE, STABLE, NEUTRAL, UNSTABLE = range(4)

_DENSE_ENTRIES = 2**21  # of the Jacobians that are held at once
_FLAT = 1e-11  # an eigenvalue or a residual this far below the fastest rate counts as 0


@dataclass
class Approach:
    """Where runs have got to. Arrays are (compartments, runs)."""

    values: Values
    state: np.ndarray
    start: np.ndarray
    floors: np.ndarray
    vanishing: np.ndarray  # may be exactly 0 in the end
    absent: np.ndarray  # never entered, so unable to invade
    sizes: np.ndarray  # a scale for each, where it may be at 0 or on either side
    constants: np.ndarray | None = None  # of the kernels, if they are at hand

    def only(self, runs: np.ndarray) -> "Approach":
        if len(runs) == self.state.shape[1]:
            return self
        arrays = (self.state, self.start, self.floors, self.vanishing, self.absent, self.sizes)
        constants = None if self.constants is None else self.constants[:, runs]
        own = Approach(take(self.values, runs), *(array[:, runs] for array in arrays))
        return replace(own, constants=constants)


def examine(
    polisher: Integrator, approach: Approach, reach: float, thorough: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A verdict for each run, and the equilibrium where the verdict is not ELSEWHERE.

    STABLE is an isolated equilibrium, within the relative distance `reach`. NEUTRAL is a point of
    a continuum, which only the path can fix; it and UNSTABLE are told apart only if `thorough`.
    Tallies are left as they are.
    """
    system = polisher.system
    state, empty = _empty_the_vanishing(system, approach)
    polished, sure = _by_kernel(polisher, approach, state, empty, reach)
    verdict = np.where(sure, STABLE, ELSEWHERE)
    doubtful, most = np.flatnonzero(~sure), max(32, _DENSE_ENTRIES // system.size**2)
    for runs in (doubtful[first : first + most] for first in range(0, len(doubtful), most)):
        part = approach.only(runs), state[:, runs], empty[:, runs]
        polished[:, runs], near, matrix = _newton(system, *part, reach)
        verdict[runs] = _by_eigenvalues(system, *part, near, matrix, thorough)
    if system.signed:  # else rounding error in what should be 0 would be given indices
        polished = polished * (np.abs(polished) > 1e-13 * approach.sizes)
    others = np.flatnonzero(verdict != STABLE)
    polished[:, others] = state[:, others]
    return verdict, polished


def _by_kernel(
    polisher: Integrator, approach: Approach, state: np.ndarray, empty: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The root, and where it is sure to be a stable one within reach."""
    system, (n, runs) = polisher.system, state.shape
    if system.tallies.all() or (np.count_nonzero(system.laws_without_tallies, axis=0) > 1).any():
        return state.copy(), np.zeros(runs, dtype=bool)
    constants = approach.constants
    if constants is None:
        constants = polisher.layout.constants.array(approach.values, runs)
    loose = approach.absent | system.tallies[:, None]
    role = np.maximum(empty, np.int8(polish.Role.DECOUPLED) * loose).astype(float)
    given = constants, state, approach.start, _units(system, approach, state), role
    found = matrices.call(polisher.kernel, (n + 1, runs), *given)
    return found[:n], (found[n] > 0) & _within(system, approach, state, found[:n], reach)


def _within(
    system: System, approach: Approach, state: np.ndarray, root: np.ndarray, reach: float
) -> np.ndarray:
    gap, allowed = root - state, np.abs(approach.state)
    allowed *= reach
    allowed += approach.floors
    near: np.ndarray = (np.abs(gap, out=gap) <= allowed).all(axis=0)
    return near if system.signed else near & (root.min(axis=0) >= 0)


def _units(system: System, approach: Approach, state: np.ndarray) -> np.ndarray:
    if system.signed:
        return np.abs(state) + approach.sizes
    # The unit of an empty compartment is arbitrary: its block is independent of the others.
    return np.where(state > 0, state, state.max(axis=0) * 1e-6 + 1e-100)


def net_flows(system: System, values: Values, state: np.ndarray) -> np.ndarray:
    """The rates, with 0 for each that is only the rounding error of flows that cancel."""
    results = system.linear_program(system.bind(values, state))
    rates, gross = np.empty(state.shape), np.zeros(state.shape)
    for i in range(system.size):
        rates[i] = results[i]
    for (i, j), slope in zip(system.slopes, results[system.size :], strict=True):
        gross[i] += np.abs(slope * state[j])
    return np.where(np.abs(rates) <= _FLAT * gross, 0, rates)


def reduced_jacobian(system: System, approach: Approach, state: np.ndarray) -> np.ndarray:
    """The Jacobian without the directions that cannot be taken: see `_regularised`."""
    return _regularised(system, approach, state)[1]


def _empty_the_vanishing(system: System, approach: Approach) -> tuple[np.ndarray, np.ndarray]:
    """Set to 0 the vanishing compartments that nothing else refills."""
    empty = approach.vanishing & ~system.tallies[:, None]
    state, stale = approach.state * ~empty, np.ones(system.size, dtype=bool)
    while (rows := stale & empty.any(axis=1)).any():
        runs, stale = places_of(empty[rows].any(axis=0)), np.zeros_like(stale)
        rates = system.some_rates(take(approach.values, runs), state[:, runs], rows)
        for i, refilled in [(i, empty[i, runs] & (rate != 0)) for i, rate in rates]:
            if refilled.any():
                empty[i, runs] &= ~refilled
                state[i] = approach.state[i] * ~empty[i]
                stale |= system.reads[:, i]
    return state, empty


def _regularised(
    system: System, approach: Approach, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rates and Jacobian in units of the state, and those units.

    A restoring force on each conserved total moves its eigenvalue from 0 into the left half plane
    and changes no other. Tallies and absent compartments are cut loose and made to decay.
    """
    unit = _units(system, approach, state)
    rates, matrix = system.linearise(approach.values, state, unit)
    n = system.size
    if system.at_limit:
        _slow_the_instant(rates, matrix)
    pace = np.abs(matrix[range(n), range(n)]).max(axis=0)
    pace[pace == 0] = 1
    for law in system.laws_without_tallies:
        members = np.flatnonzero(law)
        weights, size = law[members, None], np.where(state > 0, state, approach.floors)[members]
        size = unit[members] if system.signed else size
        shares = weights * size / np.abs(weights * size).max(axis=0)
        push = pace * size * shares / sum(shares * weights * size) / unit[members]
        rates[members] -= push * sum(weights * (state - approach.start)[members])
        span = slice(members[0], members[-1] + 1)
        pull = law[span, None] * unit[span]
        for i, strength in zip(members, push, strict=True):
            matrix[i, span] -= strength * pull
    _cut_loose(matrix, approach.absent | system.tallies[:, None], -pace)
    return rates, matrix, unit


def _slow_the_instant(rates: np.ndarray, matrix: np.ndarray) -> None:
    """Make what is all but instant merely fast, so that rounding cannot hide the other eigenvalues.

    That moves no root, and changes no stability.
    """
    turnover = np.abs(np.diagonal(matrix)).T
    instant = turnover > 1e20 * np.where(turnover > 0, turnover, np.inf).min(axis=0)
    factor = np.where(instant, 1e6 * (turnover * ~instant).max(axis=0) / turnover, 1)
    rates *= factor
    matrix *= factor[:, None]


def _cut_loose(matrix: np.ndarray, mask: np.ndarray, diagonal: np.ndarray) -> None:
    for i in np.flatnonzero(mask.any(axis=1)):
        runs = slice(None) if mask[i].all() else np.flatnonzero(mask[i])
        matrix[i][:, runs] = matrix[:, i][:, runs] = 0
        matrix[i, i, runs] = diagonal[runs]


def _newton(
    system: System, approach: Approach, state: np.ndarray, empty: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The root, where it was found within reach, and the last Jacobian."""
    root, near = state.copy(), np.zeros(state.shape[1], dtype=bool)
    held = empty | system.tallies[:, None]
    runs, jacobians = np.arange(state.shape[1]), None
    for _ in range(polish.NEWTON_STEPS):
        part, fixed = approach.only(runs), held[:, runs]
        rates, matrix, unit = _regularised(system, part, root[:, runs])
        some = np.flatnonzero(fixed.any(axis=0))
        whole = matrix[..., some]
        _cut_loose(matrix, fixed, np.ones(len(runs)))
        step = matrices.solve(matrix, np.where(fixed, 0, rates)[:, None])[:, 0]
        matrix[..., some] = whole
        if jacobians is None:
            jacobians = matrix
        else:
            jacobians[..., runs] = matrix
        root[:, runs] = moved = root[:, runs] - step * unit
        going = _within(system, part, state[:, runs], moved, reach)
        size = 1 if system.signed else np.minimum(1, moved / unit)  # however small it has become
        done = going & (np.abs(step) <= polish.CONVERGED * size).all(axis=0)
        near[runs[done]] = True
        if not len(runs := runs[going & ~done]):
            break
    assert jacobians is not None
    return root, near, jacobians


def _by_eigenvalues(
    system: System,
    approach: Approach,
    state: np.ndarray,
    empty: np.ndarray,
    near: np.ndarray,
    matrix: np.ndarray,
    thorough: bool,
) -> np.ndarray:
    still = np.zeros(len(near), dtype=bool)
    if thorough:
        still = (net_flows(system, approach.values, state)[~system.tallies] == 0).all(axis=0)
    verdict = np.full(len(near), ELSEWHERE)
    runs = np.flatnonzero(near | still)
    if not len(runs):
        return verdict
    at_state = reduced_jacobian(system, approach.only(runs), state[:, runs])
    stack = np.moveaxis(np.where(near[runs], matrix[..., runs], at_state), 2, 0)
    finite = np.isfinite(stack.sum(axis=(1, 2)))
    eigenvalues = np.linalg.eigvals(np.where(finite[:, None, None], stack, 0))
    growth = eigenvalues.real.max(axis=1) / (np.abs(eigenvalues).max(axis=1) + 1e-300)
    if not thorough:
        verdict[runs[finite & (growth < -_FLAT)]] = STABLE
        return verdict
    verdict[runs] = np.select(
        [~finite, growth > _FLAT, near[runs] & (growth < -1e-3 * _FLAT), still[runs]],
        [ELSEWHERE, UNSTABLE, STABLE, NEUTRAL],
        ELSEWHERE,
    )
    for run in runs[verdict[runs] == UNSTABLE]:
        if _died_out(system, approach, empty, run):
            verdict[run] = NEUTRAL
    return verdict


def _died_out(system: System, approach: Approach, empty: np.ndarray, run: int) -> bool:
    """Whether a whole population is shrinking to 0, where rates such as I/N have no Jacobian."""
    gone, values = empty[:, run], take(approach.values, run)
    if system.signed or not gone.any():
        return False
    faint = approach.state[:, run] * np.where(gone, 1e-30, 1)
    limit = system.linearise(values, faint)[1]
    at_zero = system.linearise(values, faint * ~gone)[1]
    singular = np.abs(limit - at_zero)[np.ix_(gone, gone)].max() > 1e-6 * np.abs(at_zero).max()
    return bool(singular and system.rates(values, faint)[gone].sum() < 0)
