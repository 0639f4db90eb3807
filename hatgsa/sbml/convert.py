"""An SBML model as the parts of a model file."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.sbml.document import Refusal, citation, unit_text, unsupported
from hatgsa.sbml.draft import Draft
from hatgsa.sbml.events import Event, Timing
from hatgsa.sbml.maths import NONE, Term, call, number
from hatgsa.sbml.symbols import CONSTANT, STATE, Symbols, locals_of

_MOST_OUTPUTS = 12


class Conversion:
    """Raises InputError with everything that cannot be expressed."""

    def __init__(
        self,
        model: Any,
        file: str,
        settings: Mapping[str, float],
        settled: Collection[str],
        infected: Collection[str],
    ) -> None:
        self.model, self.file, self.infected = model, file, infected
        self.problems, self.draft = list[Problem](), Draft()
        self.rates: dict[str, Term] = {}  # that rules give
        self.moves: list[tuple[str, str, Term]] = []
        for element, what in unsupported(model):
            self._refuse(element, what)
        self._stop()
        self.symbols = symbols = Symbols(model, settings, settled)
        events = self._events()
        for id_, element in symbols.elements.items():
            if id_ not in settled:
                with self._about(element):
                    self._declare(id_, element)
        laws = {}
        for id_, reaction in symbols.reactions.items():
            with self._about(reaction):
                laws[id_] = symbols.law(id_, symbols.now)
                for local in locals_of(reaction):
                    self._constant(
                        symbols.local_name(id_, local.getId()), number(local.getValue()), local
                    )
        for id_, rule in symbols.rated.items():
            with self._about(rule):
                self.rates[symbols.names[id_]] = self._rate(id_)
        for event in events:
            with self._about(event.element):
                self._event(event)
        for id_, law in laws.items():
            with self._about(symbols.reactions[id_]):
                self._reaction(symbols.reactions[id_], law)
        self._stop()
        self._finish()

    def _refuse(self, element: Any, what: str) -> None:
        id_ = element.getId() or getattr(element, "getVariable", str)()
        key = f"{element.getElementName()} {shorten(id_)}".strip()
        self.problems.append(
            Problem(f"{what} cannot be imported", "", self.file, element.getLine(), key)
        )

    @contextmanager
    def _about(self, element: Any) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            self._refuse(element, str(refusal))
        except Mistake as mistake:
            self._refuse(element, f"a formula ({mistake})")
        except RecursionError:
            self._refuse(element, "a formula that is circular, or nested too deep,")

    def _stop(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def _events(self) -> list[Event]:
        timing, events = Timing(self.symbols), []
        for element in self.model.getListOfEvents():
            with self._about(element):
                if event := timing.event(element):
                    for formula in event.changes.values():
                        self.symbols.now(formula)  # so that what it lacks is told here
                    events.append(event)
                else:
                    self.draft.notes.append(
                        f"The event {element.getId()} never falls after time 0."
                    )
        self._stop()
        for event in timing.clashes(events):
            self._refuse(
                event.element, "an event that falls with another, where their order matters,"
            )
        self.symbols.switched = timing.switchable(events)
        self.symbols.initial.cache_clear()
        return sorted(events, key=lambda event: event.moment)

    def _declare(self, id_: str, element: Any) -> None:
        symbols, draft, name = self.symbols, self.draft, self.symbols.names[id_]
        kind, size = symbols.kind(id_), symbols.size_of(id_)
        if kind == STATE:
            draft.compartments[name] = symbols.initial(id_).text
            draft.remarks["compartments", name] = self._words(element, name)
        elif id_ in symbols.assigned:
            self._constant(
                name, symbols.amount(id_, symbols.now(symbols.assigned[id_].getMath())), element
            )
        elif id_ in symbols.switched:
            self._constant(symbols.first_name(id_), symbols.initial(id_), element)
            draft.define[name] = symbols.first_name(id_)
        elif size and element.getConstant() and symbols.kind(size) != CONSTANT:
            raise Refusal("a constant concentration in a compartment whose size changes")
        elif id_ in symbols.sizes and not element.isSetSize() and id_ not in symbols.first:
            return  # any formula that needs it is refused
        elif not symbols.stand_in(id_):
            self._constant(name, symbols.initial(id_), element)

    def _words(self, element: Any, name: str) -> str:
        return element.getName() if element.getName() != name else ""

    def _constant(self, name: str, term: Term, element: Any, words: str = "") -> None:
        """A parameter if it is a number, and else a definition."""
        words = " ".join(filter(None, (self._words(element, element.getId()), words)))
        if (value := term.value) is None:
            self.draft.define[name], self.draft.remarks["define", name] = term.text, words
            return
        unit = unit_text(self.model, element.getUnits()) if hasattr(element, "getUnits") else ""
        typed = term if re.fullmatch(r"[-+0-9.e]+( / [0-9.]+)?", term.text) else number(value)
        entry = {"value": typed.text.replace(" ", ""), "domain": ["-inf", "inf"] * (value < 0)}
        entry |= {"unit": unit, "description": words}
        self.draft.parameters[name] = {key: x for key, x in entry.items() if x}

    def _rate(self, id_: str) -> Term:
        """Of the amount, where the rule is of a concentration."""
        symbols, size = self.symbols, self.symbols.size_of(id_)
        rate = symbols.amount(id_, symbols.now(symbols.rated[id_].getMath()))
        if size is None or Timing(symbols).is_constant(symbols.meaning(size)):
            return rate
        if size not in symbols.rated:
            raise Refusal("a rate of concentration in a compartment whose size another rule sets")
        return rate + symbols.meaning(id_) * self._rate(size)

    def _event(self, event: Event) -> None:
        symbols, draft, moves = self.symbols, self.draft, {}
        for id_, formula in event.changes.items():
            name, new = symbols.names[id_], symbols.amount(id_, symbols.now(formula))
            if id_ not in symbols.switched:
                moves[f"-> {name}"] = (event.gate * (new - Term(name))).text
                continue
            if new.value is not None:
                step = draft.define[name].count("ifelse(") + 1
                later = symbols.fresh(f"{name}_{step}")
                self._constant(later, new, symbols.elements[id_], f"from time {event.time.text}")
                new = Term(later)
            draft.define[name] = call("ifelse", event.passed, new, Term(draft.define[name])).text
        if moves:
            name = symbols.fresh(f"{event.element.getId() or 'event'}_pulse")
            draft.pulses[name] = event.pulse_time.text, moves
            early = "a hair early, so that it shows at its own time, as in SBML" * (not event.late)
            draft.remarks["pulses", name] = "; ".join(
                filter(None, (event.element.getName(), early))
            )

    def _changes(self, reaction: Any) -> dict[str, Term]:
        """What one unit of the reaction adds to each compartment."""
        symbols, changes = self.symbols, dict[str, Term]()
        for sign, parts in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in parts:
                if (species := symbols.species.get(part.getSpecies())) is None:
                    raise Refusal(f"'{part.getSpecies()}', which is not a species,")
                if species.getBoundaryCondition() or species.getConstant():
                    continue
                if part.isSetStoichiometryMath():
                    count = symbols.now(part.getStoichiometryMath().getMath())
                elif part.getId() in symbols.counts:
                    count = symbols.meaning(part.getId())
                else:
                    count = number(part.getStoichiometry()) / number(part.getDenominator())
                if factor := species.getConversionFactor() or self.model.getConversionFactor():
                    count *= symbols.meaning(factor)
                name = symbols.names[species.getId()]
                before = changes.get(name, NONE)
                changes[name] = before + count if sign > 0 else before - count
        return changes

    def _reaction(self, reaction: Any, law: Term) -> None:
        """What is used up is paired with what is made, so that a transfer reads as one."""
        changes, moves = self._changes(reaction), []
        left = {name: x.value for name, x in changes.items()}
        sources = sorted((x for x in left if (left[x] or 0) < 0), key=lambda x: x in self.infected)
        targets = sorted(
            (x for x in left if (left[x] or 0) > 0), key=lambda x: x not in self.infected
        )
        for source, target in product(sources, targets):
            lost, gained = -(left[source] or 0), left[target] or 0
            if (both := min(lost, gained)) > 0:
                moves.append((source, target, number(both)))
                left[source], left[target] = both - lost, gained - both
        for name, rest in left.items():
            if rest is None and re.fullmatch(r"-\w+", changes[name].text):
                moves.append((name, "", Term(changes[name].text[1:])))
            elif rest is None or rest > 0:
                moves.append(("", name, changes[name] if rest is None else number(rest)))
            elif rest < 0:
                moves.append((name, "", number(-rest)))
        name = self.symbols.names[reaction.getId()]
        if len(moves) != 1 or reaction.getId() in self.symbols.read:
            self.draft.define[name], law = law.text, Term(name)
        for source, target, count in moves:
            self.moves.append((source, target, count * law))
            words = self._words(reaction, reaction.getId())
            self.draft.remarks.setdefault(("flows", f"{source} -> {target}".strip()), words)

    def _finish(self) -> None:
        draft, model = self.draft, self.model
        if not draft.compartments:
            raise InputError(
                Problem(
                    "has nothing that changes by a reaction, a rate or an event", file=self.file
                )
            )
        if not self.moves:
            draft.equations = {x: self.rates.get(x, NONE).text for x in draft.compartments}
        for source, target, rate in [
            *self.moves,
            *(("", *x) for x in self.rates.items() if self.moves),
        ]:
            draft.flows.setdefault(f"{source} -> {target}".strip(), []).append(rate.text)
        unit = unit_text(model, model.getTimeUnits() or "time")
        source = "; ".join([*citation(model), f"imported from {Path(self.file).name}"])
        draft.about = {
            "title": model.getName() or model.getId(),
            "source": source,
            "time_unit": unit,
        }
        for name in list(draft.compartments)[:_MOST_OUTPUTS]:
            draft.outputs[self.symbols.fresh(f"final_{name}")] = name
