"""Spreads, outcomes, PRCC and Monte Carlo filtering."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hatgsa.analyses.given import REASON, RUNS, Frames, Given
from hatgsa.analyses.settings import Analysed, Solved
from hatgsa.dynamics.ensemble import AT_START, ENDLESS, GONE, STATUSES, STEADY
from hatgsa.indices.filtering import filtering
from hatgsa.indices.monotonicity import monotonicity
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import noise_level
from hatgsa.indices.spread import proportion, summary
from hatgsa.tables import stack


def analyse_lhs(settings: Solved, given: Given) -> Frames:
    samples, results = given.samples(), given.results(settings.outputs)
    outputs = {name: results[name].to_numpy() for name in settings.outputs}
    noise, prcc = noise_level(set(results["status"])), prcc_of_outputs(settings, given)
    bends, history = {}, {}
    for name, y in outputs.items():
        if prcc[name]["prcc"].notna().any():
            kept = np.isfinite(y)
            bends[name] = monotonicity(samples[kept], y[kept])
            history[name] = _nested_prcc(samples[kept], y[kept], prcc[name])

    r0, engine = given.output("lhs", "R0"), settings.engine
    with np.errstate(all="ignore"):
        blocks = (range(len(r0))[first : first + 1024] for first in range(0, len(r0), 1024))
        generation = engine.next_generation
        r_start = np.hstack(
            [generation.r_start(engine.complete(given.lhs_rows(x)), len(x)) for x in blocks]
        )
    persists = results["status"].isin(["endemic", "cycle"]).to_numpy()
    failed = (results["status"] == "failed").to_numpy()
    settled = ~failed
    if not persists.any():  # as in a closed population: the question is then whether it spreads
        persists, settled = r0 > 1, np.isfinite(r0)
    affected = failed | ~np.isfinite(list(outputs.values())).all(axis=0)
    return {RUNS: samples.join(results)} | dict(
        uncertainty=pd.DataFrame(
            {"output": name, **summary(y, noise)} for name, y in outputs.items()
        ),
        prcc=stack("output", prcc),
        outcomes=outcomes(results["status"], results[REASON], r0, r_start),
        filtering=filtering(samples[settled], persists[settled], ("persisting", "dying_out")),
        failure_filtering=filtering(samples, affected, ("affected", "others")),
        monotonicity=stack("output", bends, ["parameter", "share_against_trend", "monotone"]),
        convergence_prcc=stack(
            "output", history, ["method", "samples", "parameter", "estimate", "half_width"]
        ),
    )


def prcc_of_outputs(settings: Analysed, given: Given) -> dict[str, pd.DataFrame]:
    results = given.results(settings.outputs)
    samples, noise = given.samples()[: len(results)], noise_level(set(results["status"]))
    return {
        name: prcc_table(
            samples, results[name].to_numpy(), drop_undefined=settings.drop_undefined, noise=noise
        )
        for name in settings.outputs
    }


def _nested_prcc(samples: pd.DataFrame, y: np.ndarray, whole: pd.DataFrame) -> pd.DataFrame:
    """A Latin hypercube is in random order, so its first rows are a fair smaller sample."""
    sizes = [len(y) >> k for k in range(4, 0, -1) if len(y) >> k >= samples.shape[1] + 10]
    tables = {size: prcc_table(samples[:size], y[:size]) for size in sizes} | {len(y): whole}
    table = stack("samples", tables).assign(method="PRCC").rename(columns={"prcc": "estimate"})
    table["half_width"] = (table["high"] - table["low"]) / 2
    return table[["method", "samples", "parameter", "estimate", "half_width"]]


def outcomes(
    status: pd.Series, reason: pd.Series, r0: np.ndarray, r_start: np.ndarray
) -> pd.DataFrame:
    """The share of runs with R0 > 1, of each status, and where the two disagree."""
    defined, persists = np.isfinite(r0), status.isin(["endemic", "cycle"]).to_numpy()
    gone = reason.str.endswith(GONE).to_numpy(dtype=bool)
    fades = (status == "disease_free").to_numpy() & (r0 > 1 + 1e-9) & ~gone
    at_start = reason.str.contains(AT_START, regex=False).to_numpy(dtype=bool)
    grows = reason.str.contains(ENDLESS, regex=False).to_numpy(dtype=bool)
    events: Mapping[str, np.ndarray] = {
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
    return pd.DataFrame(
        [{"event": event, **proportion(int(x.sum()), len(x))} for event, x in events.items()]
    )
