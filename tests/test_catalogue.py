"""The built-in models against exact values; see README.md here for their source."""

import numpy as np
import pandas as pd
import pytest
from support import solve

import hatgsa
from hatgsa.model.build import built_in_names, read_model

ELASTICITIES = {
    "ndondo": dict(
        a=1, p=0.881382, u=0.482207, v=0.482207, gamma_C=-0.480015, q_F=0.215517, b=0.017793,
        c=0.017793, gamma_H=-0.017763, b_C=-0.003246, q_C=0.001055, b_H=-0.000041, q_H=0.000012,
        kappa_H=0, kappa_C=0, N_H=-0.017793, N_C=-0.482207, d_F=-33.715517, W=32.5, b_L=32.5,
        sigma_L=8, d_L=-7.5, K_L=0.5,
    ),
    "adama": dict(
        Lambda_h=0.5, Lambda_v=0.5, beta_h=0.5, beta_v=0.5, alpha_h=0.461538, alpha_v=0.287162,
        mu_h=-1.083019, mu_v=-1.287162, rho_h=-0.207266, delta_h=-0.146928, gamma_h=-0.024326,
        omega=0,
    ),
    "muia": {
        "lambda": 1, "Lambda_v": 1, "mu_v": -1.961538, "sigma_v": -0.038462, "beta": 0,
        "Lambda_p": 0, "mu_p": 0, "sigma_p": 0, "alpha": 0, "gamma": 0,
    },
}  # fmt: skip
NDONDO = dict(
    S_F=4929.443114, E_F=30.412451, I_F=40.144435,
    S_H=165.121045, E_H=12.321264, I_H=30.752607, R_H=91.805084,
    S_C=4.713354, E_C=4.916381, I_C=10.195903, R_C=30.174362,
)  # fmt: skip


@pytest.mark.parametrize(
    ("name", "r0", "status"),
    [
        ("ndondo", 3.02975306, "endemic"),
        ("adama", 0.182116258673, "disease_free"),
        ("muia", 221538.461538, "endemic"),
    ],
)
def test_r0_and_its_elasticities_are_exact(name, r0, status):
    baseline, elasticity = solve(name)
    assert baseline.outputs["R0"] == pytest.approx(r0, rel=1e-8)
    assert baseline.status == status
    assert elasticity.loc["R0"].to_dict() == pytest.approx(ELASTICITIES[name], abs=1e-6)


def test_ndondo_has_its_exact_equilibrium_and_one_host_numbers():
    baseline, _ = solve("ndondo")
    assert baseline.state == pytest.approx(NDONDO, abs=5e-7)
    assert baseline.outputs["R0H"] == pytest.approx(1.9051, abs=5e-5)
    assert baseline.outputs["R0C"] == pytest.approx(4.2505, abs=5e-5)


def test_ndondo_time_courses_settle_at_the_equilibria_for_both_biting_rates():
    model, samples = hatgsa.load_model("ndondo"), pd.DataFrame({"a": [1 / 4, 1 / 8]})
    assert model.evaluate(samples)["R0"][1] == pytest.approx(1.51487653, rel=1e-8)
    ends = pd.DataFrame(model.simulate(samples, [3650], 1e-8)[:, 0], columns=model.compartments)
    assert ends.loc[0].to_dict() == pytest.approx(NDONDO, rel=1e-6)
    slower = ends.loc[1, ["I_H", "I_C", "I_F"]].tolist()
    assert slower == pytest.approx([7.169777, 6.521880, 11.509332], rel=1e-6)


def test_muia_has_its_exact_equilibrium():
    baseline, _ = solve("muia")
    exact = dict(S_p=2.56, I_p=1984.298795, R_p=41.054458, S_v=0.108333, I_v=23076.81891)
    assert baseline.state == pytest.approx(exact, rel=1e-9, abs=5e-7)
    assert baseline.outputs["prevalence_animals"] == pytest.approx(0.978492937, abs=1e-9)
    assert baseline.outputs["R0_animals"] == pytest.approx(2170.138889, rel=1e-9)


def test_adama_ends_exactly_free_of_disease():
    baseline, elasticity = solve("adama")
    healthy = dict.fromkeys(baseline.state, 0) | {"S_h": 0.0215 / 0.0156, "S_v": 0.007 / 0.034}
    assert baseline.state == pytest.approx(healthy, rel=1e-12, abs=0)
    assert elasticity.loc["prevalence_humans"].isna().all()


def test_without_flies_r0_is_zero_and_fly_prevalence_undefined():
    row = hatgsa.load_model("ndondo").evaluate(pd.DataFrame({"d_F": [1 / 30]})).iloc[0]
    assert (row.R0, row.prevalence_humans, row.status) == (0, 0, "disease_free")
    assert np.isnan(row.prevalence_flies)


@pytest.mark.parametrize("name", built_in_names())
def test_every_built_in_parameter_is_described(name):
    model = read_model(name)
    assert all(p.description and p.unit and p.source for p in model.spec.parameters.values())
    assert all("assumed" in p.source for p in model.spec.parameters.values() if p.spread)
    assert not model.document.warnings
