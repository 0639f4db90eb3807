"""Running Snakemake as a child that can always be stopped, and that ends with its parent.

Snakemake and its jobs ignore Ctrl-C, because a Python process that is interrupted while it starts
prints a traceback. `hatgsa run` receives it and stops them. If `hatgsa run` is killed outright,
a thread in Snakemake's process notices and stops them in the same way.
"""

import contextlib
import json
import os
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

import psutil

from hatgsa.jobs.processes import descendants, ignore_ctrl_c, send_signal

# This signal ends Snakemake silently until it has read the Snakefile. From then on it raises
# SystemExit, on which Snakemake cancels its cluster jobs. It cannot be SIGTERM, which Snakemake
# takes as a request to let all running jobs finish.
_CANCEL = signal.SIGUSR1
_PARENT_VARIABLE = "HATGSA_PARENT"  # holds the arguments of `_stop_when_orphaned`, as JSON
_STUCK_READER_SECONDS = 2  # how long unread output may delay a run that was asked to stop

_stop_signals: list[int] = []  # the signals that have asked this process to stop


def run_supervised(
    command: Sequence[str], environment: Mapping[str, str], lock: int, grace_seconds: float
) -> int:
    """Run Snakemake and return its exit status. It holds the descriptor `lock` until it ends.

    After SIGINT or SIGTERM, it and its jobs have `grace_seconds` to end before they are killed.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: _stop_signals.append(received))
    # Nothing is written to this pipe. Its reader sees the end of the file when this process ends.
    read_end, write_end = os.pipe()
    with open(read_end), open(write_end, "w"):
        snakemake = psutil.Popen(
            command,
            env={**environment, _PARENT_VARIABLE: json.dumps([read_end, grace_seconds])},
            pass_fds=[lock, read_end],
            preexec_fn=ignore_ctrl_c,
        )
        while not _stop_signals:
            if (status := snakemake.poll()) is not None:
                return 128 - status if status < 0 else status
            time.sleep(0.02)
        _stop(snakemake, lambda: snakemake.wait(grace_seconds))
        snakemake.wait()
        return 128 + _stop_signals[0]


def end_with_parent() -> None:
    """The Snakefile calls this. It does nothing unless `run_supervised` started this process."""
    if arguments := os.environ.pop(_PARENT_VARIABLE, None):
        signal.signal(_CANCEL, _cancel)
        threading.Thread(
            target=_stop_when_orphaned, args=json.loads(arguments), daemon=True
        ).start()


def is_stopping() -> bool:
    """Whether this process has been asked to stop."""
    return bool(_stop_signals)


def _cancel(number: int, _: object) -> None:
    _stop_signals.append(number)
    sys.exit(1)


def _stop_when_orphaned(pipe_from_parent: int, grace_seconds: float) -> None:
    os.read(pipe_from_parent, 1)
    # The parent's relays have gone, and a broken pipe would keep Snakemake from cancelling jobs.
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    _stop(psutil.Process(), lambda: time.sleep(grace_seconds))


def _stop(snakemake: psutil.Process, wait: Callable[[], object]) -> None:
    """Ask Snakemake and the local jobs to end, `wait`, and kill whatever is left."""
    # They are listed first, so that the commands which cancel cluster jobs are not among them.
    others = [process for process in descendants() if process.pid != snakemake.pid]
    send_signal([snakemake], _CANCEL)
    send_signal(others, signal.SIGTERM)  # Snakemake would only wait for them.
    with contextlib.suppress(psutil.TimeoutExpired):
        wait()
    send_signal([*others, *descendants(), snakemake], signal.SIGKILL)


@contextlib.contextmanager
def outliving_readers() -> Iterator[None]:
    """Keep stdout and stderr writable after the reader of their pipe, such as `head`, has gone.

    Snakemake prints a job's failure before it tells its scheduler, so a broken pipe makes it hang.
    Each pipe is therefore replaced by one of ours, which a thread copies to the original.
    """
    streams_by_pipe: dict[int, list[int]] = {}  # One relay for a shared pipe keeps lines in order.
    for stream in (1, 2):
        status = os.fstat(stream)
        if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode):
            streams_by_pipe.setdefault(status.st_ino, []).append(stream)
    relays, originals = [], {}
    for streams in streams_by_pipe.values():
        (read_end, write_end), original = os.pipe(), os.dup(streams[0])
        for stream in streams:
            os.dup2(write_end, stream)
            originals[stream] = original
        os.close(write_end)
        relays.append(threading.Thread(target=_relay, args=(read_end, original), daemon=True))
        relays[-1].start()
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        for stream, original in originals.items():
            os.dup2(original, stream)
        for relay in relays:
            while relay.is_alive() and not _stop_signals:
                relay.join(0.1)
            relay.join(_STUCK_READER_SECONDS)


def _relay(source: int, target: int) -> None:
    """Copy until the source ends, and discard what the target no longer accepts."""
    while data := os.read(source, 65536):
        with contextlib.suppress(OSError):
            while data:
                data = data[os.write(target, data) :]
