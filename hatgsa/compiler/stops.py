"""Stops: the times at which inputs change or pulses fall. No step crosses one.

Each run has its own table of stops, in the kernel's argument `table`, of shape (rows, 1 + inputs).
A row holds the time of the next stop, and then the values of the inputs until that time.
"""

from functools import reduce
from operator import or_

from hatgsa.algebra.expression import ZERO
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import System
from hatgsa.compiler.lanes import LANES, Value
from hatgsa.compiler.memory import Memory
from hatgsa.compiler.stepper import Stepper
from hatgsa.compiler.troughs import group_totals

# A pulse may take this fraction more than a compartment holds, as rounding can, without failing.
# The value is empirical.
_OVERDRAFT_TOLERANCE = 1e-9


def stop_fields(system: System) -> dict[str, int]:
    """Return the length of each field that a system with stops adds to the record."""
    if not system.scheduled:
        return {}
    return {
        "stop": 1,  # This is the time of the next stop.
        "row": 1,  # This is the position in `table` of the row to read at that stop.
        # On reaching `end`, a run starts again from `begin` and `first_row`, `periods_left` times.
        "first_row": 1,
        "begin": 1,
        "periods_left": 1,
        "overdrawn": 1,  # This is 1 + the index of a compartment that a pulse overdrew, or 0.
        "has_inflow": len(system.groups),  # This is 1 while a group is fed from outside, or 0.
    }


def pass_stops(stepper: Stepper, scratch: Memory) -> None:
    """In each lane that is at a stop, read the next row of the table and apply any pulse.

    `scratch` is one vector of workspace.
    """
    code, field, count = stepper.code, stepper.field, len(stepper.system.inputs)
    at_stop = stepper.live & (field["t"][0] >= field["stop"][0])
    with code.if_then(at_stop.any()):
        scratch[0] = at_stop.select(1, 0)
        with code.for_range(0, LANES) as lane, code.if_then(scratch.lane(lane)[0] > 0):
            row, inputs = field["row"].lane(lane), field["inputs"].lane(lane)
            entries = code.array("table").view(row[0].to_index())
            field["stop"].lane(lane)[0], row[0] = entries[0], row[0] + (1 + count)
            for i in range(count):
                inputs[i] = entries[1 + i]
        if stepper.system.timed:
            _end_troughs_with_inflow(stepper, at_stop)
            _apply_pulses(stepper, at_stop)


def _end_troughs_with_inflow(stepper: Stepper, at_stop: Value) -> None:
    """Restore the true size of each group that is about to be fed from outside.

    An inflow makes the group's equations inhomogeneous, so they can no longer be rescaled. It is
    looked for at the start, middle and end of the interval up to the next stop.
    """
    field, layout, evaluate = stepper.field, stepper.layout, stepper.equations.evaluate
    t, stop = field["t"][0], field["stop"][0]
    times = t, (t + stop) * 0.5, stop
    inflows_by_time = [evaluate(Program(layout.rate_inflows), [], time) for time in times]
    pulses = evaluate(Program(layout.jump_inflows), [])
    for g, group in enumerate(stepper.system.groups):
        has_inflow = reduce(or_, (inflows[g] > 0 for inflows in inflows_by_time))
        field["has_inflow"][g] = at_stop.select(has_inflow.select(1, 0), field["has_inflow"][g])
        leaves = at_stop & (has_inflow | (pulses[g] > 0)) & (field["log_depth"][g] < 0)
        with stepper.code.if_then(leaves.any()):
            scale = leaves.select(field["log_depth"][g], 0).apply("exp")
            for i in group:
                field["y"][i] = field["y"][i] * scale
            field["log_depth"][g] = leaves.select(0, field["log_depth"][g])


def _apply_pulses(stepper: Stepper, at_stop: Value) -> None:
    """Add the jumps to the state. A group that they empty is no longer in a trough."""
    field, y = stepper.field, list(stepper.field["y"])
    amounts = stepper.equations.evaluate(Program(stepper.layout.jumps), y)
    for i, (before, amount) in enumerate(zip(y, amounts, strict=True)):
        if stepper.layout.jumps[i] is ZERO:
            continue
        after = before + amount
        if not stepper.system.signed:
            overdrawn = after < -_OVERDRAFT_TOLERANCE * before
            field["overdrawn"][0] = (at_stop & overdrawn).select(i + 1, field["overdrawn"][0])
            after = (after < 0).select(0, after)
        field["y"][i] = at_stop.select(after, before)
    for g, total in enumerate(group_totals(stepper.system, list(field["y"]))):
        field["log_depth"][g] = (at_stop & total.equals(0)).select(0, field["log_depth"][g])


def start_next_period(stepper: Stepper, lanes: Value) -> None:
    """In the lanes of that mask, set the time back to `begin` and keep the state."""
    field = stepper.field
    for name, initial in (("t", "begin"), ("stop", "begin"), ("row", "first_row")):
        field[name][0] = lanes.select(field[initial][0], field[name][0])
    field["periods_left"][0] = lanes.select(field["periods_left"][0] - 1, field["periods_left"][0])
