"""Converting an SBML model into the parts of a model file."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from hatgsa import limits
from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.sbml.document import UnsupportedFeature, citation, unit_text, unsupported
from hatgsa.sbml.draft import Draft
from hatgsa.sbml.events import Event, EventTiming
from hatgsa.sbml.mathml import ZERO, Term, call, number
from hatgsa.sbml.symbols import CONSTANT, STATE, Symbols, local_parameters

_MAX_OUTPUTS = 12


class Conversion:
    """Converts a model into `draft`, or raises InputError with all that cannot be expressed."""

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
        self.rates: dict[str, Term] = {}  # These come from rate rules.
        self.moves: list[tuple[str, str, Term]] = []
        for element, what in unsupported(model):
            self._refuse(element, what)
        self._stop_on_problems()
        self.symbols = symbols = Symbols(model, settings, settled)
        events = self._events()
        for id_, element in symbols.elements.items():
            if id_ not in settled:
                with self._problems_at(element):
                    self._declare(id_, element)
        laws = {}
        for id_, reaction in symbols.reactions.items():
            with self._problems_at(reaction):
                laws[id_] = symbols.kinetic_law(id_, symbols.now)
                for local in local_parameters(reaction):
                    self._constant(
                        symbols.local_name(id_, local.getId()), number(local.getValue()), local
                    )
        for id_, rule in symbols.rate_rules.items():
            with self._problems_at(rule):
                self.rates[symbols.names[id_]] = self._rate(id_)
        for event in events:
            with self._problems_at(event.element):
                self._event(event)
        for id_, kinetic_law in laws.items():
            with self._problems_at(symbols.reactions[id_]):
                self._reaction(symbols.reactions[id_], kinetic_law)
        self._stop_on_problems()
        self._finish()

    def _refuse(self, element: Any, what: str) -> None:
        id_ = element.getId() or getattr(element, "getVariable", str)()
        key = f"{element.getElementName()} {shorten(id_)}".strip()
        self.problems.append(
            Problem(f"{what} cannot be imported", "", self.file, element.getLine(), key)
        )

    @contextmanager
    def _problems_at(self, element: Any) -> Iterator[None]:
        try:
            yield
        except UnsupportedFeature as refusal:
            self._refuse(element, str(refusal))
        except Mistake as mistake:
            self._refuse(element, f"a formula ({mistake})")
        except RecursionError:
            self._refuse(element, "a formula that is circular, or nested too deep,")

    def _stop_on_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def _events(self) -> list[Event]:
        timing, events = EventTiming(self.symbols), []
        for element in self.model.getListOfEvents():
            with self._problems_at(element):
                if event := timing.event(element):
                    for formula in event.changes.values():
                        self.symbols.now(formula)  # This reports its mistakes at the event.
                    events.append(event)
                else:
                    self.draft.notes.append(
                        f"The event {element.getId()} never falls after time 0."
                    )
        self._stop_on_problems()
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
            draft.remarks["compartments", name] = self._description(element, name)
        elif id_ in symbols.assignment_rules:
            self._constant(
                name,
                symbols.amount(id_, symbols.now(symbols.assignment_rules[id_].getMath())),
                element,
            )
        elif id_ in symbols.switched:
            self._constant(symbols.initial_name(id_), symbols.initial(id_), element)
            draft.define[name] = symbols.initial_name(id_)
        elif size and element.getConstant() and symbols.kind(size) != CONSTANT:
            raise UnsupportedFeature("a constant concentration in a compartment whose size changes")
        elif (
            id_ in symbols.sizes
            and not element.isSetSize()
            and id_ not in symbols.initial_assignments
        ):
            return  # Any formula that needs the size will be refused.
        elif not symbols.replacement(id_):
            self._constant(name, symbols.initial(id_), element)

    def _description(self, element: Any, name: str) -> str:
        return element.getName() if element.getName() != name else ""

    def _constant(self, name: str, term: Term, element: Any, words: str = "") -> None:
        """Declare a parameter if the term is a number, and a definition otherwise."""
        words = " ".join(filter(None, (self._description(element, element.getId()), words)))
        if (value := term.value) is None:
            self.draft.define[name], self.draft.remarks["define", name] = term.text, words
            return
        unit = unit_text(self.model, element.getUnits()) if hasattr(element, "getUnits") else ""
        typed = term if re.fullmatch(r"[-+0-9.e]+( / [0-9.]+)?", term.text) else number(value)
        domain = ["-inf", "inf"] if value < 0 else None
        entry = {"value": typed.text.replace(" ", ""), "domain": domain}
        entry |= {"unit": unit, "description": words}
        self.draft.parameters[name] = {key: x for key, x in entry.items() if x}

    def _rate(self, id_: str) -> Term:
        """Return the rate of change of the amount, even if the rule is for a concentration."""
        symbols, size = self.symbols, self.symbols.size_of(id_)
        rate = symbols.amount(id_, symbols.now(symbols.rate_rules[id_].getMath()))
        if size is None or EventTiming(symbols).is_constant(symbols.meaning(size)):
            return rate
        if size not in symbols.rate_rules:
            raise UnsupportedFeature(
                "a rate of concentration in a compartment whose size another rule sets"
            )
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
            early = (
                "" if event.late else "a hair early, so that it shows at its own time, as in SBML"
            )
            draft.remarks["pulses", name] = "; ".join(
                filter(None, (event.element.getName(), early))
            )

    def _changes(self, reaction: Any) -> dict[str, Term]:
        """Return what one unit of the reaction adds to each compartment."""
        symbols, changes = self.symbols, dict[str, Term]()
        for sign, parts in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in parts:
                if (species := symbols.species.get(part.getSpecies())) is None:
                    raise UnsupportedFeature(f"'{part.getSpecies()}', which is not a species,")
                if species.getBoundaryCondition() or species.getConstant():
                    continue
                if part.isSetStoichiometryMath():
                    count = symbols.now(part.getStoichiometryMath().getMath())
                elif part.getId() in symbols.stoichiometries:
                    count = symbols.meaning(part.getId())
                else:
                    count = number(part.getStoichiometry()) / number(part.getDenominator())
                if factor := species.getConversionFactor() or self.model.getConversionFactor():
                    count *= symbols.meaning(factor)
                name = symbols.names[species.getId()]
                before = changes.get(name, ZERO)
                changes[name] = before + count if sign > 0 else before - count
        return changes

    def _reaction(self, reaction: Any, kinetic_law: Term) -> None:
        """Add a reaction's flows, pairing reactants with products so that they form transfers."""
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
        if len(moves) != 1 or reaction.getId() in self.symbols.referenced_reactions:
            self.draft.define[name], kinetic_law = kinetic_law.text, Term(name)
        for source, target, count in moves:
            self.moves.append((source, target, count * kinetic_law))
            words = self._description(reaction, reaction.getId())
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
            draft.equations = {x: self.rates.get(x, ZERO).text for x in draft.compartments}
        for source, target, rate in [
            *self.moves,
            *(("", *x) for x in self.rates.items() if self.moves),
        ]:
            draft.flows.setdefault(f"{source} -> {target}".strip(), []).append(rate.text)
        draft.notes += [
            f"The id {id_} is over {limits.NAME_BYTES} characters long, so it is now {name}."
            for id_, name in self.symbols.names.items()
            if len(id_) > limits.NAME_BYTES
        ]
        unit = unit_text(model, model.getTimeUnits() or "time")
        source = "; ".join([*citation(model), f"imported from {Path(self.file).name}"])
        draft.about = {
            "title": model.getName() or model.getId(),
            "source": source,
            "time_unit": unit,
        }
        for name in list(draft.compartments)[:_MAX_OUTPUTS]:
            draft.outputs[self.symbols.fresh(f"final_{name}")] = name
