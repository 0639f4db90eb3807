"""Which scenario is best, and what is worth learning before choosing."""

import numpy as np
import pandas as pd

from hatgsa.analyses.scenarios.differences import Differences
from hatgsa.analyses.scenarios.settings import CENSORED, CompareSettings
from hatgsa.indices.information import value_of_information
from hatgsa.indices.spread import Z95, proportion
from hatgsa.steps.given import Frames

EVERYTHING = "(all)"
_FEWEST = 16  # No choice is made from fewer complete runs (an empirical limit).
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


def choose(
    settings: CompareSettings,
    samples: pd.DataFrame,
    runs: dict[str, pd.DataFrame],
    differences: Differences,
) -> Frames:
    """Return the tables `decision` and `information`, with the output `minimise` as the loss.

    `information` holds each parameter's expected value of partial perfect information (EVPPI), and
    the expected value of perfect information (EVPI) in its last row.
    """
    if not (output := settings.minimise):
        return {
            "decision": pd.DataFrame(columns=_DECISION),
            "information": pd.DataFrame(columns=_INFORMATION),
        }
    names, losses = (
        list(runs),
        np.column_stack([scenario_runs[output] for scenario_runs in runs.values()]),
    )
    complete = np.isfinite(losses).all(axis=1)
    censored = complete & np.any([x[CENSORED + output] for x in runs.values()], axis=0)
    notes = []
    if not complete.all():
        notes.append(
            f"{(~complete).sum():,} of {len(complete):,} runs are left out, undefined or failed in "
            "some scenario"
        )
    if censored.any():
        notes.append(
            f"{censored.sum():,} runs are censored in some scenario, and count at their end time"
        )
    note = "; ".join(notes)
    decision = pd.DataFrame({"scenario": names, "output": output, "note": note}, columns=_DECISION)
    information = pd.DataFrame(
        {"parameter": [*samples, EVERYTHING], "note": note}, columns=_INFORMATION
    )
    if (count := int(complete.sum())) < _FEWEST:
        return {"decision": decision, "information": information}

    losses = losses[complete]
    excess = differences.excess(output)[complete]
    wins = (excess == 0) / (excess == 0).sum(axis=1, keepdims=True)  # A tie is shared.
    regrets = excess - excess[:, [excess.mean(axis=0).argmin()]]
    chances = pd.DataFrame(
        [proportion(x, count, settings.joint.ess_fraction) for x in wins.sum(axis=0)]
    )
    regret, margin = (
        regrets.mean(axis=0),
        Z95 * regrets.std(axis=0, ddof=1) / np.sqrt(count * settings.joint.ess_fraction),
    )
    decision = decision.assign(
        **{"mean": losses.mean(axis=0), "p_best": chances["share"]},
        **{"p_best_low": chances["low"], "p_best_high": chances["high"]},
        **{"regret": regret, "regret_low": regret - margin, "regret_high": regret + margin},
    )
    values = value_of_information(
        samples.to_numpy()[complete].T,
        regrets,
        bool(complete.all()) and not settings.joint,
        settings.joint.ess_fraction,
    )
    decisive = [x.low > 0 and x.if_low != x.if_high for x in values]
    information = information.assign(
        **{key: [getattr(x, key) for x in values] for key in ("value", "low", "high")},
        **{
            key: [
                names[getattr(x, key)] if decides else ""
                for x, decides in zip(values, decisive, strict=True)
            ]
            for key in ("if_low", "if_high")
        },
    )
    return {"decision": decision, "information": information}
