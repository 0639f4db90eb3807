"""Writing files so that a reader never sees half of one, and recognising their content."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
DRAFT_SUFFIX = ".draft"
_IMPORT = re.compile(r"^ *from (hatgsa[\w.]*) import (?:\(([^)]*)|(.*))", re.MULTILINE)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` in one step if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}{DRAFT_SUFFIX}")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(folder: Path) -> None:
    """Clear the half-written files of a run that was killed."""
    for draft in folder.rglob(f".*{DRAFT_SUFFIX}"):
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def module_path(name: str) -> Path | None:
    """Return the file of one of our modules, or None for a package or any other name."""
    path = PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")
    return path if path.is_file() else None


@cache
def _imports(path: Path) -> list[Path]:
    """Return the files of our modules that this file imports by `from hatgsa... import`."""
    imported: list[Path] = []
    for package, listed, plain in _IMPORT.findall(path.read_text(encoding="utf-8")):
        inside = (f"{package}.{name}" for name in re.findall(r"\w+", listed or plain))
        imported += filter(None, map(module_path, (package, *inside)))
    return imported


def code_of(*files: Path) -> list[Path]:
    """Return these files and all of ours that they import, directly or indirectly."""
    reached, waiting = set(), list(files)
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            waiting += _imports(path)
    return sorted(reached)


@cache
def source_hash(*files: Path) -> str:
    digest = hashlib.sha256()
    for path in code_of(*files):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
