"""Runs on their way through a kernel."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import Values, take
from hatgsa.compiler.code import Code
from hatgsa.compiler.native import Kernel, load_kernel
from hatgsa.compiler.stepper import Layout
from hatgsa.dynamics.integrate.schedule import Schedule


@dataclass(frozen=True)
class Accuracy:
    """Errors are relative, down to `floor` times a compartment's size.

    A group of compartments is in a trough below `shallow` times its initial total.
    """

    rtol: float
    floor: float
    shallow: float


class Integrator:
    """A kernel with its record layout, compiled on first use.

    `shape` is what its code depends on beyond the layout.
    """

    def __init__(
        self, layout: Layout, write: Callable[..., Code], *arguments: object, shape: object = ()
    ) -> None:
        self.layout, self.system, self.write = layout, layout.system, write
        self.arguments, self.shape = arguments, shape
        self._kernel: Kernel | None = None

    @property
    def kernel(self) -> Kernel:
        if self._kernel is None:
            identity = (self.write.__name__, self.layout.identity, self.shape)
            self._kernel = load_kernel(identity, lambda: self.write(self.layout, *self.arguments))
        return self._kernel


class Batch:
    """One record for each run. `batch["y"]` is a field, of shape (length, runs)."""

    def __init__(
        self,
        integrator: Integrator,
        values: Values,
        start: np.ndarray,
        accuracy: Accuracy,
        schedule: Schedule | None = None,
    ) -> None:
        system, runs = integrator.system, start.shape[1]
        if schedule:
            first = schedule.inputs | {TIME: schedule.edges}
            values = {**values, **{x: np.broadcast_to(row[:, 0], runs) for x, row in first.items()}}
        self.integrator, self.system, self.values = integrator, system, values
        # Spare columns, as rows a power of two apart would compete for one place in the cache.
        self.records = np.zeros((integrator.layout.width, runs + 8 * (runs % 64 == 0)))
        self.runs, self.start = np.arange(runs), start
        self.slowest, self.fastest = system.paces(values, start)
        self.sizes = system.sizes(values, start, self.fastest)
        self["y"], self.table = start, np.zeros(1)
        seeds = [sum(start[i] for i in group) for group in system.groups]
        for g, group in enumerate(system.groups if system.timed else ()):
            # Those who arrive later need a scale too.
            seeds[g] = np.where(seeds[g] > 0, seeds[g], 1e-6 * fill_sizes(self.sizes).min(axis=0))
            self.sizes[group] = np.where(start[group].any(axis=0), self.sizes[group], seeds[g])
        if schedule:
            self.table = schedule.table(system.inputs)
            self["first_row"] = np.arange(len(self.table)) * self.table[0].size
            self["begin"], self["end"] = schedule.edges[:, 0], schedule.edges[:, -1]
            self.rewind()
        self["h"] = accuracy.rtol**0.2 / self.fastest
        self["rtol"] = accuracy.rtol
        for row, constant in zip(
            self["constants"], integrator.layout.constants(values), strict=True
        ):
            row[:] = constant
        np.multiply(accuracy.floor, fill_sizes(self.sizes), out=self["floor"])
        # An adjoint grows as large as the trough of its compartment is deep.
        self["ceiling"] = 1e250 if system.signed else 1e30 * self.sizes.max(axis=0) + 1e30
        for g, (group, seed) in enumerate(zip(system.groups, seeds, strict=True)):
            self["per_initial_total"][g] = 1 / np.maximum(seed, 1e-290)
            self["trough_level"][g] = accuracy.shallow * seed
            # In a run where the others feed it, it cannot sink alone. Each stop looks at that anew.
            if system.around[g] and not system.timed:
                others = fill_sizes(self.sizes).copy()
                others[group] = 0
                self["trough_level"][g] *= ~system.rates(values, others)[group].any(axis=0)

    def __getitem__(self, field: str) -> np.ndarray:
        return self.records[self.integrator.layout.fields[field], : len(self.runs)]

    def __setitem__(self, field: str, value: np.ndarray | float) -> None:
        self[field][...] = value

    def __len__(self) -> int:
        return len(self.runs)

    def only(self, keep: np.ndarray) -> "Batch":
        """The runs where `keep` is true; `runs` still numbers them as at first."""
        return self if keep.all() else self.pick(np.flatnonzero(keep))

    def pick(self, places: np.ndarray) -> "Batch":
        """A copy of the runs at these places, which may repeat."""
        part = copy.copy(self)
        part.values = take(self.values, places)
        for name in ("records", "runs", "start", "sizes", "slowest", "fastest"):
            setattr(part, name, np.take(getattr(self, name), places, axis=-1))
        return part

    def put_back(self, part: "Batch", places: np.ndarray) -> None:
        """What has become of the runs that were picked from these places."""
        if part is not self:
            self.records[:, places] = part.records

    def rewind(self) -> None:
        """Back to the first stop, with the state as it is."""
        self["t"], self["stop"], self["row"] = self["begin"], self["begin"], self["first_row"]

    def advance(self, steps: int | np.ndarray, *arguments: np.ndarray | int) -> None:
        self["steps"] = steps
        self.integrator.kernel(self.records, self.records.shape[1], len(self), *arguments)

    def advance_some(self, which: np.ndarray, integrator: Integrator) -> None:
        """Take those runs through their `steps`, by a kernel of the same layout."""
        if which.any():
            part = self.only(which)
            integrator.kernel(part.records, part.records.shape[1], len(part))
            self.put_back(part, np.flatnonzero(which))

    def in_trough(self) -> np.ndarray:
        mask = np.zeros(self.start.shape, dtype=bool)
        for group, depth in zip(self.system.groups, self["log_depth"], strict=True):
            mask[group] |= depth < 0
        return mask

    def true_state(self, least: float = 0) -> np.ndarray:
        """With what is in a trough at its real size, or at `least` times that at which it began."""
        y = self["y"].copy()
        for group, depth in zip(self.system.groups, self["log_depth"], strict=True):
            y[group] *= np.maximum(np.exp(depth), least)
        return y

    def floors(self) -> np.ndarray:
        """The level below which each compartment's error is no longer relative."""
        shrink: dict[int, np.ndarray] = {}
        for group, per_seed in zip(self.system.groups, self["per_initial_total"], strict=True):
            share = np.minimum(sum(self["y"][i] for i in group) * per_seed, 1)
            shrink |= {i: np.minimum(share, shrink[i]) if i in shrink else share for i in group}
        floors = self["floor"].copy()
        for i, share in shrink.items():
            floors[i] *= share
        return np.add(floors, 1e-290, out=floors)


def fill_sizes(sizes: np.ndarray) -> np.ndarray:
    """Sizes in which a compartment that nothing enters borrows the smallest."""
    if sizes.all():
        return sizes
    return np.where(sizes > 0, sizes, np.where(sizes > 0, sizes, 1).min(axis=0))
