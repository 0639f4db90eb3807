"""A config's studies in a results folder, checked before any job starts."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hatgsa.errors import InputError, Problem
from hatgsa.stages.kinds import FORMAT_VERSION
from hatgsa.stages.plan import Plan
from hatgsa.stages.receipts import FOLDER
from hatgsa.study.config import read_studies

# The config that `hatgsa run` gives Snakemake: the user's file, whether to be brief, and the
# seconds that a run takes in each study, which it has already checked.
SOURCE_KEY, QUIET_KEY, PACES_KEY = "hatgsa_run", "hatgsa_quiet", "hatgsa_paces"

_HINT = "move it, or choose another results folder or study name"


def checked_plans(
    source: str | Path, out: Path, changes: Mapping[str, Any] | None = None
) -> dict[str, Plan]:
    """Prints the warnings, or raises InputError with the mistakes of all studies."""
    from hatgsa.dynamics.baseline import check_baseline, seconds_per_run  # slow to import
    from hatgsa.dynamics.ensemble import Engine

    plans, problems = {}, _foreign_summaries(out)
    for study in read_studies(source, changes):
        engine = Engine(study.model)
        try:
            check_baseline(engine)
        except InputError as error:
            problems += error.problems
        else:
            plans[study.name] = Plan(study, out / study.name, seconds_per_run(engine))
            problems += _foreign_results(out / study.name)
    if problems:
        raise InputError(problems)
    warnings = (w for plan in plans.values() for w in plan.study.model.document.warnings)
    for warning in dict.fromkeys(warnings):
        _warn(warning)
    return plans


def _starts(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(1000)
    except OSError:
        return b""


def _in_the_way(paths: Iterable[Path]) -> list[Problem]:
    message = "was not written by hatgsa, and would be overwritten"
    return [Problem(message, _HINT, str(path)) for path in paths if path.exists()]


def _foreign_summaries(out: Path) -> list[Problem]:
    """The files that compare all studies, unless this or an earlier release wrote them."""
    page, table = out / "index.html", out / "comparison.csv"
    if b'content="hatgsa' in _starts(page):
        return []
    return _in_the_way([page] if _starts(table).startswith(b"study,model,R0,") else [page, table])


def _foreign_results(folder: Path) -> list[Problem]:
    """The same for the files of one study."""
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
    return _in_the_way(folder / name for name in names)


def workflow_plans(
    config_files: Sequence[Path],
    default: Path,
    config: Mapping[str, Any],
    changes: Mapping[str, Any],
    *,
    main: bool,
    dry_run: bool,
) -> tuple[Path, dict[str, Plan]]:
    """The results folder and the plans, for the Snakefile. Exits with status 2 on bad input.

    The config is read again here, as Snakemake's own reading takes 1e-6 for text and `no` for
    false. Only the `main` process checks, unless `hatgsa run` has; on a cluster each job reads
    the Snakefile too.
    """
    out = Path("." if SOURCE_KEY in config else "results")
    source = config.get(SOURCE_KEY) or (config_files[0] if config_files else default)
    paces = {} if changes else config.get(PACES_KEY, {})
    try:
        if len(config_files) > 1:
            problem = Problem("only one config file can be given", file=str(config_files[1]))
            raise InputError(problem)
        if main and not paces:
            plans = checked_plans(source, out, changes)
        else:
            studies = read_studies(source, changes)
            plans = {s.name: Plan(s, out / s.name, paces.get(s.name)) for s in studies}
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    for plan in plans.values() if main else ():
        for file in plan.forget_unsound_work(dry_run):
            _warn(f"{file} is damaged or was edited, and will be made again")
    return out, plans


def _warn(warning: object) -> None:
    print(f"warning: {warning}", file=sys.stderr)
