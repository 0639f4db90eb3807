"""A large constant part hides no effect, and the solver's error is not taken for one."""

import numpy as np
import pytest
from pytest import approx
from support import loaded

import hatgsa
from hatgsa.indices.screening import is_constant
from hatgsa.indices.solver_error import measured_error
from hatgsa.tables import rows_of

pytestmark = pytest.mark.slow
SMALL = {"lhs": {"samples": 256}, "sobol": {"samples": 128}}

PLANS = """
    compartments: {H: pop - 20, I: 20}
    parameters:
      pop: %s
      effect: {value: 0.3, range: [0, 0.6]}
      treat: 0
    flows:
      I -> H: (0.2 + treat * effect) * I
    outputs:
      qalys: {total: H + 0.7 * I, to: 20}
      loss: treat * 14000 - 1000 * qalys
"""


@pytest.mark.parametrize("population", ["1e3", "1e6", "1e9", "1e12"])
def test_the_best_plan_does_not_depend_on_the_healthy_population(population):
    scenarios = {"now": {}, "treat": {"treat": 1}}
    results = hatgsa.analyse(
        loaded(PLANS % population), lhs={"samples": 1024}, scenarios=scenarios, minimise="loss"
    )

    def years_ill(rate):
        return 20 * (1 - np.exp(-20 * rate)) / rate

    effect = (np.arange(10_000) + 0.5) / 10_000 * 0.6
    extra = 14000 + 300 * (years_ill(0.2 + effect) - years_ill(0.2))
    now, treat = results["decision"].itertuples()
    rounding = np.spacing(2e4 * float(population))  # This is the last bit of one loss.
    assert (now.regret, treat.regret) == approx((-extra.mean(), 0), rel=2e-3, abs=rounding)
    assert treat.p_best == approx((extra < 0).mean(), abs=0.005)
    assert results["information"]["value"].iloc[-1] == approx(extra.clip(0).mean(), rel=2e-3)
    assert rows_of(results["scenario_prcc"], output="loss")["prcc"].item() < -0.99


OUTBREAK = """
    compartments: {S: 999, I: 1, R: 0, A: 1, B: 0}
    infected: [I]
    parameters:
      beta: {value: 0.4, range: [0.3, 0.6]}
      gamma: {value: 0.1, range: [0.08, 0.12]}
      unrelated: 0.3
    flows:
      S -> I: beta * S * I / 1000
      I -> R: gamma * I
      A -> B: unrelated * A
      B -> A: 0.1 * B
    outputs:
      cases: {total: beta * S * I / 1000, to: 60}
      left: {value: S, at: 60}
      balance: cases + left - 999
      conserved: S + I + R
      invariant: log(S / 999) + beta / gamma * R / 1000
      shifted_cases: cases + %(offset)s
      escaped: S
      shifted_escaped: S + %(offset)s
      ill: I
      shifted_ill: I + %(offset)s
      hump: %(offset)s + 1000 * beta * (1 - beta)
"""
CONSTANT = ["balance", "conserved", "invariant"]


@pytest.fixture(scope="module", params=["1e6", "1e12"])
def outbreak(request):
    return hatgsa.analyse(
        loaded(OUTBREAK % {"offset": request.param}),
        **SMALL,
        cross_checks=["morris", "pawn"],
        shapley=True,
        time_course={"end": 100, "points": 11},
        sweeps={"parameters": ["beta"]},
        scenarios={"now": {}, "same": {"unrelated": 3}},
        minimise="cases",
    )


INDICES = {"prcc": "prcc", "sobol": "ST", "cross_checks": "index", "shapley": "shapley"}


@pytest.mark.parametrize(("table", "column"), [*INDICES.items(), ("ranges", "prcc")])
def test_an_offset_changes_no_index_and_a_constant_has_none(outbreak, table, column):
    indices = outbreak[table]
    for name in ("cases", "escaped"):
        plain, shifted = (rows_of(indices, output=x)[column] for x in (name, f"shifted_{name}"))
        assert plain.notna().all() and list(shifted) == approx(list(plain), abs=0.01)
    constant = indices[indices["output"].isin(CONSTANT)]
    assert constant[column].isna().all() and constant["note"].str.startswith("constant").all()


@pytest.mark.parametrize(("table", "column"), [("time_prcc", "prcc"), ("time_sobol", "ST")])
def test_the_same_holds_over_time(outbreak, table, column):
    later = outbreak[table].query("time > 0")
    plain, shifted = (rows_of(later, quantity=x)[column] for x in ("ill", "shifted_ill"))
    assert plain.notna().all() and list(shifted) == approx(list(plain), abs=0.01)
    assert later.loc[later["quantity"].isin([*CONSTANT, "A"]), column].isna().all()


def test_an_offset_does_not_flatten_a_peak_and_a_flat_one_says_why_it_has_no_time(outbreak):
    peaks = outbreak["peak_uncertainty"].set_index("output")
    plain, shifted = (peaks.loc[f"time of peak of {x}"] for x in ("ill", "shifted_ill"))
    assert shifted.n_defined == 256 and shifted["median"] == approx(plain["median"], rel=0.01)
    for table in ("peak_uncertainty", "peak_prcc", "peak_sobol", "peak_elasticity"):
        notes = outbreak[table].set_index("output")["note"]
        assert notes[["time of peak of conserved"]].str.contains("never changes").all()
        assert not notes[["time of peak of ill"]].str.contains("never changes").any()


def test_a_sweep_turns_where_the_formula_does_and_not_where_the_error_does(outbreak):
    (turn,) = outbreak["sweep_extremes"].itertuples()
    assert (turn.output, turn.extreme, turn.value) == ("hump", "greatest", approx(0.5, abs=1e-3))


def test_plans_that_differ_only_in_the_solvers_steps_tie(outbreak):
    same = rows_of(outbreak["scenarios"], scenario="same")
    assert not same[["difference", "p_lower", "p_higher"]].to_numpy().any()
    assert list(outbreak["decision"]["p_best"]) == [0.5, 0.5]


def test_a_mean_over_a_cycle_that_is_the_same_in_every_run_has_no_indices():
    model = loaded("""
        compartments: {X: 1}
        period: 1
        parameters:
          swing: {value: 0.5, range: [0.1, 0.9]}
          rate: {value: 2, range: [1, 5]}
        flows:
          -> X: rate * (1 + swing * cos(2 * pi * t))
          X ->: rate * X
        outputs: {level: X, shifted_square: 1e9 + X^2}
    """)
    results = hatgsa.analyse(model, **SMALL)
    for table, column in (("prcc", "prcc"), ("sobol", "ST")):
        assert rows_of(results[table], output="level")[column].isna().all()
        assert (rows_of(results[table], output="shifted_square")[column] > 0.1).all()


def test_one_run_that_jumps_when_solved_again_does_not_make_an_output_constant():
    y = np.arange(100.0) % 2
    again = np.r_[1, y[1:]]
    assert not is_constant(y, measured_error(y, lambda runs: again[list(runs)]))
