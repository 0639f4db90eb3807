"""Elementwise arithmetic on all compartments, emitted as one loop however many they are."""

import operator
from collections.abc import Callable
from typing import Any

from hatgsa.compiler.lanes import Value
from hatgsa.compiler.memory import Memory


def _elementwise(
    operation: Callable[[Any, Any], Any],
) -> Callable[["LazyVector", Any], "LazyVector"]:
    def operate(self: "LazyVector", other: Any) -> "LazyVector":
        if isinstance(other, LazyVector):
            return LazyVector(lambda i: operation(self.at(i), other.at(i)))
        return LazyVector(lambda i: operation(self.at(i), other))

    return operate


class LazyVector:
    """A vector with an entry for each compartment, given by the function `at(index)`.

    Arithmetic composes these functions and emits nothing. Storing the result then emits a single
    loop for the whole expression, as with expression templates in C++.
    """

    def __init__(self, at: Callable[[Value], Value]) -> None:
        self.at = at

    __add__ = __radd__ = _elementwise(operator.add)
    __mul__ = __rmul__ = _elementwise(operator.mul)
    __sub__ = _elementwise(operator.sub)

    @classmethod
    def of(cls, memory: Memory) -> "LazyVector":
        """Return a vector that reads `memory` as it is when the vector is used."""
        return cls(memory.__getitem__)

    def store(self, memory: Memory) -> Memory:
        """Emit a loop that fills all `memory.length` entries, and return `memory`."""
        with memory.code.for_range(0, memory.length) as i:
            memory[i] = self.at(i)
        return memory
