"""The periodic R0 (Bacaër and Guernaoui 2006; Wang and Zhao 2008), and the Floquet exponent.

R0 is the number by which new infections must be divided for the linearised infection to neither
grow nor shrink over a period, along the periodic disease-free state.
"""

from collections.abc import Collection, Iterator
from functools import cached_property, reduce
from operator import or_

import numpy as np

from hatgsa.algebra.derivative import Jacobian
from hatgsa.algebra.expression import ONE, ZERO, Expr, allow_empty, names_in, symbol, total
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import Values, take
from hatgsa.compiler import matrices
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.forcing import Forcing, Period, marked
from hatgsa.dynamics.integrate.piecewise import Driven
from hatgsa.dynamics.integrate.schedule import Timetable
from hatgsa.model.arrows import net_changes
from hatgsa.model.model import Model
from hatgsa.model.structure import influences, reachable

KAPPA, MOVING = "#per R0", "#moving"
NEVER_CLEARS = "the infected do not clear even without new infections (condition A5)"
IMPORTED = "infection arises when nobody is infected (condition A4)"
_DEEP = -1e4  # the infected are held in a trough throughout, so growth of any size costs little
_LOOSE, _FIRM, EXACT = Accuracy(1e-5, 1e-2, 1), Accuracy(1e-8, 1e-4, 1), Accuracy(1e-12, 1e-6, 1)


class Floquet:
    """`values` are those of a regime, and `state` has the uninfected at its time."""

    def __init__(self, model: Model, F: Jacobian, V: Jacobian) -> None:
        self.model, names, timeline = model, model.infected, model.timeline
        pulsed = net_changes(x for x in model.moves if x.infects(names))
        new = [pulsed.get(name, ZERO) for name in names]
        rest = [x - model.jumps[name] for x, name in zip(new, names, strict=True)]
        Fp, Vp = (model.linearised(allow_empty(x, model.compartments)) for x in (new, rest))
        edges = {(names[j], names[i]) for i, j in (*F, *V, *Fp, *Vp)}
        back = {(b, a) for a, b in edges}
        loops = dict.fromkeys(
            frozenset(reachable([x], edges) & reachable([x], back)) for x in names
        )
        self.cycles = [Cycle(model, loop, (F, V), (Fp, Vp)) for loop in loops]
        self._new = [*F.values(), *Fp.values()]
        self._imports = allow_empty(
            model.without_infection([model.changes[x] for x in names]), model.compartments
        )
        rates = {name: rate for x in self.cycles for name, rate in x.rates.items()}
        jumps = {name: jump for x in self.cycles for name, jump in x.jumps.items()}
        rates["#imports"] = total(self._imports)
        timetable = Timetable(timeline, list(rates.values()), jumps, model.compartments)
        self.forcing = Forcing(timetable, rates, jumps, model.compartments)

    def period(self, values: Values, moving: np.ndarray) -> Period:
        """The uninfected are held as they are unless they are `moving`."""
        return self.forcing.period({**values, KAPPA: 1.0, MOVING: 1.0 * moving}, len(moving))

    def faults(self, period: Period, state: np.ndarray) -> dict[int, str]:
        def read(formulas: list[Expr], sizes: np.ndarray) -> Iterator[np.ndarray]:
            at = dict(zip(self.model.uninfected, sizes[:, :, None], strict=True))
            return map(np.atleast_2d, Program(formulas)({**period.probes, **at}))

        new, imports = read(self._new, state), read(self._imports, np.where(state == 0, 1, state))
        negative = (x.min(axis=1) < -1e-9 * np.abs(x).max(axis=1) for x in new)
        faults = {
            "new infections are negative for part of the period (condition A1)": reduce(
                or_, negative, False
            ),
            IMPORTED: reduce(or_, ((np.abs(x) > 0).any(axis=1) for x in imports)),
        }
        return marked(faults, state.shape[1])

    def r0(
        self, values: Values, state: np.ndarray, moving: np.ndarray, effort: str
    ) -> tuple[np.ndarray, dict[int, str]]:
        """`effort` is quick, usual or exact."""
        found, reasons = np.zeros(state.shape[1]), dict[int, str]()
        for cycle in (x for x in self.cycles if x.infects):
            growth = Growth(cycle, {**values, MOVING: 1.0 * moving}, state, effort)
            found = np.maximum(found, growth.r0())
            reasons |= growth.reasons
        return found, {run: why for run, why in reasons.items() if np.isnan(found[run])}

    def exponent(
        self, values: Values, state: np.ndarray, moving: np.ndarray, effort: str
    ) -> np.ndarray:
        runs, accuracy = np.arange(state.shape[1]), EXACT if effort == "exact" else _FIRM
        growths = (Growth(x, {**values, MOVING: 1.0 * moving}, state, effort) for x in self.cycles)
        found = np.max([x.over_a_period(runs, np.ones(len(runs)), accuracy)[0] for x in growths], 0)
        (length,) = Program([self.model.timeline.period or ONE])(values)
        return np.where(np.isfinite(found), found / length, np.nan)


class Cycle:
    """Infected compartments that each feed all the others, and the uninfected that they read."""

    def __init__(
        self,
        model: Model,
        loop: Collection[str],
        flows: tuple[Jacobian, Jacobian],
        pulses: tuple[Jacobian, Jacobian],
    ) -> None:
        self.model, self.names = model, [name for name in model.infected if name in loop]
        own = [i for i, name in enumerate(model.infected) if name in loop]
        self.infects = any((i, j) in x[0] for x in (flows, pulses) for i in own for j in own)

        def linear(F: Jacobian, V: Jacobian) -> dict[str, Expr]:
            return {
                model.infected[i]: total(
                    (symbol(KAPPA) * F.get((i, j), ZERO) - V.get((i, j), ZERO))
                    * symbol(model.infected[j])
                    for j in own
                )
                for i in own
            }

        self.rates, self.jumps = linear(*flows), linear(*pulses)
        healthy = model.without_infection([model.changes[name] for name in model.uninfected])
        causes = {(b, a) for a, b in influences(dict(zip(model.uninfected, healthy, strict=True)))}
        needed = reachable(names_in(*self.rates.values(), *self.jumps.values()), causes)
        self.rows = [i for i, name in enumerate(model.uninfected) if name in needed]
        for name in (model.uninfected[i] for i in self.rows):
            rate, jump = model.without_infection([model.rates[name], model.jumps[name]])
            self.rates[name], self.jumps[name] = symbol(MOVING) * rate, symbol(MOVING) * jump

    @cached_property
    def driven(self) -> Driven:
        return Driven(self.model.timeline, self.rates, self.jumps, [self.names])


class Growth:
    """How one cycle grows over a period, with its new infections multiplied by a factor kappa."""

    def __init__(self, cycle: Cycle, values: Values, state: np.ndarray, effort: str) -> None:
        self.driven, self.values, self.state = cycle.driven, values, state[cycle.rows]
        self.size, self.effort, self.reasons = len(cycle.names), effort, dict[int, str]()
        self.runs = state.shape[1]
        (length,) = Program([cycle.model.timeline.period or ONE])(values)
        self.schedule = self.driven.timetable.schedule(
            values, values[TIME], values[TIME] + length, held=True
        )

    def _follow(
        self, runs: np.ndarray, kappa: np.ndarray, first: np.ndarray, accuracy: Accuracy
    ) -> tuple[np.ndarray, np.ndarray]:
        """The infected after a period, as a shape and the logarithm of its scale."""
        values, start = (
            take(self.values, runs) | {KAPPA: kappa},
            np.vstack([first, self.state[:, runs]]),
        )
        batch = Batch(self.driven.integrator, values, start, accuracy, self.schedule.rows(runs))
        batch["log_depth"] = _DEEP
        shape = batch["y"][: self.size]
        for place, why in self.driven.run(batch, patience=1 + (self.effort != "quick")).items():
            shape[:, place], self.reasons[int(runs[place])] = np.nan, f"over one period, {why}"
        return shape, np.where(shape.any(axis=0), batch["log_depth"][0] - _DEEP, -1e300)

    def over_a_period(
        self, runs: np.ndarray, kappa: np.ndarray, accuracy: Accuracy
    ) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of the leading multiplier, and the monodromy matrix up to a factor."""
        n = self.size
        columns = np.repeat(np.eye(n), len(runs), axis=1)
        shape, scale = self._follow(np.tile(runs, n), np.tile(kappa, n), columns, accuracy)
        scale = scale.reshape(n, -1)
        matrix = shape.reshape(n, n, -1) * np.exp(scale - scale.max(axis=0))
        radius = matrices.spectral_radius(matrix) if n > 1 else matrix[0, 0]
        return np.log(radius) + scale.max(axis=0), matrix

    def r0(self) -> np.ndarray:
        """A loose search gives the eigenvectors, so that a tight step needs only one solution."""
        kappa, slope, matrix = self._search()
        runs = np.flatnonzero(np.isfinite(kappa))
        power = np.ascontiguousarray(np.moveaxis(matrix, 2, 0))
        for _ in range(14):
            power = power / power.max(axis=(1, 2), keepdims=True)
            power = power @ power
        right, left = (np.cumsum(power, axis).take(-1, axis).T for axis in (2, 1))
        right /= sum(right)
        for _ in range(8):
            if not len(runs):
                break
            if self.effort == "exact":
                growth = self.over_a_period(runs, kappa[runs], EXACT)[0]
            else:
                v, w = right[:, runs], left[:, runs]
                shape, scale = self._follow(runs, kappa[runs], v, _FIRM)
                growth = np.log(sum(w * shape) / sum(w * v)) + scale
            kappa[runs] -= (step := growth / slope[runs])
            runs = runs[np.abs(step) > (1e-10 if self.effort == "exact" else 2e-5) * kappa[runs]]
        kappa[runs] = np.nan
        for run in np.flatnonzero(np.isnan(kappa)).tolist():
            self.reasons.setdefault(run, "the search for the periodic R0 did not converge")
        return 1 / kappa

    def _search(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The secant method on 1 / R0, in which growth is all but linear, kept inside a bracket."""
        kappa, slope = np.ones(self.runs), np.full(self.runs, np.nan)
        low, high = np.zeros(self.runs), np.full(self.runs, np.inf)
        matrix, runs = np.ones((self.size, self.size, self.runs)), np.arange(self.runs)
        before = np.full((2, self.runs), np.nan)
        for turn in range(40):
            x = kappa[runs]
            growth, matrix[..., runs] = self.over_a_period(runs, x, _LOOSE)
            fades = growth < 0  # a run that failed counts as growing too fast to follow
            low[runs], high[runs] = np.where(fades, x, low[runs]), np.where(fades, high[runs], x)
            slope[runs] = (growth - before[1, runs]) / (x - before[0, runs])
            new, before[:, runs] = x - growth / slope[runs], (x, growth)
            done = (np.abs(new - x) < 1e-4 * x) & (slope[runs] > 0)
            inside = (low[runs] < new) & (new < high[runs]) | done
            stride, middle = 1e3 if turn else 1.3, np.sqrt(low[runs] * high[runs])
            onwards = x * np.where(fades, stride, 1 / stride)
            outwards = np.where((middle > 0) & (middle < np.inf), middle, onwards)
            kappa[runs] = new = np.where(inside, np.clip(new, x / 1e3, x * 1e3), outwards)
            lost = np.isnan(growth) & (turn >= 4)
            kappa[runs[new > 1e30]], kappa[runs[lost | (new < 1e-30)]] = np.inf, np.nan
            self.reasons |= dict.fromkeys(runs[(new < 1e-30) & ~lost].tolist(), NEVER_CLEARS)
            if not len(runs := runs[~done & np.isfinite(kappa[runs])]):
                break
        kappa[runs] = np.nan
        return kappa, slope, matrix
