"""Formulas for one run, read many times over, as SciPy does.

They become a Python function, built as a syntax tree from the graph's numbered steps: no name or
text from a model enters it. It shares nothing with the compiler of kernels, which SciPy audits.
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

_DEEPEST = 30  # nesting, as Python compiles by recursion
_PLAIN = {"add": ast.Add(), "sub": ast.Sub(), "mul": ast.Mult()}  # these never raise


def _by_numpy(op: str) -> Callable[..., float]:
    def work(*numbers: float) -> float:
        with np.errstate(all="ignore"):
            return float(NUMPY[op](*map(np.float64, numbers)))

    return work


_FUNCTIONS = {op: _by_numpy(op) for op in NUMPY} | {
    "neg": lambda x: -x,
    "inv0": lambda x: 1 / x if x else 0.0,
}


@lru_cache(maxsize=16)
def _translate(program: Program, moving: tuple[str, ...]) -> tuple[Callable[..., Any], list[int]]:
    """A function of the moving symbols and then of some fixed steps, and which steps those are."""
    places = {name: f"m{i}" for i, name in enumerate(moving)}
    names = {
        slot: places[str(leaf)]
        for slot, (op, leaf, _) in enumerate(program.steps)
        if op == "symbol" and leaf in places
    }
    fixed: dict[int, None] = {}
    body: list[ast.stmt] = []

    uses = Counter(chain(program.results, *(args for _, _, args in program.steps)))
    inline: dict[int, ast.expr] = {}  # what is read once needs no variable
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
                ast.BinOp(operands[0], _PLAIN[op], operands[1])
                if op in _PLAIN
                else ast.Call(ast.Name(op, ast.Load()), operands, [])
            )
            if uses[slot] == 1 and (depth := max(depths[i] for i in args)) < _DEEPEST:
                inline[slot], depths[slot] = value, depth + 1
            else:
                body.append(ast.Assign([ast.Name(names[slot], ast.Store())], value))
    body.append(ast.Return(ast.List(list(map(read, program.results)), ast.Load())))
    module = ast.parse("def formulas(): pass")
    function = module.body[0]
    assert isinstance(function, ast.FunctionDef)
    function.args.args = [ast.arg(x) for x in (*places.values(), *(f"v{i}" for i in fixed))]
    function.body = body
    parts = compile(ast.fix_missing_locations(module), "<formulas>", "exec").co_consts
    return FunctionType(next(x for x in parts if isinstance(x, CodeType)), _FUNCTIONS), list(fixed)


class OneRun:
    """A program as a function of some symbols. What depends on none of them is worked out once."""

    def __init__(self, program: Program, values: Mapping[str, Any], moving: Sequence[str]) -> None:
        self._function, fixed = _translate(program, tuple(moving))
        slots = program.slots({**values, **dict.fromkeys(moving, np.float64(1))})
        self._fixed = [float(slots[i]) for i in fixed]

    def __call__(self, numbers: list[float]) -> np.ndarray:
        return np.array(self._function(*numbers, *self._fixed))
