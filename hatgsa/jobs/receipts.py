"""Receipts. A job's last act is to record its settings' key and the checksum of each file it wrote.

Snakemake judges by times and by its own metadata. A receipt also catches a file that was damaged,
or made with other settings, when that metadata is lost.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from hatgsa.files import checksum, write_text

FOLDER = ".receipts"
FORMAT_VERSION = 3  # This is the format of a results folder.


@dataclass(frozen=True)
class JobName:
    """A name such as `probe`, `run_lhs-0-4096` for a chunk, or `probe.audit-0-2` for a part."""

    step: str
    work: str = ""
    rows: range = range(0)

    @classmethod
    def parse(cls, text: str) -> "JobName":
        kind, *ends = text.split("-")
        step, _, work = kind.partition(".")
        return cls(step, work, range(*map(int, ends or ["0"])))

    @property
    def kind(self) -> str:
        return f"{self.step}.{self.work}" if self.work else self.step

    @property
    def span(self) -> str:
        return f"{self.rows.start}-{self.rows.stop}"

    def __str__(self) -> str:
        return f"{self.kind}-{self.span}" if self.rows else self.kind

    def receipt(self, study_folder: Path) -> Path:
        return study_folder / FOLDER / f"{self}.json"

    def trial(self, study_folder: Path) -> Path:
        return study_folder / "runs/auto" / f"{self.step.removeprefix('try_')}-{self.span}.json"

    def part(self, study_folder: Path) -> Path:
        return study_folder / "runs/parts" / f"{self}.npz"


@dataclass(frozen=True)
class Receipt:
    """A job's key, the checksum of each file that it wrote, and the parts that it gathered.

    A receipt that is missing or cannot be read has an empty key.
    """

    key: str = ""
    files: dict[Path, str] = field(default_factory=dict)
    parts: tuple[JobName, ...] = ()

    def damaged(self, files: Iterable[Path] | None = None) -> list[Path]:
        """Return the files that are missing or have changed since they were written."""
        files = self.files if files is None else files
        return [file for file in files if not file.is_file() or checksum(file) != self.files[file]]


def write_receipt(
    path: Path, key: str, files: Iterable[Path], parts: Iterable[JobName] = ()
) -> None:
    sums = {file.relative_to(path.parent.parent).as_posix(): checksum(file) for file in files}
    content = {"key": key, "files": sums, "parts": list(map(str, parts))}
    write_text(path, json.dumps(content, indent=1))


def read_receipt(path: Path) -> Receipt:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        files = {path.parent.parent / name: digest for name, digest in content["files"].items()}
        return Receipt(content["key"], files, tuple(map(JobName.parse, content.get("parts", ()))))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return Receipt()


def receipts_in(study_folder: Path) -> dict[JobName, Receipt]:
    receipts = {}
    for path in sorted((study_folder / FOLDER).glob("*.json")):
        with suppress(ValueError):  # The file is a copy, under a name that no job has.
            if (name := JobName.parse(path.stem)).receipt(study_folder) == path:
                receipts[name] = read_receipt(path)
    return receipts
