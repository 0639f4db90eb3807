"""Switches, pulses and timed outputs, against closed forms."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import MODELS, at_baseline, loaded, solve, uniform

from hatgsa.compiler import layout
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate import piecewise
from hatgsa.model.build import read_model

COUNT = """
compartments: {x: 0}
parameters: {a: 5e5, w: 1e-3}
flows: {-> x: "%s"}
outputs: {sum: {value: x, at: %s}}
"""
DECAY = """
compartments: {x: 1, y: 0}
parameters: {k: 1, T: 2}
flows: {x -> y: k * x}
"""


def quietly(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return loaded(text)


def test_the_lockdown_has_its_answers():
    baseline, slopes = solve(MODELS / "time/lockdown.yaml")
    expected = {"R0": 2.5, "R_lockdown": 0.75, "ill_day50": 2023.3815, "first_wave": 17474.1507}
    expected |= {"highest": 134056.790, "highest_day": 177.8401, "over": 295.0135}
    expected |= {"over_early": 200, "final_size": 0.8865183, "first_wave_share": 0.0174741507}
    assert baseline.outputs == approx(expected, rel=3e-7)
    assert slopes.loc["R_lockdown", "cut"] == approx(-0.7 / 0.3)
    assert slopes.loc["R0", "cut"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("a <= t < a + w", 1),
        ("t > a and not t > a + w", 1),
        ("abs(t - a) < w", 2),
        ("(t - a)^2 < w^2", 2),
        ("max(0, 1 - abs(t - a) / w)", 1),
        ("exp(-((t - a) / w)^2)", np.sqrt(np.pi)),
        ("(tanh((t - a) / w * 50) - tanh((t - a - w) / w * 50)) / 2", 1),
        ("mod(t - a, 1e5) < w", 10),
        ("floor((t - a) / 2^20) - floor((t - a - w) / 2^20)", 1),
        ("ifelse(cos(2 * pi * (t - a) / 1e5) > cos(2 * pi * w * 100 / 1e5), 0.01, 0)", 20),
    ],
)
def test_a_brief_late_switch_is_never_stepped_over(rate, area):
    samples = uniform(20, a=(1e3, 9.9e5), w=(1e-3, 1e-2))
    found = quietly(COUNT % (rate, 1e6)).evaluate(samples)
    assert set(found.status) == {"not_run"}
    assert found["sum"].to_numpy() == approx(area * samples.w.to_numpy(), rel=1e-5)


def test_a_brief_late_spike_of_a_series_is_never_stepped_over():
    series = "series: {s: {times: [a, a + w, a + 3 * w], values: [0, 2, 0], between: %s}}"
    samples = uniform(20, a=(1e3, 9e5), w=(1e-3, 1e-2))
    for between, area in (("step", 4), ("linear", 3)):
        found = loaded(COUNT % ("s", 1e6) + series % between).evaluate(samples)["sum"]
        assert found.to_numpy() == approx(area * samples.w.to_numpy(), rel=1e-6)


def test_every_kind_of_timed_output_has_its_closed_form():
    model = loaded(
        DECAY
        + """outputs:
  left: {value: x, at: T}
  area: {total: x, from: 1, to: T}
  above: {total: x > 0.5, to: T}
  moved: {change: y, from: 1, to: T}
  top: {peak: t * x, to: 5}
  when: {time_of_peak: t * x, to: 5}
  edge: {time_of_peak: x, from: 1, to: 5}
  flat: {time_of_peak: x + y, to: 5}
  half: {time_until: x < 0.5 and y > 0.1, to: 5}
  always: {time_until: x < 2, from: 1, to: 5}
  never: {time_until: x > 0.5, to: 5}
  then: {value: x, at: half}
  twice: 2 * left
"""
    )
    samples = uniform(50, k=(0.5, 2), T=(1.5, 4))
    k, T = samples.to_numpy().T
    expected = {"left": np.exp(-k * T), "moved": np.exp(-k) - np.exp(-k * T)}
    expected |= {"area": expected["moved"] / k, "top": 1 / (np.e * k), "when": 1 / k, "edge": 1}
    expected |= {"half": np.log(2) / k, "always": 1, "never": 5, "then": 0.5, "flat": np.nan}
    expected |= {"twice": 2 * expected["left"], "above": np.log(2) / k}
    found = model.evaluate(samples)
    for name, value in expected.items():
        assert found[name].to_numpy() == approx(value + 0 * k, rel=3e-6, nan_ok=True), name


@pytest.mark.slow
def test_a_total_and_a_time_are_right_deep_in_a_trough():
    found = at_baseline(
        loaded("""
        compartments: {S: 1e6 - 1, I: 1}
        infected: [I]
        flows: {S -> I: "ifelse(t < 0 or t >= 200, 2, 0) * S * I / 1e6", I -> S: I}
        outputs:
          late: {total: I, from: 150, to: 151}
          gone: {time_until: I < 1e-60, to: 200}
          back: {value: I, at: 400}
          ill: I
        """)
    )
    assert found.late == approx(np.exp(-150) * (1 - 1 / np.e), rel=1e-6, abs=0)
    assert (found.gone, found.back) == (approx(60 * np.log(10)), approx(1, rel=1e-4))
    assert (found.R0, found.status, found.ill) == (
        approx(2, rel=1e-5),
        "endemic",
        approx(5e5, rel=1e-5),
    )


@pytest.mark.parametrize(
    ("when", "counts"),
    [
        ("every: 0.1", [0, 1, 3, 10]),
        ("every: 0.1, from: 0.2, until: 0.7", [0, 0, 1, 5]),
        ("every: 0.1, from: -0.3, until: 0.3", [0, 1, 3, 3]),
        ("at: [0.3, 0, -1, 0.9]", [0, 1, 1, 3]),
    ],
)
def test_an_output_reads_the_state_before_a_pulse(when, counts):
    times = [0, 0.05, 0.3, 1]
    outputs = ", ".join(f"at{i}: {{value: x, at: {time}}}" for i, time in enumerate(times))
    model = loaded(
        f"compartments: {{x: 0}}\npulses: {{p: {{{when}, move: {{-> x: 1}}}}}}\n"
        f"outputs: {{{outputs}}}"
    )
    assert list(at_baseline(model)[1:5]) == counts
    assert model.simulate(pd.DataFrame(index=[0]), times)[0, :, 0] == approx(counts)


def test_pulses_at_one_instant_all_read_the_state_before_it():
    found = at_baseline(
        loaded("""
        period: 0.3
        compartments: {x: 1, y: 0, z: 0}
        pulses:
          first: {every: 0.1, from: 0.3, until: 0.35, move: {x -> y: x / 2}}
          second: {every: 0.3, from: 0.3, move: {x -> z: (t >= 0.3) * x / 4}}
        outputs: {y1: {value: y, at: 0.4}, z1: {value: z, at: 0.4}}
        """)
    )
    assert (found.y1, found.z1) == (0.5, 0.25)


@pytest.mark.parametrize(
    ("pulses", "flow"),
    [
        ("{arrive: {at: [100, 500], move: {-> I: 2}}}", "0"),
        ("{}", "2e3 * (100 <= t < 100.001 or 500 <= t < 500.001)"),
    ],
    ids=["pulse", "flow"],
)
def test_cases_can_arrive_in_an_empty_population_and_in_a_trough(pulses, flow):
    model = loaded(f"""
        compartments: {{S: 1e9, I: 0}}
        infected: [I]
        flows: {{S -> I: 0.5 * S * I / 1e9, I -> S: I, -> I: "{flow}"}}
        pulses: {pulses}
        outputs: {{first: {{value: I, at: 300}}, second: {{value: I, at: 502}}}}
        """)
    found = at_baseline(model)
    assert found["R0"] == approx(0.5)
    assert [found["first"], found.second] == approx(2 * np.exp([-100, -1]), rel=1e-3, abs=0)


def test_the_long_run_is_of_the_last_regime_and_r0_of_the_first():
    model = loaded("""
        compartments: {S: 0.9, I: 0.1}
        infected: [I]
        parameters: {late: 1e4, k: 0.1}
        define: {beta: "3 + (t >= late) + (t > 0) * (1 - exp(-k * t))"}
        flows: {S -> I: beta * S * I, I -> S: I}
        outputs: {ill: I, now: {R0_at: 10}, force: beta * I, drifts: I / (1 + t)}
        """)
    found = at_baseline(model)
    assert [found.R0, found.now, found.ill, found.force] == approx([3, 4 - 1 / np.e, 0.8, 4])
    assert found.status == "endemic" and np.isnan(found.drifts)


@pytest.mark.slow
def test_an_equilibrium_start_keeps_a_counter_as_typed():
    model = loaded("""
        start: equilibrium
        compartments: {S: 0.9, I: 0.1, cases: 7}
        infected: [I]
        define: {new: "ifelse(t < 0, 4, 2) * S * I"}
        flows: {S -> I: new, I -> S: I, -> cases: new}
        outputs: {first: {value: I, at: 0}, count: {value: cases, at: 0}, ill: I, r: R_start}
        """)
    found = at_baseline(model)
    assert [found["first"], found["count"], found.ill, found.r] == approx([0.75, 7, 0.5, 4])
    assert model.simulate(pd.DataFrame(index=[0]), [0])[0, 0] == approx([0.25, 0.75, 7])


def test_a_run_that_fails_keeps_the_outputs_that_came_before():
    model = loaded(
        DECAY.replace("x -> y: k * x}", "x -> y: k * x, y -> x: 1e-12 * x * y}\ninfected: [x]")
        + "pulses: {cull: {at: 3, move: {x ->: T * 0.01}}}\n"
        + "outputs: {early: {value: x, at: 1}, late: {value: x, at: 4}}"
    )
    found = at_baseline(model, T=10)
    assert found.early == approx(1 / np.e) and np.isnan(found.late) and found.status == "failed"
    assert found["status.reason"] == "the pulse 'cull' moves more than there is in x"


def test_a_long_run_that_fails_leaves_the_timed_outputs():
    with pytest.warns(UserWarning, match="no `period`"):
        model = loaded((COUNT % ("cos(t) * (a > w)", 1)).replace("}}\n", "}, end: x}\n"))
    found = at_baseline(model)
    assert (found["sum"], found.status) == (approx(np.sin(1)), "failed")
    assert np.isnan(found.end) and "keep changing" in found["status.reason"]


def test_many_runs_of_many_stops_fit_in_memory_and_one_too_many_fails_alone():
    model = loaded(
        "compartments: {x: 0}\nparameters: {T: 1}\npulses: {p: {every: T, move: {-> x: 1}}}\n"
        "outputs: {count: {value: x, at: 1000}}"
    )
    every = np.r_[1e-3, np.linspace(0.05, 1, 200)]
    found = model.evaluate(pd.DataFrame({"T": every}), reasons=True)
    assert "limit of 100,000" in found["status.reason"][0]
    assert list(found["count"][1:]) == list(np.ceil(1000 / every[1:] - 1e-9))


def test_a_large_timed_system_takes_the_same_steps(monkeypatch):
    monkeypatch.setattr(layout, "_MOST_UNROLLED", 0)
    model = quietly(COUNT % ("cos(t) - x + 1e-299", 3))
    assert at_baseline(model)["sum"] == approx((np.cos(3) + np.sin(3) - np.exp(-3)) / 2, rel=1e-7)


def test_scipy_takes_over_where_the_kernel_gives_up(monkeypatch):
    monkeypatch.setattr(piecewise, "_STEP_BUDGETS", (2,))
    found = Engine(read_model(MODELS / "time/lockdown.yaml"), long_run=False).evaluate({}, 1)
    assert found.stacked(["first_wave", "over"])[:, 0] == approx([17474.1507, 295.0135], rel=1e-6)


CLOSED = """
compartments: {S: 0.99, I: 0.01, V: 0}
infected: [I]
parameters: {imports: 0, beta: 3}
flows: {S -> I: beta * S * I + (t >= 0) * imports * S, I -> S: I}
outputs: {later: {R0_at: 10}}
"""


def test_a_regime_with_imports_has_no_r0_though_they_drain_the_susceptible():
    found = at_baseline(loaded(CLOSED), imports=0.001)
    assert found["R0"] == approx(3) and np.isnan(found.later) and "A4" in found["status.reason"]


def test_r0_at_a_time_warns_if_it_leaves_out_a_finished_campaign():
    campaign = "pulses: {campaign: {at: 5, move: {S -> V: 0.8 * S}}}"
    with pytest.warns(UserWarning, match="leaves out a lasting change"):
        loaded(CLOSED + campaign)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        waning = loaded(CLOSED.replace("I -> S: I", "I -> S: I, V -> S: V") + campaign)
    assert at_baseline(waning).later == approx(3)


def test_an_equilibrium_start_without_infection_is_told():
    with pytest.warns(UserWarning, match="starts has no infection"):
        model = loaded(CLOSED.replace("beta: 3", "beta: 0.5") + "start: equilibrium")
    assert "no infection" in at_baseline(model)["status.reason"]
    assert not at_baseline(model, beta=2)["status.reason"]


@pytest.mark.parametrize("rate", ["sqrt(max(33 - T, 0))", "(33 - T)^0.5 if T < 33 else 0"])
def test_a_root_that_ends_at_a_switch_is_defined_there(rate):
    """T rises and falls between 30 and a, ten times."""
    series = "series: {T: {times: [0, 0.7], values: [30, a], between: linear, repeat: 1.3}}"
    samples = uniform(50, a=(33.1, 40))
    found = quietly(COUNT % (rate, 13) + series).evaluate(samples)["sum"]
    assert found.to_numpy() == approx(13 * 2 * np.sqrt(3) / (samples.a.to_numpy() - 30), rel=1e-6)
