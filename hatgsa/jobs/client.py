"""The job script's side of the fork server, which `server.py` describes.

Every job's script imports this module, so it uses only a few quick imports.
"""

import importlib
import json
import os
import socket
import struct
import sys
import zlib
from contextlib import suppress
from typing import Any

SERVER_VARIABLE = "HATGSA_SERVER"  # the environment variable that holds the server's name
# Linear algebra on one thread adds in a fixed order. These must be set before NumPy is imported.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_UCRED = struct.Struct("iII")  # the process, user and group of a socket's peer; see unix(7)


def call(module: str, function: str, *arguments: Any, use_server: bool = True) -> None:
    """Run `module.function(*arguments)` as the whole work of this process.

    The work is done in a fork of the server if one answers, and in this process otherwise.
    The arguments must be JSON values.
    """
    os.environ.update(ONE_THREAD)
    try:
        status = _ask_server(module, function, arguments) if use_server else None
    except KeyboardInterrupt:
        sys.exit(130)
    if status is None:
        getattr(importlib.import_module(module), function)(*arguments)
    elif status < 0:
        sys.exit(f"hatgsa: a job was killed by signal {-status}, perhaps for want of memory")
    else:
        sys.exit(status)


def _ask_server(module: str, function: str, arguments: tuple[Any, ...]) -> int | None:
    """Return the fork's exit status, or None if there is no server or it ended without a reply."""
    if not (name := os.environ.get(SERVER_VARIABLE)):
        return None
    request = [os.getcwd(), dict(os.environ), module, function, arguments]
    with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.connect(socket_address(name))
        if is_same_user(connection):
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as replies:
                if reply := replies.readline():
                    return int(reply)
    return None


def socket_address(name: str) -> str:
    """Return the server's address in Linux's abstract namespace, which needs no file.

    The address depends on where Python and hatgsa are installed. A job that has an environment
    of its own, as under conda, therefore finds no server and uses its own libraries.
    """
    return f"\0{name}-{zlib.crc32(os.fsencode(sys.prefix + __file__))}"


def is_same_user(connection: socket.socket) -> bool:
    """An abstract socket has no file permissions, so each side checks who the other is."""
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _UCRED.size)
    return _UCRED.unpack(peer)[1] == os.geteuid()
