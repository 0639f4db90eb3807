"""The builder of a kernel: its arguments, workspace, constants, loops, branches and subroutines."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

import llvmlite
from llvmlite import ir

from hatgsa.algebra.expression import NUMPY, Operations
from hatgsa.compiler.lanes import INTEGER, LANES, REAL, VECTOR, Value, add_up
from hatgsa.compiler.memory import Memory

# These two limits are empirical, and trade the speed of a kernel against that of its compilation.
_MOST_UNROLLED_ITERATIONS = 16
# LLVM's time grows faster than a function's length, so long code is split into subroutines.
_OPERATIONS_PER_SUBROUTINE = 400


class Code:
    """An LLVM module under construction, whose entry point is the function `kernel`.

    The function takes the address of an array of 64-bit words. The first word is the address of
    the workspace, and the others are the named `arguments`, each an integer or an address.

    Attributes:
        argument: The value of each argument, by name.
        workspace_size: The number of vectors that have been allocated so far.
        operations: The table with which a `Program` of formulas emits code.
    """

    def __init__(self, arguments: Sequence[str]) -> None:
        self.module = ir.Module()
        self._vector_constants: dict[tuple[str, str], Any] = {}
        signature = ir.FunctionType(ir.VoidType(), [INTEGER])
        function = ir.Function(self.module, signature, "kernel")
        self.builder = ir.IRBuilder(function.append_basic_block())
        words = self._array_at(function.args[0], INTEGER)
        self.argument = {name: words[i] for i, name in enumerate(["workspace", *arguments])}
        self.workspace = self.array("workspace", VECTOR).pointer
        self.workspace_size = 0
        self.operations: Operations = {
            **{op: NUMPY[op] for op in ("add", "sub", "mul", "neg", "inv", "div")},
            **{op: lambda x, op=op: x.apply(op) for op in ("exp", "log", "sqrt", "floor", "ceil")},
            **{
                op: lambda x, op=op: x.from_c_library(op)
                for op in ("tan", "tanh", "expm1", "log1p", "log10")
            },
            "sin": Value.sin,
            "cos": Value.cos,
            "lt": lambda x, y: (x < y).select(1, 0),
            "le": lambda x, y: (x <= y).select(1, 0),
            "eq": lambda x, y: x.equals(y).select(1, 0),
            "select": lambda test, yes, no: test.equals(1).select(yes, no),
            "mod": lambda x, y: x - y * (x / y).apply("floor"),
            "const": self.number,
            "abs": abs,
            "min": Value.at_most,
            "max": Value.at_least,
            "pow": lambda x, y: x.apply("pow", y),
            "inv0": lambda x: x.equals(0).select(0, 1 / x),
            "xlog": lambda x, y: x.equals(0).select(0, x * y.apply("log")),
            "by_sign": lambda x, below, at, above: (x > 0).select(above, (x < 0).select(below, at)),
        }

    def convert(self, value: Any, kind: Any) -> Any:
        """Return the LLVM value of a `Value`, or a Python number as a constant of type `kind`."""
        if isinstance(value, Value):
            return value.ir
        if not isinstance(kind, ir.VectorType):
            return kind(float(value) if kind == REAL else int(value))
        key = str(kind), float(value).hex()  # Vectors are reused, as llvmlite prints them slowly.
        if key not in self._vector_constants:
            self._vector_constants[key] = ir.Constant(kind, REAL(float(value)))
        return self._vector_constants[key]

    def number(self, value: float) -> Value:
        """Return a constant vector with that value in every lane."""
        return Value(self, self.convert(value, VECTOR))

    def index(self, value: int) -> Value:
        """Return a constant index. As the end of a `fold`, it prevents unrolling."""
        return Value(self, INTEGER(value))

    def broadcast(self, index: Value) -> Value:
        """Return a vector with the index, as a real, in every lane."""
        return self.pack([index.to_real()] * LANES)

    def pack(self, reals: Sequence[Value]) -> Value:
        """Return a vector of any length made of single reals, such as the state of one run."""
        packed = self.convert(0, ir.VectorType(REAL, len(reals)))
        for i, real in enumerate(reals):
            packed = self.builder.insert_element(packed, real.ir, INTEGER(i))
        return Value(self, packed)

    def call(self, name: str, result_type: Any, *arguments: Any) -> Any:
        """Emit a call of an LLVM intrinsic or a function of the C library, on LLVM values."""
        try:
            function = self.module.get_global(name)
        except KeyError:
            signature = ir.FunctionType(result_type, [x.type for x in arguments])
            function = ir.Function(self.module, signature, name)
        return self.builder.call(function, arguments)

    def array(self, argument: str, kind: Any = REAL) -> Memory:
        """Return the array whose address is the named argument."""
        return self._array_at(self.argument[argument].ir, kind)

    def _array_at(self, address: Any, kind: Any) -> Memory:
        return Memory(self, self.builder.inttoptr(address, kind.as_pointer()), kind)

    def allocate(self, length: int) -> Memory:
        """Return `length` new vectors of the workspace, which are 0 when the kernel is called."""
        self.workspace_size += length
        return Memory(self, None, VECTOR, length, self.workspace_size - length)

    def table(self, entries: Sequence[float], real: bool = False) -> Callable[[Any], Any]:
        """Return a function that looks up an index in a constant table.

        The entries are indices or, if `real`, numbers that are broadcast to every lane. A Python
        integer is looked up at compile time.
        """
        entry_type = VECTOR if real else ir.IntType(32)
        kind = ir.ArrayType(entry_type, len(entries))
        data = ir.GlobalVariable(self.module, kind, self.module.get_unique_name("table"))
        data.linkage, data.global_constant = "internal", True
        data.initializer = ir.Constant(kind, [self.convert(x, entry_type) for x in entries])

        def look_up(index: Value | int) -> Value | float:
            if isinstance(index, int):
                return self.number(entries[index]) if real else entries[index]
            entry = self.builder.load(self.builder.gep(data, [INTEGER(0), index.ir]))
            return Value(self, entry if real else self.builder.zext(entry, INTEGER))

        return look_up

    def subroutine(self, body: Callable[[], None]) -> Callable[[], None]:
        """Emit `body()` once as a separate function, and return a function that emits a call of it.

        The body can exchange data with its caller only through the workspace.
        """
        signature = ir.FunctionType(ir.VoidType(), [self.workspace.type])
        function = ir.Function(self.module, signature, self.module.get_unique_name("routine"))
        function.linkage = "internal"
        caller = self.builder, self.workspace
        self.builder, self.workspace = ir.IRBuilder(function.append_basic_block()), function.args[0]
        body()
        self.builder.ret_void()
        self.builder, self.workspace = caller
        return lambda: self.builder.call(function, [self.workspace])

    def subroutines(self, pieces: Iterable[Callable[[], int]]) -> Callable[[], None]:
        """Emit the pieces in subroutines of bounded length, and return a function that calls all.

        Each piece emits its code and returns the number of its operations.
        """
        waiting, calls = deque(pieces), []

        def emit_next_pieces() -> None:
            operations = 0
            while waiting and operations < _OPERATIONS_PER_SUBROUTINE:
                operations += waiting.popleft()()

        while waiting:
            calls.append(self.subroutine(emit_next_pieces))

        def call_all() -> None:
            for call in calls:
                call()

        return call_all

    def if_then(self, condition: Value) -> Any:
        """Return a context whose code runs only if a single truth value, not a mask, is true."""
        return self.builder.if_then(condition.ir)

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Emit a loop. This yields `break_unless(condition)`, which emits an exit from it."""
        top, after = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.branch(top)
        self.builder.position_at_end(top)

        def break_unless(condition: Value) -> None:
            onward = self.builder.append_basic_block()
            self.builder.cbranch(condition.ir, onward, after)
            self.builder.position_at_end(onward)

        yield break_unless
        self.builder.branch(top)
        self.builder.position_at_end(after)

    @contextmanager
    def for_range(self, start: Any, stop: Any, step: int = 1) -> Iterator[Value]:
        """Emit a loop over range(start, stop, step), and yield its index."""
        entry_block = self.builder.block
        with self.loop() as break_unless:
            index = self.builder.phi(INTEGER)
            index.add_incoming(self.convert(start, INTEGER), entry_block)
            break_unless(Value(self, index) < stop)
            yield Value(self, index)
            index.add_incoming(self.builder.add(index, INTEGER(step)), self.builder.block)

    def indices(self, count: int, unroll: bool | None = None) -> Iterator[Any]:
        """Yield each integer of range(count) if the loop is unrolled, or else one run-time index.

        By default, only a short loop is unrolled.
        """
        if unroll is None:
            unroll = count <= _MOST_UNROLLED_ITERATIONS
        if unroll:
            yield from range(count)
        else:
            with self.for_range(0, count) as index:
                yield index

    def fold(
        self,
        span: tuple[Any, Any, int],
        initial: Sequence[Value],
        body: Callable[..., Sequence[Value]],
    ) -> Sequence[Value]:
        """Emit `values = body(index, values)` over range(*span), and return the final values.

        The values start as `initial` and stay in registers. A short, fixed range is unrolled.
        """
        start, stop, step = span
        if isinstance(stop, int) and len(range(*span)) <= _MOST_UNROLLED_ITERATIONS:
            return reduce(lambda values, index: body(index, values), range(*span), initial)
        on_entry = [Value(self, self.convert(start, INTEGER)), *initial]
        entry_block = self.builder.block
        with self.loop() as break_unless:
            index, *values = (Value(self, self.builder.phi(x.ir.type)) for x in on_entry)
            break_unless(index < stop)
            updated = index + step, *body(index, values)
            for variable, old, new in zip((index, *values), on_entry, updated, strict=True):
                variable.ir.add_incoming(old.ir, entry_block)
                variable.ir.add_incoming(new.ir, self.builder.block)
        return values

    def sum(self, term: Callable[[Value], Value], start: Value, stop: Value) -> Value:
        """Return Σ term(i) over range(start, stop). It evaluates `term(start)` even if empty.

        Alternate terms go into two partial sums, which the processor can add at the same time.
        """
        odd = (stop - start) & 1
        initial = (odd > 0).select(term(start), 0), self.number(0)

        def add_pair(i: Value, sums: Sequence[Value]) -> Sequence[Value]:
            return term(i) + sums[0], term(i + 1) + sums[1]

        return add_up(self.fold((start + odd, stop, 2), initial, add_pair))

    def finish(self) -> str:
        """End the kernel, and return the module as LLVM assembly. Call this only once."""
        self.builder.ret_void()
        return _with_volatile_vector_stores(str(self.module))


def _with_volatile_vector_stores(assembly: str) -> str:
    """Mark every store of a vector as volatile, in the text that llvmlite has printed.

    LLVM would otherwise turn a store of `mask.select(new, old)` into a masked store, which is slow
    on AMD processors. llvmlite has no option for a volatile store, so this relies on the layout of
    its text. Every kernel stores a vector, so finding none means that the layout has changed.
    """
    if "  store <" not in assembly:
        raise RuntimeError(
            f"llvmlite {llvmlite.__version__} prints its stores in a form that hatgsa does not "
            "know. Install a version of llvmlite that hatgsa's requirements allow."
        )
    return assembly.replace("  store <", "  store volatile <")
