"""Runs in blocks: large enough to hide Python's share of the work, and no larger."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.crossing_times import Crowded

T = TypeVar("T")


def in_blocks(
    work: Callable[[Values, slice], T], values: Values, runs: int, n_jobs: int, compartments: int
) -> list[T]:
    """What `work` gives for each block's values and rows, in order."""

    def quietly(rows: slice) -> list[T]:
        with np.errstate(all="ignore"), suppress(Crowded):
            return [work(take(values, rows), rows)]
        cuts = np.linspace(rows.start, rows.stop, 5).astype(int).tolist()
        return [found for ends in pairwise(cuts) for found in quietly(slice(*ends))]

    # Once glibc has freed a block this large it keeps smaller ones for reuse, instead of
    # having the system clear fresh pages for every array: a fifth of a first call's time.
    np.empty(31 * 2**20, dtype=np.uint8)
    size = int(np.clip(2**23 // compartments**2, 32, 8192))
    if n_jobs != 1:
        from joblib import Parallel, delayed, effective_n_jobs

        # Threads wait for each other's Python, of which larger blocks have less.
        size = int(np.clip(-(-runs // effective_n_jobs(n_jobs)), 32, 2 * size))
    blocks = [slice(first, min(first + size, runs)) for first in range(0, runs, size)]
    if n_jobs == 1:
        return list(chain(*map(quietly, blocks)))
    return list(chain(*Parallel(n_jobs, require="sharedmem")(map(delayed(quietly), blocks))))
