"""Names that users rely on. More may be added to data/released.json, and none cut."""

import json

import pandas as pd
from support import ROOT

from hatgsa.model.schema import ModelSpec
from hatgsa.study.schema import ConfigSpec

RELEASED = json.loads((ROOT / "tests/data/released.json").read_text())


def lost(released, present):
    return [name for name in released.split() if name not in present]


def test_models_and_configs_keep_their_keys():
    sections = {}
    for schema in (ModelSpec.model_json_schema(), ConfigSpec.model_json_schema()):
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
