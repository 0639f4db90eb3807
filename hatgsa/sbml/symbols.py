"""What each id of an SBML model is, what we call it, and what it means in a formula."""

from collections.abc import Collection, Mapping
from functools import cache
from itertools import count
from typing import Any

from hatgsa.algebra.formula import FUNCTIONS, KEYWORDS
from hatgsa.model.scope import RESERVED
from hatgsa.sbml.document import Refusal
from hatgsa.sbml.maths import NONE, UNIT, Term, Translator, children, number

STATE, FORMULA, CONSTANT = "state", "formula", "constant"
_TAKEN = {*RESERVED, *FUNCTIONS, *KEYWORDS} - {"R0"}


class Symbols:
    """A species holds its amount, so where the file means a concentration it is divided by a size.

    `settled` constants only choose among scenarios, and are put in at once.
    """

    def __init__(self, model: Any, settings: Mapping[str, float], settled: Collection[str]) -> None:
        self.model, self.settings = model, settings
        self.species = {x.getId(): x for x in model.getListOfSpecies()}
        self.sizes = {x.getId(): x for x in model.getListOfCompartments()}
        self.reactions = {x.getId(): x for x in model.getListOfReactions()}
        parts = (
            x
            for r in self.reactions.values()
            for x in (*r.getListOfReactants(), *r.getListOfProducts())
        )
        self.counts = {x.getId(): x for x in parts if x.isSetId() and model.getLevel() > 2}
        parameters = {x.getId(): x for x in model.getListOfParameters()}
        self.elements = self.species | parameters | self.sizes | self.counts
        rules = list(model.getListOfRules())
        self.assigned = {x.getVariable(): x for x in rules if x.isAssignment()}
        self.rated = {x.getVariable(): x for x in rules if x.isRate()}
        self.first = {x.getSymbol(): x for x in model.getListOfInitialAssignments()}
        events = model.getListOfEvents()
        self.reset = {
            x.getVariable() for event in events for x in event.getListOfEventAssignments()
        }
        self.switched: set[str] = set()  # of those, the ones that are a formula of time
        self.names, self._own = dict[str, str](), set[str]()
        self._ids = {*self.elements, *self.reactions}
        for id_ in (*self.elements, *self.reactions):
            taken = id_ in _TAKEN or len(id_) > 56 or (id_ == "R0" and id_ in self.species)
            self.names[id_] = self.fresh(f"{id_[:56]}_") if taken else id_
        functions = {x.getId(): x for x in model.getListOfFunctionDefinitions()}
        self.known = {self.names[x]: number(self._typed(x)) for x in settled}
        self.now = Translator(functions, self.meaning, known=self.known)
        self.at_start = Translator(functions, self._first_meaning, NONE, self.known)
        self.initial = cache(self._initial)
        self.first_name = cache(lambda id_: self.fresh(f"{self.names[id_]}_0"))  # if it is switched
        self.local_name = cache(lambda reaction, id_: self.fresh(f"{id_}_{reaction}"))
        self.read: set[str] = set()  # the reactions whose rate some formula reads

    def fresh(self, wanted: str) -> str:
        """A name that nothing else has."""
        options = (wanted[:60] + f"_{i}" * (i > 1) for i in count(1))
        name = next(
            x for x in options if x not in _TAKEN and x not in self._ids and x not in self._own
        )
        self._own.add(name)
        return name

    def kind(self, id_: str) -> str:
        if id_ in self.assigned or id_ in self.switched:
            return FORMULA
        own = self.species.get(id_)
        reacts = own is not None and not (own.getBoundaryCondition() or own.getConstant())
        return STATE if reacts or id_ in self.rated or id_ in self.reset else CONSTANT

    def size_of(self, id_: str) -> str | None:
        """The compartment by whose size a species is divided in formulas, if any."""
        own = self.species.get(id_)
        if own is None or own.getHasOnlySubstanceUnits():
            return None
        home = self.sizes.get(own.getCompartment())
        return None if home is None or home.getSpatialDimensionsAsDouble() == 0 else home.getId()

    def stand_in(self, id_: str) -> Term | None:
        """For what is left out: a size of exactly 1, or another name for a constant."""
        if id_ in self.species or self.kind(id_) != CONSTANT:
            return None
        if id_ in self.first:
            value = self.initial(id_)
            return value if value.names == {value.text} else None
        return UNIT if id_ in self.sizes and self._typed(id_) == 1 else None

    def meaning(self, id_: str) -> Term:
        if id_ not in self.names:
            raise Refusal(f"'{id_}', which is not defined,")
        self.read.update({id_} & self.reactions.keys())
        own = (
            Term(self.names[id_])
            if id_ in self.reactions
            else self.stand_in(id_) or Term(self.names[id_])
        )
        return own / self.meaning(size) if (size := self.size_of(id_)) else own

    def law(self, id_: str, translate: Translator) -> Term:
        own = (x.getId() for x in locals_of(self.reactions[id_]))
        formula = self.reactions[id_].getKineticLaw().getMath()
        return translate(formula, {name: Term(self.local_name(id_, name)) for name in own})

    def amount(self, id_: str, value: Term) -> Term:
        """From what a rule or an event gives."""
        return self.meaning(size) * value if (size := self.size_of(id_)) else value

    def _first_meaning(self, id_: str) -> Term:
        """At time 0, in terms of the parameters."""
        if id_ in self.reactions:
            return self.law(id_, self.at_start)
        if id_ not in self.elements or self.kind(id_) == CONSTANT:
            amount = self.meaning(id_) if id_ not in self.species else Term(self.names[id_])
        elif id_ in self.switched:
            amount = Term(self.first_name(id_))
        else:
            amount = self.initial(id_)
            amount = (
                Term(self.names[id_]) if id_ in self.assigned and self._is_fixed(id_) else amount
            )
        return amount / self._first_meaning(size) if (size := self.size_of(id_)) else amount

    def _is_fixed(self, id_: str) -> bool:
        """Whether its rule gives the same at all times."""
        return not self.size_of(id_) and self.now(self.assigned[id_].getMath()) == self.initial(id_)

    def _initial(self, id_: str) -> Term:
        """A species' amount, or anything else's value."""
        own = self.species.get(id_)
        if id_ in self.settings:
            return number(self.settings[id_])
        if formula := self.assigned.get(id_) or self.first.get(id_):
            value, size = self.at_start(formula.getMath()), self.size_of(id_)
        elif own is not None and own.isSetInitialConcentration():
            value, size = number(own.getInitialConcentration()), own.getCompartment()
        else:
            value, size = number(self._typed(id_)), None
        return value * self._first_meaning(size) if size else value

    def _typed(self, id_: str) -> float:
        own = self.elements[id_]
        if id_ in self.settings:
            return self.settings[id_]
        field = "InitialAmount" if id_ in self.species else "Size" if id_ in self.sizes else "Value"
        field = "Stoichiometry" if id_ in self.counts else field
        if not getattr(own, f"isSet{field}")():
            raise Refusal(f"'{id_}', which has no value,")
        return getattr(own, f"get{field}")()


def locals_of(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    found = list(
        law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
    )
    for unset in (x for x in found if not x.isSetValue()):
        raise Refusal(f"'{unset.getId()}', which has no value,")
    return found


def scenario_switches(model: Any) -> set[str]:
    """Constants that are tested in a rule that gives a parameter one of several numbers."""
    import libsbml

    symbols, found = Symbols(model, {}, ()), set[str]()

    def ids(node: Any) -> set[str]:
        own = {node.getName()} if node.isName() else set()
        return own.union(*map(ids, children(node)))

    for id_, rule in (symbols.assigned | symbols.first).items():
        node = rule.getMath()
        if id_ not in symbols.species and node and node.getType() == libsbml.AST_FUNCTION_PIECEWISE:
            parts = list(map(ids, children(node)))
            tested = set[str]().union(*parts[1::2])
            typed = (x in symbols.elements and symbols.kind(x) == CONSTANT for x in tested)
            if (
                all(typed)
                and not any(parts[::2])
                and tested.isdisjoint([*symbols.first, *symbols.species])
            ):
                found |= tested
    return found
