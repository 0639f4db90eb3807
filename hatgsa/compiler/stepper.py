"""What all integration kernels share: the loop over runs, error control and step size control.

A kernel is emitted in this pattern, in which each turn of the loop tries one step in every lane:

    stepper = RosenbrockStepper(layout)
    with stepper.step_loop():
        stepper.attempt()
        ...  # Read the step that was tried.
        stepper.advance(finished)

The error norm and the controller have the usual form for embedded methods, as in Hairer, Nørsett
and Wanner (1993). `layout.py` describes the fields of a run's record.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from functools import reduce
from operator import or_
from typing import Any

from hatgsa.compiler.code import Code
from hatgsa.compiler.equations import Vector, equations_in
from hatgsa.compiler.lanes import INTEGER, LANES, Value, add_up
from hatgsa.compiler.layout import Layout
from hatgsa.compiler.memory import CACHE_LINE, Memory
from hatgsa.compiler.rodas5p import GAMMA
from hatgsa.compiler.troughs import Troughs

# The next step is h·_SAFETY·error^(−1/order), within these limits. All the values are empirical.
_SAFETY = 0.87
_LEAST_STEP_FACTOR, _MOST_STEP_FACTOR = 0.2, 8
_MOST_FACTOR_AFTER_UNPHYSICAL_STEP = 0.4
_LEAST_TREND = 0.5  # The predictive controller shortens a step by at most this further factor.
# A step is rejected if it takes a compartment this many tolerances below 0. This is empirical too.
_MOST_UNDERSHOOT = 10

# The squared error norm is kept between these, which is within the range of `approximate_power`.
_LEAST_SQUARED_ERROR, _MOST_SQUARED_ERROR = 1e-30, 1e30
# These round numbers stay clear of underflow and overflow, which begin near 1e-308 and 1e308.
LEAST_SCALE = 1e-290
_SHORTEST_STEP, _LONGEST_STEP = 1e-280, 1e280

_NO_RUN = -1  # This is the index of the run in a lane that is idle.
_COPY_UNROLL = 4  # The loop that copies a record moves this many rows at each turn.


class StepStatus(IntEnum):
    """Why a kernel handed a run back. It is stored in the run's field `status`."""

    RUNNING = 0
    FINISHED = 1
    OUT_OF_STEPS = 2
    STALLED = 3  # The step size left the range of floating-point numbers.
    UNBOUNDED = 4  # A compartment passed the run's `ceiling`.
    OVERDRAWN = 5  # A pulse took more from a compartment than it held.
    STIFF = 6  # The explicit method found that the run needs the implicit one.


class Stepper(ABC):
    """The emitter of one adaptive step in every lane. A subclass supplies the method.

    The kernel's arguments are `records`, of shape (layout.width, row_stride), then `row_stride`,
    then `runs`, which is the number of columns in use, and then the further `arguments`.

    Attributes:
        field: The fields of the records that the lanes hold now, by name.
        run: The index of each lane's run.
        live: The mask of lanes that have a run.

    After `attempt`, these attributes describe the step that was tried:
        h: Its size.
        y, y_new: The state at its start and its end, as n values each.
        local_errors: The n estimates of its local error.
        error_weights: The n values 1/(max(|y|, |y_new|) + floor), which make an error relative.
        accepted: The mask of lanes in which it met the tolerance.
        step_factor: The ratio of the next step size to this one, which a kernel may change.
        troughs: The rescaling of the groups during the step.
    """

    order: int
    cost = 1  # One step uses this many of the run's `steps`.

    def __init__(self, layout: Layout, arguments: Sequence[str] = ()) -> None:
        self.layout, self.system = layout, layout.system
        code = self.code = Code(["records", "row_stride", "runs", *arguments])
        self._record = code.allocate(layout.width)
        self.field = {
            name: self._record.view(rows.start, rows.stop - rows.start)
            for name, rows in layout.fields.items()
        }
        self.run = code.allocate(1)
        self._next_run = code.allocate(1).view(0, kind=INTEGER)
        self.equations = equations_in(code, layout, self.field, hot=True)

    @abstractmethod
    def _step(self, y: Vector, f: Vector, h: Value) -> Vector:
        """Emit the method's stages from the state `y` and its rates `f`. Return the new state."""

    @abstractmethod
    def _estimate_errors(self) -> list[Value]:
        """Return the n estimates of the local error of the latest step."""

    @abstractmethod
    def interpolants(self) -> list[list[Value]]:
        """Return the dense output of the step, as a list of coefficients for each compartment.

        The first two are `y` and `y_new`, and `interpolate` is linear in all of them.
        """

    @abstractmethod
    def interpolate(self, coefficients: Sequence[Any], theta: Any) -> Value:
        """Return one interpolant's value at the time t + theta·h, for theta from 0 to 1."""

    def _detect_stiffness(self, status: Value) -> Value:
        """Return `status`, with STIFF in the lanes whose runs this method should give up."""
        return status

    @contextmanager
    def step_loop(self) -> Iterator[None]:
        """Emit the kernel's main loop, which ends when every run has been handed back.

        Before each step, a lane whose run has ended stores its record and loads the next run's.
        """
        code, status = self.code, self.field["status"]
        records = code.array("records")
        self.run[0], status[0] = _NO_RUN, StepStatus.FINISHED
        with code.loop() as break_unless:
            with (
                code.if_then((status[0] > StepStatus.RUNNING).any()),
                code.for_range(0, LANES) as lane,
            ):
                self._replace_ended_run(lane, records)
            self.live = self.run[0] >= 0
            break_unless(self.live.any())
            yield

    def _replace_ended_run(self, lane: Value, records: Memory) -> None:
        code, status = self.code, self.field["status"]
        run, record = self.run.lane(lane), self._record.lane(lane)
        with code.if_then(status.lane(lane)[0] > StepStatus.RUNNING):
            with code.if_then(run[0] >= 0):
                writable_rows = self.layout.fields["constants"].start
                for row, position in self._positions(writable_rows, run[0].to_index()):
                    records[position] = record[row]
            run[0], index = _NO_RUN, self._next_run[0]
            with code.if_then(index < code.argument["runs"]):
                for row, position in self._positions(self.layout.width, index):
                    record[row] = records[position]
                    records.prefetch(position + CACHE_LINE)
                run[0], self._next_run[0] = index.to_real(), index + 1
            status.lane(lane)[0] = StepStatus.RUNNING

    def _positions(self, rows: int, run: Value) -> Iterator[tuple[Value | int, Value]]:
        """Emit a loop over the first `rows`, and yield each with its position in `records`."""
        stride = self.code.argument["row_stride"]
        in_loop = rows - rows % _COPY_UNROLL
        with self.code.for_range(0, in_loop, _COPY_UNROLL) as row:
            first = row * stride + run
            yield from ((row + k, first + stride * k) for k in range(_COPY_UNROLL))
        yield from ((row, stride * row + run) for row in range(in_loop, rows))

    def attempt(self, longest: Value | None = None) -> None:
        """Try a step of the run's size `h`, or of `longest` if that is less, and judge its error.

        This sets the attributes that describe the step, and leaves the record unchanged.
        """
        field, equations = self.field, self.equations
        y = self.y = list(field["y"])
        t, h, rtol = field["t"][0], field["h"][0], field["rtol"][0]
        y_vector = equations.pack(y)
        f_vector = equations.rates(y_vector, t)
        f = equations.unpack(f_vector) if self.system.groups else []
        h = h if longest is None else h.at_most(longest)
        self.troughs = Troughs(self.code, self.system, field, y, f, h)
        h, floor_scale = self.troughs.h, self.troughs.floor_scale
        floors = [
            floor * floor_scale[i] + LEAST_SCALE if i in floor_scale else floor
            for i, floor in enumerate(field["floor"])
        ]

        # The determinant turns negative when a real eigenvalue of J passes 1/(γh). Such a step
        # would damp or reverse true growth, and the error estimate might not show it.
        unphysical = self._factor_iteration_matrix(y_vector, h)
        y_new = equations.unpack(self._step(y_vector, self._shifted(f_vector, y_vector), h))
        self.error_weights = [
            1 / (abs(new).at_least(abs(old)) + floor)
            for old, new, floor in zip(y, y_new, floors, strict=True)
        ]
        self.local_errors = self._estimate_errors()
        squared_error = self._weighted_sum_of_squares(self.local_errors) / (rtol * rtol * len(y))
        squared_error = squared_error.at_most(_MOST_SQUARED_ERROR)  # This also replaces NaN.
        if not self.system.signed:
            relative = (new * weight for new, weight in zip(y_new, self.error_weights, strict=True))
            unphysical |= reduce(Value.at_most, relative) < -_MOST_UNDERSHOOT * rtol
            y_new = [abs(new) for new in y_new]
        self.h, self.y_new, self._unphysical = h, y_new, unphysical
        self._judge(squared_error)

    def _factor_iteration_matrix(self, y: Vector, h: Value) -> Value:
        """Factor I/(γh) − J, and return the lanes in which its determinant is negative.

        J is the Jacobian of the rates that `_shifted` gives. The explicit method factors the matrix
        too, for that sign and for `propagate_error`.
        """
        equations, reciprocal = self.equations, 1 / (GAMMA * h)
        shift = self._shift = equations.pack_sparse(self.troughs.shift)
        diagonal = equations.pack([reciprocal] * self.system.size)
        return equations.factor(
            y, [x + shift[i] if i in shift else x for i, x in enumerate(diagonal)]
        )

    def _shifted(self, f: Vector, y: Vector) -> Vector:
        """Return f − r·y, the rates without the growth r of the groups that are in a trough."""
        shift = self._shift
        return [rate - shift[i] * y[i] if i in shift else rate for i, rate in enumerate(f)]

    def _weighted_sum_of_squares(self, errors: Sequence[Value]) -> Value:
        relative = [e * weight for e, weight in zip(errors, self.error_weights, strict=True)]
        return add_up(e * e for e in relative)

    def _judge(self, squared_error: Value) -> None:
        """Set `accepted` and `step_factor` from the square of the error over its tolerance."""
        self._squared_error = squared_error
        self.accepted = self.live & (squared_error <= 1) & ~self._unphysical
        exponent = -0.5 / self.order
        factor = _SAFETY * (squared_error + _LEAST_SQUARED_ERROR).approximate_power(exponent)
        self.step_factor = factor.at_least(_LEAST_STEP_FACTOR).at_most(
            self._unphysical.select(_MOST_FACTOR_AFTER_UNPHYSICAL_STEP, _MOST_STEP_FACTOR)
        )

    def include_error(self, error: Value) -> None:
        """Judge the step again with a further error, which is given over its own tolerance."""
        self._judge((error * error).at_least(self._squared_error).at_most(_MOST_SQUARED_ERROR))

    def propagate_error(self, errors: Sequence[Value]) -> list[Value]:
        """Return exp(hJ)·errors approximately: what the step makes of n earlier errors.

        With W = (I − γhJ)⁻¹, whose factors are at hand, the weights make a·W + b·W² + c·W³ agree
        with exp(hJ) up to the term in h². It tends to 0 for very stiff components, as it should.
        """
        equations = self.equations
        c = 1 / (2 * GAMMA**2) - 2 / GAMMA + 1
        b = 1 / GAMMA - 1 - 2 * c
        a = 1 - b - c
        error, scale = equations.pack(errors), 1 / (GAMMA * self.h)
        result = equations.solve([c * e * scale for e in error])
        for weight in (b, a):
            pairs = zip(result, error, strict=True)
            result = equations.solve([(r + weight * e) * scale for r, e in pairs])
        return equations.unpack(result)

    def advance(self, finished: Value, scaled_with_state: Sequence[Memory] = ()) -> None:
        """Keep the step where it was accepted, choose the next step size, and set each status.

        Args:
            finished: The mask of lanes whose runs have reached their goal.
            scaled_with_state: Arrays of length n that must be rescaled with `y` in a trough.
        """
        field, accepted = self.field, self.accepted
        field["y"].write(map(accepted.select, self.y_new, self.y))
        field["t"][0] = accepted.select(field["t"][0] + self.h, field["t"][0])
        proposal = self._choose_step_size()
        field["steps"][0] = field["steps"][0] - self.cost
        self.troughs.renormalise(accepted, [field["y"], *scaled_with_state])
        unbounded = reduce(or_, (abs(new) > field["ceiling"][0] for new in self.y_new))
        usable_step = (proposal > _SHORTEST_STEP) & (proposal < _LONGEST_STEP)
        status = (field["steps"][0] <= 0).select(StepStatus.OUT_OF_STEPS, StepStatus.RUNNING)
        status = self._detect_stiffness(status)
        status = usable_step.select(status, StepStatus.STALLED)
        status = (accepted & unbounded).select(StepStatus.UNBOUNDED, status)
        field["status"][0] = self.live.select(
            finished.select(StepStatus.FINISHED, status), StepStatus.RUNNING
        )

    def _choose_step_size(self) -> Value:
        """Set the field `h`, and return the controller's proposal.

        As in the predictive controller of Gustafsson (1994), a step size that has been falling is
        expected to fall again, which saves rejections. A step that was cut short, as by a stop,
        does not lower the next.
        """
        field, accepted = self.field, self.accepted
        previous = field["previous_proposal"]
        cut_short = accepted & (self.h < field["h"][0])
        proposal = self.h * self.step_factor
        trend = (proposal / previous[0]).at_most(1).at_least(_LEAST_TREND)
        previous[0] = accepted.select(proposal, previous[0])
        proposal = accepted.select(proposal * trend, proposal)
        field["h"][0] = cut_short.select(proposal.at_least(field["h"][0]), proposal)
        return proposal
