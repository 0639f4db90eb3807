import numpy as np
import pytest

from hatgsa.analyses.sweeps.turning_points import turning_points


def turns(function, low, high, points):
    grid = np.linspace(low, high, points)
    with np.errstate(all="ignore"):
        return turning_points(function, grid, function(grid), 1e-9 * np.abs(function(grid)))


@pytest.mark.parametrize("points", [4, 5, 40, 41, 1000])
@pytest.mark.parametrize(
    "function", [lambda x: 3 - x**2, lambda x: 3 - abs(x)], ids=["round", "kink"]
)
def test_a_maximum_is_found_on_or_midway_between_grid_points(function, points):
    assert turns(function, -1, 1, points) == [
        ("greatest", pytest.approx(0, abs=1e-6), pytest.approx(3))
    ]


def test_a_maximum_close_to_the_end_of_the_domain_is_found():
    assert turns(lambda x: np.sqrt(x) / (x + 4e-5), 0, 10, 41) == [
        ("greatest", pytest.approx(4e-5, rel=0.01), pytest.approx(0.5 / np.sqrt(4e-5)))
    ]


def test_turns_that_an_end_of_the_range_exceeds_are_local():
    assert turns(lambda x: x**3 - 3 * x, -3, 3.1, 41) == [
        ("local minimum", pytest.approx(1), pytest.approx(-2)),
        ("local maximum", pytest.approx(-1), pytest.approx(2)),
    ]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1 / (x - 0.123),
        lambda x: 1 / (x - 0.123) ** 2,
        lambda x: np.log(abs(x - 0.123)),
        lambda x: np.where(x < 0.123, x, -1 - x),
        lambda x: np.minimum(1 - x**2, 0.6),
        lambda x: 1 + 1e-12 * np.sin(50 * x),
        lambda x: np.sqrt(0.123 - x),
    ],
    ids=["pole", "double pole", "logarithm", "jump", "plateau", "noise", "edge of the defined"],
)
def test_what_only_looks_like_a_turn_on_the_grid_is_none(function):
    assert turns(function, -1, 1, 41) == []
