import ast
import importlib
import re

import pytest
from support import ROOT

from hatgsa.assembly.registry import ANALYSES
from hatgsa.files import PACKAGE, code_of, module_path
from hatgsa.steps.contract import HookFile
from hatgsa.steps.hooks import figure_hooks, findings_hooks, section_hooks

ORDER = [
    *("algebra", "reading", "model", "sbml", "sampling", "study", "compiler", "dynamics"),
    *("indices", "report", "steps", "analyses", "assembly", "jobs", "commands"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def packages_used(folder):
    names = (name for path in (PACKAGE / folder).rglob("*.py") for name in imports(path))
    return {name.split(".")[1] for name in names if name.startswith("hatgsa.")}


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ORDER)
    assert not list(PACKAGE.rglob("core.py"))
    tested = {path.relative_to(ROOT / "tests").parent for path in ROOT.glob("tests/**/test_*.py")}
    assert [x for x in tested if not (PACKAGE / x).is_dir() and not (ROOT / x).is_dir()] == []


@pytest.mark.parametrize("package", ORDER)
def test_imports_go_one_way(package):
    assert not packages_used(package) & {
        *ORDER[ORDER.index(package) + 1 :],
        "api",
        "results",
        "cli",
    }


DYNAMICS_ORDER = ["integrate", "reference", "longrun", "r0", "", "checks"]


def part_of_dynamics(module):
    """The subfolder that holds a module of `hatgsa.dynamics`, or "" for the folder itself."""
    name = module.split(".")[2]
    return name if name in DYNAMICS_ORDER else ""


def test_imports_go_one_way_within_dynamics():
    folders = {path.parent.name for path in PACKAGE.glob("dynamics/*/__init__.py")}
    assert folders == set(DYNAMICS_ORDER) - {""}
    for path in (PACKAGE / "dynamics").rglob("*.py"):
        rank = DYNAMICS_ORDER.index(
            part_of_dynamics(".".join(path.parts[len(PACKAGE.parts) - 1 :]))
        )
        for name in (name for name in imports(path) if name.startswith("hatgsa.dynamics.")):
            assert DYNAMICS_ORDER.index(part_of_dynamics(name)) <= rank, (path, name)


def test_only_the_table_reader_is_used_from_outside_its_folder():
    inside = PACKAGE / "study/tables"
    for path in (path for path in PACKAGE.rglob("*.py") if path.parent != inside):
        used = {
            name.split(".")[3] for name in imports(path) if name.startswith("hatgsa.study.tables.")
        }
        assert used <= {"reader", "account"}, path


@pytest.mark.parametrize("folder", ["compiler", "dynamics"])
def test_each_public_function_of_the_engine_has_a_docstring(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        module = ast.parse(path.read_text())
        classes = [x for x in module.body if isinstance(x, ast.ClassDef) and x.name[0] != "_"]
        for node in (node for owner in (module, *classes) for node in owner.body):
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_":
                assert ast.get_docstring(node), (path, node.name)


def test_estimators_know_no_model_and_pages_no_analysis():
    assert not packages_used("indices") & {"model", "study", "compiler", "dynamics"}
    assert not packages_used("report") & {"model", "study", "dynamics", "indices"}
    assert not packages_used("jobs") & {"indices", "compiler"}


def test_an_analysis_is_named_only_by_the_list():
    folders = {path.parent.name for path in PACKAGE.glob("analyses/*/__init__.py")}
    assert folders == {analysis.name for analysis in ANALYSES}
    optional = tuple(f"{analysis.package}." for analysis in ANALYSES if analysis.option)
    for path in PACKAGE.rglob("*.py"):
        for name in imports(path):
            if name.startswith(optional):
                assert path.parent.name == name.split(".")[2], path


def test_no_computation_touches_a_file():
    for path in PACKAGE.glob("analyses/*/*.py"):
        assert not re.search(r"\b(open|read_\w+|write_\w+|to_csv)\(", path.read_text()), path


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.name)
def test_an_analysis_has_the_functions_that_its_files_promise(analysis):
    loaders = (findings_hooks, figure_hooks, section_hooks)
    for file, load in zip(HookFile, loaders, strict=True):
        hooks = load(analysis)
        assert bool(analysis.path_of(file)) == (hooks != type(hooks)())
    for step in analysis.steps:
        module = importlib.import_module(step.module)
        assert callable(getattr(module, step.name)) and step.divisible == hasattr(module, "works")


@pytest.mark.slow
def test_a_key_covers_all_the_code_that_a_module_imports():
    for path in PACKAGE.rglob("*.py"):
        names = (x for name in imports(path) for x in (name, name.rpartition(".")[0]))
        ours = {module_path(name) for name in names if name.startswith("hatgsa.")} - {None}
        assert ours <= set(code_of(path)), path


@pytest.mark.slow
def test_the_package_imports_no_snakemake_and_evaluates_no_text():
    for path in PACKAGE.rglob("*.py"):
        assert not any(name.startswith("snakemake") for name in imports(path)), path
        assert not re.search(r"\b(eval|exec|sympify|parse_expr|query)\([^\"]", path.read_text()), (
            path
        )
