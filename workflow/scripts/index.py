"""Writes the page that compares all studies."""

from typing import Any

from hatgsa.jobs.present import write_index

snakemake: Any  # Snakemake defines it above this script

job = snakemake  # noqa: F821
write_index(job.output.page, job.output.table, job.input.provenances, job.input.tables)
