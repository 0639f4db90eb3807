"""Exact derivatives of the periodic R0, from the variational equations over one period.

At R0 three things return after a period: the uninfected, the shares of the infected, and their
total. The implicit function theorem on those conditions gives how R0 moves with each parameter.
A stop that moves with a parameter stretches the spells on either side of it.
"""

from collections.abc import Mapping

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ONE, ZERO, Expr, allow_empty, apply, symbol, total
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System, Values, take
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.dense_output import course_integrator, record
from hatgsa.dynamics.integrate.schedule import Schedule, Timetable
from hatgsa.dynamics.r0.floquet import EXACT, KAPPA, MOVING, Cycle, Growth
from hatgsa.dynamics.r0.next_generation import Invasion, NextGeneration
from hatgsa.model.model import Model

_TOTAL, _STRETCH, _SHIFT = "#log total", "#stretch", "#shift"
_STEP = 1e-6  # for the times of the stops and the values of series, which are all but linear


def _d(name: str) -> str:
    return f"#d {name}"


def periodic_slopes(
    generation: NextGeneration, invasion: Invasion, first: Mapping[str, np.ndarray]
) -> np.ndarray:
    """The derivative of R0 by the logarithm of each parameter; NaN where this cannot give it.

    `first` has the same of each value from which the uninfected set out.
    """
    assert generation.floquet
    values = {**invasion.values, MOVING: 1.0 * ~invasion.at_start}
    cycles = [x for x in generation.floquet.cycles if x.infects]
    growths = [Growth(x, values, invasion.disease_free, "exact") for x in cycles]
    leading = [x for x in growths if abs(x.r0()[0] / invasion.r0[0] - 1) < 1e-7]
    unknown = np.full(len(generation.model.parameters), np.nan)
    if len(leading) != 1:  # two cycles tie
        return unknown
    (growth,), kappa = leading, 1 / invasion.r0
    cycle, matrix = (
        cycles[growths.index(growth)],
        growth.over_a_period(np.arange(1), kappa, EXACT)[1],
    )
    roots, vectors = np.linalg.eig(matrix[..., 0])
    shape = np.abs(vectors[:, np.abs(roots).argmax()])
    start = np.r_[shape / shape.sum(), growth.state[:, 0], 0]
    n, m = len(start) - 1, len(shape)
    moved = _over_a_period(cycle, take(values | {KAPPA: kappa}, 0), start)
    unit = np.r_[np.where(start[:n] > 0, start[:n], 1), kappa]
    left = (moved[:, : n + 1] - np.eye(n + 1) * (np.arange(n + 1) < n)) * unit
    right = -moved[:, n + 1 :]
    # The shares add to 1, and each conserved total follows where the uninfected set out from.
    laws = np.eye(n)[m:] if invasion.at_start[0] else cycle.driven.system.laws
    laws = laws[~laws[:, :m].any(axis=1)]
    outset = np.reshape([first[x] for x in list(cycle.rates)[m:]], (n - m, len(unknown)))
    bound = np.pad(np.vstack([np.arange(n) < m, laws]), [(0, 0), (0, 1)]) * unit
    size = np.r_[unit[:n], 1, np.abs(bound).max(axis=1)][:, None]
    left = np.vstack([left, bound]) / size
    right = np.vstack([right, np.zeros(len(unknown)), laws[:, m:] @ outset]) / size
    if not np.isfinite(left).all() or np.linalg.cond(left) > 1e9:
        return unknown
    return -invasion.r0[0] * (np.linalg.pinv(left)[-1] @ right)


def _over_a_period(cycle: Cycle, values: Values, start: np.ndarray) -> np.ndarray:
    """The end's derivatives by each compartment, by KAPPA, and by each parameter's logarithm."""
    model, timetable = cycle.model, cycle.driven.timetable
    system, parameters = _with_tangents(cycle), list(model.parameters)
    names = [*cycle.rates, KAPPA, *parameters]
    towards = dict(
        zip(names, np.diag([1.0] * (len(start)) + [values[x] for x in parameters]), strict=True)
    )
    schedule, sound = _moving_stops(model, timetable, values, len(start))
    state = np.vstack(
        [
            np.tile(start[:, None], len(names)),
            *(towards[x] for x in cycle.rates),
            np.zeros(len(names)),
        ]
    )
    at = {**values, **{_d(name): towards[name] for name in names[len(start) - 1 :]}}
    batch = Batch(course_integrator(system), at, state, Accuracy(1e-11, 1e-4, 1), schedule)
    end = record(batch, schedule.edges[0, -1:], 1.0)[:, 0, len(start) :].T
    return np.where(sound, end, np.nan)


def _with_tangents(cycle: Cycle) -> System:
    timetable, shares = cycle.driven.timetable, list(map(symbol, cycle.names))
    rates, jumps = dict(cycle.rates), dict(timetable.jumps)
    rates[_TOTAL] = total(rates[name] for name in cycle.names) / total(shares)
    after = total(x + jumps[x.name] for x in shares)
    jumps[_TOTAL] = apply("log", after)
    for x in shares:
        rates[x.name], jumps[x.name] = (
            rates[x.name] - rates[_TOTAL] * x,
            (x + jumps[x.name]) / after - x,
        )
    names = [*rates, KAPPA, *cycle.model.parameters, *timetable.inputs]
    towards = [
        *(symbol(_d(name)) for name in names),
        symbol(_SHIFT) + symbol(_STRETCH) * (symbol(TIME) - symbol("#since")),
    ]

    def along(formulas: Mapping[str, Expr]) -> dict[str, Expr]:
        found = dict.fromkeys(map(_d, rates), ZERO)
        guarded, rows = allow_empty([formulas[name] for name in rates], rates), list(found)
        for (i, j), slope in jacobian(guarded, [*names, TIME]).items():
            found[rows[i]] += slope * towards[j]
        return found

    tangents = along(rates)
    for name, rate in rates.items():
        tangents[_d(name)] += rate * symbol(_STRETCH)
    inputs = [*timetable.inputs, *map(_d, timetable.inputs), _SHIFT, _STRETCH, "#since"]
    return System(rates | tangents, inputs=inputs, signed=True, jumps=jumps | along(jumps))


def _moving_stops(
    model: Model, timetable: Timetable, values: Values, others: int
) -> tuple[Schedule, np.ndarray]:
    """The stops with their derivatives: 0 for the first `others` runs, then by each parameter.

    They have none where stops that coincide would part.
    """
    count = len(model.parameters)
    factors = 1 + _STEP * np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
    own = {
        **values,
        **{x: values[x] * row for x, row in zip(model.parameters, factors, strict=True)},
    }
    (length,) = Program([model.timeline.period or ONE])(own)
    found = timetable.schedule(own, own[TIME], own[TIME] + length, held=True)
    spells = (np.diff(found.edges) > 0).sum(axis=1)

    def slope(x: np.ndarray) -> np.ndarray:
        up, down = np.split(np.broadcast_to(x, (2 * count + 1, x.shape[1]))[1:], 2)
        return np.pad((up - down) / (2 * _STEP), [(others, 0), (0, 0)])

    edges, inputs = (
        found.edges[:1, : spells[0] + 1],
        {x: y[:, : spells[0]] for x, y in found.inputs.items()},
    )
    shifts = slope(found.edges[:, : spells[0] + 1])
    moving = {x: y[:1] for x, y in inputs.items()} | {_d(x): slope(y) for x, y in inputs.items()}
    moving |= {
        _SHIFT: shifts[:, :-1],
        _STRETCH: np.diff(shifts) / np.diff(edges),
        "#since": edges[:, :-1],
    }
    same = np.split(np.broadcast_to(spells == spells[0], 2 * count + 1)[1:], 2)
    sound = np.r_[np.ones(others, dtype=bool), same[0] & same[1]]
    moving = {name: np.where(sound[:, None], x, x[:1]) for name, x in moving.items()}
    return Schedule(np.repeat(edges, len(sound), axis=0), moving, found.too_many[:1]), sound
