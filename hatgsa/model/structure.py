"""Who moves where: the graph of a model, whether it was given as flows or as equations."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, names_in, substitute, symbol, total
from hatgsa.algebra.program import Program
from hatgsa.model.arrows import Flow
from hatgsa.model.equation_terms import exact_transfers
from hatgsa.model.model import Model

UNLISTED = ""

Edges = set[tuple[str, str]]


def transfers(model: Model) -> Edges:
    """Pairs (source, target). In equations, a transfer is a term that one loses and one gains."""
    stated = {(f.source, f.target) for f in (*model.flows, *model.moves) if f.source and f.target}
    return stated if model.flows else stated | exact_transfers(model, counters(model))


def reachable(starts: Iterable[str], edges: Edges, stop: Collection[str] = ()) -> set[str]:
    """Everything the edges lead to from `starts`, which count too, without passing `stop`."""
    onward = defaultdict(list)
    for source, target in edges:
        onward[source].append(target)
    found = set(starts)
    queue = list(found)
    while queue:
        for target in onward[queue.pop()]:
            if target not in found:
                found.add(target)
                if target not in stop:
                    queue.append(target)
    return found


def connected(names: list[str], edges: Edges) -> list[list[str]]:
    """The parts of the graph that no edge joins."""
    both_ways = edges | {(target, source) for source, target in edges}
    parts: list[list[str]] = []
    for name in names:
        if not any(name in part for part in parts):
            members = reachable([name], both_ways)
            parts.append([other for other in names if other in members])
    return parts


def susceptible_homes(model: Model) -> dict[str, list[str]]:
    """For each infected or recovered compartment, where its members would be without infection.

    More than one home means that the structure alone cannot tell; the one that starts largest is
    first. UNLISTED is the home of those whose susceptibles are only implied, as by 1 - I - R.
    """
    edges = transfers(model)
    backwards = {(target, source) for source, target in edges}
    starts = dict(zip(model.compartments, model.initial, strict=True))
    after_infection = reachable(model.infected, edges)
    homes = {}
    for name in model.infected:
        upstream = reachable([name], backwards, stop=model.uninfected)
        sources = [source for source in model.uninfected if source in upstream]
        sources = [source for source in sources if starts[source] is not ZERO] or sources
        naive = [source for source in sources if source not in after_infection]
        if naive and len(naive) < len(sources):
            # Those who can be reinfected, but less readily than the naive, are the recovered.
            risk = _infection_risk(model, sources)
            most = max(risk[source] for source in naive)
            sources = [source for source in sources if source in naive or risk[source] >= most]
        implied = not sources and any(source in model.new_infections for source in upstream)
        homes[name] = [UNLISTED] if implied else sources
    susceptible = {home for sources in homes.values() for home in sources}
    for name in model.infected:
        for later in reachable([name], edges, stop=susceptible) - susceptible:
            if later in model.uninfected:
                merged = {*homes.get(later, ()), *homes[name]}
                homes[later] = [home for home in model.uninfected if home in merged] or [*merged]
    sizes = model.start
    return {
        name: sorted(homes[name], key=lambda home: -sizes.get(home, 0))
        for name in model.compartments
        if homes.get(name)
    }


def influences(rates: Mapping[str, Expr]) -> Edges:
    """Pairs of a compartment and one whose rate it enters."""
    return {(x, name) for name, rate in rates.items() for x in names_in(rate) if x in rates}


def counters(model: Model) -> set[str]:
    """Uninfected compartments on which only counters depend.

    In a model with no infected, those that are in no loop of influence and lead to none.
    """
    edges = influences(model.changes)
    others = {(source, target) for source, target in edges if source != target}
    looped = (source for source, target in others if source in reachable([target], others))
    felt = reachable(model.infected or looped, {(target, source) for source, target in edges})
    return set(model.compartments) - felt


def shedding(model: Model) -> list[Flow]:
    """New infections from outside that other infected compartments alone give rise to.

    A vector's infection also depends on how many are left to infect, so it is never one.
    """
    new = [] if model.spec.new_infections else [x for x in model.flows if x.infects(model.infected)]
    found = []
    for flow in (flow for flow in new if flow.source is None):
        used = names_in(flow.rate) & set(model.compartments)
        causes = {model.infected[j] for _, j in model.linearised([flow.rate])}
        if used and used == causes and flow.target not in used:
            found.append(flow)
    return found if len(found) < len(new) else []


def _infection_risk(model: Model, sources: list[str]) -> dict[str, float]:
    """New infections for one person in each source, all else being equal."""
    incidence = total(model.new_infections.values())
    alone = [
        substitute([incidence], dict.fromkeys(sources, ZERO) | {name: symbol(name)})[0]
        for name in sources
    ]
    values = model.before | dict.fromkeys(model.compartments, np.float64(1))
    return dict(zip(sources, Program(alone)(values), strict=True))
