"""Jobs handed to the process that has imported the libraries."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from hatgsa.jobs import server

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server")

WORK = """
import os, sys, time

def tell(status):
    print(os.getpid(), os.getcwd(), os.environ["GIVEN"], flush=True)
    if status == "wait":
        time.sleep(600)
    if status == "killed":
        os.kill(os.getpid(), 9)
    if status == "raise":
        raise ValueError("its own words")
    sys.exit(status)
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    (library / "some_work.py").write_text(WORK)
    environment = os.environ | {"PYTHONPATH": f"{library}:{os.environ.get('PYTHONPATH', '')}"}
    environment |= server.start(environment)

    def job(folder, status, **more):
        code = f"from hatgsa.jobs.server import call; call('some_work', 'tell', {status!r})"
        return subprocess.Popen(
            [sys.executable, "-c", code],
            cwd=folder,
            env=environment | {"GIVEN": "x"} | more,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return job


@pytest.mark.parametrize(
    ("status", "code", "message"),
    [
        (0, 0, ""),
        (3, 3, ""),
        ("why", 1, "why"),
        ("raise", 1, "its own words"),
        ("killed", 1, "killed"),
    ],
)
def test_a_job_ends_as_it_would_in_its_own_process(job, tmp_path, status, code, message):
    printed, errors = (process := job(tmp_path, status)).communicate()
    worker, _, rest = printed.partition(" ")
    assert int(worker) != process.pid and rest == f"{tmp_path} x\n"
    assert process.returncode == code and message in errors


def test_without_an_answer_a_job_does_its_own_work(job, tmp_path):
    process = job(tmp_path, 0, **{server.ADDRESS: "hatgsa-ended"})
    assert int(process.communicate()[0].split()[0]) == process.pid and process.returncode == 0


def test_the_work_stops_when_its_job_is_killed(job, tmp_path):
    with job(tmp_path, "wait") as process:
        worker = int(process.stdout.readline().split()[0])
        process.kill()
    deadline = time.monotonic() + 60
    while psutil.pid_exists(worker):
        assert time.monotonic() < deadline
        time.sleep(0.01)
