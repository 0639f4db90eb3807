"""Recognising a sustained oscillation under constant rates, by returns to a Poincaré section.

Before each stretch of integration a section is laid through the run's state. The kernel counts the
crossings of that section that come back close to that state. A run is on a cycle if it keeps
returning at even intervals throughout the stretch, which is as long as its whole past. A damped
spiral drifts away from that state, so its returns stop.
"""

import numpy as np

from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.floats import TINY
from hatgsa.dynamics.longrun.poincare import log_total

# All these values are empirical.
_MIN_RETURNS = 4
_PERIOD_TOL = 1e-3  # The first interval between returns must be this close to their mean.
_LAST_RETURN = 1.01  # The last return must be within so many periods of the stretch's end.
# A compartment whose relative amplitude is smaller cannot define the section. A hundredth of it
# still counts as oscillating, so that a weakly damped spiral is followed on.
_MIN_AMPLITUDE = 1e-5
_MIN_PROMINENCE = 0.01 * _MIN_AMPLITUDE
# These say how close a return must come, in multiples of the solver's tolerance: of the
# compartment's range plus its size, but at most of its size; and in a trough group's logarithm.
_RANGE_TOLS, _SIZE_TOLS, _MAX_SIZE_TOLS, _LOG_TOTAL_TOLS = 300, 3, 1e4, 1e5
_SURFACED = 2  # What has risen to this multiple of its trough level has left the trough.


def oscillates(batch: Batch, stretch_start: np.ndarray) -> np.ndarray:
    """Mask the runs, (runs,), in which a compartment had both a maximum and a minimum.

    `stretch_start` is the state, (compartments, runs), at which the last stretch began.
    """
    ends = np.array([stretch_start, batch["y"]])
    above, below = batch["highest"] - ends.max(axis=0), ends.min(axis=0) - batch["lowest"]
    is_prominent = np.minimum(above, below) > _MIN_PROMINENCE * _height(batch) + batch.floors()
    return (is_prominent & (_height(batch) > _SURFACED * _trough_levels(batch))).any(axis=0)


def place_section(batch: Batch) -> None:
    """Lay the section through the present state, for the next stretch.

    Its normal is the axis of the compartment that moves fastest relative to its range in the
    stretch just ended. Tallies need not return, and a trough group returns in its logarithm.
    """
    system, y, rtol = batch.system, batch["y"], batch["rtol"]
    extent = batch["highest"] - batch["lowest"]
    ignored = batch.in_trough() | system.tallies[:, None]
    rates = system.rates(batch.values, y)
    moves = ~ignored & (extent > _MIN_AMPLITUDE * _height(batch) + batch.floors())
    speed = np.where(moves, np.abs(rates) / (extent + TINY), 0)
    is_fastest = np.arange(system.size)[:, None] == speed.argmax(axis=0)
    batch["section_normal"] = is_fastest * moves * np.sign(rates)
    batch["section_offset"] = sum(batch["section_normal"] * y)

    size = _height(batch) if system.signed else y
    radius = _RANGE_TOLS * rtol * extent + _SIZE_TOLS * rtol * size
    radius = np.minimum(radius, _MAX_SIZE_TOLS * rtol * size) + batch.floors()
    batch["section_point"][: system.size] = y
    batch["return_weight"][: system.size] = ~ignored / radius
    for g, group in enumerate(system.groups):
        surfaced = sum(batch["highest"][group]) > _SURFACED * len(group) * batch["trough_level"][g]
        batch["section_point"][system.size + g] = log_total(batch, g)
        batch["return_weight"][system.size + g] = surfaced / (_LOG_TOTAL_TOLS * rtol[0])


def cycle_periods(batch: Batch) -> np.ndarray:
    """Return the period, (runs,), of each run that kept to a cycle in the last stretch, or NaN."""
    count, first, last = (batch[name][0] for name in ("returns", "first_return", "last_return"))
    period = last / np.maximum(count, 1)
    on_cycle = (count >= _MIN_RETURNS) & (np.abs(first - period) < _PERIOD_TOL * period)
    on_cycle &= batch["t"][0] - last < _LAST_RETURN * period
    # A strain that stayed in its trough need not return, but it must not be invading.
    for g in range(len(batch.system.groups)):
        row = batch.system.size + g
        is_sinking = log_total(batch, g) <= batch["section_point"][row]
        on_cycle &= (batch["return_weight"][row] > 0) | is_sinking
    return np.where(on_cycle, period, np.nan)


def stayed_in_trough(batch: Batch) -> np.ndarray:
    """Mask the compartments, (compartments, runs), that never surfaced in the last stretch."""
    return batch.in_trough() & (batch["highest"] <= _SURFACED * _trough_levels(batch))


def _height(batch: Batch) -> np.ndarray:
    """Return each compartment's largest absolute value in the last stretch."""
    return np.maximum(batch["highest"], -batch["lowest"])


def _trough_levels(batch: Batch) -> np.ndarray:
    """Return the level at which each compartment's outermost group is held, or 0."""
    levels = np.zeros(batch.start.shape)
    for group, level in zip(batch.system.groups, batch["trough_level"], strict=True):
        levels[group] = np.maximum(levels[group], level)
    return levels
