"""Mistakes in a model's timing that show at its baseline, each at its line."""

from typing import Any

import numpy as np

from hatgsa.algebra.expression import ONE, ZERO, apply, names_in, substitute, walk
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import DURING, crossings
from hatgsa.algebra.system import Values
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate.batch import Batch
from hatgsa.dynamics.integrate.forcing import NOT_REPEATING, Forcing
from hatgsa.dynamics.integrate.piecewise import OVERDRAWS, Driven
from hatgsa.dynamics.integrate.schedule import TOO_MANY
from hatgsa.dynamics.longrun.autonomous import FIRM, TIGHT
from hatgsa.dynamics.remarks import UNINFECTED_START
from hatgsa.dynamics.transient import NO_START, History
from hatgsa.model.model import Model
from hatgsa.model.timeline import AFTER
from hatgsa.reading.document import Key


def check_regimes(engine: Engine) -> None:
    """The `period` must hold before time 0, at each `R0_at`, and in the end."""
    model, history = engine.model, engine.history
    if not (history and model.timeline.period):
        return
    regimes = {"before time 0": model.before} if model.infected or model.spec.start else {}
    for x in model.measures.values():
        if x.kind == "R0_at" and names_in(x.end) <= model.baseline.keys():
            (time,) = Program([x.end])(model.baseline)
            regimes[f"after time {time:g}"] = model.timeline.regime(model.baseline, time, AFTER)
    end = history.forcing.last_change(model.baseline, 1)[0][0]
    regimes["in the end"] = model.timeline.regime(model.baseline, end, AFTER)
    (length,) = Program([model.timeline.period])(model.baseline)
    for when, values in regimes.items():
        for reason in history.forcing.period(values, 1).reasons.values():
            if NOT_REPEATING not in reason:
                refuse_if_timed(model, reason)
            hint = "give a `period` after which they all repeat; a trend can be a `series`"
            key = _pulse_key(model, reason) or _not_repeating(model, history, values)
            model.document.error(key, f"{when}, {reason}, {length:g}", hint)
            return


def _not_repeating(model: Model, history: History, values: Values) -> Key:
    """The first formula that is part of the rates and does not repeat."""
    used = set(walk(model.changes.values()))
    for key, formula in model.sources.items():
        if (
            key[0] != "outputs"
            and model.timeline.moves(formula)
            and (key[0] != "define" or formula in used)
        ):
            (plain,) = substitute([formula], dict.fromkeys(model.spec.controls, ZERO))
            alone = Forcing(history.driven.timetable, {"": plain}, {}, model.compartments)
            if alone.period(values, 1).reasons:
                return key
    return ("period",)


def _pulse_key(model: Model, reason: str) -> Key:
    return next((("pulses", x) for x in model.spec.pulses if f"'{x}'" in reason), ())


def refuse_if_timed(model: Model, reason: str) -> None:
    """Raises InputError if the baseline fails for the way in which its timing is written."""
    document, key = model.document, _pulse_key(model, reason)
    if OVERDRAWS in reason and key:
        name, (pulse,) = reason.split()[-1], (x for x in model.timeline.pulses if x.name == key[1])
        arrows = [("move", move.arrow) for move in pulse.moves if move.source == name]
        hint = f"all that leaves must be at most {name}: write p * {name}, or min(doses, {name})"
        document.error((*key, *next(iter(arrows), ())), f"at the baseline, {reason}", hint)
    elif TOO_MANY in reason:
        hint = "write what happens that often as a rate, or end sooner"
        document.error(_busiest(model), reason, hint)
    elif reason.startswith(("the times of", NO_START)):
        outputs = (("outputs", x) for x in model.measures if f"'{x}'" in reason)
        document.error(next(outputs, ("start",)), f"at the baseline, {reason}")
    document.stop_on_problems()


def _busiest(model: Model) -> Key:
    """Whatever comes round most often."""
    lengths: dict[Key, Any] = {
        ("pulses", x.name, "every"): x.every for x in model.timeline.pulses if x.every
    }
    for x in model.timeline.series:
        if x.repeat:
            lengths["series", x.name] = x.repeat * (1 / len(x.times.numbers))
    for key, formula in model.sources.items():
        for crossing in crossings([formula], model.compartments, {}):
            if (
                crossing.whole
                and crossing.slope
                and names_in(crossing.slope) <= model.before.keys()
            ):
                lengths.setdefault(key, apply("abs", ONE / crossing.slope))
    found = dict(zip(lengths, Program(lengths.values())(model.before), strict=True))
    return min(found, key=found.__getitem__, default=("period",))


def warn_of_timing(engine: Engine, remarks: str) -> None:
    """Of what is as the manual says, but may well not be what was meant."""
    model = engine.model
    if UNINFECTED_START in remarks:
        hint = "infection must be able to last before time 0, or be imported afterwards"
        model.document.warn(("start",), f"at the baseline, {UNINFECTED_START}", hint)
    for name, x in model.measures.items():
        if x.kind == "R0_at" and names_in(x.end) <= model.baseline.keys():
            (time,) = Program([x.end])(model.baseline)
            if time > 0 and _remembers(engine, time):
                message = (
                    "is of where the uninfected would settle from their initial values under the "
                    f"rates after time {time:g}, so it leaves out a lasting change before then"
                )
                hint = "for the population as it is then, write {value: R0 * S / N, at: T}"
                model.document.warn(("outputs", name), message, hint)


def _remembers(engine: Engine, time: float) -> bool:
    """Whether what befell the uninfected by then, such as a campaign, changes where they settle."""
    model, generation = engine.model, engine.next_generation
    rates, jumps = (
        dict(
            zip(
                model.uninfected,
                model.without_infection([x[name] for name in model.uninfected]),
                strict=True,
            )
        )
        for x in (model.rates, model.jumps)
    )
    if not model.timeline.moves(*rates.values(), *jumps.values()):
        return False
    driven, start = (
        Driven(model.timeline, rates, jumps),
        Program(generation.start).array(model.baseline, 1),
    )
    after = model.timeline.regime(model.baseline, time, AFTER)
    schedule = driven.timetable.schedule(model.baseline, 0.0, after[DURING])
    batch = Batch(driven.integrator, model.baseline, start, FIRM.accuracy, schedule)
    if driven.run(batch):
        return False
    first, second = generation.fates.settle(
        after, np.hstack([start, batch["y"]]), (FIRM, TIGHT), at_phase=True
    )[0].state.T
    felt = [name not in generation.fates.counters for name in model.uninfected]
    return bool((np.abs(first - second) > 1e-3 * np.abs([first, second]).max())[felt].any())
