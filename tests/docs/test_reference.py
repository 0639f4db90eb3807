"""The reference pages, the README and the citation, against what they describe."""

import re
import tomllib

import pytest
from ruamel.yaml import YAML
from support import ROOT
from typer.main import get_command

import hatgsa
from hatgsa.assembly.registry import OPTIONS
from hatgsa.commands.app import app
from hatgsa.model.schema import ModelSpec


def text(*names):
    return "\n".join((ROOT / name).read_text(encoding="utf-8") for name in names)


def words_in_code(*pages):
    spans = re.findall(r"`([^`]+)`", text(*(f"docs/{page}.md" for page in pages)))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


@pytest.mark.parametrize(
    ("spec", "pages"),
    [(ModelSpec, ["model", "time-format"]), (OPTIONS.config_schema, ["config", "model"])],
    ids=["model", "config"],
)
def test_every_key_is_in_the_reference(spec, pages):
    schema = spec.model_json_schema()
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert keys - words_in_code(*pages) == set()


def test_every_command_and_flag_is_in_the_reference():
    for name, command in get_command(app).commands.items():
        section = text("docs/commands.md").split(f"\n## {name}\n")[1].split("\n## ")[0]
        flags = {flag for option in command.params for flag in option.opts if flag[0] == "-"}
        assert {flag for flag in flags if f"`{flag}" not in section} == set()


def test_every_public_name_is_in_the_reference():
    assert set(re.findall(r"::: hatgsa\.(\w+)\n", text("docs/python.md"))) == set(hatgsa.__all__)


def test_the_readme_and_the_home_page_link_to_every_page():
    """The strict build checks the links in docs/, but does not see the README."""
    pages = {path.name for path in ROOT.glob("docs/*.md")}
    links = re.findall(r'(?:\]\(|src=")([^)"#]+)#?([^)"]*)', text("README.md"))
    for file, anchor in links:
        assert (ROOT / file).is_file()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", text(file))
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
    assert pages <= {file.removeprefix("docs/") for file, _ in links}
    assert pages - set(re.findall(r"\]\(([^)#]+)", text("docs/index.md"))) == {"index.md"}


def test_the_citation_agrees_with_the_package_and_the_licence():
    citation = YAML(typ="safe").load(text("CITATION.cff"))
    project = tomllib.loads(text("pyproject.toml"))["project"]
    ours = {"title": "name", "abstract": "description", "version": "version", "license": "license"}
    assert {key: citation[key] for key in ours} == {key: project[x] for key, x in ours.items()}
    assert citation["cff-version"] == "1.2.0" and citation["message"]
    licence = text("LICENSE")
    assert licence.startswith(f"{citation['license']} License")
    assert citation["authors"] == [{"name": re.search(r"Copyright \(c\) \d+ (.+)", licence)[1]}]
