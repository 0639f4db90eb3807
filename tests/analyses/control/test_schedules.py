from itertools import combinations

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import lsq_linear
from support import at_baseline, loaded, refusal

import hatgsa
from hatgsa.analyses.control import schedules
from hatgsa.analyses.control.problem import ControlProblem
from hatgsa.analyses.control.ranking import strategy_ranking
from hatgsa.analyses.control.schedules import best_schedule, best_schedules, finer_saving
from hatgsa.dynamics.engine import Engine
from hatgsa.model.build import read_model

STRATEGIES = [c for size in range(4) for c in combinations(["u1", "u2", "u3"], size)]


@pytest.fixture(scope="module")
def adama():
    return ControlProblem(Engine(read_model("adama")), 100, 160)


@pytest.mark.slow
def test_adamas_least_costs_and_that_more_controls_never_cost_more(adama):
    optima = best_schedules(adama, STRATEGIES)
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


def regulator(write, most, weight=1):
    model = {
        "compartments": {"I": 1},
        "infected": ["I"],
        "equations": {"I": "-u"},
        "new_infections": {"I": "0"},
        "controls": {"u": {"max": most, "weight": weight}},
        "burden": "I^2 / 2",
    }
    return ControlProblem(Engine(read_model(write(model))), 2, 160)


def test_the_linear_quadratic_regulator(write):
    """For I' = -u and cost ½∫(I² + u²): u = sinh(T - t) / cosh T, and the cost is ½ tanh T."""
    problem = regulator(write, 5)
    optimum = best_schedule(problem, ("u",))
    middles = problem.mesh[:-1] + problem.widths / 2
    assert optimum.cost == pytest.approx(np.tanh(2) / 2, rel=1e-4)
    assert optimum.levels[:, 0] == pytest.approx(np.sinh(2 - middles) / np.cosh(2), abs=2e-3)


def test_a_schedule_stays_within_its_bound(write):
    levels = best_schedule(regulator(write, 0.3), ("u",)).levels[:, 0]
    assert levels.min() >= 0
    assert levels.max() == levels[0] == pytest.approx(0.3, abs=1e-15)


def test_an_iteration_that_does_not_converge_says_so(write, monkeypatch):
    monkeypatch.setattr(schedules, "_RESTARTS", 0)
    assert not best_schedule(regulator(write, 5), ("u",)).converged


@pytest.mark.slow
def test_several_starts_find_both_local_minima_of_full_awareness(write):
    text = read_model("adama").document.text
    model = read_model(write("\n".join(text).replace("u1: {max: 0.9", "u1: {max: 1")))
    optimum = best_schedule(ControlProblem(Engine(model), 100, 160), ("u1",))
    assert optimum.converged and optimum.cost < 0.99 * max(optimum.minima)


def test_a_harmful_control_adds_nothing_and_its_strategy_is_dominated(write):
    model = {
        "compartments": {"S": 990, "I": 10},
        "infected": ["I"],
        "flows": {"S -> I": "(1 + harm) * 0.3 * S * I / 1000", "I -> S": "(0.1 + cure) * I"},
        "controls": {"cure": {"max": 0.9, "weight": 100}, "harm": {"max": 0.5, "weight": 100}},
        "burden": "I",
    }
    problem = ControlProblem(Engine(read_model(write(model))), 60, 40)
    found = best_schedules(problem, [(), ("cure",), ("cure", "harm")]).values()
    optima = dict(zip(("none", "cure", "both"), found, strict=True))
    assert np.array_equal(optima["both"].levels, optima["cure"].levels)
    burdens = {name: problem.burdens({}, 1, x.levels) for name, x in optima.items()}
    ranking = strategy_ranking(burdens, {name: x.effort for name, x in optima.items()})
    assert ranking["standing"].tolist() == ["efficient", "efficient", "dominated"]


def outbreak(write, controls, flows, burden="I", horizon=100, intervals=40, susceptible=990):
    model = {
        "compartments": {"S": susceptible, "I": 10, "R": 0},
        "infected": ["I"],
        "define": {"cases": f"0.15 * S * I / {susceptible}"},
        "flows": {"S -> I": "cases", "I -> R": "0.1 * I"} | flows,
        "controls": {name: {"max": most, "weight": w} for name, (most, w) in controls.items()},
        "burden": burden,
    }
    return ControlProblem(Engine(read_model(write(model))), horizon, intervals)


def test_more_doses_than_people_are_noticed(write):
    problem = outbreak(write, {"u": (50, 0.02)}, {"S -> R": "u"})
    for doses, negative in ((1, []), (10, ["S"])):  # a day, for 100 days
        levels = np.full((len(problem.widths), 1), float(doses))
        assert problem.follow(levels)[1][:1] == negative
        assert np.isnan(problem.burdens({}, 1, levels)[0]) == bool(negative)


def test_controls_that_add_up_to_undo_infections_are_noticed(write):
    controls = {"a": (0.6, 1), "b": (0.6, 1)}
    problem = outbreak(write, controls, {"S -> I": "(1 - a - b) * cases"})
    for level, negative in ((0.5, []), (0.6, ["the incidence of I"])):
        assert problem.follow(np.full((len(problem.widths), 2), level))[1] == negative


def test_a_net_flow_may_run_backwards(write):
    """Logistic growth is negative above a capacity, which this control lowers."""
    problem = outbreak(write, {"u": (0.9, 1)}, {"-> S": "S * (1 - S / (1000 * (1 - u)))"})
    assert problem.follow(np.full((len(problem.widths), 1), 0.9))[1] == []


def test_a_large_constant_in_the_burden_does_not_change_the_schedule(write):
    """-S is I + R less the whole population."""
    flows = {"S -> I": "(1 - u) * cases"}
    plain, shifted = (
        best_schedule(outbreak(write, {"u": (0.8, 2000)}, flows, burden, susceptible=2e8), ("u",))
        for burden in ("I + R", "-S")
    )
    assert shifted.converged
    assert shifted.cost + 100 * (2e8 + 10) == pytest.approx(plain.cost, rel=1e-4)


def test_the_gradient_is_known_through_a_trough_of_fifty_orders(write):
    """log I = t²/2 - 15 t - ∫u falls to -112 and comes back, so dB/du = -(the burden after t)."""
    model = {
        "compartments": {"I": 1, "clock": 0},
        "infected": ["I"],
        "equations": {"I": "(clock - 15 - u) * I", "clock": 1},
        "new_infections": {"I": "clock * I"},
        "controls": {"u": {"max": 1, "weight": 1}},
        "burden": "I",
    }
    problem = ControlProblem(Engine(read_model(write(model))), 30, 3000)
    gradient = problem.burden_and_gradient(np.zeros((len(problem.widths), 1)))[1][:, 0]
    later = quad(lambda t: np.exp(t * t / 2 - 15 * t), 15, 30)[0]
    middle = np.searchsorted(problem.mesh, 15)
    assert gradient[middle] / problem.widths[middle] == pytest.approx(-later, rel=1e-4)


@pytest.mark.slow
def test_a_mesh_that_is_too_coarse_is_noticed(write):
    """With weight 1/100, u = 10 e^(-10 t) is too quick for ten intervals; it costs 1/20."""
    engine = regulator(write, 20, 0.01).engine
    for intervals, coarse in ((10, True), (1000, False)):
        problem = ControlProblem(engine, 2, intervals)
        optimum = best_schedule(problem, ("u",))
        saving = finer_saving(problem, ("u",), optimum)
        assert (optimum.cost > 0.05 * 1.001) == coarse == (saving > 0)
        assert optimum.cost - saving >= 0.05


FLOOR = """\
compartments: {I: 1}
infected: [I]
parameters: {b: {value: 0.5, spread: 10%}}
controls: {u: {min: 0.2, max: 0.9, weight: 1000}}
burden: I
flows: {-> I: b * I, I ->: (1 + u) * I}
"""


@pytest.mark.slow
def test_a_dear_control_rests_at_its_min_and_is_0_where_it_is_not_used():
    model = loaded(FLOOR)
    assert at_baseline(model)["R0"] == pytest.approx(0.5)
    results = hatgsa.analyse(model, control={"horizon": 1}, lhs={"samples": 32}, progress=False)
    costs, levels = results["control"], results["control_schedules"]
    exact = [(1 - np.exp(-0.5)) / 0.5, 20 + (1 - np.exp(-0.7)) / 0.7]
    assert costs["cost"].tolist() == pytest.approx(exact, rel=1e-7)
    assert costs["converged"].all()
    assert costs["note"][1] == "it does not pay to raise u above the minimum"
    assert set(zip(levels["strategy"], levels["level"], strict=True)) == {("none", 0), ("u", 0.2)}
    assert results["control_ranking"]["p_least_cost"].tolist() == [1, 0]
    assert results["control_limits"]["min"].tolist() == [0.2]
    # This model has no uninfected compartment, so its disease-free state is an empty array.
    assert results["next_generation"][["F", "V"]].to_numpy().tolist() == [[0.5, 1]]


def two_regulators(write, **controls):
    model = {
        "compartments": {"I": 1},
        "equations": {"I": "-u"},
        "controls": {"u": {"max": 5, "weight": 1}, "v": {"max": 1, "weight": 1}} | controls,
        "burden": "I^2 / 2 + 0 * v",
    }
    return ControlProblem(Engine(read_model(write(model))), 2, 160)


def test_a_schedule_leaves_its_min_only_while_that_pays(write):
    """SciPy's bounded least squares solves the same problem, with Simpson's rule for ∫I²."""
    problem = two_regulators(write, u={"min": 0.3, "max": 5, "weight": 1})
    optimum, widths = best_schedule(problem, ("u",)), problem.widths
    earlier = np.tri(len(widths), k=-1) * widths
    rows, targets = [np.diag(np.sqrt(widths))], [0 * widths]
    for share, weight in ((0, 1 / 6), (0.5, 4 / 6), (1, 1 / 6)):
        targets.append(np.sqrt(weight * widths))
        rows.append(targets[-1][:, None] * (earlier + share * np.diag(widths)))
    exact = lsq_linear(np.vstack(rows), np.hstack(targets), (0.3, 5), method="bvls")
    assert optimum.converged and optimum.cost == pytest.approx(exact.cost, rel=1e-6)
    assert optimum.levels[0, 0] > 0.9 and optimum.levels[-1, 0] == 0.3


@pytest.mark.parametrize("most", [0.5, 1])
def test_the_effort_of_a_min_does_not_hide_what_another_control_gains(write, most):
    problem = two_regulators(write, v={"min": 0.5, "max": most, "weight": 4e7})
    optima = best_schedules(problem, [(), ("v",), ("u", "v")])
    assert optima["v",].cost == pytest.approx(1e7 + 1, abs=1e-6)
    assert optima["u", "v"].cost - 1e7 == pytest.approx(np.tanh(2) / 2, rel=1e-4)
    assert (optima["u", "v"].levels[:, 1] == 0.5).all()


def test_a_min_above_the_max_is_refused(write):
    message = refusal(read_model, write(FLOOR.replace("min: 0.2", "min: 2")))
    assert ":4: controls.u: its `min`, 2, is above its `max`, 0.9" in message
