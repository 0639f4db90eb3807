"""Keeps sums and squares within the range of a float, whatever the unit of an output."""

import numpy as np


def rescaled(
    y: np.ndarray, axis: int | tuple[int, ...] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Divide `y` by the power of two that brings its finite values within ±1.

    It returns the result and the exponent. The scaling is exact, and `np.ldexp(result, exponent)`
    reverses it.
    """
    largest = np.max(np.abs(y), axis, keepdims=axis is not None, initial=0, where=np.isfinite(y))
    exponent = np.frexp(largest)[1]
    return np.ldexp(y, -exponent), exponent


def mean(y: np.ndarray) -> float:
    """Return the mean, even if the sum would overflow."""
    scaled, exponent = rescaled(y)
    return float(np.ldexp(scaled.mean(), exponent))


def quantiles(y: np.ndarray, levels: list[float]) -> np.ndarray:
    """Return quantiles along the last axis of finite values, with shape (levels, ...)."""
    # Halving keeps the difference between two neighbouring values from overflowing.
    return 2 * np.quantile(y / 2, levels, axis=-1)
