"""The names that a model declares, and its formulas with every `define` substituted."""

import math
import re
import unicodedata
from collections.abc import Collection
from graphlib import CycleError, TopologicalSorter

from hatgsa import limits
from hatgsa.algebra.expression import ONE, ZERO, Expr, names_in, substitute, symbol, walk
from hatgsa.algebra.formula import (
    CONSTANTS,
    FUNCTIONS,
    KEYWORDS,
    RESERVED_FUNCTIONS,
    TOKEN,
    parse_formula,
    tidy,
)
from hatgsa.algebra.hints import unknown_name_hint, unsupported_notation
from hatgsa.algebra.levels import stem
from hatgsa.algebra.names import normal_form
from hatgsa.algebra.switches import DURING, TIME, freeze_switches
from hatgsa.errors import PROBLEMS_SHOWN, Cause, Mistake, closest, shorten, suggest
from hatgsa.model.schema import ModelSpec
from hatgsa.model.series import course_of, level_of
from hatgsa.reading.document import Document, Key

RESERVED = ("R0", "status", "t", *RESERVED_FUNCTIONS)
# Outputs may use these besides R0. The # keeps them apart from every declared name.
R_START, GROWTH_RATE = "#R_start", "#growth_rate"
_SECTIONS = ("compartments", "parameters", "define", "controls", "series", "outputs")


def measure_symbol(output: str) -> str:
    """Return the symbol that stands for a timed output in other formulas."""
    return f"@{output}"


class Scope:
    """Parses formulas, and records in the document each name that is unknown or out of place."""

    def __init__(self, spec: ModelSpec, document: Document) -> None:
        self.document = document
        self.sections: dict[str, str] = {}
        self.used: set[str] = set()
        self._stratified = bool(spec.strata)
        for section in _SECTIONS:
            for name in getattr(spec, section):
                self._declare(name, section)
        self.lookalikes = {normal_form(name): name for name in self.sections}
        self.declared = {*self.sections, *self.lookalikes}
        self._warn_of_twins()
        for name in ("R0", R_START, GROWTH_RATE) if spec.infected else ():
            self.sections.setdefault(name, "outputs")
        self.series = {x: course_of(x, s.between == "linear") for x, s in spec.series.items()}
        self._states = {*spec.compartments, *spec.controls}
        self._repeating = {level_of(name).name for name, x in spec.series.items() if x.repeat}
        self._owners = {level_of(name).name: name for name in spec.series}
        self._owners |= {measure_symbol(name): name for name in spec.timed_outputs}
        self.definitions = self._expand_definitions(spec)
        self.sources: dict[Key, Expr] = {
            ("define", name): self._hold_switches(body)
            for name, body in self.definitions.items()
            if name in spec.define
        }

    def _hold_switches(self, formula: Expr) -> Expr:
        return freeze_switches(formula, self._states, self._repeating)

    def formula(self, key: Key, text: str, forbid: Collection[str] = ("outputs",)) -> Expr:
        """Parse the formula at `key`, which may use no name from the sections in `forbid`."""
        parsed = self._parse(key, text)
        direct = names_in(parsed)
        (result,) = substitute([parsed], self.definitions)
        reached = {self._owners.get(name, name) for name in names_in(result)}
        if "time" in forbid and TIME in reached and DURING not in reached:
            self.document.error(key, "cannot depend on time `t`")
        for name in sorted(reached | direct):
            section = self.sections.get(name)
            if section in forbid:
                through = "" if name in direct else ", through a definition,"
                hint = (
                    "move the output's formula under `define`" if name in self.definitions else ""
                )
                message = f"cannot use{through} '{name.lstrip('#')}', which is one of the {section}"
                self.document.error(key, message, hint if section == "outputs" else "")
        if any(not math.isfinite(node.value) for node in walk([result])):
            self.document.error(key, "the formula has no finite value")
        if key[0] != "published":
            self.used |= reached
        result = self._hold_switches(result)
        # An arrow may have several formulas.
        self.sources[key] = self.sources.get(key, ZERO) + result
        return result

    def _declare(self, name: str, section: str) -> None:
        token = TOKEN.fullmatch(tidy(name))
        if name in RESERVED:
            hint = "choose another name"
            if name == "R0":
                hint += "; a formula for R0 can be checked under `published.formula`"
            self.sections[name] = section  # Declaring it avoids a further error at each use.
            self.document.error((section, name), f"the name '{name}' is reserved", hint)
        elif "[" in name and not self._stratified:
            self.sections[name] = section
            hint = "list them, as in `strata: {age: [child, adult]}`"
            self.document.error((section, name), "has levels, but the model has no `strata`", hint)
        elif (
            token is None
            or token.lastgroup != "name"
            or len(stem(name).encode()) > limits.NAME_BYTES
        ):
            hint = (
                f"use up to {limits.NAME_BYTES} letters, digits and _ (fewer in other scripts), "
                "starting with a letter"
            )
            self.document.error((section, name), f"'{shorten(name)}' is not a valid name", hint)
        elif name in self.sections:
            message = f"the name '{name}' is already used under `{self.sections[name]}`"
            self.document.error((section, name), message, "names are unique across sections")
        else:
            self.sections[name] = section

    def _warn_of_twins(self) -> None:
        """Warn of two names that look alike, because only their accents' encoding differs."""
        first_spellings: dict[str, str] = {}
        for name, section in self.sections.items():
            first = first_spellings.setdefault(unicodedata.normalize("NFC", name), name)
            if first != name:
                message = (
                    f"looks the same as a name under `{self.sections[first]}`, but is another name "
                    "because its accents are encoded differently"
                )
                self.document.warn((section, name), message, "rename or remove one of them")

    def _parse(self, key: Key, text: str) -> Expr:
        def resolve(word: str) -> Expr:
            # An output may bear the name of the built-in quantity that it shows.
            if f"#{word}" in self.sections and (
                word not in self.sections or key == ("outputs", word)
            ):
                return symbol(f"#{word}")
            if word in self.sections:
                return symbol(word)
            if match := self.lookalikes.get(normal_form(word)):
                return symbol(match)
            if word == "t":
                return symbol(TIME)
            if word in ("R0", "R_start", "growth_rate"):
                raise Mistake(f"a model with no `infected` has no {word}")
            raise Mistake(f"unknown name '{shorten(word)}'", self._unknown_name_hint(key, word))

        try:
            formula = parse_formula(text, resolve, self.declared)
        except Mistake as mistake:
            self.document.error(key, str(mistake), mistake.hint)
            if mistake.cause is Cause.UNSUPPORTED_NOTATION:
                return ONE  # The formula's other words belong to that notation too.
        else:
            self._warn_of_constants(key, text)
            return formula
        # Parsing stops at one mistake, but other misspelt names are mistakes of their own.
        for token in TOKEN.finditer(tidy(text[:2000])):
            if re.search(r"spectral_radius *\( *$", token.string[: token.start()]):
                continue  # This is the name of a whole matrix.
            if token.lastgroup == "name" and token.string[token.end() : token.end() + 1] != "(":
                try:
                    if token[0] not in (
                        *FUNCTIONS,
                        *CONSTANTS,
                        *KEYWORDS,
                        "x",
                    ) and not re.fullmatch(r"x[\dx]+", token[0]):
                        resolve(token[0])
                except Mistake as mistake:
                    self.document.error(key, str(mistake), mistake.hint)
        return ONE

    def _unknown_name_hint(self, key: Key, word: str) -> str:
        usable = [
            name.lstrip("#")
            for name, section in self.sections.items()
            if section != "outputs" or key[0] == "outputs"
        ]
        if len(self.document.problems) >= PROBLEMS_SHOWN:
            usable = []  # Comparing spellings is slow, and this hint is unlikely to be shown.
        if hint := unknown_name_hint(word, usable):
            return hint
        if closest(word, usable):
            return suggest(word, usable)
        if mistake := unsupported_notation(word):
            return f"if it is a parameter, add it; but {mistake}; {mistake.hint}"
        hint = "add it under `parameters`, or as a formula under `define`"
        return f"{hint}; or {suggest(word, usable)}" if usable else hint

    def _warn_of_constants(self, key: Key, text: str) -> None:
        """Warn if an undeclared pi or e is read as a constant, since papers also use them for
        rates.
        """
        if key[0] == "outputs":
            return
        words = [token[0] for token in TOKEN.finditer(tidy(text))]
        for word, following in zip(words, [*words[1:], ""], strict=True):
            usual = following in ("^", "**") if word == "e" else {"sin", "cos", "tan"} & {*words}
            if word in CONSTANTS and word not in self.declared and not usual:
                hint = "if it is a parameter, add it under `parameters`"
                message = f"'{word}' is read as {CONSTANTS[word]:.6g}"
                if self.document.locate(key, message, hint) not in self.document.warnings:
                    self.document.warn(key, message, hint)

    def _expand_definitions(self, spec: ModelSpec) -> dict[str, Expr]:
        """Return each series, definition and output with the others substituted into it."""
        timed = spec.timed_outputs
        parsed = self.series | {
            name: symbol(measure_symbol(name))
            if name in timed
            else self._parse((section, name), text)
            for section in ("define", "outputs")
            for name, text in spec.formulas(section).items()
            if self.sections.get(name) == section and name != "R0"
        }
        needs = {name: sorted(names_in(body) & parsed.keys()) for name, body in parsed.items()}
        while True:
            try:
                order = list(TopologicalSorter(needs).static_order())
                break
            except CycleError as error:
                cycle = error.args[1][::-1]
                message = f"circular definition: {shorten(' needs '.join(cycle), 200)}"
                self.document.error(
                    (self.sections[cycle[0]], cycle[0]), message, "break the circle"
                )
                parsed[cycle[0]], needs[cycle[0]] = ONE, []
        expanded: dict[str, Expr] = {}
        for name in order:
            (expanded[name],) = substitute([parsed[name]], expanded)
        return expanded
