"""What the engine knows of a batch of runs after each of its steps."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values
from hatgsa.dynamics.longrun.result import LongRun
from hatgsa.dynamics.longrun.solver import ReducedRuns
from hatgsa.dynamics.r0.solver import R0Results
from hatgsa.dynamics.remarks import Remarks
from hatgsa.reasons import Reason, ReasonsByRun, as_text


@dataclass
class InitialResults:
    """All that comes before the long run.

    Attributes:
        values: The parameters, together with R0, the timed outputs and whatever else outputs read.
        r0: R0 and the disease-free state.
        start: The state at time 0, (compartments, runs).
        failures: Why any run has already failed.
        remarks: What is to be said of any run, should it not fail.
    """

    values: Values
    r0: R0Results
    start: np.ndarray
    failures: ReasonsByRun
    remarks: Remarks


@dataclass
class FinalResults:
    """The long run.

    Attributes:
        values: Those of `InitialResults`, with the last regime.
        start: The state in which that regime is entered, (compartments, runs).
        long_run: Where each run goes from there.
        reduced: The runs that were settled in a reduced form.
    """

    values: Values
    start: np.ndarray
    long_run: LongRun
    reduced: list[ReducedRuns]


@dataclass
class Outcomes:
    """The results of whole runs. What is undefined is NaN.

    Attributes:
        names: R0, and then the model's outputs.
        outputs: Their values, (names, runs). On a cycle they are means over it.
        status: The code of each run's `Status`, (runs,).
        reasons: For each run that has any, why it failed, or else the remarks on it.
        state: The long-run states, (compartments, runs).
        period: The length of each run's cycle, (runs,).
    """

    names: list[str]
    outputs: np.ndarray
    status: np.ndarray
    reasons: dict[int, tuple[Reason, ...]]
    state: np.ndarray
    period: np.ndarray

    @classmethod
    def empty(cls, names: list[str], compartments: int, runs: int) -> "Outcomes":
        """Allocate the arrays, for blocks of runs to fill in."""
        outputs, state = np.empty((len(names), runs)), np.empty((compartments, runs))
        return cls(names, outputs, np.empty(runs, dtype=np.int8), {}, state, np.empty(runs))

    def stacked(self, names: Iterable[str]) -> np.ndarray:
        """Return these outputs as one array, (names, runs)."""
        return self.outputs[[self.names.index(name) for name in names]]

    def named(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Return these outputs by name, each (runs,)."""
        return {name: self.outputs[self.names.index(name)] for name in names}

    def distinct_reasons(self) -> tuple[np.ndarray, list[tuple[Reason, ...]]]:
        """Return each run's position in a list, (runs,), and that list, whose first is empty."""
        positions: dict[tuple[Reason, ...], int] = {(): 0}
        codes = np.zeros(len(self.status), dtype=np.int32)
        for run in sorted(self.reasons):
            codes[run] = positions.setdefault(self.reasons[run], len(positions))
        return codes, list(positions)

    def reason_texts(self) -> list[str]:
        """Return the column `status.reason`."""
        codes, distinct = self.distinct_reasons()
        texts = list(map(as_text, distinct))
        return [texts[code] for code in codes.tolist()]
