"""How control strategies compare once the parameters are uncertain."""

from collections.abc import Mapping
from enum import StrEnum
from itertools import pairwise

import numpy as np
import pandas as pd

from hatgsa.indices.scaling import mean
from hatgsa.indices.spread import proportion, summary


class Standing(StrEnum):
    """A strategy's place relative to the efficient frontier, as stored in the column `standing`."""

    EFFICIENT = "efficient"
    DOMINATED = "dominated"
    EXTENDEDLY_DOMINATED = "dominated by a mix"


def strategy_uncertainty(
    burdens: Mapping[str, np.ndarray],
    efforts: Mapping[str, float],
    errors: Mapping[str, Mapping[str, float]],
) -> pd.DataFrame:
    """Summarise each strategy's burden averted, effort and cost across the runs.

    A schedule is fixed in advance, so its effort is the same in every run. `errors` has the
    numerical error of the other two, by strategy.
    """
    rows = []
    for name, burden in burdens.items():
        effort = np.full(len(burden), efforts[name])
        quantities = {
            "burden_averted": burdens["none"] - burden,
            "effort": effort,
            "cost": burden + effort,
        }
        for quantity, y in quantities.items():
            rows.append(
                {
                    "strategy": name,
                    "quantity": quantity,
                    **summary(y, errors[name].get(quantity, 0)),
                }
            )
    return pd.DataFrame(rows)


def strategy_ranking(
    burdens: Mapping[str, np.ndarray], efforts: Mapping[str, float], ess_fraction: float = 1
) -> pd.DataFrame:
    """Tabulate each strategy's probability of costing least, and its ICER, in order of effort."""
    costs = np.array([burden + efforts[name] for name, burden in burdens.items()])
    complete = np.isfinite(costs).all(axis=0)
    winners = costs[:, complete].argmin(axis=0)  # A tie goes to the one listed first.
    rows = []
    for i, name in enumerate(burdens):
        chance = proportion(int((winners == i).sum()), int(complete.sum()), ess_fraction)
        averted = mean((burdens["none"] - burdens[name])[complete]) if complete.any() else np.nan
        rows.append((name, averted, efforts[name], chance["share"], chance["low"], chance["high"]))
    columns = ["strategy", "burden_averted", "effort", "p_least_cost", "p_low", "p_high"]
    table = pd.DataFrame(rows, columns=columns)
    table = table.sort_values(["effort", "burden_averted"], ascending=[True, False], kind="stable")
    left_out = ""
    if not complete.all():
        left_out = (
            f"{int((~complete).sum()):,} of {len(complete):,} runs are left out, as a strategy "
            "fails or goes negative in them"
        )
    return _frontier(table.reset_index(drop=True)).assign(note=left_out)


def _frontier(table: pd.DataFrame) -> pd.DataFrame:
    """Add each strategy's standing and incremental cost-effectiveness ratio (ICER).

    A strategy is dominated if another, or a mix of two, averts as much for no more effort.
    """
    effort, averted = table["effort"].to_numpy(), table["burden_averted"].to_numpy()
    standing, frontier = [Standing.EFFICIENT] * len(table), [0]

    def icer(i: int, j: int) -> float:
        return (effort[j] - effort[i]) / (averted[j] - averted[i])

    for j in range(1, len(table)):
        if not averted[j] > averted[frontier[-1]]:
            standing[j] = Standing.DOMINATED
            continue
        while len(frontier) > 1 and icer(frontier[-2], frontier[-1]) >= icer(frontier[-1], j):
            standing[frontier.pop()] = Standing.EXTENDEDLY_DOMINATED
        frontier.append(j)
    table = table.assign(standing=standing, icer=np.nan, compared_with="")
    for i, j in pairwise(frontier):
        table.loc[j, ["icer", "compared_with"]] = icer(i, j), table.loc[i, "strategy"]
    return table
