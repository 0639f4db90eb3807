"""Parameters that raise one output and lower another."""

import numpy as np
import pandas as pd

from hatgsa.tables import Tables

_SLIGHT = {"elasticity": 0.01, "PRCC": 0.1}


def opposed(tables: Tables, independent: bool = True) -> pd.DataFrame:
    """By the elasticities at the baseline, or else by PRCC; the largest effects first.

    `against_r0` marks a parameter that turns an output from its usual way: one that follows R0 for
    most parameters goes against it here. That leaves out the like of a susceptible share.
    Unless the inputs are `independent`, a PRCC need not be what changing one would do.
    """
    rows: dict[str, tuple[object, ...]] = {}
    bases = [("elasticity", _by_elasticity(tables)), ("PRCC", _by_prcc(tables))]
    for basis, effects in bases[: 1 + independent]:
        signs = np.sign(effects.where(effects.abs() >= _SLIGHT[basis], 0))
        with_r0 = signs.mul(signs.get("R0", 0), axis=0)
        usual = with_r0.sum() > 0
        for name in (
            effects.abs().max(axis=1).round(9).sort_values(ascending=False, kind="stable").index
        ):
            up, down = (" ".join(signs.columns[signs.loc[name] == way]) for way in (1, -1))
            if up and down:
                against = bool((usual & (with_r0.loc[name] < 0)).any())
                rows.setdefault(name, (name, basis, up, down, against))
    return pd.DataFrame(
        rows.values(), columns=["parameter", "basis", "raises", "lowers", "against_r0"]
    )


def _wide(table: pd.DataFrame, column: str) -> pd.DataFrame:
    wide = table.pivot(index="parameter", columns="output", values=column)
    return wide.reindex(index=table["parameter"].unique(), columns=table["output"].unique())


def _by_elasticity(tables: Tables) -> pd.DataFrame:
    """With the sign of the slope, which a negative output or parameter would turn round."""
    effects = _wide(tables["elasticity"], "elasticity").reindex(
        columns=tables["uncertainty"]["output"]
    )
    outputs = np.sign(tables["baseline"].set_index("quantity")["value"][effects.columns])
    parameters = np.sign(tables["parameters"].set_index("parameter")["value"][effects.index])
    return effects.mul(outputs, axis=1).mul(parameters, axis=0).astype(float)


def _by_prcc(tables: Tables) -> pd.DataFrame:
    table = tables["prcc"]
    return _wide(table.assign(prcc=table["prcc"].where(table["p_adjusted"] < 0.05)), "prcc")
