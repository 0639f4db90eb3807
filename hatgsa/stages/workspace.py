"""A config's studies in a results folder, checked before any job starts."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hatgsa.engine.baseline import check_baseline, seconds_per_run
from hatgsa.engine.ensemble import Engine
from hatgsa.errors import InputError, Problem
from hatgsa.stages.catalogue import FORMAT_VERSION
from hatgsa.stages.plan import Plan
from hatgsa.stages.receipts import FOLDER
from hatgsa.study.config import read_studies

# The config that `hatgsa run` gives Snakemake: the user's file, and whether to be brief.
SOURCE_KEY, QUIET_KEY = "hatgsa_run", "hatgsa_quiet"


def checked_plans(
    source: str | Path, out: Path, changes: Mapping[str, Any] | None = None
) -> dict[str, Plan]:
    """Raises InputError with the mistakes of all studies."""
    plans, problems = {}, _foreign_files(out / "index.html")
    for study in read_studies(source, changes):
        engine = Engine(study.model)
        try:
            check_baseline(engine)
        except InputError as error:
            problems += error.problems
        else:
            plans[study.name] = Plan(study, out / study.name, seconds_per_run(engine))
            problems += _foreign_files(out / study.name)
    if problems:
        raise InputError(problems)
    return plans


def _foreign_files(path: Path) -> list[Problem]:
    """What is in the way of the results and was not written by this or an earlier release."""
    hint = "move it, or choose another results folder or study name"
    if path.is_file():
        ours = path.suffix == ".html" and b'content="hatgsa' in path.read_bytes()[:1000]
        return [] if ours else [Problem("is in the way, and would be overwritten", hint, str(path))]
    try:
        made_by = json.loads((path / "provenance.json").read_bytes())["format_version"]
        if made_by > FORMAT_VERSION:
            return [
                Problem("holds results of a later hatgsa", "upgrade hatgsa, or " + hint, str(path))
            ]
        return []
    except (OSError, ValueError, KeyError, TypeError):
        names = () if (path / FOLDER).is_dir() else ("figures", "tables", "runs", "report.html")
        message = "was not written by hatgsa, and would be overwritten"
        return [
            Problem(message, hint, str(path / name)) for name in names if (path / name).exists()
        ]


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
    false. Only the `main` process checks; on a cluster each job reads the Snakefile too.
    """
    out = Path("." if SOURCE_KEY in config else "results")
    source = config.get(SOURCE_KEY) or (config_files[0] if config_files else default)
    try:
        if len(config_files) > 1:
            raise InputError(
                Problem("only one config file can be given", file=str(config_files[1]))
            )
        if not main:
            return out, {s.name: Plan(s, out / s.name) for s in read_studies(source, changes)}
        plans = checked_plans(source, out, changes)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    for warning in dict.fromkeys(
        w for plan in plans.values() for w in plan.study.model.document.warnings
    ):
        print(f"warning: {warning}", file=sys.stderr)
    for plan in plans.values():
        for file in plan.forget_unsound_work(dry_run):
            print(
                f"warning: {file} is damaged or was edited, and will be made again", file=sys.stderr
            )
    return out, plans
