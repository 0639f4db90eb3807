"""Runs that end more slowly than any exponential, and runs that only seem to."""

import numpy as np
import pytest
from support import MODELS, at_baseline, loaded, uniform

import hatgsa
from hatgsa.dynamics.reference import autonomous as reference


def test_what_drains_like_one_over_t_ends_at_zero_without_scipy(monkeypatch):
    model = hatgsa.load_model(MODELS / "slow-decay.yaml")
    monkeypatch.setattr(reference, "long_run", None)
    beta = uniform(40, beta=(0.05, 0.099))["beta"].to_numpy()
    found = model._engine.evaluate({"beta": beta}, len(beta))
    assert pytest.approx(np.tile([1000, 0, 0], (40, 1)), rel=1e-13, abs=0) == found.state.T


@pytest.mark.parametrize(
    ("rate", "level"),
    [
        ("1e-12 - X^2", 1e-6),  # a faint source
        ("1e-6 * X - X^2", 1e-6),  # faint growth
        ("-X^2 * (X - 1e-5) * (X - 1e-6)", 1e-5),  # 0 attracts too, but lies beyond this
    ],
)
def test_a_slow_fall_to_a_small_level_is_not_taken_for_one_to_zero(rate, level):
    model = loaded(f"""
        compartments: {{X: 1e-3, Y: 1000}}
        parameters: {{k: 1}}
        equations: {{X: "{"1e12 * " * rate.startswith("-")}({rate})", Y: k * (1000 - Y)}}
        outputs: {{x: X}}
    """)
    assert at_baseline(model, k=1.0)["x"] == pytest.approx(level, rel=1e-7)


def test_scipy_settles_a_closed_epidemic_in_groups_on_a_small_budget():
    engine = hatgsa.load_model(MODELS / "strata/three-ages.yaml")._engine
    for beta in np.linspace(1.2, 1.8, 6):
        values = engine.complete({"beta": beta})
        start = engine.initial.array(values)
        answer = reference.long_run(engine.system, values, start, engine.outputs_at, 10_000)
        assert not answer.failure and answer.state.sum() == pytest.approx(start.sum(), rel=1e-7)
