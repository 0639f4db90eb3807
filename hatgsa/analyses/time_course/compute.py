"""Uncertainty bands and sensitivity indices of the time courses and of their peaks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values, take
from hatgsa.analyses.time_course.courses import Series
from hatgsa.analyses.time_course.settings import CourseSettings
from hatgsa.analyses.time_course.spool import Spool
from hatgsa.dynamics.checks.audit import course_difference
from hatgsa.dynamics.elasticity import (
    RUNS_PER_PARAMETER,
    ElasticityNote,
    by_differences,
    perturbed_runs,
    why_no_elasticity,
)
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import PATH_NOISE
from hatgsa.indices.series import bands, series_prcc, series_sobol
from hatgsa.indices.spread import summary
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.events import event_table
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.pilot import Pilot
from hatgsa.steps.work import BUDGET, Arrays, Work
from hatgsa.tables import stack

_AUDITED = 4  # SciPy solves this many time courses again.


def works(settings: CourseSettings) -> list[Work]:
    model, layout, courses = settings.model, _layout(settings), Series(settings)
    ends = courses.times[[0, -1]]  # Finding a peak needs no recorded times in between.

    def run(given: Given, values: Values, runs: int) -> Arrays:
        series, peaks = Series(settings, given.n_jobs).run(values, runs, courses.times)
        return {"series": series, "peaks": peaks}

    def lhs(given: Given, rows: range) -> Arrays:
        return run(given, given.lhs_rows(rows), len(rows))

    def sobol(given: Given, rows: range) -> Arrays:
        a, b = (
            settings.joint.draw(model.varied_parameters, x)
            for x in layout.base(rows.start, rows.stop)
        )
        values = {name: layout.expand(name, a[name], b[name]) for name in model.varied}
        return run(given, values, len(rows) * layout.width)

    def nudge(given: Given, rows: range) -> Arrays:
        values = perturbed_runs(model.baseline, list(model.parameters)[rows.start : rows.stop])
        return {"peaks": courses.run(values, len(rows) * RUNS_PER_PARAMETER, ends, 1e-12)[1]}

    def audit(given: Given, rows: range) -> Arrays:
        """Compare the first runs with SciPy. The design's order is random, so they are too."""
        engine, times = courses.engine, courses.times
        series = lhs(given, rows)["series"].reshape(-1, len(times), len(rows))
        states = series[len(courses.rows) :]  # The compartments follow the outputs.
        ours = zip(rows, states.T, strict=True)
        gaps = [course_difference(engine, take(given.lhs, run), times, x) for run, x in ours]
        return {"difference": np.array(gaps)}

    @cache
    def pace(pilot: Pilot) -> float:
        most = BUDGET // courses.count
        return pilot.per_run(lambda values, n: courses.run(values, n, courses.times), most=most)

    width, count = layout.width, courses.count
    return [
        Work("lhs", settings.runs, lhs, pace, count, runs=1),
        Work("sobol", settings.blocks, sobol, lambda p: width * pace(p), width * count, width),
        Work(
            "nudged",
            len(model.parameters),
            nudge,
            lambda pilot: 10 * RUNS_PER_PARAMETER * pace(pilot),
        ),
        Work("audit", _AUDITED, audit, lambda pilot: pilot.scipy, count),
    ]


def _layout(settings: CourseSettings) -> Saltelli:
    return Saltelli(settings.model.varied, settings.factors, False, settings.seed_for("sobol"))


def time_course(settings: CourseSettings, given: Given) -> Frames:
    lhs, sobol, nudges, audit = works(settings)
    courses, samples, drop = Series(settings), given.samples(), settings.drop_undefined
    baseline, baseline_peaks = (x[:, 0] for x in courses.run({}, 1, courses.times, 1e-11))
    with _spooled(given, lhs, courses.count) as (spool, peaks):
        slabs = [
            (
                bands(y),
                series_prcc(samples, y, drop, settings.joint.ess_fraction, settings.joint.summed),
            )
            for y in spool.slabs()
        ]
    course = courses.labelled([band for band, _ in slabs])
    course.insert(2, "baseline", baseline)
    by_peak = dict(zip(courses.peak_names, peaks, strict=True))
    summaries = pd.DataFrame(
        {"output": name, **summary(y, PATH_NOISE)} for name, y in by_peak.items()
    )
    summaries.insert(1, "baseline", baseline_peaks)
    peak_prcc = {
        name: prcc_table(
            samples,
            y,
            drop_undefined=drop,
            noise=PATH_NOISE,
            ess_fraction=settings.joint.ess_fraction,
            summed=settings.joint.summed,
        )
        for name, y in by_peak.items()
    }
    differences = given.whole(audit)["difference"]
    notes = np.where(np.isnan(differences), "could not be solved both ways", "")
    return {
        "time_course": course,
        "time_events": event_table(settings.engine, {}, settings.end),
        "time_audit": pd.DataFrame(
            {"run": range(_AUDITED), "difference": differences, "note": notes}
        ),
        "time_prcc": courses.labelled([prcc for _, prcc in slabs]),
        "peak_uncertainty": summaries,
        "peak_prcc": stack("output", peak_prcc),
        "peak_elasticity": _elasticities(courses, given.whole(nudges)["peaks"], baseline_peaks),
    } | _sobol(settings, given, sobol, courses)


@contextmanager
def _spooled(given: Given, work: Work, count: int) -> Iterator[tuple[Spool, np.ndarray]]:
    """Run the work, and yield its series in a temporary file together with its peaks."""
    with tempfile.TemporaryFile(dir=given.scratch) as file:
        spool, peaks = Spool(file, count), []
        for batch in given.batches(work):
            spool.append(batch["series"])
            peaks.append(batch["peaks"])
        yield spool, np.concatenate(peaks, axis=1)


def _elasticities(courses: Series, moved: np.ndarray, peaks: np.ndarray) -> pd.DataFrame:
    tables, parameters = {}, list(courses.engine.model.parameters)
    for name, peak, row in zip(
        courses.peak_names, peaks, by_differences(moved, peaks), strict=True
    ):
        notes = np.where(
            np.isnan(row), str(why_no_elasticity(peak)), str(ElasticityNote.ALONG_PATH)
        )
        tables[name] = pd.DataFrame({"parameter": parameters, "elasticity": row, "note": notes})
    return stack("output", tables)


def _sobol(settings: CourseSettings, given: Given, work: Work, courses: Series) -> Frames:
    factors = list(settings.factors)
    indices = partial(series_sobol, factors, drop=settings.drop_undefined)
    if no_design := settings.joint.no_sobol:
        blank = (
            np.full((n, len(factors) + 2), np.nan) for n in (courses.count, len(courses.peak_names))
        )
        over_time, of_peaks = (indices(y).assign(note=no_design) for y in blank)
        over_time = courses.labelled([over_time])
    else:
        with _spooled(given, work, courses.count) as (spool, peaks):
            over_time = courses.labelled([indices(y) for y in spool.slabs()])
        of_peaks = indices(peaks)
    of_peaks.insert(0, "output", np.repeat(courses.peak_names, len(factors)))
    return {"time_sobol": over_time, "peak_sobol": of_peaks}
