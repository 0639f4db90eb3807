"""Names with the descriptions and units that the model gives them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from hatgsa.algebra.levels import families, stem
from hatgsa.errors import shorten
from hatgsa.report.phrases import apart, listing, number

_NO_UNIT = ("", "1", "-", "none", "dimensionless", "proportion", "probability")
_SHARE_UNITS = ("proportion", "probability")
# A description that starts with one of these words cannot follow "the", so it is quoted.
_NOT_NOUNS = """
a an the how when whether where what which if in at by for from to of on per under over above below
no all each every it is are
"""
# The description of a `time_until` output either names a time, or states the event that ends it.
_TIME_WORDS = re.compile(r"^(time|date|day|days|weeks|months|year|years|duration|length)\b")


@dataclass(frozen=True)
class Glossary:
    """The words that a page or a figure uses for a model's names.

    Attributes:
        meanings: The description and the unit of each name.
        timed: The outputs that are measured over a span of time, and not in the long run.
        r0_qualifier: Words that must follow a sentence's first mention of R0. The methods `r0`,
            `name` and `names` add them, so a later mention is written without these.
        symbols: The symbol of each name as TeX mathematics, for the labels of figures.
        events: The outputs whose description states an event, and does not name a quantity.
        waits: The outputs that are the time until something, which a description may state.
        fractions: The parameters whose domain is from 0 to 1.
    """

    meanings: Mapping[str, tuple[str, str]]
    timed: Collection[str] = ()
    r0_qualifier: str = ""
    symbols: Mapping[str, str] = field(default_factory=dict)
    events: Collection[str] = ()
    waits: Collection[str] = ()
    fractions: Collection[str] = ()

    @property
    def r0(self) -> str:
        return f"R0{self.r0_qualifier}"

    def name(self, name: str, article: bool = True) -> str:
        """Return what a sentence calls a name, such as 'the fly biting rate'.

        The name itself is used if it has no description, and is added to one that is cut short or
        is shared with another name. A description may be plural, so a sentence should not make
        this the subject of its verb.
        """
        if name == "R0":
            return self.r0
        if not (text := self.aside(name)):
            return f"`{name}`"
        quoted = name in self.events or text.split()[0].lower() in _NOT_NOUNS.split()
        the = "the " if article else ""
        term = f"“{text}”" if quoted else f"{the}{text}"
        if name in self.waits and not _TIME_WORDS.search(text):
            term = f"{the}time until “{text}”"
        if text.endswith("…") or self._stems_described_as[self.description(name)] > 1:
            return f"{term} (`{name}`)"
        if name != stem(name) and stem(name) in self._stem_meanings:
            return f"{term} ({name.removeprefix(stem(name))[1:-1]})"
        if name != stem(name) and self._names_described_as[self.description(name)] > 1:
            return f"{term} (`{name}`)"
        return term

    @cached_property
    def _names_described_as(self) -> Counter[str]:
        return Counter(text for text, _ in self.meanings.values())

    @cached_property
    def _stems_described_as(self) -> Counter[str]:
        pairs = {(stem(name), text) for name, (text, _) in self.meanings.items()}
        return Counter(text for _, text in pairs)

    def plain(self, name: str, article: bool = True) -> str:
        """Return what `name` does, for a caption or a heading, in which nothing is marked."""
        return self.name(name, article).replace("`", "")

    def names(self, names: Iterable[str], most: int = 6) -> str:
        return listing(map(self.name, names), most)

    def when(self, *outputs: str) -> str:
        """Return 'in the long run ' to open a statement on outputs, unless any is timed or R0."""
        return "" if any(x in self.timed or x == "R0" for x in outputs) else "in the long run "

    def _meaning(self, name: str) -> tuple[str, str]:
        return self.meanings.get(name) or self._stem_meanings.get(name, ("", ""))

    @cached_property
    def _stem_meanings(self) -> dict[str, tuple[str, str]]:
        """A stem, such as `beta` for `beta[child]`, has a meaning if all its levels share one."""
        by_stem = {
            stem: {self.meanings[level] for level in levels}
            for stem, levels in families(self.meanings).items()
        }
        return {stem: meanings.pop() for stem, meanings in by_stem.items() if len(meanings) == 1}

    def description(self, name: str) -> str:
        return self._meaning(name)[0]

    def unit(self, name: str) -> str:
        unit = self._meaning(name)[1]
        return "" if unit.strip().lower() in _NO_UNIT else shorten(unit, 20)

    def title(self, name: str) -> str:
        """Return a label for a figure, such as 'Fly biting rate (a)', that gives the name once."""
        if (text := self.description(name)).startswith(f"{name} "):
            return shorten(text, 40)
        return f"{shorten(text, 40)} ({name})" if text else name

    def axis(self, name: str) -> str:
        return ", ".join(filter(None, (self.title(name), self.unit(name))))

    def aside(self, name: str) -> str:
        """Return the description as it reads within a sentence, such as 'fly biting rate'."""
        text = self.description(name).replace("`", "").strip().removesuffix(".")
        return shorten(text[0].lower() + text[1:] if text[1:2].islower() else text)

    def amount(self, name: str, number: str) -> str:
        """Return a value with its unit, such as '0.08 per day'."""
        unit = self.unit(name).replace("`", "")
        return f"{number} {'per ' + unit[2:] if unit.startswith('1/') else unit}".strip()

    def is_share(self, name: str) -> bool:
        """Return whether a sentence gives the name's values as percentages."""
        unit = self._meaning(name)[1].strip().lower()
        return unit in _SHARE_UNITS or (name in self.fractions and not self.unit(name))

    def value(self, name: str, value: float) -> str:
        """Return a value as a percentage if it is a share, and otherwise with its unit."""
        return (
            f"{number(100 * value)}%" if self.is_share(name) else self.amount(name, number(value))
        )

    def spread(self, name: str, middle: float, low: float, high: float) -> list[str]:
        """Format a value, with its unit, and the two ends of a range around it."""
        if self.is_share(name):
            return [f"{x}%" for x in apart(100 * middle, 100 * low, 100 * high)]
        first, *ends = apart(middle, low, high)
        return [self.amount(name, first), *ends]

    def difference(self, name: str, size: float, low: float, high: float) -> str:
        """Format a difference with its range, such as '2 percentage points (1 to 4)'."""
        scale = 100 if self.is_share(name) else 1
        first, *ends = (number(scale * x) for x in (size, low, high))
        text = f"{first} percentage points" if self.is_share(name) else self.amount(name, first)
        return text if ends == [first, first] else f"{text} ({' to '.join(ends)})"
