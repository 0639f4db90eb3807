"""Trajectories at given times, and their peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.expression import Expr
from hatgsa.algebra.system import System, Values
from hatgsa.compiler.kernels import PEAK_POINTS, course_layout, write_course
from hatgsa.compiler.stepper import FINISHED
from hatgsa.dynamics.batch import Accuracy, Batch, Integrator

_MOST_STEPS = 2_000_000


@dataclass
class Courses:
    """`states` is (runs, times, compartments); peaks are (formulas, runs). NaN marks failure."""

    states: np.ndarray
    peak_sizes: np.ndarray
    peak_times: np.ndarray
    lows: np.ndarray  # for each of those formulas, near the least value that it takes


def course_integrator(system: System, peaks: Sequence[Expr] = ()) -> Integrator:
    return Integrator(course_layout(system, peaks), write_course)


def course_accuracy(rtol: float) -> Accuracy:
    return Accuracy(rtol, floor=1e-4, shallow=1e-6 * rtol)


def trace(
    integrator: Integrator,
    values: Values,
    start: np.ndarray,
    times: np.ndarray,
    rtol: float,
    table: np.ndarray | None = None,
    out: np.ndarray | None = None,
) -> Courses:
    """Integrate from time 0 over rising `times`.

    A system with inputs needs times[0] = 0 and a `table` whose row i holds from times[i] on.
    """
    if table is not None:
        values = {**values, **dict(zip(integrator.system.inputs, table[0], strict=True))}
    batch = Batch(integrator, values, start, course_accuracy(rtol))
    states = record(batch, times, 1.0, table, out)
    return Courses(states, *_peaks(batch, times[-1]), batch["valley"])


def record(
    batch: Batch,
    times: np.ndarray,
    stretch: np.ndarray | float,
    table: np.ndarray | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The batch's states at `stretch` * `times`; NaN from where a run failed."""
    if out is None:
        out = np.empty((len(batch), len(times), batch.system.size))
    at_start = int(np.searchsorted(times, 0, side="right"))
    out[:, :at_start] = (batch["y"] * ~batch.in_trough()).T[:, None]
    batch["peaks"], batch["summit"], batch["valley"] = -np.inf, -np.inf, np.inf
    batch["status"] = FINISHED
    if at_start < len(times):
        batch["stretch"], batch["index"] = stretch, at_start
        batch["next"], batch["end"] = stretch * times[at_start], stretch * times[-1]
        if table is None:
            table = np.zeros(1)
        else:
            batch["inputs"] = table[0, :, None]
        batch.advance(_MOST_STEPS, np.append(times, np.inf), len(times), out, table)
    for run in np.flatnonzero(batch["status"][0] != FINISHED):
        out[run, int(batch["index"][0, run]) :] = np.nan
    return out


def _peaks(batch: Batch, end: float) -> tuple[np.ndarray, np.ndarray]:
    """The top of the quartic through each formula's highest step."""
    found = batch["peaks"].reshape(-1, 3 + len(PEAK_POINTS), len(batch))
    if not len(found):
        return found[:, 0], found[:, 0]
    t, h, samples = found[:, 1], found[:, 2], np.moveaxis(found[:, 3:], 1, 0)
    fit = np.linalg.inv(np.vander(PEAK_POINTS, increasing=True))
    quartic = np.array([sum(w * s for w, s in zip(row, samples, strict=True)) for row in fit])
    polynomial = np.polynomial.polynomial
    slope, bend = polynomial.polyder(quartic), polynomial.polyder(quartic, 2)
    theta = best = np.array(PEAK_POINTS)[samples.argmax(axis=0)]
    low, high = np.maximum(best - 0.25, -t / h), np.minimum(best + 0.25, (end - t) / h)
    for _ in range(6):
        curvature = polynomial.polyval(theta, bend, tensor=False)
        move = polynomial.polyval(theta, slope, tensor=False) / np.minimum(curvature, -1e-300)
        theta = np.clip(theta - move, low, high)
    size = polynomial.polyval(theta, quartic, tensor=False)
    size, theta = np.maximum(size, found[:, 0]), np.where(size >= found[:, 0], theta, best)
    good = (batch["status"][0] == FINISHED) & np.isfinite(size)
    # Two waves may be level by chance; of three or more, as on a cycle, none is the peak.
    alone = good & (batch["revisits"] < 2)
    return np.where(good, size, np.nan), np.where(alone, t + theta * h, np.nan)
