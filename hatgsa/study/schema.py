"""The keys of a config file."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    field_validator,
)

from hatgsa import limits
from hatgsa.errors import Mistake, shorten
from hatgsa.model.schema import ParameterSpec, bare_value
from hatgsa.reading.validation import BRANCH, TEXT_BRANCH, Number, Section, Text, Texts, Whole


def _power_of_two(size: int) -> int:
    if size < 16:
        raise Mistake(f"{size} is too few for Sobol indices", "use a power of two from 16 up")
    if size & (size - 1):
        below = 1 << (size.bit_length() - 1)
        raise Mistake(f"{size} is not a power of two", f"use {below} or {2 * below}")
    return size


def _fixed_if_bare(value: Any) -> Any:
    return value if isinstance(value, dict) else bare_value(value) | {"spread": 0}


def switch(value: Any) -> Any:
    """`true` turns an optional part on with its defaults, and `false` turns it off."""
    if isinstance(value, str | bool) and str(value).lower() in ("true", "false", "yes", "no"):
        return {} if str(value).lower() in ("true", "yes") else None
    return value


Override = Annotated[
    ParameterSpec,
    BeforeValidator(_fixed_if_bare, json_schema_input_type=ParameterSpec | float | str),
]
SobolSize = Annotated[Whole, AfterValidator(_power_of_two)]
_LhsSize = Annotated[Whole, Field(ge=16, le=limits.LHS_RUNS)]
_Auto = Annotated[Literal["auto"], BeforeValidator(str.lower), Tag(TEXT_BRANCH)]
_AUTO_OR_NUMBER = Discriminator(
    lambda value: TEXT_BRANCH if str(value).lower() == "auto" else BRANCH
)
_AS_WHOLE = WithJsonSchema({"type": ["integer", "string"]})
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


class LhsSpec(Section):
    """The Latin hypercube, for uncertainty and PRCC."""

    samples: Annotated[_Auto | Annotated[_LhsSize, Tag(BRANCH)], _AUTO_OR_NUMBER, _AS_WHOLE] = 8192
    """A number, or `auto`: doubled until every PRCC is within `precision`."""
    max_samples: Annotated[_LhsSize, AfterValidator(_power_of_two)] = 2**17
    """Where `auto` stops at the latest. A power of two."""


class SobolSpec(Section):
    """The Saltelli design, for Sobol indices."""

    samples: Annotated[_Auto | Annotated[SobolSize, Tag(BRANCH)], _AUTO_OR_NUMBER, _AS_WHOLE] = 4096
    """A power of two, or `auto`: doubled until every index is within `precision`. Each sample is
    k + 2 runs for k factors, or 2k + 2 with second order."""
    max_samples: SobolSize = 2**17
    """Where `auto` stops at the latest."""
    second_order: bool = True
    groups: dict[str, Texts] = Field(default_factory=dict)
    """Parameters to treat as one factor."""


GREYSCALE = "greyscale"
FIGURE_FORMATS = ("png", "pdf", "svg", "eps", "tiff")
_MILLIMETRES = {"mm": 1, "cm": 10, "in": 25.4}
# These are in millimetres. Text of 7 points does not fit a narrower figure, and the widest is a
# poster's.
_NARROWEST, _WIDEST = 60, 500


def inches(width: str) -> float:
    """Convert a width such as `85 mm` to inches."""
    if not (match := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(mm|cm|in)", width.strip().lower())):
        message = f"'{shorten(width)}' is not a width"
        raise Mistake(message, "write a number and mm, cm or in, such as 85 mm")
    millimetres = float(match[1]) * _MILLIMETRES[match[2]]
    if not _NARROWEST <= millimetres <= _WIDEST:
        raise Mistake(f"{shorten(width)} is not between {_NARROWEST} mm and {_WIDEST} mm")
    return millimetres / _MILLIMETRES["in"]


def _width(value: Any) -> str:
    inches(str(value))
    return str(value)


def _formats(names: list[str]) -> list[str]:
    kinds = ["tiff" if name.lower() == "tif" else name.lower() for name in names]
    hint = f"choose from {', '.join(FIGURE_FORMATS)}"
    if not kinds:
        raise Mistake("needs at least one format", hint)
    if unknown := [kind for kind in kinds if kind not in FIGURE_FORMATS]:
        raise Mistake(f"'{shorten(unknown[0])}' is not a format of figures", hint)
    return list(dict.fromkeys(kinds))


def _palette(names: list[str]) -> list[str]:
    is_grey = len(names) == 1 and names[0].lower() in (GREYSCALE, "grayscale")
    return [GREYSCALE] if is_grey else names


class FiguresSpec(Section):
    formats: Annotated[Texts, AfterValidator(_formats)] = Field(default=["png", "pdf"])
    """Any of png, pdf, svg, eps and tiff. PNG is always written, because the report shows it."""
    width: Annotated[Text, BeforeValidator(_width)] | None = None
    """The width of every figure, such as `85 mm`, `18 cm` or `3.5 in`."""
    font: Text | None = None
    """The name of an installed font."""
    palette: Annotated[Texts, AfterValidator(_palette)] | None = None
    """`greyscale`, the name of a seaborn palette, or a list of colours."""
    style: Text | None = None
    """A matplotlib style file, relative to this file. It is applied last."""
    dpi: Annotated[Whole, Field(ge=50, le=600)] = 150
    """Of the PNG and TIFF files."""
    parameters: Annotated[Whole, Field(ge=2, le=100)] = 25
    """The most parameters that one figure shows."""


class SharesSpec(Section):
    """Parameters that keep their sum: a Dirichlet distribution with its mean at the baseline."""

    of: Texts
    concentration: Annotated[Number, Field(ge=0.01, le=1e9)]
    """The sum of its alphas. The larger, the nearer to the baseline."""


def _triple(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise Mistake("expected two parameters and a number", "write correlations: [[a, b, 0.5]]")
    return value


class StudySpec(Section):
    # Each optional analysis adds a key of its own: see options.py.
    model: Text
    """A built-in name, or a path relative to this file."""
    description: Text | None = None
    """What the study is for, shown at the top of its report and on the index page."""
    parameters: Annotated[
        Annotated[dict[str, Override], Tag(BRANCH)] | Annotated[str, Tag(TEXT_BRANCH)],
        Discriminator(lambda value: TEXT_BRANCH if isinstance(value, str) else BRANCH),
    ] = Field(default_factory=dict)
    """Overrides, or the path of a CSV, TSV or XLSX table."""
    outputs: Texts | None = None
    """All by default. R0 is always included."""
    seed: Seed | None = None
    """In place of the config's seed."""
    lhs: LhsSpec = Field(default_factory=LhsSpec)
    sobol: SobolSpec = Field(default_factory=SobolSpec)
    draws: Texts = Field(default_factory=list)
    """The file of a joint sample from a fit, or one for each chain."""
    correlations: list[Annotated[tuple[Text, Text, Number], BeforeValidator(_triple)]] = Field(
        default_factory=list
    )
    """Rank correlations, each as [a, b, 0.5]."""
    shares: list[SharesSpec] = Field(default_factory=list)
    require: Texts = Field(default_factory=list)
    """Conditions on outputs and parameters. Only runs that meet them all are kept."""
    drop_undefined: bool = False
    """Compute indices from the other runs where an output is undefined in some."""
    precision: Annotated[Number, Field(gt=0, lt=1)] = 0.05
    """The half-width that each index's interval should reach."""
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
    """Runs in one job. By default, up to half a minute's worth. It never changes a result."""
    max_job_hours: Annotated[Number, Field(ge=0.1, le=10_000)] = 4
    """The most time that a job asks a cluster for. Work is divided to fit."""
