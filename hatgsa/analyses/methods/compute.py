"""Derives formulas for the next-generation matrix and R0, under a limit on processor time."""

import json
import logging
import signal
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hatgsa.algebra.expression import ZERO
from hatgsa.algebra.program import Program
from hatgsa.analyses.methods.outcome import Outcome
from hatgsa.analyses.methods.settings import FormulaSettings
from hatgsa.model.model import Model
from hatgsa.steps.given import Frames, Given

log = logging.getLogger("hatgsa")

# These three limits are choices of what is worth waiting for and reading.
_CPU_SECONDS = 15
_MAX_INFECTED_COMPARTMENTS = 16
_MAX_FORMULA_CHARACTERS = 480

_SCRIPT = Path(__file__).with_name("symbolic.py")


@dataclass(frozen=True)
class Derivation:
    """The outcome for R0, its reason, and the short formulas that were finished, by quantity."""

    outcome: Outcome
    reason: str = ""
    formulas: dict[str, str] = field(default_factory=dict)


def derive_formulas(settings: FormulaSettings, given: Given) -> Frames:
    """Return the table of `formulas`, and the table `derivation`, which says how the search ended.

    A failure does not stop the study, because no number depends on these formulas.
    """
    derivation = derive(settings.model)
    log.info("The formula for R0: %s %s", derivation.outcome, derivation.reason)
    status = {"status": [derivation.outcome.value], "reason": [derivation.reason]}
    return {
        "formulas": pd.DataFrame(derivation.formulas.items(), columns=["quantity", "formula"]),
        "derivation": pd.DataFrame(status),
    }


def derive(model: Model) -> Derivation:
    """Run SymPy in a child process, because it cannot be interrupted safely in this one."""
    if reason := _why_not_attempted(model):
        return Derivation(Outcome.NOT_ATTEMPTED, reason)
    # -P keeps the script's folder off the child's path, where our files could hide a library.
    command = [sys.executable, "-P", str(_SCRIPT)]
    try:
        child = subprocess.run(command, input=_request(model), capture_output=True)
    except OSError as error:
        return Derivation(Outcome.FAILED, f"its process could not start: {error.strerror}")
    if errors := child.stderr.decode(errors="replace").strip():
        log.warning("SymPy's process wrote: %s", errors)
    # A child that was stopped may have left a last line unfinished.
    printed = dict(json.loads(line) for line in child.stdout.split(b"\n")[:-1])
    short = {name: text for name, text in printed.items() if len(text) <= _MAX_FORMULA_CHARACTERS}
    if "R0" in short:
        return Derivation(Outcome.DERIVED, "", short)
    if "R0" in printed:
        return Derivation(Outcome.TOO_LONG, f"it has {len(printed['R0']):,} characters", short)
    if child.returncode == 0:
        return Derivation(Outcome.NOT_FOUND, "", short)
    if child.returncode == -signal.SIGPROF:
        reason = f"SymPy was stopped after {_CPU_SECONDS:g} s of processor time"
        return Derivation(Outcome.OUT_OF_TIME, reason, short)
    return Derivation(Outcome.FAILED, _cause_of_failure(child.returncode, errors), short)


def _why_not_attempted(model: Model) -> str:
    if not model.infected:
        return "the model has no infected compartments"
    if model.has_timetable:
        return "the model depends on time or starts from an equilibrium"
    if len(model.infected) > _MAX_INFECTED_COMPARTMENTS:
        return f"the model has more than {_MAX_INFECTED_COMPARTMENTS} infected compartments"
    return ""


def _request(model: Model) -> bytes:
    """Encode the child's input as plain JSON, so that it needs none of our classes to read it."""
    rates = [model.rates[name] for name in model.infected]
    new_infections = [model.new_infections.get(name, ZERO) for name in model.infected]
    program = Program([*rates, *new_infections])
    request = {
        "names": [*model.parameters, *model.compartments],
        "infected_names": model.infected,
        "steps": program.steps,
        "results": program.results,
        "cpu_seconds": _CPU_SECONDS,
    }
    return json.dumps(request).encode()


def _cause_of_failure(returncode: int, errors: str) -> str:
    if returncode < 0:
        return f"its process was ended by signal {-returncode}"
    if errors:
        return errors.splitlines()[-1]  # A traceback ends with the exception.
    return f"its process ended with status {returncode}"
