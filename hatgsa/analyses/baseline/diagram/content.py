"""The boxes and arrows of a model's flow diagram, with their labels as TeX.

The levels of a stratified compartment share one box, and the flows between two boxes share one
arrow, apart from those of pulses.
"""

import re
from dataclasses import dataclass

import pandas as pd

from hatgsa.algebra.expression import names_in
from hatgsa.algebra.levels import families, stem, without_levels
from hatgsa.algebra.names import NAME
from hatgsa.analyses.baseline.diagram.rates import rates_by_arrow
from hatgsa.model.arrows import Flow
from hatgsa.model.flows import flows_of
from hatgsa.model.indexed import IndexedFormulas
from hatgsa.model.model import Model
from hatgsa.model.typeset import Typesetter


@dataclass(frozen=True)
class Box:
    name: str
    symbol: str
    infected: bool
    levels: int


@dataclass(frozen=True)
class Arrow:
    """The flows from one box to another. `source` or `target` is "" for the outside.

    Attributes:
        rates: The formula of each flow. They are whole flows, and not rates per head. There are
            none if they are too many to show.
        controls: The symbols of the controls that act on it.
        hidden_controls: Those that its formulas do not show, because they are within a definition.
        causes: The boxes that transmit, if this is an infection.
    """

    source: str
    target: str
    pulsed: bool = False
    rates: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    hidden_controls: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Diagram:
    """`indices` gives the letters that stand for the levels of each stratum."""

    boxes: list[Box]
    arrows: list[Arrow]
    indices: dict[str, list[str]]


def diagram_of(model: Model, flow_table: pd.DataFrame) -> Diagram:
    """Describe a model's diagram. The stored table `flows` gives the causes of each infection."""
    typesetter, infected = Typesetter(model.spec), families(model.infected)
    boxes = [
        Box(name, typesetter.symbols.of(name), name in infected, len(levels))
        for name, levels in families(model.compartments).items()
    ]
    causes: dict[tuple[str, str], set[str]] = {}
    for source, target, cause in flow_table[["from", "into", "cause"]].to_numpy():
        causes.setdefault((stem(source), stem(target)), set()).update(map(stem, cause.split()))
    moves = [move for pulse in model.timeline.pulses for move in pulse.moves]
    grouped: dict[tuple[str, str, bool], list[Flow]] = {}
    continuous = flows_of(model)
    for pulsed, flows in ((False, continuous), (True, moves)):
        for flow in flows:
            key = stem(flow.source or ""), stem(flow.target or ""), pulsed
            grouped.setdefault(key, []).append(flow)
    indexed = IndexedFormulas(model.spec)
    rates = {False: rates_by_arrow(indexed, continuous, "flows")}
    rates[True] = rates_by_arrow(indexed, moves, "pulses")
    arrows = []
    for (source, target, pulsed), flows in grouped.items():
        used = names_in(*(flow.rate for flow in flows))
        controls = families(name for name in model.spec.controls if name in used)
        written = {name for flow in flows for name in re.findall(NAME, without_levels(flow.text))}
        transmitting = causes.get((source, target), ()) if used & set(model.infected) else ()
        arrows.append(
            Arrow(
                source,
                target,
                pulsed,
                tuple(rates[pulsed][source, target]),
                tuple(map(typesetter.symbols.of, controls)),
                tuple(typesetter.symbols.of(name) for name in controls if name not in written),
                tuple(name for name in infected if name in transmitting),
            )
        )
    return Diagram(boxes, arrows, {name: x for name, x in indexed.letters.items() if x})
