"""Exact derivatives of the periodic R0, from the variational equations over one period.

At κ = 1/R0, three things return after a period: the uninfected, the shares of the infected, and
their total. The implicit function theorem on those conditions gives how κ moves with each
parameter. A stop that moves with a parameter stretches the intervals on either side of it.
"""

from collections.abc import Mapping

import numpy as np

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, Expr, allow_empty, apply, symbol, total
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import System, Values, take
from hatgsa.dynamics.integrate.batch import Accuracy, Batch
from hatgsa.dynamics.integrate.dense_output import dense_output_integrator, record_states
from hatgsa.dynamics.integrate.schedule import Schedule, Timetable
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.dynamics.r0.floquet import Floquet
from hatgsa.dynamics.r0.monodromy import KAPPA, Monodromy, TransmissionComponent
from hatgsa.dynamics.r0.solver import R0Results
from hatgsa.model.model import Model

_LOG_TOTAL = "#log total"  # This further state is the logarithm of the infected's total.
# These inputs describe each interval: its start, that start's derivative by the parameter, and the
# relative derivative of its length.
_START, _SHIFT, _STRETCH = "#since", "#shift", "#stretch"
# The times of the stops and the values of series are nearly linear in the parameters, so they are
# differentiated by central differences with this relative step.
_DIFFERENCE_STEP = 1e-6
_ACCURACY = Accuracy(1e-11, 1e-4, 1)  # This gives the derivatives about nine digits.
_TIE = 1e-7  # Components whose R0 agree this closely tie. That is 1,000 times the error of each.
_MAX_CONDITION = 1e9  # Beyond this condition number, fewer than two digits would be left.


def _tangent(name: str) -> str:
    return f"#d {name}"


def periodic_r0_derivatives(
    floquet: Floquet, results: R0Results, start_derivatives: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return the derivative of R0 by the logarithm of each parameter, (parameters,).

    It is NaN where two components tie, where the conditions are singular, and for a parameter that
    would part two stops that coincide. The caller then takes finite differences.

    Args:
        results: The periodic R0 of a single run, at exact effort.
        start_derivatives: The same derivatives of each value from which the uninfected settle.
    """
    unknown, moving = np.full(len(floquet.model.parameters), np.nan), ~results.at_start
    candidates = [
        Monodromy(component, results.values, results.disease_free, moving, Effort.EXACT)
        for component in floquet.components
        if component.has_new_infections
    ]
    leading = [x for x in candidates if abs(x.r0()[0] / results.r0[0] - 1) < _TIE]
    if len(leading) != 1:
        return unknown
    (monodromy,), kappa = leading, 1 / results.r0
    component = monodromy.component
    multipliers, vectors = np.linalg.eig(monodromy.exact_matrix(kappa)[..., 0])
    shares = np.abs(vectors[:, np.abs(multipliers).argmax()])
    start = np.r_[shares / shares.sum(), monodromy.uninfected[:, 0], 0]

    # The unknowns are the changes in the n starting states, of which m are infected, and in κ.
    # Each state must return to its start, and the logarithm of the total must return to 0.
    n, m = len(start) - 1, len(shares)
    sensitivities = _end_sensitivities(component, take(monodromy.values | {KAPPA: kappa}, 0), start)
    unit = np.r_[np.where(start[:n] > 0, start[:n], 1), kappa]
    left = (sensitivities[:, : n + 1] - np.diag(np.arange(n + 1) < n)) * unit
    right = -sensitivities[:, n + 1 :]

    # The shares must add up to 1, and each conserved total follows its initial value.
    laws = np.eye(n)[m:] if results.at_start[0] else component.piecewise.system.laws
    laws = laws[~laws[:, :m].any(axis=1)]
    uninfected = list(component.rates)[m:]
    of_start = np.reshape([start_derivatives[name] for name in uninfected], (n - m, len(unknown)))
    constraints = np.pad(np.vstack([np.arange(n) < m, laws]), [(0, 0), (0, 1)]) * unit
    row_sizes = np.r_[unit[:n], 1, np.abs(constraints).max(axis=1)][:, None]
    left = np.vstack([left, constraints]) / row_sizes
    right = np.vstack([right, np.zeros(len(unknown)), laws[:, m:] @ of_start]) / row_sizes
    if not np.isfinite(left).all() or np.linalg.cond(left) > _MAX_CONDITION:
        return unknown
    return -results.r0[0] * (np.linalg.pinv(left)[-1] @ right)


def _end_sensitivities(
    component: TransmissionComponent, values: Values, start: np.ndarray
) -> np.ndarray:
    """Differentiate the state after one period, with one run for each direction.

    Returns:
        A matrix with a row for each entry of `start`. Its columns are the derivatives by each
        starting compartment, by κ, and by the logarithm of each parameter.
    """
    system, parameters = _with_tangents(component), list(component.model.parameters)
    names = [*component.rates, KAPPA, *parameters]
    seeds = np.diag([1.0] * len(start) + [values[name] for name in parameters])
    direction = dict(zip(names, seeds, strict=True))
    schedule, is_smooth = _moving_stops(
        component.model, component.piecewise.timetable, values, len(start)
    )
    tangents = [*(direction[name] for name in component.rates), np.zeros(len(names))]
    state = np.vstack([np.tile(start[:, None], len(names)), *tangents])
    values = {**values, **{_tangent(name): direction[name] for name in (KAPPA, *parameters)}}
    batch = Batch(dense_output_integrator(system), values, state, _ACCURACY, schedule)
    at_end = record_states(batch, schedule.edges[0, -1:])[:, 0, len(start) :].T
    return np.where(is_smooth, at_end, np.nan)


def _with_tangents(component: TransmissionComponent) -> System:
    """Write the component in shares and a logarithmic total, and add its variational equations."""
    timetable, shares = component.piecewise.timetable, list(map(symbol, component.infected))
    rates, jumps = dict(component.rates), dict(timetable.jumps)
    rates[_LOG_TOTAL] = total(rates[name] for name in component.infected) / total(shares)
    total_after_pulse = total(share + jumps[share.name] for share in shares)
    jumps[_LOG_TOTAL] = apply("log", total_after_pulse)
    for share in shares:
        rates[share.name] = rates[share.name] - rates[_LOG_TOTAL] * share
        jumps[share.name] = (share + jumps[share.name]) / total_after_pulse - share

    names = [*rates, KAPPA, *component.model.parameters, *timetable.inputs]
    time_tangent = symbol(_SHIFT) + symbol(_STRETCH) * (symbol(TIME) - symbol(_START))
    direction = [*(symbol(_tangent(name)) for name in names), time_tangent]
    tangent_names = list(map(_tangent, rates))

    def directional_derivatives(formulas: Mapping[str, Expr]) -> dict[str, Expr]:
        derivatives = dict.fromkeys(tangent_names, ZERO)
        guarded = allow_empty([formulas[name] for name in rates], rates)
        for (i, j), slope in jacobian(guarded, [*names, TIME]).items():
            derivatives[tangent_names[i]] += slope * direction[j]
        return derivatives

    tangents = directional_derivatives(rates)
    for name, rate in rates.items():
        tangents[_tangent(name)] += rate * symbol(_STRETCH)
    inputs = [*timetable.inputs, *map(_tangent, timetable.inputs), _SHIFT, _STRETCH, _START]
    jumps |= directional_derivatives(jumps)
    return System(rates | tangents, inputs=inputs, signed=True, jumps=jumps)


def _moving_stops(
    model: Model, timetable: Timetable, values: Values, fixed_runs: int
) -> tuple[Schedule, np.ndarray]:
    """Return one period's stops with their derivatives, and a mask of where those exist.

    The first `fixed_runs` runs vary no parameter, and each later one varies one. A parameter that
    changes the number of intervals, by parting two stops, has no derivative.
    """
    count = len(model.parameters)
    factors = 1 + _DIFFERENCE_STEP * np.hstack(
        [np.zeros((count, 1)), np.eye(count), -np.eye(count)]
    )
    varied = {name: values[name] * row for name, row in zip(model.parameters, factors, strict=True)}
    schedules = timetable.one_period({**values, **varied})
    interval_counts = (np.diff(schedules.edges) > 0).sum(axis=1)
    intervals = interval_counts[0]

    def derivative(rows: np.ndarray) -> np.ndarray:
        up, down = np.split(np.broadcast_to(rows, (2 * count + 1, rows.shape[1]))[1:], 2)
        return np.pad((up - down) / (2 * _DIFFERENCE_STEP), [(fixed_runs, 0), (0, 0)])

    edges = schedules.edges[:1, : intervals + 1]
    shifts = derivative(schedules.edges[:, : intervals + 1])
    inputs = {name: rows[:1, :intervals] for name, rows in schedules.inputs.items()}
    for name, rows in schedules.inputs.items():
        inputs[_tangent(name)] = derivative(rows[:, :intervals])
    inputs |= {
        _SHIFT: shifts[:, :-1],
        _STRETCH: np.diff(shifts) / np.diff(edges),
        _START: edges[:, :-1],
    }
    up_alike, down_alike = np.split(
        np.broadcast_to(interval_counts == intervals, 2 * count + 1)[1:], 2
    )
    is_smooth = np.r_[np.ones(fixed_runs, dtype=bool), up_alike & down_alike]
    inputs = {name: np.where(is_smooth[:, None], rows, rows[:1]) for name, rows in inputs.items()}
    edges = np.repeat(edges, len(is_smooth), axis=0)
    return Schedule(edges, inputs, schedules.too_many[:1]), is_smooth
