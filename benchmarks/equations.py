"""The two models written out by hand, as a peer's user would write them.

Each function takes numbers or symbols. What depends on parameters alone is computed beforehand.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import hatgsa
from hatgsa.model.build import read_model
from hatgsa.sampling.designs import latin_hypercube
from hatgsa.sampling.distributions import draw


def ndondo_rates(y: Any, c: Any) -> tuple[Any, ...]:
    bitten = (c[0] * y[5] + c[1] * y[9]) * y[0]
    humans, cattle = c[2] * y[2] * y[3], c[3] * y[2] * y[7]
    return (
        c[4] - bitten - c[5] * y[0],
        bitten - (c[6] + c[5]) * y[1],
        c[6] * y[1] - c[5] * y[2],
        c[7] + c[8] * y[6] - humans - c[9] * y[3],
        humans - (c[10] + c[9]) * y[4],
        c[10] * y[4] - (c[11] + c[9]) * y[5],
        c[11] * y[5] - (c[8] + c[9]) * y[6],
        c[12] + c[13] * y[10] - cattle - c[14] * y[7],
        cattle - (c[15] + c[14]) * y[8],
        c[15] * y[8] - (c[16] + c[14]) * y[9],
        c[16] * y[9] - (c[13] + c[14]) * y[10],
    )


def ndondo_setup(x: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    r = x.sigma_L / (x.sigma_L + x.d_L) * x.b_L * x.W / x.d_F
    flies = (1 - 1 / r) * x.K_L * x.sigma_L / x.d_F
    on_humans, on_cattle, none = (1 - x.p) * x.a / x.N_H, x.p * x.a / x.N_C, 0 * r
    constants = [
        *(on_humans * x.c, on_cattle * x.v, on_humans * x.b, on_cattle * x.u),
        *(flies * x.d_F, x.d_F, x.q_F),
        *(x.b_H * x.N_H, x.kappa_H, x.b_H, x.q_H, x.gamma_H),
        *(x.b_C * x.N_C, x.kappa_C, x.b_C, x.q_C, x.gamma_C),
    ]
    start = [flies - 1, none, none + 1, x.N_H, none, none, none, x.N_C, none, none, none]
    return np.column_stack(constants), np.column_stack(start)


def ndondo_r0(c: np.ndarray, y: np.ndarray) -> np.ndarray:
    c, y = c.T, y.T
    flies = c[4] / c[5] * c[6] / ((c[6] + c[5]) * c[5])
    humans = c[0] * c[2] * y[3] * c[10] / ((c[10] + c[9]) * (c[11] + c[9]))
    cattle = c[1] * c[3] * y[7] * c[15] / ((c[15] + c[14]) * (c[16] + c[14]))
    return np.sqrt(flies * (humans + cattle))


def muia_rates(y: Any, c: Any) -> tuple[Any, ...]:
    animals, vectors = c[0] * y[0] * y[1], c[1] * y[3] * y[4]
    return (
        c[2] - animals + c[9] * y[2] - c[4] * y[0],
        animals - (c[4] + c[6] + c[8]) * y[1],
        c[8] * y[1] - (c[4] + c[9]) * y[2],
        c[3] - vectors - c[5] * y[3],
        vectors - (c[5] + c[7]) * y[4],
    )


def muia_setup(x: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    names = [
        "beta",
        "lambda",
        "Lambda_p",
        "Lambda_v",
        "mu_p",
        "mu_v",
        "sigma_p",
        "sigma_v",
        "alpha",
        "gamma",
    ]
    one = 0 * x.beta + 1
    start = [x.Lambda_p / x.mu_p, one, 0 * one, x.Lambda_v / x.mu_v, one]
    return np.ascontiguousarray(x[names]), np.column_stack(start)


@dataclass
class Problem:
    """`constants` and `start` have one row for each row of `samples`."""

    name: str
    rates: Callable[[Any, Any], tuple[Any, ...]]
    samples: pd.DataFrame
    constants: np.ndarray
    start: np.ndarray


def problem(name: str, runs: int) -> Problem:
    model = read_model(name)
    varied = model.varied_parameters
    samples = pd.DataFrame(draw(varied, latin_hypercube(len(varied), runs, 1)))
    rates, setup = {"ndondo": (ndondo_rates, ndondo_setup), "muia": (muia_rates, muia_setup)}[name]
    return Problem(name, rates, samples, *setup(with_baseline(name, samples)))


def with_baseline(name: str, samples: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(hatgsa.load_model(name).parameters | dict(samples.items()))
