"""Long work, divided into independent items so that several jobs can share it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from hatgsa.steps.given import Given
    from hatgsa.steps.pilot import Pilot

Arrays = dict[str, np.ndarray]
"""Arrays of numbers or text by name. The last axis has equally many entries for each item."""

BUDGET = 2**22  # A batch holds at most this many numbers, which take 32 MiB.


@dataclass(frozen=True)
class Work:
    """A list of items, none of whose results may depend on which others are in its batch.

    Attributes:
        items: The number of items.
        do: A function that computes a range of the items.
        seconds: A function that estimates the time for one item on one core.
        values: How many numbers one item returns or holds in memory.
        runs: The number of model runs in one item, or 0 if `chunk_size` does not apply.
        waits: Whether it reads the results of the works that are listed before it.
        singly: Whether to compute one item at a time, because its reader may stop early.
    """

    name: str
    items: int
    do: Callable[["Given", range], Arrays]
    seconds: Callable[["Pilot"], float]
    values: int = 1
    runs: int = 0
    waits: bool = False
    singly: bool = False

    @property
    def batch_size(self) -> int:
        return 1 if self.singly else max(1, BUDGET // self.values)

    def batches(self, given: "Given", rows: range) -> Iterator[Arrays]:
        for first in range(0, len(rows), self.batch_size):
            yield self.do(given, rows[first : first + self.batch_size])


def joined(batches: Iterator[Arrays]) -> Arrays:
    """Concatenate the batches along the axis of their items."""
    parts = list(batches)
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def as_arrays(rows: list[dict[str, object]]) -> Arrays:
    """Turn one dictionary for each item into arrays with the items on the last axis."""
    return {name: np.stack([np.asarray(row[name]) for row in rows], axis=-1) for name in rows[0]}
