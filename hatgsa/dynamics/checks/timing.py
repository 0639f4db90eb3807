"""Mistakes in a model's timing that show at its baseline. Each is reported at its line."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import ONE, ZERO, apply, names_in, substitute, walk
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import DURING, crossings, trends_in
from hatgsa.algebra.system import Values
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.forcing import Forcing, varies
from hatgsa.dynamics.integrate.piecewise import PiecewiseSystem
from hatgsa.dynamics.integrate.schedule import Timetable, period_length
from hatgsa.dynamics.longrun.options import FIRM, TIGHT, LongRunOptions
from hatgsa.dynamics.r0.disease_free import DiseaseFreeSolver, without_infection
from hatgsa.model.counting import without_trending_totals
from hatgsa.model.model import Model
from hatgsa.model.timeline import AFTER
from hatgsa.reading.document import Key
from hatgsa.reasons import Cause, Reason, has_cause

_LASTING_CHANGE = 1e-3  # A change of this share of the largest compartment is worth a warning.
_STOPS_PER_PERIOD = 100  # A trend is blamed for too many stops if it outlasts them at this pace.


def check_regimes(engine: Engine) -> None:
    """Check that the rates have the `period` before time 0, at each `R0_at`, and in the end."""
    model, transient, timeline = engine.model, engine.transient, engine.model.timeline
    if not (transient and timeline.period):
        return
    regimes = {"before time 0": model.before} if model.infected or model.spec.start else {}
    for _, time in _r0_times(model):
        regimes[f"after time {time:g}"] = timeline.regime(model.baseline, time, AFTER)
    (end,), _ = transient.forcing.last_regime_start(model.baseline, 1)
    regimes["in the end"] = timeline.regime(model.baseline, end, AFTER)
    for when, values in regimes.items():
        for reason in transient.forcing.periodicity(values, 1).reasons.values():
            refuse_bad_timing(model, reason)
            key: Key = ("pulses", reason.name)
            if reason.cause is not Cause.PULSES_NOT_PERIODIC:
                key = _first_not_periodic(model, transient.piecewise.timetable, values)
            message = f"{when}, {reason}, {period_length(timeline, model.baseline):g}"
            hint = "give a `period` after which they all repeat; a trend can be a `series`"
            model.document.error(key, message, hint)
            return


def _r0_times(model: Model) -> Iterator[tuple[str, float]]:
    """Yield the name and baseline time of each `R0_at` whose time depends only on parameters."""
    for name, measure in model.measures.items():
        if measure.kind == "R0_at" and names_in(measure.end) <= model.baseline.keys():
            yield name, Program([measure.end])(model.baseline)[0]


def _first_not_periodic(model: Model, timetable: Timetable, values: Values) -> Key:
    """Find the first formula that is part of the rates and does not repeat with the period."""
    in_rates = set(walk(without_trending_totals(model, model.changes).values()))
    for key, formula in model.sources.items():
        is_used = key[0] != "outputs" and (key[0] != "define" or formula in in_rates)
        if is_used and model.timeline.moves(formula):
            (uncontrolled,) = substitute([formula], dict.fromkeys(model.spec.controls, ZERO))
            alone = Forcing(timetable, {"": uncontrolled}, {}, model.compartments)
            if alone.periodicity(values, 1).reasons:
                return key
    return ("period",)


def refuse_bad_timing(model: Model, reason: Reason) -> None:
    """Raise `InputError` if the baseline fails because of how its timing is written."""
    document, at_baseline = model.document, f"at the baseline, {reason}"
    if overdraft := reason.find(Cause.PULSE_OVERDRAWS):
        name = overdraft.compartment
        (pulse,) = (pulse for pulse in model.timeline.pulses if pulse.name == overdraft.name)
        arrows = (("move", move.arrow) for move in pulse.moves if move.source == name)
        hint = f"all that leaves must be at most {name}: write p * {name}, or min(doses, {name})"
        document.error(("pulses", pulse.name, *next(arrows, ())), at_baseline, hint)
    elif (
        reason.cause is Cause.BEFORE_LAST_SWITCH
        and reason.find(Cause.TOO_MANY_STOPS)
        and (trend := _slow_trend(model))
    ):
        message = f"levels off too late for the long run to be reached: {reason}"
        hint = "end the trend, as in min(t, 3650), or read what it feeds only in timed outputs"
        document.error(trend, message, hint)
    elif reason.find(Cause.TOO_MANY_STOPS):
        hint = "write what happens that often as a rate, or end sooner"
        document.error(_most_frequent(model), str(reason), hint)
    elif reason.cause is Cause.OUTPUT_TIMES_INVALID:
        document.error(("outputs", reason.name), at_baseline)
    elif reason.cause is Cause.NO_STARTING_EQUILIBRIUM:
        document.error(("start",), at_baseline)
    document.stop_on_problems()


def _slow_trend(model: Model) -> Key:
    """Find where a trend in the rates was written that still moves after the most stops allowed."""
    changes = list(without_trending_totals(model, model.changes).values())
    late = period_length(model.timeline, model.baseline) * limits.STOPS / _STOPS_PER_PERIOD
    at_late_times = model.timeline.at(model.baseline, late * np.array([[1.0, 2.0]]))
    for key, formula in model.sources.items():
        trends = [x for x in trends_in([formula], model.compartments) if x in walk(changes)]
        if any(varies(np.atleast_2d(x)).any() for x in Program(trends)(at_late_times)):
            return key
    return ()


def _most_frequent(model: Model) -> Key:
    """Find the pulse, series or repeating switch that has the shortest time between its stops."""
    gaps: dict[Key, Any] = {
        ("pulses", pulse.name, "every"): pulse.every
        for pulse in model.timeline.pulses
        if pulse.every
    }
    for series in model.timeline.series:
        if series.repeat:
            gaps["series", series.name] = series.repeat * (1 / len(series.times.numbers))
    for key, formula in model.sources.items():
        for crossing in crossings([formula], model.compartments, {}):
            slope = crossing.slope
            if crossing.whole and slope and names_in(slope) <= model.before.keys():
                gaps.setdefault(key, apply("abs", ONE / slope))
    lengths = dict(zip(gaps, Program(gaps.values())(model.before), strict=True))
    return min(lengths, key=lengths.__getitem__, default=("period",))


def warn_of_timing(engine: Engine, remarks: Iterable[Reason]) -> None:
    """Warn of timing that works as the manual says, but may well not be what was meant."""
    model = engine.model
    if has_cause(remarks, Cause.UNINFECTED_START):
        hint = "infection must be able to last before time 0, or be imported afterwards"
        model.document.warn(("start",), f"at the baseline, {Reason(Cause.UNINFECTED_START)}", hint)
    for name, time in _r0_times(model):
        if time > 0 and _has_lasting_change(engine.r0_solver.disease_free, time):
            message = (
                "is evaluated at the disease-free equilibrium under the rates in force after time "
                f"{time:g}, so it leaves out a lasting change before then"
            )
            hint = "for the population as it is then, write {value: R0 * S / N, at: T}"
            model.document.warn(("outputs", name), message, hint)


def _has_lasting_change(solver: DiseaseFreeSolver, time: float) -> bool:
    """Tell whether an event before `time`, such as a campaign, moves the disease-free state."""
    model = solver.model
    rates, jumps = without_infection(model, model.rates), without_infection(model, model.jumps)
    if not model.timeline.moves(*rates.values(), *jumps.values()):
        return False
    piecewise = PiecewiseSystem(model.timeline, rates, jumps)
    start = Program(solver.start).array(model.baseline, 1)
    regime = model.timeline.regime(model.baseline, time, AFTER)
    schedule = piecewise.timetable.schedule(model.baseline, 0.0, regime[DURING])
    batch = Batch(piecewise.integrator, model.baseline, start, FIRM.accuracy, schedule)
    if piecewise.integrate(batch):
        return False
    options = LongRunOptions((FIRM, TIGHT), at_phase=True)
    result, _ = solver.long_run.solve(regime, np.hstack([start, batch["y"]]), options)
    from_start, from_then = result.state.T
    differs = np.abs(from_start - from_then) > _LASTING_CHANGE * np.abs(result.state).max()
    return bool(differs[[name not in solver.long_run.counters for name in model.uninfected]].any())
