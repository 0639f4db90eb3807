"""The flows of any model. Where it is given as equations, they are read off its terms."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from hatgsa.algebra.expression import depending_on, names_in
from hatgsa.algebra.polynomial import Monomial, Polynomial, as_formula, combine, expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.text import text_of
from hatgsa.model.arrows import Flow
from hatgsa.model.model import Model
from hatgsa.model.structure import connected


def flows_of(model: Model) -> list[Flow]:
    if model.flows:
        return model.flows
    moving = depending_on(model.controlled_rates, model.compartments)
    # Terms with the same compartments in them differ only in a coefficient, such as p or 1 - p.
    groups: dict[Monomial, dict[str, Polynomial]] = defaultdict(lambda: defaultdict(dict))
    for name, polynomial in zip(model.compartments, expand(model.controlled_rates), strict=True):
        for term, weight in polynomial.items():
            varying = tuple(factor for factor in term if factor in moving)
            groups[varying][name][tuple(factor for factor in term if factor not in moving)] = weight
    return [flow for varying, shares in groups.items() for flow in _flows(model, varying, shares)]


def populations(model: Model) -> list[list[str]]:
    """The sets of compartments between which anybody moves."""
    flows = (*flows_of(model), *model.moves)
    edges = {(flow.source, flow.target) for flow in flows if flow.source and flow.target}
    return connected(model.compartments, edges)


def _flows(model: Model, varying: Monomial, shares: dict[str, Polynomial]) -> Iterator[Flow]:
    """`shares` holds the coefficient of one product of compartments in each equation."""
    values = model.before | {u: np.float64(c.max / 2) for u, c in model.spec.controls.items()}

    def sign(share: Polynomial) -> float:
        return np.sign(np.nan_to_num(Program([as_formula(share)])(values)[0])) or np.sign(
            float(sum(share.values()))
        )

    def flow(source: str | None, target: str | None, share: Polynomial) -> Flow:
        rate = as_formula(share) * as_formula({varying: Fraction(1)})
        return Flow(
            f"{source or ''} -> {target or ''}".strip(), source, target, text_of(rate), rate
        )

    losses = {name: combine({}, share, -1) for name, share in shares.items() if sign(share) < 0}
    sources = sorted(losses, key=lambda name: name not in names_in(*varying))
    left = dict(losses)
    for target, gain in shares.items():
        if target not in losses:
            source = next((x for x in sources if varying and _part_of(gain, losses[x])), None)
            if source:
                left[source] = combine(left[source], gain, -1)
            yield flow(source, target, gain)
    for source, rest in left.items():
        if all(weight > 0 for weight in rest.values()):  # each is a cause of its own
            yield from (flow(source, None, {term: weight}) for term, weight in rest.items())
        else:
            yield flow(source, None, rest)


def _part_of(gain: Polynomial, loss: Polynomial) -> bool:
    """Whether a gain is a term of the loss or a share of one, and not something made."""
    return any(
        set(lost) <= set(gained) and (lost or not gained or len(loss) == 1)
        for gained in gain
        for lost in loss
    )
