"""How control strategies compare once the parameters are uncertain."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from hatgsa.indices.scaling import mean
from hatgsa.indices.screening import PATH_NOISE
from hatgsa.indices.spread import proportion, summary


def strategy_uncertainty(
    burdens: Mapping[str, np.ndarray], efforts: Mapping[str, float]
) -> pd.DataFrame:
    """A schedule is fixed in advance, so its effort is the same in every run."""
    rows = []
    for name, burden in burdens.items():
        effort = np.full(len(burden), efforts[name])
        quantities = {
            "burden_averted": burdens["none"] - burden,
            "effort": effort,
            "cost": burden + effort,
        }
        for quantity, y in quantities.items():
            rows.append({"strategy": name, "quantity": quantity, **summary(y, PATH_NOISE)})
    return pd.DataFrame(rows)


def strategy_ranking(
    burdens: Mapping[str, np.ndarray], efforts: Mapping[str, float], worth: float = 1
) -> pd.DataFrame:
    """The chance of the least cost, and incremental cost-effectiveness, in order of effort."""
    costs = np.array([burden + efforts[name] for name, burden in burdens.items()])
    whole = np.isfinite(costs).all(axis=0)
    winners = costs[:, whole].argmin(axis=0)  # of two with one schedule, that listed first
    rows = []
    for i, name in enumerate(burdens):
        chance = proportion(int((winners == i).sum()), int(whole.sum()), worth)
        averted = mean((burdens["none"] - burdens[name])[whole]) if whole.any() else np.nan
        rows.append((name, averted, efforts[name], chance["share"], chance["low"], chance["high"]))
    columns = ["strategy", "burden_averted", "effort", "p_least_cost", "p_low", "p_high"]
    table = pd.DataFrame(rows, columns=columns)
    table = table.sort_values(["effort", "burden_averted"], ascending=[True, False], kind="stable")
    left_out = (
        f"{int((~whole).sum()):,} of {len(whole):,} runs are left out, as a strategy fails or goes "
        "negative in them"
    ) * (not whole.all())
    return _frontier(table.reset_index(drop=True)).assign(note=left_out)


def _frontier(table: pd.DataFrame) -> pd.DataFrame:
    """A strategy is dominated if another, or a mix of two, averts as much for no more effort."""
    effort, averted = table["effort"].to_numpy(), table["burden_averted"].to_numpy()
    standing, kept = ["efficient"] * len(table), [0]

    def ratio(i: int, j: int) -> float:
        return (effort[j] - effort[i]) / (averted[j] - averted[i])

    for j in range(1, len(table)):
        if not averted[j] > averted[kept[-1]]:
            standing[j] = "dominated"
            continue
        while len(kept) > 1 and ratio(kept[-2], kept[-1]) >= ratio(kept[-1], j):
            standing[kept.pop()] = "dominated by a mix"
        kept.append(j)
    table = table.assign(standing=standing, icer=np.nan, compared_with="")
    for i, j in pairwise(kept):
        table.loc[j, ["icer", "compared_with"]] = ratio(i, j), table.loc[i, "strategy"]
    return table
