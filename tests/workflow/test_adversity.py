"""Awkward paths, hopeless models, closed pipes and signals."""

import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import pandas as pd
import psutil
from support import AWKWARD, HATGSA, ROOT, SIR, borrowing_environment, hatgsa_command, run

SMALL = {"model": "model.yaml", "outputs": ["R0"], "lhs": {"samples": 32}, "sobol": {"samples": 16}}
CONFIG = {"figures": {"dpi": 50}, "studies": {"s": SMALL}}


def test_paths_may_hold_spaces_quotes_and_any_letter(tmp_path, write):
    checkout, out = tmp_path / f'checkout "{AWKWARD}"', f'out "{AWKWARD}"'
    for name in ("hatgsa", "workflow"):
        shutil.copytree(ROOT / name, checkout / name)
    shutil.copy(ROOT / "Snakefile", checkout)
    python = borrowing_environment(checkout / ".venv", checkout)
    cache = tmp_path / f'cache "{AWKWARD}"'
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "HATGSA_CACHE": ""}
    write(SIR)
    write(CONFIG, "config.yaml")
    assert AWKWARD in run([python, "-c", "import hatgsa; print(hatgsa.__file__)"], tmp_path).stdout
    done = run(
        [python, "-m", "hatgsa", "run", "config.yaml", "--out", out], tmp_path, env=environment
    )
    assert "leading driver" in (tmp_path / out / "s/report.html").read_text()
    assert list(cache.glob("hatgsa/*.kernel"))
    # Quiet mode shows nothing of Snakemake's own.
    assert [line for line in done.stderr.splitlines() if not line.startswith("hatgsa: ")] == []
    assert done.stdout == f"Done. Open {out}/index.html\n"


def test_a_study_in_which_nothing_is_defined_ends_in_a_report_that_says_why(tmp_path, write):
    write(SIR.replace("-> S: mu * N", "-> S: S^2 + 1"))
    model = SIR.replace("S: 999", "S: 999 - 1e9 * abs(beta - 0.3)")
    controls = "controls: {u: {max: 1, weight: 1}}\nburden: I\npublished: {values: {R0: '2.7'}}"
    write(model.replace("gamma * I", "(gamma + u) * I") + controls, "negative.yaml")
    options = {
        "model": "negative.yaml",
        "drop_undefined": True,
        "outputs": ["prevalence"],
        "cross_checks": ["morris", "pawn"],
        "time_course": {"end": 10, "points": 3},
        "sweeps": {"points": 3, "samples": 16},
        "control": {"horizon": 10, "intervals": 10},
    }
    write(CONFIG | {"studies": {"plain": SMALL, "all": SMALL | options}}, "config.yaml")
    assert "Warning" not in hatgsa_command(tmp_path, "run", "config.yaml").stderr
    for study, why in (("plain", "S grows without bound"), ("all", "initial value of S is neg")):
        first = pd.read_csv(tmp_path / f"results/{study}/tables/findings.csv")["finding"][0]
        assert first.startswith("All 32 sampled runs failed") and why in first
        page = (tmp_path / f"results/{study}/report.html").read_text()
        assert why in page and "persists in" not in page


def started(tmp_path, write, **options):
    write(SIR)
    write(CONFIG, "config.yaml")
    return subprocess.Popen([*HATGSA, "run", "config.yaml"], cwd=tmp_path, **options)


def test_failing_jobs_end_the_run_when_nobody_reads_its_output(tmp_path, write):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    pipe = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # or half a .pyc would be left
    process = started(tmp_path, write, preexec_fn=little_room, env=environment, **pipe)
    process.stdout.close()
    assert process.wait(300) == 1
    assert (tmp_path / "results/s/tables/prcc.csv").exists()


def test_a_request_to_end_stops_every_job_even_one_that_does_not_answer(tmp_path, write):
    process = started(
        tmp_path, write, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)
    )
    while len(family := psutil.Process(process.pid).children(recursive=True)) < 2 or not list(
        tmp_path.glob("results/s/.receipts/*.json")
    ):
        assert process.poll() is None
        time.sleep(0.05)
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.suspend()
    process.terminate()
    assert process.wait(300) == 128 + signal.SIGTERM
    _, alive = psutil.wait_procs(family, 5)
    assert [member for member in alive if member.status() != psutil.STATUS_ZOMBIE] == []
