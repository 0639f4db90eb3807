"""`hatgsa run`: the workflow that ships with the package, in a folder of its own."""

import contextlib
import errno
import fcntl
import importlib.util
import json
import os
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from hatgsa.commands.supervision import Waiting
from hatgsa.errors import InputError, Problem
from hatgsa.files import PACKAGE, write_text
from hatgsa.jobs import server

_OWN = ".hatgsa"
_PATH_FLAGS = ("--report", "--profile", "--workflow-profile")


def workflow_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    return PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parent


def run_workflow(source: str, out: Path, cores: int | None, slurm: bool, flags: list[str]) -> int:
    if out.exists() and not out.is_dir():
        raise InputError(Problem("is a file, not a folder", "choose another --out", str(out)))
    if slurm and importlib.util.find_spec("snakemake_executor_plugin_slurm") is None:
        raise InputError(
            Problem(
                "--slurm needs Snakemake's SLURM plugin", "install hatgsa with its extra `slurm`"
            )
        )
    environment = _environment(out.absolute() / _OWN)
    server.use_one_thread()
    with Waiting(workflow_folder() / "workflow/scripts/launch.py", environment) as snakemake:
        return _plan_and_run(snakemake, environment, source, out, cores, slurm, flags)


def _plan_and_run(
    snakemake: Waiting,
    environment: dict[str, str],
    source: str,
    out: Path,
    cores: int | None,
    slurm: bool,
    flags: list[str],
) -> int:
    from hatgsa.jobs.workspace import checked_plans, request
    from hatgsa.model.build import find_model

    elsewhere = slurm or any(
        flag.startswith(("--profile", "--executor", "--workflow-profile")) for flag in flags
    )
    local = not elsewhere and "SNAKEMAKE_PROFILE" not in os.environ
    plans = checked_plans(source, out, cores=(cores or os.cpu_count() or 1) if local else 0)
    address = server.start(environment, fork=True)
    (own := out.absolute() / _OWN).mkdir(parents=True, exist_ok=True)

    command = ["snakemake", "--snakefile", str(workflow_folder() / "Snakefile")]
    command += ["--configfile", str(own / "request.json"), "--directory", str(out.absolute())]
    if slurm:
        command += ["--profile", str(workflow_folder() / "workflow/profiles/slurm")]
    if cores or not elsewhere:
        command += ["--cores", str(cores or "all")]
    # Our own lock ends with its process, so unlike Snakemake's it never needs unlocking by hand.
    command += ["--nolock", "--rerun-incomplete", "--keep-going", "--scheduler", "greedy"]
    command += _with_absolute_paths(flags)

    # Whoever passes flags to Snakemake, or watches a cluster, wants to hear from it.
    quiet = not (flags or slurm)
    asked = request(find_model(source).absolute(), plans, quiet)
    index = out / "index.html"
    before = index.exists() and index.stat().st_mtime_ns
    with _locked(own / "lock") as lock:
        write_text(own / "request.json", json.dumps(asked))
        status = snakemake.run(command, address, lock, grace=60 if elsewhere else 10)
    if status:
        print(
            "hatgsa: the run did not finish. Finished work is kept: repeat the command to go on.",
            file=sys.stderr,
        )
    elif index.exists() and index.stat().st_mtime_ns != before:
        print(f"Done. Open {index}")
    elif not flags:
        print(f"Nothing to be done: {index} is up to date.")
    return status


def _with_absolute_paths(flags: list[str]) -> list[str]:
    """Snakemake works in the results folder, but the user means a path from where they are."""
    fixed = list(flags)
    for i, (flag, value) in enumerate(pairwise(flags)):
        if (
            flag in _PATH_FLAGS
            and not value.startswith("-")
            and (flag == "--report" or Path(value).exists())
        ):
            fixed[i + 1] = str(Path(value).absolute())
    return fixed


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[int]:
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                message = "is locked: another hatgsa run is working in this folder"
                raise InputError(
                    Problem(
                        message, "wait for it, or choose another --out", str(path.parent.parent)
                    )
                ) from None
            print(
                "warning: this file system has no locks, so do not start a second run here",
                file=sys.stderr,
            )
        yield file.fileno()


def _environment(own: Path) -> dict[str, str]:
    """Where the home folder is read-only, the caches of all our libraries go with the results."""
    environment = dict(os.environ)
    usual = Path(environment.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    with contextlib.suppress(OSError):
        usual.mkdir(parents=True, exist_ok=True)
    if not (usual.is_dir() and os.access(usual, os.W_OK)):
        environment["XDG_CACHE_HOME"] = str(own / "cache")
        environment.setdefault("MPLCONFIGDIR", str(own / "cache/matplotlib"))
    return environment
