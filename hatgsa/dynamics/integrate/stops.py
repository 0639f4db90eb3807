"""Collecting the stop times of many runs from several sources, and merging them in order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hatgsa import limits

# Times this close, relative to their size, are one instant. It is 45 units in the last place,
# which allows for the rounding of a formula such as `start + k * every`.
SAME_INSTANT = 1e-14
_MAX_STOPS_IN_MEMORY = 2**21  # An array of them takes 16 MB.
_SMALLEST_BLOCK = 16  # A block of so few runs is not split, whatever it needs.


class BlockTooLarge(Exception):
    """The runs have too many stops to hold at once. `in_blocks` then tries fewer runs."""


def check_room(runs: int, entries: int, limit: int) -> None:
    """Raise `BlockTooLarge` if these runs need more `entries` than `limit` and can be split."""
    if runs > _SMALLEST_BLOCK and entries > limit:
        raise BlockTooLarge


def ragged_indices(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the row and column of each entry of a ragged array whose rows have these lengths."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


class StopTimes:
    """The stops between `begin` and `end`, with a row for each run, or one row for all runs.

    Rows are padded with infinity, and times outside the span are dropped when they are merged.

    Attributes:
        begin, end: The span, each of shape (rows, 1).
        too_many: Whether each row has more stops than the limit allows, (rows, 1).
    """

    def __init__(self, begin: Any, end: Any, rows: int) -> None:
        self.begin = np.broadcast_to(begin, (rows, 1))
        self.end = np.fmax(self.begin, end)
        self.too_many = np.zeros((rows, 1), dtype=bool)
        self._parts = [self.begin, self.end]

    def allowed(self, counts: np.ndarray) -> np.ndarray:
        """Return `counts` of further stops, (rows, any), with 0 in a row that has too many."""
        counts = np.fmax(counts, 0)
        # A count may include one time beyond each end of the span.
        self.too_many |= counts.sum(axis=1, keepdims=True) > limits.STOPS + 2
        counts = np.where(self.too_many, 0, counts).astype(int)
        self._check_room(counts.sum(axis=1).max())
        return counts

    def _check_room(self, new_columns: int) -> None:
        rows, columns = len(self.begin), sum(part.shape[1] for part in self._parts)
        check_room(rows, rows * (new_columns + columns), _MAX_STOPS_IN_MEMORY)

    def add(self, times: np.ndarray) -> None:
        """Add stops of shape (rows, any), or (any,) for all rows."""
        times = np.atleast_2d(times)
        times = times[:, ((times > self.begin.min()) & (times < self.end.max())).any(axis=0)]
        self._check_room(times.shape[1])
        self._parts.append(np.broadcast_to(times, (len(self.begin), times.shape[1])))

    def add_ragged(self, rows: np.ndarray, times: np.ndarray) -> None:
        """Add each of `times` to the row beside it in `rows`, which must be sorted."""
        counts = np.bincount(rows, minlength=len(self.begin))
        self._check_room(counts.max())
        padded = np.full((len(counts), counts.max()), np.inf)
        padded[ragged_indices(counts)] = times
        self.add(padded)

    def add_repeated(self, times: np.ndarray, repeat: Any) -> None:
        """Add `times`, (rows, any), shifted by every multiple of `repeat` within the span."""
        first = np.floor((self.begin - times[:, :1]) / repeat)
        repeats = np.floor((self.end - times[:, :1]) / repeat) - first + 1
        most = self.allowed(repeats * times.shape[1]).max() // times.shape[1]
        shifts = (first + np.arange(most)) * repeat
        self.add((shifts[:, :, None] + times[:, None]).reshape(len(shifts), -1))

    def merged(self, pulse_times: Sequence[np.ndarray] = ()) -> tuple[np.ndarray, list[np.ndarray]]:
        """Sort the stops and the times of pulses, and join those that are one instant.

        Args:
            pulse_times: For each pulse, the times at which it falls, (rows, any).

        Returns:
            The edges of the intervals, (rows, intervals + 1); and for each pulse, how often it
            falls at the start of each interval, (rows, intervals).
        """
        begin, end = self.begin, self.end
        earliest = begin - SAME_INSTANT * np.abs(begin)
        pulses = [np.where(times >= earliest, times, np.inf) for times in pulse_times]
        times = np.fmax(np.fmin(np.hstack([*pulses, *self._parts]), end), begin)
        order = np.argsort(times, axis=1, kind="stable")
        rising, rows = np.take_along_axis(times, order, axis=1), np.arange(len(times))[:, None]

        is_later = np.diff(rising, axis=1, prepend=begin) > SAME_INSTANT * np.abs(rising)
        instants = np.cumsum(is_later, axis=1)
        self.too_many |= instants[:, -1:] > limits.STOPS
        instants = instants * ~self.too_many
        intervals = max(instants.max(), 1)
        edges = np.zeros((len(times), intervals + 1))
        edges[rows, instants] = rising  # Of times that are one instant, the latest is kept.
        edges = np.where(np.arange(intervals + 1) >= instants[:, -1:], end, edges)
        edges[:, :1] = np.where(instants[:, -1:] > 0, begin, end)

        # Find the flat position in `edges` of each time, in the order in which they were given.
        positions = np.empty_like(instants)
        np.put_along_axis(positions, order, instants + (intervals + 1) * rows, axis=1)
        splits = np.cumsum([times.shape[1] for times in pulses], dtype=int)
        counts = []
        for of_pulse in np.split(positions, splits, axis=1)[:-1]:
            count = np.bincount(of_pulse.ravel(), minlength=edges.size).reshape(edges.shape)
            counts.append(count[:, :-1] * (np.diff(edges) > 0) * 1.0)
        return edges, counts
