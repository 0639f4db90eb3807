"""Sensitivities of all the levels of a parameter, taken together."""

import pandas as pd

from hatgsa.algebra.levels import stem
from hatgsa.tables import Tables


def levels_table(tables: Tables) -> pd.DataFrame:
    """Tabulate each stratified parameter's Sobol indices and its summed elasticity.

    The sum is the elasticity for the same relative change in every level. A sum that cancels to
    within rounding error is 0.
    """
    table, varied = tables["elasticity"], tables["prcc"]["parameter"]
    table = table[table["parameter"].str.contains("[", regex=False)]
    table = table.assign(
        varied_levels=table["parameter"].isin(varied),
        parameter=table["parameter"].map(stem),
    )
    summed = table.groupby(["output", "parameter"], sort=False, as_index=False).agg(
        levels=("elasticity", "size"),
        varied_levels=("varied_levels", "sum"),
        elasticity=(
            "elasticity",
            lambda x: x.sum(skipna=False) * (abs(x.sum()) > 1e-7 * x.abs().sum()),
        ),
    )
    merged = summed.merge(tables["sobol_levels"], how="left", on=["output", "parameter"])
    return merged.assign(note=merged["note"].where(merged["note"].notna(), ""))


def together(table: pd.DataFrame, levels: pd.DataFrame, column: str) -> pd.DataFrame:
    """Replace each stratified parameter's rows for one output by its row from `levels`."""
    levels = levels.dropna(subset=[column])
    if levels.empty:
        return table
    others = table[~table["parameter"].map(stem).isin(levels["parameter"])]
    return pd.concat([others, levels[table.columns]], ignore_index=True)
