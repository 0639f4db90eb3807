import numpy as np
import pytest
from SALib.sample import sobol
from scipy import stats

from hatgsa.model.parameter import resolve_parameter
from hatgsa.model.schema import ParameterSpec
from hatgsa.sampling.designs import (
    Saltelli,
    derive_seed,
    latin_hypercube,
    nested_hypercube,
    unit_problem,
)
from hatgsa.sampling.distributions import quantile
from hatgsa.sampling.other_ranges import SCENARIOS, redraw

SHARES = (np.arange(20000) + 0.5) / 20000


def parameter(**entry):
    return resolve_parameter(ParameterSpec.model_validate(entry))


@pytest.mark.parametrize(
    ("entry", "mean", "sd"),
    [
        (dict(value=2, spread="50%"), 2, 2 / 12**0.5),
        (dict(value=2, range=[1, np.e], distribution="loguniform"), np.e - 1, 0.491971),
        (dict(value=1, range=[0, 5], distribution="triangular"), 2, (21 / 18) ** 0.5),
        (dict(value=3, mode=1, range=[0, 5], distribution="pert"), 1.5, (1.5 * 3.5 / 7) ** 0.5),
        (dict(value=9, sd=1, distribution="normal"), 9, 1),
        (dict(mean=0, sd=1, distribution="normal"), (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        (dict(mean=0, sd=1, range=[-9, 9], distribution="normal"), 0, 1),
        (dict(median=2, gsd=np.exp(0.2), distribution="lognormal"), 2 * np.exp(0.02), 0.412196),
        (dict(value=1, shape=9, scale=2, distribution="gamma"), 18, 6),
        (dict(value=1, shape=1, scale=1, range=[50, 99], distribution="gamma"), 51, 1),
        (dict(value=0.3, alpha=2, beta=6, distribution="beta"), 0.25, (12 / 576) ** 0.5),
        (
            dict(value=2, alpha=2, beta=6, range=[1, 5], distribution="beta"),
            2,
            4 * (12 / 576) ** 0.5,
        ),
    ],
    ids=lambda x: x.get("distribution", "uniform") if isinstance(x, dict) else "",
)
def test_draws_have_their_distributions_moments(entry, mean, sd):
    draws = quantile(parameter(**entry), SHARES)
    assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), rel=5e-4, abs=1e-9)
    assert np.isfinite(quantile(parameter(**entry), np.array([0.0, 1.0]))).all()


def test_truncation_matches_scipy_and_a_wide_spread_stops_at_the_domain():
    found = quantile(parameter(value=1, sd=2, range=[0.5, 2], distribution="normal"), SHARES)
    assert found == pytest.approx(stats.truncnorm.ppf(SHARES, -0.25, 0.5, 1, 2))
    assert parameter(value=1, spread="150%").low == 0
    assert parameter(value=0.9, spread="25%", domain=[0, 1]).high == 1


def test_a_latin_hypercube_fills_every_stratum_and_follows_its_seed():
    design = latin_hypercube(3, 100, derive_seed(0, "lhs"))
    assert (np.arange(100) == np.sort((100 * design).astype(int), axis=0).T).all()
    assert np.array_equal(design, latin_hypercube(3, 100, derive_seed(0, "lhs")))
    assert not np.array_equal(design, latin_hypercube(3, 100, derive_seed(1, "lhs")))


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("groups", ["a", "ab", "abcd", "abab"])
def test_a_block_has_salibs_layout(groups, second_order):
    problem = unit_problem(len(groups)) | {"groups": list(groups)}
    names = problem["names"]
    factors = {g: [n for n, own in zip(names, groups, strict=True) if own == g] for g in groups}
    layout = Saltelli(names, factors, second_order, 5)
    theirs = sobol.sample(problem, 64, calc_second_order=second_order, seed=5)
    a, b = theirs[:: layout.width], theirs[layout.width - 1 :: layout.width]
    ours = [layout.expand(name, a[:, i], b[:, i]) for i, name in enumerate(names)]
    assert np.array_equal(np.transpose(ours), theirs)


def test_chunks_of_the_sobol_design_join_to_eight_even_scrambles():
    layout = Saltelli(["a", "b"], {"a": ["a"], "b": ["b"]}, True, 5)
    whole = np.hstack(layout.base(0, 128))
    chunks = [np.hstack(layout.base(*ends)) for ends in ((0, 1), (1, 21), (21, 128))]
    assert np.array_equal(np.vstack(chunks), whole) and len(np.unique(whole)) == whole.size
    strata = np.sort((16 * whole).astype(int).reshape(16, 8, 4), axis=0)
    assert (np.arange(16) == strata.T).all()


def test_every_doubling_of_a_nested_hypercube_is_a_latin_hypercube():
    design = nested_hypercube(3, 16, 1024, 7)
    for size in (16, 32, 256, 1024):
        assert (np.arange(size) == np.sort((size * design[:size]).astype(int), axis=0).T).all()
    assert np.abs(np.corrcoef(design.T) - np.eye(3)).max() < 0.1


@pytest.mark.parametrize("bounds", [[0.5, 0.95], [0, 1], [0.001, 0.2]])
def test_other_ranges_stay_in_the_domain(bounds):
    probability = parameter(value=bounds[1], range=bounds, domain=[0, 1])
    draws = {scenario: redraw(probability, SHARES, scenario) for scenario in SCENARIOS}
    assert all(x.min() >= 0 and x.max() < 1 for x in draws.values())
    assert np.ptp(draws["narrowed"]) < np.ptp(draws["as given"]) <= np.ptp(draws["widened"])
    assert draws["as given"] == pytest.approx(quantile(probability, SHARES))
