"""Stage 2: run one chunk of a design."""

from typing import Any

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.ensemble import STATUSES
from hatgsa.sampling.designs import Saltelli
from hatgsa.stages.job import Job, log
from hatgsa.stages.runs import REASON, labels, read_design, read_numbers, write_runs


def run_lhs(job: Job) -> None:
    (file,), (start, stop) = job.files_of("sample_lhs"), job.span
    values = take(read_numbers(file), slice(start, stop))
    _run(job, "lhs", values, stop - start, read_design(file) | {"rows": [start, stop]})


def run_sobol(job: Job) -> None:
    (file,) = job.files_of("sample_sobol")
    design, base = read_design(file), read_numbers(file)
    layout, (start, stop) = Saltelli(**design["layout"]), design["blocks"]
    values = {
        name: layout.expand(name, base[f"A:{name}"], base[f"B:{name}"])
        for name in layout.parameters
    }
    _run(job, "sobol", values, (stop - start) * layout.width, design)


def _run(job: Job, name: str, values: Values, runs: int, design: dict[str, Any]) -> None:
    found = job.engine.evaluate(values, runs, job.threads)
    counts = zip(np.bincount(found.status, minlength=len(STATUSES)), STATUSES, strict=True)
    log.info("%d runs: %s", runs, ", ".join(f"{count} {status}" for count, status in counts))
    reasons = {reason: i for i, reason in enumerate(["", *sorted(set(found.reasons.values()))])}
    codes = np.zeros(runs, dtype=np.int32)
    codes[list(found.reasons)] = [reasons[reason] for reason in found.reasons.values()]
    columns = found.named(found.names)
    columns |= {"status": labels(found.status, STATUSES), REASON: labels(codes, list(reasons))}
    write_runs(job, f"chunks/{name}-{job.rows}", columns, design)
