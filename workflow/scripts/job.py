"""Hands one Snakemake job to the package."""

from typing import Any

from hatgsa.jobs.server import call

snakemake: Any  # Snakemake defines it above this script

job = snakemake  # noqa: F821
given = job.output.receipt, job.params.order, list(job.input), job.threads, job.log[0]
WORK = "hatgsa.jobs.job", "run_job", *given

if __name__ == "__main__":
    call(*WORK)
