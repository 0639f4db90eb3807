"""The keys `scenarios` and `minimise`."""

import hashlib
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from hatgsa import limits
from hatgsa.analyses.scenarios.shown import horizon
from hatgsa.errors import InputError, Problem
from hatgsa.model.model import Model
from hatgsa.model.parameter import Parameter, resolve_parameter
from hatgsa.model.schema import ParameterSpec
from hatgsa.reading.document import Key
from hatgsa.reading.validation import Text
from hatgsa.sampling.distributions import can_be_drawn, quantile
from hatgsa.steps.ensembles import LhsDesign
from hatgsa.steps.settings import SolverSettings, bare
from hatgsa.steps.stop_limit import HINT, TOO_MANY, StopLimit
from hatgsa.study.options import Checks, Option
from hatgsa.study.overrides import Locate, override
from hatgsa.study.schema import Override

if TYPE_CHECKING:
    from hatgsa.study.study import Study

RUNS_OF, COURSE = "scenarios/{tag}", "scenarios/{tag}-course"
CENSORED = "censored:"  # This prefixes the column that flags an output's censored runs.
_NAME_LENGTH = 60

Changes = dict[str, ParameterSpec]


def _changes(study: "Study", typed: Changes, locate: Locate = lambda *x: Problem(x[1])) -> Changes:
    """Return the new entries of the parameters that a scenario draws differently from the study."""
    original, replaced = study.prior or study.model, study.joint.replaced
    model = override(original, typed, locate)

    def distribution(parameter: Parameter) -> Parameter:
        return replace(parameter, value=0, domain=(0, 0), warnings=())

    named = (
        x for x, entry in model.spec.parameters.items() if entry is not original.spec.parameters[x]
    )
    differ = (
        x
        for x in named
        if x in replaced
        or distribution(model.parameters[x]) != distribution(study.model.parameters[x])
    )
    return bare({name: model.spec.parameters[name] for name in differ})


def tag_of(changes: Changes) -> str:
    """Return a hash of the changes, so that renaming or reordering scenarios reruns nothing."""
    facts = {name: entry.model_dump(exclude_defaults=True) for name, entry in changes.items()}
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:12]


def changes_by_name(study: "Study") -> dict[str, Changes]:
    return {name: _changes(study, typed) for name, typed in OPTION.required(study.spec).items()}


def _check(scenarios: dict[str, Changes], study: "Study", checks: Checks) -> None:
    if not 2 <= len(scenarios) <= limits.SCENARIOS:
        message = f"needs between 2 and the limit of {limits.SCENARIOS} scenarios"
        checks.error(("scenarios",), message, "the first is the comparator, as in `now: {}`")
        return
    seen: dict[str, str] = {}
    valid: dict[str, Changes] = {}
    for name, typed in scenarios.items():
        key = ("scenarios", name)
        if not name.strip() or len(name) > _NAME_LENGTH or "`" in name or not name.isprintable():
            checks.error(key, f"needs a name of 1 to {_NAME_LENGTH} characters, without backticks")

        def locate(parameter: str, message: str, hint: str, key: Key = key) -> Problem:
            return checks.document.locate((*checks.at, *key, parameter), message, hint)

        try:
            changes = _changes(study, typed, locate)
        except InputError as error:
            checks.document.problems += error.problems
            continue
        valid[name] = changes
        for parameter, entry in changes.items():
            if (kind := study.joint.replaced.get(parameter)) == "dirichlet":
                checks.error(key, f"'{parameter}' is one of `shares`, whose sum this would break")
            elif (
                kind
                and resolve_parameter(entry).distribution
                and not {"range", "spread"} & typed.get(parameter, entry).model_fields_set
            ):
                checks.error(
                    key, f"'{parameter}' comes from `draws`, so it needs a range of its own"
                )
            if not can_be_drawn(resolve_parameter(entry)):
                checks.error(key, f"the range of '{parameter}' holds none of its distribution")
        if (twin := seen.setdefault(tag_of(changes), name)) != name:
            hint = ""
            if any(x.spread != 0 for x in typed.values()):
                hint = "a `value` alone does not move a `range`"
            checks.warn(key, f"changes nothing: it is the same as '{twin}'", hint)
    if study.model.has_timetable and not checks.document.problems:
        _check_stops(valid, study, checks)


def _check_stops(scenarios: dict[str, Changes], study: "Study", checks: Checks) -> None:
    """Refuse each scenario whose time course would pass the limit on pulses and switches."""
    model, course = study.model, getattr(study.spec, "time_course", None)
    if not (end := course.end if course else horizon(model)):
        return
    limit = StopLimit(model, list(model.rates.values()), end)
    if limit.passed({}) is not None:  # The check of the model or of `time_course` reports this.
        return
    sample, design = limit.sample(study), LhsDesign.of(study)
    for name, changes in scenarios.items():
        values = dict(sample)
        for x in changes.keys() & limit.parameters:
            parameter = resolve_parameter(changes[x])
            values[x] = np.float64(parameter.value)
            if parameter.distribution:
                values[x] = quantile(parameter, design.shares([x])[x])
        if (where := limit.passed(values)) is not None:
            message = f"its course to time {end:g} holds {TOO_MANY}{where}"
            checks.error(("scenarios", name), message, HINT)


def _models(scenarios: dict[str, Changes], study: "Study") -> list[Model]:
    original = study.prior or study.model
    return [override(original, typed, lambda *x: Problem(x[1])) for typed in scenarios.values()]


def _check_minimise(output: str, study: "Study", checks: Checks) -> None:
    if not OPTION.of(study.spec):
        checks.error(("minimise",), "needs `scenarios` to choose between")
    checks.known(("minimise",), [output], study.outputs, "one of this study's outputs")


_Scenario = Annotated[
    dict[str, Override],
    BeforeValidator(
        lambda x: {} if x is None else x, json_schema_input_type=dict[str, Override] | None
    ),
]
OPTION = Option("scenarios", dict[str, _Scenario] | None, check=_check, scenarios=_models)
MINIMISE = Option("minimise", Text | None, check=_check_minimise)


class RunSettings(SolverSettings):
    """The settings of one scenario, which do not depend on the other scenarios."""

    design: LhsDesign
    runs: int
    changes: Changes
    end: float | None  # Its time courses end here, if the study has `time_course`.

    @classmethod
    def by_tag(cls, study: "Study") -> dict[str, Self]:
        course = getattr(study.spec, "time_course", None)
        shared: dict[str, Any] = dict(SolverSettings.of(study))
        shared |= {"design": LhsDesign.of(study), "runs": study.lhs_runs}
        return {
            tag_of(changes): cls(**shared, changes=changes, end=course and course.end)
            for changes in changes_by_name(study).values()
        }


class CompareSettings(SolverSettings):
    scenarios: dict[str, Changes]
    minimise: str | None

    @classmethod
    def of(cls, study: "Study") -> Self:
        scenarios, minimise = changes_by_name(study), MINIMISE.of(study.spec)
        return cls(**dict(SolverSettings.of(study)), scenarios=scenarios, minimise=minimise)
