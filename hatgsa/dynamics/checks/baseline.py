"""The checks on a model that need its solution at the baseline."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from hatgsa.algebra.expression import total
from hatgsa.algebra.program import Program
from hatgsa.dynamics.baseline import Baseline, solve_baseline
from hatgsa.dynamics.checks.timing import check_regimes, refuse_if_timed, warn_of_timing
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.integrate.forcing import CHANGING
from hatgsa.dynamics.longrun.autonomous import FIRM, LOOSE, RESTS, TIGHT
from hatgsa.dynamics.longrun.equilibrium import net_flows
from hatgsa.dynamics.longrun.periodic import ForcedSettler
from hatgsa.dynamics.r0.next_generation import NextGeneration
from hatgsa.errors import Cause
from hatgsa.model.checks import check_dynamics, drain_key, rate_key
from hatgsa.model.structure import shedding


def check_baseline(engine: Engine) -> Baseline:
    """Raises InputError if the model has no meaningful R0, or goes negative, at its baseline."""
    model, document = engine.model, engine.model.document
    check_dynamics(model)
    with np.errstate(all="ignore"):
        check_regimes(engine)
        document.stop_on_problems()
        _check_disease_free(engine)
        document.stop_on_problems()
        invasion = engine.next_generation.evaluate(model.baseline, 1)
    for reason in invasion.reasons.values():
        refuse_if_timed(model, reason)
        # A population that does not settle is a model that may be meant, though it has no R0.
        report = document.warn if "no stable disease-free" in reason else document.error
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
    _warn_of_shedding(engine, baseline)
    with np.errstate(all="ignore"):
        warn_of_timing(engine, baseline.reason)
    if baseline.outputs["R0"] == 0:
        empty = ", ".join(name for name in model.uninfected if not baseline.disease_free[name])
        hint = f"at the disease-free state these are empty: {empty}" if empty else ""
        document.warn(
            ("infected",),
            "R0 is 0 at the baseline: a first case infects nobody"
            + " once the uninfected have settled" * (baseline.r_start > 0),
            hint,
        )
    if baseline.status == "failed":
        refuse_if_timed(model, baseline.reason)
        name, _, what = baseline.reason.partition(" ")
        key = rate_key(model, name) if name in model.compartments else ("compartments",)
        if what == "goes negative":
            hint = f"whatever leaves {name} needs {name} as a factor (condition A2)"
            document.error(
                drain_key(model, name), f"'{name}' can go negative, and does at the baseline", hint
            )
        elif baseline.reason != CHANGING or not document.has_warning(Cause.MISSING_PERIOD):
            document.warn(key, f"the baseline run fails: {baseline.reason}")
    document.stop_on_problems()
    return baseline


def _check_disease_free(engine: Engine) -> None:
    model, generation = engine.model, engine.next_generation
    if not (model.uninfected and model.infected):
        return
    system, values, start = generation.system, model.before, model.start

    def settled(homes: dict[str, str]) -> np.ndarray:
        first = Program(generation.starting_point(homes)).array(values, 1)
        tiers = LOOSE, FIRM, TIGHT
        fate, _ = generation.fates.settle(values, first, tiers, may_be_at_rest=True, at_phase=True)
        if fate.kind[0] == RESTS or model.stated_disease_free is not None:
            return fate.state[:, 0]
        return first[:, 0]  # R0 is then taken at the start

    if model.stated_disease_free is not None:
        stated = dict(zip(model.compartments, model.stated_disease_free, strict=True))
        for name in model.infected:
            if Program([stated[name]])(values | start)[0] != 0:
                model.document.error(("disease_free", name), "an infected compartment must be 0")
        given = Program(generation.start).array(values, 1)
        rest = settled({})
        felt = ~np.isin(model.uninfected, list(generation.fates.counters)) | np.isfinite(rest)
        moving = net_flows(system, values, given)[felt].any()
        forced = isinstance(
            generation.fates.plain.settler, ForcedSettler
        )  # it then settles from there
        if moving and not forced and not _same(given[felt, 0], rest[felt], 1e-4):
            found = ", ".join(f"{n} = {x:.6g}" for n, x in zip(model.uninfected, rest, strict=True))
            hint = f"from there the model settles at {found}; correct it, or leave it out"
            model.document.error(("disease_free",), "is not an equilibrium without infection", hint)
        return

    chosen = {name: homes[0] for name, homes in generation.homes.items()}
    unsure = {name: homes for name, homes in generation.homes.items() if len(homes) > 1}
    _warn_of_twins(engine, start)
    first = settled(chosen) if unsure else None
    for name, homes in unsure.items():
        for home in homes[1:] if start[name] else ():
            if not _same(first, settled(chosen | {name: home}), 1e-8):
                message = (
                    f"without infection, those who start in '{name}' could belong in '{homes[0]}' "
                    f"or '{home}'; R0 puts them in '{homes[0]}', which starts largest"
                )
                hint = f"to choose, write `disease_free: {{{homes[0]}: ..., {home}: ...}}`"
                model.document.warn(("compartments", name), message, hint)
                return


def _warn_of_twins(engine: Engine, start: dict[str, float]) -> None:
    """Equations do not tell the recovered from a count of recoveries."""
    model, homes = engine.model, engine.next_generation.homes
    counting = [] if model.flows else sorted(engine.fates.counters)
    for people, count in permutations(counting, 2):
        same = model.rates[people] is model.rates[count]
        if same and people in homes and count not in homes and start[people] != start[count]:
            message = (
                f"'{people}' and '{count}' have the same rate; R0 takes those who start in "
                f"'{people}' as people, who belong in '{homes[people][0]}' without infection, and "
                f"'{count}' as a count"
            )
            hint = f"to choose, write `disease_free: {{{homes[people][0]}: ...}}`"
            model.document.warn(("compartments", people), message, hint)


def _warn_of_shedding(engine: Engine, baseline: Baseline) -> None:
    model = engine.model
    if not (shed := shedding(model)) or np.isnan(r0 := baseline.outputs["R0"]):
        return
    others = [flow for flow in model.flows if flow.infects(model.infected) and flow not in shed]
    by_target = {x.target: [flow for flow in others if flow.target == x.target] for x in others}
    counted = {str(name): total(flow.rate for flow in flows) for name, flows in by_target.items()}
    with np.errstate(all="ignore"):
        generation = NextGeneration(replace(model, controlled_infections=counted))
        other = generation.evaluate(model.baseline, 1).r0[0]
    message = (
        f"'{shed[0].arrow}' looks like shedding, but counts as a new infection, which makes R0 "
        f"{r0:.6g}; if it is not one, R0 is {f'{other:.6g}' if np.isfinite(other) else 'undefined'}"
    )
    lines = (f'{name}: "{" + ".join(x.text for x in flows)}"' for name, flows in by_target.items())
    hint = f"for the second, add `new_infections: {{{', '.join(lines)}}}`; both cross 1 together"
    model.document.warn(("flows", shed[0].arrow), message, hint)


def _same(first: np.ndarray | None, second: np.ndarray, tolerance: float) -> bool:
    assert first is not None
    return np.allclose(
        first, second, tolerance, 1e-12 * np.abs(np.nan_to_num(first)).max(), equal_nan=True
    )
