"""A process that imports the libraries once, and forks for each job that runs on this machine.

Imports would otherwise be most of a small job. A job hands its call over and waits, and where no
server answers it does the work in a process of its own. Only Linux has one: its socket needs no
file there, and forking is safe with the system's libraries.
"""

import atexit
import fcntl
import gc
import importlib
import json
import os
import secrets
import select
import signal
import socket
import struct
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

ADDRESS = "HATGSA_SERVER"  # the variable of the environment by which jobs find it
# One thread for linear algebra, set before NumPy loads: its sums then have a fixed order.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_INSTALLATION = [sys.prefix, __file__]
_STARTED = b"+"


def start(environment: Mapping[str, str], fork: bool = False) -> dict[str, str]:
    """Start one, which ends with this process. Returns what to add to the jobs' environment.

    A `fork` has all that this process has loaded, which must be after `use_one_thread`.
    """
    if sys.platform != "linux":
        return {}
    name = f"hatgsa-{secrets.token_hex(16)}"
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind("\0" + name)
        listener.listen(1024)
        server = (_forked if fork else _spawned)(listener, {**environment, **_ONE_THREAD})
        atexit.register(_stop, server)
        return {ADDRESS: name}
    return {}


def use_one_thread() -> None:
    os.environ.update(_ONE_THREAD)


def _spawned(listener: socket.socket, environment: Mapping[str, str]) -> int:
    listener.set_inheritable(True)
    command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
    streams = [(os.POSIX_SPAWN_DUP2, given, own) for own, given in enumerate(_streams())]
    return os.posix_spawn(sys.executable, command, environment, file_actions=streams)


def _forked(listener: socket.socket, environment: Mapping[str, str]) -> int:
    sys.stdout.flush()
    sys.stderr.flush()
    streams = _streams()
    if server := os.fork():
        return server
    try:
        for own, given in enumerate((*streams, listener.detach())):
            os.dup2(given, own)
        os.closerange(4, os.sysconf("SC_OPEN_MAX"))
        os.environ.update(environment)
        _serve(socket.socket(fileno=3))
    finally:
        os._exit(0)


def _streams() -> tuple[int, int, int]:
    """A server's input, which stays open for as long as this process lasts, and its outputs."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    return os.pipe()[0], nowhere, nowhere


def _stop(server: int) -> None:
    with suppress(OSError):
        os.kill(server, signal.SIGKILL)
        os.waitpid(server, 0)


def call(module: str, function: str, *arguments: Any) -> None:
    """Run that function as this process's whole work. The arguments must be JSON."""
    use_one_thread()
    try:
        status = ask(module, function, *arguments)
    except KeyboardInterrupt:
        sys.exit(130)
    if status is not None:
        sys.exit(status)
    getattr(importlib.import_module(module), function)(*arguments)


def ask(module: str, function: str, *arguments: Any) -> int | None:
    """The exit status of that function in a fork of the server, or None if none answers."""
    request = [_INSTALLATION, os.getcwd(), os.environ | _ONE_THREAD, module, function, arguments]
    if not (connection := _handed_over(request)):
        return None
    with connection:
        if status := connection.recv(1):
            return status[0]
    print("hatgsa: a job was killed, perhaps for want of memory", file=sys.stderr)
    return 1


def _handed_over(request: list[Any]) -> socket.socket | None:
    if not (name := os.environ.get(ADDRESS)):
        return None
    with suppress(OSError):
        (connection := socket.socket(socket.AF_UNIX)).connect("\0" + name)
        if _same_user(connection):
            socket.send_fds(connection, [b"+"], [1, 2])
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) == _STARTED:
                return connection
    return None


def _same_user(connection: socket.socket) -> bool:
    _, user, _ = struct.unpack(
        "iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    )
    return user == os.geteuid()


def _serve(listener: socket.socket) -> None:
    """It prepares while no job waits, and ends when its input is closed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    gc.disable()
    chores = _preparations()
    chore = next(chores, None)
    while True:
        ready = select.select([listener.fileno(), 0], [], [], 0 if chore else None)[0]
        if 0 in ready:
            return
        if ready:
            with listener.accept()[0] as connection:
                gc.freeze()
                if _same_user(connection) and not os.fork():
                    listener.close()
                    _work(connection)
        elif chore:
            chore()
            chore = next(chores, None)


def _preparations() -> Iterator[Callable[[], object]]:
    yield partial(importlib.import_module, "hatgsa.jobs.job")
    yield from importlib.import_module("hatgsa.jobs.steps").preparations()


def _work(connection: socket.socket) -> NoReturn:
    try:
        streams = socket.recv_fds(connection, 1, 2)[1]
        with connection.makefile("rb") as lines:
            installation, folder, environment, module, function, arguments = json.loads(
                lines.readline()
            )
        if installation == _INSTALLATION:  # a job may have an environment of its own
            _become_job(connection, streams, folder, environment)
            connection.sendall(_STARTED)
            status = _status(lambda: getattr(importlib.import_module(module), function)(*arguments))
            connection.sendall(bytes([status]))
    finally:
        os._exit(0)


def _become_job(
    connection: socket.socket, streams: list[int], folder: str, environment: dict[str, str]
) -> None:
    for own, given in enumerate((os.open(os.devnull, os.O_RDONLY), *streams)):
        os.dup2(given, own)
        os.close(given)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    gc.enable()
    # However the caller ends, the closing of its socket sends SIGIO, which ends this.
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, fcntl.fcntl(connection, fcntl.F_GETFL) | os.O_ASYNC)


def _status(work: Callable[[], object]) -> int:
    """What a process that did this would exit with."""
    try:
        work()
    except SystemExit as stop:
        if not isinstance(stop.code, str):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
    except Exception:
        traceback.print_exc()
    else:
        return 0
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 1


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
