"""The methods side by side: ranks, agreement, and why they differ."""

from itertools import combinations

import numpy as np
import pandas as pd

METHODS = ("elasticity", "prcc", "S1", "ST")
NEGLIGIBLE = 0.01  # a share of the variance


def size_interval(table: pd.DataFrame, method: str) -> tuple[pd.Series, pd.Series]:
    """The interval of an index's absolute size."""
    if method == "elasticity":
        return table[method].abs() * (1 - 1e-9), table[method].abs() * (1 + 1e-9)
    low, high = table[f"{method}_low"], table[f"{method}_high"]
    if method != "prcc":
        return low.round(9), high.round(9)  # an index of 1e-30 is rounding error
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def ranks(table: pd.DataFrame, method: str) -> pd.Series:
    """One more than the number of parameters whose interval lies wholly above this one's."""
    low, high = size_interval(table, method)
    above = (low.to_numpy()[None, :] > high.to_numpy()[:, None]).sum(axis=1)
    return pd.Series(above + 1, index=table.index).where(table[method].notna()).astype("Int64")


def leaders(table: pd.DataFrame, method: str) -> list[str]:
    """The largest, and all whose intervals overlap with its."""
    if table[method].isna().all():
        return []
    size = table[method] if method in ("S1", "ST") else table[method].abs()
    low, high = size_interval(table, method)
    ordered = table.loc[size.sort_values(ascending=False, kind="stable").index]
    return ordered.loc[high[ordered.index] >= low[ordered.index[0]], "parameter"].tolist()


def by_influence(prcc: pd.DataFrame, sobol: pd.DataFrame) -> pd.Series:
    """One output's parameters, largest first: by ST, or by PRCC unless each has its own ST."""
    size = sobol.set_index("parameter")["ST"].reindex(prcc["parameter"])
    size = prcc.set_index("parameter")["prcc"].abs() if size.isna().any() else size
    return size.sort_values(ascending=False, kind="stable")


def prcc_columns(prcc: pd.DataFrame) -> pd.DataFrame:
    return prcc.rename(columns={"low": "prcc_low", "high": "prcc_high"})


def drivers(
    elasticity: pd.DataFrame,
    prcc: pd.DataFrame,
    sobol: pd.DataFrame,
    monotonicity: pd.DataFrame,
    parameters: pd.DataFrame,
) -> pd.DataFrame:
    keys = ["output", "parameter"]
    table = elasticity[[*keys, "elasticity"]]
    for other in (
        prcc_columns(prcc).drop(columns=["p_value", "p_adjusted", "note"]),
        sobol.drop(columns="note"),
    ):
        table = table.merge(other, on=keys, how="outer", sort=False)
    about = parameters.set_index("parameter")
    table["varied"] = ~table["parameter"].isin(about.index[about["distribution"] == "fixed"])
    width = table["parameter"].map((about["q975"] - about["q025"]) / about["value"].abs())
    bent = set(
        map(tuple, monotonicity.loc[~monotonicity["monotone"].astype(bool), keys].to_numpy())
    )
    parts = []
    for output in elasticity["output"].unique():
        part = table[table["output"] == output].copy()
        for method in METHODS:
            part[f"{method}_rank"] = ranks(part[part["varied"]], method)
        part["note"] = [
            _why(part, row, width, (output, row.parameter) in bent) for row in part.itertuples()
        ]
        order = part.assign(size=part["elasticity"].abs().round(9))
        order = order.sort_values(["varied", "ST", "size"], ascending=False, kind="stable")
        parts.append(part.loc[order.index])
    return pd.concat(parts)


def _why(part: pd.DataFrame, row: pd.Series, width: pd.Series, bent: bool) -> str:
    if not row.varied:
        return "held fixed"
    reasons = ["non-monotone response"] if bent else []
    if row.ST_low > row.S1_high and row.ST - row.S1 > 0.05:
        reasons.append("acts through interactions")
    size = part["elasticity"].abs()
    # The parameters that the elasticities and ST put in opposite orders with this one.
    overtake = (size < abs(row.elasticity) * 0.999) & (
        part["ST_low"] > max(row.ST_high, NEGLIGIBLE)
    )
    trail = (
        (size * 0.999 > abs(row.elasticity))
        & (part["ST_high"] < row.ST_low)
        & (row.ST_low > NEGLIGIBLE)
    )
    linear, own = size * width[part.index], abs(row.elasticity) * width[row.Index]
    if overtake.any():
        explained = (linear[overtake] > own).any()
        reasons.append("narrow range" if explained else "matters less away from the baseline")
    if trail.any():
        explained = (linear[trail] < own).any()
        reasons.append("wide range" if explained else "matters more away from the baseline")
    return "; ".join(reasons)


def agreement(table: pd.DataFrame) -> pd.DataFrame:
    """Top-down correlation (Iman and Conover 1987), which weighs the leading ranks most."""
    rows = []
    for output, part in table[table["varied"]].groupby("output", sort=False):
        for first, second in combinations(METHODS, 2):
            both = part.dropna(subset=[first, second])
            if len(both):
                scores = [_savage_scores(both[method].abs().round(9)) for method in (first, second)]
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


def _savage_scores(sizes: pd.Series) -> np.ndarray:
    scores = np.cumsum(1 / np.arange(len(sizes), 0, -1))[sizes.rank(method="first").astype(int) - 1]
    return pd.Series(scores).groupby(sizes.to_numpy()).transform("mean").to_numpy()
