"""The checks on a model that need its solution at the baseline."""

from dataclasses import replace

import numpy as np

from hatgsa import errors
from hatgsa.algebra.expression import total
from hatgsa.dynamics.baseline import Baseline, solve_baseline
from hatgsa.dynamics.checks.disease_free import check_disease_free
from hatgsa.dynamics.checks.timing import check_regimes, refuse_bad_timing, warn_of_timing
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.r0.solver import R0Solver
from hatgsa.model.checks import check_dynamics, drain_key, rate_key
from hatgsa.model.model import Model
from hatgsa.model.structure import shedding
from hatgsa.reasons import Cause, Reason, Status


def check_baseline(engine: Engine) -> Baseline:
    """Solve the baseline, and put any warnings in the model's document.

    Raises:
        InputError: If the model has no meaningful R0, or goes negative, at its baseline.
    """
    model, document = engine.model, engine.model.document
    check_dynamics(model)
    with np.errstate(all="ignore"):
        check_regimes(engine)
        document.stop_on_problems()
        check_disease_free(engine.r0_solver.disease_free)
        document.stop_on_problems()
        for reason in engine.r0_solver.solve(model.baseline, 1).reasons.values():
            _report_missing_r0(model, reason)
        document.stop_on_problems()
        baseline = solve_baseline(engine)
        _warn_of_shedding(model, baseline)
        warn_of_timing(engine, baseline.reasons)
    if baseline.outputs["R0"] == 0:
        _warn_of_zero_r0(model, baseline)
    for reason in (x for x in baseline.reasons if x.cause is Cause.NEGATIVE_FLOW):
        _warn_of_negative_flow(model, reason)
    if baseline.status is Status.FAILED:
        _report_failure(model, baseline.reasons[0])
    document.stop_on_problems()
    return baseline


def _report_missing_r0(model: Model, reason: Reason) -> None:
    refuse_bad_timing(model, reason)
    # A population that does not settle may be meant, though the model then has no R0.
    may_be_meant = reason.cause is Cause.NO_DISEASE_FREE_STATE
    report = model.document.warn if may_be_meant else model.document.error
    key, hint = "infected", ""
    if model.spec.new_infections:
        key = "new_infections"
        hint = "check that `new_infections` has every term of transmission, as in the rates"
    report((key,), f"R0 is undefined at the baseline: {reason}", hint)


def _warn_of_negative_flow(model: Model, reason: Reason) -> None:
    key = ("new_infections", reason.compartment) if reason.compartment else ("flows", reason.name)
    hint = "multiply reductions, as in (1 - a) * (1 - b), or bound the factor with max(0, ...)"
    model.document.warn(key, f"at the baseline, {reason}", hint)


def _warn_of_zero_r0(model: Model, baseline: Baseline) -> None:
    persists = baseline.status in (Status.ENDEMIC, Status.CYCLE)
    if persists and baseline.r_start == 0 and not model.changes_regime:
        message = (
            "R0 is 0 at the baseline, and yet infection persists: transmission per case falls to 0 "
            "as infection becomes rare, as it does with a mating probability. A few cases cannot "
            "start it, but it lasts above a breakpoint"
        )
        hint = "R0 says nothing of elimination here, so judge by the long-run or timed outputs"
        model.document.warn(("infected",), message, hint, errors.Cause.BREAKPOINT)
        return
    message = "R0 is 0 at the baseline: a first case infects nobody"
    if baseline.r_start > 0:
        message += " once the uninfected have settled"
    empty = ", ".join(name for name in model.uninfected if not baseline.disease_free[name])
    hint = f"at the disease-free state these are empty: {empty}" if empty else ""
    model.document.warn(("infected",), message, hint)


def _report_failure(model: Model, reason: Reason) -> None:
    refuse_bad_timing(model, reason)
    document, name = model.document, reason.compartment
    if reason.cause is Cause.NEGATIVE:
        message = f"'{name}' can go negative, and does at the baseline"
        hint = f"whatever leaves {name} needs {name} as a factor (condition A2)"
        document.error(drain_key(model, name), message, hint)
        return
    lacks_period = document.has_warning(errors.Cause.MISSING_PERIOD)
    if reason.cause is Cause.RATES_KEEP_CHANGING and lacks_period:
        return  # That warning already gives the cause.
    key = rate_key(model, name) if reason.cause is Cause.UNBOUNDED else ("compartments",)
    document.warn(key, f"the baseline run fails: {reason}")


def _warn_of_shedding(model: Model, baseline: Baseline) -> None:
    """Give both values of R0 where a flow may be either shedding or a new infection."""
    if not (shed := shedding(model)) or np.isnan(r0 := baseline.outputs["R0"]):
        return
    others = [flow for flow in model.flows if flow.infects(model.infected) and flow not in shed]
    by_target = {x.target: [flow for flow in others if flow.target == x.target] for x in others}
    counted = {str(name): total(flow.rate for flow in flows) for name, flows in by_target.items()}
    (other,) = R0Solver(replace(model, controlled_infections=counted)).solve(model.baseline, 1).r0
    if r0 == other == 0:
        return  # The choice makes no difference.
    message = (
        f"'{shed[0].arrow}' looks like shedding, but counts as a new infection, which makes R0 "
        f"{r0:.6g}; if it is not one, R0 is {f'{other:.6g}' if np.isfinite(other) else 'undefined'}"
    )
    lines = (f'{name}: "{" + ".join(x.text for x in flows)}"' for name, flows in by_target.items())
    hint = f"for the second, add `new_infections: {{{', '.join(lines)}}}`; both cross 1 together"
    model.document.warn(("flows", shed[0].arrow), message, hint, errors.Cause.SHEDDING)
