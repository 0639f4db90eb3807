"""Each verdict passes once and fires once."""

import numpy as np
import pandas as pd
import pytest
from support import MODELS, uniform

import hatgsa
from hatgsa.dynamics.audit import course_difference, second_opinion
from hatgsa.dynamics.ensemble import Engine
from hatgsa.indices import published, verdicts
from hatgsa.indices.drivers import leaders
from hatgsa.indices.findings import _dynamics
from hatgsa.indices.sobol import sobol_tables
from hatgsa.indices.uncertainty import filtering, monotonicity, outcomes, proportion
from hatgsa.model.build import read_model
from hatgsa.model.parameter import Parameter
from hatgsa.model.schema import PublishedSpec
from hatgsa.sampling.designs import Saltelli
from hatgsa.sampling.other_ranges import SCENARIOS, redraw


def sobol(function, samples):
    layout = Saltelli(["a", "b"], {"a": ["a"], "b": ["b"]}, False, 1)
    first, second = layout.base(0, samples)
    y = function(*(layout.expand(n, first[:, i], second[:, i]) for i, n in enumerate("ab")))
    tables = sobol_tables(y.reshape(samples, -1), ["a", "b"], 1, noise=1e-9, drop_undefined=False)
    return [table.assign(output="y") for table in tables]


def test_convergence_fires_at_64_samples_and_names_a_size_that_passes():
    def judge(samples):
        table = verdicts.precision_table(sobol(lambda a, b: 2 * a + b, samples)[2], 0.05)
        return verdicts.converged(table), table["samples_needed"].max()

    (verdict, _, remedy), needed = judge(64)
    assert verdict == "warn" and f"`sobol.samples` to {needed}" in remedy
    assert judge(int(needed))[0][0] == "pass"


def test_monotonicity_fires_on_a_u_shape_and_not_on_a_threshold():
    x = uniform(2000, a=(0, 1), b=(0, 1))

    def judge(y):
        return verdicts.monotone(monotonicity(x, y.to_numpy()).assign(output="y"))

    assert judge(np.maximum(0, x.a * x.b - 0.3))[0] == "pass"
    verdict, detail, _ = judge((x.a - 0.5) ** 2 + 0.3 * x.b)
    assert verdict == "warn" and "`a`" in detail and "`b`" not in detail


def test_sobol_consistency():
    table = sobol(lambda a, b: a * b, 1024)[0]
    assert verdicts.consistent(table)[0] == "pass"
    for shift in (0.4, -0.8):
        moved = table.assign(**{c: table[c] + shift for c in ("S1", "S1_low", "S1_high")})
        assert verdicts.consistent(moved)[0] == "warn"


def test_failed_runs_are_located():
    x = uniform(500, a=(0, 1), b=(0, 1))

    def judge(failed):
        count = int(failed.sum())
        gaps = pd.DataFrame(
            [
                {
                    "design": "lhs",
                    "output": "y",
                    "undefined": count,
                    "runs": 500,
                    "share": failed.mean(),
                }
            ]
        )
        failures = pd.DataFrame([{"status": "failed", "reason": "S goes negative", "runs": count}])
        places = filtering(x, failed.to_numpy(), ("affected", "others"))
        return verdicts.complete(gaps, failures[failures["runs"] > 0], places, False)

    assert judge(x.b > 2)[0] == "pass"
    verdict, detail, _ = judge(x.b > 0.9)
    assert verdict == "warn" and "S goes negative" in detail and detail.endswith("high `b`.")


def test_the_audit_catches_a_wrong_output():
    engine = Engine(read_model(MODELS / "sirs.yaml"))
    exact = np.array([3, 2 / 33, 2000 / 33])

    def judge(outputs):
        opinion = second_opinion(engine, {}, outputs)
        row = {
            "run": 0,
            "status": "endemic",
            "scipy_status": opinion.status,
            "difference": opinion.difference,
        }
        return verdicts.audited(pd.DataFrame([row]))[0]

    assert (judge(exact), judge(exact * [1, 1.001, 1])) == ("pass", "warn")


@pytest.mark.parametrize(("late", "verdict"), [(0, "pass"), (1, "warn")])
def test_the_audit_catches_a_wave_at_the_wrong_time(late, verdict):
    engine, times = Engine(read_model(MODELS / "closed-sir.yaml")), np.linspace(1, 100, 34)
    ours = engine.simulate({}, 1, times - late, 1e-7).states[0]
    audit = pd.DataFrame({"difference": [course_difference(engine, {}, times, ours)]})
    assert verdicts.courses_audited(audit)[0] == verdict


def test_time_courses_that_scipy_cannot_solve_are_not_passed():
    audit = pd.DataFrame({"difference": [0, np.nan, np.nan, np.nan]})
    assert verdicts.courses_audited(audit)[0] == "warn"


def test_ranges_fire_when_the_leader_depends_on_them():
    def judge(function):
        shares, tables = uniform(2000, a=(0, 1), b=(0, 1)), []
        ranges = {"a": (1e-3, 1), "b": (0.1, 1.0)}
        for scenario in SCENARIOS:
            x = pd.DataFrame(
                {
                    name: redraw(
                        Parameter(0.5, *ends, (0, np.inf), "uniform"),
                        shares[name].to_numpy(),
                        scenario,
                    )
                    for name, ends in ranges.items()
                }
            )
            tables.append(hatgsa.prcc(x, function(x)).assign(scenario=scenario, output="y"))
        return verdicts.robust_to_ranges(pd.concat(tables, ignore_index=True))

    assert judge(lambda x: x.a**2 * x.b)[0] == "pass"
    verdict, detail, _ = judge(lambda x: x.a * x.b**1.8)
    assert verdict == "warn" and "log-uniform, `a` replaces `b`" in detail


@pytest.mark.parametrize(("fixed", "verdict"), [(-1.0, "pass"), (-33.7, "warn")])
def test_a_fixed_parameter_that_matters_most(fixed, verdict):
    table = pd.DataFrame(
        {"output": "R0", "parameter": ["a", "d"], "elasticity": [1, fixed], "varied": [True, False]}
    )
    assert verdicts.nothing_overlooked(table)[0] == verdict


def test_parameters_whose_intervals_overlap_are_tied():
    assert sorted(leaders(sobol(lambda a, b: a + 1.01 * b, 1024)[0], "ST")) == ["a", "b"]
    assert leaders(sobol(lambda a, b: a + 2 * b, 1024)[0], "ST") == ["b"]


def test_persistence_below_the_threshold_is_a_finding():
    runs = hatgsa.load_model(MODELS / "backward-high.yaml").evaluate(
        pd.DataFrame({"beta": [0.1, 0.4, 0.6, 0.7]}), reasons=True
    )
    tables = {
        "outcomes": outcomes(runs["status"], runs["status.reason"], runs["R0"].to_numpy()),
        "equilibria": pd.DataFrame({"status": ["endemic"]}),
        "baseline": pd.DataFrame({"value": [0.92]}),
    }
    assert _dynamics(tables).startswith("In 25% of runs, infection persists although R0 < 1")


def test_wilsons_interval_matches_scipy():
    from scipy.stats import binomtest

    for count in (0, 3, 50):
        found, exact = proportion(count, 50), binomtest(count, 50).proportion_ci(method="wilson")
        assert (found["low"], found["high"]) == pytest.approx(tuple(exact))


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
    assert published.compare_numbers(spec, {}, {"a": -0.48021})[0][4] == verdict


def test_a_printed_formula_is_compared_in_every_run():
    r0 = np.array([1.0, 0.5, 2.0])
    found = [published.compare_formula(x, r0)[4] for x in (r0, r0**2, np.array([1.0, 0.5, 2.1]))]
    assert found == ["agrees", "squared", "differs"]
