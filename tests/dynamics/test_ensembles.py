"""Wide ensembles against SciPy, run by run, on equations written out by hand."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, integrate, solve

import hatgsa
from benchmarks import equations


def wide(name, runs, factor, fixed=()):
    model, rng = hatgsa.load_model(name), np.random.default_rng(7)
    varied = {k: v for k, v in model.parameters.items() if k not in fixed}
    samples = pd.DataFrame({k: v * factor ** rng.uniform(-1, 1, runs) for k, v in varied.items()})
    return model, samples


def by_scipy(rates, constants, start, times):
    pairs = zip(constants.tolist(), start, strict=True)
    return np.array(
        [integrate(lambda *y, c=c: rates(y, c), y, times, atol=1e-14) for c, y in pairs]
    )


def test_ndondo():
    model, samples = wide("ndondo", 60, 3, ["p", "d_F", "W", "b_L", "sigma_L", "d_L"])
    constants, start = equations.ndondo_setup(equations.with_baseline("ndondo", samples))
    times = np.r_[np.linspace(0, 3650, 11), 1e8]
    exact = by_scipy(equations.ndondo_rates, constants, start, times)
    found = model.evaluate(samples)
    assert set(found["status"]) == {"endemic", "disease_free"}
    assert found["R0"].to_numpy() == pytest.approx(equations.ndondo_r0(constants, start), rel=1e-12)
    assert found["prevalence_humans"].to_numpy() == pytest.approx(
        exact[:, -1, 5] / samples.N_H, rel=1e-7
    )
    assert model.simulate(samples, times[:-1]) == pytest.approx(exact[:, :-1], rel=2e-5, abs=1e-7)


@pytest.mark.slow
def test_the_stiff_muia():
    model, samples = wide("muia", 40, 10)
    times = np.r_[0, np.geomspace(1e-4, 3650, 12), 1e6]
    exact = by_scipy(equations.muia_rates, *equations.muia_setup(samples), times)
    prevalence = exact[:, -1, 1] / exact[:, -1, :3].sum(axis=1)
    assert model.evaluate(samples)["prevalence_animals"].to_numpy() == pytest.approx(
        prevalence, rel=1e-7
    )
    assert model.simulate(samples, times, 1e-8) == pytest.approx(exact, rel=1e-5, abs=1e-7)


@pytest.mark.slow
def test_adama():
    model, samples = wide("adama", 80, 6)
    exact = []
    for x in samples.itertuples():

        def rates(S, E, I1, I2, R, Sv, Ev, Iv, x=x):
            humans, flies = x.beta_h * S * Iv, x.beta_v * Sv * (I1 + I2)
            return [
                x.Lambda_h + x.omega * R - humans - x.mu_h * S,
                humans - (x.alpha_h + x.mu_h) * E,
                x.alpha_h * E - (x.rho_h + x.mu_h) * I1,
                x.rho_h * I1 - (x.gamma_h + x.delta_h + x.mu_h) * I2,
                x.gamma_h * I2 - (x.omega + x.mu_h) * R,
                x.Lambda_v - flies - x.mu_v * Sv,
                flies - (x.alpha_v + x.mu_v) * Ev,
                x.alpha_v * Ev - x.mu_v * Iv,
            ]

        end = integrate(rates, [900, 50, 30, 20, 15, 1500, 500, 300], [1e7], atol=1e-14)[0]
        exact.append(end[2:4].sum() / end[:5].sum())
    found = model.evaluate(samples)
    assert set(found["status"]) == {"endemic", "disease_free"}
    assert found["prevalence_humans"].to_numpy() == pytest.approx(exact, rel=1e-7, abs=1e-12)


@pytest.mark.slow
def test_a_model_too_large_to_unroll(write):
    groups, mu, ageing = 6, 1 / (70 * 365), 1 / (5 * 365)
    contacts = 3 / (1 + np.abs(np.subtract.outer(range(groups), range(groups))))
    leaving = np.diag([ageing] * (groups - 1) + [0])
    moves = np.roll(leaving, 1, axis=0) - leaving - mu * np.eye(groups)

    def rates(*y):
        S, E, I, R = state = np.reshape(y, (groups, 4)).T  # noqa: E741
        new = 0.03 * S * (contacts @ (I / state.sum(axis=0)))
        change = [
            R / 365 - new,
            new - 0.2 * E,
            0.2 * E - 0.14 * I,
            0.14 * I - R / 365,
        ] + state @ moves.T
        change[0, 0] += mu * state.sum()
        return change.T.ravel()

    start = np.tile([1000.0, 0, 0, 0], groups)
    start[2] = 1
    baseline, _ = solve(
        write((ROOT / "benchmarks/ages.yaml").read_text().replace("age: 15", f"age: {groups}"))
    )
    assert [
        baseline.state[f"{x}[{g + 1}]"] for g in range(groups) for x in "SEIR"
    ] == pytest.approx(integrate(rates, start, [3e6])[0], rel=1e-7)
