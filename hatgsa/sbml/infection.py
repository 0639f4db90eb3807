"""Guessing which compartments of an imported model are infected, and which terms infect."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, allow_empty, substitute
from hatgsa.algebra.program import Program
from hatgsa.model.flows import populations
from hatgsa.model.model import Model
from hatgsa.model.scope import Scope
from hatgsa.model.structure import reachable
from hatgsa.sbml.mathml import Term


def likely_infected(model: Model) -> list[str]:
    """Return the compartments that look infected.

    The largest compartment of each population is taken to be susceptible. Among the others that can
    stay empty together, one looks infected if it raises another's rate only when the remaining
    compartments are occupied, as a transmission term does. So does any that leads to such a
    compartment.
    """
    start, rates = model.start, model.rates
    largest = {max(x, key=start.__getitem__) for x in populations(model) if len(x) > 1}
    empty = [name for name in model.compartments if name not in largest]
    sizes = model.before | {name: np.float64(size or 1) for name, size in start.items()}
    while True:
        at_zero = substitute([rates[name] for name in empty], dict.fromkeys(empty, ZERO))
        inflows = Program(allow_empty(at_zero, start))(sizes)
        if (kept := [name for name, x in zip(empty, inflows, strict=True) if x == 0]) == empty:
            break
        empty = kept
    slopes = jacobian(allow_empty([rates[name] for name in empty], start), empty)
    program, nobody = Program(slopes.values()), np.float64(0)
    linear = program(sizes | dict.fromkeys(empty, nobody))
    alone = program(sizes | dict.fromkeys(start, nobody))
    causes = (
        empty[j]
        for (_, j), x, y in zip(slopes, linear, alone, strict=True)
        if x > y + 1e-12 * abs(y)
    )
    fed = {(empty[i], empty[j]) for (i, j), x in zip(slopes, linear, strict=True) if x > 0}
    chosen = reachable(causes, fed)
    return [name for name in empty if name in chosen]


def likely_infections(
    model: Model, rates: Mapping[str, Term], infected: Collection[str], scope: Scope
) -> dict[str, str]:
    """Return the terms of these rates that need both an infected and an uninfected compartment."""
    terms: dict[str, list[str]] = {}
    healthy = [name for name in model.compartments if name not in infected]
    for name in (name for name in rates if name in infected):
        for text in _gains(rates[name].text):
            term = scope.formula(("flows",), text)
            needs_cases = substitute([term], dict.fromkeys(infected, ZERO)) == [ZERO]
            if needs_cases and any(substitute([term], {x: ZERO}) == [ZERO] for x in healthy):
                terms.setdefault(name, []).append(text)
    return {name: " + ".join(texts) for name, texts in terms.items()}


def _gains(text: str) -> Iterator[str]:
    """Yield the terms of a sum that are added, as they are written."""
    depth, start, added = 0, 0, not text.startswith("-")
    for sign in re.finditer(r"[()]| [-+] |$", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if depth == 0 and sign[0] not in ("(", ")"):
            if added:
                yield text[start : sign.start()]
            start, added = sign.end(), sign[0] == " + "
