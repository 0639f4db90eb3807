from itertools import combinations

import numpy as np
import pytest

from hatgsa.engine import control
from hatgsa.engine.control import ControlProblem
from hatgsa.engine.ensemble import Engine
from hatgsa.indices.strategies import strategy_ranking
from hatgsa.model.build import read_model

STRATEGIES = [c for size in range(4) for c in combinations(["u1", "u2", "u3"], size)]


@pytest.fixture(scope="module")
def adama():
    return ControlProblem(Engine(read_model("adama")), 100, 160)


def test_adamas_least_costs_and_that_more_controls_never_cost_more(adama):
    optima = adama.optimise_all(STRATEGIES)
    exact = [63457, 57532, 63094, 4282, 56056, 4221, 3991, 3930]
    assert [optimum.cost for optimum in optima.values()] == pytest.approx(exact, rel=0.005)
    assert all(optimum.converged for optimum in optima.values())
    for few, many in combinations(STRATEGIES, 2):
        assert not set(few) < set(many) or optima[many].cost <= optima[few].cost


def test_the_adjoint_gradient_matches_finite_differences(adama):
    rng = np.random.default_rng(0)
    levels = rng.uniform(0.1, 0.3, (len(adama.widths), 3))
    gradient = adama.burden_and_gradient(levels)[1]
    for rows in (slice(0, 30), slice(30, 60), slice(120, None)):  # the first is the stiff start
        for column in range(3):
            step = np.zeros(levels.shape)
            step[rows, column] = 1e-3
            up, down = (adama.burden_and_gradient(levels + sign * step)[0] for sign in (1, -1))
            assert np.sum(gradient * step) == pytest.approx((up - down) / 2, rel=1e-3)


def regulator(write, most):
    model = {
        "compartments": {"I": 1},
        "infected": ["I"],
        "equations": {"I": "-u"},
        "new_infections": {"I": "0"},
        "controls": {"u": {"max": most, "weight": 1}},
        "burden": "I^2 / 2",
    }
    return ControlProblem(Engine(read_model(write(model))), 2, 160)


def test_the_linear_quadratic_regulator(write):
    """For I' = -u and cost ½∫(I² + u²): u = sinh(T - t) / cosh T, and the cost is ½ tanh T."""
    problem = regulator(write, 5)
    optimum = problem.optimise(("u",), [])
    middles = problem.mesh[:-1] + problem.widths / 2
    assert optimum.cost == pytest.approx(np.tanh(2) / 2, rel=1e-4)
    assert optimum.levels[:, 0] == pytest.approx(np.sinh(2 - middles) / np.cosh(2), abs=2e-3)


def test_a_schedule_stays_within_its_bound(write):
    levels = regulator(write, 0.3).optimise(("u",), []).levels[:, 0]
    assert levels.min() >= 0
    assert levels.max() == levels[0] == pytest.approx(0.3, abs=1e-15)


def test_an_iteration_that_does_not_converge_says_so(write, monkeypatch):
    monkeypatch.setattr(control, "_RESTARTS", 0)
    assert not regulator(write, 5).optimise(("u",), []).converged


def test_several_starts_find_both_local_minima_of_full_awareness(write):
    text = read_model("adama").document.text
    model = read_model(write("\n".join(text).replace("u1: {max: 0.9", "u1: {max: 1")))
    optimum = ControlProblem(Engine(model), 100, 160).optimise(("u1",), [])
    assert optimum.cost == min(optimum.minima) < 0.99 * max(optimum.minima)


def test_a_harmful_control_adds_nothing_and_its_strategy_is_dominated(write):
    model = {
        "compartments": {"S": 990, "I": 10},
        "infected": ["I"],
        "flows": {"S -> I": "(1 + harm) * 0.3 * S * I / 1000", "I -> S": "(0.1 + cure) * I"},
        "controls": {"cure": {"max": 0.9, "weight": 100}, "harm": {"max": 0.5, "weight": 100}},
        "burden": "I",
    }
    problem = ControlProblem(Engine(read_model(write(model))), 60, 40)
    found = problem.optimise_all([(), ("cure",), ("cure", "harm")]).values()
    optima = dict(zip(("none", "cure", "both"), found, strict=True))
    assert np.array_equal(optima["both"].levels, optima["cure"].levels)
    burdens = {name: problem.burdens({}, 1, x.levels) for name, x in optima.items()}
    ranking = strategy_ranking(burdens, {name: x.effort for name, x in optima.items()})
    assert ranking["standing"].tolist() == ["efficient", "efficient", "dominated"]
