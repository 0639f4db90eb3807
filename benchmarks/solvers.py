"""hatgsa's engine beside other solvers: same samples, one core, matched error."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import hatgsa
from benchmarks import peers
from benchmarks.equations import Problem, ndondo_r0, problem

RUNS, CHECKED, MOST_ERROR = 8192, 1024, 1e-5
TOLERANCES = [10 ** (-k / 2) for k in range(6, 23)]
TIMES = np.linspace(0, 3650, 101)
TO_REST = np.array([0, 1e8])


def best_time(work: Callable[[], Any], repeats: int = 5) -> float:
    times: list[float] = []
    while len(times) < repeats and sum(times) < 6:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def error_of(found: np.ndarray, exact: np.ndarray) -> float:
    found = found.reshape(-1, *exact.shape[1:])[: len(exact)]
    return float(np.max(np.abs(found - exact) / (np.abs(exact) + 0.01)))


def in_turns(works: Sequence[Callable[[], Any]], rounds: int) -> np.ndarray:
    """The best time of each, taken in turns so that a busy spell on the machine slows all alike."""
    return np.min([[best_time(work, 1) for work in works] for _ in range(rounds)], axis=0)


def tune(prepare: Callable[[], Any], exact: np.ndarray) -> tuple[Callable[[], Any], float, float]:
    """The work at the loosest tolerance that is accurate enough, its error, and compile time."""
    started = time.perf_counter()
    solve = prepare()
    solve(TOLERANCES[0])
    setup = time.perf_counter() - started - best_time(partial(solve, TOLERANCES[0]), 1)
    for tolerance in TOLERANCES:
        if (error := error_of(solve(tolerance), exact)) <= MOST_ERROR:
            break
    return partial(solve, tolerance), error, max(setup, 0)


def compare(
    title: str,
    exact: np.ndarray,
    ours: Callable[[], Any],
    others: dict[str, Callable[[], Any]],
    rounds: int = 5,
) -> None:
    print(f"\n{title}\n  {'':24}{'µs a run':>10}{'error':>10}{'compile s':>11}{'ratio':>8}")
    tuned = {}
    for name, prepare in ({"hatgsa": ours} | others).items():
        try:
            tuned[name] = tune(prepare, exact)
        except ImportError as missing:
            print(f"  {name:24}skipped: {missing.name} is not installed")
    times = 1e6 / RUNS * in_turns([work for work, _, _ in tuned.values()], rounds)
    for (name, (_, error, setup)), each in zip(tuned.items(), times, strict=True):
        print(
            f"  {name:24}{each:10.1f}{error:10.0e}{setup:11.1f}{each / times[0]:7.1f}×", flush=True
        )


def _trajectories(case: Problem) -> Iterator[tuple[str, Callable[[], Any]]]:
    yield "numbalsoda LSODA", lambda: partial(peers.numbalsoda(case), TIMES)
    yield "libRoadRunner CVODE", lambda: partial(peers.roadrunner(case), TIMES)
    for width in (
        (4, 8, 16) if case.name == "ndondo" else ()
    ):  # a Taylor method is not for stiff models
        yield (
            f"heyoka, batches of {width}",
            partial(lambda w: partial(peers.heyoka(case, w), TIMES), width),
        )


def _readings(case: Problem, states: np.ndarray) -> np.ndarray:
    y, count = states[:, -1].T, len(states)
    r0 = ndondo_r0(case.constants[:count], case.start[:count])
    return np.column_stack([r0, y[5] / 300, y[9] / 50, y[2] / y[:3].sum(axis=0)])


def main() -> None:
    loading = {}
    for name in ("ndondo", "muia"):
        started = time.perf_counter()
        loading[name] = hatgsa.load_model(name), time.perf_counter() - started
        print(f"hatgsa reads, compiles and checks {name} in {loading[name][1]:.1f} s")

    case, model = problem("ndondo", RUNS), loading["ndondo"][0]

    def to_rest() -> Callable[[float], np.ndarray]:
        solve = peers.numbalsoda(case)
        return lambda tolerance: _readings(case, solve(TO_REST, tolerance))

    compare(
        "ndondo: R0 and checked equilibrium",
        _readings(case, peers.scipy_lsoda(case, CHECKED)(TO_REST, 1e-12)),
        lambda: lambda _: model.evaluate(case.samples).iloc[:, :4].to_numpy(),
        {"numbalsoda LSODA": to_rest},
        rounds=20,  # they are short, so a busy spell can outlast a few
    )
    for name, (loaded, _) in loading.items():
        each = problem(name, RUNS)
        exact = peers.scipy_lsoda(each, CHECKED)(TIMES, 1e-12)
        ours = partial(partial, loaded.simulate, each.samples, TIMES)
        compare(
            f"{name}: trajectories, 3,650 days, 101 times", exact, ours, dict(_trajectories(each))
        )

    many = problem("ndondo", 2**19).samples
    one, two = in_turns([partial(model.evaluate, many, n_jobs) for n_jobs in (1, 2)], 4)
    print(
        f"\nTwo cores against one, {len(many):,} runs: {one:.2f} s / {two:.2f} s = {one / two:.2f}×"
    )
