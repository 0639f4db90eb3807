import importlib
import sys

import pytest
from support import ROOT, run

from hatgsa.analyses import baseline
from hatgsa.assembly.registry import ANALYSES, hook_paths
from hatgsa.files import code_of, module_path
from hatgsa.jobs.steps import STEPS
from hatgsa.steps.contract import HookFile
from hatgsa.steps.hooks import findings_hooks, section_hooks


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.name)
def test_no_hook_is_defined_but_left_undeclared(analysis):
    for file in filter(analysis.path_of, HookFile):
        module = importlib.import_module(analysis.module_of(file))
        for name, hook in vars(module.HOOKS).items():
            assert getattr(module, name, hook) is hook


def test_a_file_that_declares_no_hooks_is_an_error(monkeypatch):
    section_hooks(baseline.ANALYSIS)
    monkeypatch.setattr(baseline.section, "HOOKS", findings_hooks(baseline.ANALYSIS))
    with pytest.raises(TypeError, match="must declare HOOKS = SectionHooks"):
        section_hooks(baseline.ANALYSIS)


def test_figures_and_sections_are_in_the_keys_of_their_own_jobs_only():
    for step in STEPS.values():
        modules = map(module_path, (step.module, step.settings.__module__, "hatgsa.jobs.job"))
        code = set(code_of(*modules, *step.code))
        for file, owner in ((HookFile.FIGURES, "figures"), (HookFile.SECTION, "report")):
            paths = set(hook_paths(file))
            assert code & paths == (paths if step.name == owner else set()), step.name


@pytest.mark.slow
def test_mypy_refuses_a_hook_with_a_wrong_signature(write):
    pytest.importorskip("mypy")
    lines = [
        "from hatgsa.steps.hooks import SectionHooks",
        "from hatgsa.steps.views import DrawingSettings, View",
        "def right(view: View) -> None: ...",
        "def wrong(view: DrawingSettings) -> None: ...",
        "SectionHooks(section=right)",
        "SectionHooks(section=wrong)",
    ]
    file = write("\n".join(lines), "section.py")
    printed = run([sys.executable, "-m", "mypy", file], ROOT, status=1).stdout
    assert "section.py:6: error" in printed and "section.py:5" not in printed
