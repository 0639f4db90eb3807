"""What each strategy does to everything else that a programme would care about."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import allow_empty, total
from hatgsa.algebra.text import summands, text_of
from hatgsa.analyses.control.problem import ControlProblem
from hatgsa.model.flows import flows_of
from hatgsa.tables import stack


def effects_table(
    problem: ControlProblem, schedules: Mapping[str, np.ndarray], outputs: list[str]
) -> pd.DataFrame:
    """At the baseline. `value` is a total over the horizon, or for an output its mean.

    The `kind`s are each term of the burden, each output, all that leaves each infected compartment
    (`outflow`), and each part of that which leaves the model (`exit`). The first schedule is none.
    """
    model = problem.engine.model
    assert model.burden is not None
    terms = allow_empty(summands(model.burden), model.compartments)
    rows = [
        ("burden", text_of(x), "", term)
        for x, term in zip(summands(model.burden), terms, strict=True)
    ]
    rows += [
        ("output", name, "", model.outputs[name])
        for name in outputs
        if name != "R0" and not model.is_timed(name)
    ]
    flows = flows_of(model)
    for name in model.infected:
        leaving = [flow for flow in flows if flow.source == name]
        rates = allow_empty([flow.rate for flow in leaving], model.compartments)
        rows.append(("outflow", name, "", total(rates)))
        rows += [
            ("exit", name, x.text, r) for x, r in zip(leaving, rates, strict=True) if not x.target
        ]
    labels = pd.DataFrame([row[:3] for row in rows], columns=["kind", "quantity", "term"])
    is_output, tables = (labels["kind"] == "output").to_numpy(), {}
    for strategy, levels in schedules.items():
        totals, last = problem.totals([row[3] for row in rows], levels)
        values = totals / np.where(is_output, problem.mesh[-1], 1)
        tables[strategy] = labels.assign(value=values, at_end=np.where(is_output, last, np.nan))
    without = next(iter(tables.values()))["value"]
    table = stack("strategy", {name: x.assign(without=without) for name, x in tables.items()})
    return table.replace([np.inf, -np.inf], np.nan)
