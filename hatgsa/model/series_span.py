"""The times and values that each series covers, and whether a run ever reaches those times."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.expression import Expr, names_in
from hatgsa.algebra.program import Program
from hatgsa.errors import Cause
from hatgsa.model.model import Model
from hatgsa.model.series import Series
from hatgsa.reading.series import TIMES_HINT


@dataclass(frozen=True)
class Span:
    """A series at the baseline: its number of points, their times, and its range of values."""

    points: int
    first_time: float
    last_time: float
    low: float
    high: float


def spans(model: Model) -> dict[str, Span]:
    by_name = {}
    for series in model.timeline.series:
        with np.errstate(all="ignore"):
            times, values = series.times.every(model.baseline), series.values.every(model.baseline)
        ends = times[0], times[-1], values.min(), values.max()
        by_name[series.name] = Span(len(times), *map(float, ends))
    return by_name


def warn_of_series_outside_run(
    model: Model, horizons: Mapping[str, float] | None = None, scenarios: Sequence[Model] = ()
) -> None:
    """Warn of each series whose times all lie before or after the run, replacing earlier warnings.

    Args:
        horizons: The time at which each analysis ends, by a name such as "the time course".
        scenarios: The model under each scenario. A series that any of them reaches is not reported.
    """
    document, horizons = model.document, horizons or {}
    document.warnings[:] = [x for x in document.warnings if x.cause is not Cause.SERIES_OUTSIDE_RUN]
    one_off = [x for x in model.timeline.series if not x.repeat and len(x.times.numbers) > 1]
    if not one_off:
        return
    models = [model, *scenarios]
    ends = dict(horizons)
    if model.measures:
        ends["every timed output"] = max(
            _extremes([x.end for x in model.measures.values()], models)
        )
    last_to_end = max(ends, key=ends.__getitem__, default=None)
    for series in one_off:
        first, last = min(_times(series, 0, models)), max(_times(series, -1, models))
        if last < 0:
            message = (
                f"ends at time {last:.10g}, before the run starts at 0, so the run has only its "
                "last value"
            )
        elif last_to_end and first > (end := ends[last_to_end]):
            message = (
                f"starts at time {first:.10g}, after {last_to_end} ends (by {end:.10g}), so only "
                "its first value is used until then"
            )
        else:
            continue
        document.warn(("series", series.name), message, TIMES_HINT, Cause.SERIES_OUTSIDE_RUN)


def _times(series: Series, position: int, models: Sequence[Model]) -> Iterable[float]:
    """Return the values that the series' first or last time may take."""
    position %= len(series.times.numbers)
    if position in series.times.formulas:
        return _extremes([series.times.formulas[position]], models)
    return [series.times.numbers[position]]


def _extremes(times: list[Expr], models: Sequence[Model]) -> Iterator[float]:
    """Yield the times at each baseline, and with each parameter at either end of its range.

    A time that depends on an output, or that is undefined, could be anything.
    """
    used, program = names_in(*times), Program(times)
    for model in models:
        if not used <= model.parameters.keys():
            yield from (-math.inf, math.inf)
            continue
        varied = [(name, x) for name, x in model.varied_parameters.items() if name in used]
        changes = [{name: np.float64(end)} for name, x in varied for end in (x.low, x.high)]
        baseline = model.baseline
        for change in ({}, *changes):
            with np.errstate(all="ignore"):
                results = program(baseline | change)
            for time in results:
                yield from (-math.inf, math.inf) if np.isnan(time) else (float(time),)
