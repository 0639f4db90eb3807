"""Models with no infected compartments, whose states may be of either sign."""

import pandas as pd
import pytest
from support import hatgsa_command, integrate, solve, uniform

import hatgsa

SPRING = {
    "compartments": {"x": -1, "v": 0},
    "parameters": {
        "k": {"value": 2, "range": [1, 3]},
        "c": {"value": 0.5, "range": [0.2, 3]},
        "f": {"value": -3, "range": [-4, 1]},
    },
    "equations": {"x": "v", "v": "f - k * x - c * v"},
    "outputs": {"position": "x", "speed": "v", "square": "x^2"},
}


def test_a_damped_spring_is_steady_on_either_side_of_zero(write):
    samples = uniform(100, k=(1, 3), c=(0.1, 5), f=(-4, 4))
    model = hatgsa.load_model(write(SPRING))
    found = model.evaluate(samples)
    assert set(found["status"]) == {"steady"} and found["R0"].isna().all()
    assert found["position"].to_numpy() == pytest.approx(samples.f / samples.k, rel=1e-9)
    assert not found["speed"].any()
    assert solve(write(SPRING))[1].loc["position"].tolist() == pytest.approx([-1, 0, 1], abs=1e-12)
    exact = integrate(lambda x, v: [v, -3 - 2 * x - 0.5 * v], [-1, 0], [1, 5])
    assert model.simulate(pd.DataFrame(index=[0]), [1, 5], 1e-9)[0] == pytest.approx(
        exact, abs=1e-7
    )


def test_an_undamped_one_cycles(write):
    row = hatgsa.load_model(write(SPRING)).evaluate(pd.DataFrame({"c": [0]})).iloc[0]
    assert row.status == "cycle"
    assert [row.position, row.square] == pytest.approx([-1.5, 1.5**2 + 0.5**2 / 2], rel=1e-5)


@pytest.mark.workflow
def test_every_analysis_works_and_none_speaks_of_r0(write, tmp_path):
    write(
        SPRING
        | {"controls": {"u": {"max": 1, "weight": 1}}, "burden": "x^2"}
        | {"equations": {"x": "v", "v": "f + u - k * x - c * v"}}
    )
    study = {
        **{"model": "model.yaml", "lhs": {"samples": 64}, "sobol": {"samples": 64}},
        **{"time_course": {"end": 5, "points": 4}, "sweeps": {"points": 4, "samples": 16}},
        **{"control": {"horizon": 2, "intervals": 10}, "cross_checks": ["morris"]},
    }
    write({"figures": {"dpi": 50}, "studies": {"s": study}}, "config.yaml")
    assert "no R0" in hatgsa_command(tmp_path, "check", "model.yaml").stdout
    hatgsa_command(tmp_path, "run", "config.yaml")
    results = hatgsa.load_results(tmp_path / "results/s")
    first, *rest = results["findings"]["finding"]
    assert "steady in 100%" in first and not any("R0" in text for text in rest)
    assert "leading driver of `position` is `f`" in rest[0]
    verdicts = results["verdicts"].set_index("check")["verdict"]
    checks = ["audit against SciPy", "time courses against SciPy", "optimal schedules"]
    assert verdicts[checks].tolist() == ["pass"] * 3
