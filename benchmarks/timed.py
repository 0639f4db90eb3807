"""Seasons and pulses: speed beside numbalsoda and SciPy, and agreement with SciPy."""

import json
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hatgsa
from benchmarks import by_scipy
from benchmarks.solvers import RUNS, compare, in_turns
from benchmarks.studies import run_cold

MODELS = Path(__file__).parent.parent / "tests/models/time"
YEARS, _SCRIPTED = 20, 32


def sampled(name: str, runs: int) -> tuple[Any, pd.DataFrame]:
    """The model, and every parameter in each run."""
    path = MODELS / f"{name}.yaml"
    model, rng = hatgsa.load_model(path if path.exists() else name), np.random.default_rng(0)
    varied = {x: rng.uniform(*ends, runs) for x, ends in by_scipy.RANGES[name].items()}
    return model, pd.DataFrame(model.parameters | varied)


def disagreement(
    name: str, model: Any, samples: pd.DataFrame
) -> tuple[Counter[tuple[str, str]], pd.Series]:
    """Runs by our status and SciPy's, and the largest relative gap in each output."""
    ours = model.evaluate(samples)
    theirs = pd.DataFrame([by_scipy.SCRIPTS[name](row) for row in samples.to_dict("records")])
    numbers = ours.columns.intersection(theirs.columns).drop("status")
    gaps = (ours[numbers] - theirs[numbers]).abs() / (theirs[numbers].abs() + 1e-300)
    return Counter(zip(ours["status"], theirs["status"], strict=True)), gaps.max()


def agreement() -> None:
    for name in by_scipy.SCRIPTS:
        statuses, gaps = disagreement(name, *sampled(name, 50 if name == "gambiense" else 200))
        print(f"\n{name}, {statuses.total()} runs. Our status and SciPy's: {dict(statuses)}")
        print("  largest gaps:", ", ".join(f"{x} {gap:.0e}" for x, gap in gaps.items()), flush=True)


def _seasonal(t: float, y: Any, out: Any, c: Any) -> None:
    new = c[0] * (1 + c[1] * np.cos(2 * np.pi * t)) * y[0] * y[2]
    out[0], out[1] = c[3] - new - c[3] * y[0], new - (c[2] + c[3]) * y[1]
    out[2], out[3] = c[2] * y[1] - (c[4] + c[3]) * y[2], c[4] * y[2] - c[3] * y[3]


def _pulsed(t: float, y: Any, out: Any, c: Any) -> None:
    new = c[0] * y[0] * y[1]
    out[0], out[1] = c[2] - new - c[2] * y[0], new - (c[1] + c[2]) * y[1]
    out[2] = c[1] * y[1] - c[2] * y[2]


def _numbalsoda(
    rates: Callable[..., None], constants: np.ndarray, start: list[float], times: np.ndarray
) -> Callable[[float], np.ndarray]:
    """With `_pulsed`, it is restarted at each pulse. The loop over runs is compiled too."""
    from numba import cfunc, njit
    from numbalsoda import lsoda, lsoda_sig

    slope, pulsed = cfunc(lsoda_sig, fastmath=True)(rates), rates is _pulsed
    address, first = slope.address, np.array(start, dtype=float)

    @njit
    def loop(constants: np.ndarray, tolerance: float) -> np.ndarray:
        states = np.empty((len(constants), len(times), len(first)))
        for run, c in enumerate(constants):
            y, now, done = first.copy(), 0.0, 1
            states[run, 0] = y
            while done < len(times):
                end = min(now + c[4], times[-1]) if pulsed else times[-1]
                if pulsed:
                    y[0], y[2] = y[0] * (1 - c[3]), y[2] + y[0] * c[3]
                upto = np.searchsorted(times, end, side="right")
                grid = np.concatenate((np.array([now]), times[done:upto]))
                grid = grid if grid[-1] == end else np.append(grid, end)
                path = lsoda(address, y, grid, c, tolerance, tolerance / 100, 10**6)[0]
                states[run, done:upto] = path[1 : 1 + upto - done]
                y, now, done = path[-1].copy(), end, upto
        return states

    def solve(tolerance: float, _: object = slope) -> np.ndarray:
        # Any looser, and LSODA takes the infected below 0, from where they run away.
        return (
            loop(constants, tolerance)
            if tolerance < 2e-6
            else np.zeros((RUNS, len(times), len(first)))
        )

    return solve


def main() -> None:
    times = np.linspace(0, YEARS, 101)
    for name, rates, start, script in (
        ("seasonal-seir", _seasonal, [0.99, 0, 0.01, 0], by_scipy.seir_r0),
        ("pulse-vaccination", _pulsed, [0.05, 1e-4, 0.9499], by_scipy.pulse_r0),
    ):
        model, samples = sampled(name, RUNS)
        # Shorter intervals keep R0 below 1. Above it, LSODA loses the deep troughs.
        tame = samples.assign(interval=samples["interval"] / 4) if rates is _pulsed else samples
        peer = partial(_numbalsoda, rates, np.ascontiguousarray(tame), start, times)
        try:
            exact = _numbalsoda(rates, np.ascontiguousarray(tame[:1024]), start, times)(1e-13)
        except ImportError as missing:
            print(f"\n{name}: trajectories skipped: {missing.name} is not installed")
        else:
            title = f"{name}: trajectories, {YEARS} years, 101 times"
            ours = partial(partial, model.simulate, tame, times)
            compare(title, exact, ours, {"numbalsoda LSODA": peer})
        _compare_r0(model, samples, script)
    started = time.perf_counter()
    run_cold(json.dumps({"model": str(MODELS / "lockdown.yaml")}))
    print(f"\nA default study of lockdown.yaml: {time.perf_counter() - started:.0f} s, cold")


def _compare_r0(model: Any, samples: pd.DataFrame, script: Callable[..., float]) -> None:
    rows = samples[:_SCRIPTED].to_dict("records")
    exact = np.array([script(row, 1e-12) for row in rows])
    works = [
        lambda: model._engine.r0(model._values(samples), RUNS),
        lambda: np.array([script(row, 1e-7) for row in rows]),
    ]
    errors = [np.abs(work()[:_SCRIPTED] / exact - 1).max() for work in works]
    ours, theirs = 1e6 * in_turns(works, 3) / [RUNS, _SCRIPTED]
    print(
        f"  periodic R0: {ours:.1f} µs a run (error {errors[0]:.0e}); solve_ivp and brentq "
        f"{theirs:,.0f} µs (error {errors[1]:.0e}): {theirs / ours:.0f}×"
    )
