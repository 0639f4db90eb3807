"""Evaluating formulas: one program runs on NumPy arrays or, given other operations, writes code."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hatgsa.algebra.expression import NUMPY, Expr, Operations, walk


def _cancelled(result: np.ndarray, operand: np.ndarray) -> np.ndarray:
    return result * (np.abs(result) > 4e-15 * np.abs(operand))


# An output such as N - S - I - R would otherwise be rounding noise, which then gets indices.
WITHOUT_NOISE = {
    **NUMPY,
    "add": lambda a, b: _cancelled(a + b, a),
    "sub": lambda a, b: _cancelled(a - b, a),
}


class Program:
    """Several formulas as one list of operations."""

    def __init__(self, roots: Iterable[Expr]) -> None:
        roots = list(roots)
        nodes = walk(roots)
        slot = {node: i for i, node in enumerate(nodes)}
        self.steps = [(n.op, n.name or n.value, tuple([slot[a] for a in n.args])) for n in nodes]
        self.results = [slot[root] for root in roots]

    def __call__(
        self,
        values: Mapping[Any, Any],
        operations: Operations = NUMPY,
        only: Sequence[int] | None = None,
    ) -> list[Any]:
        """Evaluate with NumPy scalars or arrays, or with whatever `operations` work on.

        With `only`, the results are those at these places, and no other is worked out.
        """
        slots = self.slots(values, operations, whole=False, only=only)
        return [
            slots[i] for i in (self.results if only is None else (self.results[k] for k in only))
        ]

    @cached_property
    def _users(self) -> list[int]:
        """For each step, a bit for each result that needs it."""
        users = [0] * len(self.steps)
        for place, step in enumerate(self.results):
            users[step] |= 1 << place
        for step in reversed(range(len(users))):
            for i in self.steps[step][2]:
                users[i] |= users[step]
        return users

    def reads(self, names: Sequence[str]) -> np.ndarray:
        """Whether each result (a row) depends on each of these symbols (a column)."""
        users = {
            x[1]: bits for x, bits in zip(self.steps, self._users, strict=True) if x[0] == "symbol"
        }
        rows = [[users.get(name, 0) >> k & 1 for name in names] for k in range(len(self.results))]
        return np.array(rows, dtype=bool).reshape(len(self.results), len(names))

    @cached_property
    def _spent(self) -> list[list[int]]:
        """For each step, those that are read for the last time."""
        last = {i: step for step, (_, _, args) in enumerate(self.steps) for i in args}
        spent: list[list[int]] = [[] for _ in self.steps]
        for i in last.keys() - self.results:
            spent[last[i]].append(i)
        return spent

    def slots(
        self,
        values: Mapping[Any, Any],
        operations: Operations = NUMPY,
        whole: bool = True,
        only: Sequence[int] | None = None,
    ) -> list[Any]:
        """The value of every step. Unless `whole`, each is let go after use, to stay in cache."""
        slots: list[Any] = []
        lives = zip(self.steps, itertools.repeat(()) if whole else self._spent, strict=False)
        wanted = sum(1 << place for place in only or ())
        with np.errstate(all="ignore"):
            for (op, leaf, args), spent in lives:
                if only is not None and not self._users[len(slots)] & wanted:
                    slots.append(None)
                elif len(args) == 2:
                    slots.append(operations[op](slots[args[0]], slots[args[1]]))
                elif args:
                    slots.append(operations[op](*[slots[i] for i in args]))
                else:
                    slots.append(values[leaf] if op == "symbol" else operations[op](leaf))
                for i in spent:
                    slots[i] = None
        return slots

    def array(
        self, values: Mapping[str, Any], *shape: int, operations: Operations = NUMPY
    ) -> np.ndarray:
        """The results as one array of shape (formulas, *shape)."""
        out = np.empty((len(self.results), *shape))
        for i, result in enumerate(self(values, operations)):
            out[i] = result
        return out
