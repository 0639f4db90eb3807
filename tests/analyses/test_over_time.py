"""Whole studies of timed models: their tables, and what their sentences claim."""

import textwrap

import numpy as np
import pytest
from pytest import approx
from support import MODELS, integrate

import hatgsa
from hatgsa.analyses.control.problem import ControlProblem
from hatgsa.dynamics.engine import Engine
from hatgsa.model.build import read_model

SMALL = {"lhs": {"samples": 64}, "sobol": {"samples": 16}, "progress": False}
LOCKDOWN = MODELS / "time/lockdown.yaml"


def said(results):
    return " ".join(results["findings"]["finding"])


@pytest.mark.slow
def test_a_study_of_timed_outputs_skips_the_long_run_and_counts_the_censored():
    results = hatgsa.analyse(LOCKDOWN, outputs=["over_early", "ill_day50"], **SMALL)
    assert set(results.runs["status"]) == {"not_run"}
    table = results["uncertainty"].set_index("output")
    assert list(table.censored) == [0, (results.runs["over_early"] == 200).sum(), 0]
    assert "censored" in table.note["over_early"] and not table.note["ill_day50"]
    text = said(results)
    assert "long run was not followed" in text and "too soon to measure `over_early`" in text
    assert "In the long run" not in text and "Averaging" not in text
    assert set(results["audit"]["scipy_status"]) == {"not_run"}
    assert results["audit"]["difference"].max() < 1e-5


def test_a_time_course_marks_the_lockdown_and_agrees_with_scipy():
    results = hatgsa.analyse(LOCKDOWN, time_course={"end": 300, "points": 11}, **SMALL)
    assert results["time_events"][["start", "end"]].to_numpy().tolist() == [[40, 100], [100, 160]]
    assert results["time_audit"]["difference"].max() < 1e-4
    peaks = results["peak_uncertainty"].set_index("output")["baseline"]
    assert list(peaks[["peak of I", "time of peak of I"]]) == approx([134056.790, 177.8401])


@pytest.mark.slow
def test_the_findings_say_where_averaging_misleads_and_only_there():
    source = MODELS / "time/seasonal-seir.yaml"
    near = hatgsa.analyse(source, parameters={"beta0": {"range": [6.1, 6.3]}}, **SMALL)
    assert "1.02, on the other side of 1" in said(near) and "in 100% of runs" in said(near)
    far = hatgsa.analyse(source, parameters={"beta0": {"value": 9, "range": [8, 10]}}, **SMALL)
    assert "Averaging the rates" in said(far) and "side of 1" not in said(far)


def test_the_gradient_of_control_passes_through_seasons_switches_and_pulses(write):
    text = """
    period: 4
    compartments: {S: 0.9, I: 0.1}
    infected: [I]
    parameters: {q: 0.5}
    controls: {u: {max: 0.9, weight: 1}}
    burden: I * (1 + t / 10)
    flows:
      S -> I: (1 - u) * (2 + cos(pi * t / 2)) * (1 + (t > 3.3)) * S * I
      I -> S: I
    pulses: {treat: {every: 4, from: 0, move: {I -> S: q * I * S}}}
    """
    problem = ControlProblem(Engine(read_model(write(textwrap.dedent(text)))), 9, 40)
    levels = 0.4 + 0.3 * np.sin(np.arange(len(problem.widths)))[:, None]

    def by_hand(levels):
        y = np.array([0.1, 0, 0])
        for start, width, (u,) in zip(problem.mesh, problem.widths, levels, strict=False):
            y[0] -= 0.5 * y[0] * (1 - y[0]) * (start in (0, 4, 8))

            def rates(x, _, t, u=u, late=start > 3.29):
                beta = (1 - u) * (2 + np.cos(np.pi * t / 2)) * (1 + late)
                return [beta * (1 - x) * x - x, x * (1 + t / 10), 1]

            y = integrate(rates, y, [width])[0]
        return y[1]

    burden, gradient = problem.burden_and_gradient(levels)
    way = np.cos(np.arange(len(levels)) / 9)[:, None]
    assert burden == approx(by_hand(levels), rel=1e-7)
    change = (by_hand(levels + 1e-4 * way) - by_hand(levels - 1e-4 * way)) / 2e-4
    assert np.sum(gradient * way) == approx(change, rel=1e-4)
