"""The levels of a parameter, taken together."""

import pandas as pd

from hatgsa.algebra.levels import stem
from hatgsa.tables import Tables


def levels_table(tables: Tables) -> pd.DataFrame:
    """The summed elasticity is that for the same per cent more of every level."""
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
    found = summed.merge(tables["sobol_levels"], how="left", on=["output", "parameter"])
    return found.assign(note=found["note"].where(found["note"].notna(), ""))


def together(table: pd.DataFrame, levels: pd.DataFrame, column: str) -> pd.DataFrame:
    """One output's rows, with one from `levels` in place of each parameter's own."""
    levels = levels.dropna(subset=[column])
    if levels.empty:
        return table
    others = table[~table["parameter"].map(stem).isin(levels["parameter"])]
    return pd.concat([others, levels[table.columns]], ignore_index=True)
