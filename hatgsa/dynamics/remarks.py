"""What is worth saying of a run that did not fail: what has no R0, grows for ever or dies out."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from hatgsa.algebra.expression import names_in
from hatgsa.dynamics.longrun.autonomous import LongRun
from hatgsa.dynamics.longrun.solver import Fates, Followed
from hatgsa.dynamics.r0.next_generation import Invasion
from hatgsa.model.model import Model

# How the remarks on a run end. Several are joined with semicolons, GONE last.
GONE, ENDLESS, AT_START = "dies out", "for ever, with no long-run value", "R0 is at the start"


UNINFECTED_START = "the equilibrium from which it starts has no infection"


class Remarks:
    def __init__(self, model: Model, fates: Fates, hosts: Mapping[str, frozenset[str]]) -> None:
        self.model, self.fates, self.system, self._hosts = model, fates, fates.system, hosts

    def on(
        self,
        invasion: Invasion,
        others: Mapping[int, str],
        fate: LongRun,
        followed: list[Followed],
        infected: np.ndarray,
    ) -> dict[int, str]:
        remarks: dict[int, str] = {}

        def add(runs: Iterable[int], text: str) -> None:
            for run in map(int, runs):
                remarks[run] = f"{remarks[run]}; {text}" if run in remarks else text

        for run, why in invasion.reasons.items():
            add([run], f"no R0: {why}")
        for run, why in others.items():
            add([run], why)
        add(np.flatnonzero(invasion.at_start), f"{AT_START}, as the uninfected never settle")
        ended: dict[str, Any] = {
            name: ~fate.state[np.isin(self.system.states, list(x))].any(axis=0)
            for name, x in self._hosts.items()
        }
        for some in followed:
            form = some.form
            if form.scale < 1:
                for name in (x for x, members in self._hosts.items() if members & form.scaled):
                    ended[name][some.runs] |= infected[some.runs]
            else:
                unknown, kinds = np.unique(
                    np.isnan(fate.state[:, some.runs]), axis=1, return_inverse=True
                )
                for kind, rows in enumerate(unknown.T):
                    add(
                        some.runs[kinds.ravel() == kind],
                        self._endless(list(compress(form.names, rows))),
                    )
        for name, gone in ended.items():
            add(np.flatnonzero(gone), f"the population of {name} {GONE}")
        return remarks

    def _endless(self, unknown: list[str]) -> str:
        """A counter that reads one that grows is left out with it, though it may settle."""

        def listed(names: list[str]) -> str:
            return ", ".join(names[:6]) + " and others" * (len(names) > 6)

        counting = self.fates.counters.intersection(unknown)
        after = [x for x in unknown if names_in(self.model.rates[x]) & (counting - {x})]
        first = [x for x in unknown if x not in after] or unknown
        text = f"{listed(first)} {'grow' if len(first) > 1 else 'grows'} {ENDLESS}"
        return text + f", nor is one found for {listed(after)}" * (len(first) < len(unknown))
