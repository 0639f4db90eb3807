"""The two integration kernels.

The *long-run* kernel integrates an autonomous system until it appears to be at a steady state, and
watches for a limit cycle on the way. The *trajectory* kernel integrates any system to a given time,
and writes its dense output at given times. Both take the arguments that `Stepper` describes.
"""

from functools import reduce
from itertools import chain

from hatgsa.algebra.system import System
from hatgsa.compiler.code import Code
from hatgsa.compiler.explicit import ExplicitStepper
from hatgsa.compiler.lanes import LANES, TINY, Value, add_up, dot
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.memory import CACHE_LINE, LaneView
from hatgsa.compiler.observers import SAMPLE_POINTS, Observers
from hatgsa.compiler.rodas5p import INTERPOLANT_LENGTH
from hatgsa.compiler.rosenbrock import RosenbrockStepper
from hatgsa.compiler.stepper import Stepper, StepStatus
from hatgsa.compiler.stops import pass_stops, start_next_period, stop_fields
from hatgsa.compiler.troughs import group_totals

# The thresholds, factors and counts in this file are empirical.
# A step is long if it exceeds this fraction of the time so far. A run is at a steady state once a
# long step changes it by at most `steady_state_tol`, and ends after _REST_MARGIN·`earliest_rest`.
_LONG_STEP, _REST_MARGIN = 0.3, 1.3
# If a long step changes the state by at most this many tolerances, the next is this much longer.
_IDLE_TOLERANCES, _IDLE_STEP_FACTOR = 3, 25
_MOST_GLOBAL_ERROR = 1e30  # This stands in for a relative error that is larger, or NaN.

# A crossing of the Poincaré section is located by Newton's method with a forward difference.
_CROSSING_ITERATIONS = 4
_DIFFERENCE_STEP, _PER_DIFFERENCE_STEP = 1e-5, 1e5

_BEFORE_ALL_TIMES = -1e300  # A rejected step counts as reaching this time, so it writes no output.
_PREFETCH_DISTANCE = 128  # The output is fetched this many doubles ahead of the stores.
_STEP_HEADER = 3  # A step is described by its end, its start and 1/h, before its troughs.


def long_run_layout(system: System) -> Layout:
    """Return the layout of the long-run kernels, which `write_polish` also accepts."""
    n, groups = system.size, len(system.groups)
    fields = {
        # These two are the settings of the test for a steady state.
        "steady_state_tol": 1,
        "earliest_rest": 1,
        # These are the estimated global error, and the largest relative size that it has had.
        "global_error": n,
        "max_global_error": 1,
        # These are the extremes of each compartment, over the starts of the steps.
        "lowest": n,
        "highest": n,
        # The Poincaré section is the plane section_normal·y = section_offset. An upward crossing
        # is a return if Σ return_weight·|x − section_point| < 1, where x is the state followed by
        # the logarithm of each group's true total.
        "section_normal": n,
        "section_offset": 1,
        "section_point": n + groups,
        "return_weight": n + groups,
        # These are the number of returns, and the times of the first and the last.
        "returns": 1,
        "first_return": 1,
        "last_return": 1,
        # This is the counter in the explicit method's test of stiffness.
        "stiff_steps": 1,
    }
    return Layout(system, fields)


def write_long_run(layout: Layout) -> Code:
    """Emit the long-run kernel with Rodas5P. A run is FINISHED if it appears to be steady."""
    return _write_long_run(RosenbrockStepper(layout))


def write_explicit_long_run(layout: Layout) -> Code:
    """Emit the long-run kernel with DOP853, for a layout that `is_small`."""
    return _write_long_run(ExplicitStepper(layout))


def _write_long_run(stepper: Stepper) -> Code:
    field = stepper.field
    with stepper.step_loop():
        stepper.attempt()
        t = field["t"][0]
        _update_global_error(stepper)
        for i, y in enumerate(stepper.y):
            field["lowest"][i] = y.at_most(field["lowest"][i])
            field["highest"][i] = y.at_least(field["highest"][i])
        _count_returns(stepper)

        change = _largest_relative_change(stepper)
        long = stepper.accepted & (stepper.h > _LONG_STEP * t)
        idle = long & (change <= _IDLE_TOLERANCES * field["rtol"][0])
        stepper.step_factor = idle.select(_IDLE_STEP_FACTOR, stepper.step_factor)
        late = t + stepper.h > _REST_MARGIN * field["earliest_rest"][0]
        steady = long & late & (change <= field["steady_state_tol"][0])
        stepper.advance(steady, [field["global_error"]])
    return stepper.code


def _update_global_error(stepper: Stepper) -> None:
    """Propagate the global error by the linearised equations, and add the step's local error."""
    stored, most = stepper.field["global_error"], stepper.field["max_global_error"]
    propagated = stepper.propagate_error(list(stored))
    errors = [old + local for old, local in zip(propagated, stepper.local_errors, strict=True)]
    stored.write(map(stepper.accepted.select, errors, stored))
    relative = (abs(e) * weight for e, weight in zip(errors, stepper.error_weights, strict=True))
    largest = reduce(Value.at_least, relative).at_most(_MOST_GLOBAL_ERROR)
    most[0] = (stepper.accepted & (largest > most[0])).select(largest, most[0])


def _largest_relative_change(stepper: Stepper) -> Value:
    """Return the largest relative change of any compartment in the step.

    A compartment in a trough counts as unchanged if it is falling, and as changed by 1 otherwise.
    """
    changes = [
        abs(new - old) * weight
        for old, new, weight in zip(stepper.y, stepper.y_new, stepper.error_weights, strict=True)
    ]
    for g, group in enumerate(stepper.system.groups):
        for i in group:
            in_trough = (stepper.troughs.shift[i] < 0).select(0, 1)
            changes[i] = stepper.troughs.active[g].select(in_trough, changes[i])
    return reduce(Value.at_least, changes)


def _count_returns(stepper: Stepper) -> None:
    """Count the step if it crosses the Poincaré section upwards, near `section_point`."""
    field, normal = stepper.field, stepper.field["section_normal"]
    before, after = (
        dot(normal, y) - field["section_offset"][0] for y in (stepper.y, stepper.y_new)
    )
    crosses = stepper.accepted & (before < 0) & (after >= 0) & (field["t"][0] > 0)
    with stepper.code.if_then(crosses.any()):
        interpolants = stepper.interpolants()
        # The height above the section is linear in the state, so it has an interpolant too.
        _, _, *higher = zip(*interpolants, strict=True)
        height = [before, after, *(dot(normal, coefficients) for coefficients in higher)]
        theta = before / (before - after)
        for _ in range(_CROSSING_ITERATIONS):
            value = stepper.interpolate(height, theta)
            difference = stepper.interpolate(height, theta + _DIFFERENCE_STEP) - value
            theta = (theta - value / (difference * _PER_DIFFERENCE_STEP)).at_least(0).at_most(1)
        point = [stepper.interpolate(interpolant, theta) for interpolant in interpolants]
        log_depths = stepper.troughs.log_depths(theta)
        for g, total in enumerate(group_totals(stepper.system, point)):
            log_depth = add_up(log_depths[k] for k in (g, *stepper.system.enclosing_groups[g]))
            point.append(log_depth + (abs(total) + TINY).apply("log"))
        terms = zip(point, field["section_point"], field["return_weight"], strict=True)
        returned = crosses & (add_up(abs(x - target) * weight for x, target, weight in terms) < 1)
        time, count = field["t"][0] + theta * stepper.h, field["returns"][0]
        first = returned & count.equals(0)
        field["first_return"][0] = first.select(time, field["first_return"][0])
        field["last_return"][0] = returned.select(time, field["last_return"][0])
        field["returns"][0] = returned.select(count + 1, count)


def trajectory_layout(system: System, observers: Observers) -> Layout:
    """Return the layout of the trajectory kernel, with the fields of its stops and observers.

    A run's i-th output is at the time times[`offset` + i]. The field `index` is the i
    of the next output, `next` is its time, and the run is FINISHED at the time `end`.
    """
    fields = dict.fromkeys(("offset", "index", "next", "end"), 1)
    fields |= stop_fields(system) | observers.fields
    return Layout(system, fields, observers.formulas, observers.shape)


def write_trajectory(layout: Layout, observers: Observers) -> Code:
    """Emit the trajectory kernel, which integrates with Rodas5P.

    Its further arguments are:
        times: The rising times of output. Each run's `count` times are followed by infinity.
        count: The number of outputs of each run.
        out: The array of shape (runs, count, compartments) that receives the true states.
        table: The stops, as `stops.py` describes them. Only a scheduled system reads it.
    """
    stepper = RosenbrockStepper(layout, ("times", "count", "out", "table"))
    code, field, system = stepper.code, stepper.field, layout.system
    # These two arrays pass the step from the vector code to the code for a single lane.
    interpolants = code.allocate(INTERPOLANT_LENGTH * system.size)
    step = code.allocate(_STEP_HEADER + 2 * len(system.groups))
    trough_scales, scratch = (
        code.allocate(len(SAMPLE_POINTS) * len(system.groups)),
        code.allocate(1),
    )
    with stepper.step_loop():
        if system.scheduled:
            pass_stops(stepper, scratch)
        t, stop = field["t"][0], field["stop" if system.scheduled else "end"][0]
        stepper.attempt(stop - t)
        if observers.formulas:
            observers.write(stepper, trough_scales)
        # A step to a stop must end exactly there, whatever the rounding of t + h.
        reached = (stepper.h >= stop - t).select(stop, t + stepper.h)
        reached = stepper.accepted.select(reached, _BEFORE_ALL_TIMES)
        with code.if_then((reached >= field["next"][0]).any()):
            interpolants.write(chain(*stepper.interpolants()))
            troughs = chain(*zip(field["log_depth"], stepper.troughs.growth, strict=True))
            step.write([reached, t, 1 / stepper.h, *troughs])
            with (
                code.for_range(0, LANES) as lane,
                code.if_then(step.lane(lane)[0] >= field["next"].lane(lane)[0]),
            ):
                _write_outputs(stepper, lane, interpolants.lane(lane), step.lane(lane))
        ended = reached >= field["end"][0]
        stepper.advance(ended & (field["periods_left"][0] <= 0) if system.scheduled else ended)
        field["t"][0] = stepper.accepted.select(reached, t)
        if system.scheduled:
            start_next_period(stepper, ended & (field["periods_left"][0] > 0))
            overdrawn = stepper.live & (field["overdrawn"][0] > 0)
            field["status"][0] = overdrawn.select(StepStatus.OVERDRAWN, field["status"][0])
    return stepper.code


def _write_outputs(stepper: Stepper, lane: Value, interpolants: LaneView, step: LaneView) -> None:
    """Store one run's state at each time of output that its step has passed.

    Here a vector holds all the compartments of that run. `interpolants` has the shape
    (compartments, INTERPOLANT_LENGTH). `step` holds the step's end, its start and 1/h, and then
    each group's `log_depth` and growth rate.
    """
    code, system, n = stepper.code, stepper.system, stepper.system.size
    record = {name: field.lane(lane) for name, field in stepper.field.items()}
    reached, start, per_h = (step[i] for i in range(_STEP_HEADER))
    first_row = stepper.run.lane(lane)[0].to_index() * code.argument["count"]
    times = code.array("times").view(record["offset"][0].to_index())
    coefficients = [
        code.pack([interpolants[INTERPOLANT_LENGTH * i + k] for i in range(n)])
        for k in range(INTERPOLANT_LENGTH)
    ]
    with code.loop() as break_unless:
        index, elapsed = record["index"][0].to_index(), record["next"][0] - start
        out = code.array("out").view((first_row + index) * n)
        for i in range(0, n, CACHE_LINE):  # A store that misses the cache holds up all later ones.
            out.prefetch(i + _PREFETCH_DISTANCE)
        state = stepper.interpolate(coefficients, code.pack([elapsed * per_h] * n))
        out.view(0, kind=state.ir.type)[0] = state if system.signed else state.at_least(0)
        for g, group in enumerate(system.groups):
            log_depth, growth = step[_STEP_HEADER + 2 * g], step[_STEP_HEADER + 2 * g + 1]
            with code.if_then(log_depth < 0):
                scale = (log_depth + growth * elapsed).apply("exp")
                for i in group:
                    out[i] = out[i] * scale
        record["index"][0] = (index + 1).to_real()
        record["next"][0] = next_time = times[index + 1]
        break_unless(reached >= next_time)
