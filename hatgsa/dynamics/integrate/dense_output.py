"""Trajectories at given times, and their peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hatgsa.algebra.system import System, Values
from hatgsa.compiler.kernels import course_layout, write_course
from hatgsa.compiler.observers import POINTS, QUARTIC, Observers
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Accuracy, Batch, Integrator
from hatgsa.dynamics.integrate.schedule import Schedule

_MOST_STEPS = 2_000_000


@dataclass
class Courses:
    """`states` is (runs, times, compartments); peaks are (formulas, runs). NaN marks failure."""

    states: np.ndarray
    peak_sizes: np.ndarray
    peak_times: np.ndarray
    lows: np.ndarray  # for each of those formulas, near the least value that it takes


def course_integrator(system: System, watch: Observers | None = None) -> Integrator:
    watch = watch or Observers()
    return Integrator(course_layout(system, watch), write_course, watch)


def course_accuracy(rtol: float) -> Accuracy:
    return Accuracy(rtol, floor=1e-4, shallow=1e-6 * rtol)


def trace(
    integrator: Integrator,
    values: Values,
    start: np.ndarray,
    times: np.ndarray,
    rtol: float,
    schedule: Schedule | None = None,
    out: np.ndarray | None = None,
) -> Courses:
    """Integrate from time 0 over rising `times`. A `schedule` must end with the last of them."""
    batch = Batch(integrator, values, start, course_accuracy(rtol), schedule)
    states = record(batch, times, 1.0, out)
    if schedule:
        states[np.broadcast_to(schedule.too_many, len(batch))] = np.nan
    return Courses(states, *peaks(batch, times[-1]), batch["lowest_value"])


def record(
    batch: Batch, times: np.ndarray, stretch: np.ndarray | float, out: np.ndarray | None = None
) -> np.ndarray:
    """The batch's states at `stretch` * `times`; NaN from where a run failed.

    `times` may have a row for each run, if all are later than its start.
    """
    at_start = int(np.searchsorted(times, 0, side="right")) if times.ndim == 1 else 0
    times = np.atleast_2d(times)
    count, closed = times.shape[1], np.pad(times, [(0, 0), (0, 1)], constant_values=np.inf)
    if out is None:
        out = np.empty((len(batch), count, batch.system.size))
    first = (batch["y"] * ~batch.in_trough()).T[:, None]
    reset_peaks(batch)
    batch["status"] = StepStatus.FINISHED
    if at_start < count:
        batch["time_scale"], batch["index"] = stretch, at_start
        batch["offset"], batch["next"] = (
            np.arange(len(times)) * (count + 1),
            stretch * times[:, at_start],
        )
        if not batch.system.scheduled:
            batch["end"] = stretch * times[:, -1]
        batch.advance(_MOST_STEPS, closed, count, out, batch.table)
    out[:, :at_start] = first  # only now, or new pages would be cleared long before they are used
    for run in np.flatnonzero(batch["index"][0] < count) if at_start < count else ():
        out[run, int(batch["index"][0, run]) :] = np.nan
    return out


def reset_peaks(batch: Batch) -> None:
    batch["peaks"], batch["highest_peak"], batch["lowest_value"] = -np.inf, -np.inf, np.inf


def settled_peak(
    size: np.ndarray,
    time: np.ndarray,
    low: np.ndarray,
    ends: Sequence[np.ndarray],
    times: Sequence[Any],
    noise: float,
) -> tuple[np.ndarray, np.ndarray]:
    """A peak and its time, given the values at the two `ends` and their `times`.

    What never changes has no time of peak, and a plateau peaks at the start or at the end, not
    wherever noise is highest.
    """
    swing = size - np.minimum(low, np.minimum(*ends))
    time = np.where(swing <= noise * np.abs(size), np.nan, time)
    level = [(size - x <= noise * np.abs(size)) & (time >= 0) for x in ends]
    return np.select(level, ends, size), np.select(level, times, time)


def peaks(batch: Batch, end: float) -> tuple[np.ndarray, np.ndarray]:
    """The top of the quartic through each formula's highest step."""
    found = batch["peaks"].reshape(-1, 3 + len(POINTS), len(batch))
    if not len(found):
        return found[:, 0], found[:, 0]
    size, time = (found[:, 0], found[:, 1]) if batch.system.timed else _tops(found, end)
    good = (batch["status"][0] == StepStatus.FINISHED) & np.isfinite(size)
    # Two waves may be level by chance; of three or more, as on a cycle, none is the peak.
    alone = good & (batch["peak_repeats"] < 2)
    return np.where(good, size, np.nan), np.where(alone, time, np.nan)


def _tops(found: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
    t, h, samples = found[:, 1], found[:, 2], np.moveaxis(found[:, 3:], 1, 0)
    quartic = np.array([sum(w * s for w, s in zip(row, samples, strict=True)) for row in QUARTIC])
    polynomial = np.polynomial.polynomial
    slope, bend = polynomial.polyder(quartic), polynomial.polyder(quartic, 2)
    theta = best = np.array(POINTS)[samples.argmax(axis=0)]
    low, high = np.maximum(best - 0.25, -t / h), np.minimum(best + 0.25, (end - t) / h)
    for _ in range(6):
        curvature = polynomial.polyval(theta, bend, tensor=False)
        move = polynomial.polyval(theta, slope, tensor=False) / np.minimum(curvature, -1e-300)
        theta = np.clip(theta - move, low, high)
    size = polynomial.polyval(theta, quartic, tensor=False)
    return np.maximum(size, found[:, 0]), t + np.where(size >= found[:, 0], theta, best) * h
