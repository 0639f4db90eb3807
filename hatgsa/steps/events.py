"""When interventions are in force and pulses fall, to mark them on a time course."""

from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import COMPARISONS, names_in, walk
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import REGIME
from hatgsa.algebra.system import Values
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate.forcing import differ, varies
from hatgsa.dynamics.integrate.schedule import instant
from hatgsa.model.model import Model
from hatgsa.model.series import level_of, slope_of

_TYPED_POINTS = 12  # a longer series is data, such as the weather, and not an intervention


def event_table(engine: Engine, values: Values, end: float) -> pd.DataFrame:
    """For one run. An `intervention` is a spell in which a one-off switch changes the rates."""
    rows: list[tuple[str, str, float, float]] = []
    if history := engine.history:
        values = engine.complete(values)
        with np.errstate(all="ignore"):
            schedule = history.driven.timetable.schedule(values, 0.0, end)
            rows += [
                ("intervention", "", *x) for x in _spells(engine.model, values, schedule.edges[0])
            ]
        for pulse in history.driven.timetable.pulses:
            times = schedule.edges[0, :-1][schedule.inputs[instant(pulse.flag)][0] > 0]
            rows += [("pulse", pulse.name, time, time) for time in times]
    return pd.DataFrame(rows, columns=["kind", "event", "start", "end"])


def _spells(model: Model, values: Values, edges: np.ndarray) -> list[tuple[float, float]]:
    timeline, rates = model.timeline, list(model.rates.values())
    middles = ((edges[:-1] + edges[1:]) / 2)[:, None]
    now, then = (
        timeline.at(values, middles),
        timeline.at(timeline.regime(values), middles, held=True),
    )
    for x in (x for x in timeline.series if len(x.times.numbers) > _TYPED_POINTS):
        then |= {part(x.name).name: now[part(x.name).name] for part in (level_of, slope_of)}
    both = {
        name: np.hstack(np.broadcast_arrays(now[name], then[name], middles)[:2])
        for name in timeline.symbols
    }
    changed = differ(rates, model.compartments, {**values, **both}, varies)[0]
    switches = [x for x in walk(rates) if x.op in COMPARISONS and REGIME in names_in(x)]
    positions = Program(switches).array(now, *middles.shape)[:, :, 0].T
    spells = zip(
        np.broadcast_to(changed, len(middles)), positions.tolist(), pairwise(edges), strict=True
    )
    found = []
    for (active, _), alike in groupby(spells, key=lambda spell: spell[:2]):
        ends = [spell[2] for spell in alike]
        found += [(ends[0][0], ends[-1][1])] if active else []
    return found
