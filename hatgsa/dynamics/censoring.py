"""Runs in which a `time_until` output was not reached, and what else that leaves unknown."""

from collections.abc import Callable

import numpy as np

from hatgsa.algebra.expression import names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.model.model import Model
from hatgsa.model.scope import measure_symbol


def followed_on(
    model: Model, values: Values, output: Callable[[str], np.ndarray]
) -> dict[str, np.ndarray]:
    """The outputs that would be otherwise, were what is censored reached only much later."""
    r0 = output("R0")
    at = {**values, **{measure_symbol(name): output(name) for name in model.measures}, "R0": r0}
    at = dict.fromkeys(names_in(*model.sources.values()), np.float64(1)) | at
    later = dict(at)
    for name, x in model.measures.items():
        if x.kind == "time_until":
            time = at[measure_symbol(name)]
            later[measure_symbol(name)] = np.where(time >= Program([x.end])(at)[0], 1e100, time)
    found = {}
    for name, formula in model.outputs.items() if model.measures else ():
        first, second = (Program([formula]).array(x, len(r0))[0] for x in (at, later))
        differ = (first != second) & np.isfinite(first) & np.isfinite(output(name))
        if differ.any():
            found[name] = np.where(differ, second, output(name))
    return found


def censored_runs(
    model: Model, values: Values, output: Callable[[str], np.ndarray]
) -> dict[str, np.ndarray]:
    """For R0 and each output: where it would be otherwise, had the run been followed for longer."""
    found = dict.fromkeys(["R0", *model.outputs], np.zeros(len(output("R0")), dtype=bool))
    later = followed_on(model, values, output)
    return found | {
        name: (x != output(name)) & np.isfinite(output(name)) for name, x in later.items()
    }
