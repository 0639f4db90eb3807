"""Writes the page that compares all studies."""

from typing import Any

from hatgsa.jobs.client import call

snakemake: Any  # Snakemake defines it above this script.

job = snakemake  # noqa: F821
files = job.output.page, job.output.table, list(job.input.provenances), list(job.input.tables)
# A benchmark measures this process, so the work of a benchmarked job must be done here.
call("hatgsa.jobs.present", "write_index", *files, use_server=job.bench_iteration is None)
