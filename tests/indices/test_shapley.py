"""Shapley effects against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hatgsa.indices.notes import Reason
from hatgsa.indices.shapley import shapley_table
from hatgsa.sampling.chains import inflation

# For x1 + x2 + x3, normal with sd 1, 1, 2 and a correlation of 0.5 between the last two (Iooss and
# Prieur 2019). For exp(sum / 4), a subset that explains v of the sum explains expm1(v / 16).
LINEAR, FIRST, EXPONENTIAL = (
    [0.125, 0.296875, 0.578125],
    [0.125, 0.5, 0.78125],
    [0.13023, 0.28063, 0.58913],
)
COVARIANCE = [[1, 0, 0], [0, 1, 1], [0, 1, 4]]


def effects(x, y, **options):
    return shapley_table(pd.DataFrame(x), y, error=0, drop_undefined=False, **options)


def covered(table, exact):
    return ((table["low"] <= exact) & (table["high"] >= exact)).to_numpy()


def test_ishigami_shares_its_interaction_equally():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (8192, 3))
    found = effects(x, np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2)
    assert found["shapley"].tolist() == pytest.approx([0.3139 + 0.12185, 0.4424, 0.12185], abs=0.02)
    assert found["first_order"].tolist() == pytest.approx([0.3139, 0.4424, 0], abs=0.02)


def test_thirty_inputs_of_which_one_matters_only_through_another():
    x = np.random.default_rng(1).normal(size=(8192, 30))
    x[:, 29] = 0.8 * x[:, 0] + 0.6 * x[:, 29]
    found = effects(x, 2 * x[:, 0] + x[:, 1] * x[:, 2] + x[:, 3])
    exact = np.r_[4 * 0.68, 0.5, 0.5, 1, np.zeros(25), 4 * 0.32] / 6
    assert (
        found["shapley"].tolist() == pytest.approx(exact, abs=0.02)
        and covered(found, exact).mean() > 0.9
    )


@pytest.mark.parametrize("kind", ["independent", "repeated", "chain"])
@pytest.mark.slow
def test_intervals_cover(kind):
    hits = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.multivariate_normal(np.zeros(3), COVARIANCE, 1000 if kind == "repeated" else 4000)
        if kind == "repeated":
            x = x[rng.integers(1000, size=4000)]
        if kind == "chain":
            x = lfilter([0.6], [1, -0.8], x, axis=0)
        ess_fraction, x = 1 / inflation(x), rng.permutation(x)
        hits.append(
            covered(effects(x, np.exp(x.sum(axis=1) / 4), ess_fraction=ess_fraction), EXPONENTIAL)
        )
    assert np.mean(hits) >= 0.9


def test_a_poor_surface_withholds_them():
    x = np.random.default_rng(0).random((2048, 2))
    found = effects(x, np.sin(60 * x[:, 0] * x[:, 1]))
    assert found["shapley"].isna().all() and found["note"][0].has(Reason.POOR_SURROGATE)


def test_a_chain_is_worth_what_its_autocorrelation_says():
    x = np.random.default_rng(0).normal(size=(40_000, 1))
    assert inflation(lfilter([1], [1, -0.8], x, axis=0)) == pytest.approx(1.8 / 0.2, rel=0.15)
    assert inflation(np.tile(x[:5000], (8, 1))) >= 8 and inflation(x) < 1.1
