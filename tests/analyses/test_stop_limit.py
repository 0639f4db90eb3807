"""A course that would pass the limit on pulses and switches is refused when its study is read."""

import pytest
from support import loaded, refusal

import hatgsa

DOSED = """
    compartments: {X: 1, Y: 0}
    parameters:
      rate: {value: 1, spread: 10%%}
      gap: %s
    controls: {u: {max: 1, weight: 1}}
    burden: X
    flows: {Y -> X: (rate + u) * Y}
    pulses:
      dose: {every: gap, move: {X -> Y: 0.1 * X}}
    outputs: {early: {total: X, to: 1}}
"""
SAMPLED = "{value: 1, range: [0.0001, 1], distribution: loguniform}"
COURSE = {"time_course": {"end": 100}}


def study(gap, keys):
    return hatgsa.analyse(loaded(DOSED % gap), **keys)  # It runs nothing until a table is read.


@pytest.mark.parametrize(
    ("gap", "keys", "place"),
    [
        ("0.0005", COURSE, "time_course.end"),
        (SAMPLED, COURSE, "sampled run where gap = 0.0001"),
        (SAMPLED, {"control": {"horizon": 100}}, "control.horizon"),
        ("1", COURSE | {"scenarios": {"now": {}, "often": {"gap": 0.0005}}}, "scenarios.often"),
        ("1", {"scenarios": {"now": {}, "often": {"gap": 1e-6}}}, "where gap = 1e-06"),
        ("1", COURSE | {"scenarios": {"a": {}, "b": {"gap": {"range": [0, 0.1]}}}}, "scenarios.b"),
    ],
)
def test_too_many_pulses_are_refused(gap, keys, place):
    message = refusal(study, gap, keys)
    assert "limit of 100,000 pulses" in message and place in message


@pytest.mark.parametrize("gap", ["0.00101", "{value: 1, range: [0.002, 1]}"])
def test_a_course_within_the_limit_is_accepted(gap):
    keys = COURSE | {"scenarios": {"now": {}, "rare": {"gap": 10}}}
    assert "time_course" in study(gap, keys)
