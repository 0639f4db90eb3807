"""Points of the period map (the Poincaré map), which takes a state to the state a period later."""

from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import System
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.floats import MAX_EXPONENT, TINY

# A compartment that drains away never stops halving. So outside the trough groups, a change is
# measured against at least this share of the compartment's highest value. It is empirical.
_DRAINED_SHARE = 1e-3


@dataclass
class PoincarePoint:
    """The state of each run at the start of a period. The true state is y·exp(log_depth).

    Attributes:
        y: The state as the kernel holds it, (compartments, runs).
        log_depth: For each compartment, the sum of its trough groups' depths, of the same shape.
        log_totals: The logarithm of each trough group's true total, (groups, runs).
    """

    y: np.ndarray
    log_depth: np.ndarray
    log_totals: np.ndarray

    @classmethod
    def of(cls, batch: Batch) -> "PoincarePoint":
        """Copy the present state of a batch."""
        groups, log_depth = batch.system.groups, np.zeros(batch.start.shape)
        for group, of_group in zip(groups, batch["log_depth"], strict=True):
            log_depth[group] += of_group
        log_totals = np.reshape([log_total(batch, g) for g in range(len(groups))], (-1, len(batch)))
        return cls(batch["y"].copy(), log_depth, log_totals)

    def at_depth(self, log_depth: np.ndarray) -> np.ndarray:
        """Return the `y`, (compartments, runs), that gives this state at another `log_depth`."""
        return self.y * np.exp(np.minimum(self.log_depth - log_depth, MAX_EXPONENT))

    def distance(self, other: "PoincarePoint", floors: np.ndarray) -> np.ndarray:
        """Return the difference in each compartment, relative to its size plus its floor."""
        other_y = other.at_depth(self.log_depth)
        return np.abs(other_y - self.y) / (np.maximum(np.abs(self.y), np.abs(other_y)) + floors)


def log_total(batch: Batch, g: int) -> np.ndarray:
    """Return the logarithm, (runs,), of the true total of trough group number `g`."""
    log_depth = sum(batch["log_depth"][[g, *batch.system.enclosing_groups[g]]])
    return log_depth + np.log(sum(batch["y"][batch.system.groups[g]]) + TINY)


def members_of(system: System, groups: np.ndarray) -> np.ndarray:
    """Turn a mask of trough groups, (groups, runs), into one of their compartments."""
    mask = np.zeros((system.size, groups.shape[1]), dtype=bool)
    for group, is_chosen in zip(system.groups, groups, strict=True):
        mask[group] |= is_chosen
    return mask


def in_any_group(batch: Batch) -> np.ndarray:
    """Mask the compartments, (compartments, runs), that belong to a trough group."""
    return members_of(batch.system, np.ones(batch["log_depth"].shape, dtype=bool))


def distance_floors(batch: Batch, highest: np.ndarray) -> np.ndarray:
    """Return the `floors` for a distance, given each compartment's highest value so far."""
    return batch.floors() + _DRAINED_SHARE * highest * ~in_any_group(batch)
