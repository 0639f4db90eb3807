import numpy as np
import pandas as pd
import pytest
from support import SIR, loaded, uniform

from hatgsa.analyses.thresholds.search import elimination, nearest_thresholds
from hatgsa.dynamics.engine import Engine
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


@pytest.mark.parametrize(
    ("factor", "only_raises"),
    [("x^2", True), ("(1 - x)", False), ("x * (2 - x)", False), ("x * exp(-x)", False)],
)
def test_only_a_plain_factor_of_transmission_is_judged_by_the_end_of_its_range(
    write, factor, only_raises
):
    raisers = engine_of(write, factor, "0.5").r0_solver.increasing_parameters
    assert raisers == {"beta", *"x" * only_raises}


def test_a_contact_rate_that_cannot_end_transmission_alone_is_told_from_one_that_can():
    """Two groups that do not mix, with R0 = 3a and 0.5b: only a can bring the larger below 1."""
    model = loaded("""
        compartments: {S: 1, I: 0.01, X: 1, Y: 0.01}
        infected: [I, Y]
        parameters: {a: 1, b: 1}
        flows: {S -> I: 3 * a * S * I / 1.01, I -> S: I, X -> Y: b * X * Y / 2.02, Y -> X: Y}
    """)._engine
    found = elimination(model, {}, np.full(20, 3.0), "ab").set_index("parameter")["value"]
    assert found["a"] == pytest.approx(1 / 3, rel=2e-4) and np.isnan(found["b"])
    nearest = nearest_thresholds(model, 3.0)["threshold"]
    assert nearest.tolist() == pytest.approx([1 / 3, np.nan], nan_ok=True)
