"""The effect of each strategy on the compartments, the burden, the outputs and the outflows."""

from collections.abc import Mapping
from enum import StrEnum

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import allow_empty, total
from hatgsa.algebra.text import summands, text_of
from hatgsa.analyses.control.problem import ControlProblem
from hatgsa.model.flows import flows_of
from hatgsa.tables import stack


class Effect(StrEnum):
    """The kinds of quantity that a strategy changes, as stored in the column `kind`."""

    BURDEN = "burden"  # This is one term of the burden.
    OUTPUT = "output"
    OUTFLOW = "outflow"  # This is everything that leaves an infected compartment.
    EXIT = "exit"  # This is one flow that leaves the model from an infected compartment.


def effects_table(
    problem: ControlProblem, schedules: Mapping[str, np.ndarray], outputs: list[str]
) -> pd.DataFrame:
    """Tabulate every `Effect` under each schedule, at the baseline.

    `value` is a total over the horizon, or a mean for an output. The first schedule must be the one
    with no control.
    """
    model = problem.engine.model
    assert model.burden is not None
    terms = allow_empty(summands(model.burden), model.compartments)
    rows = [
        (Effect.BURDEN, text_of(x), "", term)
        for x, term in zip(summands(model.burden), terms, strict=True)
    ]
    rows += [
        (Effect.OUTPUT, name, "", model.outputs[name])
        for name in outputs
        if name != "R0" and not model.is_timed(name)
    ]
    flows = flows_of(model)
    for name in model.infected:
        leaving = [flow for flow in flows if flow.source == name]
        rates = allow_empty([flow.rate for flow in leaving], model.compartments)
        rows.append((Effect.OUTFLOW, name, "", total(rates)))
        rows += [
            (Effect.EXIT, name, x.text, r)
            for x, r in zip(leaving, rates, strict=True)
            if not x.target
        ]
    labels = pd.DataFrame([row[:3] for row in rows], columns=["kind", "quantity", "term"])
    is_output, tables = (labels["kind"] == Effect.OUTPUT).to_numpy(), {}
    for strategy, levels in schedules.items():
        totals, last = problem.totals([row[3] for row in rows], levels)
        values = totals / np.where(is_output, problem.mesh[-1], 1)
        tables[strategy] = labels.assign(value=values, at_end=np.where(is_output, last, np.nan))
    without = next(iter(tables.values()))["value"]
    table = stack("strategy", {name: x.assign(without=without) for name, x in tables.items()})
    return table.replace([np.inf, -np.inf], np.nan)


def compartments_table(
    problem: ControlProblem, schedules: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """Tabulate each compartment over time under each schedule, at the baseline.

    The first schedule must be the one with no control, whose values are repeated as `without`.
    """
    names, times = problem.engine.model.compartments, problem.mesh
    rows = pd.DataFrame(
        {"compartment": np.repeat(names, len(times)), "time": np.tile(times, len(names))}
    )
    values = {name: problem.states(levels).T.ravel() for name, levels in schedules.items()}
    without = next(iter(values.values()))
    tables = {name: rows.assign(value=x, without=without) for name, x in values.items()}
    return stack("strategy", tables).replace([np.inf, -np.inf], np.nan)
