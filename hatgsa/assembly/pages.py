"""A study's report and supplement, from the sections of its analyses."""

import platform
from collections.abc import Collection, Mapping
from importlib.metadata import version
from typing import Any

from hatgsa.assembly import registry
from hatgsa.assembly.final_steps import ReportSettings
from hatgsa.report.blocks import Prose
from hatgsa.report.page import Heading, render_report
from hatgsa.steps.hooks import section_hooks
from hatgsa.steps.verdict import WARN, SideCheck
from hatgsa.steps.views import View
from hatgsa.tables import Tables, rows_of

_PACKAGES = ("hatgsa", "numpy", "scipy", "SALib", "llvmlite", "sympy", "pandas", "snakemake")


def installed_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def _view(
    settings: ReportSettings, tables: Tables, pictures: Collection[str], versions: Mapping[str, Any]
) -> View:
    analyses = registry.named(settings.analyses)
    spec = registry.OPTIONS.study_schema.model_validate(settings.study)
    methods = [analysis.method for analysis in analyses if analysis.method]
    return View(
        settings.model,
        spec,
        settings.outputs,
        settings.lhs_runs,
        settings.sobol_blocks,
        settings.sobol_runs,
        tables,
        pictures,
        methods,
        versions,
        settings.joint,
        settings.account,
    )


def study_paper(
    settings: ReportSettings, tables: Tables, versions: Mapping[str, Any]
) -> dict[str, str]:
    """Return the text of each file of the folder `paper`, by name."""
    view = _view(settings, tables, (), versions)
    hooks = map(section_hooks, registry.named(settings.analyses))
    return {name: text for hook in hooks for name, text in hook.paper(view, settings.name).items()}


def study_report(
    settings: ReportSettings,
    tables: Tables,
    pictures: Mapping[str, bytes],
    versions: Mapping[str, Any],
) -> tuple[str, dict[str, str]]:
    """Return the HTML page, and the LaTeX of its main tables by name."""
    analyses, view = registry.named(settings.analyses), _view(settings, tables, pictures, versions)
    spec = view.spec
    assert spec.figures
    by_question = tables["findings"].groupby("question", sort=False)["finding"]
    hooks = [section_hooks(analysis) for analysis in analyses]
    warned = rows_of(tables["verdicts"], verdict=WARN)
    warned = warned[~warned["check"].isin(list(SideCheck))]
    heading = Heading(
        settings.name,
        settings.spec.title,
        settings.spec.source,
        spec.description,
        next(filter(None, (hook.answer(view) for hook in hooks))),
        [(Prose(row.detail), Prose(row.remedy)) for row in warned.itertuples()],
        {question: list(map(Prose, texts)) for question, texts in by_question},
    )
    parts = [hook.section(view) for hook in hooks]
    return render_report(heading, parts, pictures, spec.figures.dpi, spec.figures.formats)
