"""Equations in which a loss is split: everyone is moved home, so R0 has its closed form."""

import pytest
from support import at_baseline, loaded

CASES = "b * S * I"
RECOVERY = {"S": f"-{CASES}", "I": f"{CASES} - p*g*I - (1-p)*g*I"}
LATENT = {"S": f"-{CASES}", "E": f"{CASES} - s*E", "I": "p*s*E - g*I"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "exact"),
    [
        (RECOVERY | {"R": "p*g*I"}, 5),
        (RECOVERY | {"R": "p*g*I", "S": f"(1-p)*g*I - {CASES}"}, 5),
        (RECOVERY | {"R": "p*g*I", "X": "(1-p)*q*g*I", "Y": "(1-p)*(1-q)*g*I"}, 5 * 1.2),
        (LATENT | {"R": "g*I + (1-p)*s*E"}, 0.7 * 5 * 1.1),
        (LATENT | {"R": "g*I"}, 0.7 * 5 * 1.1),
        # In the last two, X counts reports or costs, so it is not part of the population.
        (RECOVERY | {"R": "g*I", "X": "q*g*I"}, 5),
        (RECOVERY | {"R": "p*g*I", "X": "cost*g*I"}, 5),
    ],
)
def test_those_who_took_either_branch_are_moved_back_to_the_susceptible(equations, exact):
    """R0 is b N / g, times the share p that becomes infectious if there is a latent class."""
    start = {name: {"S": 0.6, "R": 0.3}.get(name, 0.1) for name in equations}
    infected = [name for name in "EI" if name in equations]
    model = loaded(f"""
        compartments: {start}
        infected: {infected}
        parameters: {{b: 0.5, g: 0.1, s: 0.2, p: 0.7, q: 0.2, cost: 50}}
        define: {{all: s + p + q + cost}}
        equations: {equations}
        new_infections: {{{infected[0]}: {CASES}}}
        outputs: {{used: all}}
    """)
    assert at_baseline(model)["R0"] == pytest.approx(exact)
