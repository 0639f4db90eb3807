"""The precision of the indices, judged from their estimates at nested sample sizes."""

import numpy as np
import pandas as pd

_MIN_LOG2_SAMPLES = 4  # No size below 16 is advised.
_TINY = 1e-300  # This only prevents the logarithm of 0.


def precision_table(convergence: pd.DataFrame, precision: float) -> pd.DataFrame:
    """Summarise a table of convergence, with a row for each output and method.

    A row gives the widest half-width at the full size, and the power of two that would bring it
    within `precision`. `same_leader` says whether the leading parameter at half the size is among
    those tied for the lead at the full size.
    """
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
        log2_needed = np.log2(sizes[-1] * (widest / precision) ** 2 + _TINY)
        needed = 2 ** max(_MIN_LOG2_SAMPLES, int(np.ceil(log2_needed)))
        leader = final.loc[final["size"].idxmax()]
        tied = final.loc[
            final["size"] + final["half_width"] >= leader["size"] - leader["half_width"]
        ]
        same_leader = half.loc[half["size"].idxmax(), "parameter"] in set(tied["parameter"])
        rows.append((output, method, sizes[-1], widest, precision, needed, same_leader))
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
    """Return the half-widths in a table, with its rows and a column for each kind of index."""
    widths = {
        name: table[f"{name}_high"] - table[name] for name in ("S1", "ST", "S2") if name in table
    }
    if "prcc" in table:
        widths["PRCC"] = (table["high"] - table["low"]) / 2
    return pd.DataFrame(widths, dtype=float)
