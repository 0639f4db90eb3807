"""Long runs in which something grows or shrinks for ever.

A run is first followed as it is written. If a counter grows without bound, the run is followed
again without it. If a population does, or infection drives one to extinction, the run is followed
again in shares. Where those do not settle, the first result stands.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.longrun.autonomous import (
    CYCLES,
    FAILS,
    FIRM,
    GROWS,
    LOOSE,
    RESTS,
    LongRun,
    Tier,
    no_readings,
)
from hatgsa.dynamics.longrun.limit_cycles import Readings
from hatgsa.dynamics.longrun.reductions import FAR, Form, Timing
from hatgsa.model.structure import influences, reachable

Names = frozenset[str]
_HUGE = 1e15  # times the largest initial value: half way, in digits, to where a run is stopped


@dataclass
class Followed:
    """Some runs that were settled in another form, with their state in its terms."""

    form: Form
    runs: np.ndarray
    state: np.ndarray
    readings: np.ndarray
    values: Values
    start: np.ndarray


@dataclass
class _Call:
    values: Values
    start: np.ndarray
    tiers: tuple[Tier, ...]
    readings: Readings
    options: Mapping[str, bool]
    result: LongRun
    followed: list[Followed] = field(default_factory=list)


class Fates:
    """`populations` are followed in shares, where they grow or die out."""

    def __init__(
        self,
        rates: Mapping[str, Expr],
        groups: Sequence[Sequence[str]] = (),
        signed: bool = False,
        counters: Collection[str] = (),
        populations: Sequence[Sequence[str]] = (),
        timing: Timing | None = None,
    ) -> None:
        self.form = cache(lambda *reduction: Form(rates, groups, signed, timing, *reduction))
        self.plain: Form = self.form()
        self.names, self.system = np.array(list(rates), dtype=str), self.plain.system
        self.counters, self.populations = Names(counters), list(map(Names, populations))
        self._forced = bool(timing and timing.timeline.period)
        jumps = timing.jumps if timing else dict.fromkeys(rates, ZERO)
        self._influences = influences({name: rate + jumps[name] for name, rate in rates.items()})

    def settle(
        self,
        values: Values,
        start: np.ndarray,
        tiers: tuple[Tier, ...],
        readings: Readings = no_readings,
        lasting: Mapping[Names, np.ndarray] | None = None,
        **options: bool,
    ) -> tuple[LongRun, list[Followed]]:
        """What has no long-run value is NaN in the state.

        `lasting` says, for each population that infection could end, in which runs it would
        otherwise live on.
        """
        result = self.plain.settler.settle(values, start, tiers, readings, **options)
        call = _Call(values, start, tiers, readings, options, result)
        self._follow_growth(call, self.plain, np.arange(start.shape[1]), result)
        self._follow_extinction(call, lasting or {})
        return result, call.followed

    def in_shares(self, form: Form, names: Collection[str]) -> np.ndarray:
        """Which of the form's compartments are among `names` and can hold a share of their
        population: one that keeps its size in a population that grows holds none.
        """
        outgrown = Names().union(*(x for x in self.populations if x & form.scaled)) - form.scaled
        return np.isin(form.system.states, list(set(names) - outgrown))

    def explodes(self, members: Names, values: Values, start: np.ndarray) -> np.ndarray:
        """Where growth per head rises with size, which ends in finite time, not in a limit."""
        form = self.form(Names(), members, FAR)
        values, start = form.prepare(values, start, start, self.system.paces(values, start)[1])
        near, far = form.growth(values, start), form.growth(values, start, further=True)
        return ~(far <= 1.1 * np.abs(near) + 1e-9 * values["#pace"])

    def _follow_growth(self, call: _Call, form: Form, runs: np.ndarray, found: LongRun) -> None:
        """`found` is how those runs fared in that form, in which nothing is scaled."""
        if not found.growing.any():
            return
        reached = np.full((len(self.names), len(runs)), np.nan)
        reached[form.kept] = found.reached
        huge = reached > _HUGE * call.start[:, runs].max(axis=0, initial=1)
        by_names = defaultdict(list)
        for run in np.flatnonzero(found.growing.any(axis=0)).tolist():
            if found.reasons[run].endswith(GROWS):
                by_names[found.growing[:, run].tobytes(), huge[:, run].tobytes()].append(run)
        for some in by_names.values():
            growing = Names(self.names[form.kept][found.growing[:, some[0]]].tolist())
            grown = Names(self.names[huge[:, some[0]]].tolist())
            if growing & self.counters:  # all at once, as each form is compiled
                counting = (growing | grown) & self.counters
                dropped = form.dropped | reachable(counting, self._influences)
                if len(dropped) < len(self.names):
                    self._follow(call, self.form(dropped), runs[some])
            else:
                self._follow_shares(call, form.dropped, grown, runs[some], reached[:, some])

    def _follow_shares(
        self, call: _Call, dropped: Names, grown: Names, runs: np.ndarray, reached: np.ndarray
    ) -> None:
        """Goes on from where the runs got to, as the shares that they tend to may depend on it.

        What has stayed small is first kept at its own size, where a saturating rate still tells.
        """
        whole = Names().union(*(x for x in self.populations if x & (grown - self.counters)))
        if not whole:
            return
        values, first = take(call.values, runs), call.start[:, runs]
        rates = self.system.rates(values, np.nan_to_num(reached))
        pace, steady = self.system.paces(values, first)[0], ~self.explodes(whole, values, first)
        known = np.where(np.abs(rates) <= 1e-12 * pace * reached, reached, np.nan)
        for scaled in dict.fromkeys([grown & whole, whole - dropped]):
            left = Names(reachable(self.counters - scaled, self._influences))
            form, start = self.form(left, scaled - left, FAR), np.maximum(reached, 0)
            start[form.inside] *= first.sum(axis=0) / start[form.inside].sum(axis=0)
            if (todo := steady & (call.result.kind[runs] == FAILS)).any():
                self._follow(call, form, runs[todo], (start[:, todo], known[:, todo]))

    def _follow_extinction(self, call: _Call, lasting: Mapping[Names, np.ndarray]) -> None:
        state = call.result.state
        gone = {
            x: (state[self._rows(x - self.counters)] == 0).all(axis=0) for x in self.populations
        }
        ended = [
            gone[x] & alive & call.start[self._rows(x)].any(axis=0) for x, alive in lasting.items()
        ]
        by_names = defaultdict(list)
        settled = (call.result.kind == RESTS) | (call.result.kind == CYCLES) & self._forced
        for run in np.flatnonzero(np.any(ended, axis=0) & settled).tolist():
            members = (
                x
                for x in self.populations
                if gone[x][run] and (x not in lasting or lasting[x][run])
            )
            empty = Names(self.names[state[:, run] == 0].tolist())
            by_names[Names().union(*members) & empty].append(run)
        for scaled, runs in by_names.items():
            dropped = Names(reachable(self.counters - scaled, self._influences))
            self._follow(call, self.form(dropped, scaled - dropped, 1 / FAR), np.array(runs))

    def _rows(self, names: Names) -> np.ndarray:
        return np.array([name in names for name in self.system.states], dtype=bool)

    def _follow(
        self,
        call: _Call,
        form: Form,
        runs: np.ndarray,
        onwards: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        """`onwards` has a later start, and the values of what is dropped."""
        result, readings = call.result, form.readings(call.readings)
        given = take(call.values, runs)
        values, start = form.prepare(
            given,
            *(onwards or (call.start[:, runs], result.state[:, runs])),
            self.system.paces(given, call.start[:, runs])[1],
        )
        if form.scaled:  # shares that depend on the path would depend on the size along it too
            found = form.settler.settle(values, start, (LOOSE, FIRM), readings, fallback=False)
        else:
            found = form.settler.settle(values, start, call.tiers, readings, **call.options)
        read = readings(values, found.state)
        for run in np.flatnonzero(found.kind == CYCLES).tolist():
            read[:, run] = found.readings[run]
        state, good = form.whole_state(values, found.state), found.kind != FAILS
        if form.scaled:
            good &= self._is_limit(form, values, state, read[-1])
            read, state[form.inside] = read[:-1], np.nan if form.scale > 1 else 0
        else:
            result.reasons |= {int(runs[run]): why for run, why in found.reasons.items()}
        own = runs[good]
        result.kind[own], result.period[own] = found.kind[good], found.period[good]
        result.state[:, own] = state[:, good]
        for run in own.tolist():
            result.reasons.pop(run, None)
        call.followed.append(
            Followed(
                form,
                own,
                found.state[:, good],
                read[:, good],
                take(values, np.flatnonzero(good)),
                start[:, good],
            )
        )
        if not form.scaled:
            self._follow_growth(call, form, runs, found)

    def _is_limit(
        self, form: Form, values: Values, state: np.ndarray, growth: np.ndarray
    ) -> np.ndarray:
        """Whether at these shares the population goes on that way, and all its parts keep pace."""
        onwards = growth * np.sign(np.log(form.scale)) >= -1e-12 * values["#pace"]
        for members in self.populations:
            if len(members & form.scaled) > (form.scale < 1):
                onwards &= (
                    state[self._rows(members & form.scaled)].sum(axis=0)
                    > FAR**-0.5 * values["#total"]
                )
        return onwards
