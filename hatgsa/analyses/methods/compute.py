"""The next-generation matrix and R0 as formulas, under a time limit."""

import json
import logging
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd

from hatgsa.algebra.expression import ZERO
from hatgsa.algebra.program import Program
from hatgsa.analyses.methods.settings import FormulaSettings
from hatgsa.steps.given import Frames, Given

log = logging.getLogger("hatgsa")

_SYMBOLIC_SECONDS = 15
_MOST_SYMBOLIC_COMPARTMENTS = 16


def derive_formulas(settings: FormulaSettings, given: Given) -> Frames:
    """SymPy cannot be interrupted safely, so it runs in a process that can be stopped."""
    printed = b""
    model = settings.model
    if 0 < len(model.infected) <= _MOST_SYMBOLIC_COMPARTMENTS and not model.has_timetable:
        command = [sys.executable, "-P", str(Path(__file__).with_name("symbolic.py"))]
        rates = Program(model.rates[name] for name in model.infected)
        new = Program(model.new_infections.get(name, ZERO) for name in model.infected)
        entries = pickle.dumps(
            ([*model.parameters, *model.compartments], model.infected, rates, new)
        )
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
