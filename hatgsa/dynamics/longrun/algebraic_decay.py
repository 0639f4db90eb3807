"""Compartments that tend to 0 more slowly than any exponential, as under an outflow of c·R².

Such a compartment never reaches its floor, and its eigenvalue at 0 is 0. So its decay is shown by
evaluating its rate at ever smaller sizes, and the other compartments are tested without it.
"""

from dataclasses import replace

import numpy as np

from hatgsa.algebra.system import System, take
from hatgsa.dynamics.integrate.batch import Integrator
from hatgsa.dynamics.longrun.equilibrium import Stability, classify
from hatgsa.dynamics.longrun.newton import Candidate

_SMALL = 1e-3  # Only a compartment below this share of the largest is tested; empirical.
_SCALES = 10.0 ** -np.arange(0.5, 16, 0.5)  # These 31 sizes span the digits of a double.
# From each size to the next, the loss per head must fall below this share of what it was. That
# admits an outflow of c·R^p for any p above 1.1, and no linear outflow.
_SLOWING = 0.9


def accept_algebraic_decay(
    polisher: Integrator,
    candidate: Candidate,
    in_trough: np.ndarray,
    reach: float,
    stability: np.ndarray,
    state: np.ndarray,
) -> None:
    """Revise, in place, the `stability` and `state` that `classify` gave for the candidate.

    A run becomes stable if it is so once its algebraically decaying compartments are set to 0.
    `in_trough` is a mask, (compartments, runs), of what is held in a trough.
    """
    runs = np.flatnonzero(stability == Stability.NO_EQUILIBRIUM)
    part = candidate.only(runs)
    decays = _decaying(polisher.system, part, in_trough[:, runs])
    if len(affected := np.flatnonzero(decays.any(axis=0))):
        part = replace(part, vanishing=part.vanishing | decays, absent=part.absent | decays)
        revised, root = classify(polisher, part.only(affected), reach, thorough=False)
        is_stable = revised == Stability.STABLE
        stable_runs = runs[affected][is_stable]
        stability[stable_runs], state[:, stable_runs] = Stability.STABLE, root[:, is_stable]


def _decaying(system: System, candidate: Candidate, in_trough: np.ndarray) -> np.ndarray:
    """Mask the small compartments that fall at every smaller size, ever more slowly per head.

    Nothing is masked in a run with a tally that is still counting, since its total would then miss
    what is left to drain.
    """
    y = candidate.state * ~in_trough
    is_small = (y > 0) & (y < _SMALL * y.max(axis=0, initial=0)) & (not system.signed)
    mask = np.zeros(y.shape, dtype=bool)
    if not len(runs := np.flatnonzero(is_small.any(axis=0))):
        return mask
    values, y = take(candidate.values, runs), y[:, runs]
    rates = system.rates(values, y)
    decays = is_small[:, runs] & (rates < 0) & ~rates[system.tallies].any(axis=0)
    for i in np.flatnonzero(decays.any(axis=1)):
        smaller, previous = y.copy(), rates[i] / y[i]
        for scale in _SCALES:
            smaller[i] = scale * y[i]
            per_head = system.rates(values, smaller)[i] / smaller[i]
            decays[i] &= (per_head < 0) & (per_head > _SLOWING * previous)
            previous = per_head
            if not decays[i].any():
                break
    mask[:, runs] = decays
    return mask
