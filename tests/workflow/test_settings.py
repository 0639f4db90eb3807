"""Snakemake's own settings: cores, reports, executors, storage and benchmarks."""

import os
import re
import sys

import pandas as pd
import pytest
from support import ROOT, SIR, hatgsa_command, run

pytestmark = pytest.mark.workflow

STUDY = {"model": "model.yaml", "outputs": ["R0"], "lhs": {"samples": 32}, "sobol": {"samples": 16}}
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
OURS = [*SNAKEMAKE, "--snakefile", ROOT / "Snakefile", "--configfile", "config.yaml"]
TABLE = "s/tables/elasticity.csv"
PARENT = f"""\
configfile: "config.yaml"

module gsa:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: config

use rule * from gsa exclude analyse_baseline as gsa_*

use rule analyse_baseline from gsa as gsa_analyse_baseline with:
    benchmark:
        "benchmarks/{{study}}.tsv"
"""
# The least that Snakemake accepts as a storage plugin. Nothing is ever stored.
STORAGE_PLUGIN = """
from snakemake_interface_storage_plugins.storage_object import StorageObjectRead, StorageObjectWrite
from snakemake_interface_storage_plugins.storage_provider import (
    StorageProviderBase, StorageQueryValidationResult
)

class StorageProvider(StorageProviderBase):
    example_queries = rate_limiter_key = default_max_requests_per_second = None
    use_rate_limiter = None

    @classmethod
    def is_valid_query(cls, query):
        return StorageQueryValidationResult(query=query, valid=True)

class StorageObject(StorageObjectRead, StorageObjectWrite):
    pass
"""
several_cores = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2,
    reason="needs two cores on Linux",
)


@pytest.fixture(autouse=True)
def project(write):
    write(SIR)
    write({"figures": {"dpi": 50}, "studies": {"s": STUDY}}, "config.yaml")


def test_a_benchmark_of_an_imported_rule_measures_its_work(tmp_path, write):
    write(PARENT, "Snakefile")
    run([*SNAKEMAKE, "--cores", 1, f"results/{TABLE}"], tmp_path)
    assert (tmp_path / "results" / TABLE).exists()
    # A script that only waited for the fork server would hold about 30 MB, without NumPy.
    assert pd.read_csv(tmp_path / "benchmarks/s.tsv", sep="\t")["max_rss"][0] > 60


@several_cores
def test_all_cores_are_those_of_the_affinity(tmp_path):
    def one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    done = hatgsa_command(tmp_path, "run", "config.yaml", "--", TABLE, preexec_fn=one_core)
    assert "Provided cores: 1 " in done.stderr


@several_cores
def test_all_cores_are_those_of_the_quota(tmp_path):
    """joblib takes this variable as one more limit, beside the quota of a control group."""
    limited = os.environ | {"LOKY_MAX_CPU_COUNT": "1"}
    done = hatgsa_command(tmp_path, "run", "config.yaml", "--", TABLE, env=limited)
    assert "Provided cores: 1 " in done.stderr
    for flags, cores in ((["--", "--cores", "all"], 1), (["--cores", 2, "--"], 2)):
        done = hatgsa_command(tmp_path, "run", "config.yaml", *flags, "-F", TABLE, env=limited)
        assert re.search(r"Provided cores: (\d+)", done.stderr)[1] == str(cores)
    plain = [*OURS, "--forceall", f"results/{TABLE}", "--cores"]
    assert "Provided cores: 1 " in run([*plain, "all"], tmp_path, env=limited).stderr
    assert "Provided cores: 999\n" in run([*plain, 999], tmp_path, env=limited).stderr


def test_a_file_named_in_a_flag_is_written_in_the_current_folder(tmp_path):
    hatgsa_command(tmp_path, "run", "config.yaml", "--", TABLE)
    hatgsa_command(tmp_path, "run", "config.yaml", "--", TABLE, "--report=x.html")
    assert (tmp_path / "x.html").exists() and not (tmp_path / "results/x.html").exists()


def test_a_storage_plugin_is_refused_before_any_job(tmp_path, write):
    (tmp_path / "snakemake_storage_plugin_mock").mkdir()
    write(STORAGE_PLUGIN, "snakemake_storage_plugin_mock/__init__.py")
    flags = ["--default-storage-provider", "mock", "--default-storage-prefix", "stored"]
    options = {"status": 2, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    for done in (
        run([*OURS, "--cores", 1, *flags], tmp_path, **options),
        hatgsa_command(tmp_path, "run", "config.yaml", "--", *flags, **options),
    ):
        assert "cannot keep its results with a storage plugin" in done.stderr
        assert "Traceback" not in done.stderr and "repeat the command" not in done.stderr
    assert not list(tmp_path.rglob(".receipts"))
