"""The two kernels: one follows runs to their long-run state, one records their course."""

from functools import reduce
from itertools import chain

from hatgsa.algebra.system import System
from hatgsa.compiler import rosenbrock
from hatgsa.compiler.code import Code, Lane
from hatgsa.compiler.explicit import ExplicitStepper
from hatgsa.compiler.lanes import LANES, Value, add_up, dot
from hatgsa.compiler.observers import POINTS, Observers
from hatgsa.compiler.stepper import Layout, Stepper, StepStatus
from hatgsa.compiler.stops import go_round, pass_stops, stop_fields

_AHEAD = 128  # numbers


def settling_layout(system: System) -> Layout:
    n, groups = system.size, len(system.groups)
    return Layout(
        system,
        {
            # A run rests once a long step ending well after `earliest` moves it less than `calm`.
            **{"steady_state_tol": 1, "earliest_rest": 1},
            # An estimate of the error so far, and the largest share of the state it has been.
            **{"error": n, "max_global_error": 1},
            **{"lowest": n, "highest": n},
            # A return crosses the plane through `anchor` along `normal`, nearer than 1/`closeness`.
            **{
                "section_normal": n,
                "section_offset": 1,
                "section_point": n + groups,
                "return_weight": n + groups,
            },
            **{"returns": 1, "first_return": 1, "last_return": 1},
            # By how many of its latest explicit steps it has seemed stiff.
            "strain": 1,
        },
    )


def write_settling(layout: Layout) -> Code:
    return _settling(Stepper(layout))


def write_explicit_settling(layout: Layout) -> Code:
    return _settling(ExplicitStepper(layout))


def _settling(stepper: Stepper) -> Code:
    field = stepper.field
    with stepper.stepping():
        stepper.attempt()
        accepted, t = stepper.accepted, field["t"][0]

        carried = stepper.carried(list(field["error"]))
        error = [e + new for e, new in zip(carried, stepper.errors, strict=True)]
        field["error"].write(map(accepted.select, error, field["error"]))
        shares = (abs(e) * weight for e, weight in zip(error, stepper.per_size, strict=True))
        doubt = reduce(Value.at_least, shares).at_most(1e30)
        field["max_global_error"][0] = (accepted & (doubt > field["max_global_error"][0])).select(
            doubt, field["max_global_error"][0]
        )

        for i, before in enumerate(stepper.y):
            field["lowest"][i] = before.at_most(field["lowest"][i])
            field["highest"][i] = before.at_least(field["highest"][i])
        _count_returns(stepper)

        changes = [
            abs(after - before) * weight
            for before, after, weight in zip(stepper.y, stepper.new, stepper.per_size, strict=True)
        ]
        for g, group in enumerate(stepper.system.groups):
            for i in group:  # in a trough, only the direction matters
                falling = (stepper.shift[i] < 0).select(0, 1)
                changes[i] = stepper.hidden[g].select(falling, changes[i])
        change, long = reduce(Value.at_least, changes), accepted & (stepper.h > 0.3 * t)
        # What a long step has hardly moved can try a far longer one, which is judged like any.
        idle = long & (change <= 3 * field["rtol"][0])
        stepper.factor = idle.select(25, stepper.factor)
        late = t + stepper.h > 1.3 * field["earliest_rest"][0]
        stepper.advance(long & late & (change <= field["steady_state_tol"][0]), [field["error"]])
    return stepper.code


def _count_returns(stepper: Stepper) -> None:
    field = stepper.field
    before, after = (
        dot(field["section_normal"], y) - field["section_offset"][0]
        for y in (stepper.y, stepper.new)
    )
    crosses = stepper.accepted & (before < 0) & (after >= 0) & (field["t"][0] > 0)
    with stepper.code.when(crosses.any()):
        curves = stepper.curves()
        height = [
            before,
            after,
            *(dot(field["section_normal"], x) for x in [*zip(*curves, strict=True)][2:]),
        ]
        theta = before / (before - after)
        for _ in range(4):
            value = stepper.along(height, theta)
            slope = (stepper.along(height, theta + 1e-5) - value) * 1e5
            theta = (theta - value / slope).at_least(0).at_most(1)
        point = [stepper.along(curve, theta) for curve in curves]
        depths = stepper.depths(theta)
        for g, total in enumerate(stepper.totals(point)):
            depth = add_up(depths[k] for k in (g, *stepper.system.around[g]))
            point.append(depth + (abs(total) + 1e-300).apply("log"))
        gaps = zip(point, field["section_point"], field["return_weight"], strict=True)
        returned = crosses & (add_up(abs(x - anchor) * weight for x, anchor, weight in gaps) < 1)
        time, count = field["t"][0] + theta * stepper.h, field["returns"][0]
        first = returned & count.equals(0)
        field["first_return"][0] = first.select(time, field["first_return"][0])
        field["last_return"][0] = returned.select(time, field["last_return"][0])
        field["returns"][0] = returned.select(count + 1, count)


def course_layout(system: System, watch: Observers) -> Layout:
    # The run is recorded at `stretch` * times[`offset` + i]; `next` is the first such time to come.
    fields = dict.fromkeys(("time_scale", "offset", "index", "next", "end"), 1)
    return Layout(system, fields | stop_fields(system) | watch.fields, watch.formulas, watch.shape)


def write_course(layout: Layout, watch: Observers) -> Code:
    """Fills `out` (runs, times, compartments). `table` has the stops, if the system has any."""
    stepper = Stepper(layout, ("times", "count", "out", "table"))
    code, field, system = stepper.code, stepper.field, layout.system
    curves, span = code.reserve(5 * system.size), code.reserve(3 + 2 * len(system.groups))
    scales, waiting = code.reserve(len(POINTS) * len(system.groups)), code.reserve(1)
    with stepper.stepping():
        if system.scheduled:
            pass_stops(stepper, waiting)
        t, stop = field["t"][0], field["stop" if system.scheduled else "end"][0]
        stepper.attempt(stop - t)
        if watch.formulas:
            watch.write(stepper, scales)
        reached = (stepper.h >= stop - t).select(stop, t + stepper.h)
        reached = stepper.accepted.select(reached, -1e300)
        with code.when((reached >= field["next"][0]).any()):
            curves.write(c for curve in stepper.curves() for c in curve)
            troughs = chain(*zip(field["log_depth"], stepper.growth, strict=True))
            span.write([reached, t, 1 / stepper.h, *troughs])
            with (
                code.count(0, LANES) as lane,
                code.when(span.lane(lane)[0] >= field["next"].lane(lane)[0]),
            ):
                _record_lane(stepper, lane, curves.lane(lane), span.lane(lane))
        ended = reached >= field["end"][0]
        stepper.advance(ended & (field["periods_left"][0] <= 0) if system.scheduled else ended)
        field["t"][0] = stepper.accepted.select(reached, t)
        if system.scheduled:
            go_round(stepper, ended & (field["periods_left"][0] > 0))
            overdrawn = stepper.live & (field["overdrawn"][0] > 0)
            field["status"][0] = overdrawn.select(StepStatus.OVERDRAWN, field["status"][0])
    return stepper.code


def _record_lane(stepper: Stepper, lane: Value, curves: Lane, span: Lane) -> None:
    """Write one run's state at each of the times that its step has passed."""
    code, system, n = stepper.code, stepper.system, stepper.system.size
    own = {name: field.lane(lane) for name, field in stepper.field.items()}
    reached, start, per_time = span[0], span[1], span[2]
    first_row = stepper.run.lane(lane)[0].to_index() * code.argument["count"]
    times = code.array("times").part(own["offset"][0].to_index())
    curve = [code.pack([curves[5 * i + k] for i in range(n)]) for k in range(5)]
    with code.repeat() as only_while:
        index, elapsed = own["index"][0].to_index(), own["next"][0] - start
        out = code.array("out").part((first_row + index) * n)
        for place in range(0, n, 8):  # else stores wait for memory, and hold up all later ones
            out.prefetch(place + _AHEAD)
        state = rosenbrock.along(curve, code.pack([elapsed * per_time] * n))
        out.part(0, kind=state.ir.type)[0] = state if system.signed else state.at_least(0)
        for g, group in enumerate(system.groups):
            depth, growth = span[3 + 2 * g], span[4 + 2 * g]
            with code.when(depth < 0):
                scale = (depth + growth * elapsed).apply("exp")
                for i in group:
                    out[i] = out[i] * scale
        own["index"][0] = (index + 1).to_real()
        # `times` ends with infinity.
        own["next"][0] = following = times[index + 1] * own["time_scale"][0]
        only_while(reached >= following)
