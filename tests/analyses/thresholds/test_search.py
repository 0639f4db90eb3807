import numpy as np
import pandas as pd
import pytest
from support import SIR, uniform

from hatgsa.analyses.thresholds.search import elimination, nearest_thresholds
from hatgsa.dynamics.ensemble import Engine
from hatgsa.model.build import read_model


def engine_of(write, factor, entry):
    text = SIR.replace("beta * S", f"beta * {factor} * S").replace("  mu:", f"  x: {entry}\n  mu:")
    return Engine(read_model(write(text)))


@pytest.mark.parametrize(
    ("factor", "entry", "exact"),
    [
        ("(1 - x)", "0", 1 - 0.11 / 0.3),  # a parameter at 0
        ("8 * (1 - x)", "0.1", 1 - 0.11 / 2.4),  # just before R0 becomes undefined
        ("(1 - x / 2)", "{value: 0.5, domain: [0, 1]}", np.nan),
        ("exp(-log(x)^2)", "1.2", np.exp(np.log(0.3 / 0.11) ** 0.5)),  # the nearer of two
    ],
)
def test_thresholds_have_their_closed_forms(write, factor, entry, exact):
    engine = engine_of(write, factor, entry)
    r0 = engine.r0({}, 1)[0]
    found = nearest_thresholds(engine, r0).set_index("parameter")
    assert found.loc["x", "threshold"] == pytest.approx(exact, rel=1e-10, nan_ok=True)
    assert found.loc["beta", "threshold"] == pytest.approx(0.3 / r0, rel=1e-10)
    assert np.isnan(found.loc["N", "threshold"]) and found.loc["N", "note"]


def test_a_change_is_found_when_most_runs_are_already_below_one(write):
    beta = 0.11 * np.exp(np.random.default_rng(0).normal(-3, 2.2, 4000))
    found = elimination(engine_of(write, "x", "1"), {"beta": beta}, beta / 0.11, ["x"])
    assert 0.9 < np.mean(beta < 0.11) < 0.95
    assert found.set_index("parameter").loc["x", "value"] == pytest.approx(
        0.11 / np.sort(beta)[3799], rel=2e-4
    )


def test_the_change_that_ends_transmission_in_95_percent_of_runs(write):
    engine = engine_of(write, "(1 - x)", "{value: 0, domain: [0, 1]}")
    samples = uniform(1000, beta=(0.05, 0.5), gamma=(0.075, 0.125))
    r0 = (samples.beta / (samples.gamma + 0.01)).to_numpy()
    values = {name: column.to_numpy() for name, column in samples.items()}
    found = elimination(engine, values, r0, engine.model.parameters).set_index("parameter")
    level = np.sort(r0)[949]
    assert 1 + found.loc["beta", "change"] == pytest.approx(1 / level, rel=2e-4)
    assert found.loc["x", "value"] == pytest.approx(1 - 1 / level, rel=2e-4)
    assert found["share_below_1"].min() >= 0.95
    assert pd.isna(found.loc["N", "change"])
