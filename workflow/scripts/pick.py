"""Confirms that an earlier job wrote the file that was asked for, or says what it did write."""

import sys
from pathlib import Path
from typing import Any

from hatgsa.errors import suggest
from hatgsa.jobs.receipts import read_receipt

snakemake: Any  # Snakemake defines it above this script

job = snakemake  # noqa: F821
wanted, written = Path(job.output[0]), read_receipt(Path(job.input.receipt)).files
if wanted not in written:
    names = [file.name for file in written if file.suffix == wanted.suffix]
    sys.exit(f"hatgsa: this study has no {wanted.name}. {suggest(wanted.name, names)}")
