"""Building and checking a model's timeline: its period, series, pulses and timed outputs."""

import re
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import (
    JUMPS,
    ZERO,
    Expr,
    depending_on,
    is_condition,
    names_in,
    substitute,
    walk,
)
from hatgsa.algebra.switches import Trends, crossings
from hatgsa.errors import Cause, shorten
from hatgsa.model.arrows import read_arrows
from hatgsa.model.model import Model
from hatgsa.model.schema import ModelSpec, OutputSpec, SeriesSpec
from hatgsa.model.scope import Scope, measure_symbol
from hatgsa.model.series import Entries, Series
from hatgsa.model.timeline import Measure, Pulse, Timeline
from hatgsa.reading.document import Key
from hatgsa.reading.series import (
    FILL_HINT,
    TIMES_HINT,
    describe_fill_values,
    fill_values,
    is_typed_date,
)

_FORBIDDEN_IN_TIMES = ("compartments", "controls", "series", "time")


def build_timeline(spec: ModelSpec, scope: Scope) -> Timeline:
    series = [_series(name, entry, scope) for name, entry in spec.series.items()]
    pulses = [_pulse(name, spec, scope) for name in spec.pulses]
    period = _parse_time(scope, ("period",), spec.period)
    lengths = {("pulses", x.name, "every"): x.every for x in pulses if x.every}
    lengths |= {("series", x.name, "repeat"): x.repeat for x in series if x.repeat}
    if period is None and lengths:
        (first, period), *others = lengths.items()
        for key, _ in [other for other in others if other[1] is not period][:1]:
            message = (
                f"differs from the `{first[2]}` of '{first[1]}', so the model needs a `period`"
            )
            hint = "give the time after which they all repeat together, as in `period: 365`"
            scope.document.error(key, message, hint)
    return Timeline(period, series, pulses)


def _parse_time(scope: Scope, key: Key, text: str | None) -> Expr | None:
    return None if text is None else scope.formula(key, text, (*_FORBIDDEN_IN_TIMES, "outputs"))


def _series(name: str, entry: SeriesSpec, scope: Scope) -> Series:
    key, count, error = ("series", name), len(entry.times), scope.document.error
    if not count or count != len(entry.values):
        message = f"has {count:,} times and {len(entry.values):,} values"
        error(key, message, "give as many `times` as `values`, or a `file`")
    elif count > limits.SERIES_POINTS:
        error(key, f"has {count:,} points, more than the limit of {limits.SERIES_POINTS:,}")
    if not entry.file and (entry.time or entry.value):
        error(key, "`time` and `value` name the columns of a `file`", "write `times` and `values`")
    times, values = (_entries((*key, x), getattr(entry, x), scope) for x in ("times", "values"))
    known = np.flatnonzero(np.isfinite(times.numbers))
    out_of_order = np.flatnonzero(np.diff(times.numbers[known]) <= 0)
    dated = count > 0 and all(map(is_typed_date, entry.times))
    if dated:
        report = error if len(out_of_order) else scope.document.warn
        message = f"'{entry.times[0]}' looks like a date, but is read as a formula"
        report((*key, "times", 0), message, TIMES_HINT)
    if not entry.file and (fills := fill_values(values.numbers.tolist())):
        message = f"'{shorten(entry.values[fills[0]])}' {describe_fill_values(len(fills))}"
        scope.document.warn((*key, "values", fills[0]), message, FILL_HINT)
    for place in () if dated else out_of_order[:1]:
        before, after = times.numbers[known[place : place + 2]]
        message = f"the times are out of order: {after:g} follows {before:g}"
        error((*key, "times", int(known[place + 1])), message, "each must be later than the last")
    repeat = _parse_time(scope, (*key, "repeat"), entry.repeat)
    return Series(name, times, values, entry.between == "linear", repeat)


def _entries(key: Key, texts: list[str], scope: Scope) -> Entries:
    numbers, formulas = np.full(len(texts), np.nan), {}
    for i, text in enumerate(texts):
        # Plain numbers skip the parser, because a series from a file has many.
        if re.fullmatch(r"-?[0-9]{1,99}\.?[0-9]*(e[-+]?[0-9]{1,2})?", text):
            numbers[i] = float(text)
        elif (formula := _parse_time(scope, (*key, i), text) or ZERO).op == "const":
            numbers[i] = formula.value
        else:
            formulas[i] = formula
    return Entries(numbers, formulas)


def _pulse(name: str, spec: ModelSpec, scope: Scope) -> Pulse:
    entry, key, error = spec.pulses[name], ("pulses", name), scope.document.error
    if bool(entry.at) == (entry.every is not None):
        message = "has both `every` and `at`" if entry.at else "does not say when it falls"
        error(key, message, "give either `every: 365` or `at: [10, 400]`")
    elif entry.at and (entry.start or entry.until):
        error(key, "`from` and `until` go with `every`, not with `at`")
    if not entry.move:
        error((*key, "move"), "moves nothing", "write an arrow and an amount: S -> R: p * S")
    moves = read_arrows(entry.move, (*key, "move"), spec, scope)
    for move in moves:
        for control in sorted(names_in(move.rate).intersection(spec.controls)):
            message = f"the control '{control}' cannot set a pulse, as its cost is per unit of time"
            error((*key, "move", move.arrow), message, "use a parameter, and sweep it")
    return Pulse(
        name,
        moves,
        [_parse_time(scope, (*key, "at", i), text) or ZERO for i, text in enumerate(entry.at)],
        _parse_time(scope, (*key, "every"), entry.every),
        _parse_time(scope, (*key, "from"), entry.start),
        _parse_time(scope, (*key, "until"), entry.until),
    )


def build_measures(spec: ModelSpec, scope: Scope) -> dict[str, Measure]:
    """Return the timed outputs, ordered so that each comes after those that it uses."""
    measures = {name: _measure(name, x, spec, scope) for name, x in spec.timed_outputs.items()}
    needs = {
        name: [other for other in measures if measure_symbol(other) in used]
        for name, x in measures.items()
        for used in [names_in(x.formula, x.start, x.end)]
    }
    try:
        return {name: measures[name] for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"circular definition: {shorten(' needs '.join(cycle), 200)}"
        scope.document.error(("outputs", cycle[0]), message, "break the circle")
        return measures


def _measure(name: str, entry: OutputSpec, spec: ModelSpec, scope: Scope) -> Measure:
    key, kind = ("outputs", name), entry.kind
    if kind == "R0_at":
        if not spec.infected:
            scope.document.error(key, "a model with no `infected` has no R0")
        time = scope.formula((*key, kind), getattr(entry, kind), _FORBIDDEN_IN_TIMES)
        return Measure(kind, ZERO, time, time)
    before = len(scope.document.problems)
    formula = scope.formula((*key, kind), getattr(entry, kind), ())
    (formula,) = substitute([formula], dict.fromkeys(spec.controls, ZERO))
    if (
        kind == "time_until"
        and not is_condition(formula)
        and len(scope.document.problems) == before
    ):
        scope.document.error((*key, kind), "is not a condition", "compare, as in E + I < 1")
    end = scope.formula(
        (*key, "at" if entry.at else "to"), entry.at or entry.to or "", _FORBIDDEN_IN_TIMES
    )
    start = (
        end if entry.at else scope.formula((*key, "from"), entry.start or "0", _FORBIDDEN_IN_TIMES)
    )
    return Measure(kind, formula, start, end)


def check_timing(model: Model) -> None:
    """Record the mistakes in a model's use of time that show without solving it."""
    document, rates = model.document, [*model.controlled_rates, *model.jumps.values()]
    if not model.timeline.moves(*model.controlled_rates, *(x.rate for x in model.moves)):
        if model.spec.period:
            document.warn(("period",), "is unused: no rate depends on time", cause=Cause.UNUSED)
        return
    trends, state_dependent = Trends(rates), depending_on(rates, model.compartments)
    for node in walk(model.controlled_rates):
        smooth = node.op == "eq" and not any(x.op in JUMPS for x in walk([node]))
        if smooth and node not in state_dependent and crossings([node], (), {}):
            hint = "for something that happens at once, use a pulse; else compare with < and >="
            document.error(
                model.source_of(node), "holds only for an instant, so it does nothing", hint
            )
    if model.timeline.period is None:
        for node in trends.turning[:1]:
            message = (
                "repeats in time, but the model has no `period`: R0 is of the rates frozen just "
                "before time 0, and there is no long-run state"
            )
            hint = (
                "add the time after which the rates repeat, as in `period: 365`; timed outputs "
                "work without it"
            )
            document.warn(model.source_of(node), message, hint, Cause.MISSING_PERIOD)
