"""Further runs that put the Latin hypercube's conclusions to the test."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from hatgsa.algebra.system import take
from hatgsa.analyses.trust.settings import ProbeSettings
from hatgsa.dynamics.checks.audit import SecondOpinion, second_opinion
from hatgsa.dynamics.engine import STATUSES
from hatgsa.indices.prcc import prcc_tables
from hatgsa.sampling.designs import latin_hypercube
from hatgsa.sampling.other_ranges import SCENARIOS, redraw
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.work import Arrays, Work, as_arrays, joined
from hatgsa.tables import stack

_AUDITED = 8
_EFFORT = 2.5  # in SciPy's budgets for one run: long oscillations take it seconds each


def works(settings: ProbeSettings) -> list[Work]:
    found = [
        Work("audit", _AUDITED, partial(_solve_again, settings), lambda p: p.scipy, singly=True),
        Work(
            "ranges",
            len(SCENARIOS) * settings.runs,
            partial(_run_redrawn, settings),
            lambda pilot: pilot.per_run(
                pilot.engine.evaluate, _redrawn(settings, pilot.runs, "widened")
            ),
            len(settings.outputs),
        ),
    ]
    return found[:1] if settings.joint else found  # other ranges would be independent ones


def probe(settings: ProbeSettings, given: Given) -> Frames:
    audit, *ranges = works(settings)
    columns = [
        "scenario",
        "output",
        "parameter",
        "prcc",
        "low",
        "high",
        "note",
        "range_min",
        "range_max",
    ]
    return {
        "audit": _audit(given.batches(audit)),
        "ranges": _ranges(settings, given.whole(ranges[0]))
        if ranges
        else pd.DataFrame(columns=columns),
    }


def _solve_again(settings: ProbeSettings, given: Given, rows: range) -> Arrays:
    """Random runs, with one of every status that occurs. Past the last of them, `run` is -1."""
    engine = settings.engine
    results = given.results(engine.output_names)
    order = results["status"].sample(frac=1, random_state=settings.seed_for("audit") % 2**32)
    order = order[order != "failed"]
    chosen = list(dict.fromkeys([*order.drop_duplicates().index, *order.index[:_AUDITED]]))
    found: list[dict[str, object]] = []
    for row in rows:
        run, opinion = -1, SecondOpinion("", np.nan, 0.0)
        if row < len(chosen):
            run = chosen[row]
            outputs = results.loc[run, engine.output_names].to_numpy(dtype=float)
            opinion = second_opinion(engine, take(given.lhs, run), outputs)
        found.append({"run": run, "ours": order.get(run, ""), **asdict(opinion)})
    return as_arrays(found)


def _audit(batches: Iterator[Arrays]) -> pd.DataFrame:
    rows, effort = [], 0.0
    for row in (row for batch in batches for row in pd.DataFrame(batch).itertuples()):
        if row.run < 0:
            break
        rows.append((row.run, row.ours, row.status, row.difference, row.note))
        if (effort := effort + row.effort) > _EFFORT:
            break
    return pd.DataFrame(rows, columns=["run", "status", "scipy_status", "difference", "note"])


@lru_cache(maxsize=1)
def _shares(parameters: int, runs: int, seed: int) -> np.ndarray:
    return latin_hypercube(parameters, runs, seed).T.copy()


def _redrawn(settings: ProbeSettings, runs: int, scenario: str) -> Arrays:
    varied = settings.model.varied_parameters
    unit = _shares(len(varied), runs, settings.seed_for("ranges"))
    return {
        name: redraw(parameter, shares, scenario)
        for (name, parameter), shares in zip(varied.items(), unit, strict=True)
    }


def _run_redrawn(settings: ProbeSettings, given: Given, rows: range) -> Arrays:
    """The runs of each choice of ranges follow those of the one before."""
    values = joined(_redrawn(settings, settings.runs, scenario) for scenario in SCENARIOS)
    found = settings.engine.evaluate(take(values, slice(rows.start, rows.stop)), len(rows))
    return {"outputs": found.stacked(settings.outputs), "status": found.status}


def _ranges(settings: ProbeSettings, found: Arrays) -> pd.DataFrame:
    tables, runs = {}, settings.runs
    for place, scenario in enumerate(SCENARIOS):
        rows = slice(place * runs, (place + 1) * runs)
        samples = pd.DataFrame(_redrawn(settings, runs, scenario))
        seen = {STATUSES[status] for status in np.unique(found["status"][rows])}
        # Other ranges may reach where an output is undefined, which should not hide the rest.
        drop = settings.drop_undefined or scenario != "as given"
        ends = {"range_min": samples.min().to_numpy(), "range_max": samples.max().to_numpy()}
        outputs = dict(zip(settings.outputs, found["outputs"][:, rows], strict=True))
        noises = {name: settings.noise(name, seen) for name in outputs}
        by_output = {
            name: table.assign(**ends)
            for name, table in prcc_tables(samples, outputs, noises, drop).items()
        }
        tables[scenario] = stack("output", by_output)
    return stack("scenario", tables).drop(columns=["p_value", "p_adjusted"])
