"""The formula for R0, and what is said when there is none."""

import os
import signal
import sys

import pytest
from support import SIR, borrowing_environment, hatgsa_command, run

import hatgsa
from hatgsa.algebra.formula import parse_number
from hatgsa.analyses.methods import compute
from hatgsa.analyses.methods.outcome import Outcome
from hatgsa.analyses.methods.reproduction import reproduction_blocks
from hatgsa.model.build import read_model

pytestmark = pytest.mark.slow


def status_and_text(file):
    """The stored status, and the sentences of the report's part on R0."""
    results = hatgsa.analyse(file, progress=False)
    blocks = reproduction_blocks(read_model(file), results)
    return results["derivation"]["status"].item(), " ".join(x for x in blocks if isinstance(x, str))


def assert_is_r0_of_sir(derivation):
    assert derivation.outcome is Outcome.DERIVED
    text = derivation.formulas["R0"]
    for name, value in {"beta": 3, "gamma": 5, "mu": 7, "S": 11, "N": 13}.items():
        text = text.replace(name, str(value))
    assert parse_number(text) == pytest.approx(3 * 11 / (13 * (5 + 7)))


def test_the_child_need_not_be_able_to_import_hatgsa(write, tmp_path, monkeypatch):
    python = borrowing_environment(tmp_path / "environment")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    assert "No module named" in run([python, "-c", "import hatgsa.errors"], tmp_path, 1).stderr
    monkeypatch.setattr(sys, "executable", str(python))
    assert_is_r0_of_sir(compute.derive(read_model(write(SIR))))


def test_time_spent_waiting_for_a_processor_does_not_count(write, tmp_path, monkeypatch):
    """The child sleeps for longer than its limit, after its timer has started."""
    script = tmp_path / "delayed.py"
    script.write_text(
        "import gc, runpy, time\n"
        "gc.disable = lambda: time.sleep(2.5)\n"
        f"runpy.run_path({str(compute._SCRIPT)!r}, run_name='__main__')\n"
    )
    monkeypatch.setattr(compute, "_SCRIPT", script)
    monkeypatch.setattr(compute, "_CPU_SECONDS", 2)
    assert_is_r0_of_sir(compute.derive(read_model(write(SIR))))


def test_running_out_of_time_is_reported_even_if_the_signal_was_ignored(monkeypatch):
    monkeypatch.setattr(compute, "_CPU_SECONDS", 0.001)
    handler = signal.signal(signal.SIGPROF, signal.SIG_IGN)
    try:
        status, text = status_and_text("ndondo")
    finally:
        signal.signal(signal.SIGPROF, handler)
    assert status == "out_of_time" and "0.001 s of processor time" in text


@pytest.mark.parametrize(
    ("sympy", "cause"),
    [
        ("raise ImportError('a broken {install}')", "ImportError: a broken {install}"),
        ("import signal; signal.raise_signal(signal.SIGKILL)", "ended by signal 9"),
    ],
)
def test_a_failure_is_reported_with_its_cause(write, monkeypatch, sympy, cause):
    monkeypatch.setenv("PYTHONPATH", str(write(sympy, "sympy.py").parent))
    status, text = status_and_text(write(SIR))
    assert status == "failed" and cause in text and "was found" not in text


def test_a_process_that_cannot_start_is_a_failure(write, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert compute.derive(read_model(write(SIR))).outcome is Outcome.FAILED


def test_a_long_formula_is_not_shown(write, monkeypatch):
    monkeypatch.setattr(compute, "_MAX_PRINTED_CHARACTERS", 5)
    status, text = status_and_text(write(SIR))
    assert status == "too_long" and "too long to show" in text


def test_a_comparison_in_a_rate_is_no_failure(write):
    status, text = status_and_text(write(SIR.replace("gamma * I", "gamma * I * (1 + (mu > beta))")))
    assert status == "not_found" and "No short formula" in text


def test_a_seasonal_model_is_not_attempted(write):
    seasonal = SIR.replace("beta * S", "beta * (1 + cos(2 * pi * t / 365) / 9) * S")
    derivation = compute.derive(read_model(write(seasonal + "period: 365\n")))
    assert derivation.outcome is Outcome.NOT_ATTEMPTED


@pytest.mark.workflow
def test_a_failed_derivation_is_tried_again_as_the_report_advises(write, tmp_path):
    write(SIR)
    study = {"model": "model.yaml", "lhs": {"samples": 64}, "sobol": {"samples": 32}}
    write({"figures": {"dpi": 50}, "studies": {"sir": study}}, "config.yaml")
    (tmp_path / "broken").mkdir()
    write("raise ImportError('<broken>')", "broken/sympy.py")
    broken = os.environ | {"PYTHONPATH": str(tmp_path / "broken")}
    hatgsa_command(tmp_path, "run", "config.yaml", env=broken)
    report = tmp_path / "results/sir/report.html"
    assert "failed (ImportError: &lt;broken&gt;)" in report.read_text()
    (tmp_path / "results/sir/tables/derivation.csv").unlink()
    hatgsa_command(tmp_path, "run", "config.yaml")
    assert "ImportError" not in report.read_text()
    assert "R0" in hatgsa.load_results(report.parent)["formulas"]["quantity"].tolist()
