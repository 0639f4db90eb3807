"""Seasons and pulses: the periodic R0, and where runs go under forcing."""

import textwrap

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import MODELS, at_baseline, integrate, loaded, solve, uniform

import hatgsa
from benchmarks import by_scipy, timed
from hatgsa.analyses.thresholds.search import nearest_thresholds
from hatgsa.dynamics.checks.audit import audit_run
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.elasticity import ElasticityNote, elasticities
from hatgsa.dynamics.engine import Engine
from hatgsa.model.build import read_model
from hatgsa.reasons import STATUSES

TIME = MODELS / "time"
SIS = """
compartments: {S: 0.9, I: 0.1}
infected: [I]
parameters: {beta: 3, gamma: 1, q: {value: 0.6, domain: [0, 1]}, T: 2}
flows: {S -> I: beta * S * I, I -> S: gamma * I}
pulses:
  treatment: {every: T, move: {I -> S: q * I}}
outputs: {ill: I, growth: growth_rate}
"""
SEASONAL_SIS = """
period: 1
compartments: {S: 0.9, I: 0.1}
infected: [I]
parameters: {beta: 3, gamma: 1, swing: 0.5, phase: 0.3}
flows:
  S -> I: beta * (1 + swing * sin(2 * pi * (t - phase))) * S * I
  I -> S: gamma * I
outputs: {ill: I}
"""


def test_the_seasonal_r0_is_below_1_where_averaging_puts_it_above():
    baseline, _ = solve(TIME / "seasonal-seir.yaml")
    assert baseline.outputs["R0"] == approx(0.97279526, abs=1e-8)
    assert baseline.averaged_r0 == approx(1.02310231, abs=1e-8)
    assert baseline.status == "disease_free" and baseline.growth_rate < 0
    milder = at_baseline(hatgsa.load_model(TIME / "seasonal-seir.yaml"), swing=0.6)
    assert (milder.R0, milder.status) == (approx(1.00555858, abs=1e-7), "cycle")


def test_pulse_vaccination_has_its_threshold_interval():
    model = hatgsa.load_model(TIME / "pulse-vaccination.yaml")
    found = model._engine.r0({"interval": np.array([2, 1.5, 2.5])}, 3)
    assert found == approx([1.02079943, 0.77620051, 1.25880643], abs=1e-7)
    table = nearest_thresholds(model._engine, found[0]).set_index("parameter")
    assert table.threshold["interval"] == approx(1.95694451, abs=1e-6)


@pytest.mark.slow
def test_period_doubling_is_found():
    baseline, _ = solve(TIME / "biennial.yaml")
    assert (baseline.status, baseline.period) == ("cycle", 2)
    assert baseline.outputs["susceptible"] == approx(0.073294955, rel=1e-7)
    assert baseline.outputs["prevalence"] == approx(2.53711037e-4, rel=1e-7)


def test_chaos_fails_with_that_reason():
    """Measles under strong seasons."""
    model = hatgsa.load_model(TIME / "biennial.yaml")
    found = at_baseline(model, beta0=1800, swing=0.28, sigma=35.84, gamma=100)
    assert found.status == "failed" and "chaotic" in found["status.reason"]
    assert np.isfinite(found.R0)


@pytest.mark.slow
@pytest.mark.parametrize("name", by_scipy.SCRIPTS)
def test_samples_agree_with_scipy(name):
    model, samples = timed.sampled(name, 32)
    settled = model.evaluate(samples).query("status != 'failed'")  # SciPy is slow on chaos
    chosen = samples.loc[settled.groupby("status").head(2).index].reset_index(drop=True)
    statuses, gaps = timed.disagreement(name, model, chosen)
    assert all(ours == theirs != "failed" for ours, theirs in statuses)
    assert gaps.max() < 1e-5


def test_sis_under_pulses_has_its_closed_forms():
    samples = uniform(300, beta=(0.5, 4), q=(0, 0.99), T=(0.1, 5))
    found, (beta, q, T) = loaded(SIS).evaluate(samples), samples.to_numpy().T
    assert found.R0.to_numpy() == approx(beta / (1 - np.log(1 - q) / T), rel=1e-7)
    growth = beta - 1 + np.log(1 - q) / T
    assert found.growth.to_numpy() == approx(growth, abs=1e-7)
    assert list(found.status) == list(np.where(growth > 0, "cycle", "disease_free"))
    # The logarithm of I returns to where it was, which fixes the mean of I.
    assert found.ill.to_numpy() == approx(np.maximum(growth, 0) / beta, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("excess", [1e-2, 1e-5, -1e-5, -1e-2])
def test_a_run_beside_the_threshold_settles(excess):
    found = at_baseline(loaded(SEASONAL_SIS), beta=1 + excess)
    assert found["R0"] == approx(1 + excess, abs=1e-7)
    assert found.status == ("cycle" if excess > 0 else "disease_free")
    assert found.ill == approx(max(excess, 0) / (1 + excess), rel=1e-2)


def test_elasticities_of_the_periodic_r0_are_exact(write):
    engine = Engine(read_model(write(SIS)))
    found = elasticities(engine, check_baseline(engine))
    cure = -np.log(0.4) / 2
    expected = [1, -1 / (1 + cure), -0.6 / 0.4 / 2 / (1 + cure), cure / (1 + cure)]
    assert found.values[0] == approx(expected, abs=1e-9)
    assert set(found.notes[0]) == {ElasticityNote.EXACT}


@pytest.mark.slow
def test_elasticities_follow_the_periodic_state_and_a_moving_switch(write):
    def slope(r0, at, name):
        up, down = (r0(at | {name: at[name] * (1 + h)}) for h in (1e-5, -1e-5))
        return np.log(up / down) / 2e-5

    at = {"beta": 1800, "gamma": 100, "mu": 0.02, "p": 0.5, "interval": 2}
    engine = Engine(read_model(TIME / "pulse-vaccination.yaml"), long_run=False)
    found = elasticities(engine, check_baseline(engine)).values[0]
    assert found == approx([slope(by_scipy.pulse_r0, at, x) for x in at], abs=1e-5)
    school = SEASONAL_SIS.replace("(1 + swing * sin(2 * pi * (t - phase)))", "term").replace(
        "outputs", "define: {term: 'swing + (mod(t, 1) < phase)'}\noutputs"
    )
    assert list(solve(write(school))[1].loc["R0"]) == approx([1, -1, 5 / 8, 3 / 8], abs=1e-9)


def test_a_season_of_no_swing_is_an_equilibrium():
    found = at_baseline(loaded(SEASONAL_SIS), swing=0)
    assert (found.R0, found.status, found.ill) == (approx(3), "endemic", approx(2 / 3))


def test_a_season_that_goes_negative_has_no_r0():
    found = at_baseline(loaded(SEASONAL_SIS), swing=1.5)
    assert np.isnan(found.R0) and "A1" in found["status.reason"]


def test_a_counter_spoils_neither_r0_nor_the_cycle():
    text = SIS.replace("I: 0.1}", "I: 0.1, found: 0}").replace("q * I}", "q * I, -> found: q * I}")
    found = at_baseline(loaded(text.replace("ill: I,", "ill: I, all: found,")))
    assert (found.status, found.ill) == ("cycle", approx((2 + np.log(0.4) / 2) / 3))
    assert np.isnan(found["all"]) and "found grows for ever" in found["status.reason"]


def test_a_growing_population_under_forcing_has_the_cycle_of_its_shares():
    found = at_baseline(
        loaded("""
        compartments: {S: 90, I: 10}
        infected: [I]
        parameters: {beta: 3, b: 0.2}
        flows: {S -> I: beta * S * I / (S + I), I -> S: I, -> S: b * (S + I)}
        pulses: {treat: {every: 2, move: {I -> S: 0.6 * I}}}
        outputs: {share: I / (S + I)}
        """)
    )
    assert (found.status, found.share) == ("cycle", approx((1.8 + np.log(0.4) / 2) / 3, rel=1e-6))
    assert found["R0"] == approx(3 / (1 - np.log(0.4) / 2))


def test_a_closed_epidemic_under_forcing_ends_where_its_path_does():
    text = SEASONAL_SIS.replace("I: 0.1}", "I: 0.1, R: 0}").replace("I -> S", "I -> R")
    found = at_baseline(loaded(text.replace("ill: I", "attack: R")))

    def rates(S, x, t):
        return [-(new := 3 * (1 + 0.5 * np.sin(2 * np.pi * (t - 0.3))) * S * x), new - x, 1]

    assert found.status == "disease_free"
    assert found.attack == approx(1 - integrate(rates, [0.9, 0.1, 0], [60])[0, 0], rel=1e-6)


@pytest.mark.parametrize(("first", "status"), [(0.2, "disease_free"), (0.3, "cycle")])
def test_of_two_periodic_states_the_run_finds_its_own(first, status):
    """The sign of I' is that of (I - 1/4)(3/4 - I), however slow and whatever the season."""
    model = loaded(f"""
        period: 1
        compartments: {{I: {first}}}
        infected: [I]
        define: {{pace: 0.01 * (1 + 0.5 * cos(2 * pi * t))}}
        flows: {{-> I: pace * (1/16 + I) * I, I ->: pace * (1/4 + I^2) * I}}
        outputs: {{ill: I}}
        """)
    found = at_baseline(model)
    assert (found.status, found.ill) == (status, approx(0.75 * (first > 0.25), rel=1e-6))


def test_of_two_strains_r0_is_the_larger_and_the_other_dies_out():
    found = at_baseline(
        loaded("""
        compartments: {S: 0.8, A: 0.1, B: 0.1}
        infected: [A, B]
        flows: {S -> A: 3 * S * A, S -> B: 2.5 * S * B, A -> S: A, B -> S: B}
        pulses: {drug: {every: 1, move: {A -> S: 0.5 * A}}}
        outputs: {a: A, b: B}
        """)
    )
    assert (found.R0, found.a, found.b) == (approx(2.5), 0, approx(0.6))


def test_a_pulse_of_infection_counts_in_r0():
    """I grows by 1 + k / R0 at each gathering, and falls by exp(-1) between."""
    model = loaded("""
        compartments: {S: 0.99, I: 0.01}
        infected: [I]
        parameters: {k: 0.9}
        flows: {I -> S: I}
        pulses: {gathering: {every: 1, move: {S -> I: k * S * I}}}
        """)
    assert at_baseline(model)["R0"] == approx(0.9 / (np.e - 1), rel=1e-7)


def test_a_repeating_series_gives_the_period_and_wraps_round():
    text = SEASONAL_SIS.replace("period: 1\n", "").replace(
        "sin(2 * pi * (t - phase))", "rain + phase"
    )
    series = "series: {rain: {times: [1, 2], values: [0, 4], repeat: 4, between: %s}}"
    for between, mean in (("step", 3), ("linear", 2)):
        found = at_baseline(loaded(text + series % between))
        assert (found.R0, found.status) == (approx(3 * (1.3 + 0.5 * mean), rel=1e-7), "cycle")


def test_an_equilibrium_start_under_forcing_is_the_state_just_before_the_pulse():
    model = loaded(SIS.replace("ill: I,", "ill: {value: I, at: 0},") + "start: equilibrium")
    # Between pulses I is logistic, with the rate 2 and the level 2/3.
    assert at_baseline(model).ill == approx(2 / 3 * (0.4 - np.exp(-4)) / (0.4 - 0.4 * np.exp(-4)))


def test_a_run_is_the_same_in_any_company():
    model, samples = loaded(SIS), uniform(40, beta=(0.5, 4), q=(0, 0.99), T=(0.1, 5))
    apart = pd.concat([model.evaluate(samples[i : i + 7]) for i in range(0, 40, 7)])
    assert apart.equals(model.evaluate(samples, n_jobs=2))


@pytest.mark.parametrize("name", ["biennial", "lockdown"])
def test_the_audit_agrees_and_sees_a_wrong_number(name):
    engine = Engine(read_model(TIME / f"{name}.yaml"))
    found = engine.evaluate({}, 1)
    opinion = audit_run(engine, {}, found.outputs[:, 0])
    assert opinion.status == STATUSES[found.status[0]] and opinion.difference < 1e-5
    assert audit_run(engine, {}, 1.01 * found.outputs[:, 0]).difference > 5e-3


def test_births_that_balance_deaths_over_a_year_have_an_r0_and_a_cycle(write):
    text = """
    period: 1
    compartments: {S: 990, I: 10}
    infected: [I]
    define: {N: S + I}
    flows:
      -> S: 0.5 * (1 + 0.8 * cos(2 * pi * t)) * N
      S -> I: 3 * S * I / N
      I -> S: I
      S ->: 0.5 * S
      I ->: 0.5 * I
    outputs: {share: I / N, size: N}
    """
    baseline, _ = solve(write(textwrap.dedent(text)))
    assert [baseline.outputs["R0"], baseline.averaged_r0] == approx([2, 2])
    assert (baseline.status, baseline.outputs["share"]) == ("cycle", approx(0.5, rel=1e-5))
    assert baseline.outputs["size"] == approx(1000 * np.i0(0.4 / (2 * np.pi)))


def test_a_cycle_that_rounding_chooses_is_not_given_as_the_answer():
    """The ninth digit of beta decides here between a cycle of one pulse and one of three."""
    model = hatgsa.load_model(TIME / "pulse-vaccination.yaml")
    found = at_baseline(model, beta=2196.077204, p=0.313434, interval=2.280549)
    assert found.status == "failed" and "passes through chaos" in found["status.reason"]
