"""R0 of the model whose rates are averaged over the period, which is what most papers print.

It is not the true threshold (Wang and Zhao 2008), and is computed only for comparison.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from hatgsa.algebra.expression import ONE, ZERO, Expr, depending_on, outermost, swap, symbol, total
from hatgsa.algebra.polynomial import Monomial, expand
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.schedule import Timetable, as_columns, period_length, weighted_sum
from hatgsa.dynamics.r0.solver import R0Solver
from hatgsa.model.arrows import net_changes
from hatgsa.model.model import Model
from hatgsa.model.timeline import Timeline

_PANELS = 4  # These give 32 Gauss points between two stops, where the rates are smooth.
# Each mean is rounded to this many bits (12 digits) of the mean of its magnitude, so that births
# and deaths that balance over a year do so exactly.
_BITS = 40
_MIN_MAGNITUDE = 1e-280  # This keeps that last bit above underflow for a rate that is always 0.


class AveragedR0:
    """The averaged model of an `R0Solver`'s periodic one.

    Each term of the rates has its factor in time replaced by that factor's mean over the period. A
    pulse becomes a flow of its amount divided by its interval.
    """

    def __init__(self, periodic: R0Solver) -> None:
        model = periodic.model
        pulsed = net_changes(move for move in model.moves if move.infects(model.infected))
        new_infections = {
            name: model.new_infections.get(name, ZERO) + pulsed.get(name, ZERO)
            for name in {**model.new_infections, **pulsed}
        }
        formulas = [*model.changes.values(), *new_infections.values()]
        self._timeline = model.timeline
        self._timetable = Timetable(model.timeline, formulas, {}, model.compartments)
        self._mean_symbols: dict[Expr, Expr] = {}
        averaged, count = self._averaged(formulas, model), len(model.compartments)
        constant_model = replace(
            model,
            controlled_rates=averaged[:count],
            controlled_infections=dict(zip(new_infections, averaged[count:], strict=True)),
            timeline=Timeline(),
        )
        self._solver = R0Solver(constant_model, periodic.disease_free.homes)

    def _averaged(self, formulas: list[Expr], model: Model) -> list[Expr]:
        """Rewrite the formulas with a new parameter in place of each factor in time."""
        with_states = depending_on(formulas, model.compartments)
        of_time_alone = depending_on(formulas, model.timeline.symbols) - with_states

        def mean(part: Expr) -> Expr:
            return self._mean_symbols.setdefault(part, symbol(f"#mean {len(self._mean_symbols)}"))

        def averaged(term: Monomial, coefficient: Fraction) -> Expr:
            in_time = [factor for factor in term if factor in of_time_alone]
            others = [factor for factor in term if factor not in of_time_alone]
            # A function of both time and states takes the mean of each of its parts in time.
            inner_parts = outermost(others, lambda part: part in of_time_alone)
            factors = swap(others, {part: mean(part) for part in inner_parts})
            first = mean(math.prod(in_time, start=ONE)) if in_time else ONE
            return math.prod(factors, start=first * float(coefficient))

        return [total(averaged(*term) for term in terms.items()) for terms in expand(formulas)]

    def r0(self, values: Values, runs: int) -> np.ndarray:
        """Return the averaged model's R0, (runs,), in the regime just before time 0."""
        timeline, values = self._timeline, self._timeline.regime(values)
        schedule = self._timetable.schedule(values, 0.0, period_length(timeline, values), held=True)
        times, weights, during = schedule.quadrature(_PANELS)
        columns = as_columns(values)
        at_nodes = timeline.at(columns, times, during, held=True)
        for pulse in timeline.pulses:
            at_nodes[pulse.flag] = pulse.recurs(columns) / Program([pulse.every or ONE])(columns)[0]
        means, parts = {}, Program(self._mean_symbols)(at_nodes)
        for mean, part in zip(self._mean_symbols.values(), parts, strict=True):
            samples = part + 0 * times
            magnitude = weighted_sum(np.abs(samples), weights) + _MIN_MAGNITUDE
            last_bit = 2.0 ** np.ceil(np.log2(magnitude) - _BITS)
            rounded = np.round(weighted_sum(samples, weights) / last_bit) * last_bit
            means[mean.name] = np.broadcast_to(rounded, runs)
        return self._solver.solve(values | means, runs).r0
