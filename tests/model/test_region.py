"""A compartment is said to go negative only from states that the model can reach."""

import re

import pytest

from hatgsa.model.build import read_model
from hatgsa.model.checks import check_dynamics

FRACTIONS = """\
compartments: {e: 0.3, i: 0.3, N: 4000}
infected: [e, i]
define: {cases: 5 * i * (1 - e - i) * N / (N + 100)}
equations:
  e: cases - 0.2 * e
  i: 0.1 * e - 0.1 * i
  N: 0.1 * N * (1 - N / 5000 - i / 10)
new_infections: {e: cases}
"""
TOTAL = """\
compartments: {N: 1000, I: 10, R: 0}
infected: [I]
define: {cases: 0.5 * (N - I - R) * I / 1000}
equations:
  N: 1 - 0.001 * N - 0.05 * I
  I: cases - 0.151 * I
  R: 0.1 * I - 0.001 * R
new_infections: {I: cases}
"""
LISTED = """\
compartments: {N: 1000, S: 990, I: 10}
infected: [I]
parameters: {b: 0.5, g: 0.1, mu: 0.001, alpha: 0.05}
equations:
  N: 1 - mu * N - alpha * I
  S: 1 - b * S * I / N - mu * S + g * I
  I: b * S * I / N - (g + mu + alpha) * I
new_infections: {I: b * S * I / N}
"""


def said_to_go_negative(path):
    model = read_model(path)
    check_dynamics(model)
    return re.findall(r"'(\w+)' can go negative", "".join(map(str, model.document.warnings)))


@pytest.mark.parametrize("text", [FRACTIONS, TOTAL, LISTED])
def test_states_that_cannot_be_reached_give_no_warning(write, text):
    assert said_to_go_negative(write(text)) == []


@pytest.mark.parametrize(
    ("text", "old", "new", "name"),
    [
        (FRACTIONS, "e: 0.3, i: 0.3", "e: 0, i: 3", "e"),  # It starts outside the region.
        (FRACTIONS, "0.1 * e - 0.1 * i", "0.1 * e + 0.1 * i", "e"),  # It grows out of the region.
        (FRACTIONS, "cases - 0.2 * e", "cases - 0.2 * e - 3 * i", "e"),
        (FRACTIONS, "equations:", "pulses: {p: {at: 5, move: {-> i: 9}}}\nequations:", "e"),
        (TOTAL, "- 0.05 * I", "- 0.5 * I", "N"),  # More die than leave I.
        (TOTAL, "0.1 * I - 0.001 * R", "0.1 * I - 0.001 * N", "R"),
        (LISTED, "N: 1000", "N: 10", "N"),
    ],
)
def test_a_compartment_that_can_go_negative_is_still_reported(write, text, old, new, name):
    assert name in said_to_go_negative(write(text.replace(old, new)))
