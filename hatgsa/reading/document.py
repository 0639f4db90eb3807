"""YAML as plain data that remembers its lines.

Every scalar stays the text that was typed, so `no`, `y` and `1e-6` mean what the schema says they
mean, and -0.4800 keeps its four decimals.
"""

import copy
import itertools
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError
from ruamel.yaml.parser import ParserError

from hatgsa import limits
from hatgsa.algebra.levels import without_levels
from hatgsa.algebra.names import NAME
from hatgsa.errors import Cause, InputError, Problem, shorten
from hatgsa.reading.text import decode, read_bytes

Key = tuple[str | int, ...]


@dataclass
class Document:
    """A file's data, and the mistakes and warnings found in it so far."""

    file: str = ""
    data: Any = None
    text: list[str] = field(default_factory=list)
    lines: dict[Key, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    # These warn of a guessed encoding, which may explain other mistakes.
    guesses: list[Problem] = field(default_factory=list)
    implied: bool = False  # An implied document has no file of its own to point to.

    def locate(self, key: Key, message: str, hint: str = "") -> Problem:
        """Return a problem at `key`, or at the nearest key above it that the file has."""
        above = (key[:end] for end in range(len(key), 0, -1))
        line = next((self.lines[k] for k in above if k in self.lines), None)
        return self.at_line(line, message, hint, ".".join(shorten(str(part)) for part in key))

    def at_line(self, line: int | None, message: str, hint: str = "", key: str = "") -> Problem:
        text = self.text[line - 1] if line and line <= len(self.text) else ""
        return Problem(message, hint, self.file, line, key, text)

    def error(self, key: Key, message: str, hint: str = "") -> None:
        self._record(self.problems, self.locate(key, message, hint))

    def warn(self, key: Key, message: str, hint: str = "", cause: Cause | None = None) -> None:
        self._record(self.warnings, replace(self.locate(key, message, hint), cause=cause))

    def has_warning(self, cause: Cause) -> bool:
        return any(warning.cause is cause for warning in self.warnings)

    def _record(self, recorded: list[Problem], problem: Problem) -> None:
        """Add a problem, unless it repeats an earlier one for another level of a stratum.

        A line that stands for every level is reported once. Two problems are repeats if they
        differ only in their levels and numbers, whatever their wording.
        """

        def signature(x: Problem) -> object:
            return (
                x.line,
                without_levels(x.key),
                re.sub(r"[-+.\de]*\d", "", without_levels(x.message)),
            )

        alike = (x for x in recorded if x.line == problem.line and "[" in x.key)
        if "[" not in problem.key or signature(problem) not in map(signature, alike):
            recorded.append(problem)

    def stop_on_problems(self) -> None:
        if self.problems:
            raise InputError([*self.problems, *self.guesses])


def read_document(path: Path) -> Document:
    """Read a YAML file whose top level is a mapping."""
    _refuse_sbml(path)
    text, warnings = decode(read_bytes(path), str(path))
    return text_document(text, str(path), warnings)


def text_document(text: str, file: str, guesses: Sequence[Problem] = ()) -> Document:
    document = Document(file, text=text.split("\n"), warnings=[*guesses], guesses=[*guesses])
    stream = YAML(typ="safe", pure=True).parse(text)
    try:
        document.data = _Composer(document, stream).compose()
    # ruamel fails an assertion on an unknown %YAML version.
    except (YAMLError, AssertionError) as error:
        raise InputError([*document.problems, _syntax_problem(document, text, error)]) from None
    if not isinstance(document.data, dict):
        message = "is empty" if document.data is None else "is not a YAML mapping of keys to values"
        raise InputError(Problem(message, "`hatgsa init DIR` writes an example", file))
    return document


def _refuse_sbml(path: Path) -> None:
    top = b""
    with suppress(OSError, ValueError):
        if path.is_file():  # A pipe could be read only once.
            with path.open("rb") as stream:
                top = stream.read(4000).replace(b"\0", b"")
    if re.match(rb"[\s\xef\xbb\xbf\xfe\xff]*(<.*)?<sbml\b", top, re.DOTALL):
        hint = f"import it first: hatgsa import {shlex.quote(str(path))} --out model.yaml"
        raise InputError(Problem("is an SBML file", hint, str(path)))


def data_document(data: Mapping[Any, Any], name: str) -> Document:
    """Wrap data from Python or from another YAML reader, and turn its scalars into text."""
    document, count = Document(name), itertools.count(1)

    def typed(value: Any, key: Key) -> Any:
        if len(key) > limits.YAML_DEPTH or next(count) > limits.YAML_VALUES:
            message = f"has over {limits.YAML_DEPTH} levels or {limits.YAML_VALUES:,} values"
            raise InputError(document.locate(key[:1], message))
        # NumPy's values have this method.
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, Mapping):
            return {str(name): typed(item, (*key, str(name))) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [typed(item, (*key, i)) for i, item in enumerate(value)]
        if isinstance(value, bool):
            return str(value).lower()
        return None if value is None else str(value)

    document.data = typed(data, ())
    return document


def _syntax_problem(document: Document, text: str, error: Exception) -> Problem:
    mark = getattr(error, "problem_mark", None)
    start = error.context_mark if isinstance(error, ParserError) else None
    if start and text[start.index : start.index + 1] in ("[", "{"):
        mark = start  # An unclosed bracket is reported where it opens.
    cause = getattr(error, "problem", None) or str(error).split("\n")[0]
    line = mark.line + 1 if mark else None
    hint = "check the indentation and brackets; quote text that holds ': ' or starts with a symbol"
    if "\t" in document.at_line(line, "").text:
        hint = "use spaces, not tabs"
    elif named := re.search(
        rf"[\[{{].*?({NAME}\[[^\[\]]*\])", document.at_line(line, "").text.partition(":")[2]
    ):
        hint = (
            f'inside {{ }} or [ ], YAML needs quotes round "{named[1]}" or the formula that has it'
        )
    elif document.at_line(line, "").text.startswith("```"):
        hint = "remove the lines of ``` that Markdown puts round the text"
    return document.at_line(line, f"is not valid YAML: {cause}", hint)


class _Composer:
    """Builds the data from parser events, so that limits apply before anything is expanded."""

    def __init__(self, document: Document, stream: Iterator[Any]) -> None:
        self.document = document
        self.stream = stream
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def compose(self) -> Any:
        data = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                value = self.value(event, ())
                if data is not None and value is not None:
                    raise self.refusal(event, "holds more than one YAML document")
                data = value if data is None else data
        return data

    def refusal(self, event: Any, message: str) -> InputError:
        return InputError(self.document.at_line(event.start_mark.line + 1, message))

    def spend(self, event: Any, count: int, depth: int) -> None:
        self.count += count
        if self.count > limits.YAML_VALUES:
            message = f"holds more than the limit of {limits.YAML_VALUES:,} values"
            raise self.refusal(event, message + ", with its aliases expanded")
        if depth > limits.YAML_DEPTH:
            raise self.refusal(event, f"is nested deeper than the limit of {limits.YAML_DEPTH}")

    def value(self, event: Any, key: Key) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refusal(event, f"the alias *{event.anchor} is not defined above it")
            value, count = self.anchors[event.anchor]
            self.spend(event, count, len(key) + _depth(value))
            return copy.deepcopy(value)
        if event.tag and not str(event.tag).endswith((":str", ":int", ":float")):
            raise self.refusal(event, f"the YAML tag {event.tag} is not supported")
        before = self.count
        self.spend(event, 1, len(key))
        if isinstance(event, events.MappingStartEvent):
            value = self.mapping(key)
        elif isinstance(event, events.SequenceStartEvent):
            value = self.sequence(key)
        else:
            # Long text counts for more, so that aliases cannot multiply it.
            self.count += len(event.value) // 100
            empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            value = None if empty else event.value.encode(errors="replace").decode()
        if event.anchor:
            self.anchors[event.anchor] = (value, self.count - before)
        return value

    def sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.document.lines[(*key, len(items))] = event.start_mark.line + 1
            items.append(self.value(event, (*key, len(items))))
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.refusal(event, "a key must be plain text")
            name, line = event.value.encode(errors="replace").decode(), event.start_mark.line + 1
            first = self.document.lines.setdefault((*key, name), line)
            value = self.value(next(self.stream), (*key, name))
            if name == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self.refusal(event, "only mappings can be merged with <<")
                    merged = source | merged
            elif name in items:
                hint = "keep one of them"
                if "->" in name:
                    hint = f"put several flows on one arrow in a list: {name}: [first, second]"
                message = f"duplicate key '{shorten(name)}', first given on line {first}"
                self.document.problems.append(self.document.at_line(line, message, hint))
            else:
                items[name] = value
        return merged | items


def _depth(value: Any) -> int:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return 1 + max(map(_depth, items), default=0)
    return 0
