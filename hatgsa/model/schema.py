"""The keys of a model file."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, field_validator

from hatgsa.algebra.formula import parse_number, tidy
from hatgsa.errors import Mistake
from hatgsa.model.distribution_names import refuse_other_names
from hatgsa.reading.validation import BRANCH, Interval, Number, Section, Text, Texts

Distribution = Annotated[
    Literal[
        "uniform",
        "loguniform",
        "triangular",
        "pert",
        "normal",
        "lognormal",
        "gamma",
        "beta",
        "integer",
    ],
    BeforeValidator(refuse_other_names),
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
    """An intervention whose level is chosen over time, between 0 and `max`."""

    max: Annotated[Number, Field(gt=0)]
    weight: Annotated[Number, Field(gt=0)]
    """A level u costs weight * u^2 / 2 for each unit of time."""
    description: Text | None = None


class OutputSpec(Section):
    """An output, with the words that figures and sentences use for it."""

    value: Text
    """A formula, read at the long-run state."""
    unit: Text | None = None
    description: Text | None = None


OutputEntry = Annotated[
    Annotated[OutputSpec, Tag(BRANCH)] | Annotated[Text, Tag(BRANCH * 2)],
    Discriminator(lambda value: BRANCH * (2 - isinstance(value, dict | OutputSpec))),
]


def _printed(value: Any) -> Any:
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

    values: dict[str, Annotated[Text, BeforeValidator(_printed)]] = Field(default_factory=dict)
    """R0, outputs, or compartments at the long-run state."""
    elasticities: dict[str, Annotated[Text, BeforeValidator(_printed)]] = Field(
        default_factory=dict
    )
    """Elasticities of R0, by parameter."""
    signs: dict[str, Annotated[Text, BeforeValidator(_sign)]] = Field(default_factory=dict)
    """Signs of the elasticities of R0, by parameter: positive, negative or zero."""
    formula: Text | None = None
    """The paper's formula for R0."""
    note: Text | None = None


class ModelSpec(Section):
    """A compartmental model of an infection."""

    title: Text | None = None
    source: Text | None = None
    time_unit: Text | None = None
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
    """Formulas read at the long-run state. R0 is always an output."""
    controls: dict[str, ControlSpec] = Field(default_factory=dict)
    """Interventions. They are 0 outside the optimal-control analysis."""
    burden: Text | None = None
    """What the controls are to reduce, for each unit of time."""
    published: PublishedSpec | None = None

    def formulas(self, section: str) -> dict[str, str]:
        """The texts of a section of formulas, by name."""
        entries = getattr(self, section).items()
        return {name: x.value if isinstance(x, OutputSpec) else x for name, x in entries}

    @field_validator(
        *("parameters", "define", "flows", "equations", "new_infections"),
        *("disease_free", "outputs", "controls"),
        mode="before",
    )
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value
