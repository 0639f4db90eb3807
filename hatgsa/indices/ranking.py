"""Ranking parameters by an index, with ties where intervals overlap."""

import numpy as np
import pandas as pd


def size_interval(table: pd.DataFrame, method: str) -> tuple[np.ndarray, np.ndarray]:
    """The interval of an index's absolute size."""
    if method == "elasticity":
        size = np.abs(table[method].to_numpy(float))
        return size * (1 - 1e-9), size * (1 + 1e-9)
    low, high = (table[f"{method}_{end}"].to_numpy(float) for end in ("low", "high"))
    if method != "prcc":
        return low.round(9), high.round(9)  # an index of 1e-30 is rounding error
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def ranks(table: pd.DataFrame, method: str) -> pd.Series:
    """One more than the number of parameters whose interval lies wholly above this one's."""
    low, high = size_interval(table, method)
    above = (low[None, :] > high[:, None]).sum(axis=1)
    return pd.Series(above + 1, index=table.index).where(table[method].notna()).astype("Int64")


def leaders(table: pd.DataFrame, method: str) -> list[str]:
    """The largest, and all whose intervals overlap with its."""
    if np.isnan(size := table[method].to_numpy(float)).all():
        return []
    low, high = size_interval(table, method)
    order = np.argsort(-(size if method in ("S1", "ST") else np.abs(size)), kind="stable")
    return table["parameter"].to_numpy()[order[high[order] >= low[order[0]]]].tolist()


def shapley_leaders(table: pd.DataFrame) -> list[str]:
    return leaders(
        table.rename(columns={"shapley": "ST", "low": "ST_low", "high": "ST_high"}), "ST"
    )


def by_influence(prcc: pd.DataFrame, sobol: pd.DataFrame) -> pd.Series:
    """One output's parameters, largest first: by ST, or by PRCC unless each has its own ST."""
    size = sobol.set_index("parameter")["ST"].reindex(prcc["parameter"])
    size = prcc.set_index("parameter")["prcc"].abs() if size.isna().any() else size
    return size.sort_values(ascending=False, kind="stable")


def prcc_columns(prcc: pd.DataFrame) -> pd.DataFrame:
    return prcc.rename(columns={"low": "prcc_low", "high": "prcc_high"})
