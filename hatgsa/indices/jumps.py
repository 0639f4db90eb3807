"""An allowance in ST for jumps that are too rare to have been seen.

The time of a peak, or the end state of a bistable model, jumps where a run crosses a boundary. A
factor with a slight effect seldom carries a run across, yet those few runs are most of its ST, and
a sample without one gives no sign of them. The other factors do: the chance of crossing goes with
the size of a factor's usual effect.
"""

import numpy as np

_OUTLYING = 100  # times a factor's usual effect; a jump is also above a standard deviation
_BLOCKS = 2**14  # enough to learn from


def unseen_jumps(y: np.ndarray, factors: int) -> np.ndarray:
    """What to allow above each ST, (factors, outputs). `y` is as for `sobol_indices`."""
    some = y[:_BLOCKS]
    effects = np.abs(some[:, 1 : 1 + factors] - some[:, :1])
    variance = some[:, [0, -1]].var(axis=(0, 1))
    ordered, moved = np.sort(effects, axis=0), np.count_nonzero(effects, axis=0)
    usual = np.take_along_axis(ordered, (len(some) - 1 - moved // 2)[None], axis=0)[0]
    jumps = (effects > _OUTLYING * usual) & (effects**2 > variance)
    part = np.sum(effects**2 * jumps, axis=(0, 1)) / 2 / np.maximum(variance, 1e-300)
    exposure = usual * moved * (_OUTLYING * usual < ordered[-1].max(axis=0))
    seen = jumps.sum(axis=(0, 1))
    share = exposure / np.maximum(exposure.sum(axis=0), 1e-300)
    # Twice the number expected, from a count that may itself be two short. Had more than three
    # been expected, one would almost surely have been seen.
    missed = np.minimum(2 * (seen + 2) * share * len(y) / len(some), 3)
    return missed * part / np.maximum(seen, 1) / len(y)
