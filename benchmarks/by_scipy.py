"""The timed models of tests/models/time, written by hand for SciPy. Nothing of hatgsa is used."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from math import cos, exp, log, pi
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import brentq

Row = Mapping[str, float]
RANGES = {
    "seasonal-seir": {"beta0": (4, 12), "swing": (0, 1), "sigma": (0.7, 1.3)},
    "pulse-vaccination": {"p": (0.3, 0.7), "interval": (0.5, 2.5), "beta": (1400, 2200)},
    "biennial": {"beta0": (900, 1100), "swing": (0.02, 0.22)},
    "lockdown": {"R0_input": (2, 3), "begin": (30, 50), "cut": (0.5, 0.9)},
}


def periodic_r0(F: Callable[[float], Any], V: Any, period: float, rtol: float = 1e-10) -> float:
    """The divisor of F at which the monodromy matrix has the spectral radius 1."""
    size = len(V)

    def growth(r0: float) -> float:
        def slope(t: float, x: np.ndarray) -> np.ndarray:
            return ((np.array(F(t)) / r0 - V) @ x.reshape(size, size)).ravel()

        found = solve_ivp(slope, (0, period), np.eye(size).ravel(), "DOP853", rtol=rtol, atol=1e-60)
        return log(np.abs(np.linalg.eigvals(found.y[:, -1].reshape(size, size))).max())

    mean = np.mean([F(t) for t in (np.arange(16) + 0.5) / 16 * period], axis=0)
    guess = np.abs(np.linalg.eigvals(mean @ np.linalg.inv(V))).max()
    return brentq(growth, guess / 1.5, guess * 1.5, rtol=rtol)


def seir_r0(p: Row, rtol: float = 1e-10) -> float:
    V = np.array([[p["sigma"] + p["mu"], 0], [-p["sigma"], p["gamma"] + p["mu"]]])
    return periodic_r0(
        lambda t: [[0, p["beta0"] * (1 + p["swing"] * cos(2 * pi * t))], [0, 0]], V, 1, rtol
    )


def pulse_r0(p: Row, rtol: float = 1e-10) -> float:
    """Between pulses the susceptibles have a closed form."""
    gap = p["p"] / (1 - (1 - p["p"]) * exp(-p["mu"] * p["interval"]))
    V = np.array([[p["gamma"] + p["mu"]]])
    return periodic_r0(
        lambda t: [[p["beta"] * (1 - gap * exp(-p["mu"] * t))]], V, p["interval"], rtol
    )


def _long_run(lap: Callable[[np.ndarray], np.ndarray], z: Any) -> dict[str, Any]:
    """`z` is S and logarithms of the infected; a lap adds the means of S and of I."""
    past = [lap(np.array(z))]
    for count in range(20_000):
        if count == 600 and np.ptp(np.sign(np.diff(past[-32:], axis=0)[:, 1])):
            gaps = [np.abs(past[-1] - past[-1 - k]).max() for k in range(1, 17)]
            if min(gaps) > 0.02:
                break  # it still swings, and is near no cycle
        past.append(lap(past[-1][:-2]))
        now = past[-1]
        if now[1] < min(-60, past[-2][1]) and abs(now[0] - past[-2][0]) < 1e-9 * now[0]:
            return {"status": "disease_free", "prevalence": 0.0}
        for k in range(1, min(17, len(past))):
            if np.abs(now - past[-1 - k]).max() < 1e-8:
                means = np.mean(past[-k:], axis=0)
                return {"status": "cycle", "susceptible": means[-2], "prevalence": means[-1]}
    return {"status": "failed"}


def _lap(slope: Callable[..., Any], z: np.ndarray, period: float) -> np.ndarray:
    return odeint(slope, [*z, 0, 0], [0, period], rtol=1e-12, atol=1e-12, mxstep=10**5)[-1]


def seir(p: Row, start: tuple[float, float, float]) -> dict[str, Any]:
    beta, swing, sigma, gamma, mu = (p[x] for x in ("beta0", "swing", "sigma", "gamma", "mu"))

    def slope(z: np.ndarray, t: float) -> list[float]:
        S, e, i, _, _ = z.tolist()
        force, ill = beta * (1 + swing * cos(2 * pi * t)) * S, exp(i)
        latent, infectious = force * exp(i - e) - sigma - mu, sigma * exp(e - i) - gamma - mu
        return [mu - force * ill - mu * S, latent, infectious, S, ill]

    first = [start[0], log(start[1]), log(start[2])]
    return {"R0": seir_r0(p), **_long_run(lambda z: _lap(slope, z, 1), first)}


def pulse_vaccination(p: Row) -> dict[str, Any]:
    beta, gamma, mu, period = (p[x] for x in ("beta", "gamma", "mu", "interval"))

    def slope(z: np.ndarray, _: float) -> list[float]:
        S, ill = z[0], exp(min(z[1], 5))
        return [mu - beta * S * ill - mu * S, beta * S - gamma - mu, S / period, ill / period]

    found = _long_run(lambda z: _lap(slope, z * [1 - p["p"], 1], period), [0.05, log(1e-4)])
    return {"R0": pulse_r0(p), **found}


def lockdown(p: Row) -> dict[str, Any]:
    N, sigma, gamma, beta = p["N"], p["sigma"], p["gamma"], p["R0_input"] * p["gamma"]
    contacts = [lambda t: 1, lambda t: 1 - p["cut"], lambda t: 0.5 + (t - 100) / 120, lambda t: 1]
    y, curves = np.array([N - 10, 0, 10]), []
    edges = [0, p["begin"], 100, 160, 20_000]
    for contact, span in zip(contacts, pairwise(edges), strict=True):

        def slope(t: float, y: np.ndarray, contact: Any = contact) -> list[float]:
            new = beta * contact(t) * y[0] * y[2] / N
            return [-new, new - sigma * y[1], sigma * y[1] - gamma * y[2]]

        found = solve_ivp(slope, span, y, "LSODA", dense_output=True, rtol=1e-12, atol=1e-14)
        y = found.y[:, -1]
        curves.append(found.sol)

    def at(t: float) -> np.ndarray:
        return curves[np.searchsorted(edges[1:], t)](t)

    def until(end: int) -> float:
        last = max(day for day in range(end + 1) if at(day)[1:].sum() >= 1)
        return last if last == end else brentq(lambda t: at(t)[1:].sum() - 1, last, last + 1)

    top = max(range(501), key=lambda day: at(day)[2])
    if top < 500:
        top = brentq(lambda t: sigma * at(t)[1] - gamma * at(t)[2], top - 1, top + 1)
    wave = N - 10 - at(100)[0]
    return {
        **{"R0": p["R0_input"], "status": "disease_free", "final_size": 1 - y[0] / N},
        **{"R_lockdown": p["R0_input"] * (1 - p["cut"]), "ill_day50": at(50)[2]},
        **{"first_wave": wave, "first_wave_share": wave / N},
        **{"highest": at(top)[2], "highest_day": top, "over": until(500), "over_early": until(200)},
    }


SCRIPTS: dict[str, Callable[[Row], dict[str, Any]]] = {
    "seasonal-seir": lambda p: seir(p, (0.99, 1e-14, 0.01)),
    "pulse-vaccination": pulse_vaccination,
    "biennial": lambda p: seir(p, (0.06, 0.001, 0.001)),
    "lockdown": lockdown,
}
