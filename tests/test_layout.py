import ast
import re

from support import ROOT

ORDER = ["algebra", "reading", "model", "sampling", "study", "compiler", "dynamics"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_go_one_way():
    for position, package in enumerate(ORDER):
        for path in (ROOT / "hatgsa" / package).glob("*.py"):
            used = {name.split(".")[1] for name in imports(path) if name.startswith("hatgsa.")}
            assert not used & {*ORDER[position + 1 :], "api", "cli"}, path


def test_the_package_imports_no_snakemake_and_evaluates_no_text():
    for path in (ROOT / "hatgsa").rglob("*.py"):
        assert not any(name.startswith("snakemake") for name in imports(path)), path
        assert not re.search(r"\b(eval|exec|sympify|parse_expr|query)\([^\"]", path.read_text()), (
            path
        )
