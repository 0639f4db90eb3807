"""A system's formulas for a kernel, and the fields of a run's record."""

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
from hatgsa.algebra.sharing import factors_apart, with_unknowns
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System
from hatgsa.compiler.sparse_lu import Elimination

_ANY = constant(0.37)  # a size at which no rate is 0 by chance
_MOST_UNROLLED = 1500  # operations in one factorisation, solve and evaluation of the rates


class Layout:
    """Whatever depends on parameters alone is taken out as `constants`, computed once for each run.

    `extra` formulas are put in the kernel's terms too, and `shape` is all else that it depends on.
    """

    def __init__(
        self,
        system: System,
        fields: Mapping[str, int],
        extra: Sequence[Expr] = (),
        shape: object = (),
    ) -> None:
        self.system, timed = system, system.timed
        drifts = jacobian(system.formulas, [TIME] * timed)
        rates = factors_apart(system.formulas, [*system.states, *system.inputs, *[TIME] * timed])
        self.is_small = _is_small(system)  # so that a step can be straight-line code
        rates, shared = (rates, {}) if self.is_small else with_unknowns(rates, system.states)
        slopes = jacobian([*rates, *shared.values()], [*system.states, *shared])
        parts = [
            [*rates, *shared.values()],
            [-slope for slope in slopes.values()],
            extra,
            list(drifts.values()),
            *(
                [system.jumps, _feeds(system.formulas, system), _feeds(system.jumps, system)]
                * timed
            ),
        ]
        roots = list(chain(*parts))
        moving = depending_on(roots, [*system.states, *shared, *system.inputs, *[TIME] * timed])
        new = {symbol(name): symbol(f"y {i}") for i, name in enumerate(system.states)}
        new |= {symbol(name): symbol(f"inputs {i}") for i, name in enumerate(system.inputs)}
        new |= {symbol(name): symbol(f"shared {i}") for i, name in enumerate(shared)}
        new |= {symbol(TIME): symbol("t 0")} if timed else {}
        constants: list[Expr] = []

        def translate(node: Expr) -> Expr:
            if node not in new and node.op != "const":
                new[node] = symbol(f"constants {len(constants)}")
                constants.append(node)
            return new.get(node, node)

        for node in walk(roots):
            if node in moving and node.args:
                new[node] = apply(node.op, *map(translate, node.args))
        own = [list(map(translate, part)) for part in parts]
        self.rates, self.shared = own[0][: system.size], own[0][system.size :]
        self.extra = dict(zip(extra, own[2], strict=True))
        self.minus_slopes = dict(zip(slopes, own[1], strict=True))
        self.drifts = dict(zip((i for i, _ in drifts), own[3], strict=True))
        self.jumps, self.rate_feeds, self.jump_feeds = own[4:] or [[]] * 3
        self.constants = Program(constants)
        n, groups = system.size, len(system.groups)
        sizes = {
            **{
                "y": n,
                "log_depth": groups,
                "t": 1,
                "h": 1,
                "ideal": 1,
                "steps": 1,
                "status": 1,
                **fields,
            },
            **{"inputs": len(system.inputs), "constants": len(constants), "floor": n},
            **{"per_initial_total": groups, "trough_level": groups, "rtol": 1, "ceiling": 1},
        }
        self.fields, self.width = {}, 0
        for name, size in sizes.items():
            self.fields[name] = slice(self.width, self.width + size)
            self.width += size
        program = Program(chain(*own))
        self.identity = (
            *(program.steps, program.results, list(slopes), list(drifts), self.is_small),
            *(system.groups, system.signed, timed, sizes, shape),
        )

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(self.system.size + len(self.shared), self.minus_slopes)


def _is_small(system: System) -> bool:
    room = _MOST_UNROLLED - len(system.rate_program.steps)
    if len(system.slopes) > room:
        return False
    plan = Elimination(system.size, system.slopes)
    return plan.work + len(plan.places) <= room


def _feeds(changes: Sequence[Expr], system: System) -> list[Expr]:
    """For each group, a formula that is above 0 while anything enters it from outside."""
    found = []
    for group in system.groups if system.timed else ():
        sizes = {name: ZERO if i in group else _ANY for i, name in enumerate(system.states)}
        found.append(total(apply("abs", x) for x in substitute([changes[i] for i in group], sizes)))
    return found
