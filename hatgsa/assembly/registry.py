"""Every analysis, in the order of the report, and the config that their keys make up."""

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
from hatgsa.steps.contract import Analysis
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


def files_named(name: str) -> tuple[Path, ...]:
    return tuple(file for analysis in ANALYSES if (file := analysis.file(name)))


def steps_with(*files: str) -> tuple[str, ...]:
    """The steps of the analyses that have any of those files."""
    having = (analysis for analysis in ANALYSES if any(map(analysis.file, files)))
    return tuple(step.name for analysis in having for step in analysis.steps)
