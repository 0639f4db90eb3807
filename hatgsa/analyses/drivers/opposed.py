"""Parameters that raise one output and lower another."""

from enum import StrEnum

import numpy as np
import pandas as pd

from hatgsa.tables import Tables


class Basis(StrEnum):
    """The measure that shows the opposite effects, as stored in the column `basis`."""

    ELASTICITY = "elasticity"
    PRCC = "PRCC"


# An effect smaller than this is treated as none. Both limits are empirical.
_SLIGHT = {Basis.ELASTICITY: 0.01, Basis.PRCC: 0.1}


def opposed(tables: Tables, independent: bool = True) -> pd.DataFrame:
    """Tabulate the parameters that move outputs in opposite directions, largest effects first.

    The direction comes from the elasticities at the baseline, or failing that from the PRCC. The
    PRCC is used only if the inputs are `independent`, since otherwise its sign need not be the
    effect of changing one input.

    `against_r0` marks a parameter for which an output that usually follows R0 moves against it. An
    output that always opposes R0, such as the susceptible share, is not marked.
    """
    rows: dict[str, tuple[object, ...]] = {}
    bases = [(Basis.ELASTICITY, _by_elasticity(tables)), (Basis.PRCC, _by_prcc(tables))]
    for basis, effects in bases if independent else bases[:1]:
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
    """Return the elasticities with the sign of the derivative, which a negative value reverses."""
    effects = _wide(tables["elasticity"], "elasticity").reindex(
        columns=tables["uncertainty"]["output"]
    )
    outputs = np.sign(tables["baseline"].set_index("quantity")["value"][effects.columns])
    parameters = np.sign(tables["parameters"].set_index("parameter")["value"][effects.index])
    return effects.mul(outputs, axis=1).mul(parameters, axis=0).astype(float)


def _by_prcc(tables: Tables) -> pd.DataFrame:
    table = tables["prcc"]
    return _wide(table.assign(prcc=table["prcc"].where(table["p_adjusted"] < 0.05)), "prcc")
