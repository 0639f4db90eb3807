"""Counters that only add up: where they start, and that their trends do not matter."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import refusal

import hatgsa

SIS = """\
start: equilibrium
compartments: {S: 900, I: 100, C: 5, M: 2, R: 0}
infected: [I]
parameters: {b: 0.2}
define: {new: b * S * I / 1000}
outputs: {counted: {value: C, at: 0}, mean: {value: M, at: 0}, recent: {value: R, at: 0}}
"""
FLOWS = "S -> I: new, I -> S: 0.1 * I, -> R: new, R ->: R, -> M: C, M ->: M"


@pytest.mark.parametrize(
    "rest",
    [
        f"flows: {{{FLOWS}, -> C: new}}",
        f"flows: {{{FLOWS}}}\npulses: {{count: {{every: 7, move: {{-> C: I}}}}}}",
        f"flows: {{{FLOWS}, I -> C: 1e-9 * I, -> S: 1e-9 * I}}",
        "equations: {S: 0.1 * I - new, I: new - 0.1 * I, C: new, M: C - M, R: new - R}\n"
        "new_infections: {I: new}",
    ],
    ids=["flow", "pulse", "deaths", "equations"],
)
def test_a_running_total_starts_from_its_typed_value_whatever_r0_is(write, rest):
    """R has an outflow, so it starts from its equilibrium, which is the incidence 0.1·I."""
    runs = hatgsa.load_model(write(SIS + rest)).evaluate(pd.DataFrame({"b": [0.05, 0.095, 0.2]}))
    assert runs["counted"].tolist() == [5] * 3 and runs["mean"].tolist() == [2] * 3
    assert runs["recent"].tolist() == approx([0, 0, 50], rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*has no infection")
def test_the_recovered_of_a_closed_population_are_people_and_are_kept(write):
    text = """\
start: equilibrium
compartments: {S: 990, I: 10, R: 0}
infected: [I]
flows: {S -> I: 0.2 * S * I / 1000, I -> R: 0.1 * I}
outputs: {everyone: {value: S + I + R, at: 0}}
"""
    runs = hatgsa.load_model(write(text)).evaluate(pd.DataFrame(index=[0]))
    assert runs["everyone"][0] == approx(1000)


DISCOUNTED = """\
compartments: {S: 0.9, I: 0.1, spent: 0}
infected: [I]
period: 1
parameters: {rate: 1e-4}
define:
  discount: exp(-rate * t)
flows:
  S -> I: 2 * (1 + 0.5 * cos(2 * pi * t)) * S * I
  I -> S: I
"""


@pytest.mark.parametrize(
    ("spending", "expected"),
    [
        ("  -> spent: discount\n", (1 - np.exp(-1e-3)) / 1e-4),
        (
            "pulses: {pay: {every: 1, move: {-> spent: discount}}}\n",
            np.exp(-1e-4 * np.r_[:10]).sum(),
        ),
    ],
)
def test_a_trend_that_only_an_output_uses_is_allowed_beside_seasons(write, spending, expected):
    """The mean of the contact rate gives R0, and the mean of S·contact is 1 on the cycle."""
    outputs = "outputs:\n  cost: {change: spent, to: 10}\n"
    outputs += "  balance: 2 * (1 + 0.5 * cos(2 * pi * t)) * S\n"
    model = hatgsa.load_model(write(DISCOUNTED + spending + outputs))
    row = model.evaluate(pd.DataFrame(index=[0])).iloc[0]
    assert (row.R0, row.cost, row.balance) == approx((2, expected, 1), rel=1e-6)
    assert row.status == "cycle"


def test_a_slow_trend_in_the_dynamics_is_blamed_and_not_the_season(write):
    text = DISCOUNTED.replace("I -> S: I", "I -> S: I * (1 + (t >= 0) * discount)")
    text = text.replace("exp(-rate * t)", "exp(-rate * t / 10)") + "outputs: {ill: I}\n"
    assert "model.yaml:6: define.discount: levels off too late" in refusal(
        hatgsa.load_model, write(text)
    )
