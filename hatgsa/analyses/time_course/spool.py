"""Many series for many runs, kept on disk so that memory does not grow with runs × times."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from hatgsa.steps.work import BUDGET


class Spool:
    """A matrix (series, runs) that is written by batches of runs and read by slabs of series."""

    def __init__(self, file: IO[bytes], series: int) -> None:
        self.file, self.series = file, series
        self.batches: list[int] = []

    def append(self, batch: np.ndarray) -> None:
        """Write a batch of shape (series, runs)."""
        self.file.write(np.ascontiguousarray(batch).data)
        self.batches.append(batch.shape[1])

    def slabs(self) -> Iterator[np.ndarray]:
        """Yield arrays of shape (some series, all runs), in the order of the series."""
        step = max(1, BUDGET // sum(self.batches))
        for first in range(0, self.series, step):
            count, parts, before = min(step, self.series - first), [], 0
            for runs in self.batches:
                self.file.seek(8 * (before * self.series + first * runs))
                parts.append(np.frombuffer(self.file.read(8 * count * runs)).reshape(count, runs))
                before += runs
            yield np.concatenate(parts, axis=1)
