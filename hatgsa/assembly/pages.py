"""A study's report, from the sections of its analyses."""

from collections.abc import Mapping
from typing import Any

from hatgsa.assembly import registry
from hatgsa.assembly.final_steps import ReportSettings
from hatgsa.report.blocks import Prose
from hatgsa.report.page import Heading, render_report
from hatgsa.steps.hooks import section_hooks
from hatgsa.steps.verdict import WARN, SideCheck
from hatgsa.steps.views import View
from hatgsa.tables import Tables, rows_of


def study_report(
    settings: ReportSettings,
    tables: Tables,
    pictures: Mapping[str, bytes],
    versions: Mapping[str, Any],
) -> tuple[str, dict[str, str]]:
    """Return the HTML page, and the LaTeX of its main tables by name."""
    analyses = registry.named(settings.analyses)
    spec = registry.OPTIONS.study_schema.model_validate(settings.study)
    assert spec.figures
    methods = [analysis.method for analysis in analyses if analysis.method]
    view = View(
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
