"""Whether the 95% intervals hold the true index in 95% of seeds."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage import CASES, coverage
from hatgsa.indices.sobol import sobol_indices
from hatgsa.sampling.designs import Saltelli

pytestmark = pytest.mark.slow

TRIALS = 1000
FALSE_ALARM = 0.01  # The chance that one test would reject intervals that cover exactly 95%.


def fewest_to_cover(indices):
    """The binomial bound on the trials in which each index is covered, with Bonferroni's rule."""
    return stats.binom.ppf(FALSE_ALARM / indices, TRIALS, 0.95)


def design(inputs, blocks, second_order, seed):
    """The runs of a Saltelli design on the unit cube, with shape (runs, inputs)."""
    names = [str(i) for i in range(inputs)]
    layout = Saltelli(names, {name: [name] for name in names}, second_order, seed)
    a, b = layout.base(0, blocks)
    return np.transpose([layout.expand(name, a[:, i], b[:, i]) for i, name in enumerate(names)])


def covers(y, inputs, exact):
    """Whether each interval from one output of shape (blocks, runs) holds its exact index."""
    (indices,) = sobol_indices(y[..., None], inputs)
    error = (exact[: len(indices.estimate), None] - indices.estimate).ravel()
    return (-indices.below.ravel() - 1e-12 <= error) & (error <= indices.above.ravel() + 1e-12)


@cache
def times_covered(name):
    """The count for each S1, ST and S2, and that for each S1 and ST without second order."""
    case, blocks = CASES[name](), 1024
    k, exact, trials = case.inputs, np.concatenate(case.exact), []
    for seed in range(1, TRIALS + 1):
        y = case.function(design(k, blocks, True, seed)).reshape(blocks, -1)
        trials.append((covers(y, k, exact), covers(y[:, [*range(k + 1), -1]], k, exact)))
    with_s2, without_s2 = (np.sum(part, axis=0) for part in zip(*trials, strict=True))
    return {"with S2": with_s2, "without S2": without_s2}


KNOWN_SHORTFALL = pytest.mark.xfail(
    reason="Jansen's ST is skewed under a heavy tail; docs/methods.md gives its coverage",
    strict=True,
    raises=AssertionError,
)


@pytest.mark.parametrize(
    ("case", "estimators"),
    [
        ("product", "with S2"),
        ("product", "without S2"),
        ("Ishigami", "with S2"),
        ("Ishigami", "without S2"),
        ("heavy tail", "with S2"),
        pytest.param("heavy tail", "without S2", marks=KNOWN_SHORTFALL),
    ],
)
def test_each_sobol_interval_has_its_nominal_coverage(case, estimators):
    counts = times_covered(case)[estimators]
    assert counts.min() >= fewest_to_cover(len(counts)), counts


def test_a_jump_that_a_slight_factor_seldom_makes_is_allowed_for():
    """y = u + 5·[u > 1/2] with u = x0 + Σ w·x. A factor carries u across with a chance of w / 3.

    For the last factor, only one design in fifteen has a run in which it does.
    """
    w, blocks, covered = np.array([1, 3e-3, 3e-3, 3e-3, 1e-4]), 2048, 0
    exact = (w[-1] ** 2 / 12 + 25 * w[-1] / 6) / (1 / 12 + 25 / 4 + 5 / 4)
    for seed in range(TRIALS):
        u = (design(5, blocks, False, seed) @ w).reshape(blocks, -1)
        covered += covers(u + 5 * (u > 0.5), 5, np.full(10, exact))[-1]
    assert covered >= fewest_to_cover(1)


@pytest.mark.parametrize("case", ["product", "Ishigami", "heavy tail", "mostly 0"])
def test_intervals_cover_and_are_not_too_wide(case):
    """A quick version of the benchmark, which pools the indices of each kind and includes PRCC."""
    found = coverage(case, seeds=200, scale=1 / 4)
    assert len(found) == 6
    assert {kind: x for kind, x in found.items() if not (0.9 <= x[0] <= 0.99 and x[1] <= 2)} == {}
