"""What is redone and what is kept, through the real Snakemake."""

import os
import shutil
import signal
import subprocess
import time

import pytest
from support import HATGSA, SIR, hatgsa_command, rewritten, snakemake, table_bytes, times_of

STUDY = """\
  {name}:
    model: model.yaml
    outputs: [R0]
    lhs: {{samples: 128}}
    sobol: {{samples: 64}}
    parameters: {{beta: {{range: [0.05, 0.5]}}}}
"""
ONE = "figures: {dpi: 50}\nstudies:\n" + STUDY.format(name="one")
CHUNKED = ONE + "chunk_size: 96\n"


def project(folder, config):
    (folder / "model.yaml").write_text(SIR)
    (folder / "config.yaml").write_text(config)
    return folder


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("original"), ONE + STUDY.format(name="two"))
    snakemake(folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def redone(folder, file="config.yaml", old="", new=""):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1))
    before = times_of(folder / "results")
    snakemake(folder)
    return rewritten(before, times_of(folder / "results"))


def test_an_edited_range_reruns_that_study_alone_even_without_snakemakes_metadata(folder):
    shutil.rmtree(folder / ".snakemake")
    changed = redone(folder, old="0.05, 0.5", new="0.1, 0.5")
    assert {"one/runs/lhs.parquet", "one/runs/chunks/sobol-0-64.parquet", "index.html"} <= changed
    assert not any(name.startswith("two/") for name in changed)
    assert "one/tables/elasticity.csv" not in changed


def test_a_figure_option_or_a_description_reruns_no_ensemble(folder):
    (folder / "model.yaml").write_text(SIR.replace("spread: 25%", "spread: 25%, description: Cure"))
    changed = redone(folder, old="dpi: 50", new="dpi: 60")
    assert {"one/figures/prcc-R0.png", "two/report.html"} <= changed
    assert not any("/runs/" in name or "sobol.csv" in name for name in changed)
    assert "Cure" in (folder / "results/one/report.html").read_text()


def test_a_larger_sobol_design_reuses_its_chunks_and_equals_a_fresh_one(folder, tmp_path):
    changed = redone(folder, old="sobol: {samples: 64}", new="sobol: {samples: 256}")
    assert {name for name in changed if "/chunks/" in name} == {
        "one/runs/chunks/sobol-64-256.parquet"
    }
    snakemake(project(tmp_path, ONE.replace("samples: 64", "samples: 256")))
    assert table_bytes(tmp_path / "results/one") == table_bytes(folder / "results/one")


def test_looking_changes_nothing_so_an_edit_can_be_undone(folder):
    def contents():
        return {path: path.read_bytes() for path in folder.glob("results/**/*") if path.is_file()}

    config = (folder / "config.yaml").read_text()
    (folder / "config.yaml").write_text(config.replace("0.05, 0.5", "0.1, 0.5"))
    (table := folder / "results/two/tables/prcc.csv").write_bytes(table.read_bytes() + b"edited")
    before = contents()
    assert "run_sobol" in snakemake(folder, "--dry-run")
    for flag in ("--dag", "--summary", "--lint"):
        snakemake(folder, flag)
    assert contents() == before
    (folder / "config.yaml").write_text(config)
    assert not any(name.startswith("one/") or "/chunks/" in name for name in redone(folder))
    assert not table.read_bytes().endswith(b"edited")


def test_a_damaged_chunk_is_named_and_redone(folder, original):
    chunk = folder / "results/one/runs/chunks/sobol-0-64.parquet"
    content, stat = bytearray(chunk.read_bytes()), chunk.stat()
    content[200] ^= 1
    chunk.write_bytes(content)
    os.utime(chunk, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert "sobol-0-64.parquet is damaged" in snakemake(folder)
    assert chunk.read_bytes() != content
    assert table_bytes(folder / "results/one") == table_bytes(original / "results/one")


def test_one_core_and_small_chunks_give_the_same_bytes(original, tmp_path):
    snakemake(project(tmp_path, CHUNKED), cores=1)
    assert len(list(tmp_path.glob("results/one/runs/chunks/*"))) == 6
    assert table_bytes(tmp_path / "results/one") == table_bytes(original / "results/one")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_stopped_run_resumes_and_a_living_one_keeps_its_lock(original, tmp_path, stop):
    folder, results = project(tmp_path, CHUNKED), tmp_path / "results"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        [*HATGSA, "run", "config.yaml", "--cores", "2"], cwd=folder, start_new_session=True, **quiet
    )
    try:
        # With two cores, the fourth chunk cannot end before Snakemake has noted the first.
        while len(receipts := list(results.glob("one/.receipts/run_*.json"))) < 4:
            assert process.poll() is None
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGSTOP)
        assert "is locked" in hatgsa_command(folder, "run", "config.yaml", status=2).stderr
    finally:
        os.killpg(process.pid, signal.SIGCONT)
    first = min(receipts, key=lambda receipt: receipt.stat().st_mtime_ns)
    os.killpg(process.pid, stop)
    assert process.wait(120) != 0 and not (results / "index.html").exists()

    chunk = f"one/runs/chunks/{first.stem.removeprefix('run_')}.parquet"
    before = times_of(results)[chunk]
    hatgsa_command(folder, "run", "config.yaml")
    assert times_of(results)[chunk] == before
    assert table_bytes(results / "one") == table_bytes(original / "results/one")
    assert "Nothing to be done" in hatgsa_command(folder, "run", "config.yaml").stdout


def test_a_run_that_cannot_write_its_files_is_finished_by_repeating_it(original, tmp_path):
    """A limit on file size fails a write part way, as a full disk does."""
    import resource

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    folder = project(tmp_path, ONE)
    stopped = hatgsa_command(folder, "run", "config.yaml", status=1, preexec_fn=little_room)
    assert "File too large" in stopped.stderr and "repeat the command" in stopped.stderr
    assert not (folder / "results/one/report.html").exists()
    before = times_of(folder / "results", "one/runs/chunks/*")
    hatgsa_command(folder, "run", "config.yaml")
    assert before and before == times_of(folder / "results", "one/runs/chunks/*")
    assert table_bytes(folder / "results/one") == table_bytes(original / "results/one")


def test_bad_input_is_refused_before_any_job_and_without_a_traceback(tmp_path):
    folder = project(tmp_path, ONE.replace("samples: 64", "samples: 100"))
    by_command = hatgsa_command(folder, "run", "config.yaml", status=2).stderr
    for printed in (by_command, snakemake(folder, status=2)):
        assert "config.yaml:7: studies.one.sobol.samples" in printed and "Traceback" not in printed
    assert not (folder / "results").exists()


def test_files_that_are_not_ours_are_never_overwritten(tmp_path):
    mine = project(tmp_path, ONE) / "one/figures/mine.png"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    printed = hatgsa_command(tmp_path, "run", "config.yaml", "--out", ".", status=2).stderr
    assert "not written by hatgsa" in printed and mine.read_text() == "mine"
