"""Why R0 is far more sensitive to a parameter than a rate or a probability would make it."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import names_in, walk
from hatgsa.algebra.program import Program
from hatgsa.analyses.baseline.causes import SurpriseCause
from hatgsa.dynamics.baseline import Baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.model.flows import populations
from hatgsa.model.model import Model
from hatgsa.model.scope import Scope
from hatgsa.reading.document import Document

# A parameter that enters R0 as a factor, its root or its square has an elasticity of 1/2 to 2.
SURPRISING = 3
_MOST_EXPLAINED = 12
_STEP = 1e-5  # Central differences take this relative step.
_EXTINCT = 1e-6  # A population below this share of its baseline size has died out.


def surprise_table(engine: Engine, baseline: Baseline, of_r0: np.ndarray) -> pd.DataFrame:
    """Tabulate the largest elasticities of R0, each with its `SurpriseCause` if one applies.

    `of_r0` holds the elasticity of R0 for each parameter. The column `subject` names the population
    or definition that is the cause.
    """
    rows, model = [], engine.model
    large = [
        (x, name) for x, name in zip(of_r0, model.parameters, strict=True) if abs(x) > SURPRISING
    ]
    for elasticity, name in sorted(large, key=lambda pair: -round(abs(pair[0]), 9))[
        :_MOST_EXPLAINED
    ]:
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
            state = engine.r0_solver.solve(values, len(changes), Effort.QUICK).disease_free
        return state[np.isin(model.uninfected, members)].sum(axis=0)

    living = {
        members[0]: (members, size)
        for whole in populations(model)
        for members in [[name for name in whole if np.isfinite(baseline.disease_free[name])]]
        if (size := sum(baseline.disease_free[x] for x in members)) > 0
    }
    for subject, (members, size) in living.items():
        near, far = 0.0, -np.clip(3 / elasticity, -0.5, 0.5)
        for _ in range(3):  # Each pass refines the bracket 32-fold.
            changes = np.linspace(near, far, 33)
            if not (extinct := np.flatnonzero(sizes(members, changes) < _EXTINCT * size)).size:
                break
            near, far = changes[extinct[0] - 1], changes[extinct[0]]
        else:
            yield SurpriseCause.EXTINCTION, subject, far
    for subject, (members, size) in living.items():
        size_elasticity = np.diff(sizes(members, np.array([-_STEP, _STEP])))[0] / (2 * _STEP * size)
        if abs(size_elasticity) >= abs(elasticity) / 2:
            yield SurpriseCause.SIZE, subject, size_elasticity


def _by_definition(model: Model, name: str, elasticity: float) -> Iterator[tuple[str, str, float]]:
    """Yield the sensitive definitions in order of use, so the first is where it originates."""
    values = model.baseline | {name: model.baseline[name] * (1 + np.array([-_STEP, 0, _STEP]))}
    in_rates = set(walk(model.controlled_rates))
    for subject, formula in Scope(model.spec, Document()).definitions.items():
        if formula in in_rates and name in names_in(formula) <= values.keys():
            below, at, above = Program([formula])(values)[0]
            if at and abs(slope := (above - below) / (2 * _STEP * at)) >= abs(elasticity) / 2:
                yield SurpriseCause.DEFINITION, subject, slope
