"""Writes the page that compares all studies."""

from typing import Any

from hatgsa.jobs.server import call

snakemake: Any  # Snakemake defines it above this script

job = snakemake  # noqa: F821
files = job.output.page, job.output.table, list(job.input.provenances), list(job.input.tables)
WORK = "hatgsa.jobs.present", "write_index", *files

if __name__ == "__main__":
    call(*WORK)
