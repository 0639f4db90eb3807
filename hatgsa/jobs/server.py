"""A fork server: one process imports the libraries, and forks a worker for each local job.

Imports would otherwise take most of a small job's time. Snakemake starts each job's `script:` as
usual. The script sends its call here as one line of JSON (`client.py`), and exits with the status
that comes back. A worker is killed if its script ends first. Where no server answers, as on a
cluster's node, the script does the work itself, so no result depends on the server.

The `forkserver` of `multiprocessing` cannot do this. It serves only the process that started it,
and a script is a new process. Rules would need `run:` in place of `script:`, but Snakemake starts
a whole new Snakemake for each such job. Its workers also outlive a parent that is killed.

Only Linux has the server, because forking after these imports is not safe on macOS.
"""

import gc
import importlib
import json
import multiprocessing
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any

from hatgsa.jobs.client import ONE_THREAD, SERVER_VARIABLE, is_same_user, socket_address
from hatgsa.jobs.processes import descendants, ignore_ctrl_c, send_signal

_STDIN = 0  # a pipe from the server's parent, which becomes readable when the parent ends
# A worker's sentinel stays open while any of its own forks lives, so its status is polled too.
_POLL_SECONDS = 1


@contextmanager
def running(environment: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """Run a server until the block or this process ends. Yield the variables that lead to it."""
    name = f"hatgsa-{secrets.token_hex(16)}"
    if (server := _start(name, environment)) is None:
        yield {}
        return
    with server:
        try:
            yield {SERVER_VARIABLE: name}
        finally:
            server.terminate()


def _start(name: str, environment: Mapping[str, str]) -> subprocess.Popen[bytes] | None:
    """The socket is opened here, so that jobs can queue while the server is still importing."""
    if sys.platform == "linux":
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            listener.bind(socket_address(name))
            listener.listen(socket.SOMAXCONN)
            return subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
                env={**environment, **ONE_THREAD},
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                preexec_fn=ignore_ctrl_c,
            )
    return None


def _preload() -> None:
    """Import what the jobs need, unless the parent ends meanwhile."""
    gc.disable()  # Imports make many objects and little garbage.
    from hatgsa.jobs.steps import preparations

    for prepare in preparations():
        if wait([_STDIN], timeout=0):
            sys.exit()
        prepare()
    gc.freeze()
    gc.enable()


def _serve(listener: socket.socket) -> None:
    workers: dict[socket.socket, BaseProcess] = {}  # by the connection to each one's script
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        while True:
            sentinels = [worker.sentinel for worker in workers.values()]
            ready = wait([_STDIN, listener, *workers, *sentinels], _POLL_SECONDS)
            if _STDIN in ready:
                return
            for connection, worker in list(workers.items()):
                # A script sends nothing after its request, so a readable connection has closed.
                if connection in ready or not worker.is_alive():
                    _finish(connection, workers.pop(connection))
            if listener in ready:
                connection = listener.accept()[0]
                if request := _read_request(connection):
                    fork = multiprocessing.get_context("fork")
                    worker = fork.Process(target=_work, args=(listener, *request))
                    worker.start()
                    workers[connection] = worker
                else:
                    connection.close()
    finally:
        for connection, worker in workers.items():
            _finish(connection, worker)


def _read_request(connection: socket.socket) -> list[Any] | None:
    """Return None for another user's script, or for one that was killed while it wrote."""
    with suppress(OSError, ValueError), connection.makefile("rb") as lines:
        if is_same_user(connection):
            return json.loads(lines.readline())
    return None


def _finish(connection: socket.socket, worker: BaseProcess) -> None:
    """Kill the worker if it is still running, and send its exit status to its script."""
    if worker.is_alive():
        send_signal(descendants(worker.pid), signal.SIGKILL)
        worker.kill()
    worker.join()
    with connection, suppress(OSError):
        connection.sendall(f"{worker.exitcode}\n".encode())


def _work(
    listener: socket.socket,
    folder: str,
    environment: dict[str, str],
    module: str,
    function: str,
    arguments: list[Any],
) -> None:
    """Make the call as the script would have, in its folder and with its environment."""
    listener.close()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # Snakemake sets TMPDIR for each job.
    getattr(importlib.import_module(module), function)(*arguments)


if __name__ == "__main__":
    _preload()
    _serve(socket.socket(fileno=int(sys.argv[1])))
