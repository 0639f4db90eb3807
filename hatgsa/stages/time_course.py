"""Time courses: bands, indices over time, and peaks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import names_in
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.audit import course_difference
from hatgsa.dynamics.elasticity import ALONG_PATH, by_differences, why_none
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import PATH_NOISE
from hatgsa.indices.series import bands, series_prcc, series_sobol
from hatgsa.indices.uncertainty import summary
from hatgsa.sampling.designs import Saltelli
from hatgsa.sampling.distributions import draw
from hatgsa.stages.job import Job, log
from hatgsa.stages.runs import read_frame
from hatgsa.stages.spool import BUDGET, Spool
from hatgsa.tables import stack

_RTOL = 1e-7
_AUDITED = 4


class _Courses:
    """A series is one quantity at one time; series run through the times of each quantity."""

    def __init__(self, job: Job) -> None:
        self.job, self.engine, model = job, job.engine, job.model
        self.times = np.linspace(0, job.settings["end"], job.settings["points"])
        outputs = [name for name in job.settings["outputs"] if name != "R0"]
        self.rows = [list(model.outputs).index(name) for name in outputs]
        self.quantities = [*outputs, *model.compartments]
        self.peaked = [name for name in self.engine.peak_formulas if name in self.quantities]
        self.peak_names = [
            f"{what} {name}" for name in self.peaked for what in ("peak of", "time of peak of")
        ]

    def run(
        self, values: Values, runs: int, times: np.ndarray, rtol: float = _RTOL
    ) -> tuple[np.ndarray, np.ndarray]:
        """The series and the peaks, each (count, runs)."""
        engine, values = self.engine, self.engine.complete(values)
        if "R0" in names_in(*engine.model.outputs.values()):
            values = {**values, "R0": engine.r0(values, runs)}
        found = engine.simulate(values, runs, times, rtol, self.job.threads, peaks=True)
        states = np.ascontiguousarray(found.states.T)
        series = np.concatenate([engine.readings(values, states)[self.rows], states])
        peaks = []
        for name in self.peaked:
            row = list(engine.peak_formulas).index(name)
            size, time = found.peak_sizes[row], found.peak_times[row]
            first, last = series[self.quantities.index(name), [0, -1]]
            # A plateau peaks at the start or at the end, not wherever noise is highest.
            ends = [(size - x <= PATH_NOISE * np.abs(size)) & (time >= 0) for x in (first, last)]
            peaks += [np.select(ends, [first, last], size), np.select(ends, times[[0, -1]], time)]
        return series.reshape(-1, runs), np.array(peaks)

    @contextmanager
    def spooled(self, values: Values, runs: int) -> Iterator[tuple[Spool, np.ndarray]]:
        count = len(self.quantities) * len(self.times)
        step, peaks = max(16, BUDGET // count), []
        with tempfile.TemporaryFile(dir=self.job.folder) as file:
            spool = Spool(file, count)
            for first in range(0, runs, step):
                some = take(values, slice(first, first + step))
                series, tops = self.run(some, min(step, runs - first), self.times)
                spool.append(series)
                peaks.append(tops)
            log.info("%d time courses", runs)
            yield spool, np.concatenate(peaks, axis=1)

    def labelled(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(parts, ignore_index=True)
        each = len(table) // (len(self.quantities) * len(self.times))
        table.insert(0, "time", np.tile(np.repeat(self.times, each), len(self.quantities)))
        names = np.array(self.quantities, dtype=object)
        table.insert(0, "quantity", np.repeat(names, each * len(self.times)))
        return table


def time_course(job: Job) -> None:
    courses, drop = _Courses(job), job.settings["drop_undefined"]
    samples = read_frame(job.files_of("sample_lhs"))
    baseline, baseline_peaks = (x[:, 0] for x in courses.run({}, 1, courses.times, 1e-11))
    values = {name: x.to_numpy() for name, x in samples.items()}
    with courses.spooled(values, len(samples)) as (spool, peaks):
        found = [(bands(y), series_prcc(samples, y, drop)) for y in spool.slabs()]
    course = courses.labelled([band for band, _ in found])
    course.insert(2, "baseline", baseline)
    by_peak = dict(zip(courses.peak_names, peaks, strict=True))
    summaries = pd.DataFrame(
        {"output": name, **summary(y, PATH_NOISE)} for name, y in by_peak.items()
    )
    summaries.insert(1, "baseline", baseline_peaks)
    peak_prcc = {
        name: prcc_table(samples, y, drop_undefined=drop, noise=PATH_NOISE)
        for name, y in by_peak.items()
    }
    job.write_tables(
        time_course=course,
        time_audit=_audit(courses, values),
        time_prcc=courses.labelled([prcc for _, prcc in found]),
        peak_uncertainty=summaries,
        peak_prcc=stack("output", peak_prcc),
        peak_elasticity=_peak_elasticities(courses, baseline_peaks),
    )
    _sobol(courses)


def _audit(courses: _Courses, samples: Values) -> pd.DataFrame:
    """A Latin hypercube is in random order, so its first runs are a random few."""
    engine, times = courses.engine, courses.times
    series, _ = courses.run(take(samples, slice(_AUDITED)), _AUDITED, times)
    ours = series.reshape(-1, len(times), _AUDITED)[len(courses.rows) :].T  # the compartments
    gaps = [course_difference(engine, take(samples, run), times, x) for run, x in enumerate(ours)]
    notes = np.where(np.isnan(gaps), "could not be solved both ways", "")
    return pd.DataFrame({"run": range(_AUDITED), "difference": gaps, "note": notes})


def _peak_elasticities(courses: _Courses, peaks: np.ndarray) -> pd.DataFrame:
    model, ends = courses.engine.model, courses.times[[0, -1]]  # peaks need no times between
    found = by_differences(
        lambda values, runs: courses.run(values, runs, ends, 1e-12)[1], model.baseline, peaks
    )
    tables = {}
    for name, peak, row in zip(courses.peak_names, peaks, found, strict=True):
        notes = np.where(np.isnan(row), why_none(peak), ALONG_PATH)
        tables[name] = pd.DataFrame(
            {"parameter": list(model.parameters), "elasticity": row, "note": notes}
        )
    return stack("output", tables)


def _sobol(courses: _Courses) -> None:
    job, model = courses.job, courses.engine.model
    layout = Saltelli(model.varied, job.settings["factors"], False, job.seed("sobol"))
    blocks, varied = job.settings["sobol_samples"], model.varied_parameters
    a, b = (draw(varied, unit) for unit in layout.base(0, blocks))
    values = {name: layout.expand(name, a[name], b[name]) for name in varied}

    def indices(y: np.ndarray) -> pd.DataFrame:
        return series_sobol(
            list(layout.factors), y, job.seed("bootstrap"), job.settings["drop_undefined"]
        )

    with courses.spooled(values, blocks * layout.width) as (spool, peaks):
        over_time = courses.labelled([indices(y) for y in spool.slabs()])
    of_peaks = indices(peaks)
    of_peaks.insert(0, "output", np.repeat(courses.peak_names, len(layout.factors)))
    job.write_tables(time_sobol=over_time, peak_sobol=of_peaks)
