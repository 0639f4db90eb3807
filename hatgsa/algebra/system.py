"""An ODE system, with what the solvers need to know of its structure."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, Expr, allow_empty, names_in
from hatgsa.algebra.polynomial import conservation_laws
from hatgsa.algebra.program import Program

Values = Mapping[str, Any]
"""Parameters by name: each a NumPy scalar, or an array with one entry for each run."""


def places_of(mask: np.ndarray) -> np.ndarray | slice:
    """An index of the runs where `mask` is true, which copies nothing if that is all of them."""
    return slice(None) if mask.all() else np.flatnonzero(mask)


def take(values: Values, runs: np.ndarray | slice | int) -> dict[str, Any]:
    return {name: value[runs] if np.ndim(value) else value for name, value in values.items()}


class System:
    """y' = rates(y, parameters). States are arrays of shape (compartments, runs).

    `groups` are sets of compartments that can sink into a trough together, each listed after the
    groups `around` it. `inputs` are symbols whose value changes at the stops of a schedule,
    where the states change by their `jumps`. With `jumps`, even none, the system is `timed`, and
    `t` runs. A `signed` system's states may be negative. One `at_limit` may have compartments that
    turn over all but infinitely fast.
    """

    def __init__(
        self,
        rates: Mapping[str, Expr],
        groups: Sequence[Sequence[str]] = (),
        inputs: Sequence[str] = (),
        signed: bool = False,
        at_limit: bool = False,
        jumps: Mapping[str, Expr] | None = None,
    ) -> None:
        self.states = list(rates)
        self.size = len(self.states)
        self.formulas = allow_empty(list(rates.values()), self.states)
        self.groups = [[self.states.index(name) for name in group] for group in groups]
        self.around = [
            [g for g, other in enumerate(groups) if set(group) < set(other)] for group in groups
        ]
        self.inputs = list(inputs)
        self.signed, self.at_limit = signed, at_limit
        self.slopes = jacobian(self.formulas, self.states)
        self.rate_program = Program(self.formulas)
        self.linear_program = Program([*self.formulas, *self.slopes.values()])
        self._diagonal = Program(slope for (i, j), slope in self.slopes.items() if i == j)
        self.timed = jumps is not None
        self.scheduled = self.timed or bool(inputs)
        self.jumps = allow_empty([(jumps or {}).get(x, ZERO) for x in self.states], self.states)
        self.jump_program, read = Program(self.jumps), names_in(*self.jumps)
        felt = {j for _, j in self.slopes} | {j for j, x in enumerate(self.states) if x in read}
        # A tally, such as the dead or the permanently immune, enters no rate.
        self.tallies = np.array([j not in felt for j in range(self.size)], dtype=bool)

    @cached_property
    def laws(self) -> np.ndarray:
        """Conserved totals, one row of weights each."""
        return self._laws(np.arange(self.size))

    @cached_property
    def laws_without_tallies(self) -> np.ndarray:
        return self._laws(np.flatnonzero(~self.tallies))

    def _laws(self, among: np.ndarray) -> np.ndarray:
        found = conservation_laws([self.formulas[i] + self.jumps[i] for i in among])
        weights = np.zeros((len(found), self.size))
        for row, law in zip(weights, found, strict=True):
            row[among[list(law)]] = [float(weight) for weight in law.values()]
        return weights

    def allows(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y) & ((y >= 0) | self.signed)

    def bind(self, values: Values, y: np.ndarray) -> dict[str, np.ndarray]:
        return {**values, **dict(zip(self.states, y, strict=True))}

    def rates(self, values: Values, y: np.ndarray) -> np.ndarray:
        return self.rate_program.array(self.bind(values, y), *y.shape[1:])

    def some_rates(
        self, values: Values, y: np.ndarray, rows: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """The number and the rate of each compartment where `rows` is true."""
        places = np.flatnonzero(rows).tolist()
        found = self.rate_program(self.bind(values, y), only=places) if places else []
        return zip(places, found, strict=True)

    @cached_property
    def reads(self) -> np.ndarray:
        """Whether the rate of each compartment (a row) depends on each (a column)."""
        return self.rate_program.reads(self.states)

    def linearise(
        self, values: Values, y: np.ndarray, unit: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rates and their Jacobian (compartments, compartments, runs), in units of `unit`."""
        results = self.linear_program(self.bind(values, y))
        rates, matrix = np.empty(y.shape), np.zeros((self.size, *y.shape))
        for i in range(self.size):
            rates[i] = results[i]
        for (i, j), slope in zip(self.slopes, results[self.size :], strict=True):
            matrix[i, j] = slope if unit is None or i == j else slope * unit[j] / unit[i]
        return rates if unit is None else rates / unit, matrix

    def paces(self, values: Values, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slowest and the fastest rate at which a compartment turns over."""
        turnover = np.abs(self._diagonal.array(self.bind(values, y), y.shape[1]))
        turnover[~np.isfinite(turnover)] = 0
        fastest = turnover.max(axis=0, initial=0)
        fastest[fastest == 0] = 1
        turnover[turnover < 1e-12 * fastest] = np.inf
        return np.minimum(turnover.min(axis=0, initial=np.inf), fastest), fastest

    def sizes(
        self, values: Values, start: np.ndarray, fastest: np.ndarray | None = None
    ) -> np.ndarray:
        """A scale for each compartment in its own units; 0 for one that nothing ever enters.

        An empty compartment takes what flows in over the shortest time scale.
        """
        sizes, fastest = np.abs(start), self.paces(values, start)[1] if fastest is None else fastest
        stale = np.ones(self.size, dtype=bool)
        while (rows := stale & ~sizes.all(axis=1)).any():
            stale, found = np.zeros_like(stale), self.some_rates(values, sizes, rows)
            for i, inflow in [(i, np.abs(rate) / fastest) for i, rate in found]:
                if (filled := (sizes[i] == 0) & (inflow > 0) & np.isfinite(inflow)).any():
                    np.copyto(sizes[i], inflow, where=filled)
                    stale |= self.reads[:, i]
        return sizes
