"""Classes that are listed as infected, but never transmit and would leave R0 undefined."""

from dataclasses import replace

from hatgsa.algebra.expression import ZERO, Expr, allow_empty, names_in, substitute
from hatgsa.algebra.polynomial import expand
from hatgsa.model.model import Model
from hatgsa.model.structure import reachable


def without_dead_ends(model: Model) -> Model:
    """Return the model with its troublesome dead ends counted among the uninfected.

    A dead end is an infected class that neither transmits nor feeds one that does, so it cannot
    change R0. It is troublesome if the uninfected feed it, as when the recovered turn seropositive
    again, which breaks condition A4; or if it has no way out, which breaks condition A5.
    """
    if not model.infected:
        return model
    changes = [model.changes[name] for name in model.infected]
    changes = allow_empty(changes, model.compartments)
    fed_by_uninfected = zip(model.infected, model.without_infection(changes), strict=True)
    troublesome = {name for name, inflow in fed_by_uninfected if any(expand([inflow]))}
    troublesome |= {x for x in model.infected if x not in names_in(model.changes[x])}
    if not troublesome:
        return model

    # A pair (a, b) says that b changes if a alone is infected.
    pulsed = [move.rate for move in model.moves if move.infects(model.infected)]
    incidence = allow_empty([*model.new_infections.values(), *pulsed], model.compartments)
    feeds, transmitting = set(), set()
    for source in model.infected:
        if any(_caused_by(source, incidence, model)):
            transmitting.add(source)
        targets = zip(model.infected, _caused_by(source, changes, model), strict=True)
        feeds |= {(source, target) for target, is_fed in targets if is_fed}
    needed = reachable(transmitting, {(target, source) for source, target in feeds})
    dead_ends = reachable(troublesome - needed, feeds)
    if not (dead_ends and transmitting):
        return model
    infections = {x: rate for x, rate in model.controlled_infections.items() if x not in dead_ends}
    return replace(model, dead_ends=frozenset(dead_ends), controlled_infections=infections)


def _caused_by(source: str, formulas: list[Expr], model: Model) -> list[bool]:
    """Tell for each formula whether it has a term that is 0 unless `source` is infected."""
    others = dict.fromkeys((name for name in model.infected if name != source), ZERO)
    alone = substitute(formulas, others)
    return [
        any(substitute(list(term), {source: ZERO}).count(ZERO) for term in terms)
        for terms in expand(alone)
    ]
