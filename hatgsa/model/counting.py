"""The counters that only add up, such as cases so far or money spent."""

from collections.abc import Mapping

from hatgsa.algebra.expression import ZERO, Expr, names_in, total
from hatgsa.algebra.polynomial import expand
from hatgsa.algebra.switches import trends_in
from hatgsa.model.model import Model
from hatgsa.model.structure import connected, counters, influences, reachable, transfers


def running_totals(model: Model) -> set[str]:
    """Return the counters from which nothing flows out, and all that they influence.

    They have no equilibrium of their own, since they hold whatever happened before. A class of a
    population without births is not among them: like the recovered of a closed SIR model, it holds
    people whom the population would otherwise lose.
    """
    sources = {flow.source for flow in (*model.flows, *model.moves)}
    totals = {
        name
        for name in counters(model)
        if name not in sources and name not in names_in(model.changes[name])
    }
    for members in connected(model.compartments, transfers(model)):
        if len(members) > 1 and totals.intersection(members):
            (net_change,) = expand([total(model.changes[name] for name in members)])
            if all(weight < 0 for weight in net_change.values()):
                totals -= set(members)
    return reachable(totals, influences(model.changes))


def trending_totals(model: Model) -> set[str]:
    """Return the running totals of a periodic model that follow a trend, as a discounted cost does.

    The rates repeat in all that matters to R0 and the long run, so those leave these totals out.
    A total stays in if an output of the long run reads it, or reads what it influences.
    """
    changes, compartments = model.changes, model.compartments
    if not (model.timeline.period and trends_in(list(changes.values()), compartments)):
        return set()
    read, edges, left_out = names_in(*model.outputs.values()), influences(changes), set[str]()
    for name in running_totals(model):
        influenced = reachable([name], edges)
        if trends_in([changes[name]], compartments) and read.isdisjoint(influenced):
            left_out |= influenced
    return left_out


def without_trending_totals(model: Model, changes: Mapping[str, Expr]) -> dict[str, Expr]:
    """Return the rates or jumps of all the compartments, with those totals held still."""
    return {**changes, **dict.fromkeys(trending_totals(model), ZERO)}
