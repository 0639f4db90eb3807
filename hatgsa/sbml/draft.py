"""The draft of an imported model file, and its YAML text."""

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from hatgsa.errors import shorten

_PLAIN = re.compile(r"(?!(null|Null|NULL)$)-?[\w(][\w +*/^().<>=!-]*(?<! )")


@dataclass
class Draft:
    """The sections of a model file. `remarks` holds its comments, by section and key."""

    about: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    compartments: dict[str, str] = field(default_factory=dict)
    infected: list[str] = field(default_factory=list)
    likely_infected: list[str] = field(default_factory=list)
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    define: dict[str, str] = field(default_factory=dict)
    flows: dict[str, list[str]] = field(default_factory=dict)
    equations: dict[str, str] = field(default_factory=dict)
    new_infections: dict[str, str] = field(default_factory=dict)
    pulses: dict[str, tuple[str, dict[str, str]]] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    remarks: dict[tuple[str, str], str] = field(default_factory=dict)

    def formulas(self) -> list[str]:
        """Return the formulas on which the model's dynamics depend."""
        pulsed = (x for time, moves in self.pulses.values() for x in (time, *moves.values()))
        named = (self.compartments, self.define, self.equations)
        return [*chain(*(x.values() for x in named), *self.flows.values()), *pulsed]

    def text(self) -> str:
        lines = [
            f"# {line}" for note in self.notes for line in textwrap.wrap(shorten(note, 2000), 96)
        ]
        lines += [f"{key}: {_scalar(text)}" for key, text in self.about.items() if text]
        lines += self._section("compartments", self.compartments)
        names = self.infected or self.likely_infected or ["..."]
        if self.infected:
            lines += ["", f"infected: {_inline(names)}"]
        else:
            guess = ""
            if self.likely_infected:
                guess = " These look like them; check before you remove the #."
            lines += ["", f"# For R0, list every compartment that carries infection.{guess}"]
            lines += [f"# infected: [{', '.join(names)}]"]
        ranges = "To vary one, add `range: [low, high]` or `spread: 25%` inside its braces."
        lines += self._section("parameters", self.parameters, ranges)
        flows = {arrow: x[0] if len(x) == 1 else x for arrow, x in self.flows.items()}
        for section, entries in (
            ("define", self.define),
            ("flows", flows),
            ("equations", self.equations),
        ):
            lines += self._section(section, entries)
        if self.infected:
            lines += self._section("new_infections", self.new_infections)
        elif self.new_infections:
            lines += ["", "# With `infected`, R0 needs these too. They are a guess from the rates."]
            lines += [f"# {x}" for x in self._section("new_infections", self.new_infections)[1:]]
        if self.pulses:
            lines += ["", "pulses:"]
        for name, (time, moves) in self.pulses.items():
            lines += [
                f"  {name}:{self._remark('pulses', name)}",
                f"    at: {_scalar(time)}",
                "    move:",
            ]
            lines += [f"      {arrow}: {_scalar(amount)}" for arrow, amount in moves.items()]
        timed = "Read in the long run. At a date, write {value: X, at: 100} or {peak: X, to: 100}."
        return "\n".join([*lines, *self._section("outputs", self.outputs, timed), ""])

    def _section(self, name: str, entries: Mapping[str, Any], note: str = "") -> list[str]:
        lines = [
            f"  {key}: {_scalar(x) if isinstance(x, str) else _inline(x)}{self._remark(name, key)}"
            for key, x in entries.items()
        ]
        heading = [f"# {note}", f"{name}:"] if note else [f"{name}:"]
        return ["", *heading, *lines] if lines else []

    def _remark(self, section: str, key: str) -> str:
        return f"  # {shorten(text, 100)}" if (text := self.remarks.get((section, key))) else ""


def _scalar(text: str, inside: bool = False) -> str:
    bare = text if inside else text.replace(",", "")
    plain = _PLAIN.fullmatch(bare) and not text.startswith(",")
    return text if plain else json.dumps(shorten(text, 10**6), ensure_ascii=False)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_inline(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return value if re.fullmatch(r"[0-9.]+%", value) else _scalar(value, inside=True)
