"""A flow of infection that goes negative is named. Its sign is known from the parameters."""

import numpy as np
import pandas as pd
import pytest
from support import uniform

import hatgsa

CLOSURES = """\
compartments: {S: 990, I: 10, R: 0}
infected: [I]
parameters:
  beta: 0.3
  schools: {value: 0.3, range: [0.2, 0.5]}
  work: {value: 0.6, range: [0.5, 0.8]}
define:
  new: beta * (1 - schools * (20 <= t < 60) - work * (30 <= t < 50)) * S * I / 1000
"""
FLOWS = "flows: {S -> I: new, I -> R: 0.1 * I}\n"
EQUATIONS = "equations: {S: -new, I: new - 0.1 * I, R: 0.1 * I}\nnew_infections: {I: new}\n"
TOTAL = "outputs: {cases: {total: new, to: %g}}\n"


def reasons(path, samples):
    return hatgsa.load_model(path).evaluate(pd.DataFrame(samples), reasons=True)["status.reason"]


@pytest.mark.parametrize(
    ("rest", "name"),
    [
        (FLOWS + TOTAL % 40, "S -> I"),
        (FLOWS + "outputs: {attack: R}\n", "S -> I"),
        (EQUATIONS + TOTAL % 40, "new_infections.I"),
    ],
)
def test_exactly_the_runs_whose_reductions_exceed_1_are_named(write, rest, name):
    samples = uniform(40, schools=(0.2, 0.5), work=(0.5, 0.8))
    samples.loc[:2] = [[0.3, 0.7], [0.35, 0.65], [0.3, 0.700001]]  # The first two are exactly 1.
    expected = np.where(
        samples.sum(axis=1) > 1 + 1e-9, f"the flow of infection '{name}' goes negative", ""
    )
    assert reasons(write(CLOSURES + rest), samples).tolist() == expected.tolist()


def test_what_happens_after_the_last_output_does_not_count(write):
    assert reasons(write(CLOSURES + FLOWS + TOTAL % 29), {"work": [0.9]}).tolist() == [""]


def test_a_response_to_the_state_is_followed_along_the_path(write):
    """H rises like t, so contact is negative after the time 1 / k."""
    text = """\
compartments: {S: 990, I: 10, H: 0}
infected: [I]
parameters: {k: 0.01}
flows: {S -> I: 0.2 * (1 - k * H) * S * I / 1000, I -> S: 0.1 * I, -> H: 1}
outputs: {ill: {value: I, at: 50}}
"""
    assert reasons(write(text), {"k": [0, 0.0199, 0.0201]}).str.contains("negative").tolist() == [
        False,
        False,
        True,
    ]


def test_a_later_season_is_checked_beyond_the_last_switch(write):
    text = """\
compartments: {S: 990, I: 10}
infected: [I]
period: 10
parameters: {a: 0.5}
flows:
  S -> I: (1 + a * (t >= 25) * cos(2 * pi * t / 10)) * S * I / 1000
  I -> S: 0.1 * I
outputs: {ill: I}
"""
    assert list(map(bool, reasons(write(text), {"a": [1, 1.001]}))) == [False, True]


@pytest.mark.parametrize(
    "flows",
    [
        "{S -> I: 0.3 * S * I / 1000 - b * I, I -> S: 0.01 * I, I -> J: 0.1 * (I - J)}",
        "{-> I: b * I * (1 - I / 100), I ->: 0.01 * I, I -> J: 0.1 * (I - J)}",
        "{S -> I: b * S * (1 - exp(-I / 1000)), I -> S: 0.01 * I, I -> J: 0.1 * (I - J)}",
    ],
)
def test_net_flows_may_run_both_ways(write, flows):
    """The first two start far above their equilibria, and J starts above I."""
    start = "compartments: {S: 10, I: 400, J: 590}\ninfected: [I, J]\n"
    text = f"{start}parameters: {{b: 0.1}}\nflows: {flows}\noutputs: {{ill: I}}\n"
    assert reasons(write(text), {"b": [0.1]}).tolist() == [""]


def test_the_baseline_is_warned_of_at_the_line_of_the_flow(write):
    path = write(CLOSURES.replace("value: 0.6", "value: 0.8") + FLOWS + TOTAL % 40)
    with pytest.warns(UserWarning, match=r"model.yaml:9: .*at the baseline, the flow of infection"):
        hatgsa.load_model(path)


@pytest.mark.slow
def test_a_study_counts_those_runs_in_its_verdicts_and_findings(write):
    scenarios = {"now": {}, "mild": {"work": 0.1}, "harsh": {"work": 0.9}}
    keys = {"lhs": {"samples": 64}, "sobol": {"samples": 32}, "scenarios": scenarios}
    with pytest.warns(UserWarning, match="negative infections"):
        results = hatgsa.analyse(write(CLOSURES + FLOWS + TOTAL % 40), progress=False, **keys)
    count = (results.runs["schools"] + results.runs["work"] > 1).sum()
    assert results["scenario_failures"].set_index("scenario")["runs"].to_dict() == {
        "now": count,
        "harsh": 64,
    }
    verdicts = results["verdicts"].set_index("check")
    assert set(verdicts.loc[["negative infections", "runs of scenarios"], "verdict"]) == {"warn"}
    sentence = f"In {count} of 64 runs, the flow of infection 'S -> I' goes negative."
    assert sentence in " ".join(results["findings"]["finding"])
