"""Flags passed on to Snakemake, judged by Snakemake's own parser."""

from pathlib import Path

import pytest

from hatgsa.commands import snakemake_flags
from hatgsa.commands.snakemake_flags import may_run_elsewhere, with_absolute_paths

# Flags that take a path which is rightly left as it is.
RESULTS = {"--cleanup-metadata", "--wait-for-files", "--unneeded-temp-files"}
SET_BY_HATGSA = {"--snakefile", "--configfile", "--directory"}
INTERNAL = {"--runtime-source-cache-path"}


@pytest.fixture(scope="module")
def parser():
    from snakemake.cli import get_argument_parser

    return get_argument_parser()


@pytest.mark.parametrize(
    ("written", "name", "path"),
    [
        ("--report x.html", "report", "x.html"),
        ("--report=x.html", "report", "x.html"),
        ("--report=a=b.zip -n", "report", "a=b.zip"),
        ("-n --report-stylesheet=a/b.css", "report_stylesheet", "a/b.css"),
        ("--arch a.tar", "archive", "a.tar"),
        ("--singularity-prefix=images", "apptainer_prefix", "images"),
        ("--conda-prefix /elsewhere", "conda_prefix", "/elsewhere"),
        ("--workflow-profile=mine", "workflow_profile", "mine"),
    ],
)
def test_a_path_is_taken_from_the_current_folder(
    parser, tmp_path, monkeypatch, written, name, path
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").mkdir()
    parsed = parser.parse_args(with_absolute_paths(written.split()))
    assert Path(getattr(parsed, name)) == tmp_path / path


@pytest.mark.parametrize(
    "written",
    [
        "--report -n",
        "--profile by-name",
        "--scheduler ilp",
        "--jobs 4",
        "--conda-prefix=~/envs",
        "--forcerun s/report.html",
        "-n -- --report=x",
    ],
)
def test_other_arguments_are_left_alone(written):
    assert with_absolute_paths(written.split()) == written.split()


@pytest.mark.parametrize("executor", ["slurm", "local", "touch"])
@pytest.mark.parametrize(
    "spelling", ["-e {}", "-e{}", "-e={}", "-kpe {}", "--executor {}", "--executor={}", "--exec {}"]
)
def test_an_executor_is_seen_in_every_spelling(parser, spelling, executor):
    written = spelling.format(executor).split()
    assert may_run_elsewhere(written) == (executor == "slurm")
    if executor != "slurm":  # The parser knows that one only if its plugin is installed.
        assert parser.parse_args(written).executor == executor


def test_a_profile_may_choose_an_executor():
    assert may_run_elsewhere(["--profile=site"]) and not may_run_elsewhere(["--profile", "none"])
    assert not may_run_elsewhere(["-Rreport", "--envvars", "slurm"])


def test_the_lists_agree_with_snakemakes_parser(parser):
    listed = {*snakemake_flags.PATH_FLAGS, *snakemake_flags.PROFILE_FLAGS, "--executor"}
    flags = {flag for action in parser._actions for flag in action.option_strings}
    assert {flag for flag in listed - flags if not flag.startswith("--slurm")} == set()
    for action in parser._actions:
        if action.type is Path or action.metavar in ("FILE", "DIR", "PATH", "SCRIPT"):
            assert {*action.option_strings} & (listed | RESULTS | SET_BY_HATGSA | INTERNAL), action
    prefixes = {flag for flag in flags - listed if any(x.startswith(flag) for x in listed)}
    assert {flag for flag in prefixes if flag.startswith("--")} <= {
        *snakemake_flags.NOT_ABBREVIATIONS
    }
