import fcntl
import os
from functools import partial

import pytest
from support import ROOT, hatgsa_command, released_project, snakemake

# Else each of the many processes that tests start would compile all of the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def pytest_addoption(parser):
    text = "keep compiled kernels in .pytest_cache from one run of the tests to the next"
    parser.addoption("--keep-kernels", action="store_true", help=text)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the folder `workflow`, and whatever reads results that a workflow must make first."""
    for item in items:
        reads_results = {"shipped", "upgraded"} & set(item.fixturenames)
        if reads_results or item.path.parent.name == "workflow":
            item.add_marker(pytest.mark.workflow)


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """The folder of a name, which `fill` fills once for all the processes of this test run."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder(name, fill=lambda _: None):
        with (root / f"{name}.lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (done := root / f"{name}.done").exists():
                (root / name).mkdir()  # after a failure, this fails the other tests at once
                fill(root / name)
                done.touch()
        return root / name

    return folder


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(shared, pytestconfig):
    """A kernel's key covers the compiler's source, so a kept cache never serves stale code."""
    keep = pytestconfig.getoption("--keep-kernels")
    folder = pytestconfig.cache.mkdir("kernels") if keep else shared("kernels")
    os.environ["HATGSA_CACHE"] = str(folder)


@pytest.fixture(scope="session")
def shipped(shared):
    """The results of the shipped config, through the real Snakemake."""
    return shared("shipped", partial(snakemake, config=ROOT / "config/config.yaml")) / "results"


@pytest.fixture(scope="session")
def upgraded(shared):
    """A small study with every option, run again over its results of format 1."""
    return shared("upgraded", lambda x: hatgsa_command(released_project(x), "run", "config.yaml"))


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
