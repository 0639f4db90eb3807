"""Runs on their way through a kernel."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.compiler.lanes import Code
from hatgsa.compiler.native import Kernel, load_kernel
from hatgsa.compiler.stepper import Layout


@dataclass(frozen=True)
class Accuracy:
    """Errors are relative, down to `floor` times a compartment's size.

    A group of compartments is in a trough below `shallow` times its initial total.
    """

    rtol: float
    floor: float
    shallow: float


class Integrator:
    """A kernel with its record layout, compiled on first use."""

    def __init__(self, layout: Layout, write: Callable[[Layout], Code]) -> None:
        self.layout, self.system, self.write = layout, layout.system, write
        self._kernel: Kernel | None = None

    @property
    def kernel(self) -> Kernel:
        if self._kernel is None:
            identity = (self.write.__name__, self.layout.identity)
            self._kernel = load_kernel(identity, lambda: self.write(self.layout))
        return self._kernel


class Batch:
    """One record for each run. `batch["y"]` is a field, of shape (length, runs)."""

    def __init__(
        self, integrator: Integrator, values: Values, start: np.ndarray, accuracy: Accuracy
    ) -> None:
        system, runs = integrator.system, start.shape[1]
        self.integrator, self.system, self.values = integrator, system, values
        self.records = np.zeros((integrator.layout.width, runs))
        self.runs, self.start = np.arange(runs), start
        self.slowest, self.fastest = system.paces(values, start)
        self.sizes = system.sizes(values, start, self.fastest)
        self["y"] = start
        self["h"] = accuracy.rtol**0.2 / self.fastest
        self["rtol"] = accuracy.rtol
        self["constants"] = integrator.layout.constants.array(values, runs)
        self["floor"] = accuracy.floor * fill_sizes(self.sizes)
        # An adjoint grows as large as the trough of its compartment is deep.
        self["ceiling"] = 1e250 if system.signed else 1e30 * self.sizes.max(axis=0) + 1e30
        for g, group in enumerate(system.groups):
            seed = sum(start[group])
            self["per_seed"][g] = 1 / np.maximum(seed, 1e-290)
            self["shallow"][g] = accuracy.shallow * seed
            if system.around[g]:  # in a run where the others feed it, it cannot sink alone
                others = fill_sizes(self.sizes).copy()
                others[group] = 0
                self["shallow"][g] *= ~system.rates(values, others)[group].any(axis=0)

    def __getitem__(self, field: str) -> np.ndarray:
        return self.records[self.integrator.layout.fields[field]]

    def __setitem__(self, field: str, value: np.ndarray | float) -> None:
        self[field][...] = value

    def __len__(self) -> int:
        return len(self.runs)

    def only(self, keep: np.ndarray) -> "Batch":
        """The runs where `keep` is true; `runs` still numbers them as at first."""
        if keep.all():
            return self
        part = copy.copy(self)
        part.values = take(self.values, keep)
        for name in ("records", "runs", "start", "sizes", "slowest", "fastest"):
            setattr(part, name, np.compress(keep, getattr(self, name), axis=-1))
        return part

    def advance(self, steps: int, *arguments: np.ndarray | int) -> None:
        self["steps"] = steps
        self.integrator.kernel(self.records, len(self), *arguments)

    def in_trough(self) -> np.ndarray:
        mask = np.zeros(self.start.shape, dtype=bool)
        for group, depth in zip(self.system.groups, self["depth"], strict=True):
            mask[group] |= depth < 0
        return mask

    def floors(self) -> np.ndarray:
        """The level below which each compartment's error is no longer relative."""
        shrink = np.ones(self.start.shape)
        for group, per_seed in zip(self.system.groups, self["per_seed"], strict=True):
            shrink[group] = np.minimum(sum(self["y"][group]) * per_seed, shrink[group])
        return self["floor"] * shrink + 1e-290


def fill_sizes(sizes: np.ndarray) -> np.ndarray:
    """Sizes in which a compartment that nothing enters borrows the smallest."""
    if sizes.all():
        return sizes
    return np.where(sizes > 0, sizes, np.where(sizes > 0, sizes, 1).min(axis=0))
