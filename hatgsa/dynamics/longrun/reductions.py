"""Reduced forms of a system, in which what grows or shrinks for ever can come to rest.

A counter that never stops is left out. A population that grows or dies out is followed in shares:
its compartments stand for `scale` times their values, and are diluted as fast as they grow
together, so that only their proportions change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from hatgsa.algebra.expression import ONE, Expr, substitute, symbol, total
from hatgsa.algebra.polynomial import as_formula, combine, expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import System, Values
from hatgsa.dynamics.integrate.dense_output import OutputFunction
from hatgsa.dynamics.integrate.forcing import Forcing
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.longrun.autonomous import AutonomousSolver
from hatgsa.dynamics.longrun.periodic import PeriodicSolver
from hatgsa.model.timeline import Timeline

# At this multiple of its initial size, or this far below it, a population is taken to be at its
# limit. A constant inflow is then lost in rounding, and a product of a few sizes is still finite.
LIMIT_SCALE = 1e40
# A share below this, which is half way there in digits, is taken to tend to 0.
VANISHING_SHARE = LIMIT_SCALE**-0.5
# An output has a limit if, at a size this many times further, it is the same to that relative
# tolerance, or if both values are below the third. These are empirical.
_FURTHER, _SAME_LIMIT, _ZERO_LIMIT = 1e10, 1e-9, 1e-15

_SCALE, _RESTORING_RATE, _TOTAL = symbol("#scale"), symbol("#pace"), symbol("#total")


@dataclass(frozen=True, eq=False)
class Timing:
    """How a system depends on time.

    Attributes:
        timeline: Its period, series and pulses.
        jumps: What the pulses add to each compartment.
        outputs: The formulas that will be averaged over a cycle, whose switches are stops too.
    """

    timeline: Timeline
    jumps: Mapping[str, Expr]
    outputs: Sequence[Expr] = ()


@dataclass(frozen=True)
class ShareParameters:
    """The parameters that the equations in shares have beyond the model's own.

    Attributes:
        scale: The true size of the population, relative to the numbers that are integrated.
        total: The sum at which those numbers are held, (runs,).
        restoring_rate: How fast that sum is pulled back if it drifts, (runs,).
    """

    scale: float
    total: np.ndarray
    restoring_rate: np.ndarray

    def by_symbol(self) -> dict[str, np.ndarray | np.float64]:
        """Return the same under the names that they have in the equations."""
        return {
            _SCALE.name: np.float64(self.scale),
            _TOTAL.name: self.total,
            _RESTORING_RATE.name: self.restoring_rate,
        }


class Reduction:
    """A system with some compartments left out or followed in shares, and its long-run solver.

    With nothing `dropped` or `scaled`, it is the system as written.

    Args:
        rates, groups, signed: As for `System`.
        timing: How the system depends on time, if it may.
        dropped: The compartments to leave out. Any rate that reads one takes it as a parameter.
        scaled: The compartments to follow in shares.
        scale: The factor by which those have grown or shrunk.

    Attributes:
        is_kept, is_scaled: Masks over all the compartments in `names`.
    """

    def __init__(
        self,
        rates: Mapping[str, Expr],
        groups: Sequence[Sequence[str]],
        signed: bool,
        timing: Timing | None,
        dropped: frozenset[str] = frozenset(),
        scaled: frozenset[str] = frozenset(),
        scale: float = 1,
    ) -> None:
        self.names, self.dropped, self.scaled, self.scale = list(rates), dropped, scaled, scale
        self.is_kept = ~np.isin(self.names, list(dropped))
        self.is_scaled = np.isin(self.names, list(scaled))
        rates = {name: rate for name, rate in rates.items() if name not in dropped}
        if scaled:
            rates, growth_rate = self._in_shares(rates)
            self._growth_rate = Program([growth_rate])
        groups = [group for group in groups if not dropped & set(group)]
        self.system = System(rates, groups, signed=signed, at_limit=bool(scaled))
        self.solver: AutonomousSolver | PeriodicSolver = AutonomousSolver(self.system)
        if timing and timing.timeline.period:
            jumps = self._at_scale({name: timing.jumps[name] for name in rates})
            if timing.timeline.moves(*rates.values(), *jumps.values()):
                piecewise = PiecewiseSystem(
                    timing.timeline, rates, jumps, groups, signed, also_read=timing.outputs
                )
                forcing = Forcing(piecewise.timetable, rates, jumps)
                self.solver = PeriodicSolver(self.solver, piecewise, forcing)

    def _at_scale(self, changes: Mapping[str, Expr]) -> dict[str, Expr]:
        """Rewrite rates or jumps for compartments that stand for `scale` times their values."""
        true_sizes = {name: _SCALE * symbol(name) for name in self.scaled}
        rewritten = zip(changes, substitute(list(changes.values()), true_sizes), strict=True)
        return {name: x / _SCALE if name in self.scaled else x for name, x in rewritten}

    def _in_shares(self, rates: Mapping[str, Expr]) -> tuple[dict[str, Expr], Expr]:
        """Return the rates in shares, and the population's growth rate g per head.

        Each member's rate becomes f(scale·x) / scale − g·x, plus a term that holds their sum.
        """
        members = [name for name in rates if name in self.scaled]
        # Flows between members cancel exactly here. If they were rounded, they could swamp g.
        terms = reduce(lambda a, b: combine(a, b, 1), expand([rates[name] for name in members]))
        true_sizes = {name: _SCALE * symbol(name) for name in members}
        (net_growth,) = substitute([as_formula(terms)], true_sizes)
        at_scale = self._at_scale(rates)
        size = total(map(symbol, members))
        growth_rate = net_growth / _SCALE / size
        per_head = _RESTORING_RATE * (ONE - size / _TOTAL) - growth_rate
        diluted = {name: at_scale[name] + symbol(name) * per_head for name in members}
        return at_scale | diluted, growth_rate

    def share_parameters(self, start: np.ndarray, restoring_rate: np.ndarray) -> ShareParameters:
        """Choose them for runs that begin at `start`, (all compartments, runs)."""
        return ShareParameters(self.scale, start[self.is_scaled].sum(axis=0), restoring_rate)

    def parameters(
        self, values: Values, known: np.ndarray, shares: ShareParameters
    ) -> dict[str, Any]:
        """Return the reduced system's parameters.

        `known`, (all compartments, runs), gives the long-run values of what is dropped, or NaN.
        """
        by_name = zip(self.names, known, strict=True)
        dropped = {name: row for name, row in by_name if name in self.dropped}
        return {**values, **dropped, **(shares.by_symbol() if self.scaled else {})}

    def full_state(self, values: Values, states: np.ndarray) -> np.ndarray:
        """Put the dropped compartments back into `states`, (kept compartments, ...)."""
        full = np.empty((len(self.names), *states.shape[1:]))
        full[self.is_kept] = states
        for row in np.flatnonzero(~self.is_kept):
            full[row] = values[self.names[row]]
        return full

    def growth_rate(self, values: Values, states: np.ndarray, further: bool = False) -> np.ndarray:
        """Return the scaled population's growth per head, at its scale or `further` beyond it."""
        if further:
            values = {**values, _SCALE.name: self.scale * _FURTHER}
        return self._growth_rate.array(self.system.bind(values, states), *states.shape[1:])[0]

    def output_function(self, outputs: OutputFunction) -> OutputFunction:
        """Adapt the model's outputs to the states of the reduced system.

        If a population is scaled, the new function gives each output's limit, or NaN if it has
        none, and then one more row, which is that population's growth rate.
        """

        def limits(values: Values, states: np.ndarray) -> np.ndarray:
            near = self.full_state(values, states)
            if not self.scaled:
                return outputs(values, near)
            # A share that tends to 0 may still be any number of people, so it is tried above 0.
            far, step = near.copy(), _FURTHER if self.scale > 1 else 1 / _FURTHER
            is_zero = near[self.is_scaled] == 0
            far[self.is_scaled] += is_zero * values[_TOTAL.name] * VANISHING_SHARE
            near[self.is_scaled] *= self.scale
            far[self.is_scaled] *= self.scale * step
            first, second = outputs(values, near), outputs(values, far)
            is_same = np.abs(first - second) <= _SAME_LIMIT * np.abs(first)
            vanishes = (np.abs(first) < _ZERO_LIMIT) & (np.abs(second) < _ZERO_LIMIT)
            limit = np.select([is_same, vanishes], [first, 0.0], np.nan)
            return np.concatenate([limit, self.growth_rate(values, states)[None]])

        return limits
