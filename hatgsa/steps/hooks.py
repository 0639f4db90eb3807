"""The functions through which an analysis adds to the conclusions, the figures and the report.

Each of an analysis's `findings.py`, `figures.py` and `section.py` ends by declaring `HOOKS`:

    HOOKS = FindingsHooks(verdicts=verdicts, findings=findings)

mypy checks those functions against the protocols below. A file is imported only when its hooks are
needed, and never by an `import` statement in shared code. That keeps matplotlib out of the other
jobs, and keeps a figure's code out of their keys, so that editing a figure reruns no simulation.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, TypeVar

import pandas as pd

from hatgsa.report.blocks import Answer, Part
from hatgsa.steps.contract import Analysis, HookFile
from hatgsa.steps.given import Given
from hatgsa.steps.verdict import Verdict
from hatgsa.steps.views import Drawings, DrawingSettings, FindingsSettings, View
from hatgsa.tables import Tables


class ConclusionsHook(Protocol):
    def __call__(
        self, settings: FindingsSettings, given: Given, tables: Tables
    ) -> Iterable[tuple[str, pd.DataFrame]]:
        """Yield named tables derived from other tables. Each joins `tables` once it is yielded."""


class VerdictsHook(Protocol):
    def __call__(self, settings: FindingsSettings, tables: Tables) -> Mapping[str, Verdict]:
        """Return the verdict of each check, by the name of the check."""


class FindingsHook(Protocol):
    def __call__(self, settings: FindingsSettings, tables: Tables) -> Mapping[str, str]:
        """Return sentences for the top of the report, by topic. Empty ones are left out."""


class DrawingsHook(Protocol):
    def __call__(self, settings: DrawingSettings, given: Given) -> Drawings:
        """Return the function that draws each figure, by the name of its file."""


class SectionHook(Protocol):
    def __call__(self, view: View) -> Part | None:
        """Return the analysis's part of the report, or None if it has nothing to show."""


class AnswerHook(Protocol):
    def __call__(self, view: View) -> Answer | None:
        """Return an answer with which to open the report. The first analysis to give one wins."""


class PaperHook(Protocol):
    def __call__(self, view: View, study: str) -> Mapping[str, str]:
        """Return the text of each file that the analysis adds to the folder `paper`, by name."""


@dataclass(frozen=True, kw_only=True)
class FindingsHooks:
    """The hooks of `findings.py`. Any that is left out contributes nothing."""

    conclusions: ConclusionsHook = lambda settings, given, tables: ()
    verdicts: VerdictsHook = lambda settings, tables: {}
    findings: FindingsHook = lambda settings, tables: {}


@dataclass(frozen=True, kw_only=True)
class FigureHooks:
    """The hook of `figures.py`."""

    drawings: DrawingsHook = lambda settings, given: {}


@dataclass(frozen=True, kw_only=True)
class SectionHooks:
    """The hooks of `section.py`."""

    section: SectionHook = lambda view: None
    paper: PaperHook = lambda view, study: {}
    answer: AnswerHook = lambda view: None


_Hooks = TypeVar("_Hooks", FindingsHooks, FigureHooks, SectionHooks)


def findings_hooks(analysis: Analysis) -> FindingsHooks:
    return _load(analysis, HookFile.FINDINGS, FindingsHooks)


def figure_hooks(analysis: Analysis) -> FigureHooks:
    return _load(analysis, HookFile.FIGURES, FigureHooks)


def section_hooks(analysis: Analysis) -> SectionHooks:
    return _load(analysis, HookFile.SECTION, SectionHooks)


def _load(analysis: Analysis, file: HookFile, kind: type[_Hooks]) -> _Hooks:
    """Import a file's `HOOKS`. An analysis without that file has hooks that do nothing."""
    if analysis.path_of(file) is None:
        return kind()
    module = import_module(analysis.module_of(file))
    hooks = getattr(module, "HOOKS", None)
    if not isinstance(hooks, kind):
        raise TypeError(f"{module.__name__} must declare HOOKS = {kind.__name__}(...)")
    return hooks
