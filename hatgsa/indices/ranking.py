"""Ranks parameters by an index, with ties where their intervals overlap."""

import numpy as np
import pandas as pd

# Smaller differences are taken for rounding error. Both are empirical choices.
_ELASTICITY_RTOL = 1e-9
_SOBOL_DECIMALS = 9


def size_interval(table: pd.DataFrame, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of the interval for each index's absolute value, each of shape (rows,)."""
    if method == "elasticity":
        size = np.abs(table[method].to_numpy(float))
        return size * (1 - _ELASTICITY_RTOL), size * (1 + _ELASTICITY_RTOL)
    low, high = (table[f"{method}_{end}"].to_numpy(float) for end in ("low", "high"))
    if method != "prcc":
        return low.round(_SOBOL_DECIMALS), high.round(_SOBOL_DECIMALS)
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def ranks(table: pd.DataFrame, method: str) -> pd.Series:
    """Rank each row as one more than the number of rows whose interval lies wholly above it."""
    low, high = size_interval(table, method)
    above = (low[None, :] > high[:, None]).sum(axis=1)
    return pd.Series(above + 1, index=table.index).where(table[method].notna()).astype("Int64")


def leaders(table: pd.DataFrame, method: str) -> list[str]:
    """Name the parameter with the largest index, and then all whose intervals overlap its own."""
    if np.isnan(size := table[method].to_numpy(float)).all():
        return []
    low, high = size_interval(table, method)
    order = np.argsort(-(size if method in ("S1", "ST") else np.abs(size)), kind="stable")
    return table["parameter"].to_numpy()[order[high[order] >= low[order[0]]]].tolist()


def shapley_leaders(table: pd.DataFrame) -> list[str]:
    """Return the `leaders` of a table of Shapley effects."""
    return leaders(
        table.rename(columns={"shapley": "ST", "low": "ST_low", "high": "ST_high"}), "ST"
    )


def by_influence(prcc: pd.DataFrame, sobol: pd.DataFrame) -> pd.Series:
    """Sort one output's parameters by ST, largest first, or by |PRCC| if any of them has no ST."""
    size = sobol.set_index("parameter")["ST"].reindex(prcc["parameter"])
    size = prcc.set_index("parameter")["prcc"].abs() if size.isna().any() else size
    return size.sort_values(ascending=False, kind="stable")


def prcc_columns(prcc: pd.DataFrame) -> pd.DataFrame:
    """Rename the ends of PRCC's interval to the form that `ranks` and `leaders` expect."""
    return prcc.rename(columns={"low": "prcc_low", "high": "prcc_high"})
