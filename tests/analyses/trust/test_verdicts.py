"""Each verdict passes once and fires once."""

import numpy as np
import pandas as pd
import pytest
from support import MODELS, sobol, uniform

import hatgsa
from hatgsa.analyses.trust.checks import (
    audited,
    complete,
    consistent,
    converged,
    monotone,
    nothing_overlooked,
    robust_to_ranges,
)
from hatgsa.dynamics.checks.audit import audit_run
from hatgsa.dynamics.engine import Engine
from hatgsa.indices.filtering import filtering
from hatgsa.indices.monotonicity import monotonicity
from hatgsa.indices.precision import precision_table
from hatgsa.model.build import read_model
from hatgsa.model.parameter import Parameter
from hatgsa.sampling.other_ranges import SCENARIOS, redraw


def test_convergence_fires_at_64_samples_and_names_a_size_that_passes():
    def judge(samples):
        table = precision_table(sobol(lambda a, b: 2 * a + b, samples)[2], 0.05)
        return converged(table), table["samples_needed"].max()

    (verdict, _, remedy), needed = judge(64)
    assert verdict == "warn" and f"`sobol.samples` to {needed}" in remedy
    assert judge(int(needed))[0][0] == "pass"


def test_monotonicity_fires_on_a_u_shape_and_not_on_a_threshold():
    x = uniform(2000, a=(0, 1), b=(0, 1))

    def judge(y):
        return monotone(monotonicity(x, y.to_numpy()).assign(output="y"))

    assert judge(np.maximum(0, x.a * x.b - 0.3))[0] == "pass"
    verdict, detail, _ = judge((x.a - 0.5) ** 2 + 0.3 * x.b)
    assert verdict == "warn" and "`a`" in detail and "`b`" not in detail


def test_sobol_consistency():
    table = sobol(lambda a, b: a * b, 1024)[0]
    assert consistent(table)[0] == "pass"
    for shift in (0.4, -0.8):
        moved = table.assign(**{c: table[c] + shift for c in ("S1", "S1_low", "S1_high")})
        assert consistent(moved)[0] == "warn"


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
        failures = failures[failures["runs"] > 0]
        return complete(gaps, failures, failures.assign(cause="negative"), places, False)

    assert judge(x.b > 2)[0] == "pass"
    verdict, detail, _ = judge(x.b > 0.9)
    assert (
        verdict == "warn" and "S goes negative" in detail and detail.endswith("high values of `b`.")
    )


def test_the_audit_catches_a_wrong_output():
    engine = Engine(read_model(MODELS / "sirs.yaml"))
    exact = np.array([3, 2 / 33, 2000 / 33])

    def judge(outputs):
        opinion = audit_run(engine, {}, outputs)
        row = {
            "run": 0,
            "status": "endemic",
            "scipy_status": opinion.status,
            "difference": opinion.difference,
        }
        return audited(pd.DataFrame([row]))[0]

    assert (judge(exact), judge(exact * [1, 1.001, 1])) == ("pass", "warn")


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
        return robust_to_ranges(pd.concat(tables, ignore_index=True))

    assert judge(lambda x: x.a**2 * x.b)[0] == "pass"
    verdict, detail, _ = judge(lambda x: x.a * x.b**1.8)
    assert verdict == "warn" and "log-uniform, the leading driver of `y` is `a`, not `b`" in detail


@pytest.mark.parametrize(("fixed", "verdict"), [(-1.0, "pass"), (-33.7, "warn")])
def test_a_fixed_parameter_that_matters_most(fixed, verdict):
    table = pd.DataFrame(
        {"output": "R0", "parameter": ["a", "d"], "elasticity": [1, fixed], "varied": [True, False]}
    )
    assert nothing_overlooked(table)[0] == verdict
