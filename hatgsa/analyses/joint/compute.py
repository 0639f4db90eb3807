"""Shapley effects, in the study's own sample and in one from independent ranges."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from hatgsa.algebra.system import take
from hatgsa.analyses.joint.settings import ShapleySettings
from hatgsa.dynamics.engine import STATUSES
from hatgsa.indices.shapley import shapley_table
from hatgsa.indices.spread import proportion
from hatgsa.model.parameter import resolve_parameter
from hatgsa.sampling.designs import latin_hypercube
from hatgsa.sampling.distributions import quantile
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.work import Arrays, Work
from hatgsa.tables import stack

EVERY_CONDITION = "(all)"
_LEVELS = {"q025": 0.025, "median": 0.5, "q975": 0.975}
_MOST_PAIRS = 100


def _apart(settings: ShapleySettings, given: Given) -> Arrays:
    """Each parameter from its own range; one that has none, as it is spread in the study."""
    unit = latin_hypercube(len(given.lhs), settings.runs, settings.seed_for("independent")).T
    return {
        name: quantile(resolve_parameter(settings.prior[name]), shares.copy())
        if name in settings.prior
        else np.quantile(values, shares, method="inverted_cdf")
        for (name, values), shares in zip(given.lhs.items(), unit, strict=True)
    }


def works(settings: ShapleySettings) -> list[Work]:
    apart = cache(lambda given: _apart(settings, given))

    def run(given: Given, rows: range) -> Arrays:
        found = settings.engine.evaluate(
            take(apart(given), slice(rows.start, rows.stop)), len(rows)
        )
        return {"outputs": found.stacked(settings.outputs), "status": found.status}

    work = Work(
        "independent", settings.runs, run, lambda pilot: pilot.long_run, len(settings.outputs), 1
    )
    return [work] if settings.joint else []


def shapley(settings: ShapleySettings, given: Given) -> Frames:
    samples, results = given.samples(), given.results(settings.outputs)
    statuses = set(results["status"])
    own = {
        name: shapley_table(
            samples,
            results[name].to_numpy(),
            noise=settings.noise(name, statuses),
            drop_undefined=settings.drop_undefined,
            worth=settings.joint.worth,
        )
        for name in settings.outputs
    }
    before, other = samples, {}
    for work in works(settings):
        before, found = pd.DataFrame(_apart(settings, given)), given.whole(work)
        statuses = {STATUSES[status] for status in np.unique(found["status"])}
        # Independent ranges may reach where an output is undefined, which should not hide the rest.
        other = {
            name: shapley_table(
                before, y, noise=settings.noise(name, statuses), drop_undefined=True
            )
            for name, y in zip(settings.outputs, found["outputs"], strict=True)
        }
    return {
        "shapley": stack("output", own),
        "shapley_independent": stack("output", other, list(own[settings.outputs[0]])),
        "joint": _moved(samples, before, settings),
        "dependence": _dependence(samples, settings.joint.worth),
        "accepted": _accepted(settings.joint.require, given.lhs_record.get("accepted")),
    }


def _moved(samples: pd.DataFrame, before: pd.DataFrame, settings: ShapleySettings) -> pd.DataFrame:
    """`distance` is the largest gap between the two distribution functions."""
    rows = []
    for name in samples:
        now, then = np.sort(samples[name]), np.sort(before[name])
        both = np.r_[now, then]
        gap = np.abs(
            np.searchsorted(now, both, "right") / len(now)
            - np.searchsorted(then, both, "right") / len(then)
        )
        row = {"parameter": name, **{key: np.quantile(now, x) for key, x in _LEVELS.items()}}
        if name in settings.prior:
            row |= {f"before_{key}": np.quantile(then, x) for key, x in _LEVELS.items()}
            row["distance"] = gap.max()
        rows.append(row)
    return pd.DataFrame(
        rows, columns=["parameter", *_LEVELS, *(f"before_{x}" for x in _LEVELS), "distance"]
    )


def _dependence(samples: pd.DataFrame, worth: float) -> pd.DataFrame:
    """The strongest rank correlations, of those beyond chance."""
    matrix = np.atleast_2d(np.corrcoef(samples.rank().to_numpy().T))
    first, second = np.triu_indices(len(matrix), 1)
    names = samples.columns
    table = pd.DataFrame(
        {"parameter": names[first], "partner": names[second], "correlation": matrix[first, second]}
    )
    table = table[table["correlation"].abs() > max(0.05, 4 / np.sqrt(worth * len(samples)))]
    return table.sort_values("correlation", key=abs, ascending=False, kind="stable")[:_MOST_PAIRS]


def _accepted(conditions: list[str], counts: Any) -> pd.DataFrame:
    rows = []
    if counts:
        each = zip(
            [*conditions, EVERY_CONDITION],
            [*counts["each"], counts["all"]],
            [*counts["undefined"], max(counts["undefined"])],
            strict=True,
        )
        rows = [
            {"condition": text, **proportion(n, counts["tried"]), "undefined": lost}
            for text, n, lost in each
        ]
    return pd.DataFrame(
        rows, columns=["condition", "runs", "of", "share", "low", "high", "undefined"]
    )
