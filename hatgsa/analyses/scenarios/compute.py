"""Scenarios side by side: paired differences, and the chance of reaching a target."""

from collections import Counter

import numpy as np
import pandas as pd

from hatgsa.analyses.scenarios.choice import choose
from hatgsa.analyses.scenarios.differences import Differences
from hatgsa.analyses.scenarios.settings import CENSORED, COURSE, RUNS_OF, CompareSettings, tag_of
from hatgsa.analyses.scenarios.shown import at_baseline, deadlines
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.spread import proportion, summary
from hatgsa.model.parameter import resolve_parameter
from hatgsa.reasons import Cause, Reason, Status, decode
from hatgsa.sampling.distributions import bulk
from hatgsa.steps.given import CAUSES, Frames, Given
from hatgsa.tables import stack

_POINTS = 101


def compare_scenarios(settings: CompareSettings, given: Given) -> Frames:
    tags = {name: tag_of(changes) for name, changes in settings.scenarios.items()}
    runs = {
        name: given.tables[RUNS_OF.format(tag=tag)].copy(deep=False) for name, tag in tags.items()
    }
    comparator, samples = next(iter(runs.values())), given.samples()
    paired, first = Differences(settings, given.lhs, runs), next(iter(runs))
    rows, prcc = [], {}
    for name, scenario in runs.items():
        indices, inputs = {}, _inputs(settings, samples, [scenario, comparator])
        for output in settings.outputs:
            differences, error = paired.between(output, name, first)
            row = _row(
                settings, output, scenario, comparator, differences, paired.error_of(output, name)
            )
            rows.append({"scenario": name, "output": output, **row})
            if scenario is not comparator:
                indices[output] = prcc_table(
                    inputs,
                    differences,
                    drop_undefined=settings.drop_undefined,
                    error=error,
                    ess_fraction=settings.joint.ess_fraction,
                    summed=settings.joint.summed,
                )
        if indices:
            prcc[name] = stack("output", indices)
    courses = {name: given.tables[COURSE.format(tag=tag)] for name, tag in tags.items()}
    return {
        "scenarios": pd.DataFrame(rows),
        "scenario_changes": _changes(settings),
        "scenario_failures": stack("scenario", {name: _failures(x) for name, x in runs.items()}),
        "scenario_prcc": stack("scenario", prcc),
        "scenario_courses": stack("scenario", courses),
        "reached": _reached(settings, runs),
    } | choose(settings, _inputs(settings, samples, list(runs.values())), runs, paired)


def _inputs(
    settings: CompareSettings, samples: pd.DataFrame, runs: list[pd.DataFrame]
) -> pd.DataFrame:
    """Return the study's draws together with the parameters that only these scenarios vary."""
    extra = [x for x in settings.model.parameters if x not in samples]
    return samples.assign(
        **{x: scenario[x] for scenario in reversed(runs) for x in extra if x in scenario}
    )


def _row(
    settings: CompareSettings,
    output: str,
    scenario: pd.DataFrame,
    comparator: pd.DataFrame,
    differences: np.ndarray,
    error: float,
) -> dict[str, object]:
    """Summarise one output under one scenario, and its paired differences from the comparator."""
    y, comparable = scenario[output].to_numpy(), np.isfinite(differences)
    level, difference = (
        summary(y, error, scenario[CENSORED + output].to_numpy() > 0),
        summary(differences, 0),
    )
    notes = [str(level["note"])]
    if comparable.sum() < np.isfinite(y).sum():
        notes.append(
            f"the difference leaves out {(~comparable).sum():,} of {len(y):,} runs, undefined or "
            "failed here or in the comparator"
        )
    censored_pairs = int(
        ((scenario[CENSORED + output] + comparator[CENSORED + output] > 0) & comparable).sum()
    )
    if censored_pairs and scenario is not comparator:
        notes.append(
            f"in {censored_pairs:,} pairs one or both are censored, so the true difference is "
            "not known"
        )
    lower = proportion(
        int((differences < 0).sum()), int(comparable.sum()), settings.joint.ess_fraction
    )
    chance = dict.fromkeys(("share", "low", "high"), np.nan)
    if settings.model.conditions([output]) and np.isin(y[np.isfinite(y)], (0, 1)).all():
        chance = proportion(
            int(((y == 1) & (scenario[CENSORED + output] == 0)).sum()),
            len(y),
            settings.joint.ess_fraction,
        )
    return {
        **{key: level[key] for key in ("mean", "q025", "median", "q975")},
        **{
            "difference": difference["mean"],
            "difference_q025": difference["q025"],
            "difference_q975": difference["q975"],
        },
        **{"p_lower": lower["share"], "p_lower_low": lower["low"], "p_lower_high": lower["high"]},
        "p_higher": (differences > 0).sum() / comparable.sum() if comparable.any() else np.nan,
        **{"probability": chance["share"], "low": chance["low"], "high": chance["high"]},
        **{"runs": len(y), "pairs": int(comparable.sum()), "censored": censored_pairs},
        "censored_runs": level["censored"],
        "note": "; ".join(filter(None, notes)),
    }


def _changes(settings: CompareSettings) -> pd.DataFrame:
    rows = []
    for name, changes in settings.scenarios.items():
        file = f"runs/{RUNS_OF.format(tag=tag_of(changes))}.parquet"
        resolved = {parameter: resolve_parameter(entry) for parameter, entry in changes.items()}
        changed = [
            (name, parameter, *bulk(x), x.distribution or "", file)
            for parameter, x in resolved.items()
        ]
        rows += changed or [(name, "", np.nan, np.nan, "", file)]
    return pd.DataFrame(
        rows, columns=["scenario", "parameter", "low", "high", "distribution", "file"]
    )


def _failures(runs: pd.DataFrame) -> pd.DataFrame:
    """Count the runs that failed, and those with a negative flow of infection, by reason."""
    counts = Counter[Reason]()
    for (status, encoded), count in runs.groupby(["status", CAUSES], sort=False).size().items():
        reasons = decode(encoded)
        failure = reasons[:1] if status == Status.FAILED else ()
        for reason in (*failure, *(x for x in reasons if x.cause is Cause.NEGATIVE_FLOW)):
            counts[reason] += count
    rows = [(count, str(reason), reason.cause.code) for reason, count in counts.most_common()]
    return pd.DataFrame(rows, columns=["runs", "reason", "cause"])


def _reached(settings: CompareSettings, runs: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Tabulate the probability of having reached each `time_until` target by each time.

    A run that is censored or failed counts as never reaching it.
    """
    rows, measures = [], settings.model.measures
    for output in (
        x for x in settings.outputs if x in measures and measures[x].kind == "time_until"
    ):
        waits = {
            name: np.sort(scenario[output][scenario[CENSORED + output] == 0].dropna())
            for name, scenario in runs.items()
        }
        seen = pd.concat([scenario[output] for scenario in runs.values()])
        end = np.nanmax([at_baseline(settings.model, measures[output].end), seen.max(), 0])
        # An even grid up to a very late end would miss the rise, so each scenario's quantiles
        # are added to it.
        places = np.ceil(np.arange(1, 21) / 20 * len(seen) / len(runs)).astype(int) - 1
        quantiles = (
            sorted_waits[places[places < len(sorted_waits)]] for sorted_waits in waits.values()
        )
        dates = [x for x in deadlines(settings.model, settings.outputs, output) if x <= end]
        times = np.unique(np.concatenate([np.linspace(0, end, _POINTS), dates, *quantiles]))
        for name, sorted_waits in waits.items():
            undefined = int(runs[name][output].isna().sum())
            for time, count in zip(
                times, np.searchsorted(sorted_waits, times, side="right"), strict=True
            ):
                x = proportion(int(count), len(runs[name]), settings.joint.ess_fraction)
                rows.append((name, output, time, x["share"], x["low"], x["high"], undefined))
    columns = ["scenario", "output", "time", "probability", "low", "high", "undefined"]
    return pd.DataFrame(rows, columns=columns)
