"""Arrays in a kernel. Indexing one emits a load, and assigning to an entry emits a store."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from llvmlite import ir

from hatgsa.compiler.lanes import INTEGER, LANES, REAL, Value

if TYPE_CHECKING:
    from hatgsa.compiler.code import Code

_ALIGNMENT = 8  # NumPy's arrays are only sure to be aligned to the 8 bytes of one double.
CACHE_LINE = 8  # This many doubles fill a cache line of 64 bytes.
# These arguments of llvm.prefetch mean: for a write, into the nearest cache, and data, not code.
_PREFETCH_FOR_WRITE = (1, 3, 1)


class Memory:
    """An array whose entries have the LLVM type `kind`, starting `offset` entries past `pointer`.

    If `pointer` is None, the array is in the kernel's workspace, which every subroutine can reach.
    An index is a Python integer or a `Value`. It is not checked: `length` serves only iteration.
    """

    def __init__(
        self, code: "Code", pointer: Any, kind: Any, length: int = 0, offset: int = 0
    ) -> None:
        self.code, self.pointer, self.kind = code, pointer, kind
        self.length, self.offset = length, offset

    def _address(self, index: Any) -> Any:
        if self.offset:
            index = index + self.offset
        start = self.pointer or self.code.workspace
        return self.code.builder.gep(start, [self.code.convert(index, INTEGER)])

    def __getitem__(self, index: Any) -> Value:
        return Value(self.code, self.code.builder.load(self._address(index), align=_ALIGNMENT))

    def __setitem__(self, index: Any, value: Any) -> None:
        stored = self.code.convert(value, self.kind)
        self.code.builder.store(stored, self._address(index), align=_ALIGNMENT)

    def __iter__(self) -> Iterator[Value]:
        return (self[i] for i in range(self.length))

    def write(self, values: Iterable[Any]) -> None:
        """Store the values in consecutive entries, from the first."""
        for i, value in enumerate(values):
            self[i] = value

    def view(self, start: Any, length: int = 0, kind: Any = None) -> "Memory":
        """Return the array from entry `start` on. With `kind`, it is read as that other type."""
        if not kind and not isinstance(start, Value):
            return Memory(self.code, self.pointer, self.kind, length, self.offset + start)
        kind = kind or self.kind
        pointer = self.code.builder.bitcast(self._address(start), kind.as_pointer())
        return Memory(self.code, pointer, kind, length)

    def prefetch(self, index: Any) -> None:
        """Fetch an entry into the cache ahead of a store. The entry need not exist."""
        options = map(ir.IntType(32), _PREFETCH_FOR_WRITE)
        self.code.call("llvm.prefetch.p0", ir.VoidType(), self._address(index), *options)

    def lane(self, lane: Value) -> "LaneView":
        """Return one lane of an array of vectors, as an array of single reals."""
        return LaneView(self.view(0, kind=REAL), lane)


class Registers(Memory):
    """A Python list that stands in for memory where every index is known at compile time.

    It emits no loads or stores, so LLVM is free to keep the entries in registers.
    """

    def __init__(self, entries: list[Any], length: int, offset: int = 0) -> None:
        self.entries, self.length, self.offset = entries, length, offset

    def __getitem__(self, index: int) -> Any:
        return self.entries[self.offset + index]

    def __setitem__(self, index: int, value: Any) -> None:
        self.entries[self.offset + index] = value

    def view(self, start: int, length: int = 0, kind: Any = None) -> "Registers":
        """Return the list from entry `start` on, sharing its entries."""
        return Registers(self.entries, length, self.offset + start)


class LaneView:
    """One lane of an array of vectors, for work that is done on one run at a time."""

    def __init__(self, reals: Memory, lane: Value) -> None:
        self._reals = reals.view(lane)

    def __getitem__(self, index: Any) -> Value:
        return self._reals[index * LANES]

    def __setitem__(self, index: Any, value: Any) -> None:
        self._reals[index * LANES] = value
