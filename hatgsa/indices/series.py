"""Bands and indices for many series at once. Each takes `y` of shape (series, runs).

`errors` has the numerical error of each series, with shape (series,).
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hatgsa.indices.notes import Note
from hatgsa.indices.prcc import partial_correlations, prcc_table
from hatgsa.indices.scaling import quantiles
from hatgsa.indices.screening import is_constant, screen
from hatgsa.indices.sobol import sobol_indices, sobol_tables, with_intervals

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_SERIES_AT_ONCE = 128  # This empirical limit bounds the memory used for Sobol indices.


def bands(y: np.ndarray) -> pd.DataFrame:
    """Return a row of quantiles for each series, over the runs in which it is defined."""
    defined = np.isfinite(y).sum(axis=1)
    levels, values = list(QUANTILES.values()), np.full((len(y), len(QUANTILES)), np.nan)
    complete = defined == y.shape[1]
    values[complete] = quantiles(np.sort(y[complete], axis=1), levels).T
    for row in np.flatnonzero(~complete & (defined > 0)):
        values[row] = quantiles(y[row][np.isfinite(y[row])], levels)
    return pd.DataFrame(values, columns=list(QUANTILES)).assign(n_defined=defined)


def _defined_and_varying(y: np.ndarray, errors: np.ndarray) -> np.ndarray:
    return np.isfinite(y).all(axis=1) & ~is_constant(y, errors)


def series_prcc(
    samples: pd.DataFrame,
    y: np.ndarray,
    errors: np.ndarray,
    drop: bool,
    ess_fraction: float = 1,
    summed: Sequence[Sequence[str]] = (),
) -> pd.DataFrame:
    """Return a row of PRCC for each series and parameter, in that order.

    Series that are always defined and not constant are computed together. The others are taken one
    at a time, so that each gets its note.
    """
    regular, columns = _defined_and_varying(y, errors), ["prcc", "low", "high"]
    numbers = np.full((len(y), samples.shape[1], 3), np.nan)
    notes = np.full(numbers.shape[:2], Note(), dtype=object)
    if not summed:
        indices = partial_correlations(samples.to_numpy().T, y[regular], ess_fraction)
        numbers[regular] = np.transpose([indices.estimate, indices.low, indices.high])
    for row in np.flatnonzero(np.isnan(numbers[..., 0]).any(axis=1)):
        usable, notes[row] = screen(y[row], errors[row], drop)
        if usable:
            table = prcc_table(
                samples,
                y[row],
                drop_undefined=drop,
                error=errors[row],
                ess_fraction=ess_fraction,
                summed=summed,
            )
            numbers[row], notes[row] = table[columns], table["note"]
    return _frame(samples.columns, numbers, columns, notes)


def series_sobol(
    factors: Sequence[str], y: np.ndarray, errors: np.ndarray, drop: bool
) -> pd.DataFrame:
    """Return a row of S1 and ST for each series and factor, in that order.

    The runs are those of a Saltelli design without second order.
    """
    k, regular = len(factors), _defined_and_varying(y, errors)
    blocks = y.reshape(len(y), -1, k + 2)
    columns = [f"{index}{end}" for index in ("S1", "ST") for end in ("", "_low", "_high")]
    numbers = np.full((len(y), k, 6), np.nan)
    notes = np.full(numbers.shape[:2], Note(), dtype=object)
    rows = np.flatnonzero(regular)
    for batch in (
        np.split(rows, range(_SERIES_AT_ONCE, len(rows), _SERIES_AT_ONCE)) if len(rows) else ()
    ):
        (indices,) = sobol_indices(np.moveaxis(blocks[batch], 0, 2), k)
        numbers[batch] = pd.DataFrame(with_intervals(indices, k)).to_numpy().reshape(-1, k, 6)
    for row in np.flatnonzero(np.isnan(numbers).any(axis=(1, 2))):
        numbers[row], (usable, notes[row]) = np.nan, screen(y[row], errors[row], drop)
        if usable:
            table, _, _ = sobol_tables(blocks[row], factors, error=errors[row], drop_undefined=drop)
            numbers[row], notes[row] = table[columns], table["note"]
    return _frame(factors, numbers, columns, notes)


def _frame(
    names: Sequence[str], numbers: np.ndarray, columns: list[str], notes: np.ndarray
) -> pd.DataFrame:
    """Make a table from `numbers`, which has shape (series, names, columns)."""
    table = pd.DataFrame(numbers.reshape(-1, len(columns)), columns=columns)
    table.insert(0, "parameter", list(names) * len(numbers))
    return table.assign(note=notes.ravel())
