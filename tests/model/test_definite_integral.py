"""An integral that is not over time is refused, with a hint that gives its value."""

import re

import pytest
from pytest import approx
from support import refusal, solve

from hatgsa.model.build import read_model

WORMS = """\
compartments: {W: 10}
infected: [W]
parameters: {b: 3, k: 1}
flows: {-> W: b * W * mate / (1 + W / 10), W ->: W}
outputs: {worms: W}
define:
  a: W / (W + k)
  mate: 1 - (1 - a)^(k + 1) / (2 * pi) * INTEGRAL
"""


@pytest.mark.slow
@pytest.mark.parametrize("count", ["200", "400"])
def test_the_hint_for_a_definite_integral_works(write, count):
    """For k = 1 the mating probability is 1 - 1 / sqrt(1 + 2 W), whose equilibrium is 14.527853."""
    integrand = "(1 - cos(x)) / (1 + a * cos(x))^(1 + k)"
    text = WORMS.replace("INTEGRAL", f"integral({integrand}, x, 0, 2 * pi)")
    hint = refusal(read_model, write(text)).replace("(b - a)", "(2 * pi)").replace(": a + ", ": ")
    strata, nodes = re.search(r"`(strata: .*?)`.*`(x\[node\]: .*?)`", hint).groups()
    text = WORMS.replace("INTEGRAL", re.search(r"then write (.*?)\. ", hint)[1])
    text += f"  {nodes}\n  f[node]: {integrand.replace('x', 'x[node]')}\n{strata}\n"
    path = write(text.replace("200", count))
    assert solve(path)[0].outputs == {"R0": 0, "worms": approx(14.527853, abs=1e-6)}
    # The two lines that use pi each say so once, and not once for every node.
    assert sorted(x.line for x in read_model(path).document.warnings) == [8, 9]
