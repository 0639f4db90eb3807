"""The one pass that writes strata out, so that the rest of the package sees a flat model."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hatgsa import limits
from hatgsa.algebra.formula import tidy
from hatgsa.algebra.levels import LEVEL, families, stem
from hatgsa.errors import InputError, Mistake, shorten
from hatgsa.model.arrows import ARROW
from hatgsa.model.indexing import Bound, Indexer
from hatgsa.reading.document import Document, Key
from hatgsa.reading.matrix import read_matrix
from hatgsa.reading.validation import listed

_DECLARING = {
    "compartments": limits.COMPARTMENTS,
    **dict.fromkeys(("parameters", "define", "controls", "series", "pulses"), limits.PARAMETERS),
    "outputs": limits.OUTPUTS,
}
_OF_COMPARTMENTS = ("equations", "new_infections", "disease_free")
_PROSE = ("unit", "description", "source", "distribution", "between", "file", "time")
_LISTS = ("range", "domain", "times", "values", "at")  # in which one entry is itself a list


@dataclass(frozen=True)
class _Entry:
    """One level of what was typed at `key`."""

    key: Key
    value: Any
    bound: Bound


def expand_strata(document: Document) -> None:
    """Each level keeps the line of its key. Raises InputError with every mistake in the strata."""
    if document.data.get("strata"):
        strata = _strata(document)
        document.stop_on_problems()
        document.data["strata"] = strata
        _Expansion(document, Indexer(strata)).run()


def _strata(document: Document) -> dict[str, list[str]]:
    typed, strata = document.data["strata"], {}
    if not isinstance(typed, dict):
        document.error(("strata",), "expected a mapping", "write {age: [child, adult], stage: 3}")
        return {}
    for name, levels in typed.items():
        with _blaming(document, ("strata", name)):
            if not name.isidentifier():
                raise Mistake(f"'{shorten(name)}' is not a valid name")
            strata[name] = _levels(levels, typed)
    return strata


def _levels(typed: Any, strata: Collection[str]) -> list[str]:
    counted = isinstance(typed, str) and typed.isdecimal() and len(typed) < 30
    if not counted and not (isinstance(typed, list) and all(isinstance(x, str) for x in typed)):
        raise Mistake("expected a list of names, or a count", "write [child, adult], or 3")
    if not 0 < (count := int(typed) if counted else len(typed)) <= limits.LEVELS:
        raise Mistake(f"has {count:,} levels, but needs from 1 to the limit of {limits.LEVELS:,}")
    levels = [str(i + 1) for i in range(count)] if counted else list(map(tidy, typed))
    for level, times in Counter(levels).items():
        if not re.fullmatch(LEVEL, level) or len(level) > 40:
            hint = "use up to 40 letters, digits and _ . + -, with no space"
            raise Mistake(f"'{shorten(level)}' cannot be the name of a level", hint)
        if times > 1 or level in strata:
            raise Mistake(f"the level '{level}' is there twice, or is the name of a stratum")
    return levels


@contextmanager
def _blaming(document: Document, key: Key) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        document.error(key, str(mistake), mistake.hint)
    except InputError as error:
        document.error(key, "its file cannot be used")
        document.problems += error.problems


class _Expansion:
    def __init__(self, document: Document, indexer: Indexer) -> None:
        self.document, self.indexer, self.data = document, indexer, document.data
        self.lines = defaultdict[Key, list[tuple[Key, int]]](list)
        for key, line in document.lines.items():
            for depth in (2, 4):
                self.lines[key[:depth]].append((key[depth:], line))
        self.files: dict[Key, Any] = {}

    def run(self) -> None:
        data, indexer, document = self.data, self.indexer, self.document
        sections = [x for x in _DECLARING if isinstance(data.get(x), dict)]
        declared = {x: self._entries((x,), data[x], _DECLARING[x]) for x in sections}
        names = [name for x in sections if x != "pulses" for name in declared[x]]
        indexer.plain = {name for name in names if "[" not in name}
        indexer.families = families(name for name in names if "[" in name)
        for name, entry in (
            pair for x in sections if x != "pulses" for pair in declared[x].items()
        ):
            if name in indexer.strata or name in indexer.families:
                what = "a stratum" if name in indexer.strata else "a name with levels"
                hint = f"for one value at every level, write {name}[STRATUM]" * (
                    name in indexer.families
                )
                document.error(entry.key, f"'{name}' is {what} too", hint)
        document.stop_on_problems()
        for section, entries in declared.items():
            data[section] = self._values((section,), entries)
        for section in (x for x in _OF_COMPARTMENTS if isinstance(data.get(x), dict)):
            entries = self._entries((section,), data[section], limits.COMPARTMENTS)
            data[section] = self._values((section,), entries)
        if isinstance(data.get("flows"), dict):
            data["flows"] = self._arrows(("flows",), ("flows",), data["flows"], {})
        self._others()
        document.stop_on_problems()

    def _others(self) -> None:
        data, indexer = self.data, self.indexer
        if isinstance(typed := listed(data.get("infected")), list):
            data["infected"] = []
            for place, word in enumerate(typed):
                with _blaming(self.document, ("infected", place)):
                    word = str(word)
                    own = (
                        [
                            indexer.check(x)
                            for x, _ in indexer.keys(word, indexer.indices(word, True))
                        ]
                        if "[" in word
                        else []
                    )
                    for name in own or indexer.families.get(word, [word]):
                        if line := self.document.lines.get(("infected", place)):
                            self.lines["infected",].append(((len(data["infected"]),), line))
                        data["infected"].append(name)
            self.document.lines |= {("infected", *x): line for x, line in self.lines["infected",]}
        published = data["published"] if isinstance(data.get("published"), dict) else {}
        for home, key in (
            (data, ("burden",)),
            (data, ("period",)),
            (published, ("published", "formula")),
        ):
            if key[-1] in home:
                with _blaming(self.document, key):
                    home[key[-1]] = self._formulas(home[key[-1]], {})

    def _entries(
        self, at: Key, typed: dict[str, Any], most: int, outer: Bound | None = None
    ) -> dict[str, _Entry]:
        """Sizes are checked first. A key that names a level overrides one for them all."""
        indexer, arrows, found = self.indexer, at[-1] in ("flows", "move"), dict[str, _Entry]()
        indices = {}
        for key in typed:
            with _blaming(self.document, (*at, key)):
                own = indexer.indices(key, pairs=not arrows)
                indices[key] = {x: stratum for x, stratum in own.items() if x not in (outer or {})}
        counts = {key: indexer.count(x) for key, x in indices.items()}
        alike = families(counts).values() if not arrows else ([key] for key in counts)
        if (size := sum(max(map(counts.__getitem__, keys)) for keys in alike)) > most:
            message = (
                f"with its strata, `{at[-1]}` has {size:,} entries, more than the limit of {most:,}"
            )
            self.document.error((*at, max(counts, key=counts.__getitem__)), message)
            self.document.stop_on_problems()
        order = {name: i for i, name in enumerate(families(indices))}
        ranked = sorted(
            indices,
            key=lambda x: (0 if arrows else order[stem(x)], -len(indices[x]) * (not arrows)),
        )
        for key in ranked:
            with _blaming(self.document, (*at, key)):
                for name, bound in indexer.keys(key, indices[key], outer or {}):
                    ends = [end.strip() for end in re.split(ARROW, name)]
                    if arrows and len(ends) == 2:
                        name = " -> ".join(map(indexer.check, ends)).strip()
                        if ends[0] == ends[1] and indices[key]:
                            continue
                    entry = _Entry((*at, key), typed[key], bound)
                    found[name] = (
                        self._overridden(found[name], entry, arrows) if name in found else entry
                    )
        return found

    def _overridden(self, first: _Entry, second: _Entry, arrows: bool) -> _Entry:
        if arrows:
            named = [self.indexer.levels_named(str(x.key[-1])) for x in (first, second)]
            if named[0] == named[1]:
                raise Mistake(
                    f"gives an arrow that '{first.key[-1]}' gives too", "add their rates in one"
                )
            return first if named[0] > named[1] else second
        if second.key[0] != "parameters" or not isinstance(first.value, dict):
            return second
        # A level that is given only a range keeps its value, and any level keeps its words.
        with suppress(Mistake, InputError):
            before = self._value(first)
            own = second.value if isinstance(second.value, dict) else {"value": second.value}
            if not self._by_level(second):
                kept = (
                    "unit",
                    "description",
                    *["value", "domain"] * ("value" not in own and "file" not in own),
                )
                return replace(second, value={x: before[x] for x in kept if x in before} | own)
        return second

    def _values(self, at: Key, entries: Mapping[str, _Entry]) -> dict[str, Any]:
        found, failed = {}, set()
        for name, entry in entries.items():
            self.document.lines |= {
                (*at, name, *x): line
                for x, line in self.lines[entry.key]
                if not x or isinstance(x[0], str)
            }
            if entry.key not in failed:
                failed.add(entry.key)
                with _blaming(self.document, entry.key):
                    found[name] = self._value(entry, (*at, name))
                    failed.remove(entry.key)
        return found

    def _arrows(
        self, typed_at: Key, at: Key, arrows: dict[str, Any], outer: Bound
    ) -> dict[str, Any]:
        return self._values(at, self._entries(typed_at, arrows, limits.FLOWS, outer))

    def _value(self, entry: _Entry, at: Key = ()) -> Any:
        value, bound, section = entry.value, entry.bound, entry.key[0]
        if section == "flows" or entry.key[2:3] == ("move",):
            return self._formulas(value, bound)
        if isinstance(value, list) or self._by_level(entry):
            value = self._pick(value, bound)
        if not isinstance(value, dict):
            return self._formulas(value, bound)
        if section != "series" and "file" in value:
            if "value" in value:
                raise Mistake("has both a `file` and a `value`", "keep one of them")
            value = {x: y for x, y in value.items() if x != "file"} | {
                "value": {"file": value["file"]}
            }
        found = {}
        for field, own in value.items():
            if field == "move" and isinstance(own, dict):
                found[field] = self._arrows((*entry.key, field), (*at, field), own, bound)
                continue
            if isinstance(own, dict) and list(own) == ["file"]:
                own = self._file(entry, own["file"])
            lists = field in _LISTS and section != "outputs"
            if isinstance(own, dict) or _depth(own) > lists:
                own = self._pick(own, bound)
            prose = field in _PROSE or (section, field) == ("series", "value")
            found[field] = own if prose else self._formulas(own, bound)
        return (
            found["value"]
            if list(found) == ["value"] and section in ("compartments", "define")
            else found
        )

    def _by_level(self, entry: _Entry) -> bool:
        """Whether it is a mapping from levels, such as {child: 300, adult: 700}."""
        strata = [stratum for stratum, _ in entry.bound.values()]
        keys = entry.value if isinstance(entry.value, dict) and strata else ()
        return any(tidy(key) in self.indexer.strata[strata[0]] for key in keys if key not in _PROSE)

    def _pick(self, value: Any, bound: Bound) -> Any:
        if not bound:
            return value
        for stratum, place in bound.values():
            levels = self.indexer.strata[stratum]
            if isinstance(value, dict) and sorted(map(tidy, value)) == sorted(levels):
                value = {tidy(key): x for key, x in value.items()}[levels[place]]
            elif isinstance(value, list) and len(value) == len(levels):
                value = value[place]
            else:
                count = len(value) if isinstance(value, list | dict) else 1
                shape = " by ".join(f"{len(self.indexer.strata[x])}" for x, _ in bound.values())
                message = (
                    f"has {count} where the {len(levels)} levels of '{stratum}' need one entry each"
                )
                raise Mistake(
                    message, f"give one value for all, or {shape}: {shorten(', '.join(levels))}"
                )
        return value

    def _file(self, entry: _Entry, name: Any) -> Any:
        if not isinstance(name, str) or not 0 < len(entry.bound) <= 2:
            raise Mistake("a `file` gives the values of a name with one or two strata")
        if (key := (*entry.key, name)) not in self.files:
            axes = [self.indexer.strata[stratum] for stratum, _ in entry.bound.values()]
            self.files[key], warnings = read_matrix(Path(self.document.file).parent / name, axes)
            self.document.warnings += warnings
        return self.files[key]

    def _formulas(self, value: Any, bound: Bound) -> Any:
        if isinstance(value, list):
            return [self._formulas(item, bound) for item in value]
        return self.indexer.formula(value, bound) if isinstance(value, str) else value


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0
