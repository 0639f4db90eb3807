"""The workflow as other people's Snakemake sees it: a module, targets, and its lint."""

import re
import sys
import textwrap
import tomllib

from ruamel.yaml import YAML
from support import ROOT, SIR, released_project, run, snakemake

from hatgsa.jobs.steps import STEPS

PARENT = """\
configfile: "parent.yaml"

rule mine:
    input:
        "gsa/results/one/figures/prcc-R0.png",
        "gsa/results/one/tables/prcc.csv",
        "gsa/results/one/tables/drivers.tex",
    output:
        "mine.txt",
    shell:
        "cat {{input[1]}} > {{output}}"

onsuccess:
    print("the parent's own handler")

module gsa:
    snakefile: {snakefile!r}
    config: config["gsa"]
    prefix: "gsa"

use rule * from gsa as gsa_*
"""
CONFIG = """\
figures: {dpi: 50}
studies:
  one:
    model: model.yaml
    outputs: [R0]
    parameters: {mu: 1e-2, gamma: {description: 5}}
    drop_undefined: no
    lhs: {samples: 32}
    sobol: {samples: 16}
"""


def test_it_is_a_module_with_its_own_config_and_a_figure_is_a_target(tmp_path, write):
    write(SIR)
    write(PARENT.format(snakefile=str(ROOT / "Snakefile")), "Snakefile")
    write("unrelated: 1\ngsa:\n" + textwrap.indent(CONFIG, "  "), "parent.yaml")
    command = [sys.executable, "-m", "snakemake", "--cores", 2, "--config", "other=2"]
    assert "the parent's own handler" in run(command, tmp_path).stdout
    assert (tmp_path / "mine.txt").read_text().startswith("output,parameter,prcc")
    figure = tmp_path / "gsa/results/one/figures/prcc-R0.png"
    assert figure.read_bytes()[1:4] == b"PNG"
    assert not (tmp_path / "results").exists()
    assert "Nothing to be done" in run(command, tmp_path).stderr
    figure.write_text("damaged")
    assert "prcc-R0.png is damaged" in run(command, tmp_path).stderr
    assert figure.read_bytes()[1:4] == b"PNG"


def test_a_target_gets_only_what_it_needs_and_a_wrong_one_is_explained(tmp_path, write):
    write(SIR)
    write(CONFIG, "config.yaml")
    tables = tmp_path / "results/one/tables"
    snakemake(tmp_path, "--", "results/one/tables/elasticity.csv")
    assert (tables / "elasticity.csv").exists() and not (tmp_path / "results/one/runs").exists()
    printed = snakemake(tmp_path, "--", "results/one/tables/sweeps.csv", status=1)
    assert "does not ask for sweeps" in printed
    printed = snakemake(tmp_path, "--", "results/one/figures/prcc-r0.png", status=1)
    assert "did you mean 'prcc-R0.png'" in printed


def test_each_rule_names_the_tables_that_its_step_writes(tmp_path):
    config = YAML().load(released_project(tmp_path) / "config.yaml")
    config["studies"]["sir"].update(scenarios={"now": {}, "less": {"beta": 0.2}}, shapley=True)
    YAML().dump(config, tmp_path / "config.yaml")
    summary = snakemake(tmp_path, "--summary")
    named = re.findall(r"results/sir/tables/(\w+)\.csv\t", summary)
    assert sorted(named) == sorted(name for step in STEPS.values() for name in step.tables)


def test_the_conda_environment_has_what_the_package_needs():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = YAML().load(ROOT / "workflow/envs/hatgsa.yaml")["dependencies"]
    assert set(listed) == {"python>=3.11", *map(str.lower, needed)}
