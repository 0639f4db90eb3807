"""Values, elasticities, stability and the next-generation matrix at the baseline."""

import numpy as np
import pandas as pd

from hatgsa.analyses.baseline.settings import BaselineSettings
from hatgsa.analyses.baseline.stays import flow_table, population_table, stay_table
from hatgsa.analyses.baseline.surprises import surprise_table
from hatgsa.dynamics.baseline import Baseline, spectral_abscissa
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.elasticity import elasticities
from hatgsa.dynamics.engine import Engine
from hatgsa.errors import Problem
from hatgsa.reasons import Status
from hatgsa.steps.given import Frames, Given

# An entry of K this far below the largest in its row is rounding error from the inverse of V.
_ROUNDING = 1e-14


def analyse_baseline(settings: BaselineSettings, given: Given) -> Frames:
    engine, outputs = settings.engine, settings.outputs
    baseline, warnings = checked_baseline(engine)
    sensitivities = elasticities(engine, baseline)
    elasticity = [
        (output, name, sensitivities.values[i, j], str(sensitivities.notes[i, j]))
        for output in outputs
        for i in [engine.output_names.index(output)]
        for j, name in enumerate(engine.model.parameters)
    ]
    values = {name: baseline.outputs[name] for name in outputs} | baseline.outputs | baseline.state
    return dict(
        baseline=pd.DataFrame(values.items(), columns=["quantity", "value"]),
        elasticity=pd.DataFrame(elasticity, columns=["output", "parameter", "elasticity", "note"]),
        equilibria=_equilibria(engine, baseline),
        **r0_tables(engine, baseline),
        model_warnings=pd.DataFrame(
            [(x.message, x.hint) for x in warnings], columns=["detail", "remedy"]
        ),
        flows=flow_table(engine.model),
        stays=stay_table(engine.model, baseline),
        populations=population_table(engine.model, baseline),
        surprises=surprise_table(engine, baseline, sensitivities.values[0]),
    )


def r0_tables(engine: Engine, baseline: Baseline) -> Frames:
    """Tabulate the disease-free state, the next-generation matrix and R0."""
    return dict(
        disease_free=pd.DataFrame(baseline.disease_free.items(), columns=["quantity", "value"]),
        next_generation=_next_generation(engine, baseline),
        invasion=_invasion(baseline),
    )


def checked_baseline(engine: Engine) -> tuple[Baseline, list[Problem]]:
    """Solve the baseline, and return it with the warnings about its dynamics."""
    warnings = engine.model.document.warnings
    # Earlier warnings come from building a job's copy of the model, not from the user's file.
    warnings.clear()
    return check_baseline(engine), list(warnings)


def _invasion(baseline: Baseline) -> pd.DataFrame:
    """Tabulate R0, R_start and the growth rate. Readers take a note's presence as a flag."""
    note = "at the start" if baseline.at_start else ""
    rows = [
        ("R0", baseline.outputs["R0"], note),
        ("R_start", baseline.r_start, "differs from R0" if baseline.starts_otherwise else ""),
        ("growth_rate", baseline.growth_rate, note),
    ]
    if baseline.periodic:
        rows.append(("R0_averaged", baseline.averaged_r0, "of the rates averaged over the period"))
    return pd.DataFrame(rows, columns=["quantity", "value", "note"])


def _equilibria(engine: Engine, baseline: Baseline) -> pd.DataFrame:
    """Tabulate the stability of the disease-free state and of the long-run state."""
    return pd.DataFrame(
        [_disease_free_row(engine, baseline), _long_run_row(engine, baseline)],
        columns=["equilibrium", "status", "stability", "growth_rate", "period", "note"],
    )


def _disease_free_row(engine: Engine, baseline: Baseline) -> tuple[object, ...]:
    if baseline.at_start or not engine.model.infected:
        rate = np.nan
    elif baseline.periodic:
        rate = baseline.growth_rate
    else:
        rate = spectral_abscissa(engine, baseline.disease_free, engine.model.before)
    note = ""
    if baseline.at_start:
        note = "none: the uninfected never settle"
    elif baseline.periodic:
        note = "periodic, with its Floquet exponent; as it is just before time 0"
    return "disease-free state", "disease_free", _stability(rate), rate, np.nan, note


def _long_run_row(engine: Engine, baseline: Baseline) -> tuple[object, ...]:
    if baseline.status is Status.CYCLE or np.isfinite(baseline.period):
        stability, rate, period = "stable cycle", np.nan, baseline.period
    else:
        rate = (
            np.nan
            if baseline.in_shares
            else spectral_abscissa(engine, baseline.state, baseline.last_regime)
        )
        stability, period = _stability(rate), np.nan
    note = baseline.reason_text
    if baseline.status is Status.NOT_RUN:
        note = "not followed, as every output is timed"
    return "long-run state", baseline.status.value, stability, rate, period, note


def _stability(rate: float) -> str:
    return {-1: "stable", 0: "neutral", 1: "unstable"}.get(np.sign(rate), "")


def _next_generation(engine: Engine, baseline: Baseline) -> pd.DataFrame:
    """Tabulate the nonzero entries of F, V and the next-generation matrix K = F·V⁻¹."""
    model = engine.model
    state = np.array([baseline.disease_free[name] for name in model.uninfected])[:, None]
    rows = []
    if np.isfinite(baseline.outputs["R0"]) and not baseline.periodic:
        F, V = (x[..., 0] for x in engine.r0_solver.next_generation.matrices(model.before, state))
        K = F @ np.linalg.inv(V)
        K[np.abs(K) < _ROUNDING * np.abs(K).max(axis=1, keepdims=True)] = 0
        for i, j in np.argwhere((F != 0) | (V != 0) | (K != 0)):
            rows.append((model.infected[i], model.infected[j], F[i, j], V[i, j], K[i, j]))
    return pd.DataFrame(rows, columns=["into", "from", "F", "V", "K"])
