"""Uncertainty bands and sensitivity indices of the time courses and of their peaks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values, take
from hatgsa.analyses.time_course.courses import TIGHT_RTOL, Courses, Series
from hatgsa.analyses.time_course.peaks import NoPeakTime, why_no_times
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
from hatgsa.indices.prcc import prcc_tables
from hatgsa.indices.series import bands, series_prcc, series_sobol
from hatgsa.indices.solver_error import Runs, measured_errors
from hatgsa.indices.spread import summary
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.events import event_table
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.pilot import Pilot
from hatgsa.steps.second_solution import ValuesOfRuns, nudged, runs_of, sobol_runs_of
from hatgsa.steps.work import BUDGET, Arrays, Work
from hatgsa.tables import stack

_AUDITED = 4  # SciPy solves this many time courses again.


def works(settings: CourseSettings) -> list[Work]:
    model, layout, courses = settings.model, _layout(settings), Series(settings)
    ends = courses.times[[0, -1]]  # Finding a peak needs no recorded times in between.

    @cache
    def courses_of(given: Given) -> Series:
        return Series(settings, given.lhs, given.n_jobs)

    def run(given: Given, values: Values, runs: int) -> Arrays:
        return courses_of(given).run(values, runs, courses.times)._asdict()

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
        runs = len(rows) * RUNS_PER_PARAMETER
        return {"peaks": courses_of(given).run(values, runs, ends, 1e-12).peaks}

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
    courses, samples, drop = Series(settings, given.lhs), given.samples(), settings.drop_undefined
    baseline = Courses(*(x[:, 0] for x in courses.run({}, 1, courses.times, 1e-11)))
    with _spooled(given, lhs, courses, runs_of(given.lhs)) as design:
        joint = settings.joint
        slabs = [
            (bands(y), series_prcc(samples, y, errors, drop, joint.ess_fraction, joint.summed))
            for y, errors in design.slabs
        ]
    course = courses.labelled([band for band, _ in slabs])
    course.insert(2, "baseline", baseline.series)
    by_peak = dict(zip(courses.peak_names, design.peaks, strict=True))
    errors = dict(zip(courses.peak_names, design.peak_errors, strict=True))
    summaries = pd.DataFrame(
        {"output": name, **summary(y, errors[name])} for name, y in by_peak.items()
    )
    summaries.insert(1, "baseline", baseline.peaks)
    peak_prcc = prcc_tables(samples, by_peak, errors, drop, joint.ess_fraction, joint.summed)
    at_baseline = {
        name: f"{NoPeakTime(code).text} at the baseline"
        for name, code in zip(courses.peak_names, baseline.no_time, strict=True)
        if code
    }
    elasticities = _elasticities(courses, given.whole(nudges)["peaks"], baseline.peaks)
    differences = given.whole(audit)["difference"]
    notes = np.where(np.isnan(differences), "could not be solved both ways", "")
    return {
        "time_course": course,
        "time_events": event_table(settings.engine, {}, settings.end),
        "time_audit": pd.DataFrame(
            {"run": range(_AUDITED), "difference": differences, "note": notes}
        ),
        "time_prcc": courses.labelled([prcc for _, prcc in slabs]),
        "peak_uncertainty": _explained(_explained(summaries, design.why_no_time), at_baseline),
        "peak_prcc": _explained(stack("output", peak_prcc), design.why_no_time),
        "peak_elasticity": _explained(elasticities, at_baseline),
    } | _sobol(settings, given, sobol, courses)


def _explained(table: pd.DataFrame, reasons: dict[str, str]) -> pd.DataFrame:
    """Add to the note of each row any reason why its time of peak is missing."""
    notes = [
        "; ".join(filter(None, (str(note), reasons.get(output))))
        for output, note in zip(table["output"], table["note"], strict=True)
    ]
    return table.assign(note=notes)


@dataclass
class _Design:
    """The finished runs of one design.

    Attributes:
        slabs: Some series at a time, (series, runs), each with their errors, (series,).
        peaks, peak_errors: The peaks, (peak names, runs), and their errors, (peak names,).
        why_no_time: For each time of peak, why any run lacks it.
    """

    slabs: Iterator[tuple[np.ndarray, np.ndarray]]
    peaks: np.ndarray
    peak_errors: np.ndarray
    why_no_time: dict[str, str]


@contextmanager
def _spooled(
    given: Given, work: Work, courses: Series, values_of: ValuesOfRuns
) -> Iterator[_Design]:
    """Run the work, and keep its series in a temporary file."""

    @lru_cache(maxsize=2)
    def again(runs: Runs) -> Courses:
        return courses.run(nudged(values_of(runs)), len(runs), courses.times, TIGHT_RTOL)

    def series_again(rows: slice, runs: Runs) -> np.ndarray:
        return again(runs).series[rows]

    def with_errors(spool: Spool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        rows = slice(0, 0)
        for y in spool.slabs():
            rows = slice(rows.stop, rows.stop + len(y))
            yield y, measured_errors(y, partial(series_again, rows))

    with tempfile.TemporaryFile(dir=given.scratch) as file:
        spool, parts = Spool(file, courses.count), []
        for batch in given.batches(work):
            spool.append(batch["series"])
            parts.append((batch["peaks"], batch["no_time"]))
        peaks, no_time = map(np.hstack, zip(*parts, strict=True))
        reasons = dict(zip(courses.peak_names, map(why_no_times, no_time), strict=True))
        errors = measured_errors(peaks, lambda runs: again(runs).peaks)
        yield _Design(with_errors(spool), peaks, errors, reasons)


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
        over_time, of_peaks = (indices(y, np.zeros(len(y))).assign(note=no_design) for y in blank)
        over_time = courses.labelled([over_time])
        reasons = {}
    else:
        with _spooled(given, work, courses, sobol_runs_of(settings, _layout(settings))) as design:
            over_time = courses.labelled([indices(y, errors) for y, errors in design.slabs])
        of_peaks, reasons = indices(design.peaks, design.peak_errors), design.why_no_time
    of_peaks.insert(0, "output", np.repeat(courses.peak_names, len(factors)))
    return {"time_sobol": over_time, "peak_sobol": _explained(of_peaks, reasons)}
