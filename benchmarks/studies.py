"""The Sobol analysis beside SALib's, and a whole study beside a plain script."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design
from scipy.integrate import solve_ivp

import hatgsa
from benchmarks.equations import ndondo_r0, ndondo_rates, ndondo_setup, with_baseline
from benchmarks.solvers import best_time, error_of
from hatgsa.indices.sobol import sobol_indices
from hatgsa.model.build import read_model

_SLICE = 2048
_IN_TURN = ("start", "analyse_sobol", "conclude", "figures", "report")  # which no core shortens


def _problem() -> dict[str, object]:
    model = read_model("ndondo")
    bounds = [[p.low, p.high] for p in model.varied_parameters.values()]
    return {"num_vars": len(bounds), "names": model.varied, "bounds": bounds}


def _design(samples: int) -> pd.DataFrame:
    return pd.DataFrame(
        salib_design.sample(_problem(), samples, seed=1), columns=_problem()["names"]
    )


def analysis() -> None:
    y = ndondo_r0(*ndondo_setup(with_baseline("ndondo", _design(32768))))
    started = time.perf_counter()
    theirs = salib_analysis.analyze(_problem(), y, num_resamples=200, seed=1)
    slow = time.perf_counter() - started
    fast = best_time(lambda: sobol_indices(y.reshape(-1, 32, 1), 15))
    ours = sobol_indices(y.reshape(-1, 32, 1), 15)[0].estimate[:, 0]
    gap = np.abs(
        ours - np.r_[theirs["S1"], theirs["ST"], theirs["S2"][np.triu_indices(15, 1)]]
    ).max()
    print("\nSobol with S2 and intervals, N = 32,768, one output")
    print(
        f"  SALib {slow:.1f} s, hatgsa {fast:.2f} s: {slow / fast:.0f}× (largest difference "
        f"{gap:.0e}, as the estimators differ)"
    )


def _to_rest(constants: np.ndarray, start: np.ndarray) -> np.ndarray:
    """SciPy's default rtol is enough, as an equilibrium attracts the errors away."""
    c = constants.tolist()
    return solve_ivp(
        lambda _, y: ndondo_rates(y.tolist(), c), (0, 1e8), start, "LSODA", rtol=1e-3, atol=1e-5
    ).y[:, -1]


def run_cold(
    study: str, environment: Mapping[str, str] = {}
) -> tuple[float, dict[str, tuple[float, int]]]:
    """Wall time from an empty cache, and each job's seconds and peak MB; `start` is before any."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.yaml").write_text(f"studies:\n  study: {study}\n")
        command = [sys.executable, "-m", "hatgsa", "run", "config.yaml", "--cores", "2"]
        started = time.perf_counter()
        subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, **environment, "HATGSA_CACHE": name},
            check=True,
            capture_output=True,
        )
        wall = time.perf_counter() - started
        first = min(x.stat().st_mtime for x in (folder / "results/study/runs/design").iterdir())
        jobs = {"start": (first - (folder / "config.yaml").stat().st_mtime, 0)}
        for log in (folder / "results/study/logs").iterdir():
            if found := re.search(
                r"finished in (\S+) s(?:, using at most (\d+))?", log.read_text()
            ):
                jobs[log.stem] = float(found[1]), int(found[2] or 0)
        return wall, jobs


def whole_study() -> None:
    ours, jobs = run_cold("{model: ndondo, sobol: {samples: 16384}}")
    started = time.perf_counter()
    samples = _design(16384)
    sampling = time.perf_counter() - started
    constants, start = ndondo_setup(with_baseline("ndondo", samples))
    some = np.random.default_rng(1).choice(len(samples), _SLICE, replace=False)
    with Parallel(2) as parallel:
        parallel(
            delayed(_to_rest)(constants[run], start[run]) for run in some[:16]
        )  # start the workers
        started = time.perf_counter()
        states = np.array(parallel(delayed(_to_rest)(constants[run], start[run]) for run in some))
        solving = (time.perf_counter() - started) * (len(samples) + 8192) / _SLICE
    started = time.perf_counter()
    salib_analysis.analyze(_problem(), ndondo_r0(constants, start), num_resamples=200, seed=1)
    analysing = (time.perf_counter() - started) * 6 / 2  # six outputs, on two cores
    exact = hatgsa.load_model("ndondo").evaluate(samples.iloc[some])["prevalence_humans"].to_numpy()
    theirs = sampling + solving + analysing
    print("\nA whole ndondo study, Sobol N = 16,384 with S2, two cores, cold")
    print(
        f"  script: {sampling:.0f} s to sample, {solving:.0f} s to solve (scaled from {_SLICE:,} "
        f"runs; error {error_of(states[:, 5] / 300, exact):.0e}),"
    )
    print(f"          {analysing:.0f} s to analyse (scaled from one output); no figures or report")
    print(f"  script {theirs:.0f} s, hatgsa {ours:.1f} s: {theirs / ours:.0f}×")
    print(
        "  hatgsa's jobs: "
        + ", ".join(f"{name} {s:.1f} s" for name, (s, _) in sorted(jobs.items()))
    )


def scale() -> None:
    print("\nndondo without S2, two cores, cold")
    for power in (16, 18, 20):
        runs = 17 * 2**power
        wall, jobs = run_cold(
            f"{{model: ndondo, sobol: {{samples: {2**power}, second_order: false}}}}"
        )
        chunks = [seconds for name, (seconds, _) in jobs.items() if name.startswith("run_sobol")]
        serial = sum(jobs[name][0] for name in _IN_TURN)
        print(
            f"  N = 2^{power}: {runs:,} runs in {wall:.0f} s, {1e6 * wall / runs:.1f} µs a run; "
            f"{len(chunks)} chunks of up to {max(chunks):.0f} s; largest job "
            f"{max(mb for _, mb in jobs.values())} MB; serial {serial:.0f} s, "
            f"{serial / sum(s for s, _ in jobs.values()):.0%} of the work",
            flush=True,
        )
