import pytest

from hatgsa.indices.spread import proportion


def test_wilsons_interval_matches_scipy():
    from scipy.stats import binomtest

    for count in (0, 3, 50):
        found, exact = proportion(count, 50), binomtest(count, 50).proportion_ci(method="wilson")
        assert (found["low"], found["high"]) == pytest.approx(tuple(exact))
