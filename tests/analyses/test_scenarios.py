"""Scenarios against closed forms. X decays at the rate k, and acting costs u + v/2 - 0.7."""

from math import exp, log

import numpy as np
import pandas as pd
import pytest
import yaml
from support import refusal, rewritten, snakemake, times_of

import hatgsa
from hatgsa.indices.information import value_of_information
from hatgsa.sampling.designs import latin_hypercube
from hatgsa.tables import read_table

MODEL = {
    "compartments": {"X": 1},
    "parameters": {
        "k": {"value": 0.7, "range": [0.2, 1.2]},
        "u": {"value": 0.5, "range": [0, 1]},
        "v": {"value": 0.5, "range": [0, 1]},
        **{"act": 0, "more": 0},
    },
    "flows": {"X ->": "(k + more) * X"},
    "outputs": {
        "left": {"value": "X", "at": 1},
        "gone": {"time_until": "X < 0.5", "to": 2},
        "soon": "gone < 1",
        "loss": "act * (u + v / 2 - 0.7)",
        "root": "sqrt(u + 0.25 - more)",
    },
}
FASTER = {"k": {"value": 1.2, "range": [0.7, 1.7]}, "act": 1}
SMALL = {"lhs": {"samples": 64}, "sobol": {"samples": 16}}
# E max(0, 0.45 - u), E max(0, 0.2 - v/2), and E max(0, 0.7 - u - v/2).
WORTH = {"k": 0, "u": 0.45**2 / 2, "v": 0.04, "(all)": (0.7**3 - 0.2**3) / 3}


def study(**keys):
    return hatgsa.analyse(hatgsa.load_model(MODEL), progress=False, **(SMALL | keys))


def said(results):
    return results["findings"].set_index("topic")["finding"]


@pytest.fixture(scope="module")
def two():
    scenarios = {"now": None, "faster": FASTER}
    return study(lhs={"samples": 4096}, scenarios=scenarios, minimise="loss")


def test_differences_are_paired_by_quantile(two):
    rows, factor = two["scenarios"].set_index(["scenario", "output"]), exp(-0.5) - 1
    row = rows.loc["faster", "left"]
    assert row.difference == pytest.approx(factor * (exp(-0.2) - exp(-1.2)), rel=1e-4)
    ends = [row.difference_q025, row.difference_q975]
    assert ends == pytest.approx([factor * exp(-0.225), factor * exp(-1.175)], rel=1e-3)
    assert row.p_lower == 1 and not rows.loc["now"]["difference"].any()
    assert rows.loc["now", "soon"].probability == pytest.approx(1.2 - log(2), abs=1e-3)
    assert "censored" in rows.loc["faster", "gone"].note
    assert rows.loc["now", "left"]["mean"] == pytest.approx(two.runs["left"].mean(), rel=1e-11)
    prcc = two["scenario_prcc"].query("output == 'left'").set_index("parameter")["prcc"]
    assert prcc["k"] == pytest.approx(1)


def test_a_censored_run_is_never_there(two):
    for name, top in (("now", 1.2), ("faster", 1.7)):
        rows = two["reached"].query(f"scenario == {name!r} and time > 0")
        exact = np.clip(top - log(2) / rows["time"], 0, 1)
        assert rows["probability"].tolist() == pytest.approx(exact.tolist(), abs=5e-4)
        assert (
            rows["time"].max() == 2
            and (rows["low"] <= exact).all()
            and (exact <= rows["high"]).all()
        )


def test_the_decision_and_the_value_of_information(two):
    decision, information = two["decision"], two["information"].set_index("parameter")
    assert decision["mean"].tolist() == pytest.approx([0, 0.05], abs=1e-4)
    assert decision["regret"].tolist() == pytest.approx([0, 0.05], abs=1e-4)
    assert decision["p_best"].tolist() == pytest.approx([0.55, 0.45], abs=0.01)
    assert information["value"].to_dict() == pytest.approx(WORTH, abs=0.003)
    assert all(x.low <= WORTH[name] <= x.high for name, x in information.iterrows())
    assert "`faster` wins if it is low, and `now` if it is high" in said(two)["information"]
    assert (
        said(two)["information"].startswith("Learning `u`")
        and "`k`" not in said(two)["information"]
    )
    assert said(two)["scenarios that suffice"].startswith(
        "`faster` gives at least a 90% probability"
    )
    assert "`faster` lowers it by 0.204" in said(two)["differences"]


@pytest.mark.slow
def test_the_intervals_of_information_cover_and_are_no_wider_than_twice_the_need():
    """2uw has the mean u given u, so it is worth what u was. The last input does nothing."""
    exact, found = np.array([WORTH["u"], WORTH["v"], WORTH["u"], 0]), []
    for seed in range(100):
        u, v, w, _ = x = latin_hypercube(4, 1024, seed + 1).T
        worth = value_of_information(x, np.column_stack([0 * u, 2 * u * w + v / 2 - 0.7]))
        found.append([(x.value, x.low, x.high) for x in worth[:-1]])
    value, low, high = np.transpose(found, (2, 0, 1))
    assert ((low <= exact) & (exact <= high)).mean(axis=0).min() >= 0.9
    needed = np.quantile(np.abs(value - exact), 0.95, axis=0)
    assert ((high - low).mean(axis=0) / 2 < 2 * needed)[:-1].all()
    assert value[:, -1].mean() < 0.005 * exact[0]


def test_courses_follow_what_the_target_watches(two):
    rows = two["scenario_courses"].query("scenario == 'faster'")
    assert rows["median"].tolist() == pytest.approx(np.exp(-1.2 * rows["time"]).tolist(), rel=0.08)
    assert set(rows["target"]) == {0.5}
    assert {"reached", "scenario-courses", "scenario-differences", "information"} <= set(
        two.figures
    )


def test_the_other_tables_are_as_without_scenarios_and_a_new_parameter_has_its_own_column():
    more = {"more": {"value": 0.1, "range": [0, 0.2]}}
    one = study(scenarios={"now": {}, "more": more})
    other = study(
        scenarios={"now": {}, "act": {"act": {"value": 1, "range": [0, 2]}}, "more": more}
    )
    pd.testing.assert_frame_equal(one["prcc"], study()["prcc"])
    first, second = (x["scenarios"].query("scenario == 'more'") for x in (one, other))
    np.testing.assert_array_equal(first[["mean", "median"]], second[["mean", "median"]])
    assert "more" in set(one["scenario_prcc"]["parameter"])
    assert not any("/" in name for name in one.tables) and one["decision"].empty


def test_each_scenario_starts_from_the_equilibrium_before_its_changes():
    model = {
        "compartments": {"X": 1},
        "start": "equilibrium",
        "parameters": {"a": {"value": 2, "range": [1, 3]}, "d": 1},
        "flows": {"-> X": "a", "X ->": "d * X"},
        "outputs": {"first": {"value": "X / a", "at": 0}, "later": {"value": "X / a", "at": 1}},
    }
    results = hatgsa.analyse(
        hatgsa.load_model(model), scenarios={"now": {}, "x": {"d": 2}}, **SMALL
    )
    means = results["scenarios"].query("scenario == 'x'")["mean"].tolist()
    assert means == pytest.approx([1, 0.5 + 0.5 * exp(-2)], rel=1e-6)


def test_what_is_left_out_or_changes_nothing_is_said():
    scenarios = {"now": {}, "idle": {"act": 0}, "broken": {"more": 0.5}}
    with pytest.warns(UserWarning, match="changes nothing: it is the same as 'now'"):
        results = study(scenarios=scenarios, minimise="root")
    row = results["scenarios"].query("scenario == 'broken' and output == 'root'").iloc[0]
    assert row.pairs == 48 and "16 of 64" in row.note
    assert results["decision"]["note"].str.startswith("16 of 64 runs are left out").all()
    checks = results["verdicts"].set_index("check")
    assert "`idle`" in checks["detail"]["scenarios differ"]
    assert "25% of runs" in checks["detail"]["runs of scenarios"]
    assert "no measurement" not in said(results)["information"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scenarios": {"now": {}}}, "between 2 and"),
        ({"scenarios": {"now": {}, "x": {"kk": 1}}}, "scenarios.x.kk"),
        ({"scenarios": {"now": {}, "x": {"k": 2}}, "minimise": "los"}, "did you mean 'loss'"),
        ({"minimise": "loss"}, "needs `scenarios`"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    assert words in refusal(lambda: study(**keys))


@pytest.mark.slow
def test_the_map_of_a_condition_is_its_chance_across_the_draws():
    sweeps = {"map": ["act", "more"], "ranges": {"act": [0, 1], "more": [0, 0.5]}, "points": 6}
    results = study(lhs={"samples": 256}, sweeps=sweeps, outputs=["left", "soon"])
    rows = results["sweep_map"].query("output == 'soon'")
    exact = np.minimum(1, 1.2 + rows["y"] - log(2))
    assert rows["value"].tolist() == pytest.approx(exact.tolist(), abs=1 / 256)
    assert "`more` should be 0.4 or more with `act` at 0 or 0.6 or 1" in said(results)["efforts"]
    assert "`soon` holds in 50." in said(results)["chance"] and "enough" in results.figures


@pytest.mark.workflow
def test_the_workflow_agrees_with_python_and_a_new_scenario_reruns_only_itself(tmp_path):
    def run(**scenarios):
        keys = {"model": "m.yaml", "outputs": ["left", "gone", "loss"], "scenarios": scenarios}
        config = {"chunk_size": 32, "studies": {"s": keys | SMALL | {"minimise": "loss"}}}
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        snakemake(tmp_path, "--", "results/s/tables/decision.csv")
        return times_of(tmp_path / "results/s", "runs/**/*")

    (tmp_path / "m.yaml").write_text(yaml.safe_dump(MODEL, sort_keys=False))
    before = run(now={}, faster=FASTER)
    scenarios = {"renamed": {}, "act": {"act": 1}, "faster": FASTER}
    assert len(rewritten(before, run(**scenarios))) == 2  # its runs and its course
    ours = study(outputs=["left", "gone", "loss"], scenarios=scenarios, minimise="loss")
    for name in ("scenarios", "reached", "information", "scenario_courses"):
        stored = read_table(tmp_path / f"results/s/tables/{name}.csv")
        pd.testing.assert_frame_equal(stored, ours[name])


@pytest.mark.slow
def test_a_condition_does_not_hold_by_a_censored_time_and_may_be_read_at_a_date():
    more = {"ever": "gone <= 2", "low": {"value": "X < 0.5", "at": 1}, "two": "(u < 0.5) * (k > 0)"}
    model = hatgsa.load_model(MODEL | {"outputs": MODEL["outputs"] | more})
    keys = {"lhs": {"samples": 1024}, "sobol": {"samples": 16}}
    results = hatgsa.analyse(model, scenarios={"now": {}, "faster": FASTER}, **keys)
    chances = results["scenarios"].query("scenario == 'now'").set_index("output")["probability"]
    exact = [1.2 - log(2) / 2, 1.2 - log(2), 0.5]
    assert chances[list(more)].tolist() == pytest.approx(exact, abs=0.002)
    kept = hatgsa.analyse(model, require="1 < gone < 3", **keys)["accepted"].iloc[0]
    assert [kept.share, kept.undefined / kept.of] == pytest.approx(
        [log(2) / 2, log(2) / 2 - 0.2], abs=0.002
    )


@pytest.mark.slow
def test_the_median_time_is_exact_and_twins_of_the_comparator_can_be_compared():
    results = study(scenarios={"now": {}, "x": FASTER})
    half = results["reached"].query("scenario == 'now' and probability >= 0.5")["time"].min()
    assert half == pytest.approx(results.runs["gone"].nsmallest(32).max(), rel=1e-10)
    with pytest.warns(UserWarning, match="changes nothing"):
        twins = study(scenarios={"now": {}, "same": {}})
    assert said(twins)["differences"].startswith("No scenario changes any output")
