"""Expanding the indices and sums in a stratified model's keys and formulas, level by level."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import product

from hatgsa import limits
from hatgsa.algebra.expression import ONE, ZERO, symbol
from hatgsa.algebra.formula import parse_formula, tidy
from hatgsa.algebra.hints import not_a_matrix
from hatgsa.algebra.levels import stem
from hatgsa.algebra.names import NAME, WORD_CHARACTERS
from hatgsa.errors import Mistake, closest, shorten, suggest
from hatgsa.model.compared_levels import COMPARISON, ComparedLevels

Bindings = Mapping[str, tuple[str, int]]
"""Maps each index to its stratum and to the position of its current level."""

WORD = re.compile(rf"(?<![{WORD_CHARACTERS}.])({NAME})(?: ?\[([^\[\]]*)\])?")
_LOOP = re.compile(rf"\s*({NAME})\s+in\s+({NAME})(?:\s+if\b(.*))?\s*", re.DOTALL)
_OFFSET = re.compile(rf"({NAME}) ?([-+]) ?([0-9]{{1,6}})")
_IMPLICIT_INDEX = ""  # This is the unnamed index over which `sum(I)` runs.


class _UnboundIndex(Mistake):
    """A stratum or a family is used with no level chosen. An enclosing `sum` runs over them all."""

    def __init__(self, name: str, message: str, hint: str) -> None:
        super().__init__(message, hint)
        self.name = name


class _LevelOutOfRange(Mistake):
    """An offset such as age+1 leads past the first or last level."""


class Indexer:
    """Expands stratified text. A family is the names with one stem, such as S[1] and S[2]."""

    def __init__(self, strata: Mapping[str, Sequence[str]]) -> None:
        self.strata = strata
        self.levels = {level for levels in strata.values() for level in levels}
        self.counted = {x for x, levels in strata.items() if all(map(str.isdecimal, levels))}
        # In a formula, an index stands for its level if the stratum is counted. Otherwise it stands
        # for the level's position, counted from 1, so that levels can be compared.
        self.numbers = {
            x: levels if x in self.counted else [str(i + 1) for i in range(len(levels))]
            for x, levels in strata.items()
        }
        # The caller fills these in once it knows the declared names, with and without levels.
        self.families: dict[str, list[str]] = {}
        self.plain: Collection[str] = ()
        self.characters_left = limits.EXPANDED_CHARACTERS
        self._compared: dict[tuple[str, str], ComparedLevels] = {}

    def indices(self, key: str, pairs: bool) -> dict[str, str]:
        """Return the stratum of each index in a key. With `pairs`, M[age, age] has two indices."""
        strata: dict[str, str] = {}
        for item in (x for word in WORD.finditer(key) if word[2] for x in items_of(word[2])):
            name, _, stratum = item.partition(" in ")
            if stratum:
                strata[name] = self._stratum(stratum)
            elif item not in self.levels and (name := split_offset(item)[0]) in self.strata:
                primes = len(strata) if pairs and name in strata else 0
                strata[name + "'" * primes] = name
        return strata

    def count(self, indices: Mapping[str, str]) -> int:
        return math.prod(len(self.strata[stratum]) for stratum in indices.values())

    def levels_named(self, key: str) -> int:
        words = WORD.finditer(key)
        return sum(item in self.levels for word in words for item in items_of(word[2] or ""))

    def keys(
        self, key: str, indices: Mapping[str, str], outer: Bindings | None = None
    ) -> Iterator[tuple[str, Bindings]]:
        """Yield the key and its bindings for each choice of levels that stays within range."""
        primed, seen = (name for name in indices if name.endswith("'")), set[str]()
        # Each word's indices are listed under its position in the key.
        items: dict[int, list[str]] = {}
        for word in (word for word in WORD.finditer(key) if word[2] is not None):
            for item in (x.partition(" in ")[0] for x in items_of(word[2])):
                repeated = item in seen and item in indices
                items.setdefault(word.start(), []).append(next(primed, item) if repeated else item)
                seen.add(item)

        def named(bindings: Bindings, word: re.Match[str]) -> str:
            if word[2] is None:
                return word[0]
            return self._name(word[1], items[word.start()], bindings)

        for bindings in ({**(outer or {}), **choice} for choice in self._choices(indices)):
            try:
                yield WORD.sub(partial(named, bindings), key), bindings
            except _LevelOutOfRange:
                continue

    def formula(self, text: str, bindings: Bindings) -> str:
        """Return the formula with its indices replaced by levels and its sums written out."""
        if len(text) > limits.FORMULA_CHARACTERS:
            return text  # The parser will refuse it.
        written = self._expand(text, bindings, 0)
        self.characters_left -= len(written)
        if self.characters_left < 0:
            raise too_long_together()
        return written

    def starts_sum(self, word: re.Match[str]) -> bool:
        """Return whether a match of `WORD` is the function `sum`."""
        is_function = word[0] == "sum" and "sum" not in self.plain
        return is_function and word.string[word.end() :].lstrip().startswith("(")

    def loops(self, clauses: Iterable[str]) -> tuple[dict[str, str], list[str]]:
        """Return the stratum of each index in the `for` clauses of a sum, and their conditions."""
        indices, conditions = dict[str, str](), list[str]()
        for clause in clauses:
            if not (match := _LOOP.fullmatch(clause)):
                raise Mistake(f"cannot read 'for{shorten(clause)}'", "write sum(I[j] for j in age)")
            indices[match[1]] = self._stratum(match[2])
            conditions += filter(None, [match[3]])
        return indices, conditions

    def with_compared_levels(self, text: str, strata: Mapping[str, str]) -> str:
        """Return the text with each level that is compared with an index replaced by its position.

        `strata` gives the stratum of each index.
        """
        for index, stratum in strata.items():
            if index != _IMPLICIT_INDEX and stratum not in self.counted:
                if (index, stratum) not in self._compared:
                    declared = {*self.plain, *self.families, index}
                    compared = ComparedLevels(index, self.strata[stratum], declared)
                    self._compared[index, stratum] = compared
                text = self._compared[index, stratum].replaced(text)
        return text

    def check(self, name: str) -> str:
        """Return the name, or raise Mistake if it lacks its levels or has undeclared ones."""
        members = self.families.get(stem(name))
        if members is None and stem(name) in self.plain and "[" in name:
            raise Mistake(f"'{stem(name)}' has no levels", f"write {stem(name)} alone")
        if members and name not in self._members:
            if name == stem(name):
                hint = f"choose one, as in {members[0]}; or give a stratum, or write sum({name})"
                raise _UnboundIndex(name, f"'{name}' has levels", hint)
            raise Mistake(
                f"'{name}' is not declared", f"its levels are {shorten(', '.join(members), 120)}"
            )
        return name

    @cached_property
    def _members(self) -> set[str]:
        return {name for members in self.families.values() for name in members}

    @cached_property
    def _level_sets(self) -> dict[str, int]:
        """A number for each family, which is the same for families that have the same levels."""
        numbers: dict[frozenset[str], int] = {}
        return {
            name: numbers.setdefault(frozenset(x.removeprefix(name) for x in members), len(numbers))
            for name, members in self.families.items()
        }

    def _choices(self, indices: Mapping[str, str]) -> Iterator[Bindings]:
        places = product(*(range(len(self.strata[stratum])) for stratum in indices.values()))
        return (
            dict(zip(indices, zip(indices.values(), x, strict=True), strict=True)) for x in places
        )

    def _stratum(self, name: str) -> str:
        if name not in self.strata:
            raise Mistake(f"'{shorten(name)}' is not a stratum", suggest(name, self.strata))
        return name

    def _name(self, word: str, items: Sequence[str], bindings: Bindings) -> str:
        return f"{word}[{','.join(self._level(item, bindings) for item in items)}]"

    def _level(self, item: str, bindings: Bindings) -> str:
        if item in self.levels and item not in bindings:
            return item
        name, shift = split_offset(item)
        if name in bindings:
            stratum, place = bindings[name]
            levels = self.strata[stratum]
            if not 0 <= place + shift < len(levels):
                hint = "give that level a key of its own, or keep the term in a flow"
                raise _LevelOutOfRange(
                    f"there is no level {item} where {name} is {levels[place]}", hint
                )
            return levels[place + shift]
        if name in self.strata:
            hint = f"put {name} in the key too, or write sum(... for {name} in {name})"
            raise _UnboundIndex(name, f"no level of '{name}' is chosen here", hint)
        choices = [*bindings, *self.strata, *sorted(self.levels)]
        hint = suggest(item, choices)
        if not closest(item, choices):
            hint = f"for a new index write `{name} in STRATUM`; or {hint}"
        raise Mistake(f"'{shorten(item)}' is not a stratum, a level or an index", hint)

    def _expand(self, text: str, bindings: Bindings, depth: int) -> str:
        if depth > limits.FORMULA_DEPTH:
            raise Mistake(f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        parts, done, written = [], 0, 0
        if re.search(COMPARISON, text):
            text = self.with_compared_levels(text, {x: y for x, (y, _) in bindings.items()})
        while word := WORD.search(text, done):
            parts.append(text[done : word.start()])
            if self.starts_sum(word):
                clauses, length = split_clauses(text[word.end() :])
                parts.append(self._expand_sum(clauses, bindings, depth + 1))
                done = word.end() + length
            elif word[0] == "spectral_radius" and word[0] not in self.plain:
                # The parser takes the matrix by its name, as its entries could be too long a text.
                if not (argument := re.match(r"\s*\(\s*[^\s()\[]+\s*\)", text[word.end() :])):
                    raise not_a_matrix()
                parts.append(word[0] + argument[0])
                done = word.end() + argument.end()
            else:
                parts.append(self._expand_word(word, bindings))
                done = word.end()
            if (written := written + len(parts[-1])) > limits.FORMULA_CHARACTERS:
                raise _too_long("formula", "name its sums under `define`")
        return "".join(parts) + text[done:]

    def _expand_word(self, word: re.Match[str], bindings: Bindings) -> str:
        name = word[1]
        if word[2] is not None:
            for item in (
                x for x in items_of(word[2]) if any(y.rstrip("'") == x != y for y in bindings)
            ):
                hint = f"name them in the key, as in [i in {item}, j in {item}]"
                raise Mistake(f"'{item}' is in the key twice, so it could mean either", hint)
            return self.check(self._name(name, items_of(word[2]), bindings))
        if name in self.families and _IMPLICIT_INDEX in bindings:
            first, place = bindings[_IMPLICIT_INDEX]
            if self._level_sets[name] != self._level_sets[first]:
                raise Mistake(
                    f"'{name}' and '{first}' have different levels", "write the sum with `for`"
                )
            return name + self.families[first][place].removeprefix(first)
        if name in self.plain or name in self.families:
            return self.check(name)
        if name not in bindings:
            return name
        stratum, place = bindings[name]
        if stratum not in self.counted and not _is_compared(word):
            hint = f"give a parameter its levels: x[{stratum}]"
            raise Mistake(f"'{name}' is a level, not a number", hint)
        return self.numbers[stratum][place]

    def _expand_sum(self, clauses: list[str], bindings: Bindings, depth: int) -> str:
        body, (indices, conditions) = clauses[0], self.loops(clauses[1:])
        outer = {name: x for name, x in bindings.items() if name != _IMPLICIT_INDEX}
        implicit: list[Bindings] = [{}]
        while True:
            try:
                if (
                    self.count(indices) * len(implicit) * (len(body) + 3)
                    > 2 * limits.FORMULA_CHARACTERS
                ):
                    raise _too_long()
                choices = ({**outer, **x, **y} for x in self._choices(indices) for y in implicit)
                terms = self._terms(body, conditions, choices, depth)
                break
            except _UnboundIndex as unbound:
                if len(clauses) > 1:
                    raise
                if unbound.name in self.strata:
                    indices[unbound.name] = unbound.name
                else:
                    implicit = [
                        {_IMPLICIT_INDEX: (unbound.name, i)}
                        for i in range(len(self.families[unbound.name]))
                    ]
        if not indices and implicit == [{}]:
            raise Mistake(
                "the sum has nothing to run over", "write sum(I), or sum(I[j] for j in age)"
            )
        return f"({' + '.join(terms) or 0})"

    def _terms(
        self, body: str, conditions: list[str], choices: Iterable[Bindings], depth: int
    ) -> list[str]:
        terms, length = [], 0
        for bindings in choices:
            test = " and ".join(f"({self._expand(x, bindings, depth).strip()})" for x in conditions)
            condition = parse_formula(test, symbol) if test else ONE
            if condition is not ZERO:
                term = self._expand(body, bindings, depth).strip()
                needs_brackets = re.search(rf"{COMPARISON}|\b(if|and|or|not)\b", term)
                term = f"({term})" if needs_brackets else term
                terms.append(term if condition.op == "const" else f"ifelse({test}, {term}, 0)")
                if (length := length + len(terms[-1]) + 3) > limits.FORMULA_CHARACTERS:
                    raise _too_long()
        return terms


def too_long_together() -> Mistake:
    """Return the mistake for a model that is past the limit on all its formulas."""
    limit = f"the limit of {limits.EXPANDED_CHARACTERS:,} characters"
    message = f"with its strata written out, the formulas come to over {limit}"
    return Mistake(message, "name a shared sum under `define`, or use fewer levels")


def _too_long(what: str = "sum", hint: str = "name an inner sum under `define`") -> Mistake:
    limit = f"the limit of {limits.FORMULA_CHARACTERS:,} characters"
    return Mistake(f"written out, the {what} is longer than {limit}", hint)


def _is_compared(word: re.Match[str]) -> bool:
    """Return whether a sign of comparison stands next to the word."""
    before, after = word.string[: word.start()].rstrip(" "), word.string[word.end() :].lstrip(" ")
    return bool(re.search(rf"(?:{COMPARISON})$", before[-2:]) or re.match(COMPARISON, after))


def items_of(inside: str) -> list[str]:
    return [" ".join(tidy(item).split()) for item in inside.split(",")]


def split_offset(item: str) -> tuple[str, int]:
    """Split an index such as age+1 into its name and its offset."""
    match = _OFFSET.fullmatch(item)
    return (match[1], int(match[2] + match[3])) if match else (item, 0)


def split_clauses(text: str) -> tuple[list[str], int]:
    """Split the bracket that starts the text at each `for`. Also return where the bracket ends."""
    depth, clauses, start = 0, [], text.index("(") + 1
    for sign in re.finditer(r"[()]|\bfor\b", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if depth == 0 or (depth == 1 and sign[0] == "for"):
            clauses.append(text[start : sign.start()])
            start = sign.end()
        if depth == 0:
            return clauses, start
    hint = "inside [ ] or { }, put quotes around a formula that holds a comma"
    raise Mistake("a bracket is not closed", hint)
