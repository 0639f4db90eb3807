"""The one pass that expands strata, so that the rest of the package sees a flat model."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hatgsa import limits
from hatgsa.algebra.formula import tidy
from hatgsa.algebra.levels import families, stem
from hatgsa.errors import InputError, Mistake, shorten
from hatgsa.model.arrows import ARROW
from hatgsa.model.compared_levels import decided
from hatgsa.model.indexing import Bindings, Indexer, too_long_together
from hatgsa.model.strata_key import read_strata
from hatgsa.model.unexpanded import typed_formulas
from hatgsa.model.written_size import TypedFormula, longest_if_past_limit
from hatgsa.reading.document import Document, Key
from hatgsa.reading.matrix import read_matrix
from hatgsa.reading.validation import listed

_DECLARATION_LIMITS = {
    "compartments": limits.COMPARTMENTS,
    **dict.fromkeys(("parameters", "define", "controls", "series", "pulses"), limits.PARAMETERS),
    "outputs": limits.OUTPUTS,
}
_OTHER_LIMITS = {
    **dict.fromkeys(("equations", "new_infections", "disease_free"), limits.COMPARTMENTS),
    "flows": limits.FLOWS,
}
_TEXT_FIELDS = (
    "unit",
    "description",
    "source",
    "symbol",
    "distribution",
    "between",
    "file",
    "time",
)
_FILE_KEYS = {"file", "column"}
# These fields hold a list even for a single level.
_LIST_FIELDS = ("range", "domain", "times", "values", "at")


@dataclass(frozen=True)
class _Entry:
    """The value typed at `key`, with the bindings for one of the levels that it stands for."""

    key: Key
    value: Any
    bindings: Bindings


def expand_strata(document: Document) -> None:
    """Expand the document's data in place, or raise InputError with every mistake in the strata.

    Each expanded entry keeps the line number of the key that it came from.
    """
    if document.data.get("strata"):
        strata = read_strata(document)
        document.stop_on_problems()
        document.data["strata"] = strata
        document.data.setdefault("unexpanded", typed_formulas(document.data))
        _Expansion(document, Indexer(strata)).run()


@contextmanager
def _errors_at(document: Document, key: Key) -> Iterator[None]:
    """Record a mistake raised in the block as an error at `key`, and carry on."""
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
        self.initial_values = str(self.data.get("compartments"))
        # While the size is being checked, formulas are listed here instead of being written out.
        self.uses: dict[TypedFormula, list[Bindings]] | None = None
        self.moves = 0  # This counts the arrows of all pulses.

    def run(self) -> None:
        data, indexer, document = self.data, self.indexer, self.document
        sections = [x for x in _DECLARATION_LIMITS if isinstance(data.get(x), dict)]
        declared = {x: self._entries((x,), data[x], _DECLARATION_LIMITS[x]) for x in sections}
        names = [name for x in sections if x != "pulses" for name in declared[x]]
        indexer.plain = {name for name in names if "[" not in name}
        indexer.families = families(name for name in names if "[" in name)
        for name, entry in (
            pair for x in sections if x != "pulses" for pair in declared[x].items()
        ):
            if name in indexer.strata or name in indexer.families:
                what = "a stratum" if name in indexer.strata else "a name with levels"
                hint = ""
                if name in indexer.families:
                    hint = f"for one value at every level, write {name}[STRATUM]"
                document.error(entry.key, f"'{name}' is {what} too", hint)
        document.stop_on_problems()
        expanded = declared | {
            section: self._entries((section,), data[section], limit)
            for section, limit in _OTHER_LIMITS.items()
            if isinstance(data.get(section), dict)
        }
        self._check_size([entry for entries in expanded.values() for entry in entries.values()])
        for section, entries in expanded.items():
            data[section] = self._values((section,), entries)
        self._expand_other_keys()
        document.stop_on_problems()

    def _check_size(self, entries: list[_Entry]) -> None:
        """Raise InputError if the formulas would be past their limit, before any is written out."""
        uses = self.uses = defaultdict(list)
        failed = set()  # Their mistakes are reported when they are written out.
        for entry in (entry for entry in entries if entry.key not in failed):
            try:
                self._value(entry)
            except (Mistake, InputError):
                failed.add(entry.key)
            if self.moves > limits.FLOWS:
                message = f"the pulses have more than the limit of {limits.FLOWS:,} arrows together"
                self.document.error(entry.key, f"with its strata, {message}")
                self.document.stop_on_problems()
        self.uses = None
        if longest := longest_if_past_limit(self.indexer, uses):
            with _errors_at(self.document, longest.key):
                # A mistake in one entry, such as a sum that is too long, is the nearer cause.
                self.indexer.formula(longest.text, uses[longest][0])
                raise too_long_together()
            self.document.stop_on_problems()

    def _expand_other_keys(self) -> None:
        data, indexer = self.data, self.indexer
        if isinstance(typed := listed(data.get("infected")), list):
            data["infected"] = []
            for place, word in enumerate(typed):
                with _errors_at(self.document, ("infected", place)):
                    word = str(word)
                    keys = indexer.keys(word, indexer.indices(word, True)) if "[" in word else ()
                    members = [indexer.check(name) for name, _ in keys]
                    for name in members or indexer.families.get(word, [word]):
                        if line := self.document.lines.get(("infected", place)):
                            self.lines["infected",].append(((len(data["infected"]),), line))
                        data["infected"].append(name)
            self.document.lines |= {("infected", *x): line for x, line in self.lines["infected",]}
        published = data["published"] if isinstance(data.get("published"), dict) else {}
        for parent, key in (
            (data, ("burden",)),
            (data, ("period",)),
            (published, ("published", "formula")),
        ):
            if key[-1] in parent:
                with _errors_at(self.document, key):
                    parent[key[-1]] = self._formulas(parent[key[-1]], _Entry(key, None, {}))

    def _entries(
        self, at: Key, typed: dict[str, Any], limit: int, outer: Bindings | None = None
    ) -> dict[str, _Entry]:
        """Check a section's size, and return the entry for each of its expanded keys.

        A key that names a level overrides one that stands for all levels.
        """
        indexer, arrows, entries = self.indexer, at[-1] in ("flows", "move"), dict[str, _Entry]()
        indices = {}
        for key in typed:
            with _errors_at(self.document, (*at, key)):
                of_key = indexer.indices(key, pairs=not arrows)
                indices[key] = {
                    x: stratum for x, stratum in of_key.items() if x not in (outer or {})
                }
        counts = {key: indexer.count(x) for key, x in indices.items()}
        alike = families(counts).values() if not arrows else ([key] for key in counts)
        if (size := sum(max(map(counts.__getitem__, keys)) for keys in alike)) > limit:
            message = (
                f"with its strata, `{at[-1]}` has {size:,} entries, "
                f"more than the limit of {limit:,}"
            )
            self.document.error((*at, max(counts, key=counts.__getitem__)), message)
            self.document.stop_on_problems()
        order = {name: i for i, name in enumerate(families(indices))}
        ranked = list(indices)
        if not arrows:  # General keys go first, so that specific ones override them.
            ranked.sort(key=lambda x: (order[stem(x)], -len(indices[x])))
        for key in ranked:
            with _errors_at(self.document, (*at, key)):
                for name, bindings in indexer.keys(key, indices[key], outer or {}):
                    ends = [end.strip() for end in re.split(ARROW, name)]
                    if arrows and len(ends) == 2:
                        name = " -> ".join(map(indexer.check, ends)).strip()
                        if ends[0] == ends[1] and indices[key]:
                            continue
                    entry = _Entry((*at, key), typed[key], bindings)
                    entries[name] = (
                        self._overridden(entries[name], entry, arrows) if name in entries else entry
                    )
        return entries

    def _overridden(self, first: _Entry, second: _Entry, arrows: bool) -> _Entry:
        """Return the entry to use when two keys expand to the same name."""
        if arrows:
            named = [self.indexer.levels_named(str(x.key[-1])) for x in (first, second)]
            if named[0] == named[1]:
                raise Mistake(
                    f"gives an arrow that '{first.key[-1]}' gives too", "add their rates in one"
                )
            return first if named[0] > named[1] else second
        if second.key[0] != "parameters" or not isinstance(first.value, dict):
            return second
        # A level given only a range inherits the value. Every level inherits the unit,
        # description and symbol.
        with suppress(Mistake, InputError):
            general = self._value(first)
            specific = second.value if isinstance(second.value, dict) else {"value": second.value}
            if not self._by_level(second):
                inherited = ["unit", "description", "symbol"]
                if "value" not in specific and "file" not in specific:
                    inherited += ["value", "domain"]
                return replace(
                    second, value={x: general[x] for x in inherited if x in general} | specific
                )
        return second

    def _values(self, at: Key, entries: Mapping[str, _Entry]) -> dict[str, Any]:
        values, failed = {}, set()
        for name, entry in entries.items():
            self.document.lines |= {
                (*at, name, *x): line
                for x, line in self.lines[entry.key]
                if not x or isinstance(x[0], str)
            }
            if entry.key not in failed:
                failed.add(entry.key)
                with _errors_at(self.document, entry.key):
                    values[name] = self._value(entry, (*at, name))
                    failed.remove(entry.key)
            if self.indexer.characters_left < 0 and len(at) == 1:
                self.document.stop_on_problems()  # Every later formula would be blamed too.
        return values

    def _moves(self, entry: _Entry, at: Key, arrows: dict[str, Any]) -> dict[str, Any]:
        moves = self._entries((*entry.key, "move"), arrows, limits.FLOWS, entry.bindings)
        if self.uses is None:
            return self._values((*at, "move"), moves)
        self.moves += len(moves)
        return {arrow: self._value(move) for arrow, move in moves.items()}

    def _value(self, entry: _Entry, at: Key = ()) -> Any:
        value, bindings, section = entry.value, entry.bindings, entry.key[0]
        if section == "flows" or entry.key[2:3] == ("move",):
            return self._formulas(value, entry)
        if isinstance(value, list) or self._by_level(entry):
            value = self._pick(value, bindings)
        if not isinstance(value, dict):
            return self._formulas(value, entry)
        if section != "series" and "file" in value:
            if "value" in value:
                raise Mistake("has both a `file` and a `value`", "keep one of them")
            source = {x: y for x, y in value.items() if x in _FILE_KEYS}
            value = {x: y for x, y in value.items() if x not in source} | {"value": source}
        fields = {}
        for field, content in value.items():
            if field == "move" and isinstance(content, dict):
                fields[field] = self._moves(entry, at, content)
                continue
            if isinstance(content, dict) and "file" in content and content.keys() <= _FILE_KEYS:
                content = self._file(entry, content["file"], content.get("column"))
            is_list_field = field in _LIST_FIELDS and section != "outputs"
            if isinstance(content, dict) or _depth(content) > is_list_field:
                content = self._pick(content, bindings)
            is_text = field in _TEXT_FIELDS or (section, field) == ("series", "value")
            fields[field] = content if is_text else self._formulas(content, entry)
        return (
            fields["value"]
            if list(fields) == ["value"] and section in ("compartments", "define")
            else fields
        )

    def _by_level(self, entry: _Entry) -> bool:
        """Return whether the value is a mapping from levels, such as {child: 300, adult: 700}."""
        strata = [stratum for stratum, _ in entry.bindings.values()]
        keys = entry.value if isinstance(entry.value, dict) and strata else ()
        return any(
            tidy(key) in self.indexer.strata[strata[0]] for key in keys if key not in _TEXT_FIELDS
        )

    def _pick(self, value: Any, bindings: Bindings) -> Any:
        """Return the element of a list, matrix or mapping that belongs to the bound levels."""
        if not bindings:
            return value
        for stratum, place in bindings.values():
            levels = self.indexer.strata[stratum]
            if isinstance(value, dict) and sorted(map(tidy, value)) == sorted(levels):
                value = {tidy(key): x for key, x in value.items()}[levels[place]]
            elif isinstance(value, list) and len(value) == len(levels):
                value = value[place]
            else:
                count = len(value) if isinstance(value, list | dict) else 1
                shape = " by ".join(f"{len(self.indexer.strata[x])}" for x, _ in bindings.values())
                message = (
                    f"has {count} where the {len(levels)} levels of '{stratum}' need one entry each"
                )
                raise Mistake(
                    message, f"give one value for all, or {shape}: {shorten(', '.join(levels))}"
                )
        return value

    def _file(self, entry: _Entry, name: Any, column: Any) -> Any:
        if not isinstance(column, str | None):
            raise Mistake("a `column` is the heading of one column of the file")
        if not isinstance(name, str) or not 0 < len(entry.bindings) <= 2:
            raise Mistake("a `file` gives the values of a name with one or two strata")
        if (key := (*entry.key, name, column or "")) not in self.files:
            axes = [self.indexer.strata[stratum] for stratum, _ in entry.bindings.values()]
            path, holds_sizes = Path(self.document.file).parent / name, self._holds_sizes(entry)
            self.files[key], warnings = read_matrix(path, axes, column, holds_sizes)
            self.document.warnings += warnings
        return self.files[key]

    def _holds_sizes(self, entry: _Entry) -> bool:
        """Return whether the entry is a compartment, or is added into an initial value."""
        name = re.escape(stem(str(entry.key[1])).strip())
        pattern = rf"(?<![\w.])(?<!- )(?<!-){name} ?\["  # In N * (1 - p), p is not a size.
        return entry.key[0] == "compartments" or bool(re.search(pattern, self.initial_values))

    def _formulas(self, value: Any, entry: _Entry) -> Any:
        if isinstance(value, list):
            return [self._formulas(item, entry) for item in value]
        if not isinstance(value, str):
            return value
        if self.uses is not None:
            self.uses[TypedFormula(entry.key, value)].append(entry.bindings)
            return value
        written = self.indexer.formula(value, entry.bindings)
        if entry.key[0] in ("parameters", "controls") and written != value:
            return decided(written, self.indexer.plain)
        return written


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0
