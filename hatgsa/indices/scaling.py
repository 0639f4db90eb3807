"""Keeping sums and squares within the range of a float, whatever the unit of an output."""

import numpy as np


def rescaled(
    y: np.ndarray, axis: int | tuple[int, ...] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """`y` over the power of two that brings its finite values within ±1, and that exponent.

    No digit changes, and `np.ldexp(result, exponent)` goes back.
    """
    largest = np.max(np.abs(y), axis, keepdims=axis is not None, initial=0, where=np.isfinite(y))
    exponent = np.frexp(largest)[1]
    return np.ldexp(y, -exponent), exponent


def mean(y: np.ndarray) -> float:
    small, exponent = rescaled(y)
    return float(np.ldexp(small.mean(), exponent))


def quantiles(y: np.ndarray, levels: list[float]) -> np.ndarray:
    """Along the last axis of finite values, with the levels first."""
    return 2 * np.quantile(y / 2, levels, axis=-1)  # else the step between two could overflow
