"""The ids of an SBML model: their kind, their name in our model and their meaning in a formula."""

from collections.abc import Collection, Mapping
from functools import cache
from itertools import count
from typing import Any

from hatgsa import limits
from hatgsa.algebra.formula import FUNCTIONS, KEYWORDS
from hatgsa.model.scope import RESERVED
from hatgsa.sbml.document import UnsupportedFeature
from hatgsa.sbml.mathml import ONE, ZERO, Term, Translator, children, number

STATE, FORMULA, CONSTANT = "state", "formula", "constant"
_RESERVED = {*RESERVED, *FUNCTIONS, *KEYWORDS} - {"R0"}


class Symbols:
    """The symbol table of an SBML model.

    We store a species as an amount, so it is divided by its compartment's size wherever the file
    means a concentration. `settled` constants only choose among scenarios, so their values are
    substituted at once.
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
        self.stoichiometries = {x.getId(): x for x in parts if x.isSetId() and model.getLevel() > 2}
        parameters = {x.getId(): x for x in model.getListOfParameters()}
        self.elements = self.species | parameters | self.sizes | self.stoichiometries
        rules = list(model.getListOfRules())
        self.assignment_rules = {x.getVariable(): x for x in rules if x.isAssignment()}
        self.rate_rules = {x.getVariable(): x for x in rules if x.isRate()}
        self.initial_assignments = {x.getSymbol(): x for x in model.getListOfInitialAssignments()}
        events = model.getListOfEvents()
        self.event_targets = {
            x.getVariable() for event in events for x in event.getListOfEventAssignments()
        }
        self.switched: set[str] = set()  # These targets of events become formulas of time.
        self.names, self._generated = dict[str, str](), set[str]()
        self._ids = {*self.elements, *self.reactions}
        for id_ in (*self.elements, *self.reactions):
            reserved = id_ in _RESERVED or (id_ == "R0" and id_ in self.species)
            usable = not reserved and len(id_) <= limits.NAME_BYTES
            self.names[id_] = id_ if usable else self.fresh(f"{id_}_")
        functions = {x.getId(): x for x in model.getListOfFunctionDefinitions()}
        self.known = {self.names[x]: number(self._stated_value(x)) for x in settled}
        self.now = Translator(functions, self.meaning, known=self.known)
        self.at_start = Translator(functions, self._initial_meaning, ZERO, self.known)
        self.initial = cache(self._initial)
        # A switched parameter needs a second name for its initial value.
        self.initial_name = cache(lambda id_: self.fresh(f"{self.names[id_]}_0"))
        self.local_name = cache(lambda reaction, id_: self.fresh(f"{id_}_{reaction}"))
        self.referenced_reactions: set[str] = set()  # Some formula uses the rate of each of these.

    def fresh(self, wanted: str) -> str:
        """Return and reserve an unused name that is close to `wanted`."""
        endings = (f"_{i}" if i > 1 else "" for i in count(1))
        options = (wanted[: limits.NAME_BYTES - len(ending)] + ending for ending in endings)
        name = next(
            x
            for x in options
            if x not in _RESERVED and x not in self._ids and x not in self._generated
        )
        self._generated.add(name)
        return name

    def kind(self, id_: str) -> str:
        if id_ in self.assignment_rules or id_ in self.switched:
            return FORMULA
        species = self.species.get(id_)
        reacts = species is not None and not (
            species.getBoundaryCondition() or species.getConstant()
        )
        return STATE if reacts or id_ in self.rate_rules or id_ in self.event_targets else CONSTANT

    def size_of(self, id_: str) -> str | None:
        """Return the compartment by whose size a species is divided in formulas, if any."""
        species = self.species.get(id_)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self.sizes.get(species.getCompartment())
        if compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            return None
        return compartment.getId()

    def replacement(self, id_: str) -> Term | None:
        """Return the term for an id that is left out: a size of 1, or an alias of a constant."""
        if id_ in self.species or self.kind(id_) != CONSTANT:
            return None
        if id_ in self.initial_assignments:
            value = self.initial(id_)
            return value if value.names == {value.text} else None
        return ONE if id_ in self.sizes and self._stated_value(id_) == 1 else None

    def meaning(self, id_: str) -> Term:
        """Return the term that an id stands for in a formula."""
        if id_ not in self.names:
            raise UnsupportedFeature(f"'{id_}', which is not defined,")
        self.referenced_reactions.update({id_} & self.reactions.keys())
        term = (
            Term(self.names[id_])
            if id_ in self.reactions
            else self.replacement(id_) or Term(self.names[id_])
        )
        return term / self.meaning(size) if (size := self.size_of(id_)) else term

    def kinetic_law(self, id_: str, translate: Translator) -> Term:
        local_ids = (x.getId() for x in local_parameters(self.reactions[id_]))
        formula = self.reactions[id_].getKineticLaw().getMath()
        return translate(formula, {name: Term(self.local_name(id_, name)) for name in local_ids})

    def amount(self, id_: str, value: Term) -> Term:
        """Convert a value from a rule or an event, which may be a concentration, to an amount."""
        return self.meaning(size) * value if (size := self.size_of(id_)) else value

    def _initial_meaning(self, id_: str) -> Term:
        """Return what the id stands for at time 0, in terms of the parameters."""
        if id_ in self.reactions:
            return self.kinetic_law(id_, self.at_start)
        if id_ not in self.elements or self.kind(id_) == CONSTANT:
            amount = self.meaning(id_) if id_ not in self.species else Term(self.names[id_])
        elif id_ in self.switched:
            amount = Term(self.initial_name(id_))
        else:
            amount = self.initial(id_)
            amount = (
                Term(self.names[id_])
                if id_ in self.assignment_rules and self._is_fixed(id_)
                else amount
            )
        return amount / self._initial_meaning(size) if (size := self.size_of(id_)) else amount

    def _is_fixed(self, id_: str) -> bool:
        """Return whether its assignment rule gives the same value at all times."""
        rule = self.assignment_rules[id_]
        return not self.size_of(id_) and self.now(rule.getMath()) == self.initial(id_)

    def _initial(self, id_: str) -> Term:
        """Return the initial amount of a species, or the initial value of anything else."""
        species = self.species.get(id_)
        if id_ in self.settings:
            return number(self.settings[id_])
        if formula := self.assignment_rules.get(id_) or self.initial_assignments.get(id_):
            value, size = self.at_start(formula.getMath()), self.size_of(id_)
        elif species is not None and species.isSetInitialConcentration():
            value, size = number(species.getInitialConcentration()), species.getCompartment()
        else:
            value, size = number(self._stated_value(id_)), None
        return value * self._initial_meaning(size) if size else value

    def _stated_value(self, id_: str) -> float:
        element = self.elements[id_]
        if id_ in self.settings:
            return self.settings[id_]
        field = "InitialAmount" if id_ in self.species else "Size" if id_ in self.sizes else "Value"
        field = "Stoichiometry" if id_ in self.stoichiometries else field
        if not getattr(element, f"isSet{field}")():
            raise UnsupportedFeature(f"'{id_}', which has no value,")
        return getattr(element, f"get{field}")()


def local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    parameters = list(
        law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
    )
    for unset in (x for x in parameters if not x.isSetValue()):
        raise UnsupportedFeature(f"'{unset.getId()}', which has no value,")
    return parameters


def scenario_switches(model: Any) -> set[str]:
    """Return the constants that a piecewise rule tests to choose a parameter's number."""
    import libsbml

    symbols, switches = Symbols(model, {}, ()), set[str]()

    def ids(node: Any) -> set[str]:
        names = {node.getName()} if node.isName() else set()
        return names.union(*map(ids, children(node)))

    for id_, rule in (symbols.assignment_rules | symbols.initial_assignments).items():
        node = rule.getMath()
        if id_ not in symbols.species and node and node.getType() == libsbml.AST_FUNCTION_PIECEWISE:
            parts = list(map(ids, children(node)))
            tested = set[str]().union(*parts[1::2])
            typed = (x in symbols.elements and symbols.kind(x) == CONSTANT for x in tested)
            if (
                all(typed)
                and not any(parts[::2])
                and tested.isdisjoint([*symbols.initial_assignments, *symbols.species])
            ):
                switches |= tested
    return switches
