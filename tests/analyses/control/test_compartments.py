import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import loaded

import hatgsa
from hatgsa.tables import rows_of

SIS = """
compartments: {S: 900, I: 100}
infected: [I]
parameters:
  beta: {value: 0.3, range: [0.2, 0.4]}
  gamma: 0.1
controls:
  u1: {max: 0.9, weight: 1000}
  u2: {max: 0.2, weight: 5000}
burden: I
flows:
  S -> I: (1 - u1) * beta * S * I / (S + I)
  I -> S: (gamma + u2) * I
"""
PULSE = "pulses: {cure: {at: [10], move: {I -> S: I / 2}}}"


def rates(_, state, u1, u2):
    net = (1 - u1) * 0.3 * state[0] * state[1] / state.sum() - (0.1 + u2) * state[1]
    return [-net, net]


@pytest.mark.slow
@pytest.mark.parametrize("pulse", ["", PULSE], ids=["smooth", "pulsed"])
def test_the_compartments_are_scipys_under_each_stored_schedule(pulse):
    control = {"horizon": 30, "intervals": 20}
    results = hatgsa.analyse(
        loaded(SIS + pulse),
        control=control,
        lhs={"samples": 32},
        sobol={"samples": 32},
        progress=False,
    )
    table = results["control_compartments"]
    assert table["strategy"].unique().tolist() == ["none", "u1", "u2", "u1+u2"]
    exact = {}
    for strategy, rows in table.groupby("strategy", sort=False):
        schedule = rows_of(results["control_schedules"], strategy=strategy)
        levels = schedule.pivot(index="time", columns="control", values="level")
        states = [np.array([900.0, 100.0])]
        for start, end in zip(levels.index, levels.index[1:], strict=False):
            cured = states[-1][1] / 2 if pulse and start == 10 else 0
            state, held = states[-1] + [cured, -cured], tuple(levels.loc[start])
            solution = solve_ivp(rates, (start, end), state, args=held, rtol=1e-11, atol=1e-11)
            states.append(solution.y[:, -1])
        exact[strategy] = np.transpose(states).ravel()
        assert rows["time"].tolist() == 2 * levels.index.tolist()
        assert rows["value"].to_numpy() == pytest.approx(exact[strategy], rel=1e-6)
        assert rows["without"].to_numpy() == pytest.approx(exact["none"], rel=1e-6)
    assert exact["u1+u2"][-1] < exact["none"][-1] / 2
    drawn = [line.get_ydata() for line in results.plot("control-compartments").axes[1].lines]
    assert np.array(drawn) == pytest.approx(
        np.array([*exact.values()])[:, -len(levels) :], rel=1e-6
    )
