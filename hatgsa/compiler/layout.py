"""A system's formulas in the form that a kernel evaluates, and the fields of a run's record.

Every record has the fields below, for n compartments and g groups. A kernel adds its own.

| Field               | Length | Meaning |
|---------------------|--------|---------|
| `y`                 | n      | The state, with each group that is in a trough scaled up |
| `log_depth`         | g      | The logarithm of the group's true size over its size in `y` |
| `t`, `h`            | 1      | The time, and the size of the next step to try |
| `previous_proposal` | 1      | The step size that the error of the last accepted step suggested |
| `steps`             | 1      | The number of steps that the run may still try |
| `status`            | 1      | A `StepStatus` |
| `inputs`            | any    | The values of `system.inputs` until the next stop |

The kernel reads the remaining fields, and does not write them back:

| Field               | Length | Meaning |
|---------------------|--------|---------|
| `constants`         | any    | The results of the program `Layout.constants` |
| `floor`             | n      | The absolute tolerance divided by `rtol` |
| `per_initial_total` | g      | The reciprocal of the group's initial total |
| `trough_level`      | g      | The total below which the group is in a trough (`troughs.py`) |
| `rtol`              | 1      | The relative tolerance |
| `ceiling`           | 1      | The size above which a compartment counts as unbounded |
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import (
    ZERO,
    Expr,
    apply,
    constant,
    depending_on,
    substitute,
    symbol,
    total,
    walk,
)
from hatgsa.algebra.program import Program
from hatgsa.algebra.sharing import factor_out_constants, with_auxiliary_unknowns
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System
from hatgsa.compiler.sparse_lu import SymbolicLU

# This is an arbitrary size of a compartment, at which no rate is likely to be 0 by chance.
_GENERIC_SIZE = constant(0.37)
# A system is small if one factorisation, one solve and one evaluation of the rates take at most
# this many operations together. The limit is empirical, and bounds the time to compile.
_MOST_UNROLLED = 1500


class Layout:
    """The formulas that a kernel evaluates, and the place of each field in a run's record.

    The formulas are rewritten in symbols such as "y 2" and "constants 0", which name an array and
    an index. Every subexpression that depends only on parameters becomes one of the constants.

    Args:
        system: The ODEs, y' = f(t, y).
        fields: The length of each field that the kernel adds to the common ones.
        extra: Further formulas that the kernel evaluates, such as those of `Observers`.
        shape: Anything else on which the kernel's code depends. It becomes part of `identity`.

    Attributes:
        is_small: Whether a step is straight-line code. Otherwise it is loops and subroutines.
        rates: The n formulas of f.
        shared: The formulas of a large system's auxiliary unknowns (`algebra/sharing.py`).
        minus_jacobian: The non-zero entries of −∂f/∂y, by (row, column). The auxiliary unknowns
            have the rows and columns from n on.
        time_derivatives: The non-zero entries of ∂f/∂t, by row.
        extra: The rewritten form of each of the `extra` formulas.
        jumps: For a timed system, the n formulas of the change in the state at a stop.
        rate_inflows, jump_inflows: For each group of a timed system, a formula that is positive
            while the rates, or the jumps, bring anything into the group from outside.
        constants: The program that computes the field `constants` from the parameters.
        fields: The slice of the record that each field takes.
        width: The length of the record.
        identity: A value that determines the code, for the key of the cache.
    """

    def __init__(
        self,
        system: System,
        fields: Mapping[str, int],
        extra: Sequence[Expr] = (),
        shape: object = (),
    ) -> None:
        self.system, self.is_small = system, _is_small(system)
        time = [TIME] if system.timed else []
        time_derivatives = jacobian(system.formulas, time)
        rates = factor_out_constants(system.formulas, [*system.states, *system.inputs, *time])
        shared: dict[str, Expr] = {}
        if not self.is_small:
            rates, shared = with_auxiliary_unknowns(rates, system.states)
        derivatives = jacobian([*rates, *shared.values()], [*system.states, *shared])
        formulas = {
            "rates": rates,
            "shared": list(shared.values()),
            "minus_jacobian": [-entry for entry in derivatives.values()],
            "extra": list(extra),
            "time_derivatives": list(time_derivatives.values()),
            "jumps": system.jumps if system.timed else [],
            "rate_inflows": _inflows(system.formulas, system) if system.timed else [],
            "jump_inflows": _inflows(system.jumps, system) if system.timed else [],
        }
        arrays = {"y": system.states, "inputs": system.inputs, "shared": list(shared), "t": time}
        rewritten, constants = _in_kernel_symbols(formulas, arrays)
        self.rates, self.shared = rewritten["rates"], rewritten["shared"]
        self.minus_jacobian = dict(zip(derivatives, rewritten["minus_jacobian"], strict=True))
        self.extra = dict(zip(extra, rewritten["extra"], strict=True))
        rows = [row for row, _ in time_derivatives]
        self.time_derivatives = dict(zip(rows, rewritten["time_derivatives"], strict=True))
        self.jumps = rewritten["jumps"]
        self.rate_inflows, self.jump_inflows = rewritten["rate_inflows"], rewritten["jump_inflows"]
        self.constants = Program(constants)

        lengths = _field_lengths(system, fields, len(constants))
        self.fields, self.width = {}, 0
        for name, length in lengths.items():
            self.fields[name] = slice(self.width, self.width + length)
            self.width += length
        program = Program(chain(*rewritten.values()))
        self.identity = (
            *(program.steps, program.results, list(derivatives), rows, self.is_small),
            *(system.groups, system.signed, system.timed, lengths, shape),
        )

    @cached_property
    def symbolic_lu(self) -> SymbolicLU:
        """The pivot order and fill-in for a matrix with the pattern of `minus_jacobian`."""
        return SymbolicLU(self.system.size + len(self.shared), self.minus_jacobian)


def _field_lengths(system: System, added: Mapping[str, int], constants: int) -> dict[str, int]:
    """Return the length of each field, in order. Those from `constants` on are read-only."""
    n, groups = system.size, len(system.groups)
    return {
        "y": n,
        "log_depth": groups,
        **dict.fromkeys(("t", "h", "previous_proposal", "steps", "status"), 1),
        **added,
        "inputs": len(system.inputs),
        "constants": constants,
        "floor": n,
        "per_initial_total": groups,
        "trough_level": groups,
        "rtol": 1,
        "ceiling": 1,
    }


def _in_kernel_symbols(
    formulas: Mapping[str, list[Expr]], arrays: Mapping[str, Sequence[str]]
) -> tuple[dict[str, list[Expr]], list[Expr]]:
    """Return the lists of formulas in the kernel's symbols, and the constants taken out of them.

    `arrays` gives the names of the variables that each of the kernel's arrays holds.
    """
    roots = list(chain(*formulas.values()))
    varying = depending_on(roots, chain(*arrays.values()))
    rewritten = {
        symbol(name): symbol(f"{array} {i}")
        for array, names in arrays.items()
        for i, name in enumerate(names)
    }
    constants: list[Expr] = []

    def rewrite(node: Expr) -> Expr:
        if node not in rewritten and node.op != "const":
            rewritten[node] = symbol(f"constants {len(constants)}")
            constants.append(node)
        return rewritten.get(node, node)

    for node in walk(roots):
        if node in varying and node.args:
            rewritten[node] = apply(node.op, *map(rewrite, node.args))
    return {name: list(map(rewrite, part)) for name, part in formulas.items()}, constants


def _is_small(system: System) -> bool:
    budget = _MOST_UNROLLED - len(system.rate_program.steps)
    if len(system.slopes) > budget:
        return False
    symbolic = SymbolicLU(system.size, system.slopes)
    return symbolic.operations + len(symbolic.entries) <= budget


def _inflows(changes: Sequence[Expr], system: System) -> list[Expr]:
    """Return, for each group, Σ|change| over its members when the group alone is empty."""
    inflows = []
    for group in system.groups:
        state = {x: ZERO if i in group else _GENERIC_SIZE for i, x in enumerate(system.states)}
        when_empty = substitute([changes[i] for i in group], state)
        inflows.append(total(apply("abs", change) for change in when_empty))
    return inflows
