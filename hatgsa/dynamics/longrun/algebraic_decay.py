"""Compartments that tend to 0 more slowly than any exponential, as under a flow of c·R²."""

from dataclasses import replace

import numpy as np

from hatgsa.algebra.system import System, take
from hatgsa.dynamics.integrate.batch import Integrator
from hatgsa.dynamics.longrun.equilibrium import ELSEWHERE, STABLE, Approach, examine

_SMALL = 1e-3  # beside the largest compartment
_SCALES = 10.0 ** -np.arange(0.5, 16, 0.5)


def end_draining(
    polisher: Integrator,
    approach: Approach,
    in_trough: np.ndarray,
    reach: float,
    verdict: np.ndarray,
    state: np.ndarray,
) -> None:
    """Revises the `verdict` and `state` of runs that are stable but for what drains."""
    runs = np.flatnonzero(verdict == ELSEWHERE)
    part = approach.only(runs)
    drains = _draining(polisher.system, part, in_trough[:, runs])
    if len(some := np.flatnonzero(drains.any(axis=0))):
        part = replace(part, vanishing=part.vanishing | drains, absent=part.absent | drains)
        found, root = examine(polisher, part.only(some), reach, thorough=False)
        stable = runs[some][found == STABLE]
        verdict[stable], state[:, stable] = STABLE, root[:, found == STABLE]


def _draining(system: System, approach: Approach, in_trough: np.ndarray) -> np.ndarray:
    """Where a small compartment falls at every smaller size too, and ever more slowly per head.

    Its eigenvalue at 0 is 0, so stability there is shown by this and not by the Jacobian. Nothing
    drains in a run with a tally that is still counting, as its total would miss the rest.
    """
    y = approach.state * ~in_trough
    small = (y > 0) & (y < _SMALL * y.max(axis=0, initial=0)) & (not system.signed)
    found = np.zeros(y.shape, dtype=bool)
    if not len(runs := np.flatnonzero(small.any(axis=0))):
        return found
    values, y = take(approach.values, runs), y[:, runs]
    rates = system.rates(values, y)
    drains = small[:, runs] & (rates < 0) & ~rates[system.tallies].any(axis=0)
    for i in np.flatnonzero(drains.any(axis=1)):
        lower, before = y.copy(), rates[i] / y[i]
        for scale in _SCALES:
            lower[i] = scale * y[i]
            per_head = system.rates(values, lower)[i] / lower[i]
            drains[i] &= (per_head < 0) & (per_head > 0.9 * before)
            before = per_head
            if not drains[i].any():
                break
    found[:, runs] = drains
    return found
