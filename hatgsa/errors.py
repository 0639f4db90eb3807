"""The one error type for bad input, which carries every mistake found."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from enum import Enum, auto

PROBLEMS_SHOWN = 50  # The text of an InputError lists at most this many.


class Cause(Enum):
    """The kinds of problem that other code acts on, so that it never has to read a message."""

    MISSING_PERIOD = auto()  # The rates repeat in time, but the model states no `period`.
    BREAKPOINT = auto()  # R0 is 0, but infection persists once it is common enough.
    SHEDDING = auto()  # A flow counts as a new infection, but looks like shedding.
    UNUSED = auto()  # Nothing in the model depends on the entry.
    UNSUPPORTED_NOTATION = auto()  # A formula has an integral, noise, a delay or a foreign `if`.
    SERIES_OUTSIDE_RUN = auto()  # All the times of a series lie before or after the run.


@dataclass(frozen=True)
class Problem:
    """One mistake or warning, with as much of its place as is known."""

    message: str
    hint: str = ""
    file: str = ""
    line: int | None = None
    key: str = ""
    text: str = ""
    cause: Cause | None = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        lines = [": ".join(part for part in (place, self.key, self.message) if part)]
        if self.text:
            lines.append(f"    | {shorten(self.text, 160)}")
        if self.hint:
            lines.append(f"    hint: {self.hint}")
        return "\n".join(lines)


class InputError(ValueError):
    """A model, config, table or argument that cannot be used.

    Its text lists the mistakes found, up to 50, each with its place and any hint.

    Attributes:
        problems (list): All of them, by file and line. Each has a `message`, and where they are
            known a `hint`, `file`, `line`, `key` and the `text` of that line.
    """

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        distinct = [problems] if isinstance(problems, Problem) else list(dict.fromkeys(problems))
        super().__init__(distinct)
        self.problems = sorted(distinct, key=lambda p: (p.file, p.line or 0))

    def __str__(self) -> str:
        shown = [str(problem) for problem in self.problems[:PROBLEMS_SHOWN]]
        if len(self.problems) > PROBLEMS_SHOWN:
            shown.append(f"... and {len(self.problems) - PROBLEMS_SHOWN} more")
        return "\n".join(shown)


class Mistake(ValueError):
    """A problem without a place. The caller, which knows the place, turns it into a `Problem`."""

    def __init__(self, message: str, hint: str = "", cause: Cause | None = None) -> None:
        super().__init__(message)
        self.hint, self.cause = hint, cause


def shorten(text: str, length: int = 60) -> str:
    """Return the text as one printable line of at most `length` characters."""
    line = "".join(c if c.isprintable() else " " for c in text.strip()[: length + 1])
    return line if len(line) <= length else line[: length - 1] + "…"


def closest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that `word` is most likely a misspelling of, if there is one."""
    names = list(known)
    same_letters = [name for name in names if name.casefold() == word.casefold()]
    return next(iter(same_letters or get_close_matches(word[:100], names, n=1)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a hint for an unknown word: its likely spelling, or else the choices."""
    names = list(known)
    match = closest(word, names)
    if match:
        return f"did you mean '{match}'?"
    return f"choose from: {shorten(', '.join(names), 240)}" if names else ""
