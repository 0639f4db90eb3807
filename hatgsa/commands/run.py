"""`hatgsa run`: run the workflow that ships with the package, in a results folder."""

import contextlib
import fcntl
import importlib.util
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hatgsa.commands.snakemake_flags import may_run_elsewhere, with_absolute_paths
from hatgsa.commands.supervision import run_supervised
from hatgsa.errors import InputError, Problem
from hatgsa.files import PACKAGE, write_text
from hatgsa.jobs import server
from hatgsa.jobs.client import ONE_THREAD

_STATE_FOLDER = ".hatgsa"  # within the results folder
_REQUEST_FILE = "request.json"  # the config that Snakemake is given
# How long Snakemake has to stop before it is killed. Both are empirical choices, and the second
# leaves time to cancel jobs on a busy cluster.
_LOCAL_GRACE_SECONDS, _CLUSTER_GRACE_SECONDS = 10, 60


def workflow_folder() -> Path:
    """The workflow is inside the package when installed from a wheel, and beside it in a clone."""
    return PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parent


def run_workflow(source: str, out: Path, cores: int | None, slurm: bool, flags: list[str]) -> int:
    """Check and plan the studies, run Snakemake on them, and return its exit status."""
    if out.exists() and not out.is_dir():
        raise InputError(Problem("is a file, not a folder", "choose another --out", str(out)))
    if slurm and importlib.util.find_spec("snakemake_executor_plugin_slurm") is None:
        raise InputError(
            Problem(
                "--slurm needs Snakemake's SLURM plugin", "install hatgsa with its extra `slurm`"
            )
        )
    state_folder, index = out.absolute() / _STATE_FOLDER, out / "index.html"
    environment = _environment(state_folder)
    os.environ.update(ONE_THREAD)  # The pilot then times runs as the jobs will make them.
    # The server starts first, so that it imports its libraries while the studies are checked.
    with server.running(environment) as server_variables:
        from joblib import cpu_count  # Unlike os.cpu_count, it knows of quotas and affinity.

        from hatgsa.jobs.workspace import checked_plans, request
        from hatgsa.model.build import find_model

        elsewhere = slurm or may_run_elsewhere(flags)
        if not (cores or elsewhere):
            cores = cpu_count()
        surely_local = not elsewhere and "SNAKEMAKE_PROFILE" not in os.environ
        plans = checked_plans(source, out, cores=cores if cores and surely_local else 0)
        # Whoever passes flags to Snakemake, or watches a cluster, wants to see its messages.
        config = request(find_model(source).absolute(), plans, cores, quiet=not (flags or slurm))
        with _locked(state_folder) as lock:
            index_time = _modified(index)
            write_text(state_folder / _REQUEST_FILE, json.dumps(config))
            status = run_supervised(
                _snakemake_command(out, cores, slurm, flags),
                environment | server_variables,
                lock,
                _LOCAL_GRACE_SECONDS if surely_local else _CLUSTER_GRACE_SECONDS,
            )
    if status == 0 and _modified(index) not in (None, index_time):
        print(f"Done. Open {index}")
    elif status == 0 and not flags:
        print(f"Nothing to be done: {index} is up to date.")
    elif status not in (0, 2):  # Status 2 is bad input, which repeating would not mend.
        print(
            "hatgsa: the run did not finish. Finished work is kept: repeat the command to go on.",
            file=sys.stderr,
        )
    return status


def _snakemake_command(out: Path, cores: int | None, slurm: bool, flags: list[str]) -> list[str]:
    # -P keeps a user's own files in the current folder from being imported in place of libraries.
    command = [sys.executable, "-P", "-m", "snakemake"]
    command += ["--snakefile", str(workflow_folder() / "Snakefile")]
    command += ["--configfile", str(out.absolute() / _STATE_FOLDER / _REQUEST_FILE)]
    command += ["--directory", str(out.absolute())]
    if slurm:
        command += ["--profile", str(workflow_folder() / "workflow/profiles/slurm")]
    if cores:
        command += ["--cores", str(cores)]
    # Our locks end with their processes, so unlike Snakemake's they never need unlocking by hand.
    command += ["--nolock", "--rerun-incomplete", "--keep-going", "--scheduler", "greedy"]
    return command + with_absolute_paths(flags)


def _modified(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


@contextlib.contextmanager
def _locked(state_folder: Path) -> Iterator[int]:
    """Take the folder's two locks, and yield the descriptor of the one that Snakemake inherits.

    Only a living `hatgsa run` holds the first, so a second command is refused. If the second lock
    alone is held, a killed command's Snakemake is still stopping its jobs, and we wait for it.
    """
    state_folder.mkdir(parents=True, exist_ok=True)
    with (
        (state_folder / "lock").open("a") as command_lock,
        (state_folder / "snakemake.lock").open("a") as snakemake_lock,
    ):
        try:
            if not _try_lock(command_lock):
                message = "is locked: another hatgsa run is working in this folder"
                hint = "wait for it, or choose another --out"
                raise InputError(Problem(message, hint, str(state_folder.parent)))
            if not _try_lock(snakemake_lock):
                print("hatgsa: waiting for the jobs of a killed run to stop", file=sys.stderr)
                fcntl.flock(snakemake_lock, fcntl.LOCK_EX)
        except OSError:
            print(
                "warning: this file system has no locks, so do not start a second run here",
                file=sys.stderr,
            )
        yield snakemake_lock.fileno()


def _try_lock(file: IO[str]) -> bool:
    """Return False if another process holds the lock."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _environment(state_folder: Path) -> dict[str, str]:
    """Return the jobs' environment. If the home folder is read-only, caches go with the results."""
    environment = dict(os.environ)
    user_cache = Path(environment.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    with contextlib.suppress(OSError):
        user_cache.mkdir(parents=True, exist_ok=True)
    if not (user_cache.is_dir() and os.access(user_cache, os.W_OK)):
        environment["XDG_CACHE_HOME"] = str(state_folder / "cache")
        environment.setdefault("MPLCONFIGDIR", str(state_folder / "cache/matplotlib"))
    return environment
