"""Fast, repeated evaluation of formulas on single numbers, for SciPy's solvers.

The formulas become a Python function, built as a syntax tree from a program's numbered steps, so no
name or text from a model enters it. It shares nothing with `hatgsa.compiler`, which SciPy audits.
"""

import ast
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from hatgsa.algebra.expression import NUMPY
from hatgsa.algebra.program import Program

# Python's compiler recurses, so expressions nest at most this deep. The limit is arbitrary.
_MOST_NESTING = 30
_CACHED_FUNCTIONS = 16  # This is arbitrary too.
# These never raise an error on Python's floats. Most other operations go through NumPy.
_OPERATORS = {"add": ast.Add(), "sub": ast.Sub(), "mul": ast.Mult()}


def _by_numpy(op: str) -> Callable[..., float]:
    def evaluate(*numbers: float) -> float:
        with np.errstate(all="ignore"):
            return float(NUMPY[op](*map(np.float64, numbers)))

    return evaluate


_FUNCTIONS = {op: _by_numpy(op) for op in NUMPY} | {
    "neg": lambda x: -x,
    "inv0": lambda x: 1 / x if x else 0.0,
}


@lru_cache(maxsize=_CACHED_FUNCTIONS)
def _translate(
    program: Program, variables: tuple[str, ...]
) -> tuple[Callable[..., Any], list[int]]:
    """Return the program as a Python function, and the indices of the fixed steps that it reads.

    The function takes the values of the `variables`, and then the values of those steps.
    """
    arguments = {name: f"m{i}" for i, name in enumerate(variables)}
    names = {
        slot: arguments[str(leaf)]
        for slot, (op, leaf, _) in enumerate(program.steps)
        if op == "symbol" and leaf in arguments
    }
    fixed: dict[int, None] = {}
    body: list[ast.stmt] = []

    uses = Counter(chain(program.results, *(args for _, _, args in program.steps)))
    inline: dict[int, ast.expr] = {}  # A step that is read only once needs no variable.
    depths: Counter[int] = Counter()

    def read(slot: int) -> ast.expr:
        if slot in inline:
            return inline.pop(slot)
        if slot not in names:
            fixed[slot] = None
        return ast.Name(names.get(slot, f"v{slot}"), ast.Load())

    for slot, (op, _, args) in enumerate(program.steps):
        if not names.keys().isdisjoint(args):
            operands, names[slot] = list(map(read, args)), f"v{slot}"
            value = (
                ast.BinOp(operands[0], _OPERATORS[op], operands[1])
                if op in _OPERATORS
                else ast.Call(ast.Name(op, ast.Load()), operands, [])
            )
            if uses[slot] == 1 and (depth := max(depths[i] for i in args)) < _MOST_NESTING:
                inline[slot], depths[slot] = value, depth + 1
            else:
                body.append(ast.Assign([ast.Name(names[slot], ast.Store())], value))
    body.append(ast.Return(ast.List(list(map(read, program.results)), ast.Load())))
    module = ast.parse("def formulas(): pass")
    function = module.body[0]
    assert isinstance(function, ast.FunctionDef)
    function.args.args = [ast.arg(x) for x in (*arguments.values(), *(f"v{i}" for i in fixed))]
    function.body = body
    parts = compile(ast.fix_missing_locations(module), "<formulas>", "exec").co_consts
    return FunctionType(next(x for x in parts if isinstance(x, CodeType)), _FUNCTIONS), list(fixed)


class OneRun:
    """A program as a function of the `variables`, with every other symbol fixed at its `values`.

    The steps that depend on no variable are evaluated once, when the object is made.
    """

    def __init__(
        self, program: Program, values: Mapping[str, Any], variables: Sequence[str]
    ) -> None:
        self._function, fixed = _translate(program, tuple(variables))
        slots = program.step_values({**values, **dict.fromkeys(variables, np.float64(1))})
        self._fixed = [float(slots[i]) for i in fixed]

    def __call__(self, numbers: list[float]) -> np.ndarray:
        """Return the results, of shape (formulas,), given a Python float for each variable."""
        return np.array(self._function(*numbers, *self._fixed))
