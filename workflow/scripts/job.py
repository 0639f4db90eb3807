"""Hands one Snakemake job to the package."""

import os
from typing import Any

snakemake: Any  # Snakemake defines it above this script

if __name__ == "__main__":
    # One thread for linear algebra, set before NumPy loads: its sums then have a fixed order.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    from hatgsa.jobs.job import run_job

    job = snakemake  # noqa: F821
    run_job(job.output.receipt, job.params.order, job.input, job.threads, job.log[0])
