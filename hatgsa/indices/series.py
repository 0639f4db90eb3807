"""Bands and indices for many series at once. Each takes `y` of shape (series, runs)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hatgsa.indices.notes import Note
from hatgsa.indices.prcc import partial_correlations, prcc_table
from hatgsa.indices.scaling import quantiles
from hatgsa.indices.screening import PATH_NOISE, is_constant, screen
from hatgsa.indices.sobol import sobol_indices, sobol_tables, with_intervals

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


def bands(y: np.ndarray) -> pd.DataFrame:
    """Quantiles over the runs in which each series is defined."""
    defined = np.isfinite(y).sum(axis=1)
    levels, found = list(QUANTILES.values()), np.full((len(y), len(QUANTILES)), np.nan)
    whole = defined == y.shape[1]
    found[whole] = quantiles(np.sort(y[whole], axis=1), levels).T
    for row in np.flatnonzero(~whole & (defined > 0)):
        found[row] = quantiles(y[row][np.isfinite(y[row])], levels)
    return pd.DataFrame(found, columns=list(QUANTILES)).assign(n_defined=defined)


def _plain(y: np.ndarray) -> np.ndarray:
    return np.isfinite(y).all(axis=1) & ~is_constant(y, PATH_NOISE)


def series_prcc(
    samples: pd.DataFrame,
    y: np.ndarray,
    drop: bool,
    worth: float = 1,
    summed: Sequence[Sequence[str]] = (),
) -> pd.DataFrame:
    """One row for each series and parameter, in that order."""
    plain, columns = _plain(y), ["prcc", "low", "high"]
    numbers = np.full((len(y), samples.shape[1], 3), np.nan)
    notes = np.full(numbers.shape[:2], Note(), dtype=object)
    if not summed:
        found = partial_correlations(samples.to_numpy().T, y[plain], worth)
        numbers[plain] = np.transpose([found.estimate, found.low, found.high])
    for row in np.flatnonzero(np.isnan(numbers[..., 0]).any(axis=1)):
        usable, notes[row] = screen(y[row], PATH_NOISE, drop)
        if usable:
            table = prcc_table(
                samples, y[row], drop_undefined=drop, noise=PATH_NOISE, worth=worth, summed=summed
            )
            numbers[row], notes[row] = table[columns], table["note"]
    return _frame(samples.columns, numbers, columns, notes)


def series_sobol(factors: Sequence[str], y: np.ndarray, drop: bool) -> pd.DataFrame:
    """One row for each series and factor, from a design without second order."""
    k, plain = len(factors), _plain(y)
    blocks = y.reshape(len(y), -1, k + 2)
    columns = [f"{index}{end}" for index in ("S1", "ST") for end in ("", "_low", "_high")]
    numbers = np.full((len(y), k, 6), np.nan)
    notes = np.full(numbers.shape[:2], Note(), dtype=object)
    rows = np.flatnonzero(plain)
    for some in np.split(rows, range(128, len(rows), 128)) if len(rows) else ():
        (found,) = sobol_indices(np.moveaxis(blocks[some], 0, 2), k)
        numbers[some] = pd.DataFrame(with_intervals(found, k)).to_numpy().reshape(-1, k, 6)
    for row in np.flatnonzero(np.isnan(numbers).any(axis=(1, 2))):
        numbers[row], (usable, notes[row]) = np.nan, screen(y[row], PATH_NOISE, drop)
        if usable:
            table, _, _ = sobol_tables(blocks[row], factors, noise=PATH_NOISE, drop_undefined=drop)
            numbers[row], notes[row] = table[columns], table["note"]
    return _frame(factors, numbers, columns, notes)


def _frame(
    names: Sequence[str], numbers: np.ndarray, columns: list[str], notes: np.ndarray
) -> pd.DataFrame:
    table = pd.DataFrame(numbers.reshape(-1, len(columns)), columns=columns)
    table.insert(0, "parameter", list(names) * len(numbers))
    return table.assign(note=notes.ravel())
