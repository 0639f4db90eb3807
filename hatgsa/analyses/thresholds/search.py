"""How far one parameter must move to bring R0 to 1."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import compress

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.r0.disease_free import DiseaseFreeStates
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.model.parameter import Parameter

SHARE = 0.95  # Elimination needs R0 < 1 in this share of the runs.
_FARTHEST = 28.0  # The search reaches a factor of exp(28), which is about 1e12.
# These two sample sizes are empirical. The first screens out a change, and the second decides
# whether it is tried in more runs.
_FEW, _SOME = 8, 256
_REFINEMENTS = 13  # Each divides a bracket by 16, and 16**13 = 2**52 is double precision.
_ROOT_TOLERANCE = 1e-6  # If R0 ends further from 1, the bracket held a jump and not a root.
_NOT_ENOUGH = np.nan, np.nan, np.nan, "no change within its domain is enough"


def _outwards(parameter: Parameter, points: int) -> np.ndarray:
    """Return values that go down (row 0) and up (row 1) from the baseline, within the domain."""
    steps = np.r_[0, np.geomspace(1e-3, _FARTHEST, points)]
    if parameter.value:
        values = parameter.value * np.exp(np.outer([-1, 1], steps))
    else:
        values = np.outer([-1, 1], np.r_[0, np.geomspace(1e-12, 1e12, points)])
    return np.clip(values, *parameter.domain)


def raises_r0(engine: Engine, name: str) -> bool:
    """Return whether R0 is increasing in the parameter, so that its extremes bound R0."""
    parameter = engine.model.parameters[name]
    positive = parameter.value > 0 and not (parameter.distribution and parameter.low < 0)
    return positive and name in engine.r0_solver.increasing_parameters


def nearest_thresholds(engine: Engine, r0: float) -> pd.DataFrame:
    """Find each parameter's value, nearest by ratio, that gives R0 = 1 with the rest at baseline.

    A geometric grid on each side of the baseline brackets the first crossing. All the brackets are
    then narrowed together, and `owner` holds the index of each bracket's parameter.
    """
    parameters = engine.model.parameters
    names, count = list(parameters), len(parameters)

    def crossed(owner: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where R0 has reached 1 or is undefined, which may hide a root, and R0."""
        moved = {
            names[i]: np.where(owner == i, values, parameters[names[i]].value)
            for i in np.unique(owner)
        }
        moved_r0 = engine.r0(moved, len(values), Effort.QUICK)
        return ~((moved_r0 - 1) * (r0 - 1) > 0), moved_r0

    grids = [_outwards(parameter, 160) for parameter in parameters.values()]
    wanted = np.full(count, np.isfinite(r0))
    rising = np.flatnonzero([raises_r0(engine, name) for name in names])
    ends = np.ravel([grids[i][:, -1] for i in rising])
    wanted[rising] &= crossed(np.repeat(rising, 2), ends)[0].reshape(-1, 2).any(axis=1)
    brackets = []
    for i, grid in compress(enumerate(grids), wanted):
        past = crossed(np.full(grid.size, i), grid.ravel())[0].reshape(grid.shape)
        sides = past.any(axis=1)
        for values, first in zip(grid[sides], past[sides].argmax(axis=1), strict=True):
            brackets.append((i, values[max(first - 1, 0)], values[first]))
    owner, near, far = np.array(brackets).reshape(-1, 3).T
    owner = owner.astype(int)
    each = np.arange(len(owner))
    for _ in range(_REFINEMENTS):  # A call costs more than its runs, so this beats bisection.
        cuts = np.linspace(near, far, 17, axis=1)
        beyond = crossed(np.repeat(owner, 15), cuts[:, 1:-1].ravel())[0].reshape(-1, 15)
        first = np.c_[beyond, np.ones(len(owner), dtype=bool)].argmax(axis=1)
        near, far = cuts[each, first], cuts[each, first + 1]
    genuine = np.abs(crossed(owner, far)[1] - 1) < _ROOT_TOLERANCE

    baseline = np.array([parameter.value for parameter in parameters.values()])
    best = np.full(count, np.nan)
    with np.errstate(all="ignore"):
        distance = np.abs(np.where(baseline[owner] == 0, far, np.log(far / baseline[owner])))
        for k in np.argsort(-distance):
            best[owner[k]] = far[k] if genuine[k] else best[owner[k]]
        change = np.where(baseline == 0, np.nan, best / baseline - 1)
    missing = "no value in its domain gives R0 = 1" if np.isfinite(r0) else "R0 is undefined"
    return pd.DataFrame(
        {"parameter": names, "baseline": baseline, "threshold": best, "change": change}
    ).assign(note=np.where(np.isnan(best), missing, ""))


def elimination(
    engine: Engine, samples: Values, r0: np.ndarray, names: Iterable[str]
) -> pd.DataFrame:
    """Find each named parameter's least change to every run that gives R0 < 1 in 95% of them.

    `change` is relative, and a changed value stops at the edge of the domain. `value` is the
    changed baseline. A parameter that is fixed at 0 has no relative change, and is set to `value`.
    """
    rows, names = [], list(names)
    already = float(np.mean(r0 < 1))
    hopeless = () if already >= SHARE else _hopeless(engine, samples, min(_FEW, len(r0)), names)
    settled = cache(lambda: engine.disease_free(samples, len(r0), Effort.QUICK))
    for name in names:
        if already >= SHARE:
            rows.append(
                (name, 0.0, engine.model.parameters[name].value, already, "no change is needed")
            )
        elif name in hopeless:
            rows.append((name, *_NOT_ENOUGH))
        else:
            rows.append((name, *_Search(engine, samples, len(r0), name, settled).least_change()))
    return pd.DataFrame(rows, columns=["parameter", "change", "value", "share_below_1", "note"])


def _excess(r0: np.ndarray) -> float:
    """Return the clipped logarithm of R0's 95th percentile, which is negative at elimination."""
    level = np.quantile(r0, SHARE, method="inverted_cdf")
    return float(np.clip(np.log(level + 1e-300) + 1e-12, -2, 2))


def _hopeless(engine: Engine, samples: Values, runs: int, names: list[str]) -> set[str]:
    """Return the increasing parameters that leave R0 >= 1 in most of the first runs even near 0."""
    names = [name for name in names if raises_r0(engine, name)]
    owner, values = np.repeat(names, runs), take(samples, np.tile(np.arange(runs), len(names)))
    for name in names:
        parameter = engine.model.parameters[name]
        current = values.get(name, parameter.value)
        least = np.clip(current * np.exp(-_FARTHEST), *parameter.domain)
        values[name] = np.where(owner == name, least, current)
    below = engine.r0(values, len(owner), Effort.QUICK).reshape(-1, runs) < 1
    return set(compress(names, below.mean(axis=1) < 0.5))


class _Search:
    """The search for one parameter's least change that achieves elimination.

    A position is the logarithm of the factor on the parameter, or of its value if it is fixed at 0.
    `known` caches every run's R0 by position.
    """

    def __init__(
        self,
        engine: Engine,
        samples: Values,
        runs: int,
        name: str,
        settled: Callable[[], DiseaseFreeStates],
    ) -> None:
        """`settled` returns the samples' disease-free states, which searches share."""
        self.settled = settled
        self.disease_free: DiseaseFreeStates | None = None
        self.engine, self.samples, self.runs, self.name = engine, samples, runs, name
        self.parameter = engine.model.parameters[name]
        self.from_zero = name not in samples and self.parameter.value == 0
        self.known: dict[float, np.ndarray] = {}

    def r0(self, positions: np.ndarray, runs: int | np.ndarray) -> np.ndarray:
        """Return R0 as (positions, runs) for a count or list of runs. NaN becomes huge."""
        runs = len(rows := np.arange(runs) if isinstance(runs, int) else runs)
        if runs > _SOME and self.name in self.engine.r0_solver.infection_parameters:
            self.disease_free = self.settled()
        values = take(self.samples, rows := np.tile(rows, len(positions)))
        known = self.disease_free.of_runs(rows) if self.disease_free else None
        unit = 1.0 if self.from_zero else values.get(self.name, self.parameter.value)
        moved = np.clip(unit * np.repeat(np.exp(positions), runs), *self.parameter.domain)
        moved_r0 = self.engine.r0(values | {self.name: moved}, len(moved), Effort.QUICK, known)
        return np.nan_to_num(moved_r0, nan=1e300).reshape(len(positions), runs)

    def excess(self, position: float) -> float:
        if position not in self.known:
            self.known[position] = self.r0(np.array([position]), self.runs)[0]
        return _excess(self.known[position])

    def _close_in(self, short: float, enough: float) -> None:
        """Narrow the bracket from `short` to `enough` by Brent's method.

        Only the runs whose R0 crosses 1 within the bracket are solved at each step, and the others
        are interpolated. The result is then confirmed in every run.
        """
        from scipy.optimize import brentq  # It is slow to import, and only this needs it.

        tried, ends = {x: self.known[x] for x in (short, enough)}, [short, enough]

        def estimate(position: float) -> float:
            if position not in tried:
                first, last = (tried[x] for x in ends)
                share = (position - ends[0]) / (ends[1] - ends[0])
                crossing = np.flatnonzero((first < 1) != (last < 1))
                tried[position] = first ** (1 - share) * last**share
                tried[position][crossing] = self.r0(np.array([position]), crossing)[0]
                ends[_excess(tried[position]) < 0] = position
            return _excess(tried[position])

        brentq(estimate, short, enough, xtol=1e-4)
        best = min((x for x in tried if estimate(x) < 0), key=lambda x: abs(x - short))
        if self.excess(best) >= 0:
            brentq(self.excess, best, enough, xtol=1e-4)

    def least_change(self) -> tuple[float, float, float, str]:
        steps = np.r_[0, np.geomspace(0.004, _FARTHEST, 36)]
        sides = [np.linspace(-_FARTHEST, _FARTHEST, 113)] if self.from_zero else [-steps, steps]
        candidates = [
            position for side in sides if (position := self._first_along(side)) is not None
        ]
        if not candidates:
            return _NOT_ENOUGH
        best = min(candidates, key=abs)
        factor, share = np.exp(best), float(np.mean(self.known[best] < 1))
        value = np.clip(
            factor * (1 if self.from_zero else self.parameter.value), *self.parameter.domain
        )
        return np.nan if self.from_zero else factor - 1, float(value), share, ""

    def _first_along(self, positions: np.ndarray) -> float | None:
        """Return the first position on this side that achieves elimination, if any does."""
        # Small samples rule out the positions that fall short of 95% by far more than chance.
        hopeful = np.mean(self.r0(positions[1:], min(_FEW, self.runs)) < 1, axis=1) >= 0.5
        for place in np.flatnonzero(hopeful) + 1:
            trials = (
                (min(runs, self.runs), share) for runs, share in ((_SOME, 0.88), (2048, 0.93))
            )
            likely = all(
                np.mean(self.r0(positions[[place]], n) < 1) >= share for n, share in trials
            )
            if likely and self.excess(positions[place]) < 0:
                while place > 1 and self.excess(positions[place - 1]) < 0:
                    place -= 1
                if self.excess(positions[place - 1]) >= 0:
                    self._close_in(positions[place - 1], positions[place])
                enough = [p for p in self.known if self.excess(p) < 0]
                return min(enough, key=lambda p: abs(p - positions[0]))
        return None
