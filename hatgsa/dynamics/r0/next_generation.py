"""R0 under constant rates, by the next-generation matrix (van den Driessche and Watmough 2002).

Near the disease-free state the infected compartments x obey x' = (F − V)·x, where F holds the new
infections and V every other transfer. R0 is the spectral radius of F·V⁻¹.
"""

from typing import Any

import numpy as np

from hatgsa.algebra.expression import ZERO, allow_empty
from hatgsa.algebra.program import WITHOUT_NOISE, Program
from hatgsa.algebra.system import Values
from hatgsa.compiler import matrices
from hatgsa.model.model import Model
from hatgsa.reasons import Cause, Reason, ReasonsByRun

_Entries = dict[tuple[int, int], Any]
"""A sparse matrix. Each entry is one number, or an array with one for each run."""

# V is computed as the new infections less the rates, so an entry that should be 0 can be off by
# the rounding error of the entry of F beside it. This allows for about 5,000 such errors.
_ROUNDING = 1e-12


class NextGeneration:
    """F and V of one model. Each `state` here is of the uninfected, (uninfected, runs).

    Attributes:
        F, V: Their entries that are not 0, as formulas in the parameters and the uninfected.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        new = [model.new_infections.get(name, ZERO) for name in model.infected]
        rates = [model.rates[name] for name in model.infected]
        transfers = [infections - rate for infections, rate in zip(new, rates, strict=True)]
        self.F = model.linearised(allow_empty(new, model.compartments))
        self.V = model.linearised(allow_empty(transfers, model.compartments))
        self._F_entries, self._V_entries = Program(self.F.values()), Program(self.V.values())
        self._imports = Program(allow_empty(model.without_infection(rates), model.compartments))
        self._states_at_infection = sorted({row for row, _ in self.F})

    def matrices(self, values: Values, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return F and V, each of shape (infected, infected, runs)."""
        F, V = self._entries_at(values, state)
        return self._dense(F, state.shape[1]), self._dense(V, state.shape[1])

    def r0(self, values: Values, state: np.ndarray) -> tuple[np.ndarray, ReasonsByRun]:
        """Return the spectral radius of F·V⁻¹, (runs,), and which condition fails in any run.

        F has rows only for the compartments that new cases enter, so only that block of F·V⁻¹ is
        formed. It has the same spectral radius. R0 is NaN in a run that has a reason.
        """
        runs, entered = state.shape[1], self._states_at_infection
        F, V = self._entries_at(values, state)
        # Solve for the columns of V⁻¹ that are needed, and for the sum of all its columns.
        right = np.zeros((len(self.model.infected), len(entered) + 1, runs))
        right[entered, range(len(entered))] = right[:, -1] = 1
        solution = matrices.solve(self._dense(V, runs), right)
        time_spent, total_time = np.abs(solution[:, :-1]), solution[:, -1]

        faults = self._sign_faults(values, state, F, V)
        # V has the signs of an M-matrix, so V⁻¹ is non-negative exactly if this sum is positive.
        clears = ((total_time > 0) & np.isfinite(total_time)).all(axis=0)
        faults.append((Reason(Cause.NO_WAY_OUT), ~clears))
        reasons = ReasonsByRun()
        for reason, present in faults:
            for run in np.flatnonzero(np.broadcast_to(present, runs)).tolist():
                reasons.setdefault(run, reason)

        K = np.zeros((len(entered), len(entered), runs))
        rows = dict(zip(entered, K, strict=True))
        for i, j in sorted(F):
            rows[i] += F[i, j] * time_spent[j]
        r0 = matrices.spectral_radius(K) if len(K) > 1 else K.sum(axis=(0, 1))
        r0[list(reasons)] = np.nan
        return r0, reasons

    def _sign_faults(
        self, values: Values, state: np.ndarray, F: _Entries, V: _Entries
    ) -> list[tuple[Reason, Any]]:
        """List the ways in which conditions A1 and A4 may fail, each with its mask of runs."""
        # Imports that begin later can have drained the susceptible, which must not hide them.
        filled = np.where(state == 0, 1, state) if self.model.has_timetable else state
        imports = self._imports.array(self._bind(values, filled), state.shape[1])
        faults = [(Reason(Cause.IMPORTED_INFECTION), np.abs(imports).sum(axis=0) > 0)]
        if _all_signs_are_right(F, V):
            return faults
        for i, j in dict.fromkeys([*F, *V]):
            f, v = F.get((i, j), 0), V.get((i, j), 0)
            target, source = self.model.infected[i], self.model.infected[j]
            faults.append((Reason(Cause.INFINITE_SLOPE, target, source), ~np.isfinite(f + v)))
            faults.append((Reason(Cause.NEGATIVE_INFECTIONS, target, source), f < 0))
            if i != j:
                faults.append((Reason(Cause.NEGATIVE_TRANSFER, target, source), v > _ROUNDING * f))
        return faults

    def _bind(self, values: Values, state: np.ndarray) -> Values:
        return {**values, **dict(zip(self.model.uninfected, state, strict=True))}

    def _entries_at(self, values: Values, state: np.ndarray) -> tuple[_Entries, _Entries]:
        # A factor such as 1 − (p1 + p2) / p3 may be 0, and must not then round to either side.
        given = self._bind(values, state)
        F, V = self._F_entries(given, WITHOUT_NOISE), self._V_entries(given)
        if not _all_signs_are_right({}, dict(zip(self.V, V, strict=True))):
            without_noise = self._V_entries(given, WITHOUT_NOISE)
            entries = zip(self.V, V, without_noise, strict=True)
            V = [v if i == j else np.where(v > 0, exact, v) for (i, j), v, exact in entries]
        return dict(zip(self.F, F, strict=True)), dict(zip(self.V, V, strict=True))

    def _dense(self, entries: _Entries, runs: int) -> np.ndarray:
        matrix = np.zeros((len(self.model.infected), len(self.model.infected), runs))
        for place, entry in entries.items():
            matrix[place] = entry
        return matrix


def _all_signs_are_right(F: _Entries, V: _Entries) -> bool:
    """Tell quickly whether every entry is finite and has the right sign, in every run."""
    least, total = np.float64(0), np.float64(0)
    for entry in (*F.values(), *(abs(v) if i == j else -v for (i, j), v in V.items())):
        least, total = np.minimum(least, entry), total + entry
    return bool(np.all(least >= 0) and np.isfinite(total).all())
