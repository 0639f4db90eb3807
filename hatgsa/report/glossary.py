"""Names with the descriptions and units that the model gives them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from hatgsa.algebra.levels import families
from hatgsa.errors import shorten

_NO_UNIT = ("", "1", "-", "none", "dimensionless", "proportion", "probability")


@dataclass(frozen=True)
class Glossary:
    meanings: Mapping[str, tuple[str, str]]  # description and unit
    timed: Collection[str] = ()  # the outputs that are not of the long run

    def when(self, *outputs: str) -> str:
        """What opens a statement on them: 'in the long run ', unless any is timed."""
        return "" if any(name in self.timed for name in outputs) else "in the long run "

    def _meaning(self, name: str) -> tuple[str, str]:
        """A stem has the words that all its levels share."""
        return self.meanings.get(name) or self._shared.get(name, ("", ""))

    @cached_property
    def _shared(self) -> dict[str, tuple[str, str]]:
        found = {x: {self.meanings[y] for y in own} for x, own in families(self.meanings).items()}
        return {name: words.pop() for name, words in found.items() if len(words) == 1}

    def description(self, name: str) -> str:
        return self._meaning(name)[0]

    def unit(self, name: str) -> str:
        unit = self._meaning(name)[1]
        return "" if unit.strip().lower() in _NO_UNIT else shorten(unit, 20)

    def title(self, name: str) -> str:
        """For a figure: 'Fly biting rate (a)'."""
        if (text := self.description(name)).startswith(f"{name} "):
            return shorten(text, 40)
        return f"{shorten(text, 40)} ({name})" if text else name

    def axis(self, name: str) -> str:
        return ", ".join(filter(None, (self.title(name), self.unit(name))))

    def phrase(self, name: str) -> str:
        """For a sentence: '`a` (fly biting rate)'."""
        text = self.description(name).replace("`", "")
        text = text[0].lower() + text[1:] if text[1:2].islower() else text
        return f"`{name}` ({shorten(text)})" if text else f"`{name}`"

    def amount(self, name: str, number: str) -> str:
        """A value with its unit: '0.08 per day'."""
        unit = self.unit(name).replace("`", "")
        return f"{number} {'per ' + unit[2:] if unit.startswith('1/') else unit}".strip()
