"""A rate of loss c / (1 − t) empties its compartment at time 1: I = (1 − t)^c until then."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hatgsa

POLE = """\
compartments: {I: 1, D: 0}
parameters: {c: 1}
define:
  T: 29 + t
  mu: 24 if T > 30 else c / (30 - T)
flows: {I -> D: mu * I}
outputs:
  days: {total: I, to: 2}
  at_pole: {value: D, at: 1}
  left: {value: I, at: 1.01}
"""
RESIDUES = pd.DataFrame({"c": [0.05, 0.5, 1, 3]})


def test_the_compartment_empties_into_its_target(write):
    runs = hatgsa.load_model(write(POLE)).evaluate(RESIDUES)
    assert runs["days"].tolist() == approx((1 / (1 + RESIDUES["c"])).tolist(), rel=1e-6)
    assert runs["at_pole"].tolist() == approx([1] * 4, rel=1e-6)
    assert runs["left"].tolist() == approx([0] * 4, abs=1e-12)


@pytest.mark.parametrize("times", [[0.5, 1], [0.5, 1, 2]])
def test_a_trajectory_passes_the_pole(write, times):
    states = hatgsa.load_model(write(POLE)).simulate(RESIDUES, times, rtol=1e-8)
    left = np.maximum(1 - np.array(times), 0) ** RESIDUES.to_numpy()
    assert states == approx(np.stack([left, 1 - left], axis=2), abs=1e-6)


def test_a_run_can_leave_a_pole_too(write):
    """After time 1, I' = 1 − I / (t − 1), whose only bounded solution is (t − 1) / 2."""
    text = """\
compartments: {I: 1}
define: {T: 31 - t}
flows: {-> I: 1, I ->: I * (1 if T > 30 else 1 / (30 - T))}
outputs: {end: {value: I, at: 3}}
"""
    assert hatgsa.load_model(write(text)).evaluate(pd.DataFrame(index=[0]))["end"][0] == approx(1)


def test_a_total_of_the_outflow_is_undefined_and_not_wrong(write):
    runs = hatgsa.load_model(write(POLE + "  deaths: {total: mu * I, to: 2}\n")).evaluate(RESIDUES)
    assert runs["deaths"].isna().all() and runs["days"].notna().all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the baseline run fails")
def test_a_pole_in_a_rate_of_gain_is_not_passed(write):
    text = POLE.replace("I -> D: mu * I", "-> I: mu * I, I -> D: 0.01 * I")
    assert set(hatgsa.load_model(write(text)).evaluate(RESIDUES[:3])["status"]) == {"failed"}
