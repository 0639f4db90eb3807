"""Recognising a sustained oscillation, and averaging over it.

A run is on a cycle when, all through a stretch as long as its whole past, it keeps returning at
even intervals to the state at which the stretch began. A damped spiral drifts off that state.
"""

from collections.abc import Callable

import numpy as np

from hatgsa.algebra.system import Values
from hatgsa.dynamics.integrate.batch import Accuracy, Batch, Integrator
from hatgsa.dynamics.integrate.dense_output import record

_LEAST_RETURNS = 4
_LEAST_AMPLITUDE = 1e-5
_MOST_POINTS = 2**18
_BLOCK = 2**21  # numbers held at once

Readings = Callable[[Values, np.ndarray], np.ndarray]
"""Given parameters and states (compartments, ...), the outputs (outputs, ...)."""


def swings(batch: Batch, before: np.ndarray) -> np.ndarray:
    """Where some compartment had both a peak and a trough since it was at `before`."""
    ends, highest = np.array([before, batch["y"]]), batch["highest"]
    prominence = np.minimum(highest - ends.max(axis=0), ends.min(axis=0) - batch["lowest"])
    wide = prominence > 0.01 * _LEAST_AMPLITUDE * _height(batch) + batch.floors()
    return (wide & (_height(batch) > 2 * _trough_level(batch))).any(axis=0)


def drop_anchor(batch: Batch) -> None:
    """Make the present state the one to return to, as judged by the stretch just ended."""
    system, y, rtol = batch.system, batch["y"], batch["rtol"]
    extent = batch["highest"] - batch["lowest"]
    ignored = batch.in_trough() | system.tallies[:, None]
    rates = system.rates(batch.values, y)
    lively = ~ignored & (extent > _LEAST_AMPLITUDE * _height(batch) + batch.floors())
    speed = np.where(lively, np.abs(rates) / (extent + 1e-300), 0)
    fastest = np.arange(system.size)[:, None] == speed.argmax(axis=0)
    batch["section_normal"] = fastest * lively * np.sign(rates)
    batch["section_offset"] = sum(batch["section_normal"] * y)
    size = _height(batch) if system.signed else y
    width = np.minimum(300 * rtol * extent + 3 * rtol * size, 1e4 * rtol * size) + batch.floors()
    batch["section_point"][: system.size] = y
    batch["return_weight"][: system.size] = ~ignored / width
    for g, group in enumerate(system.groups):
        surfaced = sum(batch["highest"][group]) > 2 * len(group) * batch["trough_level"][g]
        batch["section_point"][system.size + g] = level(batch, g)
        batch["return_weight"][system.size + g] = surfaced / (1e5 * rtol[0])


def periods(batch: Batch) -> np.ndarray:
    """The period of each run that stayed on a cycle throughout the last stretch, else NaN."""
    count, first, last = (batch[name][0] for name in ("returns", "first_return", "last_return"))
    period = last / np.maximum(count, 1)
    steady = (count >= _LEAST_RETURNS) & (np.abs(first - period) < 1e-3 * period)
    steady &= batch["t"][0] - last < 1.01 * period
    for g in range(len(batch.system.groups)):  # a strain that is out of sight may be invading
        row = batch.system.size + g
        steady &= (batch["return_weight"][row] > 0) | (
            level(batch, g) <= batch["section_point"][row]
        )
    return np.where(steady, period, np.nan)


def averages(
    batch: Batch, period: np.ndarray, course: Integrator, accuracy: Accuracy, readings: Readings
) -> np.ndarray:
    """Means over one period of the compartments and then the readings.

    For a periodic function the plain mean of even samples converges geometrically, so the samples
    are multiplied until every other one gives the same means.
    """
    system, points, means = batch.system, 256, None
    todo = np.ones(len(batch), dtype=bool)
    extinct = batch.in_trough() & (batch["highest"] <= 2 * _trough_level(batch))
    while todo.any():
        size = max(1, _BLOCK // (points * system.size))
        for runs in np.split(np.flatnonzero(todo), range(size, int(todo.sum()), size)):
            part = batch.only(np.isin(np.arange(len(batch)), runs))
            lap = Batch(course, part.values, part.start, accuracy)
            for field in ("y", "log_depth", "h"):
                lap[field] = part[field]
            states = record(lap, np.arange(1, points + 1) / points, period[runs])
            states = np.moveaxis(states, 2, 0) * ~extinct[:, runs, None]
            values = {name: x[:, None] if np.ndim(x) else x for name, x in part.values.items()}
            samples = np.ascontiguousarray(np.concatenate([states, readings(values, states)]))
            fine, coarse = samples.mean(axis=2), samples[:, :, ::2].mean(axis=2)
            if means is None:
                means = np.empty((len(samples), len(batch)))
            means[:, runs] = fine
            rough = np.abs(fine - coarse) > 10 * accuracy.rtol * np.abs(samples).mean(axis=2)
            rough[: system.size] &= np.abs(fine[: system.size]) > part["floor"]
            todo[runs] = rough.any(axis=0) & (points < _MOST_POINTS)
        points *= 4
    assert means is not None
    return means


def _height(batch: Batch) -> np.ndarray:
    return np.maximum(batch["highest"], -batch["lowest"])


def level(batch: Batch, g: int) -> np.ndarray:
    depth = sum(batch["log_depth"][[g, *batch.system.around[g]]])
    return depth + np.log(sum(batch["y"][batch.system.groups[g]]) + 1e-300)


def _trough_level(batch: Batch) -> np.ndarray:
    level = np.zeros(batch.start.shape)
    for group, shallow in zip(batch.system.groups, batch["trough_level"], strict=True):
        level[group] = np.maximum(level[group], shallow)
    return level
