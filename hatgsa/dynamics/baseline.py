"""A model at its baseline: the checks that need a solution, and the solution itself."""

from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.expression import Program
from hatgsa.dynamics.ensemble import FAILED, STATUSES, Engine
from hatgsa.dynamics.equilibrium import Approach, net_flows, reduced_jacobian
from hatgsa.dynamics.longrun import TIGHT
from hatgsa.model.checks import check_dynamics, drain_key, rate_key


@dataclass(frozen=True)
class Baseline:
    """What is undefined is NaN. On a cycle, `state` and `outputs` are means over a period."""

    status: str
    reason: str
    outputs: dict[str, float]
    disease_free: dict[str, float]
    state: dict[str, float]
    period: float


def solve_baseline(engine: Engine) -> Baseline:
    model = engine.model
    found = engine.evaluate({}, 1, tiers=(TIGHT,))
    if found.status[0] == FAILED:
        found = engine.evaluate({}, 1)
    with np.errstate(all="ignore"):
        healthy = engine.next_generation.evaluate(model.baseline, 1).disease_free[:, 0]
    return Baseline(
        status=STATUSES[found.status[0]],
        reason=found.reasons.get(0, ""),
        outputs=dict(zip(found.names, found.outputs[:, 0].tolist(), strict=True)),
        disease_free=dict.fromkeys(model.compartments, 0.0)
        | dict(zip(model.uninfected, healthy.tolist(), strict=True)),
        state=dict(zip(model.compartments, found.state[:, 0].tolist(), strict=True)),
        period=float(found.period[0]),
    )


def check_baseline(engine: Engine) -> Baseline:
    """Raises InputError if the model has no meaningful R0, or goes negative, at its baseline."""
    model, document = engine.model, engine.model.document
    check_dynamics(model)
    with np.errstate(all="ignore"):
        _check_disease_free(engine)
        document.stop_on_problems()
        invasion = engine.next_generation.evaluate(model.baseline, 1)
    for reason in invasion.reasons.values():
        # A population that grows or cycles is a model that may be meant, though it has no R0.
        report = document.warn if np.isnan(invasion.disease_free).any() else document.error
        stated = bool(model.spec.new_infections)
        hint = (
            "check that `new_infections` has every term of transmission, as in the rates" * stated
        )
        report(
            ("new_infections" if stated else "infected",),
            f"R0 is undefined at the baseline: {reason}",
            hint,
        )
    document.stop_on_problems()
    baseline = solve_baseline(engine)
    if baseline.outputs["R0"] == 0:
        empty = ", ".join(name for name in model.uninfected if not baseline.disease_free[name])
        hint = f"at the disease-free state these are empty: {empty}" if empty else ""
        document.warn(("infected",), "R0 is 0 at the baseline: a first case infects nobody", hint)
    if baseline.status == "failed":
        name, _, what = baseline.reason.partition(" ")
        key = rate_key(model, name) if name in model.compartments else ("compartments",)
        if what == "goes negative":
            hint = f"whatever leaves {name} needs {name} as a factor (condition A2)"
            document.error(
                drain_key(model, name), f"'{name}' can go negative, and does at the baseline", hint
            )
        else:
            document.warn(key, f"the baseline run fails: {baseline.reason}")
    document.stop_on_problems()
    return baseline


def _check_disease_free(engine: Engine) -> None:
    model, generation = engine.model, engine.next_generation
    if not model.uninfected:
        return
    system, values = generation.settler.system, model.baseline

    def settled(homes: dict[str, str]) -> np.ndarray:
        start = Program(generation.starting_point(homes)).array(values, 1)
        return generation.settler.settle(values, start, may_be_at_rest=True).state[:, 0]

    if model.stated_disease_free is not None:
        stated = dict(zip(model.compartments, model.stated_disease_free, strict=True))
        start = dict(zip(model.compartments, Program(model.initial)(values), strict=True))
        for name in model.infected:
            if Program([stated[name]])(values | start)[0] != 0:
                model.document.error(("disease_free", name), "an infected compartment must be 0")
        given = Program(generation.start).array(values, 1)
        rest = settled({})
        if net_flows(system, values, given).any() and not _same(given[:, 0], rest, 1e-4):
            found = ", ".join(f"{n} = {x:.6g}" for n, x in zip(model.uninfected, rest, strict=True))
            hint = f"from there the model settles at {found}; correct it, or leave it out"
            model.document.error(("disease_free",), "is not an equilibrium without infection", hint)
        return

    chosen = {name: homes[0] for name, homes in generation.homes.items()}
    unsure = {name: homes for name, homes in generation.homes.items() if len(homes) > 1}
    start = dict(zip(model.compartments, Program(model.initial)(values), strict=True))
    first = settled(chosen) if unsure else None
    for name, homes in unsure.items():
        for home in homes[1:] if start[name] else ():
            if not _same(first, settled(chosen | {name: home}), 1e-8):
                message = (
                    f"the disease-free state is ambiguous: without infection, those in '{name}' "
                    f"could belong in '{homes[0]}' or '{home}'"
                )
                hint = f"state it, as in `disease_free: {{{homes[0]}: ..., {home}: ...}}`"
                model.document.error(("compartments", name), message, hint)
                return


def _same(first: np.ndarray | None, second: np.ndarray, tolerance: float) -> bool:
    assert first is not None
    return np.allclose(first, second, tolerance, 1e-12 * np.abs(first).max(), equal_nan=True)


def growth_rate(engine: Engine, state: dict[str, float]) -> float:
    """The largest real part among the eigenvalues at an equilibrium, conserved totals aside."""
    y = np.array(list(state.values()))[:, None]
    if not np.isfinite(y).all():
        return np.nan
    nowhere = np.zeros(y.shape, dtype=bool)
    approach = Approach(engine.model.baseline, y, y, 1e-9 * (y.max() + 1) + y, nowhere, nowhere)
    with np.errstate(all="ignore"):
        matrix = reduced_jacobian(engine.system, approach, y)[:, :, 0]
    if not np.isfinite(matrix).all():
        return np.nan
    eigenvalues = np.linalg.eigvals(matrix)
    rate = eigenvalues.real.max()
    return float(rate * (abs(rate) > 1e-13 * np.abs(eigenvalues).max()))
