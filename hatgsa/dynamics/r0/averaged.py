"""R0 of the model whose rates are averaged over the period, which is what most papers print."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from hatgsa.algebra.expression import ONE, ZERO, Expr, depending_on, outermost, swap, symbol, total
from hatgsa.algebra.polynomial import Monomial, expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.schedule import Timetable, as_columns, weighed
from hatgsa.dynamics.r0.next_generation import NextGeneration
from hatgsa.model.arrows import net_changes
from hatgsa.model.model import Model
from hatgsa.model.timeline import Timeline


class Averaged:
    """Each term has its mean over the period. A pulse is a flow of its amount over its interval."""

    def __init__(self, generation: NextGeneration) -> None:
        model, timeline = generation.model, generation.model.timeline
        pulsed = net_changes(move for move in model.moves if move.infects(model.infected))
        new = {
            name: model.new_infections.get(name, ZERO) + pulsed.get(name, ZERO)
            for name in {**model.new_infections, **pulsed}
        }
        formulas = [*model.changes.values(), *new.values()]
        self.timetable = Timetable(timeline, formulas, {}, model.compartments)
        self._means: dict[Expr, Expr] = {}
        even = self._evened(formulas, model)
        count = len(model.compartments)
        plain = replace(
            model,
            controlled_rates=even[:count],
            controlled_infections=dict(zip(new, even[count:], strict=True)),
            timeline=Timeline(),
        )
        self.timeline, self.generation = timeline, NextGeneration(plain, generation.homes)

    def _evened(self, formulas: list[Expr], model: Model) -> list[Expr]:
        moving = depending_on(formulas, model.compartments)
        timed = depending_on(formulas, model.timeline.symbols)

        def mean(part: Expr) -> Expr:
            return self._means.setdefault(part, symbol(f"#mean {len(self._means)}"))

        def evened(term: Monomial, weight: Fraction) -> Expr:
            alone = [x for x in term if x in timed and x not in moving]
            others = [x for x in term if x not in alone]
            inside = outermost(others, lambda x: x in timed and x not in moving)
            factors = swap(others, {part: mean(part) for part in inside})
            first = mean(math.prod(alone, start=ONE)) if alone else ONE
            return math.prod(factors, start=first * float(weight))

        return [total(evened(*term) for term in terms.items()) for terms in expand(formulas)]

    def r0(self, values: Values, runs: int) -> np.ndarray:
        timeline, values = self.timeline, self.timeline.regime(values)
        (length,) = Program([timeline.period or ONE])(values)
        times, weights, during = self.timetable.schedule(values, 0.0, length, held=True).nodes(4)
        at = timeline.at(own := as_columns(values), times, during, held=True)
        for pulse in timeline.pulses:
            at[pulse.flag] = pulse.recurs(own) / Program([pulse.every or ONE])(own)[0]
        means = {}
        for mean, x in zip(self._means.values(), Program(self._means)(at), strict=True):
            # To 12 digits, so that births and deaths that balance over a year do so exactly.
            digit = 2.0 ** np.ceil(np.log2(weighed(np.abs(x) + 0 * times, weights) + 1e-280) - 40)
            found = np.round(weighed(x + 0 * times, weights) / digit) * digit
            means[mean.name] = np.broadcast_to(found, runs)
        return self.generation.evaluate(values | means, runs).r0
