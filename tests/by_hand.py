"""The shipped models written out by hand from their papers, with no use of hatgsa.

A parameter's range is a pair of ends, and a fixed value is a number.
"""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp


def _spread(**values):
    return {name: (0.75 * value, 1.25 * value) for name, value in values.items()}


# Ndondo et al. (2016), Table 1 and section 4.
NDONDO = {
    **_spread(p=0.7, b=0.62, u=0.62, c=0.01, v=0.01, gamma_H=1 / 30, gamma_C=1 / 25),
    **_spread(b_C=1 / (15 * 365)),
    **dict(a=(1 / 10, 1 / 3), b_H=(0.01 / 365, 0.04 / 365), N_H=300, N_C=50),
    **dict(q_F=(1 / 30, 1 / 25), q_H=(1 / 14, 1 / 10), q_C=(1 / 14, 1 / 10)),
    **dict(d_F=1 / 33, W=0.6, b_L=0.6 / 9, sigma_L=1 / 30, d_L=1 / 100, K_L=300_000),
}
NDONDO_FLY_ECOLOGY = NDONDO | {
    **dict(sigma_L=(1 / 60, 1 / 22), d_F=(1 / 62, 1 / 30)),
    **_spread(W=0.6, d_L=1 / 100, K_L=300_000, b_L=0.6 / 9),
}
# Adama et al. (2025), Table 2.
ADAMA = dict(
    Lambda_h=0.0215, Lambda_v=0.007, beta_h=0.62, beta_v=0.01, alpha_h=0.0013, alpha_v=0.0252,
    rho_h=0.07, gamma_h=0.0125, delta_h=0.0755, omega=0.014, mu_h=0.0156, mu_v=0.034,
)  # fmt: skip
ADAMA_WIDE = [stats.loguniform(value / 4, value * 4) for value in ADAMA.values()]


def _unit_cube(dimensions):
    """Enough points to give a share within about 0.001, with shape (dimensions, points)."""
    return stats.qmc.Sobol(dimensions, rng=1).random_base2(18).T


def uniform_draws(ranges):
    columns = zip(ranges.items(), _unit_cube(len(ranges)), strict=True)
    return SimpleNamespace(**{k: np.min(ends) + u * np.ptp(ends) for (k, ends), u in columns})


def adama_wide_draws():
    return [law.ppf(u) for law, u in zip(ADAMA_WIDE, _unit_cube(len(ADAMA)), strict=True)]


def ndondo_flies(x):
    """The number of adult flies at the equilibrium of equations 1 and 2."""
    offspring = x.sigma_L / (x.sigma_L + x.d_L) * x.b_L * x.W / x.d_F
    return np.maximum(0, 1 - 1 / offspring) * x.K_L * x.sigma_L / x.d_F


def ndondo_r0(x):
    """Equation 29."""
    flies = x.a**2 * ndondo_flies(x) * x.q_F / ((x.q_F + x.d_F) * x.d_F)
    humans = x.b * x.c * x.q_H / ((x.q_H + x.b_H) * (x.gamma_H + x.b_H) * x.N_H)
    cattle = x.u * x.v * x.q_C / ((x.q_C + x.b_C) * (x.gamma_C + x.b_C) * x.N_C)
    return np.sqrt(flies * ((1 - x.p) ** 2 * humans + x.p**2 * cattle))


def adama_r0(values):
    """The geometric mean of the flies that a person infects and the people that a fly infects."""
    x = SimpleNamespace(**dict(zip(ADAMA, values, strict=True)))
    days_infectious = (1 + x.rho_h / (x.gamma_h + x.delta_h + x.mu_h)) / (x.rho_h + x.mu_h)
    flies = x.alpha_h / (x.alpha_h + x.mu_h) * days_infectious * x.beta_v * x.Lambda_v / x.mu_v
    people = x.alpha_v / (x.alpha_v + x.mu_v) / x.mu_v * x.beta_h * x.Lambda_h / x.mu_h
    return np.sqrt(flies * people)


def adama_totals(times, levels):
    """Integrate system 1 with (u1, u2, u3) at `levels[i]` from `times[i]` to `times[i + 1]`.

    Returns the deaths from the disease, and the flies' share of the burden.
    """
    x = SimpleNamespace(**ADAMA)

    def rates(_, state, u1, u2, u3):
        S, E, I1, I2, R, Sv, Ev, Iv, *_ = state
        bitten, infected = (1 - u1) * x.beta_h * S * Iv, (1 - u1) * x.beta_v * Sv * (I1 + I2)
        return [
            x.Lambda_h + x.omega * R - bitten - x.mu_h * S,
            bitten - (x.alpha_h + x.mu_h) * E,
            x.alpha_h * E - (x.rho_h + u2 + x.mu_h) * I1,
            (x.rho_h + u2) * I1 - (x.gamma_h + x.delta_h + x.mu_h) * I2,
            x.gamma_h * I2 - (x.omega + x.mu_h) * R,
            x.Lambda_v - infected - (x.mu_v + u3) * Sv,
            infected - (x.alpha_v + x.mu_v + u3) * Ev,
            x.alpha_v * Ev - (x.mu_v + u3) * Iv,
            *(x.delta_h * I2, I1, Ev + Iv),
        ]

    state = [900, 50, 30, 20, 15, 1500, 500, 300, 0, 0, 0]
    for span, controls in zip(pairwise(times), levels, strict=False):
        solution = solve_ivp(rates, span, state, "LSODA", args=controls, rtol=1e-10, atol=1e-10)
        state = solution.y[:, -1]
    deaths, in_people, in_flies = state[-3:]
    return deaths, in_flies / (in_people + in_flies)
