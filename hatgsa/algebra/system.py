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

# A turnover rate below this fraction of the fastest counts as 0. The value is empirical.
_NEGLIGIBLE_RATE = 1e-12


def places_of(mask: np.ndarray) -> np.ndarray | slice:
    """Return an index of the runs where `mask` is true: a slice, to spare a copy, if all are."""
    return slice(None) if mask.all() else np.flatnonzero(mask)


def take(values: Values, runs: np.ndarray | slice | int) -> dict[str, Any]:
    """Return the values of the selected runs. Scalars, which all runs share, stay as they are."""
    return {name: value[runs] if np.ndim(value) else value for name, value in values.items()}


class System:
    """The ODE y' = f(y, parameters) of n compartments. A state has the shape (n, runs).

    Args:
        rates: The formula of each compartment's rate of change, by name.
        groups: Sets of compartments that can become tiny together, such as the infected. Each is
            listed after the groups that contain it. `compiler/troughs.py` explains their use.
        inputs: The symbols whose values change at the stops of a schedule.
        signed: Whether the state may be negative.
        at_limit: Whether the system is a limit in which some compartments may turn over almost
            infinitely fast.
        jumps: The formula of each compartment's change at a stop. Giving it, even empty, makes the
            system `timed`.

    Attributes:
        states, size: The names of the compartments, and their number n.
        formulas, jumps: The n formulas of the rates, and of the jumps.
        slopes: The non-zero entries of the Jacobian, by (row, column).
        groups: The indices of the members of each group.
        around: For each group, the indices of the groups that contain it.
        timed: Whether the symbol `t` advances during integration, rather than being a parameter.
        scheduled: Whether the system has stops.
        tallies: A mask, of shape (n,), of the compartments on which no rate or jump depends, such
            as the dead or the permanently immune.
        rate_program, jump_program: The programs of `formulas` and of `jumps`.
        linear_program: The program of `formulas` followed by the values of `slopes`.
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
        self.enclosing_groups = [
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
        self.jump_program, read_by_jumps = Program(self.jumps), names_in(*self.jumps)
        influential = {j for _, j in self.slopes} | {
            j for j, x in enumerate(self.states) if x in read_by_jumps
        }
        self.tallies = np.array([j not in influential for j in range(self.size)], dtype=bool)

    @cached_property
    def laws(self) -> np.ndarray:
        """The weights of the totals that the rates and jumps conserve, of shape (laws, n)."""
        return self._laws(np.arange(self.size))

    @cached_property
    def laws_without_tallies(self) -> np.ndarray:
        """The weights of the conserved totals that involve no tally, of shape (laws, n)."""
        return self._laws(np.flatnonzero(~self.tallies))

    def _laws(self, among: np.ndarray) -> np.ndarray:
        laws = conservation_laws([self.formulas[i] + self.jumps[i] for i in among])
        weights = np.zeros((len(laws), self.size))
        for row, law in zip(weights, laws, strict=True):
            row[among[list(law)]] = [float(weight) for weight in law.values()]
        return weights

    def allows(self, y: np.ndarray) -> np.ndarray:
        """Return which entries of `y` are finite and, unless `signed`, not negative."""
        return np.isfinite(y) & ((y >= 0) | self.signed)

    def bind(self, values: Values, y: np.ndarray) -> dict[str, np.ndarray]:
        """Return the `values` with each compartment's row of `y` added under its name."""
        return {**values, **dict(zip(self.states, y, strict=True))}

    def rates(self, values: Values, y: np.ndarray) -> np.ndarray:
        """Return f(y), which has the shape of `y`."""
        return self.rate_program.array(self.bind(values, y), *y.shape[1:])

    def some_rates(
        self, values: Values, y: np.ndarray, rows: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Return the index and rate of each compartment in the mask `rows`, of shape (n,)."""
        indices = np.flatnonzero(rows).tolist()
        rates = self.rate_program(self.bind(values, y), only=indices) if indices else []
        return zip(indices, rates, strict=True)

    @cached_property
    def reads(self) -> np.ndarray:
        """Whether the rate of compartment i depends on compartment j, with the shape (n, n)."""
        return self.rate_program.reads(self.states)

    def linearise(
        self, values: Values, y: np.ndarray, unit: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return f(y), of shape (n, runs), and its Jacobian, of shape (n, n, runs).

        With `unit`, of shape (n, runs), both are for the scaled state y/unit.
        """
        results = self.linear_program(self.bind(values, y))
        rates, matrix = np.empty(y.shape), np.zeros((self.size, *y.shape))
        for i in range(self.size):
            rates[i] = results[i]
        for (i, j), slope in zip(self.slopes, results[self.size :], strict=True):
            matrix[i, j] = slope if unit is None or i == j else slope * unit[j] / unit[i]
        return rates if unit is None else rates / unit, matrix

    def turnover_range(self, values: Values, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the slowest and the fastest turnover rate |∂f_i/∂y_i|, each of shape (runs,).

        Rates that are negligible or not finite are left out. If none is left, both results are 1.
        """
        turnover = np.abs(self._diagonal.array(self.bind(values, y), y.shape[1]))
        turnover[~np.isfinite(turnover)] = 0
        fastest = turnover.max(axis=0, initial=0)
        fastest[fastest == 0] = 1
        turnover[turnover < _NEGLIGIBLE_RATE * fastest] = np.inf
        return np.minimum(turnover.min(axis=0, initial=np.inf), fastest), fastest

    def sizes(
        self, values: Values, start: np.ndarray, fastest: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a typical size for each compartment, with the shape (n, runs) of `start`.

        It is the initial size if that is not 0. An empty compartment takes what flows into it in
        the time 1/`fastest`, and may fill others in turn. One that nothing enters has the size 0.
        """
        sizes, fastest = (
            np.abs(start),
            self.turnover_range(values, start)[1] if fastest is None else fastest,
        )
        stale = np.ones(self.size, dtype=bool)
        while (rows := stale & ~sizes.all(axis=1)).any():
            stale, rates = np.zeros_like(stale), self.some_rates(values, sizes, rows)
            for i, inflow in [(i, np.abs(rate) / fastest) for i, rate in rates]:
                if (filled := (sizes[i] == 0) & (inflow > 0) & np.isfinite(inflow)).any():
                    np.copyto(sizes[i], inflow, where=filled)
                    stale |= self.reads[:, i]
        return sizes
