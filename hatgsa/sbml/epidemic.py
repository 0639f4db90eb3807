"""Which compartments of an imported model look infected, and which terms new infections."""

import re
from collections.abc import Collection, Iterator, Mapping

from hatgsa.algebra.expression import ZERO, substitute
from hatgsa.algebra.polynomial import expand
from hatgsa.model.arrows import Flow
from hatgsa.model.flows import flows_of
from hatgsa.model.model import Model
from hatgsa.model.scope import Scope
from hatgsa.model.structure import reachable, transfers
from hatgsa.sbml.maths import Term


def _transmission(model: Model) -> list[tuple[Flow, set[str]]]:
    """Flows between compartments that are in proportion to a third, or to their own target."""
    found = []
    for flow in (x for x in flows_of(model) if x.source and x.target):
        terms = expand([flow.rate])[0]
        factors = {x.name for term in terms for x in term if x.name in model.compartments}
        if flow.source in factors and len(factors) > 1:
            found.append((flow, factors - {flow.source}))
    return found


def likely_infected(model: Model) -> list[str]:
    """Those that cause such flows, those that they lead to, and all between."""
    found, edges = _transmission(model), transfers(model)
    exposed = {flow.source or "" for flow, _ in found}
    causes = set[str]().union(*(own for _, own in found))
    # One who transmits is not susceptible; a factor that is only part of a total is no cause.
    causes -= {x for x in exposed if model.start[x] > 0.5 * max(model.start.values())}
    entered = {flow.target or "" for flow, _ in found}
    inner = {(a, b) for a, b in edges if not {a, b} & (exposed - causes)}
    upstream = reachable(causes, {(b, a) for a, b in inner})
    chosen = causes | (upstream & reachable(entered, inner))
    return [name for name in model.compartments if name in chosen and name not in exposed - causes]


def likely_infections(
    model: Model, rates: Mapping[str, Term], infected: Collection[str], scope: Scope
) -> dict[str, str]:
    """The terms of these rates that need both an infected and an uninfected compartment."""
    found: dict[str, list[str]] = {}
    healthy = [name for name in model.compartments if name not in infected]
    for name in (name for name in rates if name in infected):
        for text in _gains(rates[name].text):
            term = scope.formula(("flows",), text)
            needs_cases = substitute([term], dict.fromkeys(infected, ZERO)) == [ZERO]
            if needs_cases and any(substitute([term], {x: ZERO}) == [ZERO] for x in healthy):
                found.setdefault(name, []).append(text)
    return {name: " + ".join(texts) for name, texts in found.items()}


def _gains(text: str) -> Iterator[str]:
    """The terms of a sum that are added, as they are written."""
    depth, start, added = 0, 0, not text.startswith("-")
    for sign in re.finditer(r"[()]| [-+] |$", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if depth == 0 and sign[0] not in ("(", ")"):
            yield from [text[start : sign.start()]] * added
            start, added = sign.end(), sign[0] == " + "
