"""How precise the indices are, from their estimates at nested sizes."""

import numpy as np
import pandas as pd


def precision_table(convergence: pd.DataFrame, precision: float) -> pd.DataFrame:
    """For each output and method: the widest interval, the size needed, and a steady leader."""
    rows = []
    for (output, method), part in convergence.groupby(["output", "method"], sort=False):
        part = part.dropna(subset=["estimate", "half_width"])
        if part.empty:
            continue
        part = part.assign(size=part["estimate"].abs())
        sizes = sorted(part["samples"].unique())
        final, half = (part[part["samples"] == n] for n in (sizes[-1], sizes[-2:][0]))
        widest = final["half_width"].max()
        # Intervals shrink with the square root of the sample size, or faster.
        needed = 2 ** max(4, int(np.ceil(np.log2(sizes[-1] * (widest / precision) ** 2 + 1e-300))))
        top = final.loc[final["size"].idxmax()]
        tied = final.loc[final["size"] + final["half_width"] >= top["size"] - top["half_width"]]
        steady = half.loc[half["size"].idxmax(), "parameter"] in set(tied["parameter"])
        rows.append((output, method, sizes[-1], widest, precision, needed, steady))
    columns = [
        "output",
        "method",
        "samples",
        "half_width",
        "precision",
        "samples_needed",
        "same_leader",
    ]
    return pd.DataFrame(rows, columns=columns)


def half_widths(table: pd.DataFrame) -> pd.DataFrame:
    """Those of each kind of index in a table, with its rows."""
    widths = {
        name: table[f"{name}_high"] - table[name] for name in ("S1", "ST", "S2") if name in table
    }
    if "prcc" in table:
        widths["PRCC"] = (table["high"] - table["low"]) / 2
    return pd.DataFrame(widths, dtype=float)
