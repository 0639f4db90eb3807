"""The flags that `hatgsa run` passes on to Snakemake: which name paths, and which an executor.

Snakemake's own parser takes a second to import, so the few flags that matter are listed here.
Tests compare the lists with that parser.
"""

import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# Snakemake changes to the results folder before it uses these paths. Targets are not listed,
# because they are results and are rightly named from that folder.
PATH_FLAGS = (
    *("--report", "--report-stylesheet", "--report-metadata"),
    *("--report-html-path", "--report-html-stylesheet-path"),
    *("--archive", "--export-cwl", "--generate-unit-tests", "--runtime-profile"),
    *("--conda-prefix", "--conda-base-path", "--apptainer-prefix", "--singularity-prefix"),
    *("--shadow-prefix", "--local-storage-prefix", "--jobscript", "--js"),
    *("--wait-for-files-file", "--scheduler-solver-path", "--scheduler-ilp-solver-path"),
    *("--slurm-logdir", "--slurm-partition-config", "--slurm-efficiency-report-path"),
)
# These take either a path, or the name of a profile in one of Snakemake's own folders.
PROFILE_FLAGS = ("--profile", "--workflow-profile")
LOCAL_EXECUTORS = ("local", "dryrun", "touch")
# These flags have other meanings, although each is also the start of a flag above.
NOT_ABBREVIATIONS = (
    *("--jobs", "--wait-for-files", "--scheduler", "--scheduler-ilp-solver"),
    "--slurm-efficiency-report",
)

_LONG = re.compile(r"(--[^=]+)(=?)(.*)", re.DOTALL)
# The short form of --executor may follow short flags that take no value, as in `-ne slurm`.
_SHORT_EXECUTOR = re.compile(r"(-[ntkfFlSDpa]*e)(=?)(.*)", re.DOTALL)


class _Option(NamedTuple):
    """A flag by its full name. Its value is the end of the argument at `position`."""

    flag: str
    value: str
    position: int


def with_absolute_paths(arguments: Sequence[str]) -> list[str]:
    """Return the arguments with each path taken from the current folder, as the user means it."""
    rewritten = list(arguments)
    for flag, value, position in _options(arguments):
        if value.startswith(("~", "$")):  # Snakemake expands these itself.
            continue
        if flag in PATH_FLAGS or (flag in PROFILE_FLAGS and os.path.exists(value)):
            absolute = os.path.join(os.getcwd(), value)
            rewritten[position] = arguments[position].removesuffix(value) + absolute
    return rewritten


def may_run_elsewhere(arguments: Sequence[str]) -> bool:
    """Whether they choose an executor on other machines, or a profile that might choose one."""
    return any(
        (flag == "--executor" and value not in LOCAL_EXECUTORS)
        or (flag in PROFILE_FLAGS and value != "none")
        for flag, value, _ in _options(arguments)
    )


def _options(arguments: Sequence[str]) -> Iterator[_Option]:
    """Yield the listed flags that have a value, in any of the spellings that argparse accepts."""
    for position, argument in enumerate(arguments):
        if argument == "--":  # Only targets follow.
            return
        if match := _SHORT_EXECUTOR.fullmatch(argument):
            flag = "--executor"
        elif not (match := _LONG.fullmatch(argument)) or not (flag := _full_name(match[1])):
            continue
        following = arguments[position + 1] if position + 1 < len(arguments) else ""
        if match[3]:
            yield _Option(flag, match[3], position)
        elif following and not match[2] and not following.startswith("-"):
            yield _Option(flag, following, position + 1)


def _full_name(written: str) -> str:
    """Return the listed flag that `written` is or abbreviates, or else an empty string."""
    listed = (*PATH_FLAGS, *PROFILE_FLAGS, "--executor", *NOT_ABBREVIATIONS)
    if written in listed:
        return written
    return next((flag for flag in listed if flag.startswith(written)), "")
