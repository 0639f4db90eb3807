"""The jobs of stages 1 and 2, which keep designs and runs as Parquet."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from hatgsa.assembly.sizing import SampleSizeTrial
from hatgsa.jobs import parquet
from hatgsa.jobs.job import Job, log
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.ensembles import Ensemble, LhsDesign, SobolDesign, sobol_runs
from hatgsa.steps.work import Arrays


def sample_lhs(settings: LhsDesign, job: Job) -> None:
    with job.writing("runs/design/lhs.parquet") as draft:
        parquet.write_runs(draft, *settings.draw())


def sample_sobol(settings: SobolDesign, job: Job) -> None:
    with job.writing(f"runs/design/sobol-{job.name.span}.parquet") as draft:
        parquet.write_runs(draft, *settings.draw(job.name.rows))


def run_lhs(settings: Ensemble, job: Job) -> None:
    (file,), rows = job.files_of("sample_lhs"), job.name.rows
    design = parquet.read_design(file) | {"rows": [rows.start, rows.stop]}
    _run(settings, job, "lhs", job.lhs_rows(rows), design)


def run_sobol(settings: Ensemble, job: Job) -> None:
    (file,) = job.files_of("sample_sobol")
    design = parquet.read_design(file)
    values = sobol_runs(Saltelli(**design["layout"]), parquet.read_numbers(file))
    _run(settings, job, "sobol", values, design)


def try_lhs(settings: SampleSizeTrial, job: Job) -> None:
    _try(settings, job, "lhs")


def try_sobol(settings: SampleSizeTrial, job: Job) -> None:
    _try(settings, job, "sobol")


def _try(settings: SampleSizeTrial, job: Job, design: str) -> None:
    job.write_text(job.name.trial(Path()), json.dumps({"enough": settings.enough(design, job)}))


def _run(settings: Ensemble, job: Job, name: str, values: Arrays, design: dict[str, Any]) -> None:
    outputs, status_columns = settings.run(values, job.n_jobs)
    codes, statuses = status_columns["status"]
    counts = zip(np.bincount(codes, minlength=len(statuses)), statuses, strict=True)
    log.info("%d runs: %s", len(codes), ", ".join(f"{n} {status}" for n, status in counts))
    columns = outputs | {column: parquet.labels(*coded) for column, coded in status_columns.items()}
    with job.writing(f"runs/chunks/{name}-{job.name.span}.parquet") as draft:
        parquet.write_runs(draft, columns, design)
