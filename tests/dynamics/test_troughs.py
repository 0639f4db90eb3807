"""A trough in some of the infected, beneath others that stay high."""

import numpy as np
import pandas as pd
import pytest
from support import MODELS, integrate, solve, uniform

import hatgsa
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.longrun.options import LongRunOptions
from hatgsa.dynamics.reference import autonomous as reference
from hatgsa.model.build import read_model

MU, GAMMA = 1 / (75 * 365), 1 / 3


def exp(z):
    return np.exp(min(z, 30))


def sir(infected, flows):
    """S and the infected, in proportions, with births and deaths. The immune are left out."""
    deaths = {f"{name} ->": [f"{MU} * {name}", *flows.pop(f"{name} ->", [])] for name in infected}
    return {
        "compartments": {"S": 0.99} | infected,
        "infected": list(infected),
        "parameters": {"b": 1, "g": GAMMA},
        "flows": {"-> S": MU, "S ->": f"{MU} * S"} | flows | deaths,
    }


# Each case is a model, and the same by hand with the infected in logarithms.
CASES = {
    "chronic cases": (
        sir(
            {"I": 1e-6, "C": 1e-6},
            {"S -> I": "b*S*I", "I -> C": "0.01*g*I", "I ->": ["0.99*g*I"], "C ->": ["C/3650"]},
        ),
        lambda s, i, c: [
            MU - MU * s - s * exp(i),
            s - GAMMA - MU,
            0.01 * GAMMA * exp(i - c) - 1 / 3650 - MU,
        ],
    ),
    "a strain and its mutant": (
        sir(
            {"A": 1e-3, "B": 1e-6},
            {"S -> A": "b*S*A", "S -> B": "S*B/400", "A -> B": "A/1000"}
            | {"A ->": ["g*A"], "B ->": ["B/800"]},
        ),
        lambda s, a, b: [
            MU - MU * s - s * exp(a) - s * exp(b) / 400,
            s - GAMMA - 1 / 1000 - MU,
            s / 400 + exp(a - b) / 1000 - 1 / 800 - MU,
        ],
    ),
    "two strains and one ward": (
        sir(
            {"A": 1e-3, "B": 1e-3, "H": 1e-6},
            {"S -> A": "b*S*A", "S -> B": "S*B/10", "A -> H": "g*A", "B -> H": "B/20"}
            | {"H ->": ["H/500"]},
        ),
        lambda s, a, b, h: [
            MU - MU * s - s * exp(a) - s * exp(b) / 10,
            s - GAMMA - MU,
            s / 10 - 1 / 20 - MU,
            GAMMA * exp(a - h) + exp(b - h) / 20 - 1 / 500 - MU,
        ],
    ),
    "coinfection": (
        sir(
            {"A": 1e-3, "B": 1e-3, "AB": 1e-6},
            {"S -> A": "b*S*(A + AB)", "S -> B": "S*(B + AB)/4000", "B -> AB": "B*(A + AB)/10"}
            | {"AB -> B": "AB/2", "A ->": ["g*A"], "B ->": ["B/2000"]},
        ),
        lambda s, a, b, ab: [
            MU - MU * s - s * (exp(a) + exp(ab)) - s * (exp(b) + exp(ab)) / 4000,
            s * (1 + exp(ab - a)) - GAMMA - MU,
            s * (1 + exp(ab - b)) / 4000
            - (exp(a) + exp(ab)) / 10
            + exp(ab - b) / 2
            - 1 / 2000
            - MU,
            (exp(b + a - ab) + exp(b)) / 10 - 1 / 2 - MU,
        ],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_next_wave_comes_on_time(write, case):
    entries, in_logarithms = CASES[case]
    start, times = np.array(list(entries["compartments"].values())), np.linspace(0, 40000, 401)
    exact = integrate(in_logarithms, [start[0], *np.log(start[1:])], times, "Radau", 1e-12)
    lowest = exact[:, 1].argmin()
    assert exact[lowest, 1] < exact[lowest, 2:].max() - 100
    assert exact[lowest:, 1].max() > exact[lowest, 1] + 100

    engine = Engine(read_model(write(entries)))
    fallback = reference.trajectory(engine.system, engine.model.baseline, start, times, 1e-12)
    shown = exact[:, 1] > -600
    for found in (engine.trajectories.simulate({}, 1, times, 1e-10).states[0], fallback):
        assert found[:, 0] == pytest.approx(exact[:, 0], rel=1e-5)
        assert np.log(found[shown, 1]) == pytest.approx(exact[shown, 1], abs=1e-3)
        assert found[:, 2:] == pytest.approx(np.exp(exact[:, 2:]), rel=1e-3, abs=1e-13)


@pytest.mark.slow
def test_a_route_that_is_switched_off_with_a_zero_hides_no_trough(write):
    text = write(CASES["chronic cases"][0]).read_text().replace("b*S*I", "b*S*(I + e*C)")
    model = hatgsa.load_model(write(text.replace('"b": 1,', '"b": 1, "e": 0,')))
    shares, times = [0, 1e-15, 1e-3], np.linspace(0, 40000, 101)
    found = model.simulate(pd.DataFrame({"e": shares}), times, 1e-10)
    for e, ours in zip(shares, found, strict=True):

        def in_logarithms(s, i, c, e=e):
            ds, di, dc = CASES["chronic cases"][1](s, i, c)
            return [ds - e * s * exp(c), di + (s * exp(np.log(e) + c - i) if e else 0), dc]

        exact = integrate(in_logarithms, [0.99, *np.log([1e-6, 1e-6])], times, "Radau")
        assert ours[:, 0] == pytest.approx(exact[:, 0], rel=1e-5)


def test_a_ratio_peaks_at_its_true_height_in_a_trough(write):
    """S = e^(-t/100), so log(B/A) = 200 (1 - S) - t: highest at S = 1/2, where A is 1e-90."""
    entries = {
        "compartments": {"S": 1, "A": 1, "B": 1},
        "infected": ["A", "B"],
        "equations": {"S": "-S/100", "A": "-3*A", "B": "2*S*B - 4*B"},
        "new_infections": {"A": "A", "B": "2*S*B"},
        "outputs": {"ratio": "B/A"},
    }
    found = Engine(read_model(write(entries))).trajectories.simulate(
        {}, 1, np.array([0, 150.0]), 1e-9, peaks=True
    )
    assert found.peak_times[0, 0] == pytest.approx(100 * np.log(2), rel=1e-5)
    assert found.peak_sizes[0, 0] == pytest.approx(np.exp(100 - 100 * np.log(2)), rel=1e-5)


def test_chronic_cases_fade_at_their_own_rate_to_any_depth(write):
    """With no transmission I = e^-t, and C = (e^(-t/10) - e^-t) / 0.9."""
    entries = {
        "compartments": {"I": 1, "C": 0},
        "infected": ["I", "C"],
        "equations": {"I": "-I", "C": "I - C/10"},
        "new_infections": {"I": "I/2"},
    }
    t = np.linspace(10, 600, 60)
    found = hatgsa.load_model(write(entries)).simulate(pd.DataFrame(index=[0]), t, 1e-9)[0]
    exact = np.column_stack([np.exp(-t), (np.exp(-t / 10) - np.exp(-t)) / 0.9])
    assert found == pytest.approx(exact, rel=1e-6, abs=0)


def test_the_long_run_state_with_chronic_cases_is_exact(write):
    entries = CASES["chronic cases"][0] | {"outputs": {"acute": "I", "chronic": "C"}}
    samples = uniform(64, b=(0.05, 3))
    found = hatgsa.load_model(write(entries)).evaluate(samples)
    acute = np.maximum(0, MU / (GAMMA + MU) - MU / samples.b.to_numpy())
    assert found["status"].tolist() == np.where(acute > 0, "endemic", "disease_free").tolist()
    assert found["acute"].to_numpy() == pytest.approx(acute, rel=1e-9, abs=0)
    chronic = 0.01 * GAMMA * acute / (1 / 3650 + MU)
    assert found["chronic"].to_numpy() == pytest.approx(chronic, rel=1e-9, abs=0)


def test_what_an_excluded_strain_feeds_is_empty_without_asking_scipy(write):
    """B dies out, and with it the second infections J, so A settles as in a plain SIR model."""
    empty = dict.fromkeys(["RB", "J", "C", "R"], 0)
    flows = {"-> S": MU, "S -> A": "2*S*(A + J)", "S -> B": "0.5*S*B", "B -> RB": "B/5"}
    flows |= {"RB -> J": "0.2*RB*(A + J)", "J -> C": "J/5", "C -> R": "C/25000", "A ->": "A/5"}
    model = {
        "compartments": {"S": 0.998, "A": 1e-3, "B": 1e-3} | empty,
        "infected": ["A", "B", "J", "C"],
        "flows": flows | {f"{name} ->": f"{MU}*{name}" for name in ("S", *empty)},
    }
    engine = Engine(read_model(write(model)))
    solver, options = engine.long_run_solver.as_written.solver, LongRunOptions(scipy_fallback=False)
    state = solver.solve({}, engine.initial.array({}, 1), options).state[:, 0]
    assert state == pytest.approx([0.1, 0.9 * MU / 0.2, 0, 0, 0, 0, 0], rel=1e-9, abs=0)


def test_a_cycle_with_deep_troughs_keeps_its_period_beside_chronic_cases(write):
    beta, gamma, mu, omega, kappa = 200, 100, 1 / 80, 0.05, 30

    def in_logarithms(s, z, r, w, cases):
        i = exp(z)
        boosted = kappa * beta * w * i
        return [
            mu - beta * s * i + 2 * omega * w - mu * s,
            beta * s - gamma - mu,
            gamma * i - (2 * omega + mu) * r + boosted,
            2 * omega * (r - w) - boosted - mu * w,
            i,
        ]

    text = (MODELS / "cycle.yaml").read_text()
    for old, new in {
        "beta: 260": f"beta: {beta}",
        "gamma: 17": f"gamma: {gamma}",
        "omega: 0.1": f"omega: {omega}",
        "kappa: 5": f"kappa: {kappa}",
        "  W: 0.01": "  W: 0.01\n  C: 0",
        "- I\n": "- I\n- C\n",
        "flows:": "new_infections: {I: beta*S*I}\nflows:\n  -> C: I\n  C ->: C/10",
    }.items():
        text = text.replace(old, new)
    times = np.linspace(1000, 1100, 100001)
    _, z, _, _, cases = integrate(in_logarithms, [0.06, np.log(0.01), 0.92, 0.01, 0], times).T
    assert z.min() < -90
    rises = np.flatnonzero((z[:-1] < -10) & (z[1:] >= -10))
    crossings = [np.interp(-10, z[i : i + 2], times[i : i + 2]) for i in rises[[0, -1]]]
    mean = np.diff(np.interp(crossings, times, cases))[0] / np.diff(crossings)[0]
    baseline = solve(write(text))[0]
    assert baseline.status == "cycle"
    assert baseline.period == pytest.approx(np.diff(crossings)[0] / (len(rises) - 1), rel=1e-5)
    assert [baseline.state["I"], baseline.state["C"]] == pytest.approx([mean, 10 * mean], rel=1e-5)
