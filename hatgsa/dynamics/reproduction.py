"""The disease-free state, and R0 by the next-generation matrix."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, Program, allow_empty, substitute
from hatgsa.algebra.system import Values, take
from hatgsa.compiler import matrices
from hatgsa.dynamics.longrun import CYCLES, FIRM, GROWS, LOOSE, RESTS, TIGHT
from hatgsa.dynamics.unbounded import Fates
from hatgsa.model.model import Model
from hatgsa.model.structure import counters, susceptible_homes


@dataclass
class Invasion:
    """R0 is NaN in the runs listed in `reasons`.

    Where the uninfected grow or cycle for ever, R0 is `at_start`, and so is `disease_free`.
    """

    disease_free: np.ndarray  # (uninfected compartments, runs); NaN for a counter that grows
    r0: np.ndarray
    reasons: dict[int, str]
    at_start: np.ndarray


class NextGeneration:
    """F and V of van den Driessche and Watmough (2002), as formulas in the disease-free state."""

    def __init__(self, model: Model) -> None:
        self.model = model
        healthy = model.without_infection([model.rates[name] for name in model.uninfected])
        self.fates = Fates(
            dict(zip(model.uninfected, healthy, strict=True)), counters=counters(model)
        )
        self.system = self.fates.system
        self.homes = susceptible_homes(model)
        chosen = {name: homes[0] for name, homes in self.homes.items()}
        self.start = self.starting_point(chosen)
        self.outset = self._moved({x: home for x, home in chosen.items() if x in model.infected})
        self._start, self._outset = Program(self.start), Program(self.outset)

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

    def _moved(self, homes: Mapping[str, str]) -> list[Expr]:
        start = dict(zip(self.model.compartments, self.model.initial, strict=True))
        for name, home in homes.items():
            start[home], start[name] = start.get(home, ZERO) + start[name], ZERO
        return [start[name] for name in self.model.uninfected]

    def evaluate(self, values: Values, runs: int, quick: bool = False) -> Invasion:
        """`quick` gives up early on a run that does not settle, for scans of extreme values."""
        state = start = self._start.array(values, runs)
        at_start, reasons = np.zeros(runs, dtype=bool), dict[int, str]()
        if not self.model.infected:
            return Invasion(np.full(start.shape, np.nan), np.full(runs, np.nan), reasons, at_start)
        if len(start):
            tiers = tuple(tier.shortened() if quick else tier for tier in (LOOSE, FIRM, TIGHT))
            fate, _ = self.fates.settle(
                values, start, tiers, may_be_at_rest=True, fallback=not quick
            )
            state, at_start = np.where(fate.kind == RESTS, fate.state, np.nan), fate.kind == CYCLES
            if growing := [run for run, why in fate.reasons.items() if why.endswith(GROWS)]:
                some, everyone = np.array(growing), frozenset(self.model.uninfected)
                at_start[some] = ~self.fates.explodes(everyone, take(values, some), start[:, some])
            if at_start.any():
                state = np.where(at_start, self._outset.array(values, runs), state)
            reasons = {
                run: (
                    "there is no stable disease-free state (condition A5): without infection, "
                    f"{why}"
                )
                for run, why in fate.reasons.items()
                if not at_start[run]
            }
        return Invasion(state, self._radius(values, state, runs, reasons), reasons, at_start)

    def r_start(self, values: Values, runs: int) -> np.ndarray:
        """The reproduction number at the initial values, with only the infected moved back."""
        if not self.model.infected:
            return np.full(runs, np.nan)
        return self._radius(values, self._outset.array(values, runs), runs, {})

    def growth_rate(self, values: Values, invasion: Invasion) -> np.ndarray:
        """The leading eigenvalue of F − V, wherever there is an R0."""
        rates, known = np.full(len(invasion.r0), np.nan), np.isfinite(invasion.r0)
        if known.any():
            F, V = self.matrices(values, invasion.disease_free, len(rates))
            rates[known] = np.linalg.eigvals(np.moveaxis(F - V, 2, 0)[known]).real.max(axis=1)
        return rates

    def matrices(
        self, values: Values, state: np.ndarray, runs: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """F and V, each (infected, infected, runs)."""
        n = len(self.model.infected)
        entries = iter(self._entries(self.system.bind(values, state)))
        F, V = np.zeros((2, n, n, runs))
        for matrix, places in ((F, self.F), (V, self.V)):
            for place in places:
                matrix[place] = next(entries)
        return F, V

    def _radius(
        self, values: Values, state: np.ndarray, runs: int, reasons: dict[int, str]
    ) -> np.ndarray:
        names = self.model.infected
        n, (F, V) = len(names), self.matrices(values, state, runs)

        def refuse(bad: np.ndarray, reason: str) -> None:
            for run in np.flatnonzero(bad).tolist():
                reasons.setdefault(run, reason)

        imports = self._imports.array(self.system.bind(values, state), runs)
        refuse(
            np.abs(imports).sum(axis=0) > 0,
            "infection arises when nobody is infected (condition A4)",
        )
        apart = ~np.eye(n, dtype=bool)
        sound = F.min(initial=0) >= 0 >= V[apart].max(initial=0) and np.isfinite(F.sum() + V.sum())
        for i, j in () if sound else dict.fromkeys([*self.F, *self.V]):
            pair = f"{names[i]} from {names[j]}"
            refuse(
                ~np.isfinite(F[i, j] + V[i, j]), f"the flow into {pair} has no finite slope at 0"
            )
            refuse(F[i, j] < 0, f"new infections of {pair} are negative (condition A1)")
            if i != j:
                wrong = V[i, j] > 1e-12 * F[i, j]
                refuse(wrong, f"the transfer into {pair} is negative (condition A1)")

        right = np.zeros((n, len(self.entry) + 1, runs))
        right[self.entry, range(len(self.entry))] = right[:, -1] = 1
        stays = matrices.solve(V, right)
        # V has the right signs, so its inverse is non-negative exactly if this column is positive.
        lasting = ~((stays[:, -1] > 0) & np.isfinite(stays[:, -1])).all(axis=0)
        reason = "the infected do not clear even without new infections (condition A5)"
        refuse(lasting, f"{reason}: one has no way out, or a source of new cases is not counted")
        K, stays = np.zeros((len(self.entry), len(self.entry), runs)), np.abs(stays[:, :-1])
        for j in sorted({j for _, j in self.F}):
            K += F[self.entry, j, None] * stays[j]
        r0 = matrices.spectral_radius(K) if len(K) > 1 else K.sum(axis=(0, 1))
        r0[list(reasons)] = np.nan
        return r0
