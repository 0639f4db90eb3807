"""Formulas with indices and sums over strata, as a paper prints them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count

from hatgsa.algebra.levels import families, stem
from hatgsa.algebra.syntax import Node, added, name_node, negated, parse_syntax
from hatgsa.model.indexing import Indexer, split_offset
from hatgsa.model.schema import ModelSpec
from hatgsa.model.symbols import declared_names, symbols_of

_LETTERS = "ijklmnpqrs"
_LOOP = re.compile(r"\bfor\s+(\S+)\s+in\s+([^\s)]+)")


@dataclass(frozen=True)
class Index:
    """The level that is `shift` places after the letter's, or at that place if it has no letter."""

    stratum: str
    letter: str = ""
    shift: int = 0


class PartialFamily(Exception):
    """A sum runs over a name that lacks some levels of its strata, so it cannot have indices."""


class IndexedFormulas:
    """Parses the formulas that were typed for one model, and gives each index a letter.

    Attributes:
        letters: The letters that have been given to each stratum so far.
    """

    def __init__(self, spec: ModelSpec) -> None:
        self.spec, names = spec, declared_names(spec)
        self.declared = set(map(stem, names))
        self.indexer = Indexer(spec.strata)
        self.indexer.plain = {name for name in names if "[" not in name}
        self.indexer.families = families(name for name in names if "[" in name)
        self.letters: dict[str, list[str]] = {stratum: [] for stratum in spec.strata}
        # A letter that is a symbol or a subscript already would be ambiguous as an index.
        symbols = symbols_of(spec)
        taken = {x for name in self.declared for x in re.findall(r"\w+", symbols.of(name))}
        taken = {part for word in taken for part in word.split("_")} | self.indexer.levels
        numbered = (f"i_{{{number}}}" for number in count(1))
        self._unused = chain((x for x in _LETTERS if x not in taken), numbered)
        self._strata: dict[str, list[str]] = {}

    def new_index(self, stratum: str, in_use: Sequence[Index]) -> Index:
        """Return an index over the stratum whose letter is none of those in use."""
        letters, busy = self.letters[stratum], {index.letter for index in in_use}
        if busy.issuperset(letters):
            letters.append(next(self._unused))
        return Index(stratum, next(letter for letter in letters if letter not in busy))

    def indices_of(self, family: str, in_use: Sequence[Index] = ()) -> list[Index]:
        """Return a new index for each stratum of a family, or raise PartialFamily."""
        indices: list[Index] = []
        for stratum in self._strata_of(family):
            indices.append(self.new_index(stratum, [*in_use, *indices]))
        return indices

    def _strata_of(self, family: str) -> list[str]:
        if family not in self._strata:
            members = [name_node(name).args for name in self.indexer.families.get(family, ())]
            keys = (key for keys in self.spec.unexpanded.values() for key in keys)
            words = {x for key in keys if stem(key) == family for x in re.findall(r"\w+", key)}
            # Two strata may have the same levels, so those that the family's keys name come first.
            strata = sorted(self.spec.strata.items(), key=lambda item: item[0] not in words)
            if len(set(map(len, members))) > 1:
                raise PartialFamily
            self._strata[family] = [
                next((name for name, levels in strata if {x.text for x in used} <= {*levels}), "")
                for used in zip(*members, strict=True)
            ]
        if "" in self._strata[family]:
            raise PartialFamily
        return self._strata[family]

    def subscript(self, index: Index, shift: int = 0) -> Node:
        shift += index.shift
        if not index.letter:
            return Node("level", self.spec.strata[index.stratum][shift])
        letter, places = Node("tex", index.letter), Node("number", str(abs(shift)))
        return added([letter, places if shift >= 0 else negated(places)])

    def formula(self, text: str, bound: Mapping[str, Index], in_use: Sequence[Index]) -> Node:
        """Parse a typed formula, whose key has the indices in `bound`, or raise PartialFamily."""
        strata = {name: index.stratum for name, index in bound.items()}
        text = self.indexer.with_compared_levels(text, strata | dict(_LOOP.findall(text)))
        return self._resolved(parse_syntax(text, self.declared), bound, in_use, ())

    def _resolved(
        self, node: Node, bound: Mapping[str, Index], in_use: Sequence[Index], bare: Sequence[Index]
    ) -> Node:
        """Replace the indices in a formula. A family that is written without any gets `bare`."""
        if node.op == "sum":
            return self._sum(node, bound, in_use)
        if node.op == "call" and node.text == "spectral_radius":
            return node
        if node.op == "name":
            return self._name(node, bound, bare)
        args = tuple(self._resolved(arg, bound, in_use, bare) for arg in node.args)
        return replace(node, args=self._compared(args) if node.op == "compare" else args)

    def _name(self, node: Node, bound: Mapping[str, Index], bare: Sequence[Index]) -> Node:
        if node.args:
            return replace(node, args=tuple(self._item(item, bound) for item in node.args))
        if node.text in self.indexer.families:
            return replace(node, args=tuple(map(self.subscript, bare)))
        if node.text in self.declared or node.text not in bound:
            return node
        index = bound[node.text]  # The index is used as a number.
        if not index.letter:
            return Node("number", self.indexer.numbers[index.stratum][index.shift])
        if index.shift and self.indexer.numbers[index.stratum] != self._positions(index.stratum):
            raise PartialFamily  # With levels such as 0, 5 and 10, the next one is not i + 1.
        return self.subscript(index)

    def _positions(self, stratum: str) -> list[str]:
        return [str(place + 1) for place in range(len(self.spec.strata[stratum]))]

    def _item(self, item: Node, bound: Mapping[str, Index]) -> Node:
        if item.text in self.indexer.levels and item.text not in bound:
            return item
        name, shift = split_offset(item.text)
        return self.subscript(bound[name], shift)

    def _compared(self, sides: tuple[Node, ...]) -> tuple[Node, ...]:
        """Turn a position that is compared with an index back into the name of its level."""
        for stratum, letters in self.letters.items():
            if any(side.op == "tex" and side.text in letters for side in sides):
                levels = zip(self.indexer.numbers[stratum], self.spec.strata[stratum], strict=True)
                named = {Node("number", number): Node("level", level) for number, level in levels}
                return tuple(named.get(side, side) for side in sides)
        return sides

    def _sum(self, node: Node, outer: Mapping[str, Index], in_use: Sequence[Index]) -> Node:
        term, *loops = node.args
        strata = {loop.args[0].text: loop.text for loop in loops}
        names = [] if loops else list(_names_outside_implicit_sums(term))
        for item in (item.text for name in names for item in name.args):
            stratum = split_offset(item)[0]
            if stratum in self.spec.strata and stratum not in outer:
                strata |= {} if item in self.indexer.levels else {stratum: stratum}
        bound, new = dict(outer), list[Index]()
        for index, stratum in strata.items():
            bound[index] = self.new_index(stratum, [*in_use, *new])
            new.append(bound[index])
        bare: list[Index] = []
        if whole := [x.text for x in names if not x.args and x.text in self.indexer.families]:
            bare = self.indices_of(whole[0], [*in_use, *new])
            levels = math.prod(len(self.spec.strata[index.stratum]) for index in bare)
            if levels != len(self.indexer.families[whole[0]]):
                raise PartialFamily
        new += bare
        in_use = [*in_use, *new]
        tests = [self._resolved(x, bound, in_use, ()) for loop in loops for x in loop.args[1:]]
        return summed(self._resolved(term, bound, in_use, bare), new, tests)


def summed(term: Node, indices: Sequence[Index], conditions: Sequence[Node] = ()) -> Node:
    """Return the sum over the indices. The conditions go under the last sign."""
    *outer, last = (Node("for", x.stratum, (Node("tex", x.letter),)) for x in indices)
    return Node("sum", "", (term, *outer, replace(last, args=(*last.args, *conditions))))


def _names_outside_implicit_sums(node: Node) -> Iterator[Node]:
    """Yield the names whose strata an enclosing `sum` without `for` runs over."""
    if node.op == "name":
        yield node
    elif node.op == "sum":
        own = {loop.args[0].text for loop in node.args[1:]}
        for name in _names_outside_implicit_sums(node.args[0]) if own else ():
            if free := tuple(x for x in name.args if split_offset(x.text)[0] not in own):
                yield replace(name, args=free)
    elif node.text != "spectral_radius":
        for arg in node.args:
            yield from _names_outside_implicit_sums(arg)
