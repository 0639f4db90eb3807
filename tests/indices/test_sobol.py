import numpy as np
import pytest
from SALib.analyze import sobol as salib

from hatgsa.indices.series import series_sobol
from hatgsa.indices.sobol import sobol_tables
from hatgsa.sampling.designs import Saltelli, unit_problem


def runs(function, k, samples, second_order=True, factors=None, seed=3):
    names = unit_problem(k)["names"]
    layout = Saltelli(names, factors or {name: [name] for name in names}, second_order, seed)
    a, b = layout.base(0, samples)
    x = np.array([layout.expand(name, a[:, i], b[:, i]) for i, name in enumerate(names)])
    return function(x).reshape(samples, -1), list(layout.factors)


def analyse(y, factors, drop=False):
    return sobol_tables(y, factors, error=1e-9, drop_undefined=drop)


def ishigami(u):
    x = np.pi * (2 * u - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


V1, V2, V13 = 0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
V = V1 + V2 + V13


def test_ishigami():
    first, second, _ = analyse(*runs(ishigami, 3, 16384))
    assert first["S1"].tolist() == pytest.approx([V1 / V, V2 / V, 0], abs=0.003)
    assert first["ST"].tolist() == pytest.approx([(V1 + V13) / V, V2 / V, V13 / V], abs=0.003)
    assert second["S2"].tolist() == pytest.approx([0, V13 / V, 0], abs=0.005)


def test_a_group_takes_in_its_members_interaction():
    groups = {"pair": ["x0", "x2"], "x1": ["x1"]}
    first = analyse(*runs(ishigami, 3, 65536, False, groups))[0]
    assert first["S1"].tolist() == pytest.approx([(V1 + V13) / V, V2 / V], abs=0.005)


def test_the_g_function():
    a = np.array([0, 1, 4.5, 9, 99, 99])
    parts = 1 / (3 * (1 + a) ** 2)
    whole = np.prod(1 + parts) - 1
    y, names = runs(lambda x: np.prod((np.abs(4 * x.T - 2) + a) / (1 + a), axis=1), 6, 16384, False)
    first, second, _ = analyse(y, names)
    assert first["S1"].tolist() == pytest.approx(parts / whole, abs=0.003)
    assert first["ST"].tolist() == pytest.approx(
        parts * (whole + 1) / (1 + parts) / whole, abs=0.003
    )
    assert second.empty


def test_estimates_agree_with_salibs_within_the_intervals():
    y, names = runs(ishigami, 3, 2048)
    first, second, _ = analyse(y + 100, names)
    theirs = salib.analyze(unit_problem(3), y.ravel() + 100, seed=1)
    for index, table in (("S1", first), ("ST", first), ("S2", second)):
        estimate, margin = (x[np.isfinite(x)] for x in (theirs[index], theirs[f"{index}_conf"]))
        assert (np.abs(table[index] - estimate) < margin).all()


def test_without_second_order_the_estimates_are_salibs():
    y, names = runs(ishigami, 3, 2048, False)
    theirs = salib.analyze(unit_problem(3), y.ravel(), calc_second_order=False, seed=1)
    for index in ("S1", "ST"):  # but for the mean in the variance, taken here from every run
        assert analyse(y, names)[0][index].tolist() == pytest.approx(theirs[index], abs=1e-5)


def test_a_factor_with_no_effect_has_indices_of_exactly_zero():
    first, second, _ = analyse(*runs(lambda x: np.exp(x[0] * x[1]), 3, 64))
    assert not first.iloc[2, 1:7].any() and not second.iloc[1:, 2:5].any(axis=None)


def test_nested_sizes_are_the_smaller_designs():
    y, names = runs(ishigami, 3, 1024)
    history = analyse(y, names)[2].query("method == 'ST' and samples == 256")
    assert history["estimate"].tolist() == pytest.approx(analyse(y[:256], names)[0]["ST"].tolist())


def test_noise_in_a_constant_gives_no_indices():
    y, names = runs(lambda x: 1 + 1e-15 * np.sin(1e4 * x.sum(axis=0)), 3, 64)
    for table in analyse(y, names)[:2]:
        assert table.select_dtypes("number").isna().all(axis=None)
        assert set(map(str, table["note"])) == {"constant at 1"}


def test_one_undefined_run_withholds_the_indices_unless_dropping_is_chosen():
    y, names = runs(ishigami, 3, 16384)
    y[7, 2] = np.nan
    withheld, dropped = analyse(y, names)[0], analyse(y, names, drop=True)[0]
    assert withheld["S1"].isna().all() and "1 of 131,072 runs" in str(withheld["note"][0])
    assert dropped["S1"].tolist() == pytest.approx([V1 / V, V2 / V, 0], abs=0.01)
    assert "1 of 16,384 blocks" in str(dropped["note"][0])


def test_many_series_at_once_equal_each_alone():
    y, names = runs(ishigami, 3, 256, False)
    found = series_sobol(
        names, np.array([y.ravel(), 0 * y.ravel(), y.ravel() ** 2]), np.zeros(3), False
    )
    assert found["ST"][3:6].isna().all()
    assert found["ST"][6:].tolist() == pytest.approx(analyse(y**2, names)[0]["ST"].tolist())
