"""Reading who moves where from a model that is written as differential equations.

The equations are multiplied out, and their terms are grouped by the compartments in them. A term
that one equation loses and another gains is a transfer, unless the gain only counts it.

The terms alone cannot tell a share from a yield: if I loses `g*I` and W gains `k*g*I`, W may be a
class of people or a pathogen that they release. R0 and the long-run state depend on the answer of
`exact_transfers`, so it pairs terms with the same factors, and takes a gain with further factors
for a share only if it is no more than the loss that is left. `equation_flows` pairs any gain that
has further factors, because it only describes the model in tables and figures.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction
from itertools import permutations

import numpy as np

from hatgsa.algebra.expression import ZERO, Expr, depending_on, names_in, substitute
from hatgsa.algebra.polynomial import Monomial, Polynomial, as_formula, combine, expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.text import text_of
from hatgsa.model.arrows import Flow
from hatgsa.model.model import Model

Coefficients = list[tuple[str, Polynomial]]
"""The coefficient of one product of compartments, such as S*I, in each equation that has it."""


def _group_terms(model: Model, rates: Iterable[tuple[str, Expr]]) -> dict[Monomial, Coefficients]:
    """Group the terms of each compartment's rate by their factors that depend on the state."""
    names, formulas = zip(*rates, strict=True)
    state_dependent = depending_on(formulas, model.compartments)
    groups: dict[Monomial, Coefficients] = defaultdict(list)
    for name, polynomial in zip(names, expand(formulas), strict=True):
        coefficients: dict[Monomial, Polynomial] = defaultdict(dict)
        for term, weight in polynomial.items():
            state_factors = tuple(factor for factor in term if factor in state_dependent)
            other_factors = tuple(factor for factor in term if factor not in state_dependent)
            coefficients[state_factors][other_factors] = weight
        for state_factors, coefficient in coefficients.items():
            groups[state_factors].append((name, coefficient))
    return groups


def exact_transfers(model: Model, counters: Collection[str]) -> set[tuple[str, str]]:
    """Return the pairs (source, target) whose equations lose and gain the same term."""
    # New infections are expanded separately, so that none of their terms merges with an outflow.
    incidence = model.new_infections
    rates = [(name, rate - incidence.get(name, ZERO)) for name, rate in model.rates.items()]
    edges: set[tuple[str, str]] = set()
    shares: set[tuple[str, str]] = set()
    for state_factors, coefficients in _group_terms(model, [*rates, *incidence.items()]).items():
        if state_factors:
            pairs: set[tuple[str, str]] = set()
            for term in {term for _, coefficient in coefficients for term in coefficient}:
                weights = [(name, x[term]) for name, x in coefficients if term in x]
                pairs.update(_pair_weights(weights, counters))
            pairs = _from_true_sources(pairs, {factor.name for factor in state_factors})
            edges |= pairs
            if len(state_factors) == 1 and (source := state_factors[0].name) in model.infected:
                shares.update(_shares(model, source, coefficients, pairs, counters))
    # An infected class from which nobody moves on may be a pathogen, so its gain may be a yield.
    sources = {source for source, _ in edges}
    edges |= {pair for pair in shares if pair[1] in sources or pair[1] not in model.infected}
    # If two equations spell the incidence differently, its source is still one of its factors.
    for target, rate in incidence.items():
        if not any((source, target) in edges for source in model.uninfected):
            edges |= {
                (source, target)
                for source in names_in(rate).intersection(model.uninfected)
                if substitute([rate], {source: ZERO}) == [ZERO]
                and names_in(model.rates[source]).intersection(model.infected)
            }
    return edges


def _from_true_sources(pairs: set[tuple[str, str]], factors: set[str]) -> set[tuple[str, str]]:
    """Return the pairs of one group of terms, with each complement traced back to its source.

    If R gains p*g*I and D gains (1-p)*g*I, then D seems to lose p*g*I to R. But D is not among the
    `factors` of that term, and itself gains from I, so R's members come from I.
    """
    traced, passed_through = set[tuple[str, str]](), set[str]()
    for source in {source for source, _ in pairs} & factors:
        waiting = [source]
        while waiting:
            current = waiting.pop()
            for target in (b for a, b in pairs if a == current and b != source):
                if (source, target) not in traced and target not in factors:
                    passed_through.add(target)
                    waiting.append(target)
                traced.add((source, target))
    return traced | {pair for pair in pairs if pair[0] not in passed_through}


def _shares(
    model: Model,
    source: str,
    coefficients: Coefficients,
    pairs: set[tuple[str, str]],
    counters: Collection[str],
) -> Iterator[tuple[str, str]]:
    """Yield the pairs in which a target gains a share, such as p*g*I, of the source's loss g*I."""
    paired = {source} | {target for origin, target in pairs if origin == source}
    left: Polynomial = {}
    for name, coefficient in coefficients:
        if name in paired:
            left = combine(left, coefficient, -1)
    for name, gain in sorted(coefficients, key=lambda pair: pair[0] in counters):
        lost = {term: weight for term, weight in left.items() if weight > 0}
        is_share = name not in paired and _is_share_of(gain, lost)
        if is_share and 0 <= _at_baseline(model, gain) <= _at_baseline(model, left):
            left = combine(left, gain, -1)
            yield source, name


def _pair_weights(
    weights: list[tuple[str, Fraction]], counters: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Pair the equations that lose one term with those that gain it."""
    kept = [(name, weight) for name, weight in weights if weight < 0 or name not in counters]
    # A counter receives the term only while some of the loss has not arrived elsewhere.
    for pair in weights:
        if pair not in kept and sum(weight for _, weight in kept) < 0:
            kept.append(pair)
    # If more arrives than leaves, the surplus is produced (by shedding or births), not moved.
    no_surplus = sum(weight for _, weight in kept) <= 0
    for (source, loss), (target, gain) in permutations(kept, 2):
        if source != target and loss < 0 < gain and (no_surplus or gain == -loss):
            yield source, target


def equation_flows(model: Model, counters: Collection[str]) -> list[Flow]:
    """Return flows that add up to the equations, with their controls."""
    groups = _group_terms(model, zip(model.compartments, model.controlled_rates, strict=True))
    return [
        flow
        for state_factors, coefficients in groups.items()
        for flow in _flows_of_group(model, state_factors, coefficients, counters)
    ]


def _flows_of_group(
    model: Model, state_factors: Monomial, coefficients: Coefficients, counters: Collection[str]
) -> Iterator[Flow]:
    def flow(source: str | None, target: str | None, coefficient: Polynomial) -> Flow:
        rate = as_formula(coefficient) * as_formula({state_factors: Fraction(1)})
        arrow = f"{source or ''} -> {target or ''}".strip()
        return Flow(arrow, source, target, text_of(rate), rate)

    losses = {name: combine({}, x, -1) for name, x in coefficients if _sign(model, x) < 0}
    gains = {name: x for name, x in coefficients if name not in losses}
    candidates = sorted(losses, key=lambda name: name not in names_in(*state_factors))
    unassigned, sources = dict(losses), {}
    for target in sorted(gains, key=lambda name: name in counters):
        for source in candidates if state_factors else ():
            # A counter receives the term only while some of the loss has not arrived elsewhere.
            available = target not in counters or unassigned[source]
            if available and _is_share_of(gains[target], losses[source]):
                sources[target] = source
                unassigned[source] = combine(unassigned[source], gains[target], -1)
                break
    for target, gain in gains.items():
        yield flow(sources.get(target), target, gain)
    for source, rest in unassigned.items():
        if all(weight > 0 for weight in rest.values()):  # Each term is a separate way to leave.
            yield from (flow(source, None, {term: weight}) for term, weight in rest.items())
        else:
            yield flow(source, None, rest)


def _sign(model: Model, coefficient: Polynomial) -> float:
    """Return its sign at the baseline, or that of its weights' sum if it is 0 or NaN there."""
    controls = {name: np.float64(x.max / 2) for name, x in model.spec.controls.items()}
    value = _at_baseline(model, coefficient, controls)
    return np.sign(np.nan_to_num(value)) or np.sign(float(sum(coefficient.values())))


def _at_baseline(
    model: Model, coefficient: Polynomial, controls: dict[str, np.float64] | None = None
) -> float:
    return Program([as_formula(coefficient)])(model.before | (controls or {}))[0]


def _is_share_of(gain: Polynomial, loss: Polynomial) -> bool:
    """Return whether the gain has a term of the loss, perhaps with further factors."""
    return any(
        set(lost) <= set(gained) and (lost or not gained or len(loss) == 1)
        for gained in gain
        for lost in loss
    )
