import numpy as np
import pytest

from hatgsa.analyses.published.compare import compare_formula, compare_numbers
from hatgsa.model.schema import PublishedSpec


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        ("-0.4800", "differs"),
        ("-0.48", "agrees"),
        ("-4.8e-1", "agrees"),
        ("-0.4803", "agrees"),
        ("-0.9604", "squared"),
    ],
)
def test_a_printed_number_is_held_to_its_last_digit(printed, verdict):
    spec = PublishedSpec.model_validate({"elasticities": {"a": printed}})
    assert compare_numbers(spec, {}, {"a": -0.48021})[0][4] == verdict


def test_a_printed_formula_is_compared_in_every_run():
    r0 = np.array([1.0, 0.5, 2.0])
    found = [compare_formula(x, r0)[4] for x in (r0, r0**2, np.array([1.0, 0.5, 2.1]))]
    assert found == ["agrees", "squared", "differs"]
