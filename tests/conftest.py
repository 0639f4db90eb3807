import os

import pytest
from support import ROOT, snakemake


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    os.environ["HATGSA_CACHE"] = str(tmp_path_factory.mktemp("kernels"))


@pytest.fixture(scope="session")
def shipped(tmp_path_factory):
    """The results of the shipped config, through the real Snakemake."""
    folder = tmp_path_factory.mktemp("shipped")
    snakemake(folder, config=ROOT / "config/config.yaml")
    return folder / "results"


@pytest.fixture
def write(tmp_path):
    """Write a file in the test's folder: text, bytes, or data as YAML."""
    import json

    def write(content, name="model.yaml"):
        if isinstance(content, dict):
            content = json.dumps(content, indent=1, ensure_ascii=False)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
