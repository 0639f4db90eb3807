"""What earlier releases named and stored. Names may be added to data/released.json, never cut."""

import inspect
import io
import json
import pickle
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import typer
from support import ROOT, hatgsa_command, released_project, snakemake, table_bytes, times_of

import hatgsa
from hatgsa.api import LoadedModel
from hatgsa.assembly.registry import OPTIONS
from hatgsa.commands.app import app
from hatgsa.jobs.receipts import FORMAT_VERSION
from hatgsa.model.schema import ModelSpec
from hatgsa.results import Figure, Results

RELEASED = json.loads((ROOT / "tests/data/released.json").read_text())
PICKLES = ROOT / "tests/data/pickles"

# For each pickle, some values to set and the outputs that they give. The models are in
# data/pickles/models, and README.md here gives the source of each number.
SIR = {"beta": 0.33}, {"R0": 0.33 / 0.11, "prevalence": 0.01 * (3 - 1) / 0.33}
PICKLED = {
    "plain": SIR,
    "evaluated": SIR,
    "equations": ({"beta": 0.4}, {"R0": 0.4 / 0.1, "prevalence": 1 - 1 / 4}),
    "ndondo": ({}, {"R0": 3.029753}),
    "stratified": ({"s[adult]": 1}, {"R0": max(np.linalg.eigvalsh([[3, 1], [1, 2]]))}),
    "timed": (
        {"batch": 4},
        {"R0": 0.3 / 0.1, "delivered": 3 * 4, "degree_days": 23 * 100, "stocked": 2 * 73},
    ),
}


def lost(released, present):
    return [name for name in released.split() if name not in present]


def test_models_and_configs_keep_their_keys():
    sections = {}
    for schema in (ModelSpec.model_json_schema(), OPTIONS.config_schema.model_json_schema()):
        for name, section in ({schema["title"]: schema} | schema["$defs"]).items():
            sections[f"{schema['title']}.{name}"] = section["properties"]
    for name, keys in RELEASED["keys"].items():
        assert lost(keys, sections[name]) == [], name


def test_commands_keep_their_flags():
    group = typer.main.get_command(app)
    commands = {"": group, **group.commands}
    for name, flags in RELEASED["commands"].items():
        assert lost(flags, [flag for x in commands[name].params for flag in x.opts]) == [], name


def test_python_keeps_its_names_and_the_order_of_their_arguments():
    functions = {name: getattr(hatgsa, name) for name in hatgsa.__all__}
    public = SimpleNamespace(**functions, LoadedModel=LoadedModel, Results=Results, Figure=Figure)
    for name, members in RELEASED["members"].items():
        assert lost(members, dir(getattr(public, name))) == [], name
    for name, arguments in RELEASED["arguments"].items():
        present = inspect.signature(attrgetter(name)(public)).parameters
        assert [x for x in present if x in arguments.split()] == arguments.split(), name


@pytest.mark.workflow
def test_the_workflow_keeps_its_rules(tmp_path):
    listed = snakemake(released_project(tmp_path), "--list-rules")
    assert lost(RELEASED["rules"], listed.split()) == []


@pytest.mark.workflow
def test_results_keep_their_tables_and_columns(shipped, upgraded_from_2):
    studies = [x.parent for root in (shipped, upgraded_from_2) for x in root.glob("*/tables")]
    for name, columns in RELEASED["tables"].items():
        files = [file for study in studies for file in study.glob(f"tables/{name}.csv")]
        headers = {file: list(pd.read_csv(file, nrows=0)) for file in files}
        assert headers, name
        for file, header in headers.items():
            assert lost(columns, header) == [], file
        in_any = set().union(*headers.values())
        assert lost(RELEASED["conditional_columns"].get(name, ""), in_any) == [], name
    latex = {file.stem for study in studies for file in study.glob("tables/*.tex")}
    assert lost(RELEASED["latex"], latex) == []
    assert lost(RELEASED["comparison"], pd.read_csv(shipped / "comparison.csv")) == []
    provenance = json.loads((shipped / "muia/provenance.json").read_text())
    assert lost(RELEASED["provenance"], provenance) == []


@pytest.mark.parametrize(
    "file", sorted(PICKLES.glob("*/*.pickle")), ids=lambda file: f"{file.parent.name}-{file.stem}"
)
def test_a_released_pickle_loads_runs_and_can_be_pickled_again(file):
    changes, expected = PICKLED[file.stem]
    model = pickle.loads(file.read_bytes())
    samples = pd.DataFrame(changes, index=[0])
    outputs = model.evaluate(samples).iloc[0]
    assert outputs[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    assert np.isfinite(model.simulate(samples, [1])).all()
    assert pickle.loads(pickle.dumps(model)).parameters == model.parameters


def test_a_pickle_of_format_1_loads(tmp_path):
    model = pickle.loads((released_project(tmp_path) / "model.pickle").read_bytes())
    assert model.evaluate(pd.DataFrame({"beta": [0.33]}))["R0"][0] == pytest.approx(0.33 / 0.11)


@pytest.mark.parametrize("study", ["sir", "plans"])
def test_results_of_format_2_open_whole(study, tmp_path, recwarn):
    folder = released_project(tmp_path, 2) / "results" / study
    results = hatgsa.load_results(folder)
    assert not recwarn
    assert results.tables == sorted(file.stem for file in folder.glob("tables/*.csv"))
    for name in results:
        stored = pd.read_csv(folder / f"tables/{name}.csv", dtype={"printed": str})
        numbers = stored.select_dtypes("number").dropna(axis=1, how="all")
        assert results[name].columns.equals(stored.columns)
        pd.testing.assert_frame_equal(results[name][numbers.columns], numbers, check_dtype=False)
    provenance = json.loads((folder / "provenance.json").read_text())
    assert len(results.runs) == provenance["runs"]["lhs"]
    assert results.figures == sorted(file.stem for file in folder.glob("figures/*.png"))
    assert results._repr_html_().count("<li>") == len(results["findings"])


@pytest.fixture(scope="session")
def upgraded_from_2(shared):
    """The results folder of format 2, after its command was repeated."""

    def upgrade(folder):
        hatgsa_command(released_project(folder, 2), "run", "config.yaml")

    return shared("upgraded-2", upgrade) / "results"


@pytest.mark.workflow
@pytest.mark.parametrize("study", ["sir", "plans"])
def test_results_of_format_2_are_upgraded_and_keep_their_numbers(study, upgraded_from_2, tmp_path):
    old, new = released_project(tmp_path, 2) / "results" / study, upgraded_from_2 / study
    assert times_of(old).keys() <= times_of(new).keys()
    before, after = hatgsa.load_results(old), hatgsa.load_results(new)
    for name in before:
        assert set(before[name].columns) <= set(after[name].columns), name
    # The tolerance allows for another kind of processor than the one that stored them.
    compared = ["baseline", "elasticity", "uncertainty", "prcc", "sobol"]
    # Format 2 derived no formula for the model with pulses, so there is none to compare.
    for name in compared + (["time_course", "formulas"] if study == "sir" else ["scenarios"]):
        was, now = before[name], after[name]
        pd.testing.assert_frame_equal(now[was.columns], was, rtol=1e-5, atol=1e-9, obj=name)
    assert json.loads((new / "provenance.json").read_text())["format_version"] == FORMAT_VERSION


@pytest.mark.workflow
def test_an_upgrade_from_format_2_leaves_nothing_to_do(upgraded_from_2):
    printed = hatgsa_command(upgraded_from_2.parent, "run", "config.yaml").stdout
    assert "Nothing to be done" in printed


def test_results_of_format_1_are_upgraded_by_repeating_the_command(upgraded, tmp_path):
    old, new = released_project(tmp_path) / "results/sir", upgraded / "results/sir"
    assert times_of(old).keys() <= times_of(new).keys()
    before, after = table_bytes(old), table_bytes(new)
    for name in (name for name in before if name.endswith(".csv")):
        was, now = (pd.read_csv(io.BytesIO(tables[name])) for tables in (before, after))
        assert set(was.columns) <= set(now.columns)
        if name.removesuffix(".csv") in ("baseline", "elasticity", "uncertainty", "time_course"):
            pd.testing.assert_frame_equal(now[was.columns], was, rtol=1e-5, atol=1e-9, obj=name)
    assert json.loads((new / "provenance.json").read_text())["format_version"] == FORMAT_VERSION
    assert rb"\label{tab:sir:parameters}" in after["parameters.tex"]
    assert "Nothing to be done" in hatgsa_command(upgraded, "run", "config.yaml").stdout
