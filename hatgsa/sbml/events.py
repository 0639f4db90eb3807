"""Events at known times. One that sets a constant becomes a switch, and any other a pulse."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from hatgsa.algebra.expression import Expr, constant
from hatgsa.algebra.formula import parse_formula
from hatgsa.sbml.document import UnsupportedFeature
from hatgsa.sbml.mathml import ONE, TIME, ZERO, Term, children, joined
from hatgsa.sbml.symbols import CONSTANT, Symbols

# At the time of an event, SBML reports the state after it and we report the state before it. A
# pulse is therefore moved slightly earlier.
_SLIGHTLY_EARLIER = ONE - Term("1e-12")
_MIRRORED = {"gt": "lt", "geq": "leq", "lt": "gt", "leq": "geq", "eq": "eq"}


@dataclass(frozen=True)
class Event:
    """An event that fires at `time`, or just after it if `late`, provided that `gate` holds."""

    element: Any
    time: Term
    late: bool
    gate: Term
    moment: float  # This is `time` at the file's parameter values.
    changes: dict[str, Any]

    @property
    def label(self) -> str:
        return self.element.getId() or self.element.getName() or "an event"

    @property
    def passed(self) -> Term:
        test = TIME.compared(">" if self.late else ">=", self.time)
        return test if self.gate == ONE else joined("and", [self.gate, test])

    @property
    def pulse_time(self) -> Term:
        return self.time if self.late else self.time * _SLIGHTLY_EARLIER


class EventTiming:
    """Works out when events fire, which requires knowing which formulas are constant."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self._ids = symbols, {name: id_ for id_, name in symbols.names.items()}

    def is_constant(self, term: Term) -> bool:
        symbols = self.symbols
        for id_ in (self._ids.get(name, name) for name in term.names):
            if id_ in symbols.assignment_rules:
                if not self.is_constant(
                    symbols.amount(id_, symbols.now(symbols.assignment_rules[id_].getMath()))
                ):
                    return False
            elif id_ not in symbols.elements or symbols.kind(id_) != CONSTANT:
                return False
        return True

    def value(self, term: Term) -> float:
        def resolve(name: str) -> Expr:
            return constant(self.value(self.symbols.initial(self._ids[name])))

        return parse_formula(term.text, resolve, term.names).value

    def event(self, element: Any) -> Event | None:
        """Return the event that an element describes, or None if it never fires."""
        trigger, now = element.getTrigger(), self.symbols.now
        if trigger is None:
            raise UnsupportedFeature("an event with no trigger")
        starts, ends, gates = self._bounds(trigger.getMath())
        delay = now(element.getDelay().getMath()) if element.isSetDelay() else ZERO
        if len(starts) != 1 or not self.is_constant(delay):
            raise UnsupportedFeature("an event whose time is not known beforehand")
        ((sign, time),), waits = starts, self.value(delay) != 0
        gate = joined("and", [*gates, *(time.compared(x, end) for x, end in ends)])
        if sign == "eq" and waits and not trigger.getPersistent():
            return None
        if waits and ends and not trigger.getPersistent():
            raise UnsupportedFeature("a delayed event that may be called off")
        if (moment := self.value(time)) < 0 or (moment == 0 and sign != "gt"):
            if trigger.getInitialValue() and (moment == 0 or sign != "eq") and not ends:
                return None
            raise UnsupportedFeature("an event at the very start")
        changes = {x.getVariable(): x.getMath() for x in element.getListOfEventAssignments()}
        frozen = waits and element.getUseValuesFromTriggerTime()
        if frozen and not all(self.is_constant(now(x)) for x in changes.values()):
            raise UnsupportedFeature("a delayed event that keeps values from its trigger")
        if sized := changes.keys() & self.symbols.sizes.keys():
            raise UnsupportedFeature(f"an event that changes the size of '{min(sized)}'")
        return Event(element, time + delay, sign == "gt", gate, moment + self.value(delay), changes)

    def _bounds(
        self, node: Any
    ) -> tuple[list[tuple[str, Term]], list[tuple[str, Term]], list[Term]]:
        """Return the times at which a trigger starts and ends, and its conditions on constants."""
        starts, ends, gates, waiting = [], [], [], [node]
        while waiting:
            term = self.symbols.now(part := waiting.pop(0))
            name, sides = part.getName(), list(map(self.symbols.now, children(part)))
            if self.is_constant(term):
                gates.append(term)
            elif part.isLogical() and name == "and":
                waiting += children(part)
            elif part.isRelational() and name in _MIRRORED and len(sides) == 2 and TIME in sides:
                sign, time = (name, sides[1]) if sides[0] == TIME else (_MIRRORED[name], sides[0])
                if not self.is_constant(time):
                    raise UnsupportedFeature("an event that the state of the model sets off")
                if sign in ("lt", "leq"):
                    ends.append(("<" if sign == "lt" else "<=", time))
                else:
                    starts.append((sign, time))
            elif term.names - {"t"} and not self.is_constant(Term(" ".join(term.names - {"t"}))):
                raise UnsupportedFeature("an event that the state of the model sets off")
            else:
                raise UnsupportedFeature("an event whose trigger is no plain comparison of time")
        ends = [("<", end) for _, end in ends] if any(x == "gt" for x, _ in starts) else ends
        return starts, ends, gates

    def clashes(self, events: Sequence[Event]) -> Iterator[Event]:
        """Yield each event that coincides with an earlier one, if their order would matter."""
        for first, second in combinations(events, 2):
            if math.isclose(first.moment, second.moment, rel_tol=1e-10):
                read = (
                    self.symbols.now(x) for event in (first, second) for x in event.changes.values()
                )
                if first.changes.keys() & second.changes.keys() or not all(
                    map(self.is_constant, read)
                ):
                    yield second

    def switchable(self, events: Sequence[Event]) -> set[str]:
        """Return the parameters that only events change, to constants and in a fixed order."""
        symbols, parameters = self.symbols, set()
        for id_ in symbols.event_targets - {*symbols.species, *symbols.rate_rules}:
            changing = [event for event in events if id_ in event.changes]
            ordered = len(changing) < 2 or not any(event.time.names for event in changing)
            if ordered and all(self.is_constant(symbols.now(x.changes[id_])) for x in changing):
                parameters.add(id_)
        return parameters
