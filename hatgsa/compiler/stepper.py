"""The part that all integration kernels share: lanes that take runs, and one adaptive step.

Deep troughs. When a group, such as the infected, falls far below its initial size, its equations
are linear. Its values are then held at that level (`shallow`), and how far it has really fallen is
kept as a logarithm (`depth`). So a trough of any depth costs few steps and loses no accuracy.
A group inside another is held that far below the other's level, and their depths add up.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from functools import partial, reduce
from operator import and_, or_
from typing import Any

from hatgsa.algebra.program import Program
from hatgsa.compiler import rosenbrock
from hatgsa.compiler.code import Code, Memory, Registers
from hatgsa.compiler.equations import equations_in
from hatgsa.compiler.lanes import INTEGER, LANES, Value, add_up
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.rosenbrock import Vector

_TINY = 6  # compartments, up to which a loop over the stages costs more than it saves


class StepStatus(IntEnum):
    """Why a kernel handed a run back. It is stored in the run's field `status`."""

    RUNNING = 0
    FINISHED = 1
    OUT_OF_STEPS = 2
    STALLED = 3  # The step size left the range of floating-point numbers.
    UNBOUNDED = 4  # A compartment passed the run's `ceiling`.
    OVERDRAWN = 5  # A pulse took more from a compartment than it held.
    STIFF = 6  # The explicit method found that the run needs the implicit one.


class Stepper:
    """Writes the code for one step of every lane. Its attributes describe the step just tried.

    Its method is Rodas5P. A step counts as `worth` steps against a run's allowance.
    """

    order, worth = rosenbrock.ORDER, 1
    along = staticmethod(rosenbrock.along)

    def __init__(self, layout: Layout, arguments: Sequence[str] = ()) -> None:
        self.layout, self.system = layout, layout.system
        code = self.code = Code(["records", "pitch", "runs", *arguments])
        self.record = code.reserve(layout.width)
        self.field = {
            name: self.record.part(place.start, place.stop - place.start)
            for name, place in layout.fields.items()
        }
        self.run = code.reserve(1)
        self.taken = code.reserve(1).part(0, kind=INTEGER)
        self.equations = equations_in(code, layout, self.field, hot=True)
        self.evaluate = self.equations.evaluate
        self._tiny = layout.is_small and self.system.size <= _TINY

    @contextmanager
    def stepping(self) -> Iterator[None]:
        """The kernel's loop. A lane whose run has ended hands it back and takes the next."""
        code, status = self.code, self.field["status"]
        records, runs = code.array("records"), code.argument["runs"]
        pitch = code.argument["pitch"]  # from one row of the records to the next

        def places(rows: int, index: Value) -> Iterator[tuple[Value | int, Value]]:
            """Each row and where a run has it, four at each turn of a loop."""
            with code.count(0, whole := rows - rows % 4, 4) as i:
                first = i * pitch + index
                yield from ((i + k, first + pitch * k) for k in range(4))
            yield from ((i, pitch * i + index) for i in range(whole, rows))

        self.run[0], status[0] = -1, StepStatus.FINISHED
        with code.repeat() as only_while:
            with code.when((status[0] > StepStatus.RUNNING).any()), code.count(0, LANES) as lane:
                run, record = self.run.lane(lane), self.record.lane(lane)
                with code.when(status.lane(lane)[0] > StepStatus.RUNNING):
                    with code.when(run[0] >= 0):
                        index = run[0].to_index()
                        for i, place in places(self.layout.fields["constants"].start, index):
                            records[place] = record[i]
                    run[0], index = -1, self.taken[0]
                    with code.when(index < runs):
                        for i, place in places(self.layout.width, index):
                            record[i] = records[place]
                            records.prefetch(place + 8)
                        run[0], self.taken[0] = index.to_real(), index + 1
                    status.lane(lane)[0] = StepStatus.RUNNING
            self.live = self.run[0] >= 0
            only_while(self.live.any())
            yield

    def totals(self, y: Sequence[Value]) -> list[Value]:
        return [add_up(y[i] for i in group) for group in self.system.groups]

    def attempt(self, longest: Value | None = None) -> None:
        """Try a step. Sets `h`, `new`, `errors`, `per_size`, `accepted` and `factor`."""
        field, groups = self.field, self.system.groups
        y = self.y = list(field["y"])
        t, h, rtol = field["t"][0], field["h"][0], field["rtol"][0]
        equations = self.equations
        self.start = equations.pack(y)
        slopes = equations.rates(self.start, t)
        f = equations.unpack(slopes) if groups else []
        h = h if longest is None else h.at_most(longest)
        self.hidden = [depth < 0 for depth in field["log_depth"]]
        self.growth: list[Value] = []
        shift: dict[int, Value] = {}  # the growth that holding takes out of each compartment
        shrink: dict[int, Value] = {}

        for g, (group, total) in enumerate(zip(groups, self.totals(y), strict=True)):
            change = add_up(f[i] - shift[i] * y[i] if i in shift else f[i] for i in group)
            growth = self.hidden[g].select(change / total, 0)
            room = 5 - field["log_depth"][g]  # resurface while the equations are still linear
            h = (growth * h > room).select(room / growth, h)
            share = total * field["per_initial_total"][g]
            if self.system.timed:
                share = share.at_least(field["fed"][g])
            self.growth.append(growth)
            for i in group:
                shift[i] = shift[i] + growth if i in shift else growth
                shrink[i] = share.at_most(shrink.get(i, 1))
        floor = [x * shrink[i] + 1e-290 if i in shrink else x for i, x in enumerate(field["floor"])]

        pivot = 1 / (rosenbrock.GAMMA * h)
        # A negative determinant means a step so long that it would skip or reverse real growth.
        self.shift, self.shifts = shift, equations.pack_some(shift)
        base = equations.pack([pivot] * len(y))
        skips = equations.factor(
            self.start, [x + self.shifts[i] if i in self.shifts else x for i, x in enumerate(base)]
        )
        new = equations.unpack(self._step(self.held(slopes, self.start), h))
        self.per_size = [
            1 / (abs(after).at_least(abs(before)) + least)
            for before, after, least in zip(y, new, floor, strict=True)
        ]
        self.errors = self._errors()
        square = (self.sum_of_squares(self.errors) / (rtol * rtol * len(y))).at_most(1e30)
        if not self.system.signed:
            shares = (after * weight for after, weight in zip(new, self.per_size, strict=True))
            skips |= reduce(Value.at_most, shares) < -10 * rtol
            new = [abs(after) for after in new]
        self.h, self.new, self._skips = h, new, skips
        self._judge(square)

    def held(self, rates: Vector, at: Vector) -> Vector:
        return [r - self.shifts[i] * at[i] if i in self.shifts else r for i, r in enumerate(rates)]

    def _step(self, f: Vector, h: Value) -> Vector:
        """The stages are a loop, which fits the processor's cache of decoded instructions."""
        code, equations, n = self.code, self.equations, self.system.size
        drifts, per_time = self.layout.drifts, 1 / h
        slopes = zip(drifts, self.evaluate(Program(drifts.values()), self.y), strict=True)
        # An infinite slope in time, as of sqrt(t) at 0, is left to the error estimate.
        moved = equations.pack_some({i: (abs(x) < 1e300).select(x, 0) * h for i, x in slopes})
        stages = self._stages = self._room(rosenbrock.STAGES * n)
        a, c = self._weights(rosenbrock.A), self._weights(rosenbrock.C)
        drift = code.table(rosenbrock.DRIFTS, real=True)
        rates_at = equations.rates_at(self.field["t"][0], h, rosenbrock.SHARES)

        def solve(stage: Value | int, right: Vector, weight: Value | float) -> None:
            right = [r + moved[j] * weight if j in moved else r for j, r in enumerate(right)]
            equations.store(equations.solve(right), stages.part(stage * n, n))

        solve(0, f, rosenbrock.GAMMA)
        bases = self._room(2 * n)  # the state, and the latest point
        equations.store(self.start, bases.part(0, n))
        last = bases.part(n, n)
        chains = code.table([int(i >= rosenbrock.CHAINED) for i in range(rosenbrock.STAGES)])

        def stage(i: Any) -> None:
            base, skip = equations.load(bases.part(chains(i) * n, n)), chains(i) * i
            rows = stages.part(skip * n)
            point = equations.weighed(base, rows, i + 1 - skip, lambda j: a(i, j + skip))
            equations.store(point, last)
            right = equations.weighed(
                self.held(rates_at(point, i), point), stages, i + 1, lambda j: c(i, j) * per_time
            )
            solve(i + 1, right, drift(i + 1))

        for i in code.indices(rosenbrock.STAGES - 1, rosenbrock.STAGES * self._tiny):
            stage(i)
        self._estimate = stages.part(stages.length - n, n)
        return [x + k for x, k in zip(*map(equations.load, (last, self._estimate)), strict=True)]

    def _room(self, length: int) -> Memory:
        return Registers([None] * length, length) if self._tiny else self.code.reserve(length)

    def _weights(self, rows: Sequence[Sequence[float]]) -> Callable[[Value, Value], Value]:
        width = rosenbrock.STAGES
        padded = [w for row in rows for w in (*row, *[0] * (width - len(row)))]
        table = self.code.table(padded, real=True)
        return lambda i, j: table(i * width + j)

    def _errors(self) -> list[Value]:
        return list(self._estimate)

    def sum_of_squares(self, errors: Sequence[Value]) -> Value:
        shares = [e * weight for e, weight in zip(errors, self.per_size, strict=True)]
        return add_up(share * share for share in shares)

    def _judge(self, square: Value) -> None:
        self._square, self.accepted = square, self.live & (square <= 1) & ~self._skips
        factor = 0.87 * (square + 1e-30).rough_power(-0.5 / self.order)
        self.factor = factor.at_least(0.2).at_most(self._skips.select(0.4, 8))

    def demand(self, error: Value) -> None:
        """Accept the step only if this further error, as a share of its tolerance, is within it."""
        self._judge((error * error).at_least(self._square).at_most(1e30))

    def curves(self) -> list[list[Value]]:
        code, equations, n = self.code, self.equations, self.system.size
        bends, dense = self._room(3 * n), self._weights(rosenbrock.DENSE)
        zero = equations.pack([code.number(0)] * n)
        count = rosenbrock.STAGES if self._tiny else code.index(rosenbrock.STAGES)
        for i in code.indices(3, 3 * self._tiny):
            bend = equations.weighed(zero, self._stages, count, partial(dense, i))
            equations.store(bend, bends.part(i * n, n))
        rows = (self.y, self.new, *(bends.part(i * n, n) for i in range(3)))
        return list(map(list, zip(*rows, strict=True)))

    def carried(self, error: Sequence[Value]) -> list[Value]:
        """An earlier error, after this step."""
        equations = self.equations
        return equations.unpack(rosenbrock.carry(equations.pack(error), self.h, equations.solve))

    def depths(self, theta: Value | float) -> list[Value]:
        pairs = zip(self.field["log_depth"], self.growth, strict=True)
        return [depth + growth * self.h * theta for depth, growth in pairs]

    def advance(self, finished: Value, scaled_too: Sequence[Memory] = ()) -> None:
        """Keep the step where it was accepted, and set each run's status."""
        field, accepted = self.field, self.accepted
        field["y"].write(map(accepted.select, self.new, self.y))
        field["t"][0] = accepted.select(field["t"][0] + self.h, field["t"][0])
        cut_short = accepted & (self.h < field["h"][0])
        proposal = self.h * self.factor
        # A step that has had to shrink will again (Gustafsson 1994), which spares rejections.
        trend = (proposal / field["ideal"][0]).at_most(1).at_least(0.5)
        field["ideal"][0] = accepted.select(proposal, field["ideal"][0])
        proposal = accepted.select(proposal * trend, proposal)
        field["h"][0] = cut_short.select(proposal.at_least(field["h"][0]), proposal)
        field["steps"][0] = field["steps"][0] - self.worth
        self._track_troughs([field["y"], *scaled_too])
        huge = reduce(or_, (abs(after) > field["ceiling"][0] for after in self.new))
        sane = reduce(and_, (proposal > 1e-280, proposal < 1e280))
        status = self._unfinished(
            (field["steps"][0] <= 0).select(StepStatus.OUT_OF_STEPS, StepStatus.RUNNING)
        )
        status = sane.select(status, StepStatus.STALLED)
        status = (accepted & huge).select(StepStatus.UNBOUNDED, status)
        field["status"][0] = self.live.select(
            finished.select(StepStatus.FINISHED, status), StepStatus.RUNNING
        )

    def _unfinished(self, status: Value) -> Value:
        """The status of a run that has neither finished nor failed."""
        return status

    def _track_troughs(self, arrays: Sequence[Memory]) -> None:
        def total_of(g: int) -> Value:  # as it stands, once the groups around it have been scaled
            return add_up(self.field["y"][i] for i in self.system.groups[g])

        for g, depth in enumerate(self.depths(1)):
            total, shallow = total_of(g), self.field["trough_level"][g]
            if shares := [
                total_of(k) * self.field["per_initial_total"][k] for k in self.system.around[g]
            ]:
                shallow = shallow * reduce(Value.at_most, shares).at_most(1)
            if self.system.timed:
                shallow = shallow * (1 - self.field["fed"][g])
            deep = self.accepted & (self.hidden[g] | (total < shallow)) & (total > 0)
            with self.code.when(deep.any()):
                level = depth + deep.select(total / shallow, 1).apply("log")
                scale = deep.select(shallow / total, 1)
                self.field["log_depth"][g] = deep.select(
                    level.at_most(0), self.field["log_depth"][g]
                )
                for array in arrays:
                    for i in self.system.groups[g]:
                        array[i] = array[i] * scale
                surfaced = deep & (level > 0)
                with self.code.when(surfaced.any()):
                    scale = surfaced.select(level, 0).apply("exp")
                    for array in arrays:
                        for i in self.system.groups[g]:
                            array[i] = array[i] * scale
