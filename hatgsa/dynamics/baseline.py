"""A model's solution at its baseline, at exact effort."""

from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.longrun.newton import Candidate, regularised_jacobian
from hatgsa.dynamics.longrun.options import TIGHT
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.model.timeline import AFTER
from hatgsa.reasons import STATUSES, Cause, Reason, Status, as_text, has_cause

_NOTABLE_DIFFERENCE = 0.01  # R_start is shown beside R0 if they differ by this share.
_EMPTY_SHARE = 1e-9  # An empty compartment is scaled by this share of the largest; arbitrary.
_ROUNDING = 1e-13  # An eigenvalue this far below the largest is the eigensolver's rounding.


@dataclass(frozen=True)
class Baseline:
    """The one run at the parameters' baseline values. What is undefined is NaN.

    Attributes:
        status, reasons: As for any run.
        outputs, state: By name, R0 and the outputs, and the long-run state. On a cycle they are
            means over it, and `period` is its length.
        disease_free: The state at which R0 is evaluated, by compartment.
        at_start: Whether that is the initial state, because the uninfected never settle.
        r_start, growth_rate: See `R0Solver`.
        periodic: Whether R0 is the periodic one. `disease_free` is then as just before time 0.
        averaged_r0: If so, R0 of the rates averaged over the period.
        last_regime: The parameters, with the regime in which the model ends.
    """

    status: Status
    reasons: tuple[Reason, ...]
    outputs: dict[str, float]
    disease_free: dict[str, float]
    state: dict[str, float]
    period: float
    at_start: bool
    r_start: float
    growth_rate: float
    periodic: bool
    averaged_r0: float
    last_regime: Values

    @property
    def reason_text(self) -> str:
        """The reasons as they are shown; empty if there are none."""
        return as_text(self.reasons)

    @property
    def in_shares(self) -> bool:
        """Whether the infection lasts, as a share of a population that dies out."""
        dies_out = has_cause(self.reasons, Cause.POPULATION_DIES_OUT)
        return dies_out and self.status is not Status.DISEASE_FREE

    @property
    def starts_otherwise(self) -> bool:
        """Whether R_start differs from R0 by enough to mention."""
        return abs(self.r_start - self.outputs["R0"]) > _NOTABLE_DIFFERENCE * self.outputs["R0"]


def solve_baseline(engine: Engine) -> Baseline:
    """Solve the model at its baseline: at the tight tier, or as any run is if that fails."""
    model, values, solver = engine.model, engine.model.baseline, engine.r0_solver
    run = engine.evaluate({}, 1, tiers=(TIGHT,))
    if run.status[0] == Status.FAILED.code:
        run = engine.evaluate({}, 1)
    with np.errstate(all="ignore"):
        r0 = solver.solve(values, 1, Effort.EXACT)
        r_start = solver.r_start(values, engine.initial_states(values, 1)[0], Effort.EXACT)
        growth_rate, last_regime = solver.growth_rate(r0, Effort.EXACT), values
        if engine.transient:
            (time,), _ = engine.transient.forcing.last_regime_start(values, 1)
            last_regime = model.timeline.regime(values, time, AFTER)
    uninfected = dict(zip(model.uninfected, r0.disease_free[:, 0].tolist(), strict=True))
    return Baseline(
        status=Status(STATUSES[run.status[0]]),
        reasons=run.reasons.get(0, ()),
        outputs=dict(zip(run.names, run.outputs[:, 0].tolist(), strict=True)),
        disease_free=dict.fromkeys(model.compartments, 0.0) | uninfected,
        state=dict(zip(model.compartments, run.state[:, 0].tolist(), strict=True)),
        period=float(run.period[0]),
        at_start=bool(r0.at_start[0]),
        r_start=float(r_start[0]),
        growth_rate=float(growth_rate[0]),
        periodic=bool(r0.periodic[0]),
        averaged_r0=float(engine.averaged_r0({}, 1)[0]) if r0.periodic[0] else np.nan,
        last_regime=last_regime,
    )


def spectral_abscissa(engine: Engine, state: dict[str, float], values: Values) -> float:
    """Return the largest real part among the eigenvalues at an equilibrium.

    Conserved totals and counters that grow for ever are left aside. The result is NaN if anything
    else in `state` is NaN, or if the rates have no Jacobian there.
    """
    solver = engine.long_run_solver
    growing = frozenset(name for name, size in state.items() if np.isnan(size))
    if len(growing) == len(state) or not growing <= solver.counters:
        return np.nan
    reduction = solver.without(growing)
    y = np.array(list(state.values()))[reduction.is_kept, None]
    nowhere, sizes = np.zeros(y.shape, dtype=bool), _EMPTY_SHARE * (np.abs(y).max() + 1) + np.abs(y)
    candidate = Candidate(values, y, y, sizes, nowhere, nowhere, sizes)
    with np.errstate(all="ignore"):
        matrix = regularised_jacobian(reduction.system, candidate, y)[:, :, 0]
    if not np.isfinite(matrix).all():
        return np.nan
    eigenvalues = np.linalg.eigvals(matrix)
    abscissa = eigenvalues.real.max()
    return float(abscissa * (abs(abscissa) > _ROUNDING * np.abs(eigenvalues).max()))
