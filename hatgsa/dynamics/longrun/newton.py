"""Newton's method for an equilibrium, on a Jacobian that has been made non-singular.

A compartmental model's Jacobian is singular if a total is conserved, or if no rate reads some
compartment. Neither says anything of stability, so both kinds of zero eigenvalue are moved into
the left half plane. Each compartment is measured in units of its own size, since R0 can depend on
the ratio of two tiny ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from hatgsa.algebra.system import System, Values, take
from hatgsa.compiler import matrices, polish
from hatgsa.dynamics.integrate.batch import Integrator

# The unit of an empty compartment is arbitrary, since its block of the Jacobian is independent of
# the others. It is this share of the largest compartment, and is never quite 0.
_EMPTY_SHARE, _SMALLEST_UNIT = 1e-6, 1e-100
# A compartment that turns over 1e20 times faster than another would hide that one's eigenvalue in
# rounding. It is slowed to 1e6 times the fastest of the rest, which is still as good as instant.
_INSTANT, _MERELY_FAST = 1e20, 1e6


@dataclass
class Candidate:
    """States that may lie beside an equilibrium. Each array is (compartments, runs).

    Attributes:
        values: The parameters.
        state: Where the runs have got to.
        start: Where they started, which fixes each conserved total.
        floors: The level below which each compartment's error is not relative.
        vanishing: A mask of the compartments that may be exactly 0 at the equilibrium.
        absent: A mask of the compartments that nothing ever enters, and so cannot invade.
        sizes: A scale for each compartment, for where it may be 0 or of either sign.
        constants: The kernels' constants, (constants, runs), if they are already at hand.
    """

    values: Values
    state: np.ndarray
    start: np.ndarray
    floors: np.ndarray
    vanishing: np.ndarray
    absent: np.ndarray
    sizes: np.ndarray
    constants: np.ndarray | None = None

    def only(self, runs: np.ndarray) -> "Candidate":
        """Return the runs at these positions, which must be in order."""
        if len(runs) == self.state.shape[1]:
            return self
        arrays = (self.state, self.start, self.floors, self.vanishing, self.absent, self.sizes)
        constants = None if self.constants is None else self.constants[:, runs]
        part = Candidate(take(self.values, runs), *(array[:, runs] for array in arrays))
        return replace(part, constants=constants)


def sparse_newton(
    polisher: Integrator, candidate: Candidate, state: np.ndarray, empty: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Run the compiled Newton iteration and test of stability (see `hatgsa.compiler.polish`).

    Args:
        state: The first guess, (compartments, runs).
        empty: A mask of the compartments to hold at 0.
        reach: The relative distance from `state` within which the root must lie.

    Returns:
        The roots, and a mask, (runs,), of those that are proved stable and are within reach. The
        kernel proves nothing where conservation laws overlap.
    """
    system, (size, runs) = polisher.system, state.shape
    laws_overlap = (np.count_nonzero(system.laws_without_tallies, axis=0) > 1).any()
    if system.tallies.all() or laws_overlap:
        return state.copy(), np.zeros(runs, dtype=bool)
    constants = candidate.constants
    if constants is None:
        constants = polisher.layout.constants.array(candidate.values, runs)
    decoupled = candidate.absent | system.tallies[:, None]
    roles = np.maximum(empty, np.int8(polish.Role.DECOUPLED) * decoupled).astype(float)
    arguments = constants, state, candidate.start, _units(system, candidate, state), roles
    answer = matrices.call(polisher.kernel, (size + 1, runs), *arguments)
    root, is_stable = answer[:size], answer[size] > 0
    return root, is_stable & _is_within_reach(system, candidate, state, root, reach)


def dense_newton(
    system: System, candidate: Candidate, state: np.ndarray, empty: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run Newton's method with dense matrices. The arguments are those of `sparse_newton`.

    Returns:
        The roots; a mask, (runs,), of those that converged within reach; and the last regularised
        Jacobians, (compartments, compartments, runs).
    """
    root, converged = state.copy(), np.zeros(state.shape[1], dtype=bool)
    held = empty | system.tallies[:, None]
    runs, jacobians = np.arange(state.shape[1]), None
    for _ in range(polish.NEWTON_STEPS):
        part, is_held = candidate.only(runs), held[:, runs]
        rates, matrix, unit = _regularised(system, part, root[:, runs])
        # What is held takes no step, but its rows still count for stability and are put back.
        with_held = np.flatnonzero(is_held.any(axis=0))
        saved = matrix[..., with_held]
        _decouple(matrix, is_held, np.ones(len(runs)))
        step = matrices.solve(matrix, np.where(is_held, 0, rates)[:, None])[:, 0]
        matrix[..., with_held] = saved
        if jacobians is None:
            jacobians = matrix
        else:
            jacobians[..., runs] = matrix
        root[:, runs] = moved = root[:, runs] - step * unit
        in_reach = _is_within_reach(system, part, state[:, runs], moved, reach)
        # The step must be small beside the compartment, however small that has become.
        size = 1 if system.signed else np.minimum(1, moved / unit)
        done = in_reach & (np.abs(step) <= polish.NEWTON_TOLERANCE * size).all(axis=0)
        converged[runs[done]] = True
        if not len(runs := runs[in_reach & ~done]):
            break
    assert jacobians is not None
    return root, converged, jacobians


def regularised_jacobian(system: System, candidate: Candidate, state: np.ndarray) -> np.ndarray:
    """Return the Jacobians, (compartments, compartments, runs), whose eigenvalues decide stability.

    Conserved totals, tallies and absent compartments have negative eigenvalues in it, in place of
    their own. Every other eigenvalue is that of the true Jacobian.
    """
    return _regularised(system, candidate, state)[1]


def _is_within_reach(
    system: System, candidate: Candidate, state: np.ndarray, root: np.ndarray, reach: float
) -> np.ndarray:
    gap, allowed = root - state, np.abs(candidate.state)
    allowed *= reach
    allowed += candidate.floors
    is_near: np.ndarray = (np.abs(gap, out=gap) <= allowed).all(axis=0)
    return is_near if system.signed else is_near & (root.min(axis=0) >= 0)


def _units(system: System, candidate: Candidate, state: np.ndarray) -> np.ndarray:
    if system.signed:
        return np.abs(state) + candidate.sizes
    return np.where(state > 0, state, state.max(axis=0) * _EMPTY_SHARE + _SMALLEST_UNIT)


def _regularised(
    system: System, candidate: Candidate, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rates and their Jacobian in units of the state, and those units.

    Each conserved total w·y gets a restoring force −u·(w·(y − start)), with w·u equal to the
    fastest rate. This update of rank one moves that total's eigenvalue from 0 to −w·u, and changes
    no other (Brauer's theorem). It also makes the root keep the total that the run started with.
    """
    unit = _units(system, candidate, state)
    rates, matrix = system.linearise(candidate.values, state, unit)
    if system.at_limit:
        _slow_down_instant_rows(rates, matrix)
    diagonal = range(system.size)
    fastest = np.abs(matrix[diagonal, diagonal]).max(axis=0)
    fastest[fastest == 0] = 1
    for law in system.laws_without_tallies:
        members = np.flatnonzero(law)
        weights = law[members, None]
        size = (unit if system.signed else np.where(state > 0, state, candidate.floors))[members]
        shares = weights * size / np.abs(weights * size).max(axis=0)
        direction = fastest * size * shares / sum(shares * weights * size) / unit[members]
        rates[members] -= direction * sum(weights * (state - candidate.start)[members])
        columns = slice(members[0], members[-1] + 1)
        scaled_law = law[columns, None] * unit[columns]
        for row, component in zip(members, direction, strict=True):
            matrix[row, columns] -= component * scaled_law
    _decouple(matrix, candidate.absent | system.tallies[:, None], -fastest)
    return rates, matrix, unit


def _slow_down_instant_rows(rates: np.ndarray, matrix: np.ndarray) -> None:
    """Scale down the equations that are all but instant. That moves no root."""
    turnover = np.abs(np.diagonal(matrix)).T
    is_instant = turnover > _INSTANT * np.where(turnover > 0, turnover, np.inf).min(axis=0)
    fastest_other = (turnover * ~is_instant).max(axis=0)
    factor = np.where(is_instant, _MERELY_FAST * fastest_other / turnover, 1)
    rates *= factor
    matrix *= factor[:, None]


def _decouple(matrix: np.ndarray, mask: np.ndarray, diagonal: np.ndarray) -> None:
    """Clear the row and column of each masked compartment, and put `diagonal`, (runs,), there."""
    for i in np.flatnonzero(mask.any(axis=1)):
        runs = slice(None) if mask[i].all() else np.flatnonzero(mask[i])
        matrix[i][:, runs] = matrix[:, i][:, runs] = 0
        matrix[i, i, runs] = diagonal[runs]
