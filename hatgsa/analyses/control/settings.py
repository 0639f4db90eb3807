"""The key `control`."""

from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field

from hatgsa import limits
from hatgsa.algebra.expression import ZERO
from hatgsa.reading.validation import Number, Section, Texts, Whole
from hatgsa.steps.settings import AnalysisSettings, ModelSettings, equations
from hatgsa.steps.stop_limit import HINT, StopLimit
from hatgsa.study.options import Checks, Option

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class ControlSpec(Section):
    """Optimal schedules for the model's controls."""

    horizon: Annotated[Number, Field(gt=0)]
    strategies: list[Texts] = Field(default_factory=list)
    """Such as [u1, u1+u3]. By default every combination, for up to four controls."""
    intervals: Annotated[Whole, Field(ge=10, le=limits.CONTROL_INTERVALS)] = 160
    """A schedule is constant on each; shorter ones are added at the start."""


def _members_of(strategy: list[str]) -> list[str]:
    return [name.strip() for part in strategy for name in part.split("+") if name.strip() != "none"]


def _check(control: ControlSpec, study: "Study", checks: Checks) -> None:
    controls, key = list(study.model.spec.controls), ("control", "strategies")
    for strategy in control.strategies:
        checks.known(key, _members_of(strategy), controls, "a control of the model")
    if controls and study.model.has_timetable:
        _check_stops(control, study, checks)
    if not controls:
        checks.error(("control",), "the model has no controls", "add `controls` and `burden` to it")
    elif "none" in controls:
        checks.error(("control",), "a control cannot be named 'none', which means no control")
    elif len(controls) > 4 and not control.strategies:
        hint = f"list those to compare, as in `strategies: [{controls[0]}+{controls[1]}]`"
        checks.error(("control",), f"{len(controls)} controls have too many combinations", hint)
    elif len(control.strategies) > limits.STRATEGIES:
        checks.error(key, f"has more than the limit of {limits.STRATEGIES}")


def _check_stops(control: ControlSpec, study: "Study", checks: Checks) -> None:
    from hatgsa.dynamics.integrate.schedule import Timetable

    model = study.model
    rates, states = (
        [*model.controlled_rates, model.burden or ZERO],
        [*model.compartments, *model.spec.controls],
    )
    with np.errstate(all="ignore"):
        schedule = Timetable(model.timeline, rates, model.jumps, states).schedule(
            model.baseline, 0.0, control.horizon
        )
    if schedule.too_many[0] or schedule.edges.shape[1] > limits.CONTROL_INTERVALS:
        message = f"holds more than the limit of {limits.CONTROL_INTERVALS:,} pulses and switches"
        checks.error(("control", "horizon"), message, "each starts an interval of the schedule")
    elif fault := StopLimit(model, rates, control.horizon).fault_of(study):
        checks.error(("control", "horizon"), fault, HINT)


OPTION = Option(
    "control",
    ControlSpec | None,
    check=_check,
    horizon=lambda control: ("the control horizon", control.horizon),
)


def strategies_of(study: "Study") -> list[tuple[str, ...]]:
    """Return no control and then each combination, with controls in the model's order."""
    controls = list(study.model.spec.controls)
    if listed := [_members_of(strategy) for strategy in OPTION.required(study.spec).strategies]:
        chosen = [tuple(name for name in controls if name in members) for members in listed]
    else:
        chosen = [c for size in range(len(controls)) for c in combinations(controls, size + 1)]
    return list(dict.fromkeys([(), *chosen]))


class ControlSettings(AnalysisSettings, ModelSettings):
    horizon: float
    intervals: int
    strategies: list[tuple[str, ...]]
    runs: int

    @classmethod
    def of(cls, study: "Study") -> Self:
        control = OPTION.required(study.spec)
        return cls(
            **dict(AnalysisSettings.of(study)),
            spec=equations(study, controlled=True),
            horizon=control.horizon,
            intervals=control.intervals,
            strategies=strategies_of(study),
            runs=study.lhs_runs,
        )
