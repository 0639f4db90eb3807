"""Spreads, outcomes, PRCC and Monte Carlo filtering."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from hatgsa.analyses.uncertainty import HOLDS
from hatgsa.dynamics.censoring import censored_runs
from hatgsa.dynamics.engine import STATUSES, STEADY
from hatgsa.dynamics.remarks import AT_START, ENDLESS, GONE, UNINFECTED_START
from hatgsa.indices.filtering import filtering
from hatgsa.indices.monotonicity import monotonicity
from hatgsa.indices.prcc import prcc_tables
from hatgsa.indices.screening import ROUNDING
from hatgsa.indices.spread import proportion, summary
from hatgsa.sampling.joint import Joint
from hatgsa.steps.given import REASON, RUNS, Frames, Given
from hatgsa.steps.settings import AnalysisSettings, SolverSettings
from hatgsa.tables import stack


def analyse_lhs(settings: SolverSettings, given: Given) -> Frames:
    samples, results = given.samples(), given.results(settings.outputs)
    outputs = {name: results[name].to_numpy() for name in settings.outputs}
    statuses, prcc = set(results["status"]), prcc_of_outputs(settings, given)
    ranked = {name: y for name, y in outputs.items() if prcc[name]["prcc"].notna().any()}
    bends = {
        name: monotonicity(samples[(kept := np.isfinite(y))], y[kept]) for name, y in ranked.items()
    }
    history = _nested_prcc(samples, ranked, prcc, settings.joint)

    r0, engine = given.output("lhs", "R0"), settings.engine
    r_start = engine.r_start(given.lhs, len(r0))
    averaged = engine.averaged_r0(given.lhs, len(r0)) if engine.next_generation.floquet else None
    persists = results["status"].isin(["endemic", "cycle"]).to_numpy()
    failed = (results["status"] == "failed").to_numpy()
    settled = ~failed
    if not persists.any():  # as in a closed population: the question is then whether it spreads
        persists, settled = r0 > 1, np.isfinite(r0)
    affected = failed | ~np.isfinite(list(outputs.values())).all(axis=0)
    censored = censored_runs(engine.model, engine.complete(given.lhs), partial(given.output, "lhs"))
    held = {
        name + HOLDS: (y == 1) & ~censored[name]
        for name in engine.model.conditions(outputs)
        if np.isin((y := outputs[name])[np.isfinite(y)], (0, 1)).all()  # over a cycle it is a mean
    }
    return {RUNS: samples.join(results)} | dict(
        uncertainty=pd.DataFrame(
            {"output": name, **summary(y, settings.noise(name, statuses), censored[name])}
            for name, y in outputs.items()
        ),
        prcc=stack("output", prcc),
        outcomes=outcomes(
            results["status"], results[REASON], r0, r_start, averaged, held, settings.joint.worth
        ),
        filtering=filtering(
            samples[settled], persists[settled], ("persisting", "dying_out"), settings.joint.worth
        ),
        failure_filtering=filtering(
            samples, affected, ("affected", "others"), settings.joint.worth
        ),
        monotonicity=stack("output", bends, ["parameter", "share_against_trend", "monotone"]),
        convergence_prcc=stack(
            "output", history, ["method", "samples", "parameter", "estimate", "half_width"]
        ),
    )


def prcc_of_outputs(settings: AnalysisSettings, given: Given) -> dict[str, pd.DataFrame]:
    results = given.results(settings.outputs)
    samples, statuses = given.samples()[: len(results)], set(results["status"])
    return prcc_tables(
        samples,
        {name: results[name].to_numpy() for name in settings.outputs},
        {name: settings.noise(name, statuses) for name in settings.outputs},
        settings.drop_undefined,
        settings.joint.worth,
        settings.joint.summed,
    )


def _nested_prcc(
    samples: pd.DataFrame, outputs: Mapping[str, np.ndarray], whole: Frames, joint: Joint
) -> Frames:
    """A Latin hypercube is in random order, so its first rows are a fair smaller sample."""
    found, alike = {}, defaultdict(list)
    for name, y in outputs.items():
        alike[np.isfinite(y).tobytes()].append(name)
    for names in alike.values():
        rows = np.flatnonzero(np.isfinite(outputs[names[0]]))
        firsts = (rows[: len(rows) >> k] for k in range(4, 0, -1))
        noises = dict.fromkeys(names, ROUNDING)
        tables = {
            len(some): prcc_tables(
                samples.iloc[some],
                {x: outputs[x][some] for x in names},
                noises,
                False,
                joint.worth,
                joint.summed,
            )
            for some in firsts
            if len(some) >= samples.shape[1] + 10
        } | {len(rows): whole}
        for name in names:
            table = stack("samples", {size: own[name] for size, own in tables.items()})
            half_width = (table["high"] - table["low"]) / 2
            found[name] = table.assign(method="PRCC", estimate=table["prcc"], half_width=half_width)
    return {name: found[name] for name in outputs}


def outcomes(
    status: pd.Series,
    reason: pd.Series,
    r0: np.ndarray,
    r_start: np.ndarray,
    averaged: np.ndarray | None = None,
    others: Mapping[str, np.ndarray] | None = None,
    worth: float = 1,
) -> pd.DataFrame:
    """The share of runs with R0 > 1, of each status, and where the two disagree."""
    defined, persists = np.isfinite(r0), status.isin(["endemic", "cycle"]).to_numpy()
    gone = reason.str.endswith(GONE).to_numpy(dtype=bool)
    fades = (status == "disease_free").to_numpy() & (r0 > 1 + 1e-9) & ~gone
    at_start = reason.str.contains(AT_START, regex=False).to_numpy(dtype=bool)
    grows = reason.str.contains(ENDLESS, regex=False).to_numpy(dtype=bool)
    events: dict[str, np.ndarray] = {
        "R0 > 1": r0[defined] > 1,
        **{name: (status == name).to_numpy() for name in STATUSES[:STEADY]},
        "persists": persists,
        "persists with R0 < 1": persists & (r0 < 1),
        "dies out with R0 > 1": fades & ~(r_start <= 1) & ~(at_start & grows),
        "a population dies out": gone,
        "R_start > 1": r_start[np.isfinite(r_start)] > 1,
        "no outbreak with R0 > 1": fades & (r_start <= 1),
        "R0 at the start": at_start,
        "grows for ever": grows,
        "share fades with R0 > 1": fades & at_start & grows,
        "steady": (status == "steady").to_numpy(),
    }
    if (skipped := (status == "not_run").to_numpy()).any():  # the long run is then known in none
        known = ("R0 > 1", "failed", "R_start > 1", "R0 at the start")
        events = {event: x if event in known else x[:0] for event, x in events.items()}
        events["not_run"] = skipped
    if (clear := reason.str.contains(UNINFECTED_START, regex=False).to_numpy(dtype=bool)).any():
        events["starts without infection"] = clear
    if averaged is not None:
        both = defined & np.isfinite(averaged)
        events["averaged R0 > 1"] = averaged[both] > 1
        events["averaging misleads"] = ((averaged > 1) != (r0 > 1))[both]
    return pd.DataFrame(
        [
            {"event": event, **proportion(int(x.sum()), len(x), worth)}
            for event, x in {**events, **(others or {})}.items()
        ]
    )
