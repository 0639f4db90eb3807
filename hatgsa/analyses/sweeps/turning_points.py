"""The local maxima and minima of an output along one parameter."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import find_peaks

_MOST = 4  # Only this many of the most prominent maxima, and of the minima, are kept.


def turning_points(
    output: Callable[[float], float], grid: np.ndarray, y: np.ndarray, errors: np.ndarray
) -> list[tuple[str, float, float]]:
    """Return the kind, position and level of each turning point.

    `y` is the output on the grid, and `errors` bounds its numerical error at each point.
    """
    points = []
    for overall, local, sign in (("least", "local minimum", -1), ("greatest", "local maximum", 1)):
        # An undefined value counts as infinitely high, so no peak is found beside one.
        heights = np.nan_to_num(sign * y, nan=np.inf)
        for i in _crests(heights, errors):
            if top := _top(output, sign, grid[i - 1 : i + 2], heights[i - 1 : i + 2]):
                kind = overall if top[1] >= np.nanmax(sign * y) else local
                points.append((kind, top[0], sign * top[1]))
    return points


def _crests(heights: np.ndarray, errors: np.ndarray) -> list[int]:
    """Return the indices of the peaks that stand out from the solver's noise.

    Two equal points may have a peak between them, but three or more are a plateau and are skipped.
    """
    places, about = find_peaks(heights, prominence=0)
    kept = {}
    for i, prominence, *bases in zip(
        places, about["prominences"], about["left_bases"], about["right_bases"], strict=True
    ):
        base, near = max(bases, key=heights.__getitem__), slice(max(i - 2, 0), i + 3)
        with np.errstate(invalid="ignore"):
            is_level = np.abs(heights[near] - heights[i]) <= errors[near] + errors[i]
        if errors[i] + errors[base] < prominence < np.inf and is_level.sum() <= 2:
            kept[i] = prominence
    return sorted(sorted(kept, key=kept.__getitem__)[-_MOST:])


def _top(
    output: Callable[[float], float], sign: int, around: np.ndarray, heights: np.ndarray
) -> tuple[float, float] | None:
    """Maximise sign * output between the outer two of three points, by Brent's bounded method.

    Return the position and the height, or None if the maximum is a pole or a jump.
    """
    width = around[2] - around[0]
    best = minimize_scalar(
        lambda x: -sign * output(x), bounds=around[[0, 2]], options={"xatol": 1e-7 * width}
    )
    place, top = (best.x, -best.fun) if -best.fun > heights[1] else (around[1], heights[1])
    step = min(1e-4 * width, *np.abs(around[[0, 2]] - place) / 2)
    beside = np.array([sign * output(x) for x in (place - step, place + step)])
    return (place, top) if np.all(np.abs(top - beside) < 0.1 * (top - heights.min())) else None
