"""Snakemake for `hatgsa run`. It loads while the plans are made, and is then told what to do."""

import contextlib
import gc
import importlib
import json
import os
import signal
import socket
import sys

if __name__ == "__main__":
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    gc.disable()
    from snakemake.cli import get_argument_parser, main

    from hatgsa.jobs.workspace import prepare

    prepare()
    get_argument_parser()  # loads the plugins
    for name in ("nbformat", "smart_open"):  # which it imports later, whether or not it uses them
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    gc.freeze()
    gc.enable()
    with socket.socket(fileno=int(sys.argv[1])) as orders, orders.makefile("rb") as lines:
        # The file that comes first is the folder's lock, which is thus held until this ends.
        if socket.recv_fds(orders, 1, 1)[0]:
            sys.argv, environment = json.loads(lines.readline())
            os.environ.update(environment)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            main()
