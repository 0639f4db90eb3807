"""Finding and signalling processes, any of which may have ended already."""

import signal
from collections.abc import Iterable
from contextlib import suppress

import psutil


def descendants(pid: int | None = None) -> list[psutil.Process]:
    """Return all processes below the one with this id, which is the current one by default."""
    with suppress(psutil.Error):
        return psutil.Process(pid).children(recursive=True)
    return []


def send_signal(processes: Iterable[psutil.Process], number: int) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(number)


def ignore_ctrl_c() -> None:
    """As the `preexec_fn` of a new process, this also holds for every process that it starts."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
