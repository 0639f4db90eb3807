"""A model's solution at its baseline."""

from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values
from hatgsa.dynamics.engine import FAILED, STATUSES, Engine
from hatgsa.dynamics.longrun.autonomous import TIGHT
from hatgsa.dynamics.longrun.equilibrium import Approach, reduced_jacobian
from hatgsa.dynamics.remarks import GONE
from hatgsa.model.structure import influences, reachable
from hatgsa.model.timeline import AFTER


@dataclass(frozen=True)
class Baseline:
    """What is undefined is NaN. On a cycle, `state` and `outputs` are means over a period."""

    status: str
    reason: str
    outputs: dict[str, float]
    disease_free: dict[str, float]
    state: dict[str, float]
    period: float
    at_start: bool  # R0 and `disease_free` are, as the uninfected never settle
    r_start: float
    growth_rate: float
    periodic: bool  # R0 is, and `disease_free` is then as it is just before time 0
    averaged_r0: float  # there, that of the rates averaged over the period
    last: Values  # the parameters, in the regime in which the model ends

    @property
    def in_shares(self) -> bool:
        """Whether the infection lasts in a population that dies out."""
        return self.status != "disease_free" and self.reason.endswith(GONE)

    @property
    def starts_otherwise(self) -> bool:
        """Whether R_start differs from R0 by enough to tell."""
        return abs(self.r_start - self.outputs["R0"]) > 0.01 * self.outputs["R0"]


def solve_baseline(engine: Engine) -> Baseline:
    model = engine.model
    found = engine.evaluate({}, 1, tiers=(TIGHT,))
    if found.status[0] == FAILED:
        found = engine.evaluate({}, 1)
    with np.errstate(all="ignore"):
        generation = engine.next_generation
        invasion = generation.evaluate(model.baseline, 1, "exact")
        r_start = generation.r_start(model.baseline, engine.starts(model.baseline, 1)[0], "exact")
        growth, last = generation.growth_rate(invasion, "exact"), model.baseline
        if engine.history:
            end = engine.history.forcing.last_change(last, 1)[0][0]
            last = model.timeline.regime(last, end, AFTER)
    return Baseline(
        status=STATUSES[found.status[0]],
        reason=found.reasons.get(0, ""),
        outputs=dict(zip(found.names, found.outputs[:, 0].tolist(), strict=True)),
        disease_free=dict.fromkeys(model.compartments, 0.0)
        | dict(zip(model.uninfected, invasion.disease_free[:, 0].tolist(), strict=True)),
        state=dict(zip(model.compartments, found.state[:, 0].tolist(), strict=True)),
        period=float(found.period[0]),
        at_start=bool(invasion.at_start[0]),
        r_start=float(r_start[0]),
        growth_rate=float(growth[0]),
        periodic=bool(invasion.periodic[0]),
        averaged_r0=float(engine.averaged_r0({}, 1)[0]) if invasion.periodic[0] else np.nan,
        last=last,
    )


def growth_rate(engine: Engine, state: dict[str, float], values: Values) -> float:
    """The largest real part among the eigenvalues at an equilibrium, conserved totals aside."""
    endless = frozenset(name for name, size in state.items() if np.isnan(size))
    if len(endless) == len(state) or not endless <= engine.fates.counters:
        return np.nan
    form = engine.fates.form(frozenset(reachable(endless, influences(engine.model.changes))))
    y = np.array(list(state.values()))[form.kept, None]
    nowhere, sizes = np.zeros(y.shape, dtype=bool), 1e-9 * (np.abs(y).max() + 1) + np.abs(y)
    approach = Approach(values, y, y, sizes, nowhere, nowhere, sizes)
    with np.errstate(all="ignore"):
        matrix = reduced_jacobian(form.system, approach, y)[:, :, 0]
    if not np.isfinite(matrix).all():
        return np.nan
    eigenvalues = np.linalg.eigvals(matrix)
    rate = eigenvalues.real.max()
    return float(rate * (abs(rate) > 1e-13 * np.abs(eigenvalues).max()))
