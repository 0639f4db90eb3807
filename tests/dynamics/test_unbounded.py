"""Counters and populations that grow or shrink for ever, against closed forms or SciPy."""

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from support import MODELS, SIR, integrate, solve, uniform

import hatgsa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GROWING = (MODELS / "authors/growing.yaml").read_text()


def evaluated(path, **columns):
    return hatgsa.load_model(path).evaluate(
        pd.DataFrame(columns or None, index=None if columns else [0]), reasons=True
    )


def test_a_population_may_grow_shrink_or_shed_its_infection_in_one_ensemble():
    """The infected share solves x' = x ((beta - alpha)(1 - x) - gamma - b)."""
    samples = uniform(200, beta=(0.08, 0.6), alpha=(0, 0.03))
    found = evaluated(MODELS / "authors/shrinking.yaml", **samples)
    share = np.maximum(0, 1 - 0.12 / (samples.beta - samples.alpha))
    assert found["prevalence"].to_numpy() == pytest.approx(share, rel=1e-8, abs=0)
    assert found["status"].tolist() == np.where(share > 0, "endemic", "disease_free").tolist()
    dies = (0.005 - samples.alpha * share < 0).tolist()
    assert found["status.reason"].str.endswith("dies out").tolist() == dies and 20 < sum(dies) < 180


def test_one_that_dies_out_anyway_keeps_r0_zero_and_its_status(write):
    row = evaluated(write(GROWING), b=[0.01]).iloc[0]
    assert (row.R0, row.status, row.ill) == (0, "disease_free", 0)


def test_vectors_that_follow_a_growing_host_lag_behind_it(write):
    model = {
        "compartments": {"S": 99, "I": 1, "U": 50, "V": 0},
        "infected": ["I", "V"],
        "define": {"N": "S + I"},
        "flows": {
            **{"-> S": "0.05 * N", "S -> I": "0.4 * S * V / N", "I -> S": "0.1 * I"},
            **{
                "-> U": "0.3 * N",
                "U -> V": "0.5 * U * I / N",
                "U ->": "0.1 * U",
                "V ->": "0.1 * V",
            },
        },
        "outputs": {"prevalence": "I / N", "density": "(U + V) / N"},
    }

    def rates(S, I, U, V):  # noqa: E741
        bitten, fed = 0.4 * S * V / (S + I), 0.5 * U * I / (S + I)
        return [
            0.05 * (S + I) - bitten + 0.1 * I,
            bitten - 0.1 * I,
            0.3 * (S + I) - fed - 0.1 * U,
            fed - 0.1 * V,
        ]

    end = integrate(rates, [99, 1, 50, 0], [600])[0]
    row = evaluated(write(model)).iloc[0]
    assert row.tolist()[1:4] == [
        pytest.approx(end[1] / end[:2].sum()),
        pytest.approx(0.3 / 0.15),
        "endemic",
    ]


def test_under_mass_action_a_growing_population_has_shares_too(write):
    """S stays bounded and the rest grows at the rate mu, so I / N → 2 mu / (gamma + 2 mu)."""
    text = SIR.replace("-> S: mu * N", "-> S: 2 * mu * (S + I + R)") + "  share: I / (S + I + R)"
    row = evaluated(write(text)).iloc[0]
    assert (row.status, row.share) == ("endemic", pytest.approx(0.02 / 0.12))
    assert np.isnan(row.prevalence)


def test_counters_may_be_chained_or_bear_interest(write):
    flows = "  -> cases: beta * S * I / N\n  -> owed: cases\n  -> debt: I + 0.01 * debt\noutputs:"
    text = SIR.replace("R: 0}", "R: 0, cases: 0, owed: 0, debt: 1}").replace("outputs:", flows)
    baseline, found = solve(write(text + "  recovered: R\n  total: owed + debt"))
    prevalence = 0.01 / 0.11 - 0.01 / 0.3
    exact = [0.3 / 0.11, prevalence, 1e4 * prevalence, np.nan]
    assert list(baseline.outputs.values()) == pytest.approx(exact, nan_ok=True)
    assert found.loc["prevalence", "beta"] == pytest.approx(0.01 / 0.3 / prevalence, abs=1e-12)


def test_a_counter_has_a_value_in_the_runs_where_it_settles(write):
    text = SIR.replace("R: 0}", "R: 0, C: 0}").replace("outputs:", "  -> C: I\noutputs:\n  days: C")
    found = evaluated(write(text), beta=[0, 0.3])
    assert found["days"].tolist() == pytest.approx([1 / 0.11, np.nan], nan_ok=True)
    assert found["status"].tolist() == ["disease_free", "endemic"]


def test_a_counter_leaves_a_cycle_as_it_is(write):
    text = (MODELS / "cycle.yaml").read_text()
    model = YAML(typ="safe").load(text)
    model["compartments"]["C"] = 0
    section = "flows" if "flows" in model else "equations"
    model[section]["-> C" if section == "flows" else "C"] = "I"
    row = evaluated(write(model)).iloc[0]
    assert (row.status, round(row.iloc[1], 6)) == ("cycle", 0.001989)


def growing_sis(infection, cure="0.1 * I", **more):
    """It grows at the rate 0.025."""
    flows = {"-> S": "0.04 * N", "S -> I": infection, "I -> S": cure}
    return {
        "compartments": {"S": 990, "I": 10, "C": 0},
        "infected": ["I"],
        "parameters": {"beta": {"value": 0.3, "spread": "10%"}},
        "define": {"N": "S + I"},
        "flows": flows | {"S ->": "0.015 * S", "I ->": "0.015 * I", "-> C": infection},
        "outputs": {"prevalence": "I / N", **more},
    }


@pytest.mark.parametrize("treated", ["0.5 * I / (1 + 0.01 * I)", "0.5 * min(I, 100)"])
def test_infection_that_ends_before_treatment_is_outgrown_stays_ended(write, treated):
    model = growing_sis("beta * S * I / N", f"0.1 * I + {treated}", ill="I")
    row = evaluated(write(model)).iloc[0]
    assert (row.status, row.prevalence, row.ill) == ("disease_free", 0, 0)
    model["compartments"]["I"] = 5000  # more than can be treated
    row = evaluated(write(model)).iloc[0]
    assert (row.status, row.prevalence) == ("endemic", pytest.approx(1 - 0.14 / 0.3))


def test_what_settles_in_a_growing_population_has_its_value(write):
    row = evaluated(write(growing_sis("beta * S * I / N / (1 + 0.01 * I)", ill="I"))).iloc[0]
    assert (row.prevalence, row.ill) == (0, pytest.approx(100 * (0.3 / 0.115 - 1)))
    assert "S, C grow for ever" in row["status.reason"]

    row = evaluated(write(growing_sis("beta * S * I", left="S"))).iloc[0]
    assert (row.status, row.left) == ("endemic", pytest.approx(0.14 / 0.3))
    assert row.prevalence in (1, np.nextafter(1, 0))  # the two values that I · (1 / I) can take

    def rates(S, I, C):  # noqa: E741
        new = 0.1 * S * I / (S + I)
        return [0.04 * (S + I) - new + 0.1 * I - 0.015 * S, new - 0.115 * I, new]

    row = evaluated(write(growing_sis("beta * S * I / N", cases="C")), beta=[0.1]).iloc[0]
    cases = integrate(rates, [990, 10, 0], [2000])[0][2]
    assert (row.status, row.cases) == ("disease_free", pytest.approx(cases))


def test_cases_that_grow_more_slowly_than_the_population_do_not_burn_out(write):
    model = growing_sis("beta * S * I / N")
    model["parameters"]["beta"] = {"value": 0.13, "spread": "2%"}
    found = hatgsa.analyse(write(model), lhs={"samples": 32}, sobol={"samples": 16})
    text = " ".join(found["findings"]["finding"])
    assert "the number of cases need not" in text and "burns out" not in text
    assert "the first outbreak, not of whether infection lasts" in text
