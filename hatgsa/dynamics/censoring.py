"""Right-censored runs, in which a `time_until` output was not reached within its window.

Such an output holds the end of its window. Any output that reads it may be censored too. In both
functions, `output` gives R0 or an output by name, (runs,), and `values` has every parameter.
"""

from collections.abc import Callable

import numpy as np

from hatgsa.algebra.expression import names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.model.model import Model
from hatgsa.model.scope import measure_symbol

_MUCH_LATER = 1e100  # This is beyond any model's times, and its cube is still finite.


def outputs_if_reached_later(
    model: Model, values: Values, output: Callable[[str], np.ndarray]
) -> dict[str, np.ndarray]:
    """Return the new values of the outputs that change if each censored time is much later."""
    r0 = output("R0")
    timed = {measure_symbol(name): output(name) for name in model.measures}
    # Any value will do for the other names, since it is the same on both sides of the comparison.
    placeholders = dict.fromkeys(names_in(*model.sources.values()), np.float64(1))
    as_censored = placeholders | {**values, **timed, "R0": r0}
    later = dict(as_censored)
    for name, measure in model.measures.items():
        if measure.kind == "time_until":
            time, end = timed[measure_symbol(name)], Program([measure.end])(as_censored)[0]
            later[measure_symbol(name)] = np.where(time >= end, _MUCH_LATER, time)
    changed = {}
    for name, formula in model.outputs.items() if model.measures else ():
        before, after = (Program([formula]).array(x, len(r0))[0] for x in (as_censored, later))
        differs = (before != after) & np.isfinite(before) & np.isfinite(output(name))
        if differs.any():
            changed[name] = np.where(differs, after, output(name))
    return changed


def censored_runs(
    model: Model, values: Values, output: Callable[[str], np.ndarray]
) -> dict[str, np.ndarray]:
    """Return, for R0 and each output, a mask, (runs,), of where a longer run would change it."""
    masks = dict.fromkeys(["R0", *model.outputs], np.zeros(len(output("R0")), dtype=bool))
    for name, later in outputs_if_reached_later(model, values, output).items():
        masks[name] = (later != output(name)) & np.isfinite(output(name))
    return masks
