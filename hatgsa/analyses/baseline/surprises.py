"""Why R0 is far more sensitive to a parameter than a rate or a probability would make it."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import names_in, walk
from hatgsa.algebra.program import Program
from hatgsa.dynamics.baseline import Baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.model.flows import populations
from hatgsa.model.model import Model
from hatgsa.model.scope import Scope
from hatgsa.reading.document import Document

SURPRISING = 3  # an elasticity; a parameter that enters as a factor or its square gives 1/2 to 2
_MOST = 12
_NUDGE = 1e-5


def surprise_table(engine: Engine, baseline: Baseline, of_r0: np.ndarray) -> pd.DataFrame:
    """The `cause` is the first that holds of these, with its `subject` and `amount`:

    extinction   a population dies out, even without infection, at this relative change
    size         a population's disease-free size has this elasticity, half of R0's or more
    definition   so has this definition
    """
    rows, model = [], engine.model
    large = [
        (x, name) for x, name in zip(of_r0, model.parameters, strict=True) if abs(x) > SURPRISING
    ]
    for elasticity, name in sorted(large, key=lambda pair: -round(abs(pair[0]), 9))[:_MOST]:
        causes = chain(
            _by_population(engine, baseline, name, elasticity),
            _by_definition(model, name, elasticity),
        )
        rows.append((name, elasticity, *next(causes, ("", "", np.nan))))
    return pd.DataFrame(rows, columns=["parameter", "elasticity", "cause", "subject", "amount"])


def _by_population(
    engine: Engine, baseline: Baseline, name: str, elasticity: float
) -> Iterator[tuple[str, str, float]]:
    model, parameter = engine.model, engine.model.parameters[name]

    def sizes(members: list[str], changes: np.ndarray) -> np.ndarray:
        values = engine.complete(
            {name: np.clip(parameter.value * (1 + changes), *parameter.domain)}
        )
        with np.errstate(all="ignore"):
            state = engine.next_generation.evaluate(values, len(changes), "quick").disease_free
        return state[np.isin(model.uninfected, members)].sum(axis=0)

    living = {
        members[0]: (members, size)
        for whole in populations(model)
        for members in [[name for name in whole if np.isfinite(baseline.disease_free[name])]]
        if (size := sum(baseline.disease_free[x] for x in members)) > 0
    }
    for subject, (members, size) in living.items():
        near, far = 0.0, -np.clip(3 / elasticity, -0.5, 0.5)
        for _ in range(3):  # ever finer grids
            changes = np.linspace(near, far, 33)
            if not (gone := np.flatnonzero(sizes(members, changes) < 1e-6 * size)).size:
                break
            near, far = changes[gone[0] - 1], changes[gone[0]]
        else:
            yield "extinction", subject, far
    for subject, (members, size) in living.items():
        own = np.diff(sizes(members, np.array([-_NUDGE, _NUDGE])))[0] / (2 * _NUDGE * size)
        if abs(own) >= abs(elasticity) / 2:
            yield "size", subject, own


def _by_definition(model: Model, name: str, elasticity: float) -> Iterator[tuple[str, str, float]]:
    """Definitions come before those that use them, so the first is where the sensitivity starts."""
    values = model.baseline | {name: model.baseline[name] * (1 + np.array([-_NUDGE, 0, _NUDGE]))}
    in_rates = set(walk(model.controlled_rates))
    for subject, formula in Scope(model.spec, Document()).definitions.items():
        if formula in in_rates and name in names_in(formula) <= values.keys():
            below, at, above = Program([formula])(values)[0]
            if at and abs(own := (above - below) / (2 * _NUDGE * at)) >= abs(elasticity) / 2:
                yield "definition", subject, own
