"""The graph of movements between a model's compartments, whether it has flows or equations."""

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
    """Return the pairs (source, target) between which flows, pulses or equations move anyone."""
    stated = {(f.source, f.target) for f in (*model.flows, *model.moves) if f.source and f.target}
    return stated if model.flows else stated | exact_transfers(model, counters(model))


def reachable(starts: Iterable[str], edges: Edges, stop: Collection[str] = ()) -> set[str]:
    """Return `starts` and all that the edges lead to from them. A path ends at a node in `stop`."""
    onward = defaultdict(list)
    for source, target in edges:
        onward[source].append(target)
    reached = set(starts)
    queue = list(reached)
    while queue:
        for target in onward[queue.pop()]:
            if target not in reached:
                reached.add(target)
                if target not in stop:
                    queue.append(target)
    return reached


def connected(names: list[str], edges: Edges) -> list[list[str]]:
    """Return the connected components of the graph, ignoring the direction of its edges."""
    both_ways = edges | {(target, source) for source, target in edges}
    parts: list[list[str]] = []
    for name in names:
        if not any(name in part for part in parts):
            members = reachable([name], both_ways)
            parts.append([other for other in names if other in members])
    return parts


def susceptible_homes(model: Model) -> dict[str, list[str]]:
    """Map each infected or recovered compartment to the susceptible ones that its members came
    from.

    These are called its homes. If there are several, the structure alone cannot tell which applies,
    and the one that starts largest comes first. The home is UNLISTED if the susceptibles are only
    implied, as by 1 - I - R.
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
            # A class that is reinfected less readily than the naive counts as recovered.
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
    """Return the pairs (a, b) of compartments in which the rate of b depends on a."""
    return {(x, name) for name, rate in rates.items() for x in names_in(rate) if x in rates}


def counters(model: Model) -> set[str]:
    """Return the compartments that affect no infected one, such as cumulative cases.

    In a model with no infected compartments, these are the ones that are not part of a feedback
    loop and do not affect one.
    """
    edges = influences(model.changes)
    others = {(source, target) for source, target in edges if source != target}
    in_loops = (source for source, target in others if source in reachable([target], others))
    influential = reachable(
        model.infected or in_loops, {(target, source) for source, target in edges}
    )
    return set(model.compartments) - influential


def shedding(model: Model) -> list[Flow]:
    """Return the inflows that count as new infections but depend only on other infected classes.

    The release of a pathogen into water is an example. The infection of vectors is not, because it
    also depends on how many are susceptible.
    """
    infections = (
        [] if model.spec.new_infections else [x for x in model.flows if x.infects(model.infected)]
    )
    shed = []
    for flow in (flow for flow in infections if flow.source is None):
        used = names_in(flow.rate) & set(model.compartments)
        causes = {model.infected[j] for _, j in model.linearised([flow.rate])}
        if used and used == causes and flow.target not in used:
            shed.append(flow)
    return shed if len(shed) < len(infections) else []


def _infection_risk(model: Model, sources: list[str]) -> dict[str, float]:
    """Return the rate of new infections for one individual in each source, all else being equal."""
    incidence = total(model.new_infections.values())
    alone = [
        substitute([incidence], dict.fromkeys(sources, ZERO) | {name: symbol(name)})[0]
        for name in sources
    ]
    values = model.before | dict.fromkeys(model.compartments, np.float64(1))
    return dict(zip(sources, Program(alone)(values), strict=True))
