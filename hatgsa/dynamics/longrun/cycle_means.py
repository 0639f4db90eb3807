"""Means over a cycle, by composite Gauss-Legendre quadrature between its stops.

A limit cycle under constant rates is a single interval. A cycle under periodic rates has one for
each pair of stops, so that no panel straddles a switch or a pulse.
"""

from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.dense_output import OutputFunction, record_states
from hatgsa.dynamics.integrate.schedule import GAUSS_POINTS, Schedule, as_columns, weighted_sum
from hatgsa.model.timeline import Timeline

_REFINEMENT = 4  # Each estimate has this many times the panels of the one before.
# Two estimates must agree to this multiple of the solver's tolerance. The later one is far better.
_AGREEMENT = 100
_NUMBERS_AT_ONCE = 2**20  # This bounds the memory for the states at the nodes.


@dataclass(frozen=True)
class Cycles:
    """Runs that are on their cycles.

    Attributes:
        orbit: The runs at the start of a period, with a kernel that has dense output.
        values: Their parameters.
        schedule: The stops in one period, with a row for each run or one row for all.
        periods: How many periods each cycle lasts, (runs,).
        timeline: What time means in the outputs, under periodic rates.
        extinct: A mask, (compartments, runs), of what is dying out and is to count as 0.
    """

    orbit: Batch
    values: Values
    schedule: Schedule
    periods: np.ndarray
    timeline: Timeline | None = None
    extinct: np.ndarray | None = None


def cycle_means(
    cycles: Cycles, outputs: OutputFunction, first_panels: int, max_nodes: int
) -> np.ndarray:
    """Return the means of the compartments and then the outputs, (compartments + outputs, runs).

    Each interval starts with `first_panels`. These are refined until two estimates agree, or until
    a period has `max_nodes`, as happens if an output jumps between two stops.
    """
    orbit, size = cycles.orbit, cycles.orbit.system.size
    estimates: dict[int, np.ndarray] = {}
    unfinished, panels = np.arange(len(orbit)), first_panels
    while len(unfinished):
        nodes = len(GAUSS_POINTS) * panels * (cycles.schedule.edges.shape[1] - 1)
        at_once, to_refine = max(1, _NUMBERS_AT_ONCE // (nodes * size)), []
        for runs in np.split(unfinished, range(at_once, len(unfinished), at_once)):
            means, tolerance, nodes_used = _estimate(cycles, runs, outputs, panels)
            for i, run in enumerate(runs.tolist()):
                previous, estimates[run] = estimates.get(run), means[:, i]
                if previous is None or (
                    nodes_used[i] < max_nodes
                    and (np.abs(previous - means[:, i]) > tolerance[:, i]).any()
                ):
                    to_refine.append(run)
        unfinished, panels = np.array(to_refine, dtype=int), _REFINEMENT * panels
    return np.array([estimates[run] for run in range(len(orbit))]).T


def _estimate(
    cycles: Cycles, runs: np.ndarray, outputs: OutputFunction, panels: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Go once round some cycles. Return the means, their tolerance, and the nodes in a period."""
    part, periods = cycles.orbit.pick(runs), cycles.periods[runs]
    times, weights, during = cycles.schedule.rows(runs).quadrature(panels)
    values = as_columns(take(cycles.values, runs))
    if cycles.timeline:
        values = cycles.timeline.at(values, times, during, held=True)
    means = magnitudes = np.zeros(())
    for period in range(periods.max()):
        if part.system.scheduled:
            part.rewind()
            part["periods_left"] = 0
        states = np.moveaxis(record_states(part, times), 2, 0)
        if cycles.extinct is not None:
            states = states * ~cycles.extinct[:, runs, None]
        samples = np.concatenate([states, outputs(values, states)])
        shares = weights * ((period < periods) / periods)[:, None]
        means = means + weighted_sum(samples, shares)
        magnitudes = magnitudes + weighted_sum(np.abs(samples), shares)
    tolerance = _AGREEMENT * part["rtol"] * magnitudes
    tolerance[: part.system.size] += part["rtol"] * part["floor"]
    return means, tolerance, np.broadcast_to((weights > 0).sum(axis=1), len(runs))
