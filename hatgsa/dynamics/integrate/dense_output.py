"""States at given times, interpolated within the solver's steps, and the peaks of formulas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from hatgsa.algebra.system import System, Values
from hatgsa.compiler.kernels import trajectory_layout, write_trajectory
from hatgsa.compiler.observers import QUARTIC, SAMPLE_POINTS, Observers
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Accuracy, Batch, Integrator
from hatgsa.dynamics.integrate.floats import TINY
from hatgsa.dynamics.integrate.poles import advance_past_poles
from hatgsa.dynamics.integrate.schedule import Schedule

OutputFunction = Callable[[Values, np.ndarray], np.ndarray]
"""Given parameters and states of shape (compartments, ...), it gives outputs, (outputs, ...)."""

# A group is held in a trough once it is this share of the relative tolerance. The nonlinear terms
# that holding neglects are then that far below the solver's own error.
TROUGH_PER_RTOL = 1e-6
# Two waves may be equally high by chance. Of three or more, as on a cycle, none is the peak.
MAX_PEAK_REPEATS = 1
_TRAJECTORY_FLOOR = 1e-4  # Errors are relative down to this share of a compartment; empirical.
_MAX_STEPS = 2_000_000  # A run that needs more is left to SciPy; empirical.
_NEWTON_STEPS = 6  # Newton's method starts beside the maximum, and converges quadratically.
_POINT_SPACING = SAMPLE_POINTS[1] - SAMPLE_POINTS[0]
_PEAK_HEADER = 3  # A peak's record has its height, t and h, and then its values at SAMPLE_POINTS.


@dataclass
class TimeCourses:
    """The trajectories of many runs. What could not be computed is NaN.

    Attributes:
        states: The states, (runs, times, compartments).
        peak_sizes, peak_times: The maximum of each observed formula and its time, (formulas, runs).
        lowest_values: Nearly the minimum of each of those formulas, (formulas, runs).
    """

    states: np.ndarray
    peak_sizes: np.ndarray
    peak_times: np.ndarray
    lowest_values: np.ndarray


def dense_output_integrator(system: System, observers: Observers | None = None) -> Integrator:
    """Return the Rodas5P kernel that records states at given times, and what `observers` ask."""
    observers = observers or Observers()
    return Integrator(trajectory_layout(system, observers), write_trajectory, observers)


def integrate_at(
    integrator: Integrator,
    values: Values,
    start: np.ndarray,
    times: np.ndarray,
    rtol: float,
    schedule: Schedule | None = None,
    out: np.ndarray | None = None,
) -> TimeCourses:
    """Integrate from time 0, and record the states at `times`.

    Args:
        start: The initial states, (compartments, runs).
        times: Rising times, (times,).
        schedule: The stops of a timed system. It must end at the last of `times`.
        out: An array, (runs, times, compartments), in which to put the states.
    """
    accuracy = Accuracy(rtol, _TRAJECTORY_FLOOR, TROUGH_PER_RTOL * rtol)
    batch = Batch(integrator, values, start, accuracy, schedule)
    states = record_states(batch, times, out)
    if schedule:
        states[np.broadcast_to(schedule.too_many, len(batch))] = np.nan
    return TimeCourses(states, *_peaks(batch, times[-1]), batch["lowest_value"])


def record_states(batch: Batch, times: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Advance the batch, and return its states, (runs, times, compartments).

    `times` must rise. They are either (times,), or (runs, times) with all later than the start. A
    run that fails is NaN from there on.
    """
    at_start = int(np.searchsorted(times, 0, side="right")) if times.ndim == 1 else 0
    times = np.atleast_2d(times)
    count = times.shape[1]
    if out is None:
        out = np.empty((len(batch), count, batch.system.size))
    initial = (batch["y"] * ~batch.in_trough()).T[:, None]
    reset_peaks(batch)
    batch["status"] = StepStatus.FINISHED
    if at_start < count:
        # Each row ends with infinity, which the kernel reads as "no more times".
        closed_times = np.pad(times, [(0, 0), (0, 1)], constant_values=np.inf)
        batch["index"] = at_start
        batch["offset"], batch["next"] = np.arange(len(times)) * (count + 1), times[:, at_start]
        if not batch.system.scheduled:
            batch["end"] = times[:, -1]
        advance_past_poles(batch, _MAX_STEPS, Observers(), closed_times, out)
        for run in np.flatnonzero(batch["index"][0] < count):
            # A run that ends at a pole has finished without a step that records its last state.
            has_finished = batch["status"][0, run] == StepStatus.FINISHED and batch.system.timed
            last = batch.true_state()[:, run] if has_finished else np.nan
            out[run, int(batch["index"][0, run]) :] = last
    # This comes last, since writing first would have the system clear pages long before their use.
    out[:, :at_start] = initial
    return out


def reset_peaks(batch: Batch) -> None:
    """Forget the peaks and lowest values that the batch has seen."""
    batch["peaks"], batch["highest_peak"], batch["lowest_value"] = -np.inf, -np.inf, np.inf


def resolve_flat_peak(
    size: np.ndarray,
    time: np.ndarray,
    lowest: np.ndarray,
    end_values: Sequence[np.ndarray],
    end_times: Sequence[Any],
    noise: float | np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a peak's size and time, corrected where only the solver's error placed it.

    A quantity that never changes has no time of peak. One that has a plateau at the start or the
    end peaks there, and not wherever the error happens to be highest. All arrays have one shape.

    Args:
        size, time: The highest value that was seen, and when.
        lowest: The lowest value that was seen.
        end_values, end_times: The values at the start and the end, and those two times.
        noise: The relative difference below which two values count as equal.
    """
    swing = size - np.minimum(lowest, np.minimum(*end_values))
    time = np.where(swing <= noise * np.abs(size), np.nan, time)
    is_level = [(size - value <= noise * np.abs(size)) & (time >= 0) for value in end_values]
    return np.select(is_level, end_values, size), np.select(is_level, end_times, time)


def _peaks(batch: Batch, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the size and time, each (formulas, runs), of each observed formula's maximum."""
    records = batch["peaks"].reshape(-1, _PEAK_HEADER + len(SAMPLE_POINTS), len(batch))
    if not len(records):
        return records[:, 0], records[:, 0]
    if batch.system.timed:  # The kernel of a timed system refines its peaks itself.
        size, time = records[:, 0], records[:, 1]
    else:
        size, time = _maximise_quartics(records, end)
    is_known = (batch["status"][0] == StepStatus.FINISHED) & np.isfinite(size)
    is_unique = is_known & (batch["peak_repeats"] <= MAX_PEAK_REPEATS)
    return np.where(is_known, size, np.nan), np.where(is_unique, time, np.nan)


def _maximise_quartics(records: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Maximise the quartic through each formula's highest step, by Newton's method."""
    highest, t, h = records[:, 0], records[:, 1], records[:, 2]
    samples = np.moveaxis(records[:, _PEAK_HEADER:], 1, 0)
    quartic = np.array([sum(w * s for w, s in zip(row, samples, strict=True)) for row in QUARTIC])
    slope, curvature = polyder(quartic), polyder(quartic, 2)
    theta = best = np.array(SAMPLE_POINTS)[
        samples.argmax(axis=0)
    ]  # This is a fraction of the step.
    low = np.maximum(best - _POINT_SPACING, -t / h)
    high = np.minimum(best + _POINT_SPACING, (end - t) / h)
    for _ in range(_NEWTON_STEPS):
        concave = np.minimum(polyval(theta, curvature, tensor=False), -TINY)
        theta = np.clip(theta - polyval(theta, slope, tensor=False) / concave, low, high)
    size = polyval(theta, quartic, tensor=False)
    return np.maximum(size, highest), t + np.where(size >= highest, theta, best) * h
