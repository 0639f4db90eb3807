"""One scenario, run on the study's draws."""

from functools import cache

import numpy as np
import pandas as pd

from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values, take
from hatgsa.analyses.scenarios.settings import (
    CENSORED,
    COURSE,
    RUNS_OF,
    Changes,
    RunSettings,
    tag_of,
)
from hatgsa.analyses.scenarios.shown import horizon, shown
from hatgsa.dynamics.censoring import censored_runs
from hatgsa.indices.series import QUANTILES, bands
from hatgsa.model.model import Model
from hatgsa.model.parameter import resolve_parameter
from hatgsa.reasons import STATUSES, encode
from hatgsa.sampling.distributions import quantile, share_at
from hatgsa.steps.given import CAUSES, REASON, Frames, Given
from hatgsa.steps.pilot import Pilot
from hatgsa.steps.work import Arrays, Work
from hatgsa.tables import stack

COURSE_RUNS, _POINTS = 256, 121
_RTOL = 1e-6


def _changed(settings: RunSettings, drawn: Values, shares: Arrays) -> Values:
    """Apply the scenario's changes to the draws."""
    values = {**settings.model.baseline, **drawn}
    for name, entry in settings.changes.items():
        parameter = resolve_parameter(entry)
        values[name] = (
            quantile(parameter, shares[name]) if name in shares else np.float64(parameter.value)
        )
    return values


def before_changes(model: Model, changes: Changes, drawn: Values) -> Values:
    """Return what the changed parameters were before the scenario began."""
    values = {**model.baseline, **drawn}
    return {name: values[name] for name in changes}


def _times(settings: RunSettings) -> np.ndarray:
    end = settings.end or horizon(settings.model)
    return np.linspace(0, end, _POINTS) if end else np.empty(0)


def works(settings: RunSettings) -> list[Work]:
    model, times = settings.model, _times(settings)
    varied = [name for name, x in settings.changes.items() if resolve_parameter(x).distribution]
    quantities = shown(model, settings.outputs)
    formulas = Program(x.formula for x in quantities.values())

    @cache
    def shares(given: Given) -> Arrays:
        """Return each run's quantile for the changed parameters, so that scenarios stay paired."""
        positions = settings.design.shares(varied) if varied else {}
        for name in positions.keys() & given.lhs.keys() if settings.joint else ():
            drawn = given.lhs[name]
            if name in settings.joint.replaced:
                positions[name] = (pd.Series(drawn).rank(method="first").to_numpy() - 0.5) / len(
                    drawn
                )
            else:
                within = np.random.default_rng(settings.seed_for(name)).random(len(drawn))
                positions[name] = share_at(settings.design.varied[name], drawn, within)
        return positions

    def values_of(given: Given, rows: range) -> Values:
        return _changed(
            settings, given.lhs_rows(rows), take(shares(given), slice(rows.start, rows.stop))
        )

    def outputs(given: Given, rows: range) -> Arrays:
        values, earlier = (
            values_of(given, rows),
            before_changes(model, settings.changes, given.lhs_rows(rows)),
        )
        outcomes = settings.engine.evaluate(values, len(rows), given.n_jobs, earlier=earlier)
        censored = censored_runs(model, values, lambda name: outcomes.stacked([name])[0])
        return {
            **{name: values[name] for name in varied},
            **outcomes.named(settings.outputs),
            **{CENSORED + x: censored[x].astype(float) for x in settings.outputs},
            "status": np.array(STATUSES)[outcomes.status],
            REASON: np.array(outcomes.reason_texts()),
            CAUSES: np.array([encode(outcomes.reasons.get(run, ())) for run in range(len(rows))]),
        }

    def course(given: Given, rows: range) -> Arrays:
        values, runs, n_jobs = values_of(given, rows), len(rows), given.n_jobs
        earlier, trajectories = (
            before_changes(model, settings.changes, given.lhs_rows(rows)),
            settings.engine.trajectories,
        )
        states = trajectories.simulate(values, runs, times, _RTOL, n_jobs, earlier=earlier).states.T
        bound = settings.engine.system.bind(
            model.timeline.at(values, times[:, None]), np.ascontiguousarray(states)
        )
        return {"series": formulas.array(bound, len(times), runs).reshape(-1, runs)}

    @cache
    def pace(pilot: Pilot) -> float:
        """Time the scenario itself, since it can be far slower than the study's own draws."""
        if not settings.changes:
            return pilot.long_run

        def evaluate(drawn: Values, runs: int) -> None:
            positions = {name: np.random.default_rng(1).random(runs) for name in varied}
            values = _changed(settings, drawn, positions)
            pilot.engine.evaluate(
                values, runs, earlier=before_changes(model, settings.changes, drawn)
            )

        return max(pilot.per_run(evaluate, most=8), pilot.long_run)

    values_held = len(model.varied) + 3 * len(settings.outputs) + len(model.compartments) + 64
    runs = Work("outputs", settings.runs, outputs, pace, values_held, 1)
    count = len(times) * (len(quantities) + len(model.compartments))
    course_runs = min(settings.runs, COURSE_RUNS)
    return [runs, Work("course", course_runs, course, pace, count, 1)] if count else [runs]


def run_scenario(settings: RunSettings, given: Given) -> Frames:
    (runs, *course), times, tag = works(settings), _times(settings), tag_of(settings.changes)
    parts = {}
    if course:
        quantities = shown(settings.model, settings.outputs)
        series = np.split(given.whole(course[0])["series"], len(quantities))
        for (name, x), y in zip(quantities.items(), series, strict=True):
            parts[name] = bands(y).assign(time=times, target=x.target).astype(float)
    return {
        RUNS_OF.format(tag=tag): pd.DataFrame(given.whole(runs)),
        COURSE.format(tag=tag): stack(
            "quantity", parts, ["time", *QUANTILES, "n_defined", "target"]
        ),
    }
