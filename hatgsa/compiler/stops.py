"""Stops: each lane has its own table of them, and no step crosses one.

A row of the table is the time of the next stop, then the inputs that hold until it.
"""

from functools import reduce
from operator import or_

from hatgsa.algebra.expression import ZERO
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import System
from hatgsa.compiler.code import Memory
from hatgsa.compiler.lanes import LANES, Value
from hatgsa.compiler.stepper import Stepper


def stop_fields(system: System) -> dict[str, int]:
    """A run goes `laps` more times from `begin` to its end, each from its `first_row`."""
    names = ("stop", "row", "first_row", "begin", "periods_left", "overdrawn")
    return dict.fromkeys(names, 1) | {"fed": len(system.groups)} if system.scheduled else {}


def pass_stops(stepper: Stepper, waiting: Memory) -> None:
    """Lanes that stand at a stop take their next row, and any pulse that falls there."""
    code, field, count = stepper.code, stepper.field, len(stepper.system.inputs)
    due = stepper.live & (field["t"][0] >= field["stop"][0])
    with code.when(due.any()):
        waiting[0] = due.select(1, 0)
        with code.count(0, LANES) as lane, code.when(waiting.lane(lane)[0] > 0):
            row, inputs = field["row"].lane(lane), field["inputs"].lane(lane)
            entries = code.array("table").part(row[0].to_index())
            field["stop"].lane(lane)[0], row[0] = entries[0], row[0] + (1 + count)
            for i in range(count):
                inputs[i] = entries[1 + i]
        if stepper.system.timed:
            _surface(stepper, due)
            _jump(stepper, due)


def _surface(stepper: Stepper, due: Value) -> None:
    """A group that is fed from outside is no longer linear, and cannot be held in a trough."""
    field, layout = stepper.field, stepper.layout
    t, stop = field["t"][0], field["stop"][0]
    flowing = [
        stepper.evaluate(Program(layout.rate_feeds), [], at) for at in (t, (t + stop) * 0.5, stop)
    ]
    pulsed = stepper.evaluate(Program(layout.jump_feeds), [])
    for g, group in enumerate(stepper.system.groups):
        fed = reduce(or_, (feeds[g] > 0 for feeds in flowing))
        field["fed"][g] = due.select(fed.select(1, 0), field["fed"][g])
        rises = due & (fed | (pulsed[g] > 0)) & (field["log_depth"][g] < 0)
        with stepper.code.when(rises.any()):
            scale = rises.select(field["log_depth"][g], 0).apply("exp")
            for i in group:
                field["y"][i] = field["y"][i] * scale
            field["log_depth"][g] = rises.select(0, field["log_depth"][g])


def _jump(stepper: Stepper, due: Value) -> None:
    field, y = stepper.field, list(stepper.field["y"])
    amounts = stepper.evaluate(Program(stepper.layout.jumps), y)
    for i, (before, amount) in enumerate(zip(y, amounts, strict=True)):
        if stepper.layout.jumps[i] is ZERO:
            continue
        after = before + amount
        if not stepper.system.signed:
            short = after < -1e-9 * before
            field["overdrawn"][0] = (due & short).select(i + 1, field["overdrawn"][0])
            after = (after < 0).select(0, after)
        field["y"][i] = due.select(after, before)
    for g, left in enumerate(stepper.totals(list(field["y"]))):
        field["log_depth"][g] = (due & left.equals(0)).select(0, field["log_depth"][g])


def go_round(stepper: Stepper, again: Value) -> None:
    field = stepper.field
    for name, first in (("t", "begin"), ("stop", "begin"), ("row", "first_row")):
        field[name][0] = again.select(field[first][0], field[name][0])
    field["periods_left"][0] = again.select(field["periods_left"][0] - 1, field["periods_left"][0])
