"""Formulas expanded into polynomials with exact coefficients, to see which terms cancel.

A monomial is a sorted tuple of factors, and a polynomial maps monomials to rational coefficients.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from hatgsa.algebra.expression import ZERO, Expr, constant, walk

Monomial = tuple[Expr, ...]
Polynomial = dict[Monomial, Fraction]

# These empirical limits keep an expansion from growing exponentially.
_MOST_TERMS = 600
_MOST_FACTORS = 24
# A number is read as a fraction if one with at most this denominator, which is an empirical limit,
# matches it to a few roundings.
_MOST_DENOMINATOR, _FRACTION_TOLERANCE = 10**9, 1e-15


def expand(roots: Sequence[Expr]) -> list[Polynomial]:
    """Return each formula with its sums and products multiplied out.

    Any other operation, and any sum or product that would be too long, is kept as a single factor.
    """
    expanded: dict[Expr, Polynomial] = {}
    for node in walk(roots):
        parts = [expanded[arg] for arg in node.args]
        if node.op == "const" and math.isfinite(node.value):
            expanded[node] = {(): _rational(node.value)} if node.value else {}
        elif node.op == "neg":
            expanded[node] = combine({}, parts[0], -1)
        elif node.op in ("add", "sub") and sum(map(len, parts)) <= _MOST_TERMS:
            expanded[node] = combine(parts[0], parts[1], 1 if node.op == "add" else -1)
        elif node.op == "mul" and _is_small_product(*parts):
            expanded[node] = _product(*parts)
        else:
            expanded[node] = {(node,): Fraction(1)}
    return [expanded[root] for root in roots]


def as_formula(polynomial: Polynomial) -> Expr:
    """Return the polynomial as a formula, with its positive terms first."""
    result = ZERO
    for term, weight in sorted(polynomial.items(), key=lambda item: item[1] < 0):
        product = math.prod(term, start=constant(abs(float(weight))))
        result = result + product if weight > 0 else result - product
    return result


def combine(first: dict, second: dict, factor: Fraction | int) -> dict:
    """Return first + factor·second, without zero terms, for polynomials or any sparse vectors."""
    result = dict(first)
    for term, weight in second.items():
        result[term] = result.get(term, 0) + factor * weight
        if not result[term]:
            del result[term]
    return result


def conservation_laws(rates: Sequence[Expr]) -> list[dict[int, Fraction]]:
    """Return a basis of the weights w with Σ w[i]·rates[i] = 0 for all states and parameters.

    Each law maps indices to their non-zero weights. The method is Gaussian elimination on the
    coefficients of the expanded rates, in exact arithmetic. It can miss a law that is hidden inside
    a function, but it never reports a false one.
    """
    laws: list[dict[int, Fraction]] = []
    pivots: list[tuple[Monomial, Polynomial, dict[int, Fraction]]] = []
    for i, row in enumerate(expand(rates)):
        weights = {i: Fraction(1)}
        for term, other, other_weights in pivots:
            if term in row:
                factor = -row[term] / other[term]
                row, weights = combine(row, other, factor), combine(weights, other_weights, factor)
        if row:
            pivots.append((next(iter(row)), row, weights))
        else:
            laws.append(weights)
    return laws


def _rational(value: float) -> Fraction:
    """Return the fraction that was typed, so that 0.3 + 0.7 and 1/3 + 2/3 are both exactly 1."""
    simple = Fraction(value).limit_denominator(_MOST_DENOMINATOR)
    return simple if math.isclose(simple, value, rel_tol=_FRACTION_TOLERANCE) else Fraction(value)


def _is_small_product(first: Polynomial, second: Polynomial) -> bool:
    degree = sum(max(map(len, part), default=0) for part in (first, second))
    return len(first) * len(second) <= _MOST_TERMS and degree <= _MOST_FACTORS


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    result: Polynomial = {}
    for a, a_weight in first.items():
        for b, b_weight in second.items():
            term = tuple(sorted(a + b, key=lambda factor: factor.serial))
            result[term] = result.get(term, 0) + a_weight * b_weight
    return {term: weight for term, weight in result.items() if weight}
