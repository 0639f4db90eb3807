"""Timed models, written from their equations for SciPy. Nothing of hatgsa is used."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from math import cos, exp, log, pi
from types import SimpleNamespace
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
    "gambiense": {
        **{"R0_input": (1.01, 1.2), "k1": (0.65, 0.97), "r": (2, 10), "gamma": (0.001, 0.012)},
        **{"b_gamma": (0.5, 1), "eta": (4e-5, 4e-4), "screened": (0.19, 0.8), "p_die": (0, 0.075)},
        **{"alpha": (0.25, 0.41), "sigma_V": (0.026, 0.042), "p_V": (0.05, 0.08)},
        "epsilon": (0.038, 0.062),
    },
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


def gambiense(row: Row) -> dict[str, Any]:
    """People are rows S, E, I1, I2, R by risk; then seven kinds of fly, and the infections."""
    p = SimpleNamespace(**row)
    share, bitten = np.array([p.k1, 1 - p.k1]), np.array([p.k1, p.r * (1 - p.k1)])
    N, f, step = share * p.N_H, p.f_H * bitten / bitten.sum(), 3 * p.sigma_V
    room = p.N_H * p.mu_V / (p.xi**2 * p.p_surv * (p.p_surv * p.B_V / p.mu_V - 1))
    days = p.sigma_H / (p.sigma_H + p.mu_H) / (p.phi + p.mu_H)
    days *= 1 + p.phi / (p.b_gamma * p.gamma + p.mu_H)
    per_fly = p.alpha**2 * p.p_V * (p.mu_V + p.epsilon * p.alpha) / (p.alpha + p.mu_V) / p.mu_V
    m = p.R0_input**2 / (per_fly * (step / (step + p.mu_V)) ** 3 * days * (f**2 / share).sum())

    def new(y: np.ndarray) -> np.ndarray:
        return p.alpha * m * f * y[16] * y[:2] / N

    def slope(t: float, y: np.ndarray, begin: float) -> np.ndarray:
        (_, E, I1, I2, R), (P, young, fed, *incubating, _) = y[:10].reshape(5, 2), y[10:17]
        eta, gamma = (p.eta, p.gamma) if begin >= 0 else (0, p.b_gamma * p.gamma)
        killed = (
            p.p_die / (1 + exp(25 / 365 * (t - begin - 127.75))) if begin >= p.targets_from else 0
        )
        death, feeds = p.mu_V + p.alpha * killed, p.alpha * (1 - killed)
        meal, caught = p.p_V * (f * (I1 + I2) / N).sum(), new(y)
        people = [
            p.mu_H * N - caught + p.omega * R,
            caught - p.sigma_H * E,
            p.sigma_H * E - (p.phi + eta) * I1,
            p.phi * I1 - gamma * I2,
            eta * I1 + gamma * I2 - p.omega * R,
        ]
        flies = [
            p.xi * p.p_surv * P - feeds * young,
            feeds * ((1 - meal) * young - meal * p.epsilon * fed),
            feeds * meal * (young + p.epsilon * fed) - step * incubating[0],
            *(step * (a - b) for a, b in pairwise(incubating)),
            step * incubating[-1],
        ]
        pupae = p.B_V * y[11:17].sum() - (p.xi + P / room) * P
        return np.r_[
            np.ravel(people) - p.mu_H * y[:10], pupae, flies - death * y[11:17], caught.sum()
        ]

    y = np.r_[0.99 * N, 0, 0, 0.01 * N, [0] * 4, np.array([1, 0.1, 0.9]) * p.N_H, [0] * 5]
    y = solve_ivp(slope, (0, 1e8), y, "LSODA", args=(-1,), rtol=1e-11, atol=1e-12).y[:, -1]
    found, y[-1], last = {"stage1_at_start": y[4:6].sum()}, 0, 0.0
    for begin in 182.5 * np.arange(200):
        if begin % 365 == 0:
            coverage = p.screened + (p.extra_screened if begin >= p.extra_from else 0)
            treated = min(1, p.sensitivity * coverage / p.k1) * y[[2, 4, 6]]
            y[[2, 4, 6]], y[8] = y[[2, 4, 6]] - treated, y[8] + treated.sum()
            found |= {"stage2_found_year10": treated[2]} if begin == 3650 else {}
        found |= {"infections_20y": y[-1]} if begin == 7300 else {}
        if begin > 7300 and y[2:8].sum() + y[13:17].sum() < 1e-3 < p.p_die - 0.035:
            break  # the flies are dying out, and infection with them
        path = solve_ivp(
            *(slope, (begin, begin + 182.5), y, "LSODA"),
            **dict(
                args=(begin,), events=lambda t, y, _: 365 * new(y).sum() - 1, rtol=1e-10, atol=1e-13
            ),
        )
        y = path.y[:, -1]
        last = begin + 182.5 if 365 * new(y).sum() >= 1 else max([last, *path.t_events[0]])
    return found | {"R0": p.R0_input, "status": "not_run", "elimination": last}


SCRIPTS: dict[str, Callable[[Row], dict[str, Any]]] = {
    "seasonal-seir": lambda p: seir(p, (0.99, 1e-14, 0.01)),
    "pulse-vaccination": pulse_vaccination,
    "biennial": lambda p: seir(p, (0.06, 0.001, 0.001)),
    "lockdown": lockdown,
    "gambiense": gambiense,
}
