"""Hands one Snakemake job to the package."""

from typing import Any

from hatgsa.jobs.server import call

snakemake: Any  # Snakemake defines it above this script

if __name__ == "__main__":
    job = snakemake  # noqa: F821
    work = job.output.receipt, job.params.order, list(job.input), job.threads, job.log[0]
    call("hatgsa.jobs.job", "run_job", *work)
