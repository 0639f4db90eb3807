"""Files in a results folder that are not ours, and must not be overwritten."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hatgsa.errors import Problem
from hatgsa.jobs.receipts import FOLDER, FORMAT_VERSION
from hatgsa.report.paper_files import PAPER_FILES, SIGNATURE

_HINT = "move it, or choose another results folder or study name"


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(1000)
    except OSError:
        return b""


def _in_the_way(paths: Iterable[Path]) -> list[Problem]:
    message = "was not written by hatgsa, and would be overwritten"
    return [Problem(message, _HINT, str(path)) for path in paths if path.exists()]


def foreign_summaries(out: Path) -> list[Problem]:
    """Refuse to overwrite the files that compare all studies, unless hatgsa wrote them."""
    page, table = out / "index.html", out / "comparison.csv"
    if b'content="hatgsa' in _first_bytes(page):
        return []
    return _in_the_way(
        [page] if _first_bytes(table).startswith(b"study,model,R0,") else [page, table]
    )


def foreign_results(folder: Path) -> list[Problem]:
    """Refuse to overwrite a study's files, unless this or an earlier release wrote them."""
    if not folder.is_dir():
        return _in_the_way([folder])
    ours = (folder / FOLDER).is_dir()
    with suppress(OSError, ValueError, KeyError, TypeError):
        provenance = json.loads((folder / "provenance.json").read_bytes())
        if provenance["format_version"] > FORMAT_VERSION:
            message = "holds results of a later hatgsa"
            return [Problem(message, f"upgrade hatgsa, or {_HINT}", str(folder))]
        ours |= "hatgsa" in provenance["versions"]
    names = () if ours else ("figures", "tables", "runs", "report.html", "provenance.json")
    # An earlier release wrote no supplement, so one beside its results may be the user's own.
    parts = [] if _has_written_paper(folder) else [folder / "paper" / name for name in PAPER_FILES]
    return _in_the_way([*(folder / name for name in names), *parts])


def _has_written_paper(folder: Path) -> bool:
    return any(
        _first_bytes(folder / "paper" / x).startswith(SIGNATURE.encode()) for x in PAPER_FILES
    )
