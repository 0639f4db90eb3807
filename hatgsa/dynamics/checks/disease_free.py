"""Checks that the disease-free state is the one that the model's author means."""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from hatgsa.algebra.expression import Expr
from hatgsa.algebra.program import Program
from hatgsa.dynamics.longrun.equilibrium import net_flows
from hatgsa.dynamics.longrun.options import LongRunOptions
from hatgsa.dynamics.longrun.periodic import PeriodicSolver
from hatgsa.dynamics.longrun.result import Attractor
from hatgsa.dynamics.r0.disease_free import DiseaseFreeSolver, starting_point

_STATED_TOL = 1e-4  # A stated state may have been typed to five digits.
_SOLVED_TOL = 1e-8  # Two solved states agree to the accuracy of the tight tier.
_ZERO_SHARE = 1e-12  # Below this share of the largest compartment, a difference is rounding.


def check_disease_free(solver: DiseaseFreeSolver) -> None:
    """Report a stated `disease_free` that is wrong, and warn where the derived one is a choice."""
    model = solver.model
    if not (model.uninfected and model.infected):
        return
    if model.stated_disease_free is not None:
        _check_stated(solver, model.stated_disease_free)
    else:
        _warn_of_people_or_count(solver)
        _warn_of_ambiguous_home(solver)


def _settled(solver: DiseaseFreeSolver, homes: Mapping[str, str]) -> np.ndarray:
    """Return the uninfected, (uninfected,), at which R0 would be evaluated with these homes."""
    values = solver.model.before
    start = Program(starting_point(solver.model, homes)).array(values, 1)
    options = LongRunOptions(may_start_at_rest=True, at_phase=True)
    result, _ = solver.long_run.solve(values, start, options)
    is_stated = solver.model.stated_disease_free is not None
    return (result.state if result.attractor[0] == Attractor.EQUILIBRIUM or is_stated else start)[
        :, 0
    ]


def _check_stated(solver: DiseaseFreeSolver, formulas: Sequence[Expr]) -> None:
    model, values = solver.model, solver.model.before
    for name, formula in zip(model.compartments, formulas, strict=True):
        if name in model.infected and Program([formula])(values | model.start)[0] != 0:
            model.document.error(("disease_free", name), "an infected compartment must be 0")
    if isinstance(solver.long_run.as_written.solver, PeriodicSolver):
        return  # Under forcing, the stated values are only where the uninfected start to settle.
    stated, settled = Program(solver.start).array(values, 1), _settled(solver, {})
    has_value = ~np.isin(model.uninfected, list(solver.long_run.counters)) | np.isfinite(settled)
    moves = net_flows(solver.system, values, stated)[has_value].any()
    if moves and not _same(stated[has_value, 0], settled[has_value], _STATED_TOL):
        sizes = zip(model.uninfected, settled, strict=True)
        listed = ", ".join(f"{name} = {size:.6g}" for name, size in sizes)
        hint = f"from there the model settles at {listed}; correct it, or leave it out"
        model.document.error(("disease_free",), "is not an equilibrium without infection", hint)


def _warn_of_ambiguous_home(solver: DiseaseFreeSolver) -> None:
    """Warn if it matters to which susceptible compartment the initially infected are moved."""
    model, start = solver.model, solver.model.start
    chosen = {name: homes[0] for name, homes in solver.homes.items()}
    alternatives = [
        (x, home) for x, homes in solver.homes.items() if start[x] for home in homes[1:]
    ]
    if not alternatives:
        return
    as_chosen = _settled(solver, chosen)
    for name, home in alternatives:
        if not _same(as_chosen, _settled(solver, chosen | {name: home}), _SOLVED_TOL):
            message = (
                f"without infection, those who start in '{name}' could belong in '{chosen[name]}' "
                f"or '{home}'; R0 puts them in '{chosen[name]}', which starts largest"
            )
            hint = f"to choose, write `disease_free: {{{chosen[name]}: ..., {home}: ...}}`"
            model.document.warn(("compartments", name), message, hint)
            return


def _warn_of_people_or_count(solver: DiseaseFreeSolver) -> None:
    """Warn where equations cannot tell the recovered from a count of recoveries."""
    model, homes, start = solver.model, solver.homes, solver.model.start
    candidates = [] if model.flows else sorted(solver.long_run.counters)
    for people, count in permutations(candidates, 2):
        same_rate = model.rates[people] is model.rates[count]
        if same_rate and people in homes and count not in homes and start[people] != start[count]:
            message = (
                f"'{people}' and '{count}' have the same rate; R0 takes those who start in "
                f"'{people}' as people, who belong in '{homes[people][0]}' without infection, and "
                f"'{count}' as a count"
            )
            hint = f"to choose, write `disease_free: {{{homes[people][0]}: ...}}`"
            model.document.warn(("compartments", people), message, hint)


def _same(first: np.ndarray, second: np.ndarray, rtol: float) -> bool:
    atol = _ZERO_SHARE * np.abs(np.nan_to_num(first)).max()
    return np.allclose(first, second, rtol, atol, equal_nan=True)
