"""Runs solved again by SciPy, to show that the compiled engine has them right."""

from dataclasses import dataclass, replace

import numpy as np

from hatgsa.algebra.expression import ONE
from hatgsa.algebra.program import Program
from hatgsa.algebra.switches import TIME
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.engine import Engine, Prelude
from hatgsa.dynamics.longrun.periodic import ForcedSettler
from hatgsa.dynamics.reference import autonomous as reference
from hatgsa.dynamics.reference import piecewise as timed_reference
from hatgsa.model.scope import measure_symbol

_COURSE_BUDGET = 200_000  # evaluations of the rates


@dataclass(frozen=True)
class SecondOpinion:
    """`difference` is the largest relative one in any output or compartment, or NaN."""

    status: str
    difference: float
    effort: float  # the share of SciPy's budget for one run that was used
    note: str = ""


def second_opinion(engine: Engine, values: Values, outputs: np.ndarray) -> SecondOpinion:
    """`values` are one run's parameters, and `outputs` its results, R0 first."""
    with np.errstate(all="ignore"):
        before = engine.prelude(engine.complete(values), 1)
        timed = _of_measures(engine, before)
    if not engine.long_run or timed.status == "failed":
        return timed
    final = _of_long_run(engine, before, outputs)
    difference = float(np.maximum(final.difference, timed.difference))
    return replace(final, difference=difference, effort=final.effort + timed.effort)


def _of_measures(engine: Engine, before: Prelude) -> SecondOpinion:
    values, start, gap, effort = take(before.values, 0), before.start[:, 0], 0.0, 0.0
    for some in (x for _, x in engine.history.rounds if x) if engine.history else ():
        theirs = timed_reference.measures(some, values, start)
        if theirs.failure:
            return SecondOpinion("failed", np.nan, theirs.effort, theirs.failure)
        effort += min(3 * theirs.effort, 0.9)  # so that three runs are always audited
        for name, value in theirs.values.items():
            ours, kind = values[measure_symbol(name)], some.measures[name].kind
            if kind == "time_of_peak" and np.isnan(ours):
                continue  # of waves that are level, SciPy's highest is any
            # A time of peak is known to the root of the error in its height.
            least = 1e-12 * np.abs(start).max() if "time" not in kind else 1e-12
            own = abs(ours - value) / (max(abs(ours), abs(value)) + least)
            own = float(np.isnan(ours) != np.isnan(value)) if np.isnan(own) else own
            gap = max(gap, own * (0.1 if kind == "time_of_peak" else 1))
    return SecondOpinion("not_run", gap, effort)


def _of_long_run(engine: Engine, before: Prelude, outputs: np.ndarray) -> SecondOpinion:
    """Under forcing, SciPy goes round the cycle that was found, which could be ages away."""
    with np.errstate(all="ignore"):
        values, start, fate, followed = engine.settle(before)
        if engine.history and (end := values[TIME][0]) > 0:
            own = take(before.values, 0), before.start[:, 0], np.array([end]), 1e-10
            theirs = engine.trajectories.by_scipy(*own).T
            if np.isnan(theirs).any():
                return SecondOpinion("failed", np.nan, 1, "SciPy could not reach the last switch")
            start = np.where(theirs > 1e-100 * before.start.max(), theirs, start)
        # What grows for ever is left out or taken in shares for SciPy too.
        form, ours = engine.fates.plain, fate.state[:, 0]
        for some in (some for some in followed if len(some.runs)):
            form, ours, values, start = some.form, some.state[:, 0], some.values, some.start
        read, settler = form.readings(engine.readings), form.settler
        forced = (
            isinstance(settler, ForcedSettler) and not settler.forcing.period(values, 1).steady[0]
        )
        if isinstance(settler, ForcedSettler) and forced:
            orbit = settler.settle(values, start, at_phase=True)
            values = take(values, 0)
            (length,) = Program([engine.model.timeline.period or ONE])(values)
            laps = round(np.nan_to_num(orbit.period[0] / length, nan=1))
            answer = timed_reference.cycle(settler.driven, values, orbit.state[:, 0], laps, read)
            start = start[:, 0]
        else:
            values, start = take(values, 0), start[:, 0]
            answer = reference.long_run(form.system, values, start, read)
        if answer.failure:
            return SecondOpinion("failed", np.nan, answer.effort, answer.failure)
        # SciPy's state is not polished, so what should be 0 in it is only very small.
        slack = 1e-9 * np.abs([start, ours]).max()
        state = np.where((ours == 0) & (np.abs(answer.state) < slack), 0, answer.state)
        readings = read(values, state) if answer.readings is None else answer.readings
        readings = readings[: len(outputs) - 1]
        pairs = np.array([np.r_[ours, outputs[1:]], np.r_[state, readings]])
        # A mean of what swings about 0 is known only to a share of the swing.
        least = 1e6 * slack * (form.system.signed and answer.readings is not None)
        floors = (
            least
            + np.r_[np.where(np.abs(ours) < 1e-3 * slack, slack, 0), np.full(len(readings), 1e-15)]
        )
        gaps = np.abs(pairs[0] - pairs[1]) / (np.abs(pairs).max(axis=0) + floors + 1e-300)
    gaps = np.where(np.isnan(gaps), np.isnan(pairs[0]) != np.isnan(pairs[1]), gaps)
    infected = state[engine.fates.in_shares(form, engine.model.infected)].any()
    settled = "endemic" if infected else "disease_free" if engine.model.infected else "steady"
    status = (
        settled if answer.readings is None or (forced and settled == "disease_free") else "cycle"
    )
    return SecondOpinion(status, float(gaps.max()), answer.effort)


def course_difference(engine: Engine, values: Values, times: np.ndarray, ours: np.ndarray) -> float:
    """The largest gap to SciPy in any compartment, as a share of that compartment's highest value.

    `ours` is one run's states, (times, compartments). NaN if either could not solve it.
    """
    values = engine.complete(values)
    with np.errstate(all="ignore"):
        start = engine.starts(values, 1)[0][:, 0]
        theirs = engine.trajectories.by_scipy(values, start, times, 1e-9, _COURSE_BUDGET)
        # The recorded times may all miss the short while in which a compartment holds anything.
        least = engine.system.sizes(engine.model.timeline.regime(values), start[:, None])
    highest = np.maximum(np.abs([ours, theirs]).max(axis=(0, 1)), least[:, 0])
    return float(np.max(np.abs(ours - theirs) / (highest + 1e-300)))
