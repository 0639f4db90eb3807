"""Other solvers, each set up for speed. Each returns solve(times, tolerance) -> states."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.equations import Problem

Solve = Callable[[np.ndarray, float], np.ndarray]


def scipy_lsoda(problem: Problem, runs: int) -> Solve:
    from scipy.integrate import odeint

    def solve(times: np.ndarray, tolerance: float) -> np.ndarray:
        options = {"rtol": tolerance, "atol": tolerance / 100, "mxstep": 10**6}
        return np.array(
            [
                odeint(
                    lambda y, _, c: problem.rates(y.tolist(), c), y, times, (c.tolist(),), **options
                )
                for c, y in zip(problem.constants[:runs], problem.start, strict=False)
            ]
        )

    return solve


def numbalsoda(problem: Problem) -> Solve:
    """The rates and the loop over runs are both compiled, so Python is never entered."""
    from numba import cfunc, njit
    from numbalsoda import lsoda, lsoda_sig

    rates, size = njit(problem.rates, fastmath=True, inline="always"), problem.start.shape[1]

    @cfunc(lsoda_sig, fastmath=True)
    def slope(_: float, y: Any, out: Any, c: Any) -> None:
        found = rates(y, c)
        for i in range(size):
            out[i] = found[i]

    address = slope.address

    @njit
    def loop(
        constants: np.ndarray, start: np.ndarray, times: np.ndarray, tolerance: float
    ) -> np.ndarray:
        states = np.empty((len(start), len(times), size))
        for run in range(len(start)):
            states[run] = lsoda(
                address, start[run].copy(), times, constants[run], tolerance, tolerance / 100, 10**6
            )[0]
        return states

    return lambda times, tolerance: loop(problem.constants, problem.start, times, tolerance)


def heyoka(problem: Problem, width: int) -> Solve:
    """Batch mode with `width` runs side by side, unrolled, with fast math."""
    import heyoka as hy

    runs, size = problem.start.shape
    y = hy.make_vars(*(f"y{i}" for i in range(size)))
    system = list(zip(y, problem.rates(y, hy.par), strict=True))
    constants, start = (
        x.reshape(-1, width, x.shape[1]).transpose(0, 2, 1).copy()
        for x in (problem.constants, problem.start)
    )
    integrators: dict[float, Any] = {}

    def solve(times: np.ndarray, tolerance: float) -> np.ndarray:
        if tolerance not in integrators:
            integrators[tolerance] = hy.taylor_adaptive_batch(
                system, start[0], pars=constants[0], tol=tolerance, fast_math=True
            )
        integrator, grid = integrators[tolerance], np.repeat(times[:, None], width, axis=1)
        states = np.empty((runs // width, len(times), size, width))
        for batch, (c, first) in enumerate(zip(constants, start, strict=True)):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = first, c
            states[batch] = integrator.propagate_grid(grid)[-1]
        return states.transpose(0, 3, 1, 2)  # left in its own layout, to spare it a copy

    return solve


def roadrunner(problem: Problem) -> Solve:
    """One compiled model with CVODE, reset for each run."""
    import roadrunner as rr
    import sympy

    size = problem.start.shape[1]
    y, c = sympy.symbols(f"y:{size}"), sympy.symbols(f"c:{problem.constants.shape[1]}")
    runner: Any = rr.RoadRunner()
    for name in (*y, *c):
        runner.addParameter(str(name), 1.0, False)
    for i, rate in enumerate(problem.rates(y, c)):
        runner.addRateRule(f"y{i}", str(rate), i == size - 1)
    runner.timeCourseSelections = list(map(str, y))
    places = np.array(
        [runner.model.getGlobalParameterIds().index(str(x)) for x in (*y, *c)], dtype=np.int32
    )

    def solve(times: np.ndarray, tolerance: float) -> np.ndarray:
        runner.integrator.relative_tolerance = tolerance
        runner.integrator.absolute_tolerance = tolerance / 100
        states = np.empty((len(problem.start), len(times), size))
        for run, values in enumerate(np.hstack([problem.start, problem.constants])):
            runner.model.setGlobalParameterValues(places, values)
            states[run] = runner.simulate(0, times[-1], len(times))
        return states

    return solve
