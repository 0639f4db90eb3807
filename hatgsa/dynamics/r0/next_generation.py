"""The disease-free state, and R0 by the next-generation matrix."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, allow_empty, names_in, substitute, symbol
from hatgsa.algebra.polynomial import expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values, take
from hatgsa.compiler import matrices
from hatgsa.dynamics.integrate.forcing import NOT_REPEATING, timeline_faults
from hatgsa.dynamics.integrate.piecewise import OVERDRAWS
from hatgsa.dynamics.integrate.schedule import TOO_MANY
from hatgsa.dynamics.longrun.autonomous import CYCLES, FIRM, GROWS, LOOSE, RESTS, TIGHT
from hatgsa.dynamics.longrun.reductions import Timing
from hatgsa.dynamics.longrun.solver import Fates
from hatgsa.dynamics.r0.floquet import IMPORTED, NEVER_CLEARS, Floquet
from hatgsa.model.model import Model
from hatgsa.model.structure import counters, susceptible_homes
from hatgsa.model.timeline import AFTER

_OF_THE_TIMELINE = re.compile("|".join(map(re.escape, (NOT_REPEATING, TOO_MANY, OVERDRAWS))))
_Entries = dict[tuple[int, int], Any]  # of a sparse matrix: each a number, or one for each run


@dataclass
class Invasion:
    """R0 is NaN in the runs listed in `reasons`.

    Where the uninfected grow or cycle for ever, R0 is `at_start`, and so is `disease_free`.
    """

    disease_free: np.ndarray  # (uninfected compartments, runs); NaN for a counter that grows
    r0: np.ndarray
    reasons: dict[int, str]
    at_start: np.ndarray
    values: Values  # those of the regime
    periodic: np.ndarray  # there, `disease_free` is as it is at the regime's time


class NextGeneration:
    """F and V of van den Driessche and Watmough (2002), as formulas in the disease-free state."""

    def __init__(self, model: Model, homes: dict[str, list[str]] | None = None) -> None:
        self.model = model
        healthy = model.without_infection([model.rates[name] for name in model.uninfected])
        jumps = model.without_infection([model.jumps[name] for name in model.uninfected])
        self.fates = Fates(
            dict(zip(model.uninfected, healthy, strict=True)),
            counters=counters(model),
            timing=Timing(model.timeline, dict(zip(model.uninfected, jumps, strict=True))),
        )
        self.system = self.fates.system
        self.homes = susceptible_homes(model) if homes is None else homes
        chosen = {name: homes[0] for name, homes in self.homes.items()}
        self.start = self.starting_point(chosen)
        cured = {x: home for x, home in chosen.items() if x in model.infected}
        self.outset = self._moved(cured)
        self._cured = Program(self._moved(cured, list(map(symbol, model.compartments))))
        self._start, self._outset = Program(self.start), Program(self.outset)
        self._settled = ["#at start", "#unsettled", *(f"#free {x}" for x in model.uninfected)]

        new = [model.new_infections.get(name, ZERO) for name in model.infected]
        other = [f - model.rates[name] for f, name in zip(new, model.infected, strict=True)]
        self.F, self.V = (
            model.linearised(allow_empty(x, model.compartments)) for x in (new, other)
        )
        self.entry = sorted({i for i, _ in self.F})  # the compartments that new cases enter
        self._entries = Program([*self.F.values(), *self.V.values()])
        self._imports = Program(
            allow_empty(
                model.without_infection([model.rates[name] for name in model.infected]),
                model.compartments,
            )
        )

    def starting_point(self, homes: Mapping[str, str]) -> list[Expr]:
        """From where the uninfected settle: as stated, or with everyone in `homes` at home."""
        model = self.model
        if model.stated_disease_free is None:
            return self._moved(homes)
        start = dict(zip(model.compartments, model.initial, strict=True))
        stated = dict(
            zip(model.compartments, substitute(model.stated_disease_free, start), strict=True)
        )
        return [stated[name] for name in model.uninfected]

    def _moved(self, homes: Mapping[str, str], sizes: list[Expr] | None = None) -> list[Expr]:
        start = dict(zip(self.model.compartments, sizes or self.model.initial, strict=True))
        for name, home in homes.items():
            start[home], start[name] = start.get(home, ZERO) + start[name], ZERO
        return [start[name] for name in self.model.uninfected]

    @cached_property
    def of_infection_alone(self) -> set[str]:
        """Parameters that leave the disease-free state as it is. None is taken to, with time."""
        others = names_in(*self.system.formulas, *self.start, *self.outset)
        return set() if self.model.timed else set(self.model.parameters) - others

    @cached_property
    def raisers(self) -> set[str]:
        """Parameters that are only plain factors of entries of F, such as a contact rate.

        F is not negative, so R0 cannot fall as one of them grows from 0.
        """
        if self.model.timed:
            return set()
        others = names_in(*chain(*chain(*expand(list(self.V.values())))))  # F cancels out of V
        found = names_in(*self.F.values()) & self.of_infection_alone - others
        for terms in expand(list(self.F.values())):
            used = names_in(*chain(*terms))
            inside = names_in(*(x for x in chain(*terms) if x.op != "symbol"))
            for name in used & found:
                powers = {term.count(symbol(name)) for term in terms}
                found -= {name} if name in inside or len(powers) > 1 else set()
        return found

    @cached_property
    def floquet(self) -> Floquet | None:
        forced = self.model.timeline.period and self.model.infected
        return Floquet(self.model, self.F, self.V) if forced else None

    def evaluate(
        self, values: Values, runs: int, effort: str = "usual", after: np.ndarray | None = None
    ) -> Invasion:
        """Of the regime just before time 0, or just `after` other times.

        A `quick` effort gives up early, for scans of extreme values. An `exact` one is for the
        baseline.
        """
        model = self.model
        if model.timed:
            values = model.timeline.regime(values, *(() if after is None else (after, AFTER)))
        if not model.infected:
            nothing = np.full((len(model.uninfected), runs), np.nan), np.full(runs, np.nan)
            return Invasion(*nothing, {}, nowhere := np.zeros(runs, dtype=bool), values, nowhere)
        state, at_start, reasons = self._disease_free(values, runs, effort)
        reasons |= timeline_faults(model.timeline, values, runs)
        r0, periodic = self._number(values, state, ~at_start, reasons, effort)
        return Invasion(state, r0, reasons, at_start, values, periodic)

    def settled(self, values: Values, runs: int) -> dict[str, np.ndarray]:
        """The disease-free state as further values, which `evaluate` then takes as found."""
        state, at_start, reasons = self._disease_free(values, runs, "quick")
        failed = np.isin(np.arange(runs), list(reasons))
        return dict(zip(self._settled, (at_start, failed, *state), strict=True))

    def _disease_free(
        self, values: Values, runs: int, effort: str
    ) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
        """The state, where it is that at the start, and why any run has none."""
        if self._settled[0] in values:
            at_start, failed, *rows = (values[name] for name in self._settled)
            reasons = dict.fromkeys(np.flatnonzero(failed).tolist(), "")
            return np.reshape(rows, (len(rows), runs)), at_start, reasons
        model, quick = self.model, effort == "quick"
        if not len(start := self._start.array(values, runs)):
            return start, np.zeros(runs, dtype=bool), {}
        tiers = tuple(tier.shortened() if quick else tier for tier in (LOOSE, FIRM, TIGHT))
        fate, _ = self.fates.settle(
            values,
            start,
            (TIGHT,) if effort == "exact" and self.floquet else tiers,
            may_be_at_rest=True,
            fallback=not quick,
            at_phase=True,
        )
        state, at_start = np.where(fate.kind == RESTS, fate.state, np.nan), fate.kind == CYCLES
        if model.timeline.period:
            at_start |= fate.period > 1.5 * Program([model.timeline.period])(values)[0]
        if growing := [run for run, why in fate.reasons.items() if why.endswith(GROWS)]:
            some, everyone = np.array(growing), frozenset(model.uninfected)
            at_start[some] = ~self.fates.explodes(everyone, take(values, some), start[:, some])
        if at_start.any():
            state = np.where(at_start, self._outset.array(values, runs), state)
        unsettled = "there is no stable disease-free state (condition A5): without infection, "
        reasons = {
            run: unsettled * (not _OF_THE_TIMELINE.search(why)) + why
            for run, why in fate.reasons.items()
            if not at_start[run]
        }
        return state, at_start, reasons

    def r_start(self, values: Values, start: np.ndarray, effort: str = "usual") -> np.ndarray:
        """The reproduction number at that state, with only the infected moved back."""
        model, runs = self.model, start.shape[1]
        if not model.infected:
            return np.full(runs, np.nan)
        values = model.timeline.regime(values) if model.timed else values
        state = self._cured.array(dict(zip(model.compartments, start, strict=True)), runs)
        unknown = dict.fromkeys(np.flatnonzero(np.isnan(start).any(axis=0)).tolist(), "")
        return self._number(values, state, np.zeros(runs, dtype=bool), unknown, effort)[0]

    def _number(
        self,
        values: Values,
        state: np.ndarray,
        moving: np.ndarray,
        reasons: dict[int, str],
        effort: str,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The reproduction number, and where it is the periodic one. It adds to `reasons`."""
        runs = state.shape[1]
        if not self.floquet:
            return self._radius(values, state, runs, reasons), np.zeros(runs, dtype=bool)
        period, r0 = self.floquet.period(values, moving), np.full(runs, np.nan)
        reasons |= period.reasons
        if period.steady.any():
            frozen = dict(reasons)
            r0 = np.where(period.steady, self._radius(values, state, runs, frozen), np.nan)
            reasons |= {run: why for run, why in frozen.items() if period.steady[run]}
        for run, why in self.floquet.faults(period, state).items():
            if not period.steady[run]:
                reasons.setdefault(run, why)
        if len(some := np.setdiff1d(period.forced, list(reasons))):
            r0[some], why_not = self.floquet.r0(
                take(values, some), state[:, some], moving[some], effort
            )
            reasons |= {int(some[i]): why for i, why in why_not.items()}
        return r0, ~period.steady

    def growth_rate(self, invasion: Invasion, effort: str = "usual") -> np.ndarray:
        """The leading eigenvalue of F − V, or Floquet exponent, wherever there is an R0."""
        values, state = invasion.values, invasion.disease_free
        rates, known = np.full(len(invasion.r0), np.nan), np.isfinite(invasion.r0)
        if (steady := known & ~invasion.periodic).any():
            F, V = self.matrices(values, state, len(rates))
            rates[steady] = np.linalg.eigvals(np.moveaxis(F - V, 2, 0)[steady]).real.max(axis=1)
        if self.floquet and len(some := np.flatnonzero(known & invasion.periodic)):
            own = take(values, some), state[:, some], ~invasion.at_start[some]
            rates[some] = self.floquet.exponent(*own, effort)
        return rates

    def matrices(
        self, values: Values, state: np.ndarray, runs: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """F and V, each (infected, infected, runs)."""
        F, V = self._entries_at(values, state)
        return self._dense(F, runs), self._dense(V, runs)

    def _entries_at(self, values: Values, state: np.ndarray) -> tuple[_Entries, _Entries]:
        entries = iter(self._entries(self.system.bind(values, state)))
        return {x: next(entries) for x in self.F}, {x: next(entries) for x in self.V}

    def _dense(self, entries: _Entries, runs: int) -> np.ndarray:
        matrix = np.zeros((len(self.model.infected), len(self.model.infected), runs))
        for place, entry in entries.items():
            matrix[place] = entry
        return matrix

    def _radius(
        self, values: Values, state: np.ndarray, runs: int, reasons: dict[int, str]
    ) -> np.ndarray:
        names = self.model.infected
        n, (F, V) = len(names), self._entries_at(values, state)

        def refuse(bad: np.ndarray, reason: str) -> None:
            for run in np.flatnonzero(np.broadcast_to(bad, runs)).tolist():
                reasons.setdefault(run, reason)

        # Imports that begin later can have drained the susceptible, which must not hide them.
        filled = np.where(state == 0, 1, state) if self.model.has_timetable else state
        imports = self._imports.array(self.system.bind(values, filled), runs)
        refuse(np.abs(imports).sum(axis=0) > 0, IMPORTED)
        for i, j in () if _sound(F, V) else dict.fromkeys([*F, *V]):
            pair, f, v = f"{names[i]} from {names[j]}", F.get((i, j), 0), V.get((i, j), 0)
            refuse(~np.isfinite(f + v), f"the flow into {pair} has no finite slope at 0")
            refuse(f < 0, f"new infections of {pair} are negative (condition A1)")
            if i != j:
                refuse(v > 1e-12 * f, f"the transfer into {pair} is negative (condition A1)")

        right = np.zeros((n, len(self.entry) + 1, runs))
        right[self.entry, range(len(self.entry))] = right[:, -1] = 1
        stays = matrices.solve(self._dense(V, runs), right)
        # V has the right signs, so its inverse is non-negative exactly if this column is positive.
        lasting = ~((stays[:, -1] > 0) & np.isfinite(stays[:, -1])).all(axis=0)
        refuse(
            lasting, f"{NEVER_CLEARS}: one has no way out, or a source of new cases is not counted"
        )
        K, stays = np.zeros((len(self.entry), len(self.entry), runs)), np.abs(stays[:, :-1])
        rows = dict(zip(self.entry, K, strict=True))
        for i, j in sorted(F):
            rows[i] += F[i, j] * stays[j]
        r0 = matrices.spectral_radius(K) if len(K) > 1 else K.sum(axis=(0, 1))
        r0[list(reasons)] = np.nan
        return r0


def _sound(F: _Entries, V: _Entries) -> bool:
    """Whether every entry is finite and has the right sign, in every run."""
    least, total = np.float64(0), np.float64(0)
    for x in (*F.values(), *(abs(x) if i == j else -x for (i, j), x in V.items())):
        least, total = np.minimum(least, x), total + x
    return bool(np.all(least >= 0) and np.isfinite(total).all())
