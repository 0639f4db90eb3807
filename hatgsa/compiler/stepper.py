"""The part that all integration kernels share: lanes that take runs, and one adaptive step.

Deep troughs. When a group, such as the infected, falls far below its initial size, its equations
are linear. Its values are then held at that level (`shallow`), and how far it has really fallen is
kept as a logarithm (`depth`). So a trough of any depth costs few steps and loses no accuracy.
A group inside another is held that far below the other's level, and their depths add up.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from operator import and_, or_

from hatgsa.algebra.expression import Expr, Program
from hatgsa.compiler import rosenbrock
from hatgsa.compiler.lanes import INTEGER, LANES, Code, Memory, Value, add_up
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.sparse_lu import Elimination, TabledLU, UnrolledLU

RUNNING, FINISHED, OUT_OF_STEPS, STALLED, UNBOUNDED, OVERDRAWN = range(6)

_MOST_UNROLLED = 1500  # operations in one factorisation, solve and evaluation of the rates
_PIECE = 200  # Jacobian entries in one routine: LLVM's time grows faster than a routine's length


class _Symbols(dict):
    """Loads a symbol such as "constants 3" from its array where it is used."""

    def __missing__(self, name: str) -> Value:
        field, index = name.split()
        return self[field][int(index)]


class Stepper:
    """Writes the code for one step of every lane. Its attributes describe the step just tried."""

    def __init__(self, layout: Layout, arguments: Sequence[str] = ()) -> None:
        self.layout, self.system = layout, layout.system
        code = self.code = Code(["records", "runs", *arguments])
        self.record = code.reserve(layout.width)
        self.field = {
            name: self.record.part(place.start, place.stop - place.start)
            for name, place in layout.fields.items()
        }
        self.run = code.reserve(1)
        self.taken = code.reserve(1).part(0, kind=INTEGER)
        plan = Elimination(self.system.size, self.system.slopes)
        self.rate_program = Program(layout.rates)
        work = plan.work + len(plan.places) + len(self.rate_program.steps)
        self.lu = UnrolledLU(code, plan) if work <= _MOST_UNROLLED else TabledLU(code, plan)
        if isinstance(self.lu, TabledLU):
            self._write_routines(self.lu)

    def evaluate(self, program: Program, y: Sequence[Value], t: Value | None = None) -> list[Value]:
        symbols = _Symbols(self.field, y=y, t=self.field["t"] if t is None else [t])
        return program(symbols, self.code.operations)

    def _write_routines(self, lu: TabledLU) -> None:
        code = self.code
        self.point, self.result = code.reserve(self.system.size), code.reserve(self.system.size)
        self.time = code.reserve(1)

        def routine(formulas: Mapping[int, Expr], target: Memory) -> Callable[[], None]:
            def body(y: Memory, t: Memory, constants: Memory, inputs: Memory, out: Memory) -> None:
                symbols = _Symbols(y=y, t=t, constants=constants, inputs=inputs)
                results = Program(formulas.values())(symbols, code.operations)
                for i, value in zip(formulas, results, strict=True):
                    out[i] = value

            return code.routine(
                body, self.point, self.time, self.field["constants"], self.field["inputs"], target
            )

        entries = [(lu.slot[place], x) for place, x in self.layout.minus_slopes.items()]
        pieces = (dict(entries[i : i + _PIECE]) for i in range(0, len(entries), _PIECE))
        self.call_rates = routine(dict(enumerate(self.layout.rates)), self.result)
        self.call_slopes = [routine(piece, lu.matrix) for piece in pieces]

    def _true_rates(self, y: Sequence[Value], t: Value) -> list[Value]:
        if isinstance(self.lu, UnrolledLU):
            return self.evaluate(self.rate_program, y, t)
        self.point.write(y)
        self.time[0] = t
        self.call_rates()
        return list(self.result)

    def _factor(self, diagonal: list[Value]) -> Value:
        if isinstance(self.lu, TabledLU):
            with self.code.count(0, self.lu.matrix.length) as slot:
                self.lu.matrix[slot] = 0
            for call in self.call_slopes:
                call()
            return self.lu.factor(diagonal)
        slopes = self.layout.minus_slopes
        matrix = dict(zip(slopes, self.evaluate(Program(slopes.values()), self.y), strict=True))
        for i, addition in enumerate(diagonal):
            matrix[i, i] = matrix[i, i] + addition if (i, i) in matrix else addition
        return self.lu.factor(matrix)

    @contextmanager
    def stepping(self) -> Iterator[None]:
        """The kernel's loop. A lane whose run has ended hands it back and takes the next."""
        code, status = self.code, self.field["status"]
        records, runs = code.array("records"), code.argument["runs"]
        self.run[0], status[0] = -1, FINISHED
        with code.repeat() as only_while:
            with code.when((status[0] > RUNNING).any()), code.count(0, LANES) as lane:
                run, record = self.run.lane(lane), self.record.lane(lane)
                with code.when(status.lane(lane)[0] > RUNNING):
                    with code.when(run[0] >= 0):
                        index = run[0].to_index()
                        with code.count(0, self.layout.fields["constants"].start) as i:
                            records[i * runs + index] = record[i]
                    run[0], index = -1, self.taken[0]
                    with code.when(index < runs):
                        with code.count(0, self.layout.width) as i:
                            record[i] = records[i * runs + index]
                        run[0], self.taken[0] = index.to_real(), index + 1
                    status.lane(lane)[0] = RUNNING
            self.live = self.run[0] >= 0
            only_while(self.live.any())
            yield

    def totals(self, y: Sequence[Value]) -> list[Value]:
        return [add_up(y[i] for i in group) for group in self.system.groups]

    def attempt(self, longest: Value | None = None) -> None:
        """Try a step. Sets `h`, `new`, `stages`, `per_size`, `accepted` and `factor`."""
        field, groups = self.field, self.system.groups
        y = self.y = list(field["y"])
        t, h, rtol = field["t"][0], field["h"][0], field["rtol"][0]
        f = self._true_rates(y, t)
        h = h if longest is None else h.at_most(longest)
        self.hidden = [depth < 0 for depth in field["depth"]]
        self.growth: list[Value] = []
        shift: dict[int, Value] = {}  # the growth that holding takes out of each compartment
        shrink: dict[int, Value] = {}
        self.shift = shift

        def held(rates: Sequence[Value], at: Sequence[Value]) -> list[Value]:
            return [r - shift[i] * at[i] if i in shift else r for i, r in enumerate(rates)]

        for g, (group, total) in enumerate(zip(groups, self.totals(y), strict=True)):
            change = add_up(f[i] - shift[i] * y[i] if i in shift else f[i] for i in group)
            growth = self.hidden[g].select(change / total, 0)
            room = 5 - field["depth"][g]  # resurface while the equations are still linear
            h = (growth * h > room).select(room / growth, h)
            share = total * field["per_seed"][g]
            if self.system.timed:
                share = share.at_least(field["fed"][g])
            self.growth.append(growth)
            for i in group:
                shift[i] = shift[i] + growth if i in shift else growth
                shrink[i] = share.at_most(shrink.get(i, 1))
        floor = [x * shrink[i] + 1e-290 if i in shrink else x for i, x in enumerate(field["floor"])]

        pivot = 1 / (rosenbrock.GAMMA * h)
        # A negative determinant means a step so long that it would skip or reverse real growth.
        skips = self._factor([pivot + shift[i] if i in shift else pivot for i in range(len(y))])
        times = {share: t + share * h for share in rosenbrock.SHARES}
        drifts = self.layout.drifts
        # An infinite slope in time, as of sqrt(t) at 0, is left to the error estimate.
        slopes = ((abs(x) < 1e300).select(x, 0) for x in self.evaluate(Program(drifts.values()), y))
        new, self.stages = rosenbrock.step(
            y,
            held(f, y),
            h,
            lambda at, share: held(self._true_rates(at, times[share]), at),
            self.lu.solve,
            dict(zip(drifts, slopes, strict=True)),
        )
        self.per_size = [
            1 / (abs(after).at_least(abs(before)) + least)
            for before, after, least in zip(y, new, floor, strict=True)
        ]
        errors = [k[-1] * weight for k, weight in zip(self.stages, self.per_size, strict=True)]
        square = (add_up(e * e for e in errors) / (rtol * rtol * len(y))).at_most(1e30)
        if not self.system.signed:
            shares = (after * weight for after, weight in zip(new, self.per_size, strict=True))
            skips |= reduce(Value.at_most, shares) < -10 * rtol
            new = [abs(after) for after in new]
        self.h, self.new, self._skips = h, new, skips
        self._judge(square)

    def _judge(self, square: Value) -> None:
        self._square, self.accepted = square, self.live & (square <= 1) & ~self._skips
        factor = 0.9 * (square + 1e-30).rough_power(-0.5 / rosenbrock.ORDER)
        self.factor = factor.at_least(0.2).at_most(self._skips.select(0.4, 8))

    def demand(self, error: Value) -> None:
        """Accept the step only if this further error, as a share of its tolerance, is within it."""
        self._judge((error * error).at_least(self._square).at_most(1e30))

    def curves(self) -> list[list[Value]]:
        return list(map(rosenbrock.curve, self.y, self.new, self.stages))

    def depths(self, theta: Value | float) -> list[Value]:
        pairs = zip(self.field["depth"], self.growth, strict=True)
        return [depth + growth * self.h * theta for depth, growth in pairs]

    def advance(self, finished: Value, scaled_too: Sequence[Memory] = ()) -> None:
        """Keep the step where it was accepted, and set each run's status."""
        field, accepted = self.field, self.accepted
        field["y"].write(map(accepted.select, self.new, self.y))
        field["t"][0] = accepted.select(field["t"][0] + self.h, field["t"][0])
        cut_short = accepted & (self.h < field["h"][0])
        proposal = self.h * self.factor
        field["h"][0] = cut_short.select(proposal.at_least(field["h"][0]), proposal)
        field["steps"][0] = field["steps"][0] - 1
        self._track_troughs([field["y"], *scaled_too])
        huge = reduce(or_, (abs(after) > field["ceiling"][0] for after in self.new))
        sane = reduce(and_, (proposal > 1e-280, proposal < 1e280))
        status = (field["steps"][0] <= 0).select(OUT_OF_STEPS, RUNNING)
        status = sane.select(status, STALLED)
        status = (accepted & huge).select(UNBOUNDED, status)
        field["status"][0] = self.live.select(finished.select(FINISHED, status), RUNNING)

    def _track_troughs(self, arrays: Sequence[Memory]) -> None:
        def total_of(g: int) -> Value:  # as it stands, once the groups around it have been scaled
            return add_up(self.field["y"][i] for i in self.system.groups[g])

        for g, depth in enumerate(self.depths(1)):
            total, shallow = total_of(g), self.field["shallow"][g]
            if shares := [total_of(k) * self.field["per_seed"][k] for k in self.system.around[g]]:
                shallow = shallow * reduce(Value.at_most, shares).at_most(1)
            if self.system.timed:
                shallow = shallow * (1 - self.field["fed"][g])
            deep = self.accepted & (self.hidden[g] | (total < shallow)) & (total > 0)
            with self.code.when(deep.any()):
                level = depth + deep.select(total / shallow, 1).apply("log")
                scale = deep.select(shallow / total, 1)
                self.field["depth"][g] = deep.select(level.at_most(0), self.field["depth"][g])
                for array in arrays:
                    for i in self.system.groups[g]:
                        array[i] = array[i] * scale
                surfaced = deep & (level > 0)
                with self.code.when(surfaced.any()):
                    scale = surfaced.select(level, 0).apply("exp")
                    for array in arrays:
                        for i in self.system.groups[g]:
                            array[i] = array[i] * scale
