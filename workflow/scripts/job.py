"""Hands one Snakemake job to the package."""

from typing import Any

from hatgsa.jobs.client import call

snakemake: Any  # Snakemake defines it above this script.

job = snakemake  # noqa: F821
arguments = job.output.receipt, job.params.order, list(job.input), job.threads, job.log[0]
# A benchmark measures this process, so the work of a benchmarked job must be done here.
call("hatgsa.jobs.job", "run_job", *arguments, use_server=job.bench_iteration is None)
