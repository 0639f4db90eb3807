"""Arithmetic on all compartments at once, written as one loop however many they are."""

import operator
from collections.abc import Callable
from typing import Any

from hatgsa.compiler.code import Memory
from hatgsa.compiler.lanes import Value


def _lifted(operation: Callable[[Any, Any], Any]) -> Callable[["Column", Any], "Column"]:
    def operate(self: "Column", other: Any) -> "Column":
        if isinstance(other, Column):
            return Column(lambda i: operation(self.at(i), other.at(i)))
        return Column(lambda i: operation(self.at(i), other))

    return operate


class Column:
    """A formula for the entry at any index. It writes no code until it is stored."""

    def __init__(self, at: Callable[[Value], Value]) -> None:
        self.at = at

    __add__ = __radd__ = _lifted(operator.add)
    __mul__ = __rmul__ = _lifted(operator.mul)
    __sub__ = _lifted(operator.sub)

    @classmethod
    def of(cls, memory: Memory) -> "Column":
        return cls(memory.__getitem__)

    def store(self, memory: Memory) -> Memory:
        with memory.code.count(0, memory.length) as i:
            memory[i] = self.at(i)
        return memory
