"""Sets of compartments that can sink towards 0 and come back, with linear rates meanwhile.

One set may lie inside another. The infectious can sink beneath the chronic cases that they leave
behind, and one strain beneath another with which it shares a compartment.
"""

from collections.abc import Mapping
from itertools import combinations

from hatgsa.algebra.expression import ZERO, Expr, allow_empty, names_in, substitute, walk
from hatgsa.algebra.polynomial import expand
from hatgsa.model.model import Model
from hatgsa.model.structure import Edges, connected, reachable

_MOST_AROUND = 7  # sets around one set: each holds the next far lower, and numbers end at 1e-308
_MOST_UNIONS = 16

Group = frozenset[str]


def trough_groups(model: Model, rates: Mapping[str, Expr]) -> list[list[str]]:
    """Each set comes after those that contain it.

    Besides the infected, any compartment that only grows from itself is one, such as a predator.
    """
    if not model.infected:
        return []  # its compartments may be of either sign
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
    edges, infects = _feeding(model, rates), _feeding(model, model.new_infections)
    outer = [Group(part) for part in connected(names, edges)]
    # Under a timetable, cases may be imported for a while. The solver looks for that at each stop.
    if not model.timed and not all(_can_be_empty(group, rates) for group in outer):
        outer = [Group(names)] if _can_be_empty(Group(names), rates) else []
    sources = _transmission_cycles(model, rates, edges, infects)
    # A route that is switched off with a 0 sets further cycles apart, in the runs where it is 0.
    if off := {name: ZERO for name, value in model.baseline.items() if value == 0}:
        remaining = dict(zip(names, substitute(list(rates.values()), off), strict=True))
        further = _transmission_cycles(model, remaining, _feeding(model, remaining), infects)
        sources += [group for group in further if group not in sources]
    groups = [group for whole in outer for group in _nested(whole, sources)]
    return [[name for name in names if name in group] for group in groups]


def _can_be_empty(group: Group, rates: Mapping[str, Expr]) -> bool:
    own = [rate for name, rate in rates.items() if name in group]
    return not any(expand(substitute(own, dict.fromkeys(group, ZERO))))


def _feeding(model: Model, rates: Mapping[str, Expr]) -> Edges:
    """Pairs (source, target) of infected compartments, where the rate is linear in the source."""
    targets = list(rates)
    return {(model.infected[j], targets[i]) for i, j in model.linearised(list(rates.values()))}


def _transmission_cycles(
    model: Model, rates: Mapping[str, Expr], edges: Edges, infects: Edges
) -> list[Group]:
    """Each cycle that can keep itself going or die out, together with all that feeds it.

    `edges` are those of the whole `rates`, and `infects` those of the new infections alone.
    """
    backwards = {(target, source) for source, target in edges}
    found: list[Group] = []
    for name, incidence in model.new_infections.items():
        upstream = Group(reachable([name], backwards))
        if upstream not in found:
            cycle = upstream & reachable([name], edges)
            # A strain that spreads only among those who have another has no linear incidence.
            own_doing = substitute([incidence], dict.fromkeys(cycle, ZERO)) == [ZERO]
            if own_doing or any((source, name) in infects for source in cycle):
                found.append(upstream)
    return [group for group in found if _can_be_empty(group, rates)]


def _nested(whole: Group, sources: list[Group]) -> list[Group]:
    """`whole` and the sets inside it, largest first.

    The union of two sets that overlap is a set too. A set is only in a trough when it is tiny
    beside all sets around it, so two that overlap are never in one at once.
    """
    groups = [whole, *(group for group in sources if group < whole)]
    most = len(groups) + _MOST_UNIONS
    while union := next(
        (a | b for a, b in combinations(groups, 2) if a & b and a | b not in groups), None
    ):
        groups.append(union)
        if len(groups) > most:
            return [whole]
    if any(sum(group < other for other in groups) > _MOST_AROUND for group in groups):
        return [whole]
    return sorted(groups, key=len, reverse=True)
