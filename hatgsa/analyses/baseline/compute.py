"""Values, elasticities, stability and the next-generation matrix at the baseline."""

import numpy as np
import pandas as pd

from hatgsa.analyses.baseline.settings import BaselineSettings
from hatgsa.analyses.baseline.stays import flow_table, population_table, stay_table
from hatgsa.analyses.baseline.surprises import surprise_table
from hatgsa.dynamics.baseline import Baseline, growth_rate
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.elasticity import elasticities
from hatgsa.dynamics.engine import Engine
from hatgsa.steps.given import Frames, Given


def analyse_baseline(settings: BaselineSettings, given: Given) -> Frames:
    engine, outputs = settings.engine, settings.outputs
    warnings = engine.model.document.warnings
    warnings.clear()  # those so far are of the values alone, which stand in for the parameters
    baseline = check_baseline(engine)
    found = elasticities(engine, baseline)
    elasticity = [
        (output, name, found.values[i, j], found.notes[i, j])
        for output in outputs
        for i in [engine.output_names.index(output)]
        for j, name in enumerate(engine.model.parameters)
    ]
    values = {name: baseline.outputs[name] for name in outputs} | baseline.outputs | baseline.state
    return dict(
        baseline=pd.DataFrame(values.items(), columns=["quantity", "value"]),
        disease_free=pd.DataFrame(baseline.disease_free.items(), columns=["quantity", "value"]),
        elasticity=pd.DataFrame(elasticity, columns=["output", "parameter", "elasticity", "note"]),
        equilibria=_equilibria(engine, baseline),
        next_generation=_next_generation(engine, baseline),
        invasion=_invasion(baseline),
        model_warnings=pd.DataFrame(
            [(x.message, x.hint) for x in warnings], columns=["detail", "remedy"]
        ),
        flows=flow_table(engine.model),
        stays=stay_table(engine.model, baseline),
        populations=population_table(engine.model, baseline),
        surprises=surprise_table(engine, baseline, found.values[0]),
    )


def _invasion(baseline: Baseline) -> pd.DataFrame:
    note = "at the start" * baseline.at_start
    rows = [
        ("R0", baseline.outputs["R0"], note),
        ("R_start", baseline.r_start, "differs from R0" * baseline.starts_otherwise),
        ("growth_rate", baseline.growth_rate, note),
    ]
    if baseline.periodic:
        rows.append(("R0_averaged", baseline.averaged_r0, "of the rates averaged over the period"))
    return pd.DataFrame(rows, columns=["quantity", "value", "note"])


def _equilibria(engine: Engine, baseline: Baseline) -> pd.DataFrame:
    rows = []
    for name, status, state in (
        ("disease-free state", "disease_free", baseline.disease_free),
        ("long-run state", baseline.status, baseline.state),
    ):
        none = (
            baseline.in_shares
            if state is baseline.state
            else baseline.at_start or not engine.model.infected
        )
        healthy, period = state is not baseline.state, np.nan
        if healthy and baseline.periodic:
            rate = np.nan if none else baseline.growth_rate
        elif not healthy and (status == "cycle" or np.isfinite(baseline.period)):
            rate, period = np.nan, baseline.period
        else:
            values = engine.model.before if healthy else baseline.last
            rate = np.nan if none else growth_rate(engine, state, values)
        stability = {-1: "stable", 0: "neutral", 1: "unstable"}.get(np.sign(rate), "")
        cycles = status == "cycle" or np.isfinite(period)
        rows.append((name, status, "stable cycle" if cycles else stability, rate, period))
    table = pd.DataFrame(
        rows, columns=["equilibrium", "status", "stability", "growth_rate", "period"]
    )
    first = "periodic, with its Floquet exponent; as it is just before time 0" * baseline.periodic
    skipped = "not followed, as every output is timed" * (baseline.status == "not_run")
    return table.assign(
        note=[
            "none: the uninfected never settle" * baseline.at_start or first,
            skipped or baseline.reason,
        ]
    )


def _next_generation(engine: Engine, baseline: Baseline) -> pd.DataFrame:
    """F, V and K = F·V⁻¹, by their entries that are not 0."""
    model = engine.model
    state = np.array([[baseline.disease_free[name]] for name in model.uninfected])
    rows = []
    if np.isfinite(baseline.outputs["R0"]) and not baseline.periodic:
        F, V = (x[..., 0] for x in engine.next_generation.matrices(model.before, state, 1))
        K = F @ np.linalg.inv(V)
        K[np.abs(K) < 1e-14 * np.abs(K).max(axis=1, keepdims=True)] = 0
        for i, j in np.argwhere((F != 0) | (V != 0) | (K != 0)):
            rows.append((model.infected[i], model.infected[j], F[i, j], V[i, j], K[i, j]))
    return pd.DataFrame(rows, columns=["into", "from", "F", "V", "K"])
