"""A periodic orbit by single shooting: Newton's method on P(y) − y, where P is the period map.

A forced model often has several periodic orbits, and Newton's method may find any of them. So its
answer is accepted only if the Floquet multipliers show it to be stable, and if the run itself seems
to be heading there.
"""

import numpy as np

from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.longrun.poincare import (
    PoincarePoint,
    distance_floors,
    in_any_group,
    members_of,
)

# All these values are empirical. Distances and steps are relative to each compartment's size.
_MAX_ITERATIONS = 80
_FIRST_STEP = 0.01  # Each period starts with this share of the fastest time scale as its step.
_DIFFERENCE_STEP = 1e-6  # This is the step of the forward differences that give P's Jacobian.
_MAX_STEP = 0.6  # A longer Newton step is shortened to this, unless the map is linear.
_MIN_REMAINDER = 0.1  # One step leaves at least this share of a compartment in a trough group.
_REFRESH_STEP = 1e-3  # After a longer step, the Jacobian is measured again.
_SHIFT = 1e-12  # This keeps I − J invertible where a multiplier is exactly 1.
_NO_RESIDUAL = 1e-11  # With a smaller residual, no step is taken.
# Newton's method has converged once its step is below the smaller of the first value and that
# multiple of the solver's tolerance. For this test, the floors are scaled by the third value.
_STEP_TOL, _STEP_TOLS, _FLOOR_SHARE = 1e-6, 1e3, 1e-3

# A multiplier this near 1 belongs to a continuum of orbits, among which only the path can choose.
# The run must then be at rest by itself, to within the first multiple of the solver's tolerance,
# or up to the second multiple of that if its other directions contract fast.
_NEUTRAL = 1e-7
_AT_REST_TOLS, _AT_REST_ALLOWANCE = 20, 25

# A run is taken to reach an orbit that is as near as its damping per cycle, within these bounds.
_MIN_NEAR, _MAX_NEAR = 1e-3, 0.05
_DECAYED = 0.01  # A direction that has shrunk by this factor since the start no longer matters.

_EMPTIED = 0.02  # A group dies out if a Newton step would leave less than this share of it.
_EXTINCT_DEPTH = -1e5  # Such a group is held this deep, so that it cannot surface in a cycle.
_TOKEN_MOVE = 1e-8  # Setting it there counts as a move, which is not allowed along a continuum.
_DRAINED = 1e-9  # In the end, any other compartment below this share of its highest value is 0.


class PeriodicOrbitSolver:
    """Moves each run of a batch to the periodic orbit that it is approaching.

    Args:
        piecewise: The system, whose schedule in `batch` is one period.
        batch: The runs, at the start of a period. They are changed in place.
        highest: The highest value of each compartment so far, (compartments, runs).
        periods: After how many periods each run is to return, (runs,).
        periods_done: For how many periods the runs have been integrated since their start.

    Attributes:
        tally_gains: After `solve`, what each tally gains in one cycle, (compartments, runs).
    """

    def __init__(
        self,
        piecewise: PiecewiseSystem,
        batch: Batch,
        highest: np.ndarray,
        periods: np.ndarray,
        periods_done: int,
    ) -> None:
        self.piecewise, self.system, self.batch = piecewise, piecewise.system, batch
        self.highest, self.periods, self.periods_done = highest, periods, periods_done
        size, runs = batch.start.shape
        self.tally_gains = np.zeros((size, runs))
        self._first = PoincarePoint.of(batch)
        self._accepted = np.zeros(runs, dtype=bool)
        # These two masks are of trough groups, (groups, runs).
        self._began_in_trough = batch["log_depth"] < 0
        self._dying = np.zeros(batch["log_depth"].shape, dtype=bool)
        # The Jacobian of P is the monodromy matrix. It is kept in units of the compartments' sizes.
        self._monodromy, self._unit = np.zeros((runs, size, size)), np.ones((size, runs))
        self._monodromy_is_stale = np.ones(runs, dtype=bool)
        self._distance_moved = np.zeros(runs)
        self._is_one_dimensional = np.ones(runs, dtype=bool)

    def solve(self) -> np.ndarray:
        """Iterate, and return a mask, (runs,), of the runs whose orbit was found and accepted."""
        batch, unfinished = self.batch, np.arange(len(self.batch))
        for _ in range(_MAX_ITERATIONS):
            if not len(unfinished := self._iterate(unfinished)):
                break
        is_slight = np.abs(batch["y"]) < _DRAINED * self.highest
        drained = is_slight & ~members_of(self.system, ~self._dying)
        batch["y"] *= ~(members_of(self.system, self._dying) | drained)
        batch["log_depth"] *= ~self._dying
        return self._accepted

    def _apply_map(self, part: Batch, runs: np.ndarray) -> PoincarePoint:
        """Advance `part`, whose runs are these, by one cycle. A run that fails becomes NaN."""
        # The first step is always the same, so that the map is a smooth function of the state.
        part["h"] = _FIRST_STEP / part.fastest_rate
        part["y"][:, list(self.piecewise.integrate(part, self.periods[runs]))] = np.nan
        return PoincarePoint.of(part)

    def _iterate(self, runs: np.ndarray) -> np.ndarray:
        """Take one Newton step for these runs, and return those that need another."""
        system, part, tallies = (
            self.system,
            self.batch.pick(runs),
            self.piecewise.accumulators[:, None],
        )
        is_nonlinear, rtol = not self.piecewise.is_linear, part["rtol"][0]
        here, floors = PoincarePoint.of(part), distance_floors(part, self.highest[:, runs])
        is_empty = np.reshape([sum(here.y[x]) for x in system.groups], (-1, len(runs))) == 0
        unknowns = ~tallies & ~members_of(system, self._dying[:, runs] | is_empty)

        # Find the residual and the Newton step.
        there = self._apply_map(part.copy(), runs)
        image = there.at_depth(here.log_depth)
        self._refresh_monodromy(part, runs, image, np.abs(here.y) + floors)
        unit = self._unit[:, runs]
        residual = np.where(unknowns, (image - here.y) / unit, 0)
        step, multipliers = self._newton_step(runs, here, residual, unknowns)
        is_finite = np.isfinite(step).all(axis=0) & np.isfinite(there.y).all(axis=0)
        emptied = self._emptied_groups(here, step * unit, unknowns) & is_finite
        loses_group = emptied.any(axis=0)

        # Decide whether the step leads where the run itself would go.
        is_neutral = np.abs(multipliers[0] - 1) < _NEUTRAL
        allowance = _AT_REST_ALLOWANCE * (1 - np.abs(multipliers[1]))
        neutral_tol = _AT_REST_TOLS * rtol * np.clip(allowance, 1, _AT_REST_ALLOWANCE)
        at_rest = np.abs(residual).max(axis=0) < np.where(is_neutral, neutral_tol, _NO_RESIDUAL)
        step[:, at_rest | loses_group] = 0
        length = np.abs(step).max(axis=0)
        is_faithful = np.where(
            is_neutral,
            at_rest & (self._distance_moved[runs] == 0),
            self._is_likely_to_arrive(runs, multipliers, length),
        )

        # Take the step. A dying group takes its image, which is a power iteration that keeps it
        # along its dominant Floquet vector, so that its growth shows whether it could invade.
        if is_nonlinear:
            step /= np.maximum(1, length / _MAX_STEP)
        y = here.y + step * unit
        if not system.signed:
            y = np.maximum(y, _MIN_REMAINDER * here.y * in_any_group(part))
        self.batch["y"][:, runs] = np.where(members_of(system, self._dying[:, runs]), there.y, y)
        self._let_die(runs, emptied)
        self._distance_moved[runs] += length
        self._monodromy_is_stale[runs] = loses_group | (length > _REFRESH_STEP) & is_nonlinear

        # Test for convergence and for stability.
        tolerance = min(_STEP_TOL, _STEP_TOLS * rtol[0]) * (np.abs(y) + _FLOOR_SHARE * floors)
        converged = (np.abs(y - here.y) <= tolerance).all(axis=0) & ~loses_group
        invades = (self._dying[:, runs] & (there.log_totals >= here.log_totals)).any(axis=0)
        is_stable = (np.abs(multipliers[0]) < 1 + _NEUTRAL) & ~invades
        self._accepted[runs] = converged & is_finite & is_faithful & is_stable
        self.tally_gains[:, runs] = (image - here.y) * tallies
        return runs[is_finite & (loses_group | is_faithful & ~converged)]

    def _refresh_monodromy(
        self, part: Batch, runs: np.ndarray, image: np.ndarray, unit: np.ndarray
    ) -> None:
        """Measure the stale monodromy matrices by forward differences, one run for each column."""
        places = np.flatnonzero(self._monodromy_is_stale[runs])
        columns = np.flatnonzero(~self.piecewise.accumulators)
        if not len(places) or not len(columns):
            return
        place, column = np.repeat(places, len(columns)), np.tile(columns, len(places))
        perturbed = part.pick(place)
        perturbed["y"][column, np.arange(len(place))] += _DIFFERENCE_STEP * unit[column, place]
        log_depth = PoincarePoint.of(perturbed).log_depth
        change = self._apply_map(perturbed, runs[place]).at_depth(log_depth) - image[:, place]
        self._monodromy[runs[place], :, column] = (change / (_DIFFERENCE_STEP * unit[:, place])).T
        self._unit[:, runs[places]] = unit[:, places]

    def _newton_step(
        self, runs: np.ndarray, here: PoincarePoint, residual: np.ndarray, unknowns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve (I − M)·step = residual, where M is the monodromy matrix.

        Returns:
            The step, (compartments, runs), which restores each conserved total; and the two
            Floquet multipliers of largest modulus, (2, runs), apart from those of such totals.
        """
        size, is_unknown = self.system.size, unknowns.T
        matrix = np.where(is_unknown[:, :, None] & is_unknown[:, None], self._monodromy[runs], 0)
        is_broken = ~np.isfinite(matrix.sum(axis=(1, 2)) + residual.sum(axis=0))
        matrix[is_broken] = 0
        right, restoring = residual.T[:, :, None], np.zeros((len(runs), size, 1))
        if len(laws := self.system.laws_without_tallies):
            # One part of the step restores the totals. The rest is projected so as to keep them.
            weights = laws * (self._unit[:, runs] * unknowns).T[:, None]
            first = (self._first.y * np.exp(self._first.log_depth))[:, runs]
            lost = first - here.y * np.exp(here.log_depth)
            inverse = np.linalg.pinv(weights)
            restoring = inverse @ (laws @ lost.T[:, :, None])
            projection = np.eye(size) - inverse @ weights
            right = projection @ (right + matrix @ restoring - restoring)
            matrix = projection @ matrix @ projection
        multipliers = np.pad(np.linalg.eigvals(matrix).astype(complex), [(0, 0), (0, 1)])
        largest = np.argsort(-np.abs(multipliers))[:, :2]
        multipliers = np.take_along_axis(multipliers, largest, axis=1).T
        # Near an unstable orbit, the shift reflects the leading multiplier. The step then leads
        # away from that orbit, as the run would go, and not towards it.
        shift = 1 + _SHIFT + 2 * np.maximum(np.abs(multipliers[0]) - 1, 0)
        step = restoring + np.linalg.solve(shift[:, None, None] * np.eye(size) - matrix, right)
        return np.where(is_broken, np.nan, step[:, :, 0].T * unknowns), multipliers

    def _emptied_groups(
        self, here: PoincarePoint, change: np.ndarray, unknowns: np.ndarray
    ) -> np.ndarray:
        """Mask the groups that the step would empty, as it does once they shrink linearly."""
        emptied = np.zeros(here.log_totals.shape, dtype=bool)
        for g, group in enumerate(self.system.groups):
            left = sum(np.abs(here.y + change)[group] * unknowns[group])
            emptied[g] = left < _EMPTIED * sum(here.y[group] * unknowns[group])
            emptied[g] |= emptied[self.system.enclosing_groups[g]].any(axis=0)
        return emptied

    def _let_die(self, runs: np.ndarray, emptied: np.ndarray) -> None:
        """Put the emptied groups into a trough too deep to leave, with their shape kept."""
        batch, system = self.batch, self.system
        for g, group in enumerate(system.groups):
            newly = runs[emptied[g] & ~self._began_in_trough[g, runs]]
            outer_is_dying = np.atleast_1d(self._dying[system.enclosing_groups[g]].any(axis=0))
            to_lower = newly[~outer_is_dying[newly]]
            factor = batch["trough_level"][g] / sum(batch["y"][group])
            batch["y"][np.array(group)[:, None], to_lower] *= factor[to_lower]
            self._distance_moved[newly] += _TOKEN_MOVE
            self._dying[g, runs] |= emptied[g]
            batch["log_depth"][g] = np.where(self._dying[g], _EXTINCT_DEPTH, batch["log_depth"][g])

    def _is_likely_to_arrive(
        self, runs: np.ndarray, multipliers: np.ndarray, length: np.ndarray
    ) -> np.ndarray:
        """Mask the runs for which the orbit that Newton's method seeks is the one they would reach.

        That is so if the map is linear and contracts, so that it has one orbit; or if the run was
        already very near; or if only one slow direction is left, along which the steps go the run's
        own way. The last two are heuristics that use only the local multipliers. Where several
        orbits coexist, a long step could still pass over the nearest.
        """
        first, second = multipliers
        cycles_done = self.periods_done / self.periods[runs]
        is_monotone = (first.imag == 0) & (first.real >= 0)
        self._is_one_dimensional[runs] &= is_monotone & (np.abs(second) ** cycles_done < _DECAYED)
        damping = np.clip(1 - np.abs(first), _MIN_NEAR, _MAX_NEAR)
        is_near = self._distance_moved[runs] + length <= damping
        contracts_linearly = self.piecewise.is_linear & (np.abs(first) < 1)
        return contracts_linearly | is_near | self._is_one_dimensional[runs]
