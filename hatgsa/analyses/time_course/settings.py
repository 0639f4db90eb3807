"""The key `time_course`."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field

from hatgsa import limits
from hatgsa.reading.validation import Number, Section, Whole
from hatgsa.steps.contract import Cost, pass_over_lhs
from hatgsa.steps.settings import SolverSettings
from hatgsa.steps.stop_limit import HINT, StopLimit
from hatgsa.study.options import Checks, Option
from hatgsa.study.schema import SobolSize

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class TimeCourseSpec(Section):
    """Compartments, outputs and their indices over time."""

    end: Annotated[Number, Field(gt=0)]
    points: Annotated[Whole, Field(ge=2, le=limits.TIME_POINTS)] = 101
    sobol_samples: SobolSize = 1024
    """For the indices over time; no more than `sobol.samples` are used."""


def _check(course: TimeCourseSpec, study: "Study", checks: Checks) -> None:
    quantities = len(study.model.compartments) + len(study.outputs)
    rows = course.points * quantities * len(study.model.varied)
    if rows > limits.TIME_ROWS:
        message = f"gives tables of {rows:,} rows, more than the limit of {limits.TIME_ROWS:,}"
        checks.error(("time_course", "points"), message)
    if (model := study.model).timed:
        peaked = (x for name, x in model.outputs.items() if model.changes_over_time(name))
        if fault := StopLimit(model, [*model.rates.values(), *peaked], course.end).fault_of(study):
            checks.error(("time_course", "end"), fault, HINT)


OPTION = Option(
    "time_course",
    TimeCourseSpec | None,
    check=_check,
    horizon=lambda course: ("the time course", course.end),
)


class CourseSettings(SolverSettings):
    end: float
    points: int
    runs: int
    blocks: int
    factors: dict[str, list[str]]

    @classmethod
    def of(cls, study: "Study") -> Self:
        course = OPTION.required(study.spec)
        return cls(
            **dict(SolverSettings.of(study)),
            end=course.end,
            points=course.points,
            runs=study.lhs_runs,
            blocks=min(course.sobol_samples, study.most("sobol")),
            factors=study.factors,
        )


def course_cost(study: "Study") -> Cost:
    """Estimate the cost of ranking and summarising every series."""
    settings = CourseSettings.of(study)
    series = settings.points * (len(study.model.compartments) + len(study.outputs))
    runs = settings.runs + settings.blocks * (len(settings.factors) + 2)
    return Cost(3e-7 * series * runs, 2**26 + pass_over_lhs(study).values)
