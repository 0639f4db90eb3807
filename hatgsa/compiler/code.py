"""A kernel being written: its memory, loops, branches and routines."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

from llvmlite import ir

from hatgsa.algebra.expression import NUMPY, Operations
from hatgsa.compiler.lanes import INTEGER, LANES, REAL, VECTOR, Value, add_up

_FEW = 16  # turns of a loop that are written out
_PIECE = 400  # operations in one routine: LLVM's time grows faster than a routine's length


class _Literal(ir.Constant):
    """A constant given as text, as llvmlite's own spell out every element slowly."""

    def __init__(self, kind: Any, text: str) -> None:
        self.type, self.text = kind, text

    def get_reference(self) -> str:
        return self.text


class Memory:
    """An array of single numbers or of lanes, `offset` entries past a pointer.

    Without a pointer it is in the kernel's room for work, which every routine can reach.
    """

    def __init__(
        self, code: "Code", pointer: Any, kind: Any, length: int = 0, offset: int = 0
    ) -> None:
        self.code, self.pointer, self.kind = code, pointer, kind
        self.length, self.offset = length, offset

    def _pointer(self, index: Any) -> Any:
        if self.offset:
            index = index + self.offset
        start = self.pointer or self.code.work
        return self.code.builder.gep(start, [self.code.convert(index, INTEGER)])

    def __getitem__(self, index: Any) -> Value:
        return Value(self.code, self.code.builder.load(self._pointer(index), align=8))

    def __setitem__(self, index: Any, value: Any) -> None:
        self.code.builder.store(self.code.convert(value, self.kind), self._pointer(index), align=8)

    def __iter__(self) -> Iterator[Value]:
        return (self[i] for i in range(self.length))

    def write(self, values: Iterable[Any]) -> None:
        for i, value in enumerate(values):
            self[i] = value

    def part(self, start: Any, length: int = 0, kind: Any = None) -> "Memory":
        if not kind and not isinstance(start, Value):
            return Memory(self.code, self.pointer, self.kind, length, self.offset + start)
        kind = kind or self.kind
        pointer = self.code.builder.bitcast(self._pointer(start), kind.as_pointer())
        return Memory(self.code, pointer, kind, length)

    def prefetch(self, index: Any) -> None:
        """Ask for that entry, which need not exist, ahead of writing to it."""
        pointer, word = self._pointer(index), ir.IntType(32)
        self.code.call("llvm.prefetch.p0", ir.VoidType(), pointer, word(1), word(3), word(1))

    def lane(self, lane: Value) -> "Lane":
        return Lane(self.part(0, kind=REAL), lane)


class Registers(Memory):
    """Stands in for memory in straight-line code, where every index is known."""

    def __init__(self, entries: list[Any], length: int, offset: int = 0) -> None:
        self.entries, self.length, self.offset = entries, length, offset

    def __getitem__(self, index: int) -> Any:
        return self.entries[self.offset + index]

    def __setitem__(self, index: int, value: Any) -> None:
        self.entries[self.offset + index] = value

    def part(self, start: int, length: int = 0, kind: Any = None) -> "Registers":
        return Registers(self.entries, length, self.offset + start)


class Lane:
    """One lane of an array of lanes."""

    def __init__(self, numbers: Memory, lane: Value) -> None:
        self.numbers = numbers.part(lane)

    def __getitem__(self, index: Any) -> Value:
        return self.numbers[index * LANES]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.numbers[index * LANES] = value


class Code:
    """A function `kernel(arguments)` being written. Each argument is an integer or an address."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [INTEGER])
        function = ir.Function(self.module, signature, "kernel")
        self.builder = ir.IRBuilder(function.append_basic_block())
        passed = self._at(function.args[0], INTEGER)
        self.argument = {name: passed[i] for i, name in enumerate(["work", *arguments])}
        self.work = self.array("work", VECTOR).pointer
        self.cells = 0
        self.operations: Operations = {
            **{op: NUMPY[op] for op in ("add", "sub", "mul", "neg", "inv", "div")},
            **{op: lambda x, op=op: x.apply(op) for op in ("exp", "log", "sqrt", "floor", "ceil")},
            **{op: lambda x, op=op: x.from_c_library(op) for op in ("tan", "tanh")},
            **{"sin": Value.sine, "cos": lambda x: x.sine(quarter_turn=True)},
            "lt": lambda x, y: (x < y).select(1, 0),
            "le": lambda x, y: (x <= y).select(1, 0),
            "eq": lambda x, y: x.equals(y).select(1, 0),
            "select": lambda test, yes, no: test.equals(1).select(yes, no),
            **{op: lambda x, op=op: x.from_c_library(op) for op in ("expm1", "log1p", "log10")},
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
        if isinstance(value, Value):
            return value.ir
        if isinstance(kind, ir.VectorType):
            return _Literal(kind, f"splat ({REAL(float(value))})")
        return kind(float(value) if kind == REAL else int(value))

    def number(self, value: float) -> Value:
        return Value(self, self.convert(value, VECTOR))

    def index(self, value: int) -> Value:
        return Value(self, INTEGER(value))

    def spread(self, index: Value) -> Value:
        """An index as a number in every lane."""
        return self.pack([index.to_real()] * LANES)

    def pack(self, numbers: Sequence[Value]) -> Value:
        """Single numbers side by side, such as all the compartments of one run."""
        packed = self.convert(0, ir.VectorType(REAL, len(numbers)))
        for i, number in enumerate(numbers):
            packed = self.builder.insert_element(packed, number.ir, INTEGER(i))
        return Value(self, packed)

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        """A function of LLVM's or of the C library."""
        signature = ir.FunctionType(result, [x.type for x in arguments])
        declared = self.module.globals.get(name) or ir.Function(self.module, signature, name)
        return self.builder.call(declared, arguments)

    def array(self, argument: str, kind: Any = REAL) -> Memory:
        return self._at(self.argument[argument].ir, kind)

    def _at(self, address: Any, kind: Any) -> Memory:
        return Memory(self, self.builder.inttoptr(address, kind.as_pointer()), kind)

    def reserve(self, length: int) -> Memory:
        """Room for `length` values of lanes, which start as 0."""
        self.cells += length
        return Memory(self, None, VECTOR, length, self.cells - length)

    def table(self, entries: Sequence[float], real: bool = False) -> Callable[[Any], Any]:
        """A lookup in a constant list of indices, or of `real` numbers, which fill every lane."""
        kind = ir.ArrayType(VECTOR if real else ir.IntType(32), len(entries))
        data = ir.GlobalVariable(self.module, kind, self.module.get_unique_name("table"))
        data.linkage, data.global_constant = "internal", True
        texts = (str(self.convert(e, VECTOR)) if real else f"i32 {e}" for e in entries)
        data.initializer = _Literal(kind, f"[{','.join(texts)}]")

        def look_up(index: Value | int) -> Value | float:
            if isinstance(index, int):
                return self.number(entries[index]) if real else entries[index]
            entry = self.builder.load(self.builder.gep(data, [INTEGER(0), index.ir]))
            return Value(self, entry if real else self.builder.zext(entry, INTEGER))

        return look_up

    def routine(self, body: Callable[[], None]) -> Callable[[], None]:
        """Write `body()` once, as a function of its own, and return a way to call it."""
        signature = ir.FunctionType(ir.VoidType(), [self.work.type])
        function = ir.Function(self.module, signature, self.module.get_unique_name("routine"))
        function.linkage, outer = "internal", (self.builder, self.work)
        self.builder, self.work = ir.IRBuilder(function.append_basic_block()), function.args[0]
        body()
        self.builder.ret_void()
        self.builder, self.work = outer
        return lambda: self.builder.call(function, [self.work])

    def routines(self, pieces: Iterable[Callable[[], int]]) -> Callable[[], None]:
        """The same for many pieces of code, each of which returns its number of operations."""
        waiting, calls = deque(pieces), []

        def some() -> None:
            operations = 0
            while waiting and operations < _PIECE:
                operations += waiting.popleft()()

        while waiting:
            calls.append(self.routine(some))

        def call_all() -> None:
            for call in calls:
                call()

        return call_all

    def when(self, condition: Value) -> Any:
        return self.builder.if_then(condition.ir)

    @contextmanager
    def repeat(self) -> Iterator[Callable[[Value], None]]:
        """A loop. Yields a function that leaves the loop unless its condition holds."""
        top, after = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.branch(top)
        self.builder.position_at_end(top)

        def only_while(condition: Value) -> None:
            onward = self.builder.append_basic_block()
            self.builder.cbranch(condition.ir, onward, after)
            self.builder.position_at_end(onward)

        yield only_while
        self.builder.branch(top)
        self.builder.position_at_end(after)

    @contextmanager
    def count(self, start: Any, stop: Any, step: int = 1) -> Iterator[Value]:
        """A loop over range(start, stop, step)."""
        before = self.builder.block
        with self.repeat() as only_while:
            index = self.builder.phi(INTEGER)
            index.add_incoming(self.convert(start, INTEGER), before)
            only_while(Value(self, index) < stop)
            yield Value(self, index)
            index.add_incoming(self.builder.add(index, INTEGER(step)), self.builder.block)

    def indices(self, count: int, few: int = _FEW) -> Iterator[Any]:
        """Those of range(count): each in turn if they are few, or else once, as that of a loop."""
        if count <= few:
            yield from range(count)
        else:
            with self.count(0, count) as index:
                yield index

    def fold(
        self,
        span: tuple[Any, Any, int],
        first: Sequence[Value],
        body: Callable[..., Sequence[Value]],
    ) -> Sequence[Value]:
        """What `values = body(index, values)` ends with, over range(*span), kept in registers."""
        start, stop, step = span
        if isinstance(stop, int) and len(range(*span)) <= _FEW:
            return reduce(lambda values, index: body(index, values), range(*span), first)
        firsts, before = [Value(self, self.convert(start, INTEGER)), *first], self.builder.block
        with self.repeat() as only_while:
            index, *values = (Value(self, self.builder.phi(x.ir.type)) for x in firsts)
            only_while(index < stop)
            nexts = index + step, *body(index, values)
            for variable, old, new in zip((index, *values), firsts, nexts, strict=True):
                variable.ir.add_incoming(old.ir, before)
                variable.ir.add_incoming(new.ir, self.builder.block)
        return values

    def sum(self, term: Callable[[Value], Value], start: Value, stop: Value) -> Value:
        """Over range(start, stop), in halves that overlap. It reads `term(start)` in any case."""
        odd = (stop - start) & 1
        halves = (odd > 0).select(term(start), 0), self.number(0)
        return add_up(
            self.fold(
                (start + odd, stop, 2), halves, lambda i, x: (term(i) + x[0], term(i + 1) + x[1])
            )
        )

    def finish(self) -> str:
        self.builder.ret_void()
        # LLVM would turn a choice between a new value and the old into a masked store, slow on AMD.
        return str(self.module).replace("  store <", "  store volatile <")
