"""The rates just before time 0, at which R0 is evaluated, as formulas without their switches."""

from collections.abc import Sequence

from hatgsa.algebra.expression import COMPARISONS, Expr, constant, names_in, swap, walk
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import REGIME
from hatgsa.model.model import Model


def _switches(model: Model, formulas: Sequence[Expr]) -> list[Expr]:
    """Return the comparisons of time that change only once, such as t >= start."""
    known = {REGIME, *model.parameters}
    comparisons = (node for node in walk(formulas) if node.op in COMPARISONS)
    return [x for x in comparisons if REGIME in names_in(x) and names_in(x) <= known]


def before_time_zero(model: Model, formulas: Sequence[Expr]) -> list[Expr]:
    """Return the formulas with each one-off switch as it is just before time 0, at the baseline."""
    if not (switches := _switches(model, formulas)):
        return list(formulas)
    states = (constant(float(state)) for state in Program(switches)(model.before))
    return swap(formulas, dict(zip(switches, states, strict=True)))


def timing_parameters(model: Model) -> list[str]:
    """Return the parameters that decide which switches and pulses are in force before time 0."""
    if not model.has_timetable:
        return []
    times = [time for pulse in model.timeline.pulses for time in pulse.times]
    used = names_in(*_switches(model, list(model.rates.values())), *times)
    return [name for name in model.parameters if name in used]
