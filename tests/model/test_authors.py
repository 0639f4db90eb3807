"""Models as their authors write them. The answers are closed forms, or SciPy's at rtol 1e-10."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from support import MODELS, SIR, hatgsa_command, integrate, refusal, solve

import hatgsa
from hatgsa.dynamics.checks.audit import audit_run
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.model.build import read_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AUTHORS, NAN = MODELS / "authors", float("nan")
SMALL = {"lhs": {"samples": 128}, "sobol": {"samples": 16}}


def warnings_of(path):
    model = read_model(path)
    check_baseline(Engine(model))
    return "\n".join(map(str, model.document.warnings))


def said(path, **keys):
    return " ".join(hatgsa.analyse(path, **SMALL, **keys)["findings"]["finding"])


@pytest.mark.parametrize(
    ("name", "status", "outputs"),
    [
        ("shedding", "disease_free", [4, 1 - 0.999 * np.exp(-16)]),
        ("counters", "endemic", [2.7272727, 0.05757576, NAN]),
        ("growing", "endemic", [4.347826, 0.72, NAN]),
        ("shrinking", "endemic", [3.030303, 0.7333333]),
        ("campaign", "disease_free", [1.6, 0.6069132]),
        ("as-typed", "endemic", [1.99908717, 0.17879078]),
        ("doubling", "disease_free", [2.5, 5.355127]),
    ],
)
def test_the_stated_answers_alone_in_an_ensemble_and_by_scipy(name, status, outputs):
    path = AUTHORS / f"{name}.yaml"
    baseline, row = (
        solve(path)[0],
        hatgsa.load_model(path).evaluate(pd.DataFrame(index=[0, 1])).iloc[1],
    )
    assert baseline.status == row.status == status
    assert baseline.at_start == (name in ("growing", "shrinking"))
    for found in (list(baseline.outputs.values()), row.tolist()[:-1]):
        assert found == pytest.approx(outputs, rel=2e-7, nan_ok=True)
    opinion = audit_run(Engine(read_model(path)), {}, np.array(row.tolist()[:-1]))
    assert opinion.status == status and opinion.difference < 1e-4


def test_shedding_is_warned_of_with_both_numbers_and_lines_that_work(write):
    text = (AUTHORS / "shedding.yaml").read_text()
    warning = warnings_of(write(text))
    assert "makes R0 4; if it is not one, R0 is 16" in warning
    assert "R0 is 16" in said(write(text), parameters={"beta": {"spread": 0.1}})
    mended = write(text + re.search("`(new_infections: .*)`", warning)[1])
    assert solve(mended)[0].outputs["R0"] == pytest.approx(16) and not warnings_of(mended)


def test_a_host_vector_model_is_not_shedding(write):
    flows = {"-> x": "z * (1 - x)", "-> y": "x * (1 - y - z)", "y -> z": "y"}
    flows |= {f"{name} ->": f"0.2 * {name}" for name in "xyz"}
    model = {"compartments": dict.fromkeys("xyz", 0.1), "infected": list("xyz"), "flows": flows}
    assert not warnings_of(write(model)) and not warnings_of("ndondo")


def test_a_run_fails_where_fixed_doses_empty_a_compartment():
    assert "'S' can go negative" in warnings_of(AUTHORS / "campaign.yaml")
    stocks = np.linspace(0.1, 0.95, 18)

    def least(stock):
        def rates(S, V, doses, I):  # noqa: E741
            given = 0.02 * (1 - doses / stock)
            return [-given - 0.4 * S * I, given - 0.2 * V * I, given, (0.4 * S + 0.2 * V - 0.2) * I]

        return integrate(rates, [0.899, 0.1, 0, 0.001], np.linspace(0, 2000, 401))[:, 0].min()

    negative = [least(stock) < 0 for stock in stocks]
    model = hatgsa.load_model(AUTHORS / "campaign.yaml")
    found = model.evaluate(pd.DataFrame({"stock": stocks}), reasons=True)
    assert 0 < sum(negative) < 18
    assert (found["status.reason"] == "S goes negative").tolist() == negative


def test_a_parameter_named_r0_takes_either_name():
    model = hatgsa.load_model(AUTHORS / "as-typed.yaml")
    exact = 3 / (1 + 10 / 21900)
    for name in ("R0", "R0_input"):
        assert model.evaluate(pd.DataFrame({name: [3]}))["R0"][0] == pytest.approx(exact)
        results = hatgsa.analyse(model, parameters={name: 3})
        assert results["baseline"]["value"][0] == pytest.approx(exact)
    assert "two columns" in refusal(model.evaluate, pd.DataFrame({"R0": [1], "R0_input": [1]}))
    assert "is a formula" in refusal(lambda: hatgsa.analyse(model, parameters={"beta": 1}))
    assert pickle.loads(pickle.dumps(model)).parameters == model.parameters


def test_an_undeclared_pi_or_e_in_a_rate_is_warned_of(write):
    assert "'pi' is read as 3.14159" in warnings_of(write(SIR.replace("mu * N", "pi")))
    assert not warnings_of(AUTHORS / "as-typed.yaml")


def test_the_compiled_functions_are_those_of_numpy(write):
    rate = "-x * (2 + sin(x) * cos(x) + tanh(x) * tan(x / 2) + log10(1 + x)) * mod(7, k)"
    model = {"compartments": {"x": 1}, "parameters": {"k": 4}, "equations": {"x": rate}}

    def rates(x):
        return [-3 * x * (2 + np.sin(x) * np.cos(x) + np.tanh(x) * np.tan(x / 2) + np.log10(1 + x))]

    found = (
        Engine(read_model(write(model)))
        .trajectories.simulate({}, 1, np.array([0.1, 0.3]), 1e-9)
        .states[0]
    )
    assert found == pytest.approx(integrate(rates, [1], [0.1, 0.3]), rel=1e-7)


def test_r_start_and_the_growth_rate_have_exact_elasticities(write):
    text = (AUTHORS / "starts-immune.yaml").read_text().split("outputs")[0]
    baseline, found = solve(write(text + "outputs: {R_start: R_start, r: growth_rate}"))
    assert list(baseline.outputs.values()) == pytest.approx([3, 0.45, 0.2])
    assert found.loc["R_start"].tolist() == pytest.approx([1, -1, -0.85 / 0.15], abs=1e-12)
    assert found.loc["r"].tolist() == pytest.approx([1.5, -0.5, 0], abs=1e-12)


def test_no_outbreak_is_claimed_that_r_start_rules_out():
    immune, naive = said(AUTHORS / "starts-immune.yaml"), said(AUTHORS / "doubling.yaml")
    assert "reproduction number is 0.45" in immune and "from the start in no run" in immune
    assert (
        "can spread at first" in naive
        and "can spread" not in immune
        and "From the initial values" not in naive
    )


@pytest.mark.slow
def test_the_report_says_when_r0_is_at_the_start_and_when_the_hosts_die_out():
    text = said(AUTHORS / "shrinking.yaml")
    assert "R0 at the start" in text and "dies out" in text and "persists in all 128" in text
    assert "at the start" not in said(AUTHORS / "counters.yaml")


def test_what_never_changes_has_no_time_of_peak():
    course = {"time_course": {"end": 400, "points": 3}, "drop_undefined": True}
    results = hatgsa.analyse(AUTHORS / "no-peak.yaml", **SMALL, **course)
    prcc = results["peak_prcc"].set_index(["output", "parameter"])["prcc"]
    assert prcc["time of peak of overflow", "beta"] == pytest.approx(-1)
    assert "In the long run `overflow` is 0" in " ".join(results["findings"]["finding"])


@pytest.mark.slow
def test_a_study_in_which_nearly_all_fail_is_refused_with_the_reason(tmp_path):
    path = AUTHORS / "all-runs-fail.yaml"
    checked = hatgsa_command(tmp_path, "check", path, "--json")
    assert "100% fail" in checked.stderr and json.loads(checked.stdout)["sample"]["failed"]
    assert "no finite slope" in hatgsa_command(tmp_path, "run", path, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_delay_is_refused_with_the_way_out():
    assert "chain of n stages" in refusal(hatgsa.load_model, AUTHORS / "delay.yaml")


def test_check_compares_with_the_paper(tmp_path):
    printed = " ".join(hatgsa_command(tmp_path, "check", "adama").stdout.split())
    assert (
        "R0 formula 0.000100025" in printed
        and "gamma_h sign positive -0.0243259 differs" in printed
    )


def test_whole_numbers_are_drawn_and_swept(write):
    stages = {
        "mu": {"value": 0.01, "spread": 0.1},
        "N": {"range": [999, 1001], "distribution": "integer"},
    }
    sweeps = {"parameters": ["N", "beta"], "points": 5, "samples": 16}
    results = hatgsa.analyse(
        write(SIR), parameters=stages, sweeps=sweeps, lhs={"samples": 300}, sobol={"samples": 16}
    )
    assert results.runs["N"].value_counts().to_dict() == {999: 100, 1000: 100, 1001: 100}
    line = results["sweeps"].query("parameter == 'N' and output == 'R0'")
    assert line["value"].tolist() == [999, 1000, 1001] and line["median"].notna().all()
    assert results["sweep_map"]["value"].count() == 2 * 3 * 5
    assert (
        results["ranges"][["range_min", "range_max"]][results["ranges"]["parameter"] == "N"]
        .mod(1)
        .eq(0)
        .all(axis=None)
    )


def counted_seir(count, **start):
    return {
        "compartments": {"S": 900, "E": 0, "I": 100, "R": 0, "C": 0} | start,
        "infected": ["E", "I"],
        "equations": {
            **{"S": "-0.0002 * S * I", "E": "0.0002 * S * I - 0.2 * E"},
            **{"I": "0.2 * E - 0.25 * I", "R": "0.25 * I", "C": count},
        },
        "new_infections": {"E": "0.0002 * S * I"},
    }


def test_a_count_that_starts_above_zero_adds_nobody_to_the_susceptible(write):
    assert solve(write(counted_seir("0.2 * E", C=100)))[0].outputs["R0"] == pytest.approx(0.8)
    twins = write(counted_seir("0.25 * I", R=200, C=300))
    assert solve(twins)[0].outputs["R0"] == pytest.approx(0.0002 * 1200 / 0.25)
    assert "'R' and 'C' have the same rate" in str(warnings_of(twins))


@pytest.mark.parametrize("typed", ["5×10−4", "1.5x10-1", "10−4", "10-4", "5*10-4", "2 × 105"])
def test_a_power_of_ten_that_lost_its_superscript_is_refused(write, typed):
    model = counted_seir("k * I") | {"parameters": {"k": typed}}
    assert "may have lost a superscript" in refusal(read_model, write(model))


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("SI", "write S*I"),
        ("np.exp(I)", "leave out 'np.'"),
        ("2 e-3", "2e-3 without spaces"),
        ("1 1/2", "put an operator between"),
        ("I mod 2", "mod(a, b)"),
        ("1/2I", "(2*I) if both belong after the /"),
        ("int(I)", "floor(x)"),
    ],
)
def test_a_hint_keeps_what_was_meant(write, typed, hint):
    assert hint in refusal(read_model, write(counted_seir(typed)))


def test_a_refusal_names_a_fence_or_an_encoding_that_caused_it(write, tmp_path):
    assert "remove the lines of ```" in refusal(read_model, write(f"```yaml\n{SIR}\n```\n"))
    (path := tmp_path / "gbk.yaml").write_bytes(SIR.replace("gamma", "恢复").encode("gbk"))
    assert "is not UTF-8" in refusal(read_model, path)


def test_a_table_may_set_r0_and_whole_numbers(write, tmp_path):
    model = counted_seir("R0 * n * I") | {"parameters": {"R0": 2, "n": 3}}
    (table := tmp_path / "table.csv").write_text(
        "name,value,low,high,distribution\nR0,2.5,2,3,uniform\nn,4,2,6,integer\n"
    )
    found = hatgsa.analyse(write(model), parameters=str(table), lhs={"samples": 40})
    assert set(found.runs["n"]) == {2, 3, 4, 5, 6} and found.runs["R0_input"].min() >= 2
