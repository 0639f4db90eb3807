"""Runs solved again by SciPy, to show that the compiled engine has them right."""

from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics import reference
from hatgsa.dynamics.ensemble import Engine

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
    values = engine.complete(values)
    with np.errstate(all="ignore"):
        invasion, fate, followed = engine.settle(values, 1)
        values = {**values, **engine.derived(values, 1, invasion)}
        # What grows for ever is left out or taken in shares for SciPy too.
        form, ours = engine.fates.plain, fate.state[:, 0]
        start = engine.initial.array(values, 1)
        for some in (some for some in followed if len(some.runs)):
            form, ours, values, start = some.form, some.state[:, 0], some.values, some.start
        values, start, read = take(values, 0), start[:, 0], form.readings(engine.readings)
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
    status = settled if answer.readings is None else "cycle"
    return SecondOpinion(status, float(gaps.max()), answer.effort)


def course_difference(engine: Engine, values: Values, times: np.ndarray, ours: np.ndarray) -> float:
    """The largest gap to SciPy in any compartment, as a share of that compartment's highest value.

    `ours` is one run's states, (times, compartments). NaN if either could not solve it.
    """
    values = engine.complete(values)
    start = engine.initial.array(values)
    with np.errstate(all="ignore"):
        theirs = reference.trajectory(engine.system, values, start, times, 1e-9, _COURSE_BUDGET)
        # The recorded times may all miss the short while in which a compartment holds anything.
        least = engine.system.sizes(values, start[:, None])
    highest = np.maximum(np.abs([ours, theirs]).max(axis=(0, 1)), least[:, 0])
    return float(np.max(np.abs(ours - theirs) / (highest + 1e-300)))
