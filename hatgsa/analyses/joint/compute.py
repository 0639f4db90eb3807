"""Shapley effects, in the study's own sample and in one from independent ranges."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from hatgsa.algebra.system import take
from hatgsa.analyses.joint.settings import ShapleySettings
from hatgsa.indices.shapley import shapley_table
from hatgsa.indices.spread import proportion
from hatgsa.model.parameter import resolve_parameter
from hatgsa.sampling.designs import latin_hypercube
from hatgsa.sampling.distributions import quantile
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.second_solution import OutputErrors, runs_of
from hatgsa.steps.work import Arrays, Work
from hatgsa.tables import stack

EVERY_CONDITION = "(all)"
_QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}
_MOST_PAIRS = 100


def _independent_sample(settings: ShapleySettings, given: Given) -> Arrays:
    """Draw each parameter independently from its own range.

    A parameter with no range of its own is drawn from its marginal distribution in the study.
    """
    unit = latin_hypercube(len(given.lhs), settings.runs, settings.seed_for("independent")).T
    return {
        name: quantile(resolve_parameter(settings.prior[name]), shares.copy())
        if name in settings.prior
        else np.quantile(values, shares, method="inverted_cdf")
        for (name, values), shares in zip(given.lhs.items(), unit, strict=True)
    }


def works(settings: ShapleySettings) -> list[Work]:
    sample = cache(lambda given: _independent_sample(settings, given))

    def run(given: Given, rows: range) -> Arrays:
        results = settings.engine.evaluate(
            take(sample(given), slice(rows.start, rows.stop)), len(rows)
        )
        return {"outputs": results.stacked(settings.outputs)}

    work = Work(
        "independent", settings.runs, run, lambda pilot: pilot.long_run, len(settings.outputs), 1
    )
    return [work] if settings.joint else []


def shapley(settings: ShapleySettings, given: Given) -> Frames:
    samples, results = given.samples(), given.results(settings.outputs)
    errors = OutputErrors(settings, runs_of(given.lhs))
    effects = {
        name: shapley_table(
            samples,
            results[name].to_numpy(),
            error=errors.of(name, results[name].to_numpy()),
            drop_undefined=settings.drop_undefined,
            ess_fraction=settings.joint.ess_fraction,
        )
        for name in settings.outputs
    }
    independent, independent_effects = samples, {}
    for work in works(settings):
        independent, reruns = pd.DataFrame(_independent_sample(settings, given)), given.whole(work)
        errors = OutputErrors(settings, runs_of(_independent_sample(settings, given)))
        # Independent ranges may reach where an output is undefined, which should not hide the rest.
        independent_effects = {
            name: shapley_table(independent, y, error=errors.of(name, y), drop_undefined=True)
            for name, y in zip(settings.outputs, reruns["outputs"], strict=True)
        }
    return {
        "shapley": stack("output", effects),
        "shapley_independent": stack(
            "output", independent_effects, list(effects[settings.outputs[0]])
        ),
        "joint": _moved(samples, independent, settings),
        "dependence": _dependence(samples, settings.joint.ess_fraction),
        "accepted": _accepted(settings.joint.require, given.lhs_record.get("accepted")),
    }


def _moved(samples: pd.DataFrame, before: pd.DataFrame, settings: ShapleySettings) -> pd.DataFrame:
    """Tabulate each parameter's quantiles in the study and in its own range.

    `distance` is the Kolmogorov-Smirnov distance between the two distributions.
    """
    rows = []
    for name in samples:
        posterior, prior = np.sort(samples[name]), np.sort(before[name])
        pooled = np.r_[posterior, prior]
        gap = np.abs(
            np.searchsorted(posterior, pooled, "right") / len(posterior)
            - np.searchsorted(prior, pooled, "right") / len(prior)
        )
        row = {
            "parameter": name,
            **{key: np.quantile(posterior, x) for key, x in _QUANTILES.items()},
        }
        if name in settings.prior:
            row |= {f"before_{key}": np.quantile(prior, x) for key, x in _QUANTILES.items()}
            row["distance"] = gap.max()
        rows.append(row)
    return pd.DataFrame(
        rows, columns=["parameter", *_QUANTILES, *(f"before_{x}" for x in _QUANTILES), "distance"]
    )


def _dependence(samples: pd.DataFrame, ess_fraction: float) -> pd.DataFrame:
    """Tabulate the strongest rank correlations that exceed 0.05 and four standard errors."""
    matrix = np.atleast_2d(np.corrcoef(samples.rank().to_numpy().T))
    first, second = np.triu_indices(len(matrix), 1)
    names = samples.columns
    table = pd.DataFrame(
        {"parameter": names[first], "partner": names[second], "correlation": matrix[first, second]}
    )
    table = table[table["correlation"].abs() > max(0.05, 4 / np.sqrt(ess_fraction * len(samples)))]
    return table.sort_values("correlation", key=abs, ascending=False, kind="stable")[:_MOST_PAIRS]


def _accepted(conditions: list[str], counts: Any) -> pd.DataFrame:
    """Tabulate the share of candidate runs that meet each required condition, and all of them."""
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
