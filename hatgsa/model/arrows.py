"""The parser for arrows such as `S -> I`, which both flows and pulses use."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from hatgsa.algebra.expression import ZERO, Expr
from hatgsa.algebra.formula import tidy
from hatgsa.errors import shorten, suggest
from hatgsa.model.schema import ModelSpec
from hatgsa.model.scope import Scope
from hatgsa.reading.document import Key

ARROW = "[-−–]?[-−–]>|→"


@dataclass(frozen=True)
class Flow:
    """A movement between compartments. `source` or `target` is None for the outside."""

    arrow: str
    source: str | None
    target: str | None
    text: str
    rate: Expr

    def infects(self, infected: Collection[str]) -> bool:
        return self.target in infected and self.source not in infected


def read_arrows(
    arrows: Mapping[str, list[str]], at: Key, spec: ModelSpec, scope: Scope
) -> list[Flow]:
    """Parse the mapping at the key `at`, and record any mistakes in the scope's document."""
    flows, document = [], scope.document
    seen: set[tuple[str, ...]] = set()
    for arrow, texts in arrows.items():
        key = (*at, arrow)
        ends = tuple(end.strip() for end in re.split(ARROW, tidy(arrow)))
        rates = [scope.formula(key, text) for text in texts]
        if len(ends) != 2 or ends[0] == ends[1]:
            document.error(key, "is not an arrow between two places", "write S -> I, -> S or S ->")
            continue
        if ends in seen:
            document.error(key, "duplicate arrow", "put several flows on one arrow in a list")
        seen.add(ends)
        for end in ends:
            if end and end not in spec.compartments:
                message = f"'{shorten(end)}' is not a compartment"
                document.error(key, message, suggest(end, spec.compartments))
        source, target = (end or None for end in ends)
        flows += [Flow(arrow, source, target, *flow) for flow in zip(texts, rates, strict=True)]
    return flows


def net_changes(flows: Iterable[Flow]) -> dict[str, Expr]:
    """Return the inflows minus the outflows of each compartment that the flows touch."""
    changes: dict[str, Expr] = {}
    for flow in flows:
        if flow.source:
            changes[flow.source] = changes.get(flow.source, ZERO) - flow.rate
        if flow.target:
            changes[flow.target] = changes.get(flow.target, ZERO) + flow.rate
    return changes
