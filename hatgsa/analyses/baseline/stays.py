"""The flows between compartments, the mean stay in each, and the populations that they form."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import allow_empty, names_in, total
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.dynamics.baseline import Baseline
from hatgsa.model.arrows import Flow
from hatgsa.model.flows import flows_of, populations
from hatgsa.model.model import Model
from hatgsa.reasons import Status


def flow_table(model: Model) -> pd.DataFrame:
    """Tabulate the flows. `cause` names the infected compartments that drive a new infection."""
    rows = []
    pulsed = (
        replace(move, text=f"{move.text}, at each pulse of {pulse.name}")
        for pulse in model.timeline.pulses
        for move in pulse.moves
    )
    for flow in (*flows_of(model), *pulsed):
        used = names_in(flow.rate) & set(model.infected) if flow.infects(model.infected) else ()
        # A compartment that enters only through a total, such as N in I / N, has no slope here.
        slopes = model.linearised(allow_empty([flow.rate], model.compartments)) if used else {}
        causes = " ".join(model.infected[j] for _, j in sorted(slopes))
        rows.append((flow.source or "", flow.target or "", flow.text, causes))
    return pd.DataFrame(rows, columns=["from", "into", "formula", "cause"])


def _outflow(model: Model, flows: list[Flow], values: Values) -> float:
    values = {**values, **dict.fromkeys(model.spec.controls, 0.0)}
    rates = Program(allow_empty([total(flow.rate for flow in flows)], model.compartments))
    return rates({name: np.float64(value) for name, value in values.items()})[0]


def _stay(size: float, outflow: float) -> float:
    with np.errstate(all="ignore"):
        return size / outflow if outflow > 0 < size else np.nan


def stay_table(model: Model, baseline: Baseline) -> pd.DataFrame:
    """Tabulate each compartment's mean stay, which is its size divided by its outflow.

    Both are taken at the long-run state. An empty compartment is given a trace amount, to show how
    long a newcomer would stay. If the long run was not followed, the initial values and the rates
    before time 0 are used.
    """
    flows, rows = flows_of(model), []
    skipped = baseline.status is Status.NOT_RUN
    state, values = (
        (model.start, model.before) if skipped else (baseline.state, baseline.last_regime)
    )
    forced = (
        baseline.periodic if skipped else model.timeline.period and np.isfinite(baseline.period)
    )
    trace = 1e-12 * (np.abs(np.nan_to_num(list(state.values()))).max() or 1)
    for members in populations(model):
        for name in members:
            size, leaving = state[name] or trace, [f for f in flows if f.source == name]
            outflow = _outflow(model, leaving, {**values, **state, name: size})
            exit_rates = (flow.rate for flow in (*leaving, *model.moves) if flow.source == name)
            stay = np.nan
            if baseline.status is Status.FAILED:
                note = "the baseline run fails"
            elif np.isnan(size) or baseline.in_shares:
                note = "it has no long-run size"
            elif forced and model.timeline.moves(*exit_rates):
                note = "it changes over the period"
            elif outflow <= 0:
                note = f"nobody leaves {'at the start' if skipped else 'in the long run'}"
            else:
                stay, note = _stay(size, outflow), "at the start" if skipped else ""
            rows.append((name, members[0], stay, note))
    return pd.DataFrame(rows, columns=["compartment", "population", "mean_stay", "note"])


def population_table(model: Model, baseline: Baseline) -> pd.DataFrame:
    """Tabulate each population's size and life span.

    `lifespan` is the mean stay in the whole population at the disease-free state, and `exits` names
    the parameters that determine it.
    """
    start = model.start
    flows, rows = flows_of(model), []
    for members in populations(model):
        filled = [name for name in members if baseline.disease_free[name] > 0]
        # A counter that grows for ever, such as the dead, is outside the population.
        living = [name for name in members if np.isfinite(baseline.disease_free[name])]
        exits = [flow for flow in flows if flow.source in filled and flow.target not in living]
        size = sum(baseline.disease_free[name] for name in living) if living else np.nan
        used = names_in(*(flow.rate for flow in exits))
        rows.append(
            {
                "population": members[0],
                "members": " ".join(members),
                "start": sum(start[name] for name in members),
                "disease_free": size,
                "lifespan": _stay(
                    size, _outflow(model, exits, model.before | baseline.disease_free)
                ),
                "exits": " ".join(name for name in model.parameters if name in used),
            }
        )
    return pd.DataFrame(rows)
