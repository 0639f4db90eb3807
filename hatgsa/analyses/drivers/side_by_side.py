"""The methods side by side: ranks, agreement, and why they differ."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hatgsa.indices.ranking import leaders, prcc_columns, ranks

METHODS = ("elasticity", "prcc", "S1", "ST")
NEGLIGIBLE = 0.01  # A smaller share of the variance is treated as none.


def drivers(
    elasticity: pd.DataFrame,
    prcc: pd.DataFrame,
    sobol: pd.DataFrame,
    monotonicity: pd.DataFrame,
    parameters: pd.DataFrame,
) -> pd.DataFrame:
    """Merge the four measures into one table, with their ranks and a note on why they differ."""
    keys = ["output", "parameter"]
    table = elasticity[[*keys, "elasticity"]]
    for other in (
        prcc_columns(prcc).drop(columns=["p_value", "p_adjusted", "note"]),
        sobol.drop(columns="note"),
    ):
        table = table.merge(other, on=keys, how="outer", sort=False)
    by_parameter = parameters.set_index("parameter")
    table["varied"] = ~table["parameter"].isin(
        by_parameter.index[by_parameter["distribution"] == "fixed"]
    )
    width = table["parameter"].map(
        (by_parameter["q975"] - by_parameter["q025"]) / by_parameter["value"].abs()
    )
    non_monotone = set(
        map(tuple, monotonicity.loc[~monotonicity["monotone"].astype(bool), keys].to_numpy())
    )
    parts = []
    for output in elasticity["output"].unique():
        part = table[table["output"] == output].copy()
        for method in METHODS:
            part[f"{method}_rank"] = ranks(part[part["varied"]], method)
        columns = {x: part[x].to_numpy(float) for x in ("elasticity", "ST_low", "ST_high")}
        columns["width"] = width[part.index].to_numpy(float)
        part["note"] = [
            _why(columns, row, width[row.Index], (output, row.parameter) in non_monotone)
            for row in part.itertuples()
        ]
        order = part.assign(size=part["elasticity"].abs().round(9))
        order = order.sort_values(["varied", "ST", "size"], ascending=False, kind="stable")
        parts.append(part.loc[order.index])
    return pd.concat(parts)


def _why(part: dict[str, np.ndarray], row: Any, width: float, non_monotone: bool) -> str:
    """Explain why the measures rank one parameter differently.

    `part` holds columns for all the parameters of the output. `width` is the parameter's 95% range
    relative to its baseline, so that |elasticity| * width is its effect if the model is linear.
    """
    if not row.varied:
        return "held fixed"
    reasons = ["non-monotone response"] if non_monotone else []
    if row.ST_low > row.S1_high and row.ST - row.S1 > 0.05:
        reasons.append("acts through interactions")
    size = np.abs(part["elasticity"])
    # Find the parameters that ST and the elasticities put on opposite sides of this one.
    overtake = (size < abs(row.elasticity) * 0.999) & (
        part["ST_low"] > max(row.ST_high, NEGLIGIBLE)
    )
    trail = (
        (size * 0.999 > abs(row.elasticity))
        & (part["ST_high"] < row.ST_low)
        & (row.ST_low > NEGLIGIBLE)
    )
    linear_effects, own_effect = size * part["width"], abs(row.elasticity) * width
    if overtake.any():
        explained = (linear_effects[overtake] > own_effect).any()
        reasons.append("narrow range" if explained else "matters less away from the baseline")
    if trail.any():
        explained = (linear_effects[trail] < own_effect).any()
        reasons.append("wide range" if explained else "matters more away from the baseline")
    return "; ".join(reasons)


def agreement(table: pd.DataFrame) -> pd.DataFrame:
    """Compare each pair of measures by top-down correlation (Iman and Conover 1987).

    This is the correlation of their Savage scores, so it gives most weight to the leading ranks.
    """
    rows = []
    for output, part in table[table["varied"]].groupby("output", sort=False):
        for first, second in combinations(METHODS, 2):
            both = part.dropna(subset=[first, second])
            if len(both):
                scores = [
                    _savage_scores(np.abs(both[method].to_numpy()).round(9))
                    for method in (first, second)
                ]
                varies = min(map(np.ptp, scores)) > 1e-12
                tops = set(leaders(both, first)), set(leaders(both, second))
                rows.append(
                    (
                        output,
                        first,
                        second,
                        np.corrcoef(scores)[0, 1] if varies else np.nan,
                        bool(tops[0] & tops[1]),
                        max(map(len, tops)),
                    )
                )
    return pd.DataFrame(
        rows, columns=["output", "method", "other", "correlation", "same_leader", "tied"]
    )


def _savage_scores(sizes: np.ndarray) -> np.ndarray:
    """Return the Savage score of each size. Equal sizes share the mean of their scores."""
    scores = np.cumsum(1 / np.arange(len(sizes), 0, -1))
    _, level, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    return (np.add.reduceat(scores, np.cumsum(counts) - counts) / counts)[level]


def overlooked(drivers: pd.DataFrame, output: str) -> pd.DataFrame:
    """Return the fixed parameters with a larger elasticity than any varied one, largest first."""
    part = drivers[drivers["output"] == output]
    size = part["elasticity"].abs()
    larger = part[~part["varied"] & (size > np.nan_to_num(size[part["varied"]].max()) * (1 + 1e-6))]
    return larger.loc[size[larger.index].round(9).sort_values(ascending=False, kind="stable").index]


def beyond_noise(s2: Any, low: Any) -> Any:
    """Return which second-order indices are clearly positive and large enough to show."""
    return (low > 0) & (s2 >= NEGLIGIBLE / 2)
