"""Who moves where: the graph of a model, whether it was given as flows or as equations."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from itertools import permutations

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, depending_on, names_in, substitute, symbol, total
from hatgsa.algebra.polynomial import Monomial, expand
from hatgsa.algebra.program import Program
from hatgsa.model.arrows import Flow
from hatgsa.model.model import Model

UNLISTED = ""

Edges = set[tuple[str, str]]


def transfers(model: Model) -> Edges:
    """Pairs (source, target). In equations, a transfer is a term that one loses and one gains."""
    stated = {(f.source, f.target) for f in (*model.flows, *model.moves) if f.source and f.target}
    return stated if model.flows else stated | _read_off_equations(model)


def _read_off_equations(model: Model) -> Edges:
    # New infections are expanded apart, so that no term of theirs merges with an outflow.
    parts = [
        (name, rate - model.new_infections.get(name, ZERO)) for name, rate in model.rates.items()
    ]
    names, rates = zip(*parts, *model.new_infections.items(), strict=True)
    moving = depending_on(rates, model.compartments)
    terms: dict[Monomial, list[tuple[str, Fraction]]] = defaultdict(list)
    for name, polynomial in zip(names, expand(rates), strict=True):
        for term, weight in polynomial.items():
            if any(factor in moving for factor in term):
                terms[term].append((name, weight))
    edges, counting = set(), counters(model)
    for weights in terms.values():
        weights = _without_copies(weights, counting)
        # Where more arrives than leaves, the surplus is made (shedding, births), not moved.
        balanced = sum(weight for _, weight in weights) <= 0
        for (source, loss), (target, gain) in permutations(weights, 2):
            if source != target and loss < 0 < gain and (balanced or gain == -loss):
                edges.add((source, target))
    # Where the two equations spell one term differently, new cases still come from a factor of it.
    for target, incidence in model.new_infections.items():
        if not any((source, target) in edges for source in model.uninfected):
            edges |= {
                (source, target)
                for source in names_in(incidence).intersection(model.uninfected)
                if substitute([incidence], {source: ZERO}) == [ZERO]
                and names_in(model.rates[source]).intersection(model.infected)
            }
    return edges


def _without_copies(
    weights: list[tuple[str, Fraction]], counting: set[str]
) -> list[tuple[str, Fraction]]:
    """Once all that is lost has arrived somewhere, a counter that gains it too only counts it."""
    kept = [(name, weight) for name, weight in weights if weight < 0 or name not in counting]
    for pair in weights:
        if pair not in kept and sum(weight for _, weight in kept) < 0:
            kept.append(pair)
    return kept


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
