"""Mistakes in a model's dynamics that show without solving it.

A1 to A5 are the conditions of van den Driessche and Watmough (2002) under which R0 is a threshold.
Those that need the disease-free state are checked by the engine.
"""

import math
from functools import partial

import numpy as np

from hatgsa.algebra.expression import (
    ZERO,
    Expr,
    allow_empty,
    constant,
    names_in,
    substitute,
    symbol,
    total,
    walk,
)
from hatgsa.algebra.polynomial import expand
from hatgsa.algebra.program import Program
from hatgsa.model.model import Model
from hatgsa.model.reciprocity import check_reciprocity
from hatgsa.model.region import InvariantRegion
from hatgsa.model.structure import connected, transfers
from hatgsa.reading.document import Key

_POINTS = 256  # Each check tries this many random states. The number is an empirical choice.
_ROUNDING = 1e-9  # A smaller relative difference is put down to rounding. It is also empirical.


def check_dynamics(model: Model) -> None:
    """Raise InputError with every mistake found. Warnings are added to the model's document."""
    start = model.start
    for name, value in start.items():
        if not np.isfinite(value) or (value < 0 and model.infected):
            message = f"the initial value is {value:g}"
            hint = "it must be 0 or more" if value < 0 else ""
            model.document.error(("compartments", name), message, hint)
    model.document.stop_on_problems()
    for key, fault, present in model.timeline.faults(model.baseline):
        if np.any(present):
            model.document.error(key, str(fault))
    model.document.stop_on_problems()
    if not model.infected:
        return
    arrivals = model.without_infection([model.changes[name] for name in model.infected])
    seeded = model.timeline.moves(*arrivals) and not model.spec.start
    if not (seeded or any(start[name] for name in model.infected)):
        hint = f"give one of {', '.join(model.infected[:5])} an initial value above 0"
        first = dict(zip(model.compartments, model.initial, strict=True))
        if causes := sorted(names_in(*(first[name] for name in model.infected))):
            given = ", ".join(f"{name} = {model.baseline[name]:g}" for name in causes[:12])
            hint = f"the initial values of the infected are 0 with {given}"
        model.document.error(("compartments", model.infected[0]), "nobody starts infected", hint)
    if not (model.new_infections or any(move.infects(model.infected) for move in model.moves)):
        hint = "add a flow into an infected compartment from an uninfected one"
        model.document.error(("infected",), "no flow counts as a new infection", hint)
    states = _random_states(model, start)
    _check_disease_free_is_invariant(model, start, states)
    _check_non_negativity(model, states)
    _check_new_infections(model, states)
    model.document.stop_on_problems()
    check_reciprocity(model)


def rate_key(model: Model, name: str) -> Key:
    """Return the key at which the file says how a compartment changes."""
    return ("equations", name) if model.spec.equations else ("compartments", name)


def drain_key(model: Model, name: str) -> Key:
    """Return the key of the flow or equation that still drains a compartment when it is empty."""
    for flow in model.flows:
        if flow.source == name and substitute([flow.rate], {name: ZERO}) != [ZERO]:
            return "flows", flow.arrow
    return rate_key(model, name)


def _random_states(model: Model, start: dict[str, float]) -> dict[str, np.ndarray]:
    """Return random ways to spread each population's initial size over its compartments."""
    rng = np.random.default_rng(0)
    smallest = min((value for value in start.values() if value), default=1.0)
    states: dict[str, np.ndarray] = {}
    for members in connected(model.compartments, transfers(model)):
        size = sum(start[name] for name in members) or smallest
        shares = 10 ** rng.uniform(-4, 0, (len(members), _POINTS))
        states.update(zip(members, size * shares / shares.sum(axis=0), strict=True))
    return states


def _evaluate(model: Model, formula: Expr, states: dict[str, np.ndarray]) -> np.ndarray:
    controls = dict.fromkeys(model.spec.controls, np.float64(0))
    guarded = allow_empty([formula], model.compartments)
    return Program(guarded).array(model.before | controls | states, _POINTS)[0]


def _check_disease_free_is_invariant(
    model: Model, start: dict[str, float], states: dict[str, np.ndarray]
) -> None:
    """Check condition A4: no infected compartment fills while nobody is infected."""
    healthy = states | dict.fromkeys(model.infected, np.zeros(_POINTS))
    for name in model.infected:
        rate = model.rates[name]
        divisors = [node.args[0] for node in walk([rate]) if node.op == "inv"]
        if ZERO in model.without_infection(divisors):
            message = f"the rate of '{name}' divides by zero when nobody is infected"
            model.document.error(rate_key(model, name), message, "R0 needs a smooth rate there")
        elif np.any(_evaluate(model, rate, healthy) > 0):
            _report_infection_source(model, name, start)


def _report_infection_source(model: Model, name: str, start: dict[str, float]) -> None:
    (terms,) = expand(model.without_infection([model.rates[name]]))
    for term in terms:
        factors = [factor for factor in term if factor.op != "inv"]
        candidates = [other for other in model.uninfected if other in names_in(*factors)]
        source = min(candidates, key=start.__getitem__, default=None)
        if source and start[source] < max(start.values()):
            message = f"'{source}' feeds infection in '{name}' but is not listed as infected"
            model.document.error(("infected",), message, f"add {source} to `infected`")
        else:
            message = f"'{name}' fills when nobody is infected, so there is no disease-free state"
            hint = (
                "R0 needs one (condition A4): add to `infected`, or import cases only from time 0 "
                "on, as in (t >= 0) * imports"
            )
            model.document.error(rate_key(model, name), message, hint)


def _check_non_negativity(model: Model, states: dict[str, np.ndarray]) -> None:
    """Check condition A2: an empty compartment has no outflow, at any state that can be reached."""
    when_empty = {name: substitute([x], {name: ZERO})[0] for name, x in model.rates.items()}

    def drains(name: str, scale: float, region: InvariantRegion | None = None) -> bool:
        scaled = {other: scale * (other != name) * values for other, values in states.items()}
        change = _evaluate(
            model, when_empty[name], region.moved_inside(scaled) if region else scaled
        )
        return bool(np.any(change < -_ROUNDING * scale * max(map(np.max, states.values()))))

    if not (suspects := [name for name in model.rates if drains(name, 1.0)]):
        return
    region = InvariantRegion(model, states, partial(_evaluate, model), suspects)
    for name in (name for name in suspects if drains(name, 1.0, region)):
        # Three cases get only a warning, because a run may stay non-negative: a fixed number of
        # doses may end in time, a drain only at full size may be a birth rate that falls with
        # crowding, and equations may tie compartments together.
        certain = drains(name, 0.01, region) and bool(model.flows) and name in model.infected
        report = model.document.error if certain else model.document.warn
        message = f"'{name}' can go negative: it still loses members when it is empty"
        hint = f"a rate is the whole flow, so it usually needs {name} as a factor (A2)"
        if not certain:
            hint += "; a run that takes it below 0 fails"
        report(drain_key(model, name), message, hint)


def _check_new_infections(model: Model, states: dict[str, np.ndarray]) -> None:
    """Check that the stated new infections are the transmission terms that the rates have.

    Any split of a rate gives the right threshold, so a slip here would only show as a wrong R0.
    """
    if model.document.problems or not model.spec.new_infections:
        return
    healthy = {symbol(name) for name in model.uninfected}
    outflows = expand([model.rates[name] for name in model.uninfected])
    lost = {term for terms in outflows for term, weight in terms.items() if weight < 0}
    for name in model.infected:
        stated = model.new_infections.get(name, ZERO)
        stated_terms, other_terms = expand([stated, model.rates[name] - stated])
        uncounted = total(
            math.prod(term, start=constant(float(weight)))
            for term, weight in other_terms.items()
            if healthy.intersection(term) and term in (lost if weight > 0 else stated_terms)
        )
        gap, margin = (
            _evaluate(model, uncounted, states),
            _ROUNDING * np.abs(_evaluate(model, stated, states)),
        )
        if np.all(gap < -margin):
            message = f"counts more new infections than the rate of '{name}' has"
            model.document.error(("new_infections", name), message, "copy the term from its rate")
        elif np.all(gap > margin):
            message = f"'{name}' also gains from the uninfected in a way that R0 does not count"
            model.document.warn(
                ("new_infections", name), message, "add the term, if it is new cases"
            )
