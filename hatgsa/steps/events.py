"""The times of interventions and pulses, which are marked on the time courses."""

from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import COMPARISONS, names_in, walk
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import REGIME
from hatgsa.algebra.system import Values
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate.forcing import time_dependence, varies
from hatgsa.dynamics.integrate.schedule import at_pulse
from hatgsa.model.model import Model
from hatgsa.model.series import level_of, slope_of

# A series with more points is taken to be data, such as the weather, and not an intervention.
# The limit is empirical.
_TYPED_POINTS = 12


def event_table(engine: Engine, values: Values, end: float) -> pd.DataFrame:
    """Tabulate the events of one run up to the time `end`.

    An `intervention` is an interval in which a one-off switch changes the rates. A `pulse` is an
    instant, so its start and end are equal.
    """
    rows: list[tuple[str, str, float, float]] = []
    if engine.transient:
        timetable = engine.transient.piecewise.timetable
        values = engine.complete(values)
        with np.errstate(all="ignore"):
            schedule = timetable.schedule(values, 0.0, end)
            rows += [
                ("intervention", "", *x) for x in _spells(engine.model, values, schedule.edges[0])
            ]
        for pulse in timetable.pulses:
            times = schedule.edges[0, :-1][schedule.inputs[at_pulse(pulse.flag)][0] > 0]
            rows += [("pulse", pulse.name, time, time) for time in times]
    return pd.DataFrame(rows, columns=["kind", "event", "start", "end"])


def _spells(model: Model, values: Values, edges: np.ndarray) -> list[tuple[float, float]]:
    """Return the start and end of each interval in which the rates differ from those before time 0.

    `edges` holds the times at which the rates can switch. Neighbouring intervals are merged if
    every switch has the same position in both.
    """
    timeline, rates = model.timeline, list(model.rates.values())
    middles = ((edges[:-1] + edges[1:]) / 2)[:, None]
    current, initial = (
        timeline.at(values, middles),
        timeline.at(timeline.regime(values), middles, held=True),
    )
    for x in (x for x in timeline.series if len(x.times.numbers) > _TYPED_POINTS):
        initial |= {part(x.name).name: current[part(x.name).name] for part in (level_of, slope_of)}
    both = {
        name: np.hstack(np.broadcast_arrays(current[name], initial[name], middles)[:2])
        for name in timeline.symbols
    }
    changed = time_dependence(rates, model.compartments, {**values, **both}, varies).changes
    switches = [x for x in walk(rates) if x.op in COMPARISONS and REGIME in names_in(x)]
    positions = Program(switches).array(current, *middles.shape)[:, :, 0].T
    spells = zip(
        np.broadcast_to(changed, len(middles)), positions.tolist(), pairwise(edges), strict=True
    )
    intervals = []
    for (active, _), group in groupby(spells, key=lambda spell: spell[:2]):
        bounds = [spell[2] for spell in group]
        if active:
            intervals.append((bounds[0][0], bounds[-1][1]))
    return intervals
