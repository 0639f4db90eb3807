"""Models in which rounding error, left alone, changes the answer."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import MODELS, integrate, solve

import hatgsa

ONE_RUN = pd.DataFrame(index=[0])
GAMMA, MU = 1 / 3, 1 / (75 * 365)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("typed", "force"),
    [
        ("1 - exp(-beta*I/N)", lambda beta, i: -np.expm1(-beta * i)),
        ("1 - (1 - I/N)^beta", lambda beta, i: -np.expm1(beta * np.log1p(-i))),
        ("log(1 + beta*I/N)", lambda beta, i: np.log1p(beta * i)),
        ("1 - 1/(1 + beta*I/N)", lambda beta, i: beta * i / (1 + beta * i)),
        ("1 - (1 - beta*I/N/2)^2", lambda beta, i: beta * i - (beta * i) ** 2 / 4),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_force_of_infection_that_cancels_still_acts_in_a_trough(write, typed, force):
    text = (MODELS / "measles.yaml").read_text().replace("beta * S * I / N", f"S * ({typed})")
    model = hatgsa.load_model(write(text))
    found = model.evaluate(pd.DataFrame({"beta": [0.1, 2]}))

    def excess(i):
        return force(2, i) * (1 - (GAMMA + MU) * i / MU) - (GAMMA + MU) * i

    assert found["status"].tolist() == ["disease_free", "endemic"]
    assert found["prevalence"][1] == pytest.approx(brentq(excess, 1e-9, 1e-3, xtol=1e-18), rel=1e-9)

    def rates(s, z):
        i = np.exp(np.clip(z, -200, 0))
        return [MU - s * force(2, i) - MU * s, s * force(2, i) / i - GAMMA - MU]

    times = np.linspace(0, 12000, 61)
    exact = integrate(rates, [1 - 1e-6, np.log(1e-6)], times, "Radau")[:, 0]
    assert np.diff(exact)[5:].min() < -0.1  # there is a second wave
    ours = model.simulate(pd.DataFrame({"beta": [2]}), times, 1e-9)[0, :, 0] / 1e6
    assert ours == pytest.approx(exact, rel=1e-5)


def test_proportions_stay_on_a_simplex_that_repels(write):
    model = {
        "compartments": {"S": 0.99, "I": 0.01, "R": 0},
        "infected": ["I"],
        "parameters": {"b": 0.5, "g": 0.05, "w": 0.02, "mu": 0.002, "d": 0.05},
        "equations": {
            "S": "mu - mu*S - b*S*I + w*R + d*S*I",
            "I": "b*S*I - (g + mu + d)*I + d*I^2",
            "R": "g*I - (mu + w)*R + d*I*R",
        },
        "new_infections": {"I": "b*S*I"},
    }

    def reduced(i, r):
        return [i * (0.5 * (1 - i - r) - 0.102 + 0.05 * i), 0.05 * i - 0.022 * r + 0.05 * i * r]

    i, r = integrate(reduced, [0.01, 0], [1e5])[0]
    assert list(solve(write(model))[0].state.values()) == pytest.approx([1 - i - r, i, r], rel=1e-8)


def test_a_predator_comes_back_on_time_from_a_deep_trough(write):
    model = {
        "compartments": {"T": 1e6, "I": 0, "V": 1e-3, "Z": 1},
        "infected": ["I", "V"],
        "equations": {
            "T": "1e4 - 0.01*T - 8.3e-9*T*V",
            "I": "8.3e-9*T*V - I - 1e-3*I*Z",
            "V": "3000*I - 23*V",
            "Z": "0.01*I*Z - Z",
        },
        "new_infections": {"I": "8.3e-9*T*V"},
    }

    def rates(t, i, v, z):
        new = 8.3e-9 * t * v
        return [
            1e4 - 0.01 * t - new,
            new - i - 1e-3 * i * np.exp(z),
            3000 * i - 23 * v,
            0.01 * i - 1,
        ]

    times = np.linspace(0, 320, 81)
    exact = integrate(rates, [1e6, 0, 1e-3, 0], times, atol=[1e-6, 1e-20, 1e-20, 1e-11])
    assert exact[:, 3].min() < -200 and exact[:, 3].max() > 1
    ours = hatgsa.load_model(write(model)).simulate(ONE_RUN, times, 1e-9)[0]
    assert np.log(ours[:, 3]) == pytest.approx(exact[:, 3], abs=1e-4)


def test_r0_is_right_where_it_turns_on_the_ratios_of_tiny_compartments(write):
    """Each age group is ageing / (ageing + mu) times the last, and has the same say in the force.

    In shares of each group, F is beta everywhere and V does not depend on their sizes.
    """
    ages, ageing, mus = range(12), 1e-3, np.geomspace(1e-3, 30, 40)
    force = " + ".join(f"I{g} / (S{g} + I{g})" for g in ages)
    flows = {"-> S0": f"mu * ({' + '.join(f'S{g} + I{g}' for g in ages)})"}
    for g in ages:
        flows |= {f"S{g} -> I{g}": f"0.1 * force * S{g}", f"I{g} -> S{g}": f"0.2 * I{g}"}
        flows |= {f"{x}{g} ->": f"mu * {x}{g}" for x in "SI"}
        flows |= {f"{x}{g} -> {x}{g + 1}": f"{ageing} * {x}{g}" for x in "SI" if g + 1 in ages}
    model = {
        "compartments": {f"{x}{g}": 1000 if x == "S" else 1 for g in ages for x in "SI"},
        "infected": [f"I{g}" for g in ages],
        "parameters": {"mu": {"value": 1e-3, "spread": "10%"}},
        "define": {"force": force},
        "flows": flows,
        "outputs": {"ill": "I0"},
    }

    def r0(mu):
        leaving = np.r_[np.full(11, mu + ageing), mu]
        transfers = np.diag(leaving + 0.2) - np.diag(leaving[1:], -1)
        return 0.1 * np.linalg.inv(transfers).sum()

    found = hatgsa.load_model(write(model)).evaluate(pd.DataFrame({"mu": mus}))
    assert found["R0"].tolist() == pytest.approx(list(map(r0, mus)), rel=1e-9)
