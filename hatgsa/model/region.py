"""The region of states that a model cannot leave, so that checks need not look outside it.

A model often implies a class instead of listing it: the susceptible are 1 - i - r, or N - I - R.
We call such a formula a *remainder*. If it starts at 0 or more, and its derivative is never
negative where it is 0, it stays non-negative (Nagumo's condition). Like the checks that it serves,
this tests the condition at random states and at the baseline.
"""

from collections.abc import Callable

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, Expr, depending_on, names_in, symbol, total, walk
from hatgsa.model.model import Model
from hatgsa.model.structure import connected, transfers

States = dict[str, np.ndarray]
Evaluate = Callable[[Expr, States], np.ndarray]

_ROUNDING = 1e-9  # A smaller relative difference is put down to rounding. The value is empirical.
_SCALES = (0.01, 1.0, 100.0)  # The condition is tested at these multiples of the states.


class InvariantRegion:
    """The states at which the remainders that bear on some compartments are all non-negative.

    `evaluate` returns a formula's value at each of the given states, and `suspects` are the
    compartments that seem to go negative.
    """

    def __init__(
        self, model: Model, states: States, evaluate: Evaluate, suspects: list[str]
    ) -> None:
        self.model, self.evaluate = model, evaluate
        # Each remainder is listed with the compartments that are subtracted in it.
        self.remainders: dict[Expr, list[str]] = {}
        start = {name: np.full_like(states[name], x) for name, x in model.start.items()}
        for formula in _candidates(model, suspects):
            slopes = self._slopes(formula).items()
            subtracted = [name for name, slope in slopes if np.all(evaluate(slope, states) < 0)]
            if subtracted and self._is_non_negative(formula, subtracted, start).all():
                self.remainders[formula] = subtracted
        # Each remainder may rely on the others, so the test is repeated whenever one fails.
        while failing := [x for x in self.remainders if not self._is_invariant(x, states)]:
            for formula in failing:
                del self.remainders[formula]

    def moved_inside(self, states: States) -> States:
        """Return the states, with what is subtracted scaled down where a remainder is negative."""
        for formula, subtracted in self.remainders.items():
            factor = np.fmin(self._factor_to_empty(formula, states), 1)
            states = states | {name: factor * states[name] for name in subtracted}
        return states

    def _slopes(self, formula: Expr) -> dict[str, Expr]:
        names = self.model.compartments
        return {names[j]: slope for (_, j), slope in jacobian([formula], names).items()}

    def _whole(self, formula: Expr, subtracted: list[str], states: States) -> np.ndarray:
        """Return the remainder's value when nothing is subtracted."""
        return self.evaluate(formula, states | {name: 0 * states[name] for name in subtracted})

    def _is_non_negative(self, formula: Expr, subtracted: list[str], states: States) -> np.ndarray:
        whole = self._whole(formula, subtracted, states)
        return self.evaluate(formula, states) >= -_ROUNDING * np.abs(whole)

    def _factor_to_empty(self, formula: Expr, states: States) -> np.ndarray:
        """Return the multiple of what is subtracted at which a linear remainder is 0, or NaN."""
        whole = self._whole(formula, self.remainders[formula], states)
        taken = whole - self.evaluate(formula, states)
        return np.divide(whole.clip(0), taken, out=np.full_like(whole, np.nan), where=taken > 0)

    def _is_invariant(self, formula: Expr, states: States) -> bool:
        """Return whether the remainder never falls where it is 0, within the other remainders."""
        subtracted, tested = self.remainders[formula], False
        terms = [slope * self.model.rates[name] for name, slope in self._slopes(formula).items()]
        for scale in _SCALES:
            inside = self.moved_inside({name: scale * x for name, x in states.items()})
            factor = self._factor_to_empty(formula, inside)
            edge = inside | {name: factor * inside[name] for name in subtracted}
            whole = self._whole(formula, subtracted, edge)
            on_edge = np.abs(self.evaluate(formula, edge)) <= _ROUNDING * np.abs(whole)
            for other in self.remainders.items():
                on_edge &= self._is_non_negative(*other, edge)
            changes = np.array([self.evaluate(term, edge) for term in terms])[:, on_edge]
            if not np.all(changes.sum(axis=0) >= -_ROUNDING * np.abs(changes).sum(axis=0)):
                return False
            tested |= bool(on_edge.any())
        return tested


def _candidates(model: Model, suspects: list[str]) -> list[Expr]:
    """Return the formulas that may be remainders.

    They are the sums that are factors in the suspects' rates, and each suspect less a population,
    in case it is a total such as N. Any that time or a pulse changes directly is left out.
    """
    rates = [model.rates[name] for name in suspects]
    variable = depending_on(rates, model.compartments)
    factors = (factor for node in walk(rates) if node.op == "mul" for factor in node.args)
    formulas = [x for x in factors if x.op in ("add", "sub") and x in variable]
    populations = connected(model.compartments, transfers(model))
    for name, rate in zip(suspects, rates, strict=True):
        for members in populations:
            others = [x for x in members if x != name]
            if not names_in(rate).isdisjoint(others):
                formulas.append(symbol(name) - total(map(symbol, others)))
    pulsed = {name for name, jump in model.jumps.items() if jump is not ZERO}
    return [
        formula
        for formula in dict.fromkeys(formulas)
        if not model.timeline.moves(formula) and pulsed.isdisjoint(names_in(formula))
    ]
