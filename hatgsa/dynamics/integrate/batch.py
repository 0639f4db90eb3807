"""A batch of runs, held as the records that a compiled kernel advances."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import Values, take
from hatgsa.compiler.code import Code
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.native import Kernel, load_kernel
from hatgsa.dynamics.integrate.floats import NEGLIGIBLE
from hatgsa.dynamics.integrate.schedule import Schedule

# The first step is rtol ** (1 / order) of the fastest time scale, and Rodas5P has order 5.
_FIRST_STEP_EXPONENT = 0.2
# A run is stopped as unbounded at this multiple of its largest compartment. The value is
# empirical: no population that settles comes near it, and a product of rates is still finite.
_GROWTH_CEILING = 1e30
# A system whose states may be negative includes the adjoints of optimal control, which grow as
# large as the trough of their compartment is deep. It is stopped only shortly before overflow.
_SIGNED_CEILING = 1e250
# A group that starts empty is expected to arrive at about this share of the smallest compartment.
# It only sets the scale of the error control, and is empirical.
_ARRIVAL_SHARE = 1e-6
# Rows whose length is a multiple of 64 numbers would compete for the same sets of the processor's
# cache, so they are lengthened by one cache line of 8 numbers.
_CACHE_STRIDE, _CACHE_LINE = 64, 8


@dataclass(frozen=True)
class Accuracy:
    """The error control of an integration.

    Attributes:
        rtol: The relative tolerance of each step.
        floor: Errors are relative down to this share of a compartment's size, and absolute below.
        trough_share: A group of compartments is in a trough below this share of its initial total.
    """

    rtol: float
    floor: float
    trough_share: float


class Integrator:
    """A kernel together with the layout of its records. It is compiled on first use.

    Args:
        layout: The fields of a run's record.
        write: The function that writes the kernel's code, given `layout` and `arguments`.
        shape: Whatever else that code depends on. It is part of the key in the kernel cache.
    """

    def __init__(
        self, layout: Layout, write: Callable[..., Code], *arguments: object, shape: object = ()
    ) -> None:
        self.layout, self.system, self.write = layout, layout.system, write
        self.arguments, self.shape = arguments, shape
        self._kernel: Kernel | None = None

    @property
    def kernel(self) -> Kernel:
        """The machine code, from the cache if it is there."""
        if self._kernel is None:
            identity = (self.write.__name__, self.layout.identity, self.shape)
            self._kernel = load_kernel(identity, lambda: self.write(self.layout, *self.arguments))
        return self._kernel


class Batch:
    """One record for each run. `batch["y"]` is a field of all records, of shape (length, runs).

    The layouts in `hatgsa.compiler` list the fields. The chief ones are the state `y`, the time
    `t`, the step `h`, the `status`, and each trough group's `log_depth`.

    Args:
        integrator: The kernel that will advance the runs.
        values: The parameters of the runs.
        start: The initial states, of shape (compartments, runs).
        accuracy: The error control.
        schedule: The stops of the runs, if the system depends on time.

    Attributes:
        runs: The number of each run. A subset of a batch keeps the numbers that its runs had.
        sizes: A typical size of each compartment, (compartments, runs); 0 if nothing enters it.
        slowest_rate, fastest_rate: The extreme rates at which a compartment turns over, (runs,).
    """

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
            inputs = schedule.inputs | {TIME: schedule.edges}
            at_first_stop = {name: np.broadcast_to(x[:, 0], runs) for name, x in inputs.items()}
            values = {**values, **at_first_stop}
        self.integrator, self.system, self.values = integrator, system, values
        padding = _CACHE_LINE if runs % _CACHE_STRIDE == 0 else 0
        self.records = np.zeros((integrator.layout.width, runs + padding))
        self.runs, self.start = np.arange(runs), start
        self.slowest_rate, self.fastest_rate = system.turnover_range(values, start)
        self.sizes = system.sizes(values, start, self.fastest_rate)
        self["y"], self.stop_table = start, np.zeros(1)
        initial_totals = self._size_groups()
        if schedule:
            self.stop_table = schedule.table(system.inputs)
            self["first_row"] = np.arange(len(self.stop_table)) * self.stop_table[0].size
            self["begin"], self["end"] = schedule.edges[:, 0], schedule.edges[:, -1]
            self.rewind()
        self["h"] = accuracy.rtol**_FIRST_STEP_EXPONENT / self.fastest_rate
        self["rtol"] = accuracy.rtol
        constants = integrator.layout.constants(values)
        for row, constant in zip(self["constants"], constants, strict=True):
            row[:] = constant
        np.multiply(accuracy.floor, positive_sizes(self.sizes), out=self["floor"])
        if system.signed:
            self["ceiling"] = _SIGNED_CEILING
        else:
            self["ceiling"] = _GROWTH_CEILING * self.sizes.max(axis=0) + _GROWTH_CEILING
        self._set_trough_levels(initial_totals, accuracy)

    def _size_groups(self) -> list[np.ndarray]:
        """Return each group's initial total, and give a size to one that only arrives later."""
        system, start = self.system, self.start
        totals: list[Any] = [sum(start[i] for i in group) for group in system.groups]
        for g, group in enumerate(system.groups if system.timed else ()):
            on_arrival = _ARRIVAL_SHARE * positive_sizes(self.sizes).min(axis=0)
            totals[g] = np.where(totals[g] > 0, totals[g], on_arrival)
            self.sizes[group] = np.where(start[group].any(axis=0), self.sizes[group], totals[g])
        return totals

    def _set_trough_levels(self, initial_totals: list[np.ndarray], accuracy: Accuracy) -> None:
        system = self.system
        for g, (group, total) in enumerate(zip(system.groups, initial_totals, strict=True)):
            self["per_initial_total"][g] = 1 / np.maximum(total, NEGLIGIBLE)
            self["trough_level"][g] = accuracy.trough_share * total
            # An inner group cannot sink alone in a run where other compartments feed it. In a
            # timed system the kernel looks for that itself, at each stop.
            if system.enclosing_groups[g] and not system.timed:
                without_group = positive_sizes(self.sizes).copy()
                without_group[group] = 0
                is_fed = system.rates(self.values, without_group)[group].any(axis=0)
                self["trough_level"][g] *= ~is_fed

    def __getitem__(self, field: str) -> np.ndarray:
        return self.records[self.integrator.layout.fields[field], : len(self.runs)]

    def __setitem__(self, field: str, value: np.ndarray | float) -> None:
        self[field][...] = value

    def __len__(self) -> int:
        return len(self.runs)

    def only(self, keep: np.ndarray) -> "Batch":
        """Return the runs where the mask `keep`, (runs,), is true: this batch itself if all are."""
        return self if keep.all() else self.pick(np.flatnonzero(keep))

    def pick(self, places: np.ndarray) -> "Batch":
        """Return a copy of the runs at these positions, which may repeat."""
        part = copy.copy(self)
        part.values = take(self.values, places)
        for name in ("records", "runs", "start", "sizes", "slowest_rate", "fastest_rate"):
            setattr(part, name, np.take(getattr(self, name), places, axis=-1))
        return part

    def copy(self) -> "Batch":
        """Return a copy that can be advanced without changing this batch."""
        return self.pick(np.arange(len(self)))

    def put_back(self, part: "Batch", places: np.ndarray) -> None:
        """Store the records of `part`, which was picked from these positions."""
        if part is not self:
            self.records[:, places] = part.records

    def rewind(self) -> None:
        """Set the time back to the first stop of the schedule, and leave the state as it is."""
        self["t"], self["stop"], self["row"] = self["begin"], self["begin"], self["first_row"]

    def advance(self, steps: int | np.ndarray, *arguments: np.ndarray | int) -> None:
        """Run the kernel on every run for at most `steps` steps, with its further `arguments`."""
        self["steps"] = steps
        self.integrator.kernel(self.records, self.records.shape[1], len(self), *arguments)

    def advance_some(self, which: np.ndarray, integrator: Integrator) -> None:
        """Run a kernel of the same layout on the runs of a mask, for the `steps` left to them."""
        if which.any():
            part = self.only(which)
            integrator.kernel(part.records, part.records.shape[1], len(part))
            self.put_back(part, np.flatnonzero(which))

    def in_trough(self) -> np.ndarray:
        """Return a mask, (compartments, runs), of what is held in a trough."""
        mask = np.zeros(self.start.shape, dtype=bool)
        for group, log_depth in zip(self.system.groups, self["log_depth"], strict=True):
            mask[group] |= log_depth < 0
        return mask

    def true_state(self, min_factor: float = 0) -> np.ndarray:
        """Return the states, (compartments, runs), with each trough group at its true size.

        A group is scaled down by no more than `min_factor`, so that it need not underflow to 0.
        """
        y = self["y"].copy()
        for group, log_depth in zip(self.system.groups, self["log_depth"], strict=True):
            y[group] *= np.maximum(np.exp(log_depth), min_factor)
        return y

    def floors(self) -> np.ndarray:
        """Return the level, (compartments, runs), below which an error is no longer relative.

        The floors of a trough group shrink with the group's total, as they do in the kernel.
        """
        shrink: dict[int, np.ndarray] = {}
        for group, per_total in zip(self.system.groups, self["per_initial_total"], strict=True):
            share = np.minimum(sum(self["y"][i] for i in group) * per_total, 1)
            shrink |= {i: np.minimum(share, shrink[i]) if i in shrink else share for i in group}
        floors = self["floor"].copy()
        for i, share in shrink.items():
            floors[i] *= share
        return np.add(floors, NEGLIGIBLE, out=floors)


def positive_sizes(sizes: np.ndarray) -> np.ndarray:
    """Replace each 0 in `sizes`, (compartments, runs), by the least of 1 and the run's others."""
    if sizes.all():
        return sizes
    return np.where(sizes > 0, sizes, np.where(sizes > 0, sizes, 1).min(axis=0))
