import numpy as np
import pandas as pd
import pytest

from hatgsa.analyses.control.findings import control_finding, optimised
from hatgsa.analyses.control.ranking import strategy_ranking


def test_dominated_strategies_and_incremental_ratios():
    averted = {"none": 0, "a": 10, "mix": 11, "b": 30, "worse": 25}
    efforts = {"none": 0, "a": 5, "mix": 10, "b": 20, "worse": 22}
    burdens = {name: 100 - x * np.array([0.5, 1.5]) for name, x in averted.items()}
    table = strategy_ranking(burdens, efforts).set_index("strategy")
    assert table["standing"].tolist() == [
        "efficient",
        "efficient",
        "dominated by a mix",
        "efficient",
        "dominated",
    ]
    assert table["icer"].dropna().to_dict() == {"a": 0.5, "b": 0.75}
    assert table["p_least_cost"].to_dict() == {"none": 0.5, "a": 0, "mix": 0, "b": 0.5, "worse": 0}


def compared(offset=0.0, scale=1.0, averted=(30.0, 30.0), **columns):
    """No control, and `u`, which averts 30 of a burden of 100 for an effort of 10."""
    none = np.full(2, offset + 100 * scale)
    burdens = {"none": none, "u": none - scale * np.array(averted)}
    ranking = strategy_ranking(burdens, {"none": 0, "u": 10 * scale})
    control = pd.DataFrame(
        {"strategy": ["none", "u"], "cost": offset + scale * np.array([100, 80])}
    )
    return ranking, control.assign(
        **{"converged": True, "negative": "", "finer_saving": 0} | columns
    )


@pytest.mark.parametrize(
    ("offset", "scale", "costs"),
    [(0, 1e-10, "8e-9 against 1e-8"), (-2e9, 1, "-1.99999992e9 against -1.9999999e9")],
)
def test_neither_the_unit_of_cost_nor_a_constant_in_it_changes_the_winner(offset, scale, costs):
    ranking, control = compared(offset, scale)
    assert ranking["p_least_cost"].tolist() == [0, 1]
    assert f"`u` has the least cost, {costs}" in control_finding(ranking, control)


def test_the_finding_counts_the_runs_that_it_leaves_out():
    assert "1 of 2 runs are left out" in control_finding(*compared(averted=(30, np.nan)))


def test_no_strategy_is_recommended_if_one_is_not_possible():
    finding = control_finding(*compared(negative=["", "S"]))
    assert "cannot be compared" in finding and "least cost" not in finding


@pytest.mark.parametrize(
    "fault", [{"converged": [True, False]}, {"negative": ["", "S"]}, {"finer_saving": [0, 3]}]
)
def test_a_doubtful_schedule_is_named_in_the_verdicts(fault):
    assert optimised(compared()[1])[0] == "pass"
    verdict, detail, _ = optimised(compared(**fault)[1])
    assert verdict == "warn" and "`u`" in detail and "`none`" not in detail
