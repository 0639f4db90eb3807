"""The list of analyses, in the order of the report, and the config keys that they declare."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hatgsa.analyses import (
    baseline,
    control,
    cross_checks,
    drivers,
    joint,
    methods,
    published,
    scenarios,
    sweeps,
    thresholds,
    time_course,
    trust,
    uncertainty,
)
from hatgsa.steps.contract import Analysis, HookFile
from hatgsa.study.options import Options

if TYPE_CHECKING:
    from hatgsa.study.study import Study

ANALYSES = (
    scenarios.ANALYSIS,
    baseline.ANALYSIS,
    uncertainty.ANALYSIS,
    joint.ANALYSIS,
    drivers.ANALYSIS,
    cross_checks.ANALYSIS,
    thresholds.ANALYSIS,
    trust.ANALYSIS,
    published.ANALYSIS,
    time_course.ANALYSIS,
    sweeps.ANALYSIS,
    control.ANALYSIS,
    methods.ANALYSIS,
)
OPTIONS = Options(
    [x for analysis in ANALYSES for x in (analysis.option, *analysis.other_options) if x]
)


def read_studies(
    source: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> list["Study"]:
    from hatgsa.study import config

    return config.read_studies(OPTIONS, source, changes)


def names_wanted(study: "Study") -> list[str]:
    return [analysis.name for analysis in ANALYSES if analysis.wanted(study)]


def named(names: Collection[str]) -> list[Analysis]:
    return [analysis for analysis in ANALYSES if analysis.name in names]


def hook_paths(file: HookFile) -> tuple[Path, ...]:
    """Return that file of every analysis, for the key of the job that calls their hooks."""
    return tuple(path for analysis in ANALYSES if (path := analysis.path_of(file)))


def steps_with(file: HookFile) -> tuple[str, ...]:
    """Return the names of the steps of every analysis that has that file."""
    return tuple(
        step.name for analysis in ANALYSES if analysis.path_of(file) for step in analysis.steps
    )
