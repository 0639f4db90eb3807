"""The same system without its counters, or with a population that is followed by its shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from hatgsa.algebra.expression import ONE, Expr, substitute, symbol, total
from hatgsa.algebra.polynomial import as_formula, combine, expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import System, Values
from hatgsa.dynamics.integrate.forcing import Forcing
from hatgsa.dynamics.integrate.piecewise import Driven
from hatgsa.dynamics.longrun.autonomous import Settler
from hatgsa.dynamics.longrun.limit_cycles import Readings
from hatgsa.dynamics.longrun.periodic import ForcedSettler
from hatgsa.model.timeline import Timeline

FAR = 1e40  # times its initial size, or that far below it, a population is as good as at its limit
_FURTHER = 1e10
_NOTHING = 1e-15


@dataclass(frozen=True, eq=False)
class Timing:
    """What the rates' time means, what the pulses add, and what will be `read` over a cycle."""

    timeline: Timeline
    jumps: Mapping[str, Expr]
    read: Sequence[Expr] = ()


class Form:
    """`dropped` compartments are left out. Those that are `scaled` stand for `scale` times their
    value, and are diluted as fast as they grow together, so that only their shares change.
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
        self.kept = ~np.isin(self.names, list(dropped))
        self.inside = np.isin(self.names, list(scaled))
        own = {name: rate for name, rate in rates.items() if name not in dropped}
        if scaled:
            own = self._in_shares(own)
        groups = [x for x in groups if not dropped & set(x)]
        self.system = System(own, groups, signed=signed, at_limit=bool(scaled))
        self.settler: Settler | ForcedSettler = Settler(self.system)
        if timing and timing.timeline.period:
            jumps = self._scaled({name: timing.jumps[name] for name in own})
            if timing.timeline.moves(*own.values(), *jumps.values()):
                driven = Driven(timing.timeline, own, jumps, groups, signed, also_read=timing.read)
                forcing = Forcing(driven.timetable, own, jumps)
                self.settler = ForcedSettler(self.settler, driven, forcing)

    def _scaled(self, changes: dict[str, Expr]) -> dict[str, Expr]:
        scale = symbol("#scale")
        grown = substitute(list(changes.values()), {x: scale * symbol(x) for x in self.scaled})
        return {
            x: change / scale if x in self.scaled else change
            for x, change in zip(changes, grown, strict=True)
        }

    def _in_shares(self, rates: dict[str, Expr]) -> dict[str, Expr]:
        members, scale = [name for name in rates if name in self.scaled], symbol("#scale")
        # Flows between members cancel exactly here; rounded, they could swamp the growth.
        net = as_formula(reduce(lambda a, b: combine(a, b, 1), expand([rates[x] for x in members])))
        (net,), new = (
            substitute([net], {x: scale * symbol(x) for x in members}),
            self._scaled(rates),
        )
        whole = total(map(symbol, members))
        growth = net / scale / whole
        self._growth = Program([growth])
        # The pull holds their total, which would otherwise be free to drift.
        pull = symbol("#pace") * (ONE - whole / symbol("#total")) - growth
        return new | {name: new[name] + symbol(name) * pull for name in members}

    def prepare(
        self, values: Values, start: np.ndarray, known: np.ndarray, pace: np.ndarray
    ) -> tuple[Values, np.ndarray]:
        """Its parameters and start. `known` is the long-run state so far, for what is dropped."""
        more = {
            name: row for name, row in zip(self.names, known, strict=True) if name in self.dropped
        }
        if self.scaled:
            whole = start[self.inside].sum(axis=0)
            more |= {"#scale": np.float64(self.scale), "#pace": pace, "#total": whole}
        return {**values, **more}, start[self.kept]

    def whole_state(self, values: Values, states: np.ndarray) -> np.ndarray:
        whole = np.empty((len(self.names), *states.shape[1:]))
        whole[self.kept] = states
        for row in np.flatnonzero(~self.kept):
            whole[row] = values[self.names[row]]
        return whole

    def growth(self, values: Values, states: np.ndarray, further: bool = False) -> np.ndarray:
        """The rate at which the scaled population grows, per head."""
        values = {**values, "#scale": self.scale * _FURTHER} if further else values
        return self._growth.array(self.system.bind(values, states), *states.shape[1:])[0]

    def readings(self, of_whole: Readings) -> Readings:
        """The outputs. Where it is scaled, their limits, and then the rate of growth."""

        def limits(values: Values, states: np.ndarray) -> np.ndarray:
            near = self.whole_state(values, states)
            if not self.scaled:
                return of_whole(values, near)
            # A share that tends to 0 may still be any number of people.
            far, step = near.copy(), _FURTHER if self.scale > 1 else 1 / _FURTHER
            far[self.inside] += (near[self.inside] == 0) * values["#total"] * FAR**-0.5
            near[self.inside] *= self.scale
            far[self.inside] *= self.scale * step
            first, second = of_whole(values, near), of_whole(values, far)
            same = np.abs(first - second) <= 1e-9 * np.abs(first)
            vanishes = (np.abs(first) < _NOTHING) & (np.abs(second) < _NOTHING)
            found = np.select([same, vanishes], [first, 0.0], np.nan)
            return np.concatenate([found, self.growth(values, states)[None]])

        return limits
