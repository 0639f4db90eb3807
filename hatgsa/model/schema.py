"""The keys of a model file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from hatgsa.algebra.formula import parse_number, tidy
from hatgsa.errors import Mistake
from hatgsa.model.distributions import DISTRIBUTIONS, check_distribution_name
from hatgsa.reading.validation import BRANCH, TEXT_BRANCH, Interval, Number, Section, Text, Texts

Distribution = Annotated[
    str,
    BeforeValidator(check_distribution_name),
    WithJsonSchema({"enum": list(DISTRIBUTIONS), "type": "string"}),
]


def parse_spread(value: Any) -> float:
    text = re.sub(r"^\s*(±|\+/?-)", "", value) if isinstance(value, str) else value
    share = parse_number(text)
    if share < 0:
        raise Mistake("a spread cannot be negative")
    if share > 1 and isinstance(text, str) and "%" not in text:
        raise Mistake(f"a spread of {share:g} is ambiguous", f"for per cent, write {share:g}%")
    return share


Spread = Annotated[
    float, BeforeValidator(parse_spread), WithJsonSchema({"type": ["number", "string"]})
]


class ParameterSpec(Section):
    """A parameter's baseline and its uncertainty."""

    value: Number | None = None
    """The baseline."""
    range: Interval | None = None
    """[low, high]. With no range, spread or distribution the parameter is held fixed."""
    spread: Spread | None = None
    """A range relative to the value, such as 25%."""
    distribution: Distribution | None = None
    """Uniform by default."""
    mode: Number | None = None
    """Of a triangular or pert distribution; the value by default."""
    mean: Number | None = None
    """Of a normal distribution before truncation; the value by default."""
    sd: Number | None = None
    """Of a normal distribution before truncation."""
    median: Number | None = None
    """Of a lognormal distribution before truncation; the value by default."""
    gsd: Number | None = None
    """Geometric standard deviation of a lognormal distribution, above 1."""
    shape: Number | None = None
    """Of a gamma distribution."""
    scale: Number | None = None
    """Of a gamma distribution."""
    alpha: Number | None = None
    """Of a beta distribution."""
    beta: Number | None = None
    """Of a beta distribution."""
    domain: Interval | None = None
    """The values that make sense, such as [0, 1] for a probability. Non-negative by default."""
    unit: Text | None = None
    description: Text | None = None
    source: Text | None = None
    symbol: Text | None = None
    """How it is typeset, in TeX. By default `beta_h` is a Greek beta with the subscript h."""


def bare_value(value: Any) -> Any:
    if isinstance(value, list):
        raise Mistake("expected a number or a mapping", "write {value: ..., range: [low, high]}")
    if isinstance(value, dict | ParameterSpec):
        return value
    return {"value": parse_number(value)}


ParameterEntry = Annotated[
    ParameterSpec, BeforeValidator(bare_value, json_schema_input_type=ParameterSpec | float | str)
]


class ControlSpec(Section):
    """An intervention whose level is chosen over time, between `min` and `max`."""

    min: Annotated[Number, Field(ge=0)] = 0.0
    """The least level in a strategy that uses the control. Everywhere else the control is 0."""
    max: Annotated[Number, Field(gt=0)]
    weight: Annotated[Number, Field(gt=0)]
    """A level u costs weight * u^2 / 2 for each unit of time."""
    description: Text | None = None

    @model_validator(mode="after")
    def _ordered_limits(self) -> Self:
        if self.min > self.max:
            raise Mistake(f"its `min`, {self.min:g}, is above its `max`, {self.max:g}")
        return self


class SeriesSpec(Section):
    """Values at given times. The first and the last hold beyond the ends, unless it repeats."""

    times: Texts = Field(default_factory=list)
    values: Texts = Field(default_factory=list)
    file: Text | None = None
    """A CSV, TSV or XLSX table to read them from, relative to the model's file."""
    time: Text | None = None
    """The heading of its column of times; by default the first of two columns."""
    value: Text | None = None
    """The heading of its column of values."""
    between: Literal["step", "linear"] = "step"
    repeat: Text | None = None
    """The time after which it starts again."""
    unit: Text | None = None
    description: Text | None = None


class PulseSpec(Section):
    """Amounts that are moved in an instant."""

    every: Text | None = None
    start: Text | None = Field(None, alias="from")
    """The first of `every`. Without it, one falls at every whole multiple."""
    until: Text | None = None
    """None falls at this time or later."""
    at: Texts = Field(default_factory=list)
    """Times, in place of `every`."""
    move: dict[str, Texts]
    """Amounts by arrow, all from the state before the pulse."""
    description: Text | None = None


MEASURES = ("value", "total", "change", "peak", "time_of_peak", "time_until", "R0_at")


class OutputSpec(Section):
    """An output, with the words that figures and sentences use for it."""

    value: Text | None = None
    """A formula, read `at` a time, or else at the long-run state."""
    total: Text | None = None
    """A formula to integrate."""
    change: Text | None = None
    """A formula whose value at `from` is taken from that at `to`."""
    peak: Text | None = None
    time_of_peak: Text | None = None
    time_until: Text | None = None
    """A condition. The output is the time from which it holds up to `to`."""
    R0_at: Text | None = None
    """A time. The output is R0 of the regime just after it."""
    at: Text | None = None
    start: Text | None = Field(None, alias="from")
    """0 by default."""
    to: Text | None = None
    unit: Text | None = None
    description: Text | None = None

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if len(given := [key for key in MEASURES if getattr(self, key) is not None]) != 1:
            message = f"has both `{'` and `'.join(given)}`" if given else "has no formula"
            raise Mistake(message, f"give one of {', '.join(MEASURES)}")
        times = {"at": self.at, "from": self.start, "to": self.to}
        allowed = {"value": ("at",), "R0_at": ()}.get(self.kind, ("from", "to"))
        if extra := [key for key, x in times.items() if x is not None and key not in allowed]:
            hint = f"it takes `{'` and `'.join(allowed)}`" if allowed else "write {R0_at: 60}"
            raise Mistake(f"`{self.kind}` takes no `{extra[0]}`", hint)
        if "to" in allowed and self.to is None:
            raise Mistake(f"`{self.kind}` needs `to`, the time at which it ends")
        return self

    @property
    def kind(self) -> str:
        return next(key for key in MEASURES if getattr(self, key) is not None)

    @property
    def timed(self) -> bool:
        return self.value is None or self.at is not None

    @property
    def text(self) -> str:
        """A one-line description of the output, such as "peak of I, from 0 to 365"."""
        formula, kind = getattr(self, self.kind), self.kind.replace("_", " ")
        if self.to is None:
            if self.R0_at:
                return f"R0 at {formula}"
            return f"{formula}, at {self.at}" if self.timed else formula
        preposition = {"change": " in", "time_until": ""}.get(self.kind, " of")
        return f"{kind}{preposition} {formula}, from {self.start or 0} to {self.to}"


OutputEntry = Annotated[
    Annotated[OutputSpec, Tag(BRANCH)] | Annotated[Text, Tag(TEXT_BRANCH)],
    Discriminator(lambda value: BRANCH if isinstance(value, dict | OutputSpec) else TEXT_BRANCH),
]


def _published_number(value: Any) -> Any:
    """Check a published number, and keep it as text so that its precision is known."""
    number = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?"
    if isinstance(value, str) and re.fullmatch(number, typed := tidy(value).strip()):
        parse_number(typed)
        return typed
    raise Mistake("expected a decimal number as the paper prints it, such as -0.4800 or 1.2e-3")


def _sign(value: Any) -> str:
    signs = {"+": "+", "positive": "+", "-": "-", "negative": "-", "0": "0", "zero": "0"}
    if (word := tidy(str(value)).strip().lower()) not in signs:
        raise Mistake("expected positive, negative or zero", 'or "+", "-" or 0, with the quotes')
    return signs[word]


class PublishedSpec(Section):
    """What a paper prints, to compare with what its equations give."""

    values: dict[str, Annotated[Text, BeforeValidator(_published_number)]] = Field(
        default_factory=dict
    )
    """R0, outputs, or compartments at the long-run state."""
    elasticities: dict[str, Annotated[Text, BeforeValidator(_published_number)]] = Field(
        default_factory=dict
    )
    """Elasticities of R0, by parameter."""
    signs: dict[str, Annotated[Text, BeforeValidator(_sign)]] = Field(default_factory=dict)
    """Signs of the elasticities of R0, by parameter: positive, negative or zero."""
    formula: Text | None = None
    """The paper's formula for R0."""
    note: Text | None = None


def _allow_stratified_keys(schema: dict[str, Any]) -> None:
    """Let editors accept a list or a file as the value of a key that has levels."""
    for section in schema["properties"].values():
        if "additionalProperties" in section:
            section["patternProperties"] = {r"\[": {}}


class ModelSpec(Section):
    """A compartmental model of an infection."""

    model_config = ConfigDict(json_schema_extra=_allow_stratified_keys)

    title: Text | None = None
    source: Text | None = None
    time_unit: Text | None = None
    strata: dict[str, Annotated[Texts, WithJsonSchema({"type": ["array", "integer"]})]] = Field(
        default_factory=dict
    )
    """The levels of each: names, or a count from 1. A key such as `S[age]` then means them all."""
    compartments: dict[str, Text]
    """Initial values: numbers, or formulas free of compartments."""
    infected: Texts = Field(default_factory=list)
    """Every compartment that carries or feeds infection, latent ones too. Without any, there is
    no R0."""
    parameters: dict[str, ParameterEntry] = Field(default_factory=dict)
    define: dict[str, Text] = Field(default_factory=dict)
    """Named formulas, in any order."""
    flows: dict[str, Texts] = Field(default_factory=dict)
    """Whole flows by arrow: `S -> I`, `-> S` or `S ->`."""
    equations: dict[str, Text] = Field(default_factory=dict)
    """The derivative of each compartment, in place of flows."""
    new_infections: dict[str, Text] = Field(default_factory=dict)
    """The rate of new infections into each infected compartment that has any."""
    disease_free: dict[str, Text] = Field(default_factory=dict)
    """The disease-free state, where it cannot be derived. Unlisted compartments are 0."""
    outputs: dict[str, OutputEntry] = Field(default_factory=dict)
    """Formulas read at the long-run state, or over time. R0 is always an output."""
    period: Text | None = None
    """The time after which the rates repeat; by default a pulse's `every` or a series' `repeat`."""
    start: Literal["equilibrium"] | None = None
    """Settle first, under the rates just before time 0."""
    series: dict[str, SeriesSpec] = Field(default_factory=dict)
    pulses: dict[str, PulseSpec] = Field(default_factory=dict)
    controls: dict[str, ControlSpec] = Field(default_factory=dict)
    """Interventions. They are 0 outside the optimal-control analysis."""
    burden: Text | None = None
    """What the controls are to reduce, for each unit of time."""
    published: PublishedSpec | None = None
    symbols: dict[str, Text] = Field(default_factory=dict)
    """How any name is typeset, in TeX, such as `I1: I_1`."""
    unexpanded: SkipJsonSchema[dict[str, dict[str, list[str]]]] = Field(default_factory=dict)
    """The formulas by section and key before strata were written out, for printing."""

    def formulas(self, section: str) -> dict[str, str]:
        """Return the text of each formula in a section, by name."""
        entries = getattr(self, section).items()
        return {name: x.text if isinstance(x, OutputSpec) else x for name, x in entries}

    @property
    def output_names(self) -> list[str]:
        """R0, if the model has infected compartments, and then the declared outputs."""
        return ["R0", *self.outputs] if self.infected else list(self.outputs)

    @property
    def timed_outputs(self) -> dict[str, OutputSpec]:
        entries = self.outputs.items()
        return {name: x for name, x in entries if isinstance(x, OutputSpec) and x.timed}

    @field_validator(
        *("parameters", "define", "flows", "equations", "new_infections"),
        *("disease_free", "outputs", "controls", "series", "pulses", "strata", "symbols"),
        mode="before",
    )
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value
