"""Taking a run past a stop at which a rate of loss becomes infinite.

A death rate of 1 / lifespan has such a pole where the lifespan falls to 0. The integral of the rate
diverges there, so the compartment empties, but no solver can step onto or off the pole itself. A
run that is stuck beside a stop is therefore moved across the last sliver of time here.
"""

import numpy as np

from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import Values, take
from hatgsa.compiler.observers import Observers
from hatgsa.compiler.stepper import StepStatus
from hatgsa.dynamics.integrate.batch import Batch, positive_sizes

# The sliver is at most this share of the time. Nearer to a pole, the rounding of the time is more
# than the solver's tolerance of the distance that is left.
_SLIVER = 1e-7
# A formula has a pole if it is this many times smaller at twice the distance. For a simple pole
# that factor is 2, and for an ordinary formula it is 1.
_SINGULAR = 1.1
# A compartment empties if its rate of loss per head has a pole whose residue is above this.
_MIN_RESIDUE = 1e-3
_MAX_CONDITION = 1e6  # Beyond this, the compartments with poles only exchange among themselves.


def advance_past_poles(
    batch: Batch,
    steps: int | np.ndarray,
    observers: Observers,
    times: np.ndarray | None = None,
    out: np.ndarray | None = None,
) -> None:
    """Run the trajectory kernel, and give a run its `steps` again after each pole that it passes.

    If states are to be recorded, `times` and `out` are as that kernel takes them.
    """
    if times is None or out is None:
        times, out = np.zeros(1), np.zeros((len(batch), 0, 0))
    batch.advance(steps, times, out.shape[1], out, batch.stop_table)
    steps, moved = np.broadcast_to(steps, len(batch)), np.arange(len(batch))
    while batch.system.timed and len(moved):
        status = batch["status"][0, moved]
        stuck = moved[(status == StepStatus.STALLED) | (status == StepStatus.OUT_OF_STEPS)]
        moved = np.array([run for run in stuck if _pass_pole(batch, run, observers)], dtype=int)
        for run in (run for run in moved if batch["status"][0, run] != StepStatus.FINISHED):
            # A kernel finds a run's row of output by its position, so each goes on by itself.
            part = batch.pick(np.array([run]))
            part.advance(steps[run], times, out.shape[1], out[run : run + 1], batch.stop_table)
            batch.put_back(part, np.array([run]))


def _pass_pole(batch: Batch, run: int, observers: Observers) -> bool:
    """Move a run across the sliver beside a stop, and return True, if there is a pole there."""
    system, y = batch.system, batch["y"][:, run]
    t, stop, end = (batch[field][0, run] for field in ("t", "stop", "end"))
    stops = batch.stop_table[int(batch["first_row"][0, run]) // batch.stop_table[0].size, :, 0]
    previous = stops[stops < stop].max(initial=batch["begin"][0, run])
    sliver = min(_SLIVER * max(abs(previous), abs(stop)), (stop - previous) / 4)
    if stop - t <= sliver:
        target, inside, farther = stop, stop - sliver, stop - 2 * sliver
    elif t < previous + sliver:
        target, inside, farther = previous + sliver, previous + sliver, previous + 2 * sliver
    else:
        return False

    # The rates are read a whole sliver away from the stop, where they are still accurate.
    inputs = dict(zip(system.inputs, batch["inputs"][:, run], strict=True))
    values = take(batch.values, run) | inputs | {TIME: inside}
    jacobian = system.linearise(values, y)[1]
    loss = -np.diagonal(jacobian)
    loss_farther = -np.diagonal(system.linearise(values | {TIME: farther}, y)[1])
    has_pole = (loss * sliver > _MIN_RESIDUE) & (loss > _SINGULAR * loss_farther)
    if not (has_pole.any() and np.isfinite(jacobian).all()):
        return False
    # Each such compartment empties along its outflows, and may empty into another of them.
    rows = np.flatnonzero(has_pole)
    block = -jacobian[np.ix_(rows, rows)]
    if np.linalg.cond(block) > _MAX_CONDITION:
        return False
    time_spent = np.zeros(system.size)
    time_spent[rows] = np.linalg.solve(block, y[rows])
    _forget_singular_totals(batch, run, observers, values, farther)
    y[:] = (y + jacobian @ time_spent) * ~has_pole
    y += (target - t) * system.rates(values, y) * ~has_pole
    for g, group in enumerate(system.groups):
        if not y[group].any():
            batch["log_depth"][g, run] = 0
    _update_last_values(batch, run, observers, values)

    batch["t"][0, run], batch["h"][0, run] = target, sliver
    batch["status"][0, run] = StepStatus.OUT_OF_STEPS
    if target >= end and batch["periods_left"][0, run] > 0:
        batch["periods_left"][0, run] -= 1
        batch["t"][0, run] = batch["stop"][0, run] = batch["begin"][0, run]
        batch["row"][0, run] = batch["first_row"][0, run]
    elif target >= end:
        batch["status"][0, run] = StepStatus.FINISHED
    return True


def _forget_singular_totals(
    batch: Batch, run: int, observers: Observers, values: Values, farther: float
) -> None:
    """Make undefined each total whose formula has the pole too, as no quadrature can give it."""
    gated = Program(formula * gate for formula, gate in observers.totals)
    given = batch.system.bind(values, positive_sizes(batch.sizes)[:, run])
    near, far = (np.abs(gated(given | {TIME: time})) for time in (values[TIME], farther))
    batch["totals"][near > _SINGULAR * far, run] = np.nan


def _update_last_values(batch: Batch, run: int, observers: Observers, values: Values) -> None:
    given = batch.system.bind(values, batch.true_state()[:, run])
    for row, gated in enumerate(observers.lasts):
        value, is_open = Program(gated)(given)
        if is_open:
            batch["last_values"][row, run] = value
