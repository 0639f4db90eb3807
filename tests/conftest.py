import os

import pytest
from support import ROOT, hatgsa_command, released_project, snakemake


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    os.environ["HATGSA_CACHE"] = str(tmp_path_factory.mktemp("kernels"))
    # Under a limit on file size, as some tests set, Python would leave half a .pyc behind.
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"


@pytest.fixture(scope="session")
def shipped(tmp_path_factory):
    """The results of the shipped config, through the real Snakemake."""
    folder = tmp_path_factory.mktemp("shipped")
    snakemake(folder, config=ROOT / "config/config.yaml")
    return folder / "results"


@pytest.fixture(scope="session")
def upgraded(tmp_path_factory):
    """A small study with every option, run again over its results of format 1."""
    folder = released_project(tmp_path_factory.mktemp("upgraded"))
    hatgsa_command(folder, "run", "config.yaml")
    return folder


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
