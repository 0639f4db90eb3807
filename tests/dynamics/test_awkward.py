"""Awkward dynamics, singly and in ensembles, against closed forms or SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw
from support import MODELS, SIR, integrate, solve, uniform

import hatgsa
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.reference import autonomous as reference
from hatgsa.model.build import read_model


def load(name):
    return hatgsa.load_model(MODELS / f"{name}.yaml")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "r0", "status", "output"),
    [
        ("closed-sir", 3, "disease_free", 0.9412026),
        ("backward-high", 0.9217309, "endemic", 0.1914716),
        ("backward-low", 0.9217309, "disease_free", 0),
        ("cycle", 15.28288, "cycle", 0.001989),
    ],
)
def test_the_stated_answers(name, r0, status, output):
    baseline, _ = solve(MODELS / f"{name}.yaml")
    in_ensemble = load(name).evaluate(pd.DataFrame(index=range(3))).iloc[1].tolist()
    for found in ([*baseline.outputs.values(), baseline.status], in_ensemble):
        assert found[0] == pytest.approx(r0, rel=1e-7)
        assert round(found[1], 6 if name == "cycle" else 7) == output
        assert found[2] == status
    assert name != "cycle" or baseline.period == pytest.approx(2.415, abs=5e-4)


def attack_rate(r0):
    return 1 + lambertw(-0.99 * r0 * np.exp(-r0)).real / r0


def test_a_final_size_and_its_elasticity_follow_the_path():
    samples = uniform(200, beta=(0.02, 2))
    found = load("closed-sir").evaluate(samples)
    assert set(found["status"]) == {"disease_free"}
    assert found["attack_rate"].to_numpy() == pytest.approx(
        attack_rate(samples.beta.to_numpy() / 0.1), rel=1e-8
    )
    z = attack_rate(3)  # 1 - z = 0.99 exp(-R0 z), differentiated
    exact = 3 * (1 - z) / (1 - 3 * (1 - z))
    found = solve(MODELS / "closed-sir.yaml")[1].loc["attack_rate"].tolist()
    assert found == pytest.approx([exact, -exact, -1 - exact], abs=1e-7)


def test_a_closed_population_with_waning_keeps_its_total():
    samples = uniform(300, beta=(0.05, 0.5), omega=(1e-3, 0.1), people=(20, 1e6))
    found = load("sirs").evaluate(samples)
    share = np.maximum(0, 1 - 0.1 / samples.beta) * samples.omega / (samples.omega + 0.1)
    assert found["R0"].to_numpy() == pytest.approx(samples.beta / 0.1, rel=1e-12)
    assert found["cases"].to_numpy() == pytest.approx(share * samples.people, rel=1e-9, abs=0)
    exact = {"beta": 0.5, "gamma": -0.5 - 1 / 1.1, "omega": 1 / 1.1, "people": 1}
    assert solve(MODELS / "sirs.yaml")[1].loc["cases"].to_dict() == pytest.approx(exact, abs=1e-10)


CLOSED = {
    "compartments": {"S": 700, "V": 200, "I": 10, "R": 90},
    "infected": ["I"],
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "flows": {"S -> I": "beta*S*I/1000", "I -> R": "gamma*I"},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flows", "extra", "r0"),
    [
        ({}, {}, 3 * 0.8),  # the infected and recovered go back to S; the vaccinated stay
        ({"R -> I": "0.2*beta*R*I/1000"}, {}, 3 * 0.8),
        ({"S -> V": "0.03*S", "V -> S": "0.01*V"}, {}, 3 * 0.25),
        ({"S -> V": "0.03*S", "V -> I": "0.5*beta*V*I/1000"}, {}, 1.5),
        ({"V -> I": "0.5*beta*V*I/1000"}, {"disease_free": {"S": "S + I + R", "V": "V"}}, 2.7),
    ],
)
def test_the_disease_free_state_of_a_closed_population(write, flows, extra, r0):
    model = CLOSED | {"flows": CLOSED["flows"] | flows} | extra
    assert solve(write(model))[0].outputs["R0"] == pytest.approx(r0, rel=1e-9)


@pytest.mark.parametrize(("s", "v", "r0"), [(700, 200, 3 * 0.9), (200, 700, 3 * 0.6)])
def test_those_who_could_belong_in_two_places_go_to_the_larger(write, s, v, r0):
    model = CLOSED | {"flows": CLOSED["flows"] | {"V -> I": "0.5*beta*V*I/1000"}}
    path = write(model | {"compartments": CLOSED["compartments"] | {"S": s, "V": v}})
    with pytest.warns(UserWarning, match="disease_free:"):
        assert hatgsa.load_model(path).evaluate(pd.DataFrame(index=[0]))["R0"][0] == pytest.approx(
            r0
        )


@pytest.mark.parametrize(
    ("compartments", "equations", "new"),
    [
        ({"I": 0.01, "R": 0.3}, {"I": "3*(1 - I - R)*I - I", "R": "I"}, "3*(1 - I - R)*I"),
        (
            {"S": 69, "I": 1, "R": 30},
            {"S": "-3*S*I/(S + I + R)", "I": "3*S*I/(R + I + S) - I", "R": "I"},
            "3*S*I/(R + I + S)",
        ),
    ],
    ids=["susceptibles implied", "one term spelt two ways"],
)
def test_the_recovered_return_however_the_equations_are_written(
    write, compartments, equations, new
):
    model = {"compartments": compartments, "infected": ["I"], "equations": equations}
    assert solve(write(model | {"new_infections": {"I": new}}))[0].outputs["R0"] == pytest.approx(3)


def test_incidence_of_second_order_has_r0_zero_and_says_so(write):
    with pytest.warns(UserWarning, match="R0 is 0"):
        model = hatgsa.load_model(write(SIR.replace("S * I / N", "S * I^2 / N")))
    exact = max(np.roots([0.3 * 11, -0.3 * 1000, 0.11 * 1000])) / 1000  # beta S I / N = gamma + mu
    assert model.evaluate(pd.DataFrame(index=[0])).iloc[0].tolist() == [
        0,
        pytest.approx(exact),
        "endemic",
    ]


def endemic_sir(beta, gamma, mu):
    return np.maximum(0, mu / beta * (beta / (gamma + mu) - 1))


def test_r0_within_a_thousandth_of_one_with_time_constants_of_centuries():
    gamma, mu = 1 / 30, 1 / (75 * 365)
    r0 = 1 + np.array([-1e-3, -1e-4, -1e-6, 0, 1e-6, 1e-5, 1e-4, 1e-3])
    samples = pd.DataFrame({"beta": r0 * (gamma + mu), "gamma": gamma})
    found = load("measles").evaluate(samples)
    assert found["status"].tolist() == ["disease_free"] * 4 + ["endemic"] * 4
    exact = np.maximum(0, r0 - 1) * mu / samples.beta
    assert found["prevalence"].to_numpy() == pytest.approx(exact, rel=1e-7, abs=0)


def test_deep_troughs_end_at_the_endemic_state():
    samples = uniform(64, beta=(0.4, 6), gamma=(0.1, 0.35))
    found = load("measles").evaluate(samples)
    assert set(found["status"]) == {"endemic"}
    exact = endemic_sir(samples.beta, samples.gamma, 1 / (75 * 365))
    assert found["prevalence"].to_numpy() == pytest.approx(exact, rel=1e-9)


@pytest.mark.slow
def test_the_second_wave_comes_on_time_after_a_trough_of_hundreds_of_orders():
    beta, gamma, mu = 2 / 3, 1 / 3, 1 / (75 * 365)

    def in_logarithms(s, z):
        return [mu - beta * s * np.exp(min(z, 0)) - mu * s, beta * s - gamma - mu]

    times = np.linspace(0, 40000, 4001)
    s, z = integrate(in_logarithms, [1 - 1e-6, np.log(1e-6)], times, "Radau", 1e-12).T
    assert z.min() < -400 * np.log(10) and z[1000:].max() > -5
    engine = Engine(read_model(MODELS / "measles.yaml"))
    fallback = reference.trajectory(
        engine.system, engine.model.baseline, np.array([1e6 - 1, 1, 0]), times, 1e-12
    )
    for found in (engine.trajectories.simulate({}, 1, times, 1e-9).states[0] / 1e6, fallback / 1e6):
        assert found[:, 0] == pytest.approx(s, rel=1e-5)
        assert np.log(found[z > -600, 1]) == pytest.approx(z[z > -600], abs=1e-4)


def test_bistability_is_resolved_right_beside_the_boundary(write):
    d, gamma, nu, theta = 1 / (75 * 365), 1 / 21, 1 / 31, 1 / (5 * 365)

    def rates(S, I, R, V):  # noqa: E741
        return [
            0.1 * d - 0.4 * S * I + nu * R - 0.05 * S + theta * V - d * S,
            0.4 * (S + 0.1 * V) * I - (gamma + d) * I,
            gamma * I - (nu + d) * R,
            0.9 * d - 0.04 * V * I + 0.05 * S - (theta + d) * V,
        ]

    def side(seed):
        return integrate(rates, [0.01, seed, 0, 0.99 - seed], [3e4])[0, 1] - 0.1

    edge = brentq(side, 0.001, 0.2, xtol=1e-10)
    text = (MODELS / "backward-high.yaml").read_text().replace("I: 0.2", "I: seed")
    text = text.replace("V: 0.79", "V: 0.99 - seed").replace("  phi:", "  seed: 0.2\n  phi:")
    gaps = np.outer([-1, 1], np.geomspace(1e-6, 0.1, 30)).ravel()
    found = hatgsa.load_model(write(text)).evaluate(pd.DataFrame({"seed": edge * (1 + gaps)}))
    assert found["status"].tolist() == ["disease_free"] * 30 + ["endemic"] * 30


def hopf_model(growth, start):
    """Around (10, 10), radius' = r (growth + r² - r⁴): for -1/4 < growth < 0 it is bistable."""
    return {
        "compartments": {"S": f"10 + {start}", "I": 10},
        "infected": ["I"],
        "parameters": {"growth": {"value": growth, "domain": [-1, 1]}, "radius": 1},
        "define": {"x": "S - 10", "y": "I - 10", "q": "x^2 + y^2", "g": "growth + q - q^2"},
        "equations": {"S": "(g*x - y) * S*I/100", "I": "(g*y + x) * S*I/100"},
        "new_infections": {"I": "S*I"},
        "outputs": {"square": "q"},
    }


def test_a_cycle_beside_a_stable_equilibrium(write):
    engine = Engine(read_model(write(hopf_model(-0.16, "radius"))))
    edge = np.sqrt(0.2)  # r² = 0.2 repels and r² = 0.8 attracts
    radii = edge * np.array([0.5, 0.99, 0.9999, 1.0001, 1.01, 1.5, 2.5])
    found = engine.evaluate({"radius": radii}, len(radii))
    assert found.status.tolist() == [0] * 3 + [2] * 4
    assert found.outputs[1] == pytest.approx([0] * 3 + [0.8] * 4, abs=1e-6)


@pytest.mark.slow
def test_means_over_a_cycle_are_of_the_outputs_and_have_elasticities(write):
    text = (MODELS / "cycle.yaml").read_text() + "  squared: I^2\n"
    baseline, elasticity = solve(write(text))

    def means(kappa):
        def rates(_, u):
            S, I, R, W = u[0], np.exp(u[1]), u[2], u[3]  # noqa: E741
            boost, mu = kappa * 260 * W * I, 1 / 80
            return [
                mu - 260 * S * I + 0.2 * W - mu * S, 260 * S - 17 - mu,
                17 * I - 0.2 * R + boost - mu * R, 0.2 * (R - W) - boost - mu * W, I, I * I,
            ]  # fmt: skip

        def peak(_, u):
            return 17 + 1 / 80 - 260 * u[0]

        peak.direction = 1
        start = [0.06, np.log(0.01), 0.92, 0.01, 0, 0]
        path = solve_ivp(rates, (0, 900), start, "DOP853", events=peak, rtol=1e-11, atol=1e-14)
        return np.diff(path.y_events[0][-2:, 4:], axis=0)[0] / np.diff(path.t_events[0][-2:])

    assert list(baseline.outputs.values())[1:] == pytest.approx(means(5), rel=1e-6)
    slope = np.log(means(5.005) / means(4.995)) / np.log(5.005 / 4.995)
    assert elasticity["kappa"][1:].tolist() == pytest.approx(slope, abs=1e-4)


def test_an_ensemble_across_a_hopf_bifurcation_has_no_failure():
    found = load("cycle").evaluate(pd.DataFrame({"kappa": np.geomspace(0.5, 200, 120)}))
    assert set(found["status"]) == {"endemic", "cycle"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "infected", "r0", "rates"),
    [
        (  # relapse
            "  S ->:", "  R -> I: 0.02 * R\n  S ->:", "[I, R]", 0.3 / (0.11 - 0.1 * 0.02 / 0.03),
            lambda s, i, r: [0, 0.02 * r, -0.02 * r],
        ),
        (  # reinfection
            "  S ->:", "  R -> I: 0.5 * beta * R * I / N\n  S ->:", "[I]", 0.3 / 0.11,
            lambda s, i, r: [0, 0.15 * r * i, -0.15 * r * i],
        ),
        (  # vertical transmission
            "-> S: mu * N", "-> S: mu * (S + R + 0.6 * I)\n  -> I: 0.4 * mu * I",
            "[I]", 0.304 / 0.11,
            lambda s, i, r: [-0.004 * i, 0.004 * i, 0],
        ),
        (  # an infectious recovered class
            "S * I / N", "S * (I + 0.05 * R) / N", "[I, R]", 0.3 / 0.11 * (1 + 0.05 * 0.1 / 0.01),
            lambda s, i, r: [-0.015 * s * r, 0.015 * s * r, 0],
        ),
    ],
    ids=["relapse", "reinfection", "vertical", "carriers"],
)  # fmt: skip
def test_other_routes_of_infection(write, old, new, infected, r0, rates):
    def whole(s, i, r):
        plain = [0.01 - 0.3 * s * i - 0.01 * s, 0.3 * s * i - 0.11 * i, 0.1 * i - 0.01 * r]
        return np.add(plain, rates(s, i, r))

    path = write(SIR.replace(old, new).replace("[I]", infected))
    exact = [r0, integrate(whole, [0.999, 0.001, 0], [2e4])[0, 1]]
    assert list(solve(path)[0].outputs.values()) == pytest.approx(exact, rel=1e-8)
    row = hatgsa.load_model(path).evaluate(pd.DataFrame({"beta": [0.01, 0.3]})).iloc[1]
    assert row.tolist()[:2] == pytest.approx(exact, rel=1e-8)
    assert row.status == "endemic"


def test_density_dependent_hosts_persist_or_die_out():
    death = np.linspace(0.015, 0.695, 35)
    found = load("extinction").evaluate(pd.DataFrame({"death": death}), reasons=True)
    assert (found["status.reason"] == "the population of S dies out").equals(
        found["population"] == 0
    )
    # The infected share solves x' = x ((1 - death)(1 - x) - b), and N' = N (b - d - cN - death x).
    share = np.maximum(0, 1 - 0.2 / (1 - death))
    population = np.maximum(0, (0.1 - death * share) / 1e-4)
    assert found["R0"].to_numpy() == pytest.approx(1 / (0.2 + death))
    assert found["population"].to_numpy() == pytest.approx(population, rel=1e-8, abs=0)
    assert (
        found["status"].tolist() == ["endemic"] * 35
    )  # the share lasts, also where the hosts do not


def test_a_billion_people_beside_a_reservoir_of_a_billionth_in_years():
    samples = uniform(100, beta=(1e8, 4e9))
    found, mu = load("reservoir").evaluate(samples), 1 / 60
    r0 = samples.beta * 1e-15 * 1e9 / (12 * (50 + mu))
    share = np.maximum(0, 1 - 1 / r0) / (1 + 50 / (1 + mu))
    assert found["R0"].to_numpy() == pytest.approx(r0, rel=1e-12)
    assert found["concentration"].to_numpy() == pytest.approx(share * 1e-6 / 12, rel=1e-9, abs=0)


def test_the_weaker_strain_is_exactly_gone():
    samples = uniform(100, beta_A=(0.2, 0.4), beta_B=(0.2, 0.4))
    found = load("strains").evaluate(samples)
    for output, own, other in (("first", "beta_A", "beta_B"), ("second", "beta_B", "beta_A")):
        exact = endemic_sir(samples[own], 0.1, 0.001) * (samples[own] > samples[other])
        assert found[output].to_numpy() == pytest.approx(exact, rel=1e-9, abs=0)


def test_where_two_cycles_tie_r0_has_only_the_elasticities_they_share(write):
    text = (MODELS / "strains.yaml").read_text().replace("0.25,", "0.3,")
    found = solve(write(text))[1].loc["R0"]
    assert found[["beta_A", "beta_B"]].isna().all()
    assert found["gamma"] == pytest.approx(-0.1 / 0.101)


def test_growth_that_ends_in_finite_time_fails_with_that_reason(write):
    with pytest.warns(UserWarning):
        model = hatgsa.load_model(write(SIR.replace("-> S: mu * N", "-> S: mu * S^2")))
    found = model.evaluate(pd.DataFrame({"beta": [0.3, 0.4]}), reasons=True)
    assert set(found["status"]) == {"failed"}
    assert found["status.reason"].str.fullmatch("[SIR] grows without bound").all()
    assert found[["R0", "prevalence"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "name", ["closed-sir", "backward-high", "cycle", "strains", "reservoir", "extinction"]
)
def test_scipy_takes_over_when_the_kernel_gives_no_answer(name):
    engine = Engine(read_model(MODELS / f"{name}.yaml"))
    compiled, fallback = engine.evaluate({}, 1), engine.evaluate({}, 1, tiers=())
    assert fallback.status == compiled.status
    assert fallback.outputs == pytest.approx(compiled.outputs, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(("growth", "end", "time"), [(0.1, 300, np.nan), (-0.3, 300, 0)])
def test_a_cycle_has_a_peak_but_no_time_of_peak(write, growth, end, time):
    """On the cycle r² = (1 + sqrt(1 + 4 growth)) / 2; below growth = -1/4 every path spirals in."""
    model = hopf_model(growth, 0.5) | {"outputs": {"across": "x"}}
    engine = Engine(read_model(write(model)))
    found = engine.trajectories.simulate({}, 1, np.array([0.0, end]), 1e-8, peaks=True)
    radius = np.sqrt((1 + np.sqrt(1 + 4 * growth)) / 2) if growth > 0 else 0.5
    assert found.peak_sizes[0, 0] == pytest.approx(radius, rel=1e-4)
    assert found.peak_times[0, 0] == pytest.approx(time, nan_ok=True)
