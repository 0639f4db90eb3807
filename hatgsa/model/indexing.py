"""Keys and formulas with strata in them, written out for one level after another."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import product

from hatgsa import limits
from hatgsa.algebra.expression import ONE, ZERO, symbol
from hatgsa.algebra.formula import parse_formula, tidy
from hatgsa.algebra.levels import stem
from hatgsa.errors import Mistake, closest, shorten, suggest

Bound = Mapping[str, tuple[str, int]]
"""For each index, its stratum and its place among the levels."""

_WORD = re.compile(r"(?<![\w.])([^\W\d][\w\u0300-\u036f]*)(?: ?\[([^\[\]]*)\])?")
_COMPARES = r"[=!]=|[<>]=?|[≤≥≠]"
_EVERY = ""  # the index over which `sum(I)` runs


class _Unbound(Mistake):
    """A stratum or a family with no level chosen. A `sum` round it runs over them all."""

    def __init__(self, name: str, message: str, hint: str) -> None:
        super().__init__(message, hint)
        self.name = name


class _OffTheEnd(Mistake):
    pass


class Indexer:
    def __init__(self, strata: Mapping[str, Sequence[str]]) -> None:
        self.strata = strata
        self.levels = {level for levels in strata.values() for level in levels}
        self.families: dict[str, list[str]] = {}  # once they are known: the names with levels
        self.plain: Collection[str] = ()  # and those without
        self.room = limits.EXPANDED_CHARACTERS

    def indices(self, key: str, pairs: bool) -> dict[str, str]:
        """The stratum of each index that a key runs over. With `pairs`, M[age, age] has two."""
        found: dict[str, str] = {}
        for item in (x for word in _WORD.finditer(key) if word[2] for x in _items(word[2])):
            name, _, stratum = item.partition(" in ")
            if stratum:
                found[name] = self._stratum(stratum)
            elif item not in self.levels and (name := _shifted(item)[0]) in self.strata:
                found[name + "'" * len(found) if pairs and name in found else name] = name
        return found

    def count(self, indices: Mapping[str, str]) -> int:
        return math.prod(len(self.strata[stratum]) for stratum in indices.values())

    def levels_named(self, key: str) -> int:
        words = _WORD.finditer(key)
        return sum(item in self.levels for word in words for item in _items(word[2] or ""))

    def keys(
        self, key: str, indices: Mapping[str, str], outer: Bound | None = None
    ) -> Iterator[tuple[str, Bound]]:
        """The key at each choice of levels, but for those that run off the end."""
        twins, seen = (name for name in indices if name.endswith("'")), set[str]()
        items: dict[int, list[str]] = {}  # by where their word starts
        for word in (word for word in _WORD.finditer(key) if word[2] is not None):
            for item in (x.partition(" in ")[0] for x in _items(word[2])):
                again = item in seen and item in indices
                items.setdefault(word.start(), []).append(next(twins, item) if again else item)
                seen.add(item)

        def named(bound: Bound, word: re.Match[str]) -> str:
            return word[0] if word[2] is None else self._name(word[1], items[word.start()], bound)

        for bound in ({**(outer or {}), **own} for own in self._choices(indices)):
            try:
                yield _WORD.sub(partial(named, bound), key), bound
            except _OffTheEnd:
                continue

    def formula(self, text: str, bound: Bound) -> str:
        if len(text) > limits.FORMULA_CHARACTERS:
            return text  # the parser refuses it
        written = self._written(text, bound, 0)
        self.room -= len(written)
        if self.room < 0:
            message = (
                f"the formulas come to over the limit of {limits.EXPANDED_CHARACTERS:,} characters"
            )
            raise Mistake(
                f"with its strata written out, {message}", "name a shared sum under `define`"
            )
        return written

    def check(self, name: str) -> str:
        """A name with its levels chosen, which must be declared."""
        members = self.families.get(stem(name))
        if members is None and stem(name) in self.plain and "[" in name:
            raise Mistake(f"'{stem(name)}' has no levels", f"write {stem(name)} alone")
        if members and name not in self._members:
            if name == stem(name):
                hint = f"choose one, as in {members[0]}; or give a stratum, or write sum({name})"
                raise _Unbound(name, f"'{name}' has levels", hint)
            raise Mistake(
                f"'{name}' is not declared", f"its levels are {shorten(', '.join(members), 120)}"
            )
        return name

    @cached_property
    def _members(self) -> set[str]:
        return {name for members in self.families.values() for name in members}

    def _choices(self, indices: Mapping[str, str]) -> Iterator[Bound]:
        places = product(*(range(len(self.strata[stratum])) for stratum in indices.values()))
        return (
            dict(zip(indices, zip(indices.values(), x, strict=True), strict=True)) for x in places
        )

    def _stratum(self, name: str) -> str:
        if name not in self.strata:
            raise Mistake(f"'{shorten(name)}' is not a stratum", suggest(name, self.strata))
        return name

    def _name(self, word: str, items: Sequence[str], bound: Bound) -> str:
        return f"{word}[{','.join(self._level(item, bound) for item in items)}]"

    def _level(self, item: str, bound: Bound) -> str:
        if item in self.levels and item not in bound:
            return item
        name, shift = _shifted(item)
        if name in bound:
            stratum, place = bound[name]
            levels = self.strata[stratum]
            if not 0 <= place + shift < len(levels):
                hint = "give that level a key of its own, or keep the term in a flow"
                raise _OffTheEnd(f"there is no level {item} where {name} is {levels[place]}", hint)
            return levels[place + shift]
        if name in self.strata:
            hint = f"put {name} in the key too, or write sum(... for {name} in {name})"
            raise _Unbound(name, f"no level of '{name}' is chosen here", hint)
        choices = [*bound, *self.strata, *sorted(self.levels)]
        hint = suggest(item, choices)
        if not closest(item, choices):
            hint = f"for a new index write `{name} in STRATUM`; or {hint}"
        raise Mistake(f"'{shorten(item)}' is not a stratum, a level or an index", hint)

    def _written(self, text: str, bound: Bound, depth: int) -> str:
        if depth > limits.FORMULA_DEPTH:
            raise Mistake(f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        parts, done = [], 0
        while word := _WORD.search(text, done):
            before, after = text[: word.start()], text[word.end() :]
            parts.append(text[done : word.start()])
            if word[0] == "sum" and "sum" not in self.plain and after.lstrip().startswith("("):
                clauses, length = _clauses(after)
                parts.append(self._sum(clauses, bound, depth + 1))
                done = word.end() + length
            else:
                parts.append(self._word(word, before, after, bound))
                done = word.end()
        return "".join(parts) + text[done:]

    def _word(self, word: re.Match[str], before: str, after: str, bound: Bound) -> str:
        name = word[1]
        if word[2] is not None:
            for item in (x for x in _items(word[2]) if any(y.rstrip("'") == x != y for y in bound)):
                hint = f"name them in the key, as in [i in {item}, j in {item}]"
                raise Mistake(f"'{item}' is in the key twice, so it could mean either", hint)
            return self.check(self._name(name, _items(word[2]), bound))
        if name in self.families and _EVERY in bound:
            first, place = bound[_EVERY]
            own, others = ([x[len(y) :] for x in self.families[y]] for y in (name, first))
            if set(own) != set(others):
                raise Mistake(
                    f"'{name}' and '{first}' have different levels", "write the sum with `for`"
                )
            return name + others[place]
        if name in self.plain or name in self.families:
            return self.check(name)
        # An index is its place from 1, so that levels can be compared.
        beside = re.search(rf"(\w*) *(?:{_COMPARES}) *$", before) or re.match(
            rf" *(?:{_COMPARES}) *(\w*)", after
        )
        if name in bound:
            stratum, place = bound[name]
            levels = self.strata[stratum]
            if not beside and not all(level.isdecimal() for level in levels):
                raise Mistake(
                    f"'{name}' is a level, not a number",
                    f"give a parameter its levels: x[{stratum}]",
                )
            return levels[place] if all(x.isdecimal() for x in levels) else str(place + 1)
        if beside and beside[1] in bound and name in (levels := self.strata[bound[beside[1]][0]]):
            return str(levels.index(name) + 1)
        return name

    def _sum(self, clauses: list[str], bound: Bound, depth: int) -> str:
        body, indices, tests = clauses[0], dict[str, str](), list[str]()
        for clause in clauses[1:]:
            if not (
                found := re.fullmatch(
                    r"\s*(\w+)\s+in\s+(\w+)(?:\s+if\b(.*))?\s*", clause, re.DOTALL
                )
            ):
                raise Mistake(f"cannot read 'for{shorten(clause)}'", "write sum(I[j] for j in age)")
            indices[found[1]] = self._stratum(found[2])
            tests += filter(None, [found[3]])
        outer = {name: x for name, x in bound.items() if name != _EVERY}
        every: list[Bound] = [{}]
        while True:
            try:
                if (
                    self.count(indices) * len(every) * (len(body) + 3)
                    > 2 * limits.FORMULA_CHARACTERS
                ):
                    raise _too_long()
                choices = ({**outer, **x, **y} for x in self._choices(indices) for y in every)
                terms = self._terms(body, tests, choices, depth)
                break
            except _Unbound as unbound:
                if len(clauses) > 1:
                    raise
                if unbound.name in self.strata:
                    indices[unbound.name] = unbound.name
                else:
                    every = [
                        {_EVERY: (unbound.name, i)} for i in range(len(self.families[unbound.name]))
                    ]
        if not indices and every == [{}]:
            raise Mistake(
                "the sum has nothing to run over", "write sum(I), or sum(I[j] for j in age)"
            )
        return f"({' + '.join(terms) or 0})"

    def _terms(
        self, body: str, tests: list[str], choices: Iterable[Bound], depth: int
    ) -> list[str]:
        terms, length = [], 0
        for bound in choices:
            test = " and ".join(f"({self._written(x, bound, depth).strip()})" for x in tests)
            known = parse_formula(test, symbol) if test else ONE
            if known is not ZERO:
                term = self._written(body, bound, depth).strip()
                loose = re.search(rf"{_COMPARES}|\b(if|and|or|not)\b", term)
                term = f"({term})" if loose else term
                terms.append(term if known.op == "const" else f"ifelse({test}, {term}, 0)")
                if (length := length + len(terms[-1]) + 3) > limits.FORMULA_CHARACTERS:
                    raise _too_long()
        return terms


def _too_long() -> Mistake:
    message = (
        f"written out, the sum is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters"
    )
    return Mistake(message, "name an inner sum under `define`")


def _items(inside: str) -> list[str]:
    return [" ".join(tidy(item).split()) for item in inside.split(",")]


def _shifted(item: str) -> tuple[str, int]:
    found = re.fullmatch(r"(\w+) ?([-+]) ?([0-9]{1,6})", item)
    return (found[1], int(found[2] + found[3])) if found else (item, 0)


def _clauses(text: str) -> tuple[list[str], int]:
    """What the bracket at its start holds, cut at each `for`, and the length up to its end."""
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
