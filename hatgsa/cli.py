"""The entry point of the `hatgsa` command. `commands/app.py` declares its subcommands."""

import gc
import os
import signal
import sys

from hatgsa.errors import InputError


def main() -> None:
    # Ctrl-C exits at once. A KeyboardInterrupt inside an import would print a traceback, and some
    # libraries swallow it or turn it into another error. So this comes before any slow import.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))
    gc.set_threshold(200_000)  # Imports and formulas make many objects and little garbage.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    from hatgsa.commands.app import app

    try:
        app(prog_name="hatgsa")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        sys.exit(f"hatgsa: {error}")
    finally:
        gc.freeze()  # This skips the collection of garbage at exit.
