"""Means over a forced cycle, by Gauss's rule between its stops."""

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.dense_output import record
from hatgsa.dynamics.integrate.schedule import Schedule, as_columns, weighed
from hatgsa.dynamics.longrun.limit_cycles import Readings
from hatgsa.model.timeline import Timeline

_MOST_NODES = 2**15


def means_over(
    timeline: Timeline,
    orbit: Batch,
    multiple: np.ndarray,
    values: Values,
    schedule: Schedule,
    readings: Readings,
) -> np.ndarray:
    """Of the compartments and then the readings, with ever more nodes until they agree."""
    found: dict[int, np.ndarray] = {}
    todo, panels, n = np.arange(len(orbit)), 1, orbit.system.size
    while len(todo):
        nodes = 8 * panels * (schedule.edges.shape[1] - 1)
        size, rough = max(1, 2**20 // (nodes * n)), []
        for places in np.split(todo, range(size, len(todo), size)):
            part = orbit.pick(places)
            own = schedule.rows(part.runs)
            times, weights, during = own.nodes(panels)
            at = timeline.at(as_columns(take(values, part.runs)), times, during, True)
            mean = bulk = np.zeros(())
            for lap in range(multiple[places].max()):
                part.rewind()
                part["periods_left"] = 0
                states = np.moveaxis(record(part, times, 1.0), 2, 0)
                samples = np.concatenate([states, readings(at, states)])
                share = weights * ((lap < multiple[places]) / multiple[places])[:, None]
                mean, bulk = (
                    mean + weighed(samples, share),
                    bulk + weighed(np.abs(samples), share),
                )
            room = np.broadcast_to((weights > 0).sum(axis=1) < _MOST_NODES, len(places))
            allowed = 100 * part["rtol"] * bulk
            allowed[:n] += part["rtol"] * part["floor"]
            for i, place in enumerate(places.tolist()):
                before, found[place] = found.get(place), mean[:, i]
                if before is None or (
                    room[i] and (np.abs(before - mean[:, i]) > allowed[:, i]).any()
                ):
                    rough.append(place)
        todo, panels = np.array(rough, dtype=int), 4 * panels
    return np.array([found[place] for place in range(len(orbit))]).T
