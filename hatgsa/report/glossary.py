"""Names with the descriptions and units that the model gives them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from hatgsa.algebra.levels import families
from hatgsa.errors import shorten
from hatgsa.report.phrases import listing

_NO_UNIT = ("", "1", "-", "none", "dimensionless", "proportion", "probability")


@dataclass(frozen=True)
class Glossary:
    """The words that a page or a figure uses for a model's names.

    Attributes:
        meanings: The description and the unit of each name.
        timed: The outputs that are measured over a span of time, and not in the long run.
        r0_qualifier: Words that must follow a sentence's first mention of R0. The methods `r0`,
            `name`, `names` and `phrase` add them, so a later mention is written without these.
        symbols: The symbol of each name as TeX mathematics, for the labels of figures.
    """

    meanings: Mapping[str, tuple[str, str]]
    timed: Collection[str] = ()
    r0_qualifier: str = ""
    symbols: Mapping[str, str] = field(default_factory=dict)

    @property
    def r0(self) -> str:
        return f"R0{self.r0_qualifier}"

    def name(self, name: str) -> str:
        """Return a name as it stands in a sentence, such as '`a`'."""
        return f"`R0`{self.r0_qualifier}" if name == "R0" else f"`{name}`"

    def names(self, names: Iterable[str], most: int = 6) -> str:
        return listing(map(self.name, names), most)

    def when(self, *outputs: str) -> str:
        """Return 'in the long run ' to open a statement on these outputs, unless any is timed."""
        return "" if any(name in self.timed for name in outputs) else "in the long run "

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
        text = self.description(name).replace("`", "")
        return shorten(text[0].lower() + text[1:] if text[1:2].islower() else text)

    def phrase(self, name: str) -> str:
        """Return a name with its description for a sentence, such as '`a` (fly biting rate)'."""
        aside = self.aside(name)
        return f"{self.name(name)} ({aside})" if aside else self.name(name)

    def amount(self, name: str, number: str) -> str:
        """Return a value with its unit, such as '0.08 per day'."""
        unit = self.unit(name).replace("`", "")
        return f"{number} {'per ' + unit[2:] if unit.startswith('1/') else unit}".strip()
