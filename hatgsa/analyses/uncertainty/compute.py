"""Spreads, outcomes, PRCC and Monte Carlo filtering."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from hatgsa.dynamics.censoring import censored_runs
from hatgsa.indices.filtering import filtering
from hatgsa.indices.monotonicity import monotonicity
from hatgsa.indices.prcc import prcc_tables
from hatgsa.indices.spread import proportion, summary
from hatgsa.reasons import Cause, Status, decode, has_cause
from hatgsa.sampling.joint import Joint
from hatgsa.steps.given import CAUSES, RUNS, Frames, Given
from hatgsa.steps.outcomes import Outcome, condition_event
from hatgsa.steps.second_solution import OutputErrors, runs_of
from hatgsa.steps.settings import SolverSettings
from hatgsa.tables import stack

_SPARE_RUNS = 10  # A subsample needs this many more runs than parameters (an empirical choice).
_LEADING_STATUSES = (Status.ENDEMIC, Status.DISEASE_FREE, Status.CYCLE, Status.FAILED)
_R0_ROUNDING = 1e-9  # An R0 this close to 1 is not counted as contradicting the status.


def analyse_lhs(settings: SolverSettings, given: Given) -> Frames:
    samples, results = given.samples(), given.results(settings.outputs)
    outputs = {name: results[name].to_numpy() for name in settings.outputs}
    errors = _errors(settings, given)
    prcc = prcc_of_outputs(settings, given, errors)
    ranked = {name: y for name, y in outputs.items() if prcc[name]["prcc"].notna().any()}
    monotonicities = {
        name: monotonicity(samples[(kept := np.isfinite(y))], y[kept]) for name, y in ranked.items()
    }
    convergence = _nested_prcc(samples, ranked, errors, prcc, settings.joint)

    r0, engine = given.output("lhs", "R0"), settings.engine
    r_start = engine.r_start(given.lhs, len(r0))
    averaged = engine.averaged_r0(given.lhs, len(r0)) if engine.r0_solver.floquet else None
    persists = results["status"].isin(["endemic", "cycle"]).to_numpy()
    failed = (results["status"] == "failed").to_numpy()
    classified = ~failed
    if not persists.any():
        # In a closed population, for example, the useful question is whether infection spreads.
        persists, classified = r0 > 1, np.isfinite(r0)
    incomplete = failed | ~np.isfinite(list(outputs.values())).all(axis=0)
    censored = censored_runs(engine.model, engine.complete(given.lhs), partial(given.output, "lhs"))
    # A condition that is averaged over a cycle lies between 0 and 1, and is then not an event.
    conditions = {
        condition_event(name): (y == 1) & ~censored[name]
        for name in engine.model.conditions(outputs)
        if np.isin((y := outputs[name])[np.isfinite(y)], (0, 1)).all()
    }
    return {RUNS: samples.join(results)} | dict(
        uncertainty=pd.DataFrame(
            {"output": name, **summary(y, errors[name], censored[name])}
            for name, y in outputs.items()
        ),
        prcc=stack("output", prcc),
        outcomes=outcomes(
            results["status"],
            pd.concat([part[CAUSES] for part in given.statuses("lhs")]),
            r0,
            r_start,
            averaged,
            conditions,
            settings.joint.ess_fraction,
        ),
        filtering=filtering(
            samples[classified],
            persists[classified],
            ("persisting", "dying_out"),
            settings.joint.ess_fraction,
        ),
        failure_filtering=filtering(
            samples, incomplete, ("affected", "others"), settings.joint.ess_fraction
        ),
        monotonicity=stack(
            "output", monotonicities, ["parameter", "share_against_trend", "monotone"]
        ),
        convergence_prcc=stack(
            "output", convergence, ["method", "samples", "parameter", "estimate", "half_width"]
        ),
    )


def _errors(settings: SolverSettings, given: Given) -> dict[str, float]:
    errors = OutputErrors(settings, runs_of(given.lhs))
    return {name: errors.of(name, given.output("lhs", name)) for name in settings.outputs}


def prcc_of_outputs(
    settings: SolverSettings, given: Given, errors: Mapping[str, float] | None = None
) -> dict[str, pd.DataFrame]:
    """Return the PRCC table of each output, from the runs that have been made so far."""
    results = given.results(settings.outputs)
    samples = given.samples()[: len(results)]
    return prcc_tables(
        samples,
        {name: results[name].to_numpy() for name in settings.outputs},
        errors or _errors(settings, given),
        settings.drop_undefined,
        settings.joint.ess_fraction,
        settings.joint.summed,
    )


def _nested_prcc(
    samples: pd.DataFrame,
    outputs: Mapping[str, np.ndarray],
    errors: Mapping[str, float],
    full_prcc: Frames,
    joint: Joint,
) -> Frames:
    """Return each output's PRCC in the first 1/16, 1/8, 1/4 and 1/2 of the runs, and in all.

    A Latin hypercube is in random order, so its first rows are a fair smaller sample. Outputs that
    are defined in the same runs are grouped, so that they share the ranks of the parameters.
    """
    convergence, groups = {}, defaultdict(list)
    for name, y in outputs.items():
        groups[np.isfinite(y).tobytes()].append(name)
    for names in groups.values():
        rows = np.flatnonzero(np.isfinite(outputs[names[0]]))
        subsamples = (rows[: len(rows) >> k] for k in range(4, 0, -1))
        tables = {
            len(subsample): prcc_tables(
                samples.iloc[subsample],
                {x: outputs[x][subsample] for x in names},
                errors,
                False,
                joint.ess_fraction,
                joint.summed,
            )
            for subsample in subsamples
            if len(subsample) >= samples.shape[1] + _SPARE_RUNS
        } | {len(rows): full_prcc}
        for name in names:
            table = stack("samples", {size: by_output[name] for size, by_output in tables.items()})
            half_width = (table["high"] - table["low"]) / 2
            convergence[name] = table.assign(
                method="PRCC", estimate=table["prcc"], half_width=half_width
            )
    return {name: convergence[name] for name in outputs}


def outcomes(
    status: pd.Series,
    causes: pd.Series,
    r0: np.ndarray,
    r_start: np.ndarray,
    averaged: np.ndarray | None = None,
    conditions: Mapping[str, np.ndarray] | None = None,
    ess_fraction: float = 1,
) -> pd.DataFrame:
    """Return the share of runs that show each `Outcome` or meet each condition, with its interval.

    The arrays have one entry for each run, and `causes` holds its encoded reasons.
    `averaged` is the R0 of the time-averaged model, and
    `ess_fraction` is the effective sample size divided by the number of runs.
    """
    defined, persists = np.isfinite(r0), status.isin(["endemic", "cycle"]).to_numpy()
    gone = _runs_with(Cause.POPULATION_DIES_OUT, causes)
    fades = (status == "disease_free").to_numpy() & (r0 > 1 + _R0_ROUNDING)
    at_start = _runs_with(Cause.R0_AT_START, causes)
    grows = _runs_with(Cause.GROWS_FOR_EVER, causes)
    events: dict[str, np.ndarray] = {
        Outcome.R0_ABOVE_1: r0[defined] > 1,
        **{name: (status == name).to_numpy() for name in _LEADING_STATUSES},
        Outcome.PERSISTS: persists,
        Outcome.PERSISTS_BELOW_1: persists & (r0 < 1),
        Outcome.BURNS_OUT: fades & ~(r_start <= 1) & ~(at_start & grows),
        Outcome.POPULATION_DIES_OUT: gone,
        Outcome.R_START_ABOVE_1: r_start[np.isfinite(r_start)] > 1,
        Outcome.NO_OUTBREAK: fades & (r_start <= 1),
        Outcome.R0_AT_START: at_start,
        Outcome.UNBOUNDED_GROWTH: grows,
        Outcome.SHARE_FADES: fades & at_start & grows,
        Outcome.STEADY: (status == "steady").to_numpy(),
    }
    if (skipped := (status == "not_run").to_numpy()).any():
        # No run then has a long-run state, so the events that need one are counted in 0 runs.
        known = (Outcome.R0_ABOVE_1, Outcome.FAILED, Outcome.R_START_ABOVE_1, Outcome.R0_AT_START)
        events = {event: x if event in known else x[:0] for event, x in events.items()}
        events[Outcome.NOT_RUN] = skipped
    elif (together := gone & events[Outcome.BURNS_OUT]).any():
        events[Outcome.BURNS_OUT_WITH_POPULATION] = together
    if (clear := _runs_with(Cause.UNINFECTED_START, causes)).any():
        events[Outcome.STARTS_UNINFECTED] = clear
    if averaged is not None:
        both = defined & np.isfinite(averaged)
        events[Outcome.AVERAGED_R0_ABOVE_1] = averaged[both] > 1
        events[Outcome.AVERAGING_MISLEADS] = ((averaged > 1) != (r0 > 1))[both]
    return pd.DataFrame(
        [
            {"event": event, **proportion(int(x.sum()), len(x), ess_fraction)}
            for event, x in {**events, **(conditions or {})}.items()
        ]
    )


def _runs_with(cause: Cause, causes: pd.Series) -> np.ndarray:
    """Mask the runs whose encoded reasons include one of this kind."""
    return causes.isin([x for x in causes.unique() if has_cause(decode(x), cause)]).to_numpy()
