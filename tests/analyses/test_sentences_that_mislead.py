"""Advice that nobody could follow, means that are not known, and runs that a count leaves out."""

import pytest
from pytest import approx
from support import loaded

import hatgsa
from hatgsa.analyses.scenarios.withheld import shown_decision, shown_scenarios
from hatgsa.tables import rows_of

pytestmark = pytest.mark.slow
SMALL = {"lhs": {"samples": 256}, "sobol": {"samples": 128}}

SIS = """
    compartments: {S: 999, I: 1}
    infected: [I]
    parameters: {beta: %s}
    flows:
      S -> I: beta * S * I / 1000
      I -> S: I
"""


def finding(results, topic):
    return rows_of(results["findings"], topic=topic)["finding"].item()


@pytest.mark.parametrize(
    ("beta", "advice"),
    [
        ("{value: 5000, spread: 10%}", "No plausible change of any one parameter is enough"),
        ("{value: 0.0001, spread: 10%}", "No plausible change of any one parameter is enough"),
        ("{value: 50, range: [40, 400]}", "no plausible change of `beta` is enough"),
        ("{value: 0.0001, range: [0, 2]}", "10,000 times as high"),
        ("{value: 50, spread: 10%}", "98% lower"),
    ],
)
def test_only_a_plausible_change_is_advised_and_the_table_keeps_its_number(beta, advice):
    results = hatgsa.analyse(loaded(SIS % beta), **SMALL)
    text = finding(results, "threshold")
    assert advice in text and ("plausible" in text) == ("plausible" in advice)
    assert results["thresholds"]["threshold"].item() == approx(1)  # R0 is beta.


def test_infection_that_ends_with_its_vectors_is_counted():
    # Spraying ends infection in every run, and the vectors too if it exceeds their growth rate, 1.
    model = loaded("""
        compartments: {S: 990, I: 10, U: 1000, V: 0}
        infected: [I, V]
        parameters: {spray: {value: 1, range: [0.9, 1.3]}}
        define: {death: 1 + spray * (t > 10)}
        flows:
          S -> I: V * S / 1000
          I -> S: 0.2 * I
          -> U: (U + V) * 2 / (1 + (U + V) / 1000)
          U -> V: U * I / 1000
          U ->: death * U
          V ->: death * V
    """)
    results = hatgsa.analyse(model, **SMALL)
    shares = results["outcomes"].set_index("event")["share"]
    assert shares["a population dies out"] == approx(0.75, abs=0.01)
    assert shares["dies out with R0 > 1"] == 1
    text = finding(results, "dynamics")
    assert "n 100% of runs, infection ends although" in text and "in 75% of them a whole" in text


def test_a_censored_mean_is_shown_nowhere():
    # Halving takes log(2) / rate, which is beyond the end, 1, if the rate is below 0.69.
    model = loaded("""
        compartments: {X: 1}
        parameters: {rate: {value: 1, range: [0.5, 1.5]}, extra: 0}
        flows: {X ->: (rate + extra) * X}
        outputs: {halved: {time_until: X < 0.5, to: 1}}
    """)
    scenarios = {
        "now": {},
        "slower": {"rate": {"value": 0.8, "range": [0.4, 1.2]}},
        "faster": {"extra": 1},
    }
    results = hatgsa.analyse(model, **SMALL, scenarios=scenarios, minimise="halved")
    # On disk it is the mean of min(log(2) / rate, 1), as in earlier releases.
    assert results["uncertainty"]["mean"][0] == approx(0.193147 + 0.693147 * 0.771978, rel=1e-3)
    for table in (shown_scenarios(results), shown_decision(results)):
        assert list(table["mean"].isna()) == [True, True, False]
        assert table["mean"].iloc[2] == approx(0.693147 * 0.510826, rel=1e-3)
    assert shown_scenarios(results)["difference"][1:].isna().all()
    text = " ".join(results["findings"]["finding"])
    assert "`faster` lowers it in every run" in text and "Next is `now`." in text
    assert "on average" not in text and "nan" not in text
