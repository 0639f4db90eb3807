import numpy as np
import pytest
from scipy import stats
from support import uniform

import hatgsa


def by_residuals(x, y, j):
    """The textbook way: correlate what is left of both ranks after regressing out the others."""
    ranks, others = stats.rankdata(x, axis=0), np.arange(x.shape[1]) != j
    design = np.column_stack([np.ones(len(y)), ranks[:, others]])
    left = [v - design @ np.linalg.lstsq(design, v)[0] for v in (ranks[:, j], stats.rankdata(y))]
    return stats.pearsonr(*left).statistic


@pytest.mark.parametrize("ties", [False, True])
def test_prcc_matches_an_independent_implementation(ties):
    x = uniform(80, a=(0, 1), b=(0, 1), c=(0, 1), d=(0, 1))
    y = np.exp(2 * x.a) - 3 * x.b + 0.5 * x.c + np.random.default_rng(1).normal(size=80)
    if ties:
        x, y = x.round(1), np.maximum(y, 1).round()
    found = hatgsa.prcc(x, y)
    r = np.array([by_residuals(x.to_numpy(), y, j) for j in range(4)])
    p = 2 * stats.t.sf(np.abs(r) * np.sqrt(75 / (1 - r**2)), 75)  # 80 - 4 - 1 degrees of freedom
    holm = [min(1, max((4 - k) * q for k, q in enumerate(sorted(p)) if q <= own)) for own in p]
    assert found.columns.tolist() == [
        "parameter",
        "prcc",
        "low",
        "high",
        "p_value",
        "p_adjusted",
        "note",
    ]
    assert found["prcc"].tolist() == pytest.approx(r, abs=1e-12)
    assert found["p_value"].tolist() == pytest.approx(p, rel=1e-8, abs=0)
    assert found["p_adjusted"].tolist() == pytest.approx(holm, rel=1e-8, abs=0)
    groups = np.random.default_rng(0).permutation(80) % 20
    rest = [(x.to_numpy()[groups != g], y[groups != g]) for g in range(20)]
    z = np.arctanh([[by_residuals(*part, j) for j in range(4)] for part in rest])
    margin = stats.t.ppf(0.975, 19) * np.sqrt(19 / 20 * np.sum((z - z.mean(axis=0)) ** 2, axis=0))
    assert found["low"].tolist() == pytest.approx(np.tanh(np.arctanh(r) - margin))


@pytest.mark.slow
def test_intervals_of_an_idle_parameter_cover_zero_95_times_in_100():
    covered = 0
    for seed in range(400):
        x = uniform(100, seed, a=(0, 1), b=(0, 1), idle=(0, 1))
        row = hatgsa.prcc(x, x.a * x.b).iloc[2]
        covered += row.low < 0 < row.high
    assert covered == pytest.approx(380, abs=13)  # three standard deviations


def test_what_is_undefined_is_empty_with_a_note_and_never_zero():
    x = uniform(50, a=(0, 1), b=(0, 1))
    for y, words in ((np.ones(50), "constant"), (np.r_[np.nan, x.a[1:]], "1 of 50 runs")):
        found = hatgsa.prcc(x, y)
        assert found["prcc"].isna().all() and words in found["note"][0]
    exact = hatgsa.prcc(x.assign(c=2.0), x.a**3)
    assert exact["prcc"].tolist() == pytest.approx([1, np.nan, np.nan], nan_ok=True)
    assert [bool(note) for note in exact["note"]] == [False, True, True]
    assert hatgsa.prcc(x.assign(c=1 / x.a), x.b)["prcc"].isna().all()
    assert hatgsa.prcc(x[:3], x.a[:3])["prcc"].isna().all()
    kept = hatgsa.prcc(x, np.r_[np.nan, (x.a + x.b)[1:]], drop_undefined=True)
    assert kept["prcc"].tolist() == hatgsa.prcc(x[1:], (x.a + x.b)[1:])["prcc"].tolist()
