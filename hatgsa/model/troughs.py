"""Groups of compartments that can fall close to 0 and recover, as in an inter-epidemic trough.

A group's rates are linear while it is that small. One group may lie inside another: the infectious
can fall far below the chronic cases that they leave behind, and one strain far below another with
which it shares a compartment.
"""

from collections.abc import Mapping
from itertools import combinations

from hatgsa.algebra.expression import ZERO, Expr, allow_empty, names_in, substitute, walk
from hatgsa.algebra.polynomial import expand
from hatgsa.model.model import Model
from hatgsa.model.structure import Edges, connected, reachable

# Each nested group is held many orders of magnitude below the one around it, and floating-point
# numbers end near 1e-308, so only this many groups may enclose another.
_MAX_NESTING = 7
_MAX_UNIONS = 16  # This bound on the groups added for overlaps is an empirical choice.

Group = frozenset[str]


def trough_groups(model: Model, rates: Mapping[str, Expr]) -> list[list[str]]:
    """Return the groups, each after those that contain it.

    Besides the infected, any compartment that grows only from itself, such as a predator, is a
    group.
    """
    if not model.infected:
        return []  # The compartments of such a model may be negative.
    rates = {name: rate + model.jumps[name] for name, rate in rates.items()}
    curved = (x for x in walk(rates.values()) if x.op not in ("add", "sub", "mul", "neg", "symbol"))
    nonlinear = names_in(*curved)
    return _infected_groups(model, rates) + [
        [name]
        for name in model.uninfected
        if name not in nonlinear
        and name in names_in(rates[name])
        and not any(expand(substitute([rates[name]], {name: ZERO})))
    ]


def _infected_groups(model: Model, rates: Mapping[str, Expr]) -> list[list[str]]:
    names = model.infected
    rates = dict(zip(names, allow_empty([rates[n] for n in names], names), strict=True))
    edges, infects = _linear_edges(model, rates), _linear_edges(model, model.new_infections)
    outer = [Group(part) for part in connected(names, edges)]
    # A timed model may import cases for a while, so the solver checks for that at each stop.
    if not model.timed and not all(_can_be_empty(group, rates) for group in outer):
        outer = [Group(names)] if _can_be_empty(Group(names), rates) else []
    sources = _transmission_cycles(model, rates, edges, infects)
    # A parameter of 0 may cut a route of transmission, which separates further cycles in the runs
    # where it is 0.
    if off := {name: ZERO for name, value in model.baseline.items() if value == 0}:
        remaining = dict(zip(names, substitute(list(rates.values()), off), strict=True))
        further = _transmission_cycles(model, remaining, _linear_edges(model, remaining), infects)
        sources += [group for group in further if group not in sources]
    groups = [group for whole in outer for group in _nested(whole, sources)]
    return [[name for name in names if name in group] for group in groups]


def _can_be_empty(group: Group, rates: Mapping[str, Expr]) -> bool:
    """Return whether the group stays at 0 once all of it is 0."""
    group_rates = [rate for name, rate in rates.items() if name in group]
    return not any(expand(substitute(group_rates, dict.fromkeys(group, ZERO))))


def _linear_edges(model: Model, rates: Mapping[str, Expr]) -> Edges:
    """Return the pairs (source, target) whose rate has a term linear in an infected source."""
    targets = list(rates)
    return {(model.infected[j], targets[i]) for i, j in model.linearised(list(rates.values()))}


def _transmission_cycles(
    model: Model, rates: Mapping[str, Expr], edges: Edges, infects: Edges
) -> list[Group]:
    """Return each cycle that can persist or die out by itself, together with all that feeds it.

    `edges` are those of the whole `rates`, and `infects` are those of the new infections alone.
    """
    backwards = {(target, source) for source, target in edges}
    groups: list[Group] = []
    for name, incidence in model.new_infections.items():
        upstream = Group(reachable([name], backwards))
        if upstream not in groups:
            cycle = upstream & reachable([name], edges)
            # A strain that spreads only among those who have another has no linear incidence.
            needs_cycle = substitute([incidence], dict.fromkeys(cycle, ZERO)) == [ZERO]
            if needs_cycle or any((source, name) in infects for source in cycle):
                groups.append(upstream)
    return [group for group in groups if _can_be_empty(group, rates)]


def _nested(whole: Group, sources: list[Group]) -> list[Group]:
    """Return `whole` and the groups inside it, largest first.

    The union of two overlapping groups is a group too. A group is in a trough only when it is tiny
    compared with every group around it, so two that overlap are never in a trough at once.
    """
    groups = [whole, *(group for group in sources if group < whole)]
    limit = len(groups) + _MAX_UNIONS
    while union := next(
        (a | b for a, b in combinations(groups, 2) if a & b and a | b not in groups), None
    ):
        groups.append(union)
        if len(groups) > limit:
            return [whole]
    if any(sum(group < other for other in groups) > _MAX_NESTING for group in groups):
        return [whole]
    return sorted(groups, key=len, reverse=True)
