"""Formulas for one run, read many times over, as SciPy does."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hatgsa.algebra.expression import NUMPY, Program

_PLAIN = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}  # these never raise


class OneRun:
    """A program as a function of some symbols. What depends on none of them is worked out once."""

    def __init__(self, program: Program, values: Mapping[str, Any], moving: Sequence[str]) -> None:
        self.count, places = len(moving), {name: i for i, name in enumerate(moving)}
        self.slots = [0.0] * self.count
        self.plan: list[tuple[Callable[[Any, Any], float], int, int, int]] = []
        where: list[int] = []
        moves = set(range(self.count))
        with np.errstate(all="ignore"):
            for op, leaf, args in program.steps:
                if op == "symbol" and leaf in places:
                    where.append(places[str(leaf)])
                    continue
                own, work = [where[i] for i in args], _PLAIN.get(op)
                where.append(slot := len(self.slots))
                self.slots.append(
                    0.0 if args else float(values[str(leaf)] if op == "symbol" else leaf)
                )
                if not args:
                    continue
                work = work or self._by_numpy(op, own)
                if moves.isdisjoint(own):
                    self.slots[slot] = work(self.slots[own[0]], self.slots[own[-1]])
                else:
                    moves.add(slot)
                    self.plan.append((work, slot, own[0], own[-1]))
        self.results = [where[i] for i in program.results]

    def _by_numpy(self, op: str, places: list[int]) -> Callable[[Any, Any], float]:
        work, slots = NUMPY[op], self.slots
        return lambda _, __: float(work(*[np.float64(slots[i]) for i in places]))

    def __call__(self, numbers: list[float]) -> np.ndarray:
        slots = self.slots
        slots[: self.count] = numbers
        with np.errstate(all="ignore"):
            for work, slot, first, last in self.plan:
                slots[slot] = work(slots[first], slots[last])
        return np.array([slots[i] for i in self.results])
