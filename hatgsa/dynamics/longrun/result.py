"""The long-run states of a batch of runs."""

from enum import IntEnum

import numpy as np

from hatgsa.algebra.system import Values
from hatgsa.reasons import Cause, Reason, ReasonsByRun


class Attractor(IntEnum):
    """What a run has been found to tend to."""

    UNDECIDED = 0
    EQUILIBRIUM = 1
    CYCLE = 2
    FAILED = 3


def no_outputs(values: Values, states: np.ndarray) -> np.ndarray:
    """Stand in as the `OutputFunction` of a caller that needs only the state."""
    return states[:0]


class LongRun:
    """The result for each run, which the solvers fill in as they go.

    Attributes:
        attractor: An `Attractor` for each run, (runs,).
        state: The equilibrium, or the means over a cycle, (compartments, runs); else NaN.
        period: The length of the cycle, (runs,); NaN if there is none, or if SciPy found it. With
            the option `at_phase`, a forced cycle is recorded as an equilibrium that has a period.
        cycle_outputs: For each run on a cycle, the means of the outputs, (outputs,).
        reasons: Why each failed run failed.
        unbounded: A mask, (compartments, runs), of what was seen to grow without bound.
        last_state: For such a run, the state at which it was stopped, where that is known.
    """

    def __init__(self, compartments: int, runs: int) -> None:
        self.attractor = np.full(runs, Attractor.UNDECIDED)
        self.state = np.full((compartments, runs), np.nan)
        self.period = np.full(runs, np.nan)
        self.cycle_outputs: dict[int, np.ndarray] = {}
        self.reasons: ReasonsByRun = {}
        self.unbounded = np.zeros((compartments, runs), dtype=bool)
        self.last_state = np.full((compartments, runs), np.nan)

    def __len__(self) -> int:
        return len(self.attractor)

    def undecided(self, runs: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return a mask of which of these runs, by default all, have no result yet."""
        return self.attractor[runs] == Attractor.UNDECIDED

    def set_equilibrium(self, runs: np.ndarray, state: np.ndarray) -> None:
        """Record equilibria, (compartments, len(runs)). The `runs` must be in order."""
        places = slice(None) if len(runs) == len(self) else runs
        self.attractor[places], self.state[:, places] = Attractor.EQUILIBRIUM, state

    def set_cycle(self, runs: np.ndarray, means: np.ndarray) -> None:
        """Record the means over cycles, (compartments + outputs, len(runs))."""
        size = len(self.state)
        self.attractor[runs], self.state[:, runs] = Attractor.CYCLE, means[:size]
        self.cycle_outputs.update(zip(runs.tolist(), means[size:].T, strict=True))

    def fail(self, runs: np.ndarray | int, reason: Reason) -> None:
        """Record that these runs failed, whatever was recorded for them before."""
        self.attractor[runs], self.state[:, runs] = Attractor.FAILED, np.nan
        self.reasons.update(dict.fromkeys(np.ravel(runs).tolist(), reason))

    def fail_unbounded(self, runs: np.ndarray | int, row: int, compartment: str) -> None:
        """Record that the compartment in this row of the state grows without bound."""
        self.fail(runs, Reason(Cause.UNBOUNDED, compartment))
        self.unbounded[row, runs] = True

    def copy_from(self, part: "LongRun", runs: np.ndarray) -> None:
        """Record the results of these runs, which were solved apart as `part`."""
        for name in ("attractor", "state", "period", "unbounded", "last_state"):
            getattr(self, name)[..., runs] = getattr(part, name)
        self.cycle_outputs |= {int(runs[i]): means for i, means in part.cycle_outputs.items()}
        self.reasons |= {int(runs[i]): reason for i, reason in part.reasons.items()}
