"""Long work as independent items, so that it can be shared among jobs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from hatgsa.steps.given import Given
    from hatgsa.steps.pilot import Pilot

Arrays = dict[str, np.ndarray]
"""Numbers or text by name, with the same number of entries for each item on the last axis."""

BUDGET = 2**22  # numbers in memory at once


@dataclass(frozen=True)
class Work:
    """An item's result must not depend on which others are done with it."""

    name: str
    items: int
    do: Callable[["Given", range], Arrays]
    seconds: Callable[["Pilot"], float]  # for one item on one core
    values: int = 1  # the numbers that one item gives or holds
    runs: int = 0  # the model runs in one item, where `chunk_size` applies
    waits: bool = False  # whether it reads the results of the works listed before it
    singly: bool = False  # whether to do one item at a time, for a reader that may stop early

    @property
    def batch_size(self) -> int:
        return 1 if self.singly else max(1, BUDGET // self.values)

    def batches(self, given: "Given", rows: range) -> Iterator[Arrays]:
        for first in range(0, len(rows), self.batch_size):
            yield self.do(given, rows[first : first + self.batch_size])


def joined(batches: Iterator[Arrays]) -> Arrays:
    parts = list(batches)
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def as_arrays(rows: list[dict[str, object]]) -> Arrays:
    """One row for each item, as arrays."""
    return {name: np.stack([np.asarray(row[name]) for row in rows], axis=-1) for name in rows[0]}
