"""Models whose R0 needs care: mating probabilities, and classes that never transmit."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import refusal

import hatgsa

MATING = """\
compartments: {W: 10}
infected: [W]
parameters: {b: {value: 6, spread: 10%}, p1: 0.1, p2: 0.2, p3: 0.3}
define:
  mate: 1 - (p1 + p2) / p3 / (1 + W)
flows: {-> W: b * W * mate / (1 + W), W ->: W}
outputs: {worms: W}
"""
LARVAE = """\
compartments: {W: 10, L: 10}
infected: [W, L]
flows: {-> L: 6 * W * W / (1 + W)^2, L ->: L, -> W: L * W / (1 + W) + L / (1 + W), W ->: W}
"""


def baseline(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        row = hatgsa.load_model(path).evaluate(pd.DataFrame(index=[0]), reasons=True).iloc[0]
    return row, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("shares", ["p1: 0.1, p2: 0.2, p3: 0.3", "p1: 0.1, p2: 0.7, p3: 0.8"])
def test_a_mating_probability_gives_r0_0_whichever_way_it_rounds(write, shares):
    """The equilibria solve 6·W = (1 + W)²."""
    row, warned = baseline(write(MATING.replace("p1: 0.1, p2: 0.2, p3: 0.3", shares)))
    assert (row.R0, row.status, row.worms) == (0, "endemic", approx(2 + np.sqrt(3)))
    assert "R0 is 0 at the baseline, and yet infection persists" in warned


def test_shedding_is_not_mentioned_where_r0_is_0_either_way(write):
    _, warned = baseline(write(LARVAE))
    assert "mating probability" in warned and "looks like shedding" not in warned


def test_no_breakpoint_is_claimed_where_infection_dies_out(write):
    row, warned = baseline(write(MATING.replace("value: 6", "value: 3")))
    assert row.status == "disease_free" and "infects nobody" in warned and "persists" not in warned


def test_new_infections_that_are_truly_negative_are_still_refused(write):
    assert "condition A1" in refusal(hatgsa.load_model, write(MATING.replace("0.3}", "0.299999}")))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*R0 is 0")
def test_the_findings_explain_an_r0_of_0(write):
    keys = {"lhs": {"samples": 32}, "sobol": {"samples": 32}}
    findings = hatgsa.analyse(write(MATING), progress=False, **keys)["findings"]["finding"]
    assert "A few cases cannot start it, but it lasts above a breakpoint." in " ".join(findings)


RELAPSE = """\
compartments: {S: 0.99, I: 0.01, L: 0, R: 0}
infected: [%s]
parameters: {b: 2.2, mu: 0.1}
flows: {-> S: mu, S -> I: b * S * I, I -> L: I, S ->: mu * S, I ->: mu * I, %s}
outputs: {susceptible: S}
"""
SEROPOSITIVE = "L -> R: L, R -> L: 0.2 * R, L ->: mu * L, R ->: mu * R"


@pytest.mark.parametrize(
    ("infected", "flows"),
    [("I, L", SEROPOSITIVE), ("I, L, R", SEROPOSITIVE), ("I", SEROPOSITIVE), ("I, L", "R ->: R")],
    ids=["fed by the recovered", "all listed", "none listed", "no way out"],
)
def test_a_class_that_never_transmits_leaves_r0_as_it_is(write, infected, flows):
    """R0 is b / (1 + mu), and S settles at its reciprocal."""
    row, _ = baseline(write(RELAPSE % (infected, flows)))
    assert (row.R0, row.status, row.susceptible) == (approx(2), "endemic", approx(0.5))


@pytest.mark.parametrize("extra", ["L -> I: 0.1 * L", "S -> L: S * L"])
def test_a_class_that_leads_to_transmission_still_needs_its_source_listed(write, extra):
    text = RELAPSE % ("I, L", f"{SEROPOSITIVE}, {extra}")
    assert "'R' feeds infection in 'L'" in refusal(hatgsa.load_model, write(text))


@pytest.mark.parametrize(
    ("quantity", "reason"),
    [("y", "its quantity never changes"), ("x", "three or more waves are equally high")],
)
def test_a_time_of_peak_that_is_undefined_has_a_reason(write, quantity, reason):
    text = "compartments: {x: 0, v: 1, y: 3}\nequations: {x: v, v: -x, y: 0}\n"
    row, _ = baseline(write(text + f"outputs: {{when: {{time_of_peak: {quantity}, to: 30}}}}"))
    assert np.isnan(row.when) and row["status.reason"] == f"'when' has no value, as {reason}"
