"""Derives formulas for the next-generation matrix and R0, under a limit on processor time."""

import json
import logging
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hatgsa.algebra.expression import ZERO, names_in
from hatgsa.algebra.program import Program
from hatgsa.analyses.methods.outcome import Basis, Outcome
from hatgsa.analyses.methods.regime import before_time_zero
from hatgsa.analyses.methods.settings import FormulaSettings
from hatgsa.dynamics.r0.disease_free import starting_point
from hatgsa.model.model import Model
from hatgsa.model.structure import counters, susceptible_homes
from hatgsa.steps.given import Frames, Given

log = logging.getLogger("hatgsa")

# These limits are choices of what is worth waiting for and reading.
_CPU_SECONDS = 15
_MAX_INFECTED_COMPARTMENTS = 16
_MAX_FORMULA_CHARACTERS = 480  # This applies to the table `formulas`.
_MAX_PRINTED_CHARACTERS = 1200

_SCRIPT = Path(__file__).with_name("symbolic.py")


@dataclass(frozen=True)
class Derivation:
    """The outcome for R0, its reason, and the rows of `r0_formulas` that were finished."""

    outcome: Outcome
    reason: str = ""
    rows: Sequence[Sequence[str]] = ()

    @property
    def formulas(self) -> dict[str, str]:
        """The short formulas for K and R0 in which a compartment is its disease-free size."""
        return {
            f"K[{into}, {source}]" if into else quantity: text
            for basis, quantity, into, source, text in self.rows
            if basis == Basis.COMPARTMENTS and quantity in ("K", "R0")
            if len(text) <= _MAX_FORMULA_CHARACTERS
        }

    def tables(self) -> Frames:
        columns = ["basis", "quantity", "into", "from", "formula"]
        return {
            "formulas": pd.DataFrame(self.formulas.items(), columns=["quantity", "formula"]),
            "r0_formulas": pd.DataFrame(list(self.rows), columns=columns),
            "derivation": pd.DataFrame({"status": [self.outcome.value], "reason": [self.reason]}),
        }


def derive_formulas(settings: FormulaSettings, given: Given) -> Frames:
    """Return the tables of formulas, and the table `derivation`, which says how the search ended.

    A failure does not stop the study, because no number depends on these formulas.
    """
    derivation = derive(settings.model)
    log.info("The formula for R0: %s %s", derivation.outcome, derivation.reason)
    return derivation.tables()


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
    forms = [json.loads(line) for line in child.stdout.split(b"\n")[:-1]]
    # A matrix is kept whole or not at all, since a missing entry would be read as 0.
    short = (form for form in forms if all(len(x[-1]) <= _MAX_PRINTED_CHARACTERS for x in form))
    rows = [row for form in short for row in form]
    if lengths := [len(row[-1]) for form in forms for row in form if row[1] == "R0"]:
        if min(lengths) <= _MAX_PRINTED_CHARACTERS:
            return Derivation(Outcome.DERIVED, "", rows)
        return Derivation(Outcome.TOO_LONG, f"it has {min(lengths):,} characters", rows)
    if child.returncode == 0:
        return Derivation(Outcome.NOT_FOUND, "", rows)
    if child.returncode == -signal.SIGPROF:
        reason = f"SymPy was stopped after {_CPU_SECONDS:g} s of processor time"
        return Derivation(Outcome.OUT_OF_TIME, reason, rows)
    return Derivation(Outcome.FAILED, _cause_of_failure(child.returncode, errors), rows)


def _why_not_attempted(model: Model) -> str:
    if not model.infected:
        return "the model has no infected compartments"
    if len(model.infected) > _MAX_INFECTED_COMPARTMENTS:
        return f"the model has more than {_MAX_INFECTED_COMPARTMENTS} infected compartments"
    rates = before_time_zero(model, list(model.rates.values()))
    if model.timeline.moves(*rates) or any(x.recurs(model.before) for x in model.timeline.pulses):
        return "the rates depend on time"
    return ""


def _request(model: Model) -> bytes:
    """Encode the child's input as plain JSON, so that it needs none of our classes to read it."""
    rates = [model.rates[name] for name in model.infected]
    new_infections = [model.new_infections.get(name, ZERO) for name in model.infected]
    without_infection = model.without_infection([model.rates[name] for name in model.uninfected])
    homes = {name: options[0] for name, options in susceptible_homes(model).items()}
    uninfected = zip(model.uninfected, without_infection, starting_point(model, homes), strict=True)
    # A counter that only gains, such as all deaths so far, has no equilibrium.
    tallies = counters(model)
    settling = {
        name: (rate, start)
        for name, rate, start in uninfected
        if name not in tallies or rate is ZERO or name in names_in(rate)
    }
    formulas = [*rates, *new_infections, *(x[i] for i in (0, 1) for x in settling.values())]
    program = Program(before_time_zero(model, formulas))
    request = {
        "names": [*model.parameters, *model.compartments],
        "infected_names": model.infected,
        "uninfected_names": list(settling),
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
