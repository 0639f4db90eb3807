"""Further runs that put the Latin hypercube's conclusions to the test."""

import numpy as np
import pandas as pd

from hatgsa.dynamics.audit import second_opinion
from hatgsa.dynamics.ensemble import STATUSES
from hatgsa.indices import cross_checks
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import noise_level
from hatgsa.indices.thresholds import elimination
from hatgsa.sampling.designs import latin_hypercube
from hatgsa.sampling.other_ranges import SCENARIOS, redraw
from hatgsa.stages.job import Job
from hatgsa.stages.runs import read_lhs
from hatgsa.tables import stack

_AUDITED = 8
_SCENARIO_RUNS = 2048
_ELIMINATION_RUNS = 8192


def probe(job: Job) -> None:
    samples, results = read_lhs(job)
    first = {name: values.to_numpy()[:_ELIMINATION_RUNS] for name, values in samples.items()}
    job.write_tables(
        audit=_audit(job, samples, results),
        ranges=_ranges(job, min(len(samples), max(_SCENARIO_RUNS, 10 * samples.shape[1]))),
        elimination=elimination(job.engine, first, results["R0"].to_numpy()[:_ELIMINATION_RUNS]),
    )


def _audit(job: Job, samples: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Random runs, with one of every status that occurs."""
    order = results["status"].sample(frac=1, random_state=job.seed("audit") % 2**32)
    order = order[order != "failed"]
    chosen = list(dict.fromkeys([*order.drop_duplicates().index, *order.index[:_AUDITED]]))
    rows, effort = [], 0.0
    for run in chosen[:_AUDITED]:
        outputs = results.loc[run, job.engine.output_names].to_numpy(dtype=float)
        values = {name: np.float64(value) for name, value in samples.loc[run].items()}
        opinion = second_opinion(job.engine, values, outputs)
        rows.append((run, order[run], opinion.status, opinion.difference, opinion.note))
        if (effort := effort + opinion.effort) > 2.5:  # long oscillations take SciPy seconds each
            break
    return pd.DataFrame(rows, columns=["run", "status", "scipy_status", "difference", "note"])


def _ranges(job: Job, runs: int) -> pd.DataFrame:
    varied = job.model.varied_parameters
    unit = latin_hypercube(len(varied), runs, job.seed("ranges"))
    shares = dict(zip(varied, unit.T.copy(), strict=True))
    tables = {}
    for scenario in SCENARIOS:
        values = {name: redraw(p, shares[name], scenario) for name, p in varied.items()}
        samples, found = pd.DataFrame(values), job.engine.evaluate(values, runs)
        noise = noise_level({STATUSES[status] for status in np.unique(found.status)})
        # Other ranges may reach where an output is undefined, which should not hide the rest.
        drop = job.settings["drop_undefined"] or scenario != "as given"
        ends = {"range_min": samples.min().to_numpy(), "range_max": samples.max().to_numpy()}
        by_output = {
            name: prcc_table(samples, y, drop_undefined=drop, noise=noise).assign(**ends)
            for name, y in found.named(job.settings["outputs"]).items()
        }
        tables[scenario] = stack("output", by_output)
    return stack("scenario", tables).drop(columns=["p_value", "p_adjusted"])


def cross_check(job: Job) -> None:
    settings, tables = job.settings, []
    if "morris" in settings["methods"]:
        tables.append(cross_checks.morris(job.engine, settings["outputs"], job.seed("morris")))
    if "pawn" in settings["methods"]:
        samples, results = read_lhs(job)
        outputs = {name: results[name].to_numpy() for name in settings["outputs"]}
        tables.append(cross_checks.pawn(samples, outputs, settings["drop_undefined"]))
    job.write_tables(cross_checks=pd.concat(tables))
