"""Jobs handed to the fork server."""

import os
import subprocess
import sys
import time

import psutil
import pytest
from support import borrowing_environment, wait_until_ended

from hatgsa.files import PACKAGE
from hatgsa.jobs import server
from hatgsa.jobs.client import SERVER_VARIABLE

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server"),
    pytest.mark.slow,
]

WORK = """
import os, sys, time

def tell(status):
    if status == "wait" and not os.fork():
        time.sleep(600)
    open("told.draft", "w").write(f"{os.getpid()} {os.environ['GIVEN']}")
    os.rename("told.draft", "told")
    if status == "wait":
        time.sleep(600)
    if status == "killed":
        os.kill(os.getpid(), 9)
    if status == "raise":
        raise ValueError("its own words")
    sys.exit(status)
"""


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    (library / "some_work.py").write_text(WORK)
    return os.environ | {"PYTHONPATH": f"{library}:{os.environ.get('PYTHONPATH', '')}"}


@pytest.fixture(scope="module")
def served(environment):
    with server.running(environment) as variables:
        yield environment | variables


def script(folder, environment, status, python=sys.executable):
    code = f"from hatgsa.jobs.client import call; call('some_work', 'tell', {status!r})"
    return subprocess.Popen(
        [python, "-c", code],
        cwd=folder,
        env=environment | {"GIVEN": "x"},
        stderr=subprocess.PIPE,
        text=True,
    )


def worker_of(process, folder):
    """The id of the process that did the work, which must have had the script's environment."""
    while not (folder / "told").exists():
        assert process.poll() is None or (folder / "told").exists()
        time.sleep(0.02)
    worker, given = (folder / "told").read_text().split()
    assert given == "x"
    return int(worker)


@pytest.mark.parametrize(("status", "code"), [(0, 0), (3, 3), ("killed", 1)])
def test_a_job_ends_as_it_would_in_its_own_process(served, tmp_path, status, code):
    errors = (process := script(tmp_path, served, status)).communicate()[1]
    assert worker_of(process, tmp_path) != process.pid and process.returncode == code
    assert ("killed by signal 9" in errors) == (status == "killed")


def test_a_failure_is_printed_where_the_server_was_started(environment, tmp_path, capfd):
    with server.running(environment) as variables:
        for status, message in (("why", "why"), ("raise", "ValueError: its own words")):
            (process := script(tmp_path, environment | variables, status)).communicate()
            assert process.returncode == 1 and message in capfd.readouterr().err


def test_without_an_answer_a_job_does_its_own_work(environment, tmp_path):
    (process := script(tmp_path, environment | {SERVER_VARIABLE: "hatgsa-ended"}, 0)).communicate()
    assert worker_of(process, tmp_path) == process.pid and process.returncode == 0


def test_a_job_in_another_environment_does_its_own_work(served, tmp_path):
    python = borrowing_environment(tmp_path / "other", PACKAGE.parent)
    (process := script(tmp_path, served, 0, python)).communicate()
    assert worker_of(process, tmp_path) == process.pid and process.returncode == 0


def test_the_work_and_its_forks_stop_when_the_script_is_killed(served, tmp_path):
    with script(tmp_path, served, "wait") as process:
        worker = psutil.Process(worker_of(process, tmp_path))
        (fork,) = worker.children()
        process.kill()
    wait_until_ended([worker, fork])


def test_the_server_and_its_work_stop_when_its_parent_is_killed(environment, tmp_path):
    code = (
        "import os, time; from hatgsa.jobs import server\n"
        "with server.running(os.environ) as variables:\n"
        "    print(*variables.values(), flush=True); time.sleep(600)"
    )
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as parent:
        served = environment | {SERVER_VARIABLE: parent.stdout.readline().strip()}
        with script(tmp_path, served, "wait") as process:
            worker_of(process, tmp_path)
            family = psutil.Process(parent.pid).children(recursive=True)
            parent.kill()
            assert process.wait(120) == 1 and len(family) == 3
    wait_until_ended(family)
