"""Receipts. A job's last act is to record its settings' key and the checksum of each file it wrote.

Snakemake judges by times and by its own metadata. A receipt also catches a file that was damaged,
or made with other settings, when that metadata is lost.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from hatgsa.files import checksum, write_text

FOLDER = ".receipts"


def receipt_path(study_folder: Path, stage: str, rows: str = "") -> Path:
    return study_folder / FOLDER / f"{stage}{'-' * bool(rows)}{rows}.json"


def row_range(rows: str) -> range:
    """The rows (of a Sobol design, the blocks) that a chunk's name such as 0-4096 stands for."""
    return range(*map(int, rows.split("-")))


def write_receipt(receipt: Path, key: str, files: Iterable[Path]) -> None:
    folder = receipt.parent.parent
    sums = {file.relative_to(folder).as_posix(): checksum(file) for file in files}
    write_text(receipt, json.dumps({"key": key, "files": sums}, indent=1))


def read_receipt(receipt: Path) -> tuple[str, dict[Path, str]]:
    """The key and each file's checksum; no key if the receipt cannot be read."""
    try:
        content = json.loads(receipt.read_text(encoding="utf-8"))
        files = {receipt.parent.parent / name: digest for name, digest in content["files"].items()}
        return content["key"], files
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return "", {}


def damaged_file(receipt: Path) -> Path | None:
    """A file of the receipt that is missing or no longer what was written."""
    key, files = read_receipt(receipt)
    changed = (f for f, digest in files.items() if not f.is_file() or checksum(f) != digest)
    return next(changed, None) if key else receipt
