"""The evaluation of formulas, as a straight-line program.

The same program runs on NumPy arrays or, given other operations, on intervals or to emit a kernel.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hatgsa.algebra.expression import NUMPY, ZERO, Expr, Operations, apply, walk

# A sum below this fraction of an operand is taken as rounding error. The value is empirical, and is
# about 18 times the machine epsilon.
_CANCELLATION = 4e-15


def _zero_if_cancelled(result: np.ndarray, operand: np.ndarray) -> np.ndarray:
    return result * (np.abs(result) > _CANCELLATION * np.abs(operand))


# With these operations, a sum that cancels to rounding error is exactly 0. An output such as
# N - S - I - R would otherwise be noise, for which sensitivity indices would then be reported.
WITHOUT_NOISE = {
    **NUMPY,
    "add": lambda a, b: _zero_if_cancelled(a + b, a),
    "sub": lambda a, b: _zero_if_cancelled(a - b, a),
}


def substitute_without_noise(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """Return the formulas with these symbols replaced, and 0 for constants that then cancel.

    Constants are folded as they are substituted, so `WITHOUT_NOISE` would come too late for them.
    """
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        args = tuple([new[arg] for arg in node.args])
        result = values.get(node.name, node) if args == node.args else apply(node.op, *args)
        is_folded_sum = node.op in ("add", "sub") and result.op == "const"
        cancels = is_folded_sum and abs(result.value) < _CANCELLATION * abs(args[0].value)
        new[node] = ZERO if cancels else result
    return [new[root] for root in roots]


class Program:
    """Several formulas as one list of steps, in which each shared subexpression is one step.

    Attributes:
        steps: For each step, its operation, the name or value if it is a symbol or a constant, and
            the indices of the earlier steps that are its operands.
        results: For each formula, the index of the step that gives its value.
    """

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
        """Return the value of each formula, given the `values` of the symbols by name.

        The values are NumPy scalars or arrays that broadcast together, or whatever `operations`
        work on. With `only`, just the formulas at those indices are evaluated and returned.
        """
        slots = self.step_values(values, operations, keep_all=False, only=only)
        wanted = self.results if only is None else [self.results[k] for k in only]
        return [slots[i] for i in wanted]

    @cached_property
    def _needed_by(self) -> list[int]:
        """For each step, a bit mask in which bit k is set if formula k depends on that step."""
        needed_by = [0] * len(self.steps)
        for place, step in enumerate(self.results):
            needed_by[step] |= 1 << place
        for step in reversed(range(len(needed_by))):
            for i in self.steps[step][2]:
                needed_by[i] |= needed_by[step]
        return needed_by

    def reads(self, names: Sequence[str]) -> np.ndarray:
        """Return whether each formula depends on each symbol, with the shape (formulas, names)."""
        steps = zip(self.steps, self._needed_by, strict=True)
        masks = {name: mask for (op, name, _), mask in steps if op == "symbol"}
        rows = [[masks.get(name, 0) >> k & 1 for name in names] for k in range(len(self.results))]
        return np.array(rows, dtype=bool).reshape(len(self.results), len(names))

    @cached_property
    def _last_reads(self) -> list[list[int]]:
        """For each step, the earlier steps whose values are not needed after it."""
        last_reader = {i: step for step, (_, _, args) in enumerate(self.steps) for i in args}
        last_reads: list[list[int]] = [[] for _ in self.steps]
        for i in last_reader.keys() - self.results:
            last_reads[last_reader[i]].append(i)
        return last_reads

    def step_values(
        self,
        values: Mapping[Any, Any],
        operations: Operations = NUMPY,
        keep_all: bool = True,
        only: Sequence[int] | None = None,
    ) -> list[Any]:
        """Return the value of every step. The other arguments are as for calling the program.

        Unless `keep_all`, each intermediate value is replaced by None after its last use, which
        keeps the arrays that are in use within the processor's cache.
        """
        slots: list[Any] = []
        steps = zip(
            self.steps, itertools.repeat(()) if keep_all else self._last_reads, strict=False
        )
        wanted = sum(1 << place for place in only or ())
        with np.errstate(all="ignore"):
            for (op, leaf, args), last_reads in steps:
                if only is not None and not self._needed_by[len(slots)] & wanted:
                    slots.append(None)
                elif len(args) == 2:
                    slots.append(operations[op](slots[args[0]], slots[args[1]]))
                elif args:
                    slots.append(operations[op](*[slots[i] for i in args]))
                else:
                    slots.append(values[leaf] if op == "symbol" else operations[op](leaf))
                for i in last_reads:
                    slots[i] = None
        return slots

    def array(
        self, values: Mapping[str, Any], *shape: int, operations: Operations = NUMPY
    ) -> np.ndarray:
        """Return the results as one array of shape (formulas, *shape), to which each broadcasts."""
        out = np.empty((len(self.results), *shape))
        for i, result in enumerate(self(values, operations)):
            out[i] = result
        return out
