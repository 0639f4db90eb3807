"""The next-generation matrix and R0 as formulas, under a time limit."""

import json
import logging
import subprocess
import sys

import pandas as pd

from hatgsa.analyses.given import Frames, Given
from hatgsa.analyses.methods.settings import FormulaSettings

log = logging.getLogger("hatgsa")

_SYMBOLIC_SECONDS = 15
_MOST_SYMBOLIC_COMPARTMENTS = 16


def derive_formulas(settings: FormulaSettings, given: Given) -> Frames:
    """SymPy cannot be interrupted safely, so it runs in a process that can be stopped."""
    printed = b""
    model = settings.model
    if 0 < len(model.infected) <= _MOST_SYMBOLIC_COMPARTMENTS and not model.has_timetable:
        command = [sys.executable, "-P", "-m", "hatgsa.analyses.methods.symbolic"]
        entries = json.dumps(settings.spec.model_dump(exclude_defaults=True)).encode()
        try:
            done = subprocess.run(
                command, input=entries, capture_output=True, timeout=_SYMBOLIC_SECONDS
            )
            printed = done.stdout
            log.info("SymPy: %s", done.stderr.decode(errors="replace") or "done")
        except subprocess.TimeoutExpired as late:
            printed = late.stdout or b""
            log.info("SymPy was stopped after %d s", _SYMBOLIC_SECONDS)
    rows = [json.loads(line) for line in printed.split(b"\n")[:-1]]
    return {"formulas": pd.DataFrame(rows, columns=["quantity", "formula"])}
