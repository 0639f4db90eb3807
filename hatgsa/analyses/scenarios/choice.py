"""Which scenario is best, and what is worth learning before choosing."""

import numpy as np
import pandas as pd

from hatgsa.analyses.scenarios.settings import CENSORED, CompareSettings
from hatgsa.indices.information import worth_of_learning
from hatgsa.indices.spread import Z95, proportion
from hatgsa.steps.given import Frames

EVERYTHING = "(all)"
_FEWEST = 16
_DECISION = [
    "scenario",
    "output",
    "mean",
    "p_best",
    "p_best_low",
    "p_best_high",
    "regret",
    "regret_low",
    "regret_high",
    "note",
]
_INFORMATION = ["parameter", "value", "low", "high", "if_low", "if_high", "note"]


def paired(y: np.ndarray, other: np.ndarray, noise: float) -> np.ndarray:
    """y less the other, and 0 where that is within the solver's error."""
    return np.where(np.abs(y - other) <= noise * np.maximum(np.abs(y), np.abs(other)), 0, y - other)


def choose(
    settings: CompareSettings,
    samples: pd.DataFrame,
    runs: dict[str, pd.DataFrame],
    statuses: set[str],
) -> Frames:
    if not (output := settings.minimise):
        return {
            "decision": pd.DataFrame(columns=_DECISION),
            "information": pd.DataFrame(columns=_INFORMATION),
        }
    names, losses = list(runs), np.column_stack([own[output] for own in runs.values()])
    kept = np.isfinite(losses).all(axis=1)
    censored = np.any([own[CENSORED + output] for own in runs.values()], axis=0) & kept
    notes = [
        f"{(~kept).sum():,} of {len(kept):,} runs are left out, undefined or failed in some "
        "scenario" * (not kept.all()),
        f"{censored.sum():,} runs are censored in some scenario, and count at their end time"
        * bool(censored.any()),
    ]
    note = "; ".join(filter(None, notes))
    decision = pd.DataFrame({"scenario": names, "output": output, "note": note}, columns=_DECISION)
    information = pd.DataFrame(
        {"parameter": [*samples, EVERYTHING], "note": note}, columns=_INFORMATION
    )
    if (count := int(kept.sum())) < _FEWEST:
        return {"decision": decision, "information": information}

    losses = losses[kept]
    excess = paired(losses, losses.min(axis=1, keepdims=True), settings.noise(output, statuses))
    wins = (excess == 0) / (excess == 0).sum(axis=1, keepdims=True)  # a tie is shared
    regrets = excess - excess[:, [excess.mean(axis=0).argmin()]]
    chances = pd.DataFrame([proportion(x, count, settings.joint.worth) for x in wins.sum(axis=0)])
    regret, margin = (
        regrets.mean(axis=0),
        Z95 * regrets.std(axis=0, ddof=1) / np.sqrt(count * settings.joint.worth),
    )
    decision = decision.assign(
        **{"mean": losses.mean(axis=0), "p_best": chances["share"]},
        **{"p_best_low": chances["low"], "p_best_high": chances["high"]},
        **{"regret": regret, "regret_low": regret - margin, "regret_high": regret + margin},
    )
    worth = worth_of_learning(
        samples.to_numpy()[kept].T,
        regrets,
        bool(kept.all()) and not settings.joint,
        settings.joint.worth,
    )
    turns = [x.low > 0 and x.if_low != x.if_high for x in worth]
    information = information.assign(
        **{key: [getattr(x, key) for x in worth] for key in ("value", "low", "high")},
        **{
            key: [names[getattr(x, key)] * bool(turn) for x, turn in zip(worth, turns, strict=True)]
            for key in ("if_low", "if_high")
        },
    )
    return {"decision": decision, "information": information}
