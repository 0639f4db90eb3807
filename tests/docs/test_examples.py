"""Each page is followed from the top in an empty folder, as a reader would follow it.

| Block | What is done with it |
|---|---|
| yaml, csv, snakemake | Saved under the last file name in the paragraph before it |
| A model | Also solved at its baseline |
| yaml with no file name | Its keys replace those of the last model, which is solved again |
| A config | Also run |
| sh | Run; but what installs, builds or needs a cluster only has its arguments checked |
| python | Run, after the page's earlier blocks |
| text | Each line must be one that the last command printed, spacing apart |

Any other block fails, unless it is a diagram, and so does a warning. A study is run in memory, and
with small samples where the page states no size: tests/workflow/ has the workflow itself.
"""

import importlib.util
import json
import re
import shlex
import shutil
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from pytest import approx
from ruamel.yaml import YAML
from support import ROOT, at_baseline, released_project, run, uniform
from typer.main import get_command

import hatgsa
from hatgsa.assembly.registry import read_studies
from hatgsa.commands.app import app

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
COMMANDS = get_command(app)
SMALL = {"lhs": {"samples": 64}, "sobol": {"samples": 16}}
SMALL_PARTS = {"time_course": {"points": 5}, "sweeps": {"points": 5, "samples": 16}}
TABLE_OF_KEY = {
    "model": "uncertainty",
    "sobol": "sobol",
    "time_course": "time_course",
    "sweeps": "sweep_map",
    "control": "control",
    "scenarios": "scenarios",
    "minimise": "decision",
}


def parsed(text):
    return YAML(typ="safe").load(text)


def small_study(keys, folder):
    """A study of a config, with the main table of each part that it asks for computed."""
    paths = {
        key: str(folder / keys[key])
        for key in ("model", "parameters", "draws")
        if isinstance(keys.get(key), str) and (folder / keys[key]).is_file()
    }
    sizes = SMALL | {key: size for key, size in SMALL_PARTS.items() if key in keys}
    sizes |= {key: sizes[key] | keys[key] for key in sizes if isinstance(keys.get(key), dict)}
    results = hatgsa.analyse(**keys | paths | sizes, progress=False)
    for key in keys.keys() & TABLE_OF_KEY:
        assert len(results[TABLE_OF_KEY[key]])
    return results


def check_flags(words):
    """The command and its flags exist, even if the rest are placeholders."""
    command = COMMANDS.commands[words[0]] if words and words[0][0] != "-" else COMMANDS
    own = words[: words.index("--")] if "--" in words else words
    known = {"--help", *(flag for option in command.params for flag in option.opts)}
    assert {word for word in own if word.startswith("-")} <= known


def snakemake_arguments(words):
    from snakemake.cli import get_argument_parser

    return get_argument_parser().parse_args(words)


class Reader:
    def __init__(self, capsys, monkeypatch):
        self.monkeypatch = monkeypatch
        self.capsys, self.printed, self.names = capsys, "", {}
        self.model, self.models, self.studies, self.configs = None, {}, {}, set()

    def follow(self, text):
        lead = ""
        for token in MarkdownIt().enable("table").parse(text):
            assert token.type != "code_block", f"fence this block:\n{token.content}"
            if token.type == "inline":
                lead = token.content
                for span in (x.content for x in token.children if x.type == "code_inline"):
                    if span.startswith("hatgsa "):
                        check_flags(shlex.split(span)[1:])
            elif token.type == "fence":
                files = re.findall(r"`([\w-]+\.(?:yaml|csv)|Snakefile)`", lead)
                self.block(token.info, token.content, files[-1] if files else None)
                lead = ""

    def block(self, language, body, file):
        match language:
            case "yaml" if not file:
                self.change_model(parsed(body))
            case "yaml":
                self.save_yaml(body, file)
            case "csv" if file:
                Path(file).write_text(body, encoding="utf-8")
            case "snakemake" if file:
                Path(file).write_text(body.replace("path/to/hatgsa", str(ROOT)), encoding="utf-8")
                dry = [sys.executable, "-m", "snakemake", "--dry-run", "--cores", 1]
                self.printed = run(dry, Path.cwd()).stdout
            case "python":
                self.capsys.readouterr()
                exec(body, self.names)
                self.printed = self.capsys.readouterr().out
            case "sh":
                for command in filter(str.strip, re.split("\n|&&", body)):
                    self.shell(shlex.split(command, comments=True))
            case "text":
                printed = [" ".join(line.split()) for line in self.printed.splitlines()]
                for line in filter(None, (" ".join(x.split()) for x in body.splitlines())):
                    # A row of a table may be shown from one of its later cells.
                    assert any(f" {x}".endswith(f" {line}") for x in printed), self.printed
            case _:
                assert not language and re.search("[│▼►]", body), f"nothing tests:\n{body}"

    def save_yaml(self, body, file):
        Path(file).write_text(body, encoding="utf-8")
        data = parsed(body)
        if "compartments" in data:
            self.model = self.models[file] = data
        elif "studies" in data:
            self.run(file)
        else:  # another workflow's config, with ours under a key
            (config,) = data.values()
            read_studies(config)

    def change_model(self, keys):
        assert self.model, "name the file that this block is saved as"
        replaced = "flows" if "equations" in keys else None
        self.model = {key: x for key, x in self.model.items() if key != replaced} | keys
        self.models[", ".join(keys)] = self.model

    def run(self, file, *_):
        """In place of the workflow."""
        assert read_studies(file)
        text = Path(file).read_text(encoding="utf-8")
        if text not in self.configs:
            self.configs.add(text)
            for name, keys in parsed(text).get("studies", {"model": {"model": file}}).items():
                self.studies[name] = small_study(keys, Path(file).parent)
        return 0

    def shell(self, words):
        match words:
            case ["cd", folder]:
                self.monkeypatch.chdir(folder)
            case ["hatgsa", "run", *rest] if "--slurm" in rest:
                given = COMMANDS.commands["run"].make_context("run", rest).params
                snakemake_arguments(list(given["flags"] or ()))
            case ["hatgsa", *rest]:
                self.capsys.readouterr()
                assert not COMMANDS.main(rest, standalone_mode=False)
                self.printed, complaints = self.capsys.readouterr()
                assert "warning" not in complaints, complaints
            case ["snakemake", *rest]:
                for target in snakemake_arguments(rest).targets:
                    self.check_shipped_target(Path(target))
            case ["make", *rest]:
                targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
                assert {word for word in rest if "=" not in word} <= set(targets)
            case ["pip", "install", what]:
                extras = re.fullmatch(r"\.(?:\[(.+)\])?", what)[1]
                project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
                assert not extras or set(extras.split(",")) <= set(project["optional-dependencies"])
            case ["python" | "python3" | ".venv/bin/python", "-m", module, *_]:
                assert importlib.util.find_spec(module)
            case [] | [".", ".venv/bin/activate"]:
                pass
            case _:
                raise AssertionError(f"nothing tests: {shlex.join(words)}")

    def check_shipped_target(self, target):
        top, name, kind, _ = target.parts
        if name not in self.studies:
            shipped = parsed((ROOT / "config/config.yaml").read_text(encoding="utf-8"))["studies"]
            self.studies[name] = hatgsa.analyse(**shipped[name] | SMALL, progress=False)
        results = self.studies[name]
        assert top == "results"
        assert {"tables": results.__contains__, "figures": results.figure}[kind](target.stem)


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    def follow(text):
        reader = Reader(capsys, monkeypatch)
        monkeypatch.setattr("hatgsa.commands.run.run_workflow", reader.run)
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            reader.follow(text)
            reader.baselines = {
                name: at_baseline(hatgsa.load_model(name if Path(name).is_file() else data))
                for name, data in reader.models.items()
            }
        assert all(x["status"] != "failed" for x in reader.baselines.values())
        return reader

    monkeypatch.chdir(tmp_path)
    return follow


def page(name):
    return PAGES[name].read_text(encoding="utf-8")


@pytest.mark.slow
def test_tutorial(follow):
    findings = follow(page("tutorial")).studies["malaria"]["findings"]
    assert "agrees with its equations" in " ".join(findings["finding"])
    assert findings["question"].nunique() == 4
    for question in findings["question"]:
        assert f"| {question} |" in page("report")


@pytest.mark.slow
def test_writing(follow):
    reader = follow(page("writing"))
    r0 = {name: found["R0"] for name, found in reader.baselines.items()}
    exact = 0.3 / (0.1 + 1 / (50 * 365))
    assert [r0["model.yaml"], r0["equations, new_infections"]] == approx([exact, exact])
    assert r0["vaccine.yaml"] == approx(3 * (0.6 + 0.2 * 0.4))
    Path("paper.yaml").write_text(json.dumps(reader.models["published"]))
    reader.shell(["hatgsa", "check", "paper.yaml", "--json"])
    assert {row["verdict"] for row in json.loads(reader.printed)["published"]} == {"agrees"}


def test_strata(follow):
    found = follow(page("strata")).baselines["ages.yaml"]
    assert found["R0"] == approx(np.linalg.eigvals([[3, 1], [0.5, 1]]).max(), rel=2e-3)


@pytest.mark.slow
def test_time(follow):
    found = follow(page("time")).baselines["campaign.yaml"]
    assert [found["R0"], found.R_screening] == approx([1.05, 0.0021 / (0.002 - np.log(0.8) / 365)])


@pytest.mark.slow
def test_scenarios(follow):
    rows = follow(page("scenarios")).studies["plans"]["scenarios"].set_index(["scenario", "output"])
    # At rest, infections match recoveries: gamma N (1 - gamma / beta) a day.
    exact = 3650 * 100 * (1 - 0.01 * np.log(0.015 / 0.0105) / 0.0045)
    assert rows.loc["now", "cases"]["mean"] == approx(exact, rel=1e-4)
    assert rows.loc["now", "in_time"].probability == 0 < rows.loc["both", "in_time"].probability


def test_fits(follow):
    uniform(500, a=(0.2, 0.3), p=(0.6, 0.8)).to_csv("posterior.csv", index=False)
    studies = follow(page("fits")).studies
    assert len(studies) == 3 and all("joint" in results for results in studies.values())


def test_sbml(follow):
    """The file is a small made-up model, with the ids that the page takes from the real one."""
    shutil.copy(Path(__file__).with_name("stand-in.xml"), "BIOMD0000000726.xml")
    assert follow(page("sbml")).studies["model"].runs["R0"].notna().all()
    assert "# infected: [" in Path("first-look.yaml").read_text(encoding="utf-8")


@pytest.mark.slow
def test_scripting(follow):
    (released_project(Path.cwd()) / "results/sir").rename("results/ndondo")
    assert isinstance(follow(page("scripting")).names["runs"], pd.DataFrame)
    assert Path("sobol.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.workflow
def test_snakemake(follow):
    assert "gsa/results/flies/report.html" in follow(page("snakemake")).printed


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if f"test_{name}" not in globals()])
def test_other_page(follow, name):
    follow(page(name))


@pytest.mark.parametrize(
    "text",
    [
        "```r\nlibrary(hatgsa)\n```",
        "```\nhatgsa check ndondo\n```",
        "    hatgsa check ndondo",
        "```sh\nunknown command\n```",
        "```sh\nmake nothing\n```",
        "```yaml\nperiod: 365\n```",
        "```csv\na,b\n```",
        "```python\nprint('R0 = 3.5')\n```\n```text\nR0 = 3\n```",
        "Try `hatgsa run config.yaml --fast`.",
    ],
)
def test_an_example_that_is_untested_or_wrong_fails(follow, text):
    with pytest.raises(AssertionError):
        follow(text)
