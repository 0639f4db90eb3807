"""A model's equations as they were written, with one equation for the levels that share it.

Each formula of the expanded model is traced to the typed formula that expands to exactly that text.
One that has no such source is printed as it is, so an equation is never wrong, only longer.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from hatgsa import limits
from hatgsa.algebra.formula import tidy
from hatgsa.algebra.levels import families
from hatgsa.algebra.syntax import Node, added, name_node, negated, parse_syntax
from hatgsa.errors import Mistake
from hatgsa.model.arrows import ARROW
from hatgsa.model.indexed import Index, IndexedFormulas, PartialFamily, summed
from hatgsa.model.indexing import Bindings, split_offset
from hatgsa.model.schema import ModelSpec

_ARROW_SECTIONS = ("flows", "pulses")


@dataclass(frozen=True)
class WrittenEquation:
    """The equation `name` = `formula`.

    For each index that takes only some levels, `domain` has its letter, those and all levels.
    """

    name: Node
    formula: Node
    domain: Sequence[tuple[str, list[str], list[str]]] = ()


@dataclass(frozen=True)
class _Term:
    """One formula in the equation of one name.

    Attributes:
        group: Terms of one group come from the same typed formula, and may form a sum.
        typed: That formula, or None if it is not known.
        items: The indices that the typed key gives to the name, such as `age` and `stage + 1`.
    """

    text: str
    negative: bool
    group: object
    typed: str | None = None
    items: Sequence[str] = ()
    bindings: Bindings | None = None


def _ends(key: str) -> tuple[str, ...]:
    return tuple(end.strip() for end in re.split(ARROW, tidy(key)))


class WrittenModel:
    """Gives the formulas of a model with indices in place of levels."""

    def __init__(self, spec: ModelSpec) -> None:
        self.spec, self.indexed = spec, IndexedFormulas(spec)
        self._sources: dict[str, dict[object, tuple[str, str, Bindings]]] = {}

    def derivatives(self) -> list[WrittenEquation]:
        """Return the rate of change of each compartment."""
        if self.spec.equations:
            texts = {name: self.spec.equations[name] for name in self.spec.compartments}
            return self.entries("equations", texts)
        return self.net_changes("flows", self.spec.flows)

    def net_changes(
        self, section: str, arrows: Mapping[str, list[str]], sides: Sequence[int] = (1, 0)
    ) -> list[WrittenEquation]:
        """Return each compartment's inflows minus its outflows, for flows or for a pulse.

        `sides` are the ends of an arrow that count: 1 for its target and 0 for its source.
        """
        terms: dict[str, list[_Term]] = {name: [] for name in self.spec.compartments}
        for side in sides:
            for arrow, texts in arrows.items():
                if name := _ends(arrow)[side]:
                    for place, text in enumerate(texts):
                        term = self._term(section, arrow, text, side, place)
                        terms[name].append(replace(term, negative=side == 0))
        return list(self._equations(terms))

    def entries(self, section: str, texts: Mapping[str, str]) -> list[WrittenEquation]:
        """Return the equations of a section that has one formula for each name."""
        terms = {name: [self._term(section, name, text)] for name, text in texts.items()}
        return list(self._equations(terms))

    def formula(self, section: str, name: str, text: str) -> Node:
        """Return the formula of one name, with its own levels and with its sums kept."""
        return self._right_side(name, [self._term(section, name, text)], [])

    def _term(self, section: str, key: str, text: str, side: int = 0, place: int = 0) -> _Term:
        if section not in self._sources:
            self._sources[section] = dict(self._expansions(section))
        if not (source := self._sources[section].get((_ends(key), text))):
            return _Term(text, False, object())
        typed_key, typed, bindings = source
        items = [x.text.partition(" in ")[0] for x in name_node(_ends(typed_key)[side]).args]
        return _Term(text, False, (typed_key, typed, side, place), typed, items, bindings)

    def _expansions(self, section: str) -> Iterator[tuple[object, tuple[str, str, Bindings]]]:
        """Yield each expanded key and formula, with the typed key, formula and levels behind it."""
        indexer, typed = self.indexed.indexer, self.spec.unexpanded
        entries = typed.get(section, {})
        if section == "define":  # A parameter that is a formula has become a definition.
            defined = families(self.spec.define)
            parameters = typed.get("parameters", {}).items()
            entries = entries | {x: y for x, y in parameters if name_node(x).text in defined}
        indexer.characters_left = limits.EXPANDED_CHARACTERS
        for key, texts in entries.items():
            with suppress(Mistake):
                indices = indexer.indices(key, pairs=section not in _ARROW_SECTIONS)
                for name, bindings in indexer.keys(key, indices):
                    for text in texts:
                        # A formula may be invalid at a level that another key overrides.
                        with suppress(Mistake):
                            written_out = indexer.formula(text, bindings)
                            yield (_ends(name), written_out), (key, text, bindings)

    def _equations(self, terms: Mapping[str, list[_Term]]) -> Iterator[WrittenEquation]:
        for family, members in families(terms).items():
            try:
                indices = self.indexed.indices_of(family)
            except PartialFamily:
                indices = []
            alike = defaultdict[Node, list[str]](list)
            for name in members:
                alike[self._right_side(name, terms[name], indices)].append(name)
            for names in alike.values():
                if indices:
                    for first, used in _rectangles(names):
                        yield self._shared(first, terms[first], indices, used)
                else:
                    for name in names:
                        formula = self._right_side(name, terms[name], [])
                        yield WrittenEquation(name_node(name), formula)

    def _shared(
        self, name: str, terms: list[_Term], indices: list[Index], used: list[list[str]]
    ) -> WrittenEquation:
        """Return the equation of every combination of the `used` levels, of which `name` is one."""
        domain, chosen = [], []
        for index, levels in zip(indices, used, strict=True):
            stratum = self.spec.strata[index.stratum]
            chosen.append(
                index if levels[1:] else Index(index.stratum, "", stratum.index(levels[0]))
            )
            if 1 < len(levels) < len(stratum):
                domain.append((index.letter, [x for x in stratum if x in levels], stratum))
        left = replace(name_node(name), args=tuple(map(self.indexed.subscript, chosen)))
        return WrittenEquation(left, self._right_side(name, terms, chosen), domain)

    def _right_side(self, name: str, terms: Iterable[_Term], indices: Sequence[Index]) -> Node:
        groups = defaultdict[object, list[_Term]](list)
        for term in terms:
            groups[term.group].append(term)
        nodes = []
        for group in groups.values():
            try:
                parts = self._typed_terms(name, group, indices)
            except PartialFamily:
                parts = [parse_syntax(term.text, self.indexed.declared) for term in group]
            nodes += [negated(x) if group[0].negative else x for x in parts]
        return added(nodes)

    def _typed_terms(self, name: str, group: list[_Term], indices: Sequence[Index]) -> list[Node]:
        """Return the terms of one typed formula: one sum if they cover a stratum, or else each."""
        typed, first = group[0].typed, group[0].bindings or {}
        if typed is None:
            raise PartialFamily
        bound: dict[str, Index] = {}
        for item, index in zip(group[0].items, indices, strict=False):
            word, shift = split_offset(item)
            is_level = item in self.indexed.indexer.levels and item not in first
            if not is_level and word in first and first[word][0] == index.stratum:
                bound.setdefault(word, replace(index, shift=index.shift - shift))
        choices = [term.bindings or {} for term in group]
        varying = [x for x in first if len({choice[x] for choice in choices}) > 1]
        # With two levels, the only other one is a sum of one term.
        free = varying or [x for x in first if x not in bound and x not in group[0].items]
        if free and (conditions := self._coverage(name, free, choices, indices)) is not None:
            new: list[Index] = []
            for word in free:
                new.append(self.indexed.new_index(first[word][0], [*indices, *new]))
            every = _fixed(first) | bound | dict(zip(free, new, strict=True))
            other = Node("tex", new[0].letter)
            tests = [Node("compare", "!=", (other, self.indexed.subscript(x))) for x in conditions]
            return [summed(self.indexed.formula(typed, every, [*indices, *new]), new, tests)]
        return [self.indexed.formula(typed, _fixed(x) | bound, indices) for x in choices]

    def _coverage(
        self, name: str, free: list[str], choices: list[Bindings], indices: Sequence[Index]
    ) -> list[Index] | None:
        """Return the name's own level if only that is left out, [] if none is, and else None."""
        strata = [self.spec.strata[choices[0][word][0]] for word in free]
        if len(choices) == math.prod(map(len, strata)):
            return [] if len(choices) > 1 else None
        left_out = set(strata[0]) - {strata[0][choice[free[0]][1]] for choice in choices}
        for index, level in zip(indices, name_node(name).args, strict=False):
            is_same_stratum = len(free) == 1 and index.stratum == choices[0][free[0]][0]
            if is_same_stratum and left_out == {level.text}:
                return [index]
        return None


def _fixed(bindings: Bindings) -> dict[str, Index]:
    return {word: Index(stratum, "", place) for word, (stratum, place) in bindings.items()}


def _rectangles(names: list[str]) -> Iterator[tuple[str, list[list[str]]]]:
    """Divide a family's names into sets that hold every combination of some levels.

    Yield the first name of each set, and the levels that it has of each stratum.
    """
    levels = {name: [x.text for x in name_node(name).args] for name in names}
    used = [list(dict.fromkeys(column)) for column in zip(*levels.values(), strict=True)]
    if math.prod(map(len, used)) == len(names):
        yield names[0], used
        return
    axis = next(place for place, column in enumerate(used) if len(column) > 1)
    for level in used[axis]:
        yield from _rectangles([name for name in names if levels[name][axis] == level])
