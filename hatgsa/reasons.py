"""The status of a run, and the reasons why a run failed or deserves a remark.

Code decides by a `Status` or a `Cause`, and never by a sentence. A `Reason` becomes text only when
it is shown or written to a table, so any sentence here can be reworded without changing a result.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, unique
from typing import Any

import numpy as np

from hatgsa import limits


class Status(StrEnum):
    """Where a run ends up. The values are stored in results, so they never change."""

    ENDEMIC = "endemic"
    DISEASE_FREE = "disease_free"
    CYCLE = "cycle"
    FAILED = "failed"
    STEADY = "steady"  # An equilibrium of a model that has no infected compartments.
    NOT_RUN = "not_run"  # No output needed the long run.

    @property
    def code(self) -> int:
        """The number that stands for this status in an array: its position in `STATUSES`."""
        return STATUSES.index(self)


STATUSES = tuple(status.value for status in Status)


@unique
class Cause(Enum):
    """A kind of reason, with its sentence. The braces hold the fields of a `Reason`.

    The names are stored in results, in lower case, so they never change. The sentences may.
    Conditions A1 to A5 are those of van den Driessche and Watmough (2002).
    """

    # The parameters give an impossible timeline or initial state.
    PERIOD_NOT_POSITIVE = "`period` is not above 0"
    EVERY_NOT_POSITIVE = "`every` of '{name}' is not above 0"
    REPEAT_NOT_POSITIVE = "`repeat` of '{name}' is not above 0"
    PULSE_TIME_UNDEFINED = "a time of '{name}' is undefined"
    SERIES_OUT_OF_ORDER = "the times of '{name}' are out of order"
    SERIES_LONGER_THAN_REPEAT = "'{name}' is longer than its `repeat`"
    OUTPUT_TIMES_INVALID = "the times of '{name}' are negative, or end before they start"
    TOO_MANY_STOPS = f"it has more than the limit of {limits.STOPS:,} pulses and switches"
    INVALID_INITIAL_VALUE = "the initial value of {compartment} is negative or undefined"
    INVALID_INITIAL_STATE = "an initial value is negative or undefined"
    INITIAL_RATE_UNDEFINED = "a rate is undefined at the initial values"

    # The integration cannot go on.
    NEGATIVE = "{compartment} goes negative"
    UNBOUNDED = "{compartment} grows without bound"
    RATE_UNDEFINED = "a rate or an amount is undefined"
    PULSE_OVERDRAWS = "the pulse '{name}' moves more than there is in {compartment}"
    SOME_PULSE_OVERDRAWS = "a pulse moves more than there is in {compartment}"
    TOO_MANY_STEPS = "it takes too many steps"
    BROKE_DOWN = "the integration broke down"
    SCIPY_OUT_OF_STEPS = "SciPy's budget of steps ran out"
    SCIPY_MISSED_LAST_SWITCH = "SciPy could not reach the last switch"

    # The run has no long-run state.
    RATES_NOT_PERIODIC = "the rates do not repeat with the `period`"
    PULSES_NOT_PERIODIC = "the pulses of '{name}' do not repeat with the `period`"
    RATES_KEEP_CHANGING = "the rates keep changing, and the model has no `period`"
    SWITCHES_NEVER_END = "its switches never end"
    UNSTABLE_EQUILIBRIUM = "rests at an unstable equilibrium"
    DID_NOT_SETTLE = "did not settle"
    SCIPY_DID_NOT_SETTLE = "did not settle within SciPy's budget of steps"
    NEVER_REPEATS = "oscillates without settling or repeating"
    CHAOTIC = "it is chaotic: runs that start all but alike drift apart, and none repeats"
    TRANSIENT_CHAOS = (
        "it passes through chaos, and starts that differ by 1e-7 end in different states"
    )
    START_GROWS = "it grows for ever"
    START_OSCILLATES = "it keeps oscillating"

    # The run has no R0.
    IMPORTED_INFECTION = "infection arises when nobody is infected (condition A4)"
    NEVER_CLEARS = "the infected do not clear even without new infections (condition A5)"
    NO_WAY_OUT = (
        "the infected do not clear even without new infections (condition A5): one has no way "
        "out, or a source of new cases is not counted"
    )
    INFINITE_SLOPE = "the flow into {compartment} from {source} has no finite slope at 0"
    NEGATIVE_INFECTIONS = (
        "new infections of {compartment} from {source} are negative (condition A1)"
    )
    NEGATIVE_TRANSFER = "the transfer into {compartment} from {source} is negative (condition A1)"
    NEGATIVE_INFECTIONS_IN_PERIOD = (
        "new infections are negative for part of the period (condition A1)"
    )
    R0_DID_NOT_CONVERGE = "the search for the periodic R0 did not converge"

    # These say where another reason arose.
    NO_DISEASE_FREE_STATE = (
        "there is no stable disease-free state (condition A5): without infection, {because}"
    )
    NO_STARTING_EQUILIBRIUM = "there is no equilibrium to start from: {because}"
    BEFORE_LAST_SWITCH = "before its last switch, {because}"
    WITHIN_ONE_PERIOD = "within one period, {because}"
    OVER_ONE_PERIOD = "over one period, {because}"

    # These are remarks on a run that did not fail.
    NO_R0 = "no R0: {because}"
    NO_R0_AT = "no {name}: {because}"
    UNINFECTED_START = "the equilibrium from which it starts has no infection"
    NEGATIVE_FLOW = "the flow of infection '{name}' goes negative"
    FLAT_PEAK = "'{name}' has no value, as its quantity never changes"
    LEVEL_PEAKS = "'{name}' has no value, as three or more waves are equally high"
    R0_AT_START = "R0 is at the start, as the uninfected never settle"
    GROWS_FOR_EVER = "{compartments} {grow} for ever, with no long-run value{nor_dependants}"
    POPULATION_DIES_OUT = "the population of {compartment} dies out"

    @property
    def code(self) -> str:
        """The word that stands for this cause in results."""
        return self.name.lower()


_MAX_NAMES_LISTED = 6


@dataclass(frozen=True)
class Reason:
    """A cause with its details. `str` gives the sentence.

    Attributes:
        cause: The kind of reason.
        compartment: The compartment concerned.
        source: The compartment from which a flow into `compartment` comes.
        name: The pulse, series or output concerned.
        compartments: Those that grow for ever.
        dependants: Counters that have no long-run value because they read one that grows.
        because: The reason behind this one.
    """

    cause: Cause
    compartment: str = ""
    source: str = ""
    name: str = ""
    compartments: tuple[str, ...] = ()
    dependants: tuple[str, ...] = ()
    because: "Reason | None" = None

    def __str__(self) -> str:
        return self.cause.value.format(
            compartment=self.compartment,
            source=self.source,
            name=self.name,
            because=self.because,
            compartments=_listed(self.compartments),
            grow="grow" if len(self.compartments) > 1 else "grows",
            nor_dependants=(
                f", nor is one found for {_listed(self.dependants)}" if self.dependants else ""
            ),
        )

    def find(self, *causes: Cause) -> "Reason | None":
        """Return this reason or the first behind it that has one of these causes, if any does."""
        if self.cause in causes:
            return self
        return self.because.find(*causes) if self.because else None

    def within(self, context: Cause, name: str = "") -> "Reason":
        """Return a reason of the kind `context` that has this one behind it."""
        return Reason(context, name=name, because=self)


ReasonsByRun = dict[int, Reason]
"""A reason for each run that has one, by the run's position in its batch."""


def _listed(names: tuple[str, ...]) -> str:
    shown = ", ".join(names[:_MAX_NAMES_LISTED])
    return f"{shown} and others" if len(names) > _MAX_NAMES_LISTED else shown


def reasons_by_run(faults: Mapping[Reason, Any], runs: int) -> ReasonsByRun:
    """Give each run the last of the faults that it has.

    `faults` maps each reason to a mask of shape (runs,), or to one truth value for all runs.
    """
    return {
        run: reason
        for reason, present in faults.items()
        for run in np.flatnonzero(np.broadcast_to(present, runs)).tolist()
    }


def has_cause(reasons: Iterable[Reason], cause: Cause) -> bool:
    """Tell whether one of a run's reasons is of this kind."""
    return any(reason.cause is cause for reason in reasons)


def as_text(reasons: Iterable[Reason]) -> str:
    """Join a run's reasons into the text of the column `status.reason`."""
    return "; ".join(map(str, reasons))


def encode(reasons: Iterable[Reason]) -> str:
    """Write a run's reasons as JSON, in which they pass from one job to the next."""
    return json.dumps([_as_data(reason) for reason in reasons], ensure_ascii=False)


def decode(text: str) -> tuple[Reason, ...]:
    """Read the reasons that `encode` wrote."""
    return tuple(map(_from_data, json.loads(text)))


def _as_data(reason: Reason) -> dict[str, Any]:
    data = {field: value for field, value in vars(reason).items() if value}
    data["cause"] = reason.cause.code
    if reason.because:
        data["because"] = _as_data(reason.because)
    return data


def _from_data(data: Mapping[str, Any]) -> Reason:
    return Reason(
        Cause[data["cause"].upper()],
        compartment=data.get("compartment", ""),
        source=data.get("source", ""),
        name=data.get("name", ""),
        compartments=tuple(data.get("compartments", ())),
        dependants=tuple(data.get("dependants", ())),
        because=_from_data(data["because"]) if "because" in data else None,
    )
