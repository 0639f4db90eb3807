"""Many series for many runs, kept on disk so that memory does not grow with runs × times."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from hatgsa.steps.work import BUDGET


class Spool:
    """Written a batch of runs at a time, and read a few series at a time."""

    def __init__(self, file: IO[bytes], series: int) -> None:
        self.file, self.series = file, series
        self.batches: list[int] = []

    def append(self, batch: np.ndarray) -> None:
        """`batch` is (series, runs)."""
        self.file.write(np.ascontiguousarray(batch).data)
        self.batches.append(batch.shape[1])

    def slabs(self) -> Iterator[np.ndarray]:
        """Arrays (some series, all runs), in the order of the series."""
        step = max(1, BUDGET // sum(self.batches))
        for first in range(0, self.series, step):
            count, parts, before = min(step, self.series - first), [], 0
            for runs in self.batches:
                self.file.seek(8 * (before * self.series + first * runs))
                parts.append(np.frombuffer(self.file.read(8 * count * runs)).reshape(count, runs))
                before += runs
            yield np.concatenate(parts, axis=1)
