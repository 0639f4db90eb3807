"""Names that users rely on. More may be added to data/released.json, and none cut."""

import io
import json
import pickle

import pandas as pd
import pytest
from support import ROOT, hatgsa_command, released_project, table_bytes, times_of

from hatgsa.assembly.registry import OPTIONS
from hatgsa.model.schema import ModelSpec

RELEASED = json.loads((ROOT / "tests/data/released.json").read_text())


def lost(released, present):
    return [name for name in released.split() if name not in present]


def test_models_and_configs_keep_their_keys():
    sections = {}
    for schema in (ModelSpec.model_json_schema(), OPTIONS.config_schema.model_json_schema()):
        for name, section in ({schema["title"]: schema} | schema["$defs"]).items():
            sections[f"{schema['title']}.{name}"] = section["properties"]
    for name, keys in RELEASED["keys"].items():
        assert lost(keys, sections[name]) == [], name


def test_results_keep_their_tables_and_columns(shipped):
    for name, columns in RELEASED["tables"].items():
        files = list(shipped.glob(f"*/tables/{name}.csv"))
        assert files, name
        for file in files:
            assert lost(columns, pd.read_csv(file, nrows=0)) == [], file
    assert lost(RELEASED["comparison"], pd.read_csv(shipped / "comparison.csv")) == []
    provenance = json.loads((shipped / "muia/provenance.json").read_text())
    assert lost(RELEASED["provenance"], provenance) == []


def test_a_pickle_of_format_1_loads(tmp_path):
    model = pickle.loads((released_project(tmp_path) / "model.pickle").read_bytes())
    assert model.evaluate(pd.DataFrame({"beta": [0.33]}))["R0"][0] == pytest.approx(0.33 / 0.11)


def test_results_of_format_1_are_upgraded_by_repeating_the_command(upgraded, tmp_path):
    old, new = released_project(tmp_path) / "results/sir", upgraded / "results/sir"
    assert times_of(old).keys() <= times_of(new).keys()
    before, after = table_bytes(old), table_bytes(new)
    for name in (name for name in before if name.endswith(".csv")):
        was, now = (pd.read_csv(io.BytesIO(tables[name])) for tables in (before, after))
        assert set(was.columns) <= set(now.columns)
        if name.removesuffix(".csv") in ("baseline", "elasticity", "uncertainty", "time_course"):
            pd.testing.assert_frame_equal(now[was.columns], was, rtol=1e-5, atol=1e-9, obj=name)
    assert json.loads((new / "provenance.json").read_text())["format_version"] == 2
    assert rb"\label{tab:sir:parameters}" in after["parameters.tex"]
    assert "Nothing to be done" in hatgsa_command(upgraded, "run", "config.yaml").stdout
