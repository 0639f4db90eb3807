"""Splitting an ensemble into blocks: large enough to hide Python's overhead, and no larger."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.stops import BlockTooLarge

T = TypeVar("T")

# A block's dense Jacobians hold at most this many numbers, which is 64 MB.
_JACOBIAN_ENTRIES = 2**23
# These bounds on the runs in a block are empirical.
_MIN_BLOCK, _MAX_BLOCK = 32, 8192
_PARTS_ON_RETRY = 4
# glibc raises its threshold for mmap to the size of any freed block below 32 MB (see mallopt(3)).
_MMAP_THRESHOLD_BYTES = 31 * 2**20


def in_blocks(
    work: Callable[[Values, slice], T], values: Values, runs: int, n_jobs: int, compartments: int
) -> list[T]:
    """Call `work` on each block of runs, in `n_jobs` threads, and list its results in order.

    `work` is given the block's values and its rows among all the runs. It is called again on
    smaller blocks if it raises `BlockTooLarge`. NumPy's warnings are off meanwhile, since a run
    that overflows or divides by 0 is reported with its reason.
    """

    def do_block(rows: slice) -> list[T]:
        with np.errstate(all="ignore"), suppress(BlockTooLarge):
            return [work(take(values, rows), rows)]
        cuts = np.linspace(rows.start, rows.stop, _PARTS_ON_RETRY + 1).astype(int).tolist()
        return [result for ends in pairwise(cuts) for result in do_block(slice(*ends))]

    # Once glibc has freed an array this large it keeps smaller ones for reuse, instead of having
    # the system clear fresh pages for each. That saves a fifth of a first call's time.
    np.empty(_MMAP_THRESHOLD_BYTES, dtype=np.uint8)
    size = int(np.clip(_JACOBIAN_ENTRIES // compartments**2, _MIN_BLOCK, _MAX_BLOCK))
    if n_jobs != 1:
        from joblib import Parallel, delayed, effective_n_jobs

        # Threads wait for each other while they run Python, and larger blocks need less of it.
        runs_per_thread = -(-runs // effective_n_jobs(n_jobs))
        size = int(np.clip(runs_per_thread, _MIN_BLOCK, 2 * size))
    blocks = [slice(first, min(first + size, runs)) for first in range(0, runs, size)]
    if n_jobs == 1:
        return list(chain(*map(do_block, blocks)))
    return list(chain(*Parallel(n_jobs, require="sharedmem")(map(delayed(do_block), blocks))))
