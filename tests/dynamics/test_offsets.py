"""A large constant in an output hides neither its peak nor its elasticities."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import solve

import hatgsa

# B = exp(−t) − exp(−2t), which peaks at 1/4 when t = log 2. A, B and C add up to 1.
CHAIN = """\
compartments: {A: 1, B: 0, C: 0, D: 1}
parameters: {offset: 0, k: 1, apart: 3}
flows: {A -> B: k * A, B -> C: 2 * B, D ->: apart * D}
outputs:
  top: {peak: offset + B, to: 5}
  when: {time_of_peak: offset + B, to: 5}
  flat: {time_of_peak: offset + A + B + C, to: 5}
  curved: {time_of_peak: offset + A * exp(k * t), to: 5}
  plateau: {time_of_peak: offset + C, to: 100}
  left: {value: 1e10 + A, at: 1}
"""


def test_a_peak_is_found_beside_a_constant_and_noise_is_not_taken_for_one(write):
    offsets = np.array([0, 1e6, 1e9])
    runs = hatgsa.load_model(write(CHAIN)).evaluate(pd.DataFrame({"offset": offsets}))
    assert (runs["top"] - offsets).tolist() == approx([0.25] * 3, abs=1e-5)
    assert runs["when"].tolist() == approx([np.log(2)] * 3, abs=1e-3)
    assert runs[["flat", "curved"]].isna().all(axis=None)
    assert runs["plateau"].tolist() == [100] * 3


@pytest.mark.slow
def test_an_elasticity_is_found_beside_a_constant(write):
    """The derivative of exp(−k) by log k is −1/e."""
    row = solve(write(CHAIN))[1].loc["left"]
    assert row["k"] == approx(-1e-10 / np.e, rel=1e-2, abs=0) and row["apart"] == 0
