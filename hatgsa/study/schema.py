"""The keys of a config file."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, field_validator

from hatgsa import limits
from hatgsa.errors import Mistake
from hatgsa.model.schema import ParameterSpec, bare_value
from hatgsa.reading.validation import BRANCH, Interval, Number, Section, Text, Texts, Whole, listed


def _power_of_two(size: int) -> int:
    if size < 16:
        raise Mistake(f"{size} is too few for Sobol indices", "use a power of two from 16 up")
    if size & (size - 1):
        below = 1 << (size.bit_length() - 1)
        raise Mistake(f"{size} is not a power of two", f"use {below} or {2 * below}")
    return size


def _fixed_if_bare(value: Any) -> Any:
    return value if isinstance(value, dict) else bare_value(value) | {"spread": 0}


def _switch(value: Any) -> Any:
    """`true` turns an optional part on with its defaults, and `false` turns it off."""
    if isinstance(value, str | bool) and str(value).lower() in ("true", "false", "yes", "no"):
        return {} if str(value).lower() in ("true", "yes") else None
    return value


Override = Annotated[
    ParameterSpec,
    BeforeValidator(_fixed_if_bare, json_schema_input_type=ParameterSpec | float | str),
]
SobolSize = Annotated[Whole, AfterValidator(_power_of_two)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


class LhsSpec(Section):
    """The Latin hypercube, for uncertainty and PRCC."""

    samples: Annotated[Whole, Field(ge=16, le=limits.LHS_RUNS)] = 8192


class SobolSpec(Section):
    """The Saltelli design, for Sobol indices."""

    samples: SobolSize = 4096
    """A power of two. Each sample is k + 2 runs for k factors, or 2k + 2 with second order."""
    second_order: bool = True
    groups: dict[str, Texts] = Field(default_factory=dict)
    """Parameters to treat as one factor."""


class TimeCourseSpec(Section):
    """Compartments, outputs and their indices over time."""

    end: Annotated[Number, Field(gt=0)]
    points: Annotated[Whole, Field(ge=2, le=limits.TIME_POINTS)] = 101
    sobol_samples: SobolSize = 1024
    """For the indices over time; no more than `sobol.samples` are used."""


class SweepsSpec(Section):
    """Outputs along one parameter, and over two."""

    parameters: Texts = Field(default_factory=list)
    """By default, the three that lead for R0."""
    map: Texts = Field(default_factory=list)
    """Two parameters; by default, the first two that are swept."""
    ranges: dict[str, Interval] = Field(default_factory=dict)
    """By default the sampled range, or ±50% for a fixed parameter."""
    points: Annotated[Whole, Field(ge=3, le=limits.SWEEP_POINTS)] = 41
    samples: Annotated[Whole, Field(ge=16, le=65536)] = 256
    """Runs for the band at each point."""


class ControlSpec(Section):
    """Optimal schedules for the model's controls."""

    horizon: Annotated[Number, Field(gt=0)]
    strategies: list[Texts] = Field(default_factory=list)
    """Such as [u1, u1+u3]. By default every combination, for up to four controls."""
    intervals: Annotated[Whole, Field(ge=10, le=5000)] = 160
    """A schedule is constant on each; shorter ones are added at the start."""


class FiguresSpec(Section):
    dpi: Annotated[Whole, Field(ge=50, le=600)] = 150
    """Of the PNG files."""
    parameters: Annotated[Whole, Field(ge=2, le=100)] = 25
    """The most parameters that one figure shows."""


class StudySpec(Section):
    model: Text
    """A built-in name, or a path relative to this file."""
    parameters: Annotated[
        Annotated[dict[str, Override], Tag(BRANCH)] | Annotated[str, Tag(BRANCH * 2)],
        Discriminator(lambda value: BRANCH * (1 + isinstance(value, str))),
    ] = Field(default_factory=dict)
    """Overrides, or the path of a CSV, TSV or XLSX table."""
    outputs: Texts | None = None
    """All by default. R0 is always included."""
    seed: Seed | None = None
    """In place of the config's seed."""
    lhs: LhsSpec = Field(default_factory=LhsSpec)
    sobol: SobolSpec = Field(default_factory=SobolSpec)
    drop_undefined: bool = False
    """Compute indices from the other runs where an output is undefined in some."""
    precision: Annotated[Number, Field(gt=0, lt=1)] = 0.05
    """The half-width that each index's interval should reach."""
    cross_checks: Annotated[list[Literal["morris", "pawn"]], BeforeValidator(listed)] = Field(
        default_factory=list
    )
    time_course: TimeCourseSpec | None = None
    sweeps: Annotated[
        SweepsSpec | None, BeforeValidator(_switch, json_schema_input_type=SweepsSpec | bool | None)
    ] = None
    control: ControlSpec | None = None
    figures: FiguresSpec | None = None
    """In place of the config's figure options."""

    @field_validator("parameters", mode="before")
    @classmethod
    def _overrides_or_path(cls, value: Any) -> Any:
        if isinstance(value, list):
            raise Mistake("expected a mapping of overrides, or the path of a table")
        return {} if value is None else value


class ConfigSpec(Section):
    """Studies to run."""

    seed: Seed = 1
    studies: dict[str, StudySpec]
    figures: FiguresSpec = Field(default_factory=FiguresSpec)
    chunk_size: Annotated[Whole, Field(ge=16)] | None = None
    """Runs in one job. By default, about half a minute's worth. It never changes a result."""
