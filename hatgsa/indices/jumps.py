"""An allowance in the total index ST for jumps that are too rare to have been sampled.

The time of a peak, or the end state of a bistable model, jumps where a run crosses a boundary. A
factor with a slight effect seldom carries a run across, yet those few runs make up most of its ST,
and a sample without one gives no sign of them. We estimate their number from the jumps that other
factors cause, taking the chance of a crossing as proportional to a factor's median effect. This is
a heuristic of our own, and docs/methods.md gives its measured coverage.
"""

import numpy as np

# These are empirical choices. An effect counts as a jump if it is this many times the factor's
# median effect, and also exceeds the output's standard deviation.
_JUMP_RATIO = 100
_MAX_BLOCKS = 2**14  # Further blocks would add little to the count of jumps.

_RULE_OF_THREE = 3  # If more jumps were expected, one would be seen in 95% of samples.
_TINY = 1e-300  # This only prevents a division by 0.


def unseen_jumps(y: np.ndarray, factors: int) -> np.ndarray:
    """Return the allowance above each ST, of shape (factors, outputs).

    `y` has shape (blocks, runs in a block, outputs), as for `sobol_indices`.
    """
    sample = y[:_MAX_BLOCKS]
    effects = np.abs(sample[:, 1 : 1 + factors] - sample[:, :1])
    variance = sample[:, [0, -1]].var(axis=(0, 1))
    ordered, moved = np.sort(effects, axis=0), np.count_nonzero(effects, axis=0)
    median_effect = np.take_along_axis(ordered, (len(sample) - 1 - moved // 2)[None], axis=0)[0]
    jumps = (effects > _JUMP_RATIO * median_effect) & (effects**2 > variance)
    total_from_jumps = np.sum(effects**2 * jumps, axis=(0, 1)) / 2 / np.maximum(variance, _TINY)
    exposure = median_effect * moved * (_JUMP_RATIO * median_effect < ordered[-1].max(axis=0))
    seen = jumps.sum(axis=(0, 1))
    share = exposure / np.maximum(exposure.sum(axis=0), _TINY)
    # As an empirical margin, add two jumps to those seen, and double the number expected.
    missed = np.minimum(2 * (seen + 2) * share * len(y) / len(sample), _RULE_OF_THREE)
    return missed * total_from_jumps / np.maximum(seen, 1) / len(y)
