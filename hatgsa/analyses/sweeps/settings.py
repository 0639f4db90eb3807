"""The key `sweeps`."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, Field

from hatgsa import limits
from hatgsa.reading.validation import Interval, Section, Texts, Whole
from hatgsa.steps.settings import SolverSettings
from hatgsa.study.options import Checks, Option
from hatgsa.study.schema import switch

if TYPE_CHECKING:
    from hatgsa.study.study import Study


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


def _check(sweeps: SweepsSpec, study: "Study", checks: Checks) -> None:
    parameters = study.model.parameters
    for field in ("parameters", "map", "ranges"):
        checks.known(
            ("sweeps", field), list(getattr(sweeps, field)), list(parameters), "a parameter"
        )
    if sweeps.map and not len(sweeps.map) == len(set(sweeps.map)) == 2:
        checks.error(("sweeps", "map"), "needs two different parameters")
    for name, parameter in parameters.items():
        if name in sweeps.ranges:
            (low, high), (least, most) = sweeps.ranges[name], parameter.domain
            if low is None or high is None or not least <= low < high <= most:
                message = f"needs two different numbers in the domain, {least:g} to {most:g}"
                checks.error(("sweeps", "ranges", name), message)
        elif name in (*sweeps.parameters, *sweeps.map) and parameter.low == parameter.high == 0:
            checks.error(("sweeps",), f"'{name}' is fixed at 0, so it needs an entry in `ranges`")


OPTION = Option(
    "sweeps",
    Annotated[
        SweepsSpec | None, BeforeValidator(switch, json_schema_input_type=SweepsSpec | bool | None)
    ],
    check=_check,
)


class SweepSettings(SolverSettings):
    sweeps: SweepsSpec
    runs: int  # The band at each point comes from this many runs.

    @classmethod
    def of(cls, study: "Study") -> Self:
        sweeps = OPTION.required(study.spec)
        runs = min(sweeps.samples, study.lhs_runs)
        return cls(**dict(SolverSettings.of(study)), sweeps=sweeps, runs=runs)
