"""The quantities to draw over time for each scenario, and the time for which to draw them."""

import re
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.expression import COMPARISONS, Expr, names_in, symbol, walk
from hatgsa.algebra.program import Program
from hatgsa.model.model import Model

_MOST = 6


@dataclass(frozen=True)
class Shown:
    formula: Expr
    target: float = np.nan


def at_baseline(model: Model, formula: Expr) -> float:
    known = names_in(formula) <= model.baseline.keys()
    return float(Program([formula])(model.baseline)[0]) if known else np.nan


def _typed(model: Model, output: str) -> str:
    """Return a timed output's formula as the user typed it."""
    entry = model.spec.timed_outputs[output]
    return getattr(entry, entry.kind)


def shown(model: Model, outputs: list[str]) -> dict[str, Shown]:
    """Choose the quantities to draw, by their labels.

    These are the outputs that change over time and the quantities that targets compare. If there
    are none, the formulas of totals and peaks are used, and failing those the compartments.
    """
    chosen = {x: Shown(model.outputs[x]) for x in outputs if model.changes_over_time(x)}
    measures = {x: model.measures[x] for x in outputs if x in model.measures}
    for name, measure in measures.items():
        if measure.kind == "time_until" and measure.formula.op in COMPARISONS:
            sides = re.split("[<>]=?|==", typed := _typed(model, name))[
                :: -1 if ">" in typed else 1
            ]
            for i, moving in enumerate(measure.formula.args):
                if np.isfinite(target := at_baseline(model, measure.formula.args[1 - i])):
                    text = sides[i].strip() if len(sides) == 2 else f"what {name} watches"
                    same = next((x for x, y in chosen.items() if y.formula is moving), None)
                    chosen[same or text] = Shown(moving, target)
    if not chosen:
        measured = {x.formula: name for name, x in measures.items() if x.kind in ("total", "peak")}
        chosen = {_typed(model, name): Shown(formula) for formula, name in measured.items()}
    known = {*model.parameters, *model.compartments, *model.timeline.symbols}
    chosen = {name: x for name, x in chosen.items() if names_in(x.formula) <= known}
    chosen = chosen or {name: Shown(symbol(name)) for name in model.infected or model.compartments}
    return dict(sorted(chosen.items(), key=lambda item: "[" in item[0])[:_MOST])


def deadlines(model: Model, outputs: list[str], wait: str) -> list[float]:
    """Return the fixed times with which these outputs compare the `time_until` output `wait`.

    An output such as `elimination < 15 * 365` asks about the time 15 * 365.
    """
    formulas = [model.outputs[name] for name in outputs if name in model.outputs]
    times = {
        at_baseline(model, other)
        for node in walk(formulas)
        if node.op in COMPARISONS
        for side, other in (node.args, node.args[::-1])
        if side is model.outputs[wait] and names_in(other).isdisjoint(model.varied)
    }
    return sorted(time for time in times if 0 < time < np.inf)


def horizon(model: Model) -> float | None:
    """Return the last time that an output reads, or None if no output is timed.

    The limit of a `time_until` is usually generous, so it is used only if it is over ten times
    later than the other outputs' ends.
    """
    ends = [(x.kind == "time_until", at_baseline(model, x.end)) for x in model.measures.values()]
    others, waits = (
        max((end for waiting, end in ends if waiting == kind and end > 0), default=0)
        for kind in (False, True)
    )
    return (others if others >= waits / 10 else waits) or None
