"""The disease-free state, and R0 by the next-generation matrix."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, Program, allow_empty, substitute
from hatgsa.algebra.system import System, Values
from hatgsa.compiler import matrices
from hatgsa.dynamics.longrun import CYCLES, FIRM, LOOSE, RESTS, TIGHT, Settler, Tier
from hatgsa.model.model import Model
from hatgsa.model.structure import susceptible_homes


@dataclass
class Invasion:
    """R0 is NaN in the runs listed in `reasons`."""

    disease_free: np.ndarray  # (uninfected compartments, runs)
    r0: np.ndarray
    reasons: dict[int, str]


class NextGeneration:
    """F and V of van den Driessche and Watmough (2002), as formulas in the disease-free state."""

    def __init__(self, model: Model) -> None:
        self.model = model
        healthy = model.without_infection([model.rates[name] for name in model.uninfected])
        self.settler = Settler(System(dict(zip(model.uninfected, healthy, strict=True))))
        self.homes = susceptible_homes(model)
        self.start = self.starting_point({name: homes[0] for name, homes in self.homes.items()})
        self._start = Program(self.start)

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
        """The uninfected compartments, once everyone in `homes` has moved to their home."""
        model = self.model
        start = dict(zip(model.compartments, model.initial, strict=True))
        if model.stated_disease_free is not None:
            stated = substitute(model.stated_disease_free, start)
            start = dict(zip(model.compartments, stated, strict=True))
        else:
            for name, home in homes.items():
                start[home], start[name] = start.get(home, ZERO) + start[name], ZERO
        return [start[name] for name in model.uninfected]

    def evaluate(self, values: Values, runs: int, quick: bool = False) -> Invasion:
        """`quick` gives up early on a run that does not settle, for scans of extreme values."""
        start = self._start.array(values, runs)
        tiers: tuple[Tier, ...] = (LOOSE, FIRM, TIGHT)
        reasons: dict[int, str] = {}
        state = start
        if len(start):
            if quick:
                tiers = tuple(tier.shortened() for tier in tiers)
            fate = self.settler.settle(
                values, start, tiers, may_be_at_rest=True, fallback=not quick
            )
            state = np.where(fate.kind == RESTS, fate.state, np.nan)
            causes = dict.fromkeys(np.flatnonzero(fate.kind == CYCLES).tolist(), "it oscillates")
            reasons = {
                run: (
                    "there is no stable disease-free state (condition A5): without infection, "
                    f"{why}"
                )
                for run, why in (causes | fate.reasons).items()
            }
        return Invasion(state, self._radius(values, state, runs, reasons), reasons)

    def matrices(
        self, values: Values, state: np.ndarray, runs: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """F and V, each (infected, infected, runs)."""
        n = len(self.model.infected)
        entries = iter(self._entries(self.settler.system.bind(values, state)))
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

        imports = self._imports.array(self.settler.system.bind(values, state), runs)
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
