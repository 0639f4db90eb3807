"""What is worth saying of a run that did not fail: what has no R0, grows for ever or dies out."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from hatgsa.algebra.expression import names_in
from hatgsa.dynamics.longrun.solver import ReducedRuns
from hatgsa.dynamics.r0.solver import R0Results
from hatgsa.model.model import Model
from hatgsa.reasons import Cause, Reason

Remarks = dict[int, list[Reason]]
"""The remarks on each run that has any, by its position in its batch."""


def remarks_before_long_run(
    model: Model, r0: R0Results, start: np.ndarray, of_timed_outputs: Iterable[tuple[int, Reason]]
) -> Remarks:
    """Remark on R0, on the timed outputs, and on the state at time 0, (compartments, runs)."""
    remarks: Remarks = defaultdict(list)
    for run, reason in r0.reasons.items():
        remarks[run].append(reason.within(Cause.NO_R0))
    for run, reason in of_timed_outputs:
        remarks[run].append(reason)
    if model.spec.start and model.infected:
        uninfected = ~start[np.isin(model.compartments, model.infected)].any(axis=0)
        _add(remarks, np.flatnonzero(uninfected), Reason(Cause.UNINFECTED_START))
    _add(remarks, np.flatnonzero(r0.at_start), Reason(Cause.R0_AT_START))
    return remarks


def remarks_on_long_run(
    model: Model,
    counters: Collection[str],
    hosts: Mapping[str, frozenset[str]],
    state: np.ndarray,
    reduced: list[ReducedRuns],
    infection_lasts: np.ndarray,
) -> Remarks:
    """Remark on what grows for ever, and on the populations that die out.

    Args:
        counters: The compartments that affect no infected one.
        hosts: The compartments of each population that can be infected, by its first uninfected.
        state: The long-run states, (compartments, runs).
        reduced: The runs that were settled in a reduced form.
        infection_lasts: A mask, (runs,), of where the infected or their share stay above 0.
    """
    remarks: Remarks = defaultdict(list)
    dies_out: dict[str, Any] = {
        host: ~state[np.isin(model.compartments, list(members))].any(axis=0)
        for host, members in hosts.items()
    }
    for part in reduced:
        if part.reduction.scale < 1:
            for host in (host for host in hosts if hosts[host] & part.reduction.scaled):
                dies_out[host][part.runs] |= infection_lasts[part.runs]
            continue
        patterns, pattern_of = np.unique(np.isnan(state[:, part.runs]), axis=1, return_inverse=True)
        for index, is_unknown in enumerate(patterns.T):
            reason = _growth(model, counters, list(compress(model.compartments, is_unknown)))
            _add(remarks, part.runs[pattern_of.ravel() == index], reason)
    for host, mask in dies_out.items():
        _add(remarks, np.flatnonzero(mask), Reason(Cause.POPULATION_DIES_OUT, host))
    return remarks


def _add(remarks: Remarks, runs: Iterable[int], reason: Reason) -> None:
    for run in map(int, runs):
        remarks[run].append(reason)


def _growth(model: Model, counters: Collection[str], unknown: list[str]) -> Reason:
    """Say which of the compartments without a long-run value grow.

    A counter that reads one that grows is left out of the system with it, though it may settle.
    """
    dropped = set(counters).intersection(unknown)
    dependants = [name for name in unknown if names_in(model.rates[name]) & (dropped - {name})]
    if len(dependants) == len(unknown):
        dependants = []
    growing = tuple(name for name in unknown if name not in dependants)
    return Reason(Cause.GROWS_FOR_EVER, compartments=growing, dependants=tuple(dependants))
