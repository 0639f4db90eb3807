"""Ctrl-C and kills of `hatgsa run`, at each stage of its work."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
from support import HATGSA, SIR, hatgsa_command, wait_until_ended

pytestmark = pytest.mark.workflow

STUDY = {"model": "model.yaml", "outputs": ["R0"], "lhs": {"samples": 32}, "sobol": {"samples": 16}}
# Python imports this at start-up. It holds up a process at a chosen import, until told to go on.
PAUSE = """
import os, sys, time

def pause(event, arguments):
    if event == "import" and arguments[0] == {module!r} and {program!r} in " ".join(sys.orig_argv):
        open({folder!r} + "/paused", "w").close()
        while not os.path.exists({folder!r} + "/go"):
            time.sleep(0.02)

sys.addaudithook(pause)
"""
STAGES = {
    "command": ("-m hatgsa run", "typer"),
    "planning": ("-m hatgsa run", "hatgsa.jobs.plan"),
    "snakemake": ("-m snakemake", "snakemake.api"),
    "snakefile": ("-m snakemake", "hatgsa.jobs.plan"),
    "job": (".job.py", "hatgsa.jobs.client"),
}


@contextmanager
def paused_run(folder, write, stage):
    """A `hatgsa run` in a process group of its own, as in a terminal, held up at that stage."""
    write(SIR)
    write({"figures": {"dpi": 50}, "studies": {"s": STUDY}}, "config.yaml")
    program, module = STAGES[stage]
    write(PAUSE.format(program=program, module=module, folder=str(folder)), "sitecustomize.py")
    with (folder / "printed").open("w") as printed:
        process = psutil.Popen(
            [*HATGSA, "run", "config.yaml"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
            stdout=printed,
            stderr=printed,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        while not (folder / "paused").exists():
            assert process.poll() is None, (folder / "printed").read_text()
            time.sleep(0.02)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("stage", STAGES)
def test_ctrl_c_stops_everything_without_a_traceback(tmp_path, write, stage):
    with paused_run(tmp_path, write, stage) as process:
        family = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(120) == 130
        wait_until_ended(family)
    printed = (tmp_path / "printed").read_text()
    assert "Traceback" not in printed and "Error" not in printed


@pytest.mark.parametrize("stage", ["snakemake", "job"])
def test_snakemake_and_its_jobs_end_when_the_command_alone_is_killed(tmp_path, write, stage):
    with paused_run(tmp_path, write, stage) as process:
        family = process.children(recursive=True)
        process.kill()
        if stage == "snakemake":
            (tmp_path / "go").touch()
        wait_until_ended(family)
    assert not list(tmp_path.glob("results/s/.receipts/*.json"))


def test_a_living_run_is_not_joined_but_a_killed_one_is_awaited_and_finished(tmp_path, write):
    with paused_run(tmp_path, write, "snakemake") as process:
        assert "is locked" in hatgsa_command(tmp_path, "run", "config.yaml", status=2).stderr
        process.kill()
        command = [*HATGSA, "run", "config.yaml"]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as again:
            first_line = again.stderr.readline()
            (tmp_path / "go").touch()
            rest = again.communicate()[1]
    assert "waiting for the jobs of a killed run" in first_line
    assert again.returncode == 0, rest
    assert "leading driver" in (tmp_path / "results/s/report.html").read_text()
