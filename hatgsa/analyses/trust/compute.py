"""Further runs that test the conclusions: an audit against SciPy, and other ranges."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from hatgsa.algebra.system import take
from hatgsa.analyses.trust.settings import ProbeSettings
from hatgsa.dynamics.checks.audit import audit_run
from hatgsa.indices.prcc import prcc_tables
from hatgsa.sampling.designs import latin_hypercube
from hatgsa.sampling.other_ranges import AS_GIVEN, SCENARIOS, redraw
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.second_solution import OutputErrors, runs_of
from hatgsa.steps.work import Arrays, Work, as_arrays, joined
from hatgsa.tables import stack

_AUDITED = 8  # SciPy solves at most this many runs again.
# The audit stops once it has used this many times SciPy's budget for one run, because a long
# oscillation takes SciPy seconds. The limit is empirical.
_EFFORT = 2.5


def works(settings: ProbeSettings) -> list[Work]:
    planned = [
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
    # Redrawing from other ranges would lose the dependence between the inputs.
    return planned[:1] if settings.joint else planned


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
    """Solve random runs with SciPy, including one of every status other than `failed`.

    If there are fewer such runs than rows, the remaining rows have `run` = -1.
    """
    engine = settings.engine
    results = given.results(engine.output_names)
    order = results["status"].sample(frac=1, random_state=settings.seed_for("audit") % 2**32)
    order = order[order != "failed"]
    chosen = list(dict.fromkeys([*order.drop_duplicates().index, *order.index[:_AUDITED]]))
    columns, audited = ("run", "ours", "status", "difference", "effort", "note"), []
    for row in rows:
        cells: tuple[object, ...] = (-1, "", "", np.nan, 0.0, "")
        if row < len(chosen):
            run = chosen[row]
            outputs = results.loc[run, engine.output_names].to_numpy(dtype=float)
            audit = audit_run(engine, take(given.lhs, run), outputs)
            note = str(audit.failure or "")
            cells = (run, order[run], audit.status.value, audit.difference, audit.effort, note)
        audited.append(dict(zip(columns, cells, strict=True)))
    return as_arrays(audited)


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
    """Evaluate those rows of the redrawn samples, which are stacked in the order of SCENARIOS."""
    values = joined(_redrawn(settings, settings.runs, scenario) for scenario in SCENARIOS)
    results = settings.engine.evaluate(take(values, slice(rows.start, rows.stop)), len(rows))
    return {"outputs": results.stacked(settings.outputs)}


def _ranges(settings: ProbeSettings, results: Arrays) -> pd.DataFrame:
    tables, runs = {}, settings.runs
    for place, scenario in enumerate(SCENARIOS):
        rows = slice(place * runs, (place + 1) * runs)
        values = _redrawn(settings, runs, scenario)
        samples, measured = pd.DataFrame(values), OutputErrors(settings, runs_of(values))
        # Other ranges may reach where an output is undefined, which should not hide the rest.
        drop = settings.drop_undefined or scenario != AS_GIVEN
        extremes = {"range_min": samples.min().to_numpy(), "range_max": samples.max().to_numpy()}
        outputs = dict(zip(settings.outputs, results["outputs"][:, rows], strict=True))
        errors = {name: measured.of(name, y) for name, y in outputs.items()}
        by_output = {
            name: table.assign(**extremes)
            for name, table in prcc_tables(samples, outputs, errors, drop).items()
        }
        tables[scenario] = stack("output", by_output)
    return stack("scenario", tables).drop(columns=["p_value", "p_adjusted"])
