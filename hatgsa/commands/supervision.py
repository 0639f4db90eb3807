"""Running Snakemake so that it can always be stopped, and never hangs on a closed pipe."""

import contextlib
import json
import os
import signal
import socket
import stat
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

import psutil

_stops: list[int] = []  # the signals that asked us to stop


class Waiting:
    """A process of `workflow/scripts/launch.py`, which ends with the block unless it has before."""

    def __init__(self, script: Path, environment: Mapping[str, str]) -> None:
        self._orders, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", str(script), str(theirs.fileno())]
            self._process = subprocess.Popen(command, env=environment, pass_fds=[theirs.fileno()])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._orders.close()

    def run(
        self, command: Sequence[str], environment: Mapping[str, str], lock: int, grace: float
    ) -> int:
        """Its exit status. The `environment` is added to the one that it has."""
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda number, _: _stops.append(number))
        with contextlib.suppress(ConnectionError):  # it has ended, and has said why
            socket.send_fds(self._orders, [b"+"], [lock])
            self._orders.sendall(json.dumps([command, environment]).encode() + b"\n")
        return _supervise(self._process, grace)


def _supervise(process: subprocess.Popen[bytes], grace: float) -> int:
    """Asked to stop, it and its jobs have `grace` seconds before they are killed.

    Snakemake is sent SIGINT, on which it cancels cluster jobs, but it only waits for local ones.
    """
    while not _stops:
        with contextlib.suppress(subprocess.TimeoutExpired):
            status = process.wait(0.1)
            if not _stops:
                return 128 - status if status < 0 else status
    family = _family()
    if _stops[0] == signal.SIGINT:
        # From a terminal they have had the signal too; if it was sent to us alone, they have not.
        _wait(process, 3)
    _send(family + _family(), signal.SIGINT)
    _wait(process, grace)
    _send(family + _family(), signal.SIGKILL)
    process.wait()
    return 128 + _stops[0]


def _wait(process: subprocess.Popen[bytes], seconds: float) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)


def _family() -> list[psutil.Process]:
    """Snakemake with its jobs, and the server with its own."""
    return psutil.Process().children(recursive=True)


def _send(processes: list[psutil.Process], number: int) -> None:
    for process in dict.fromkeys(processes):
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


@contextlib.contextmanager
def outliving_readers() -> Iterator[None]:
    """Keep writing possible after whoever reads our pipes, such as `head`, has gone.

    Snakemake reports a failed job before it tells its scheduler, so on a broken pipe it hangs.
    """
    pipes: dict[int, list[int]] = {}
    for stream in (1, 2):
        about = os.fstat(stream)
        if stat.S_ISFIFO(about.st_mode) or stat.S_ISSOCK(about.st_mode):
            pipes.setdefault(about.st_ino, []).append(stream)  # one relay keeps their order
    relays = []
    for streams in pipes.values():
        (source, inlet), target = os.pipe(), os.dup(streams[0])
        for stream in streams:
            os.dup2(inlet, stream)
        os.close(inlet)
        relay = threading.Thread(target=_relay, args=(source, target), daemon=True)
        relay.start()
        relays.append((relay, streams, target))
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        for _, streams, target in relays:
            for stream in streams:
                os.dup2(target, stream)
        patience = 20  # tenths of a second for a reader that is stuck, once we are asked to stop
        while patience and any(relay.is_alive() for relay, _, _ in relays):
            time.sleep(0.1 if _stops else 0.005)
            patience -= bool(_stops)


def _relay(source: int, target: int) -> None:
    while data := os.read(source, 65536):
        with contextlib.suppress(OSError):
            while data:
                data = data[os.write(target, data) :]
