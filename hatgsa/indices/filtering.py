"""Monte Carlo filtering."""

import numpy as np
import pandas as pd
from scipy import stats

from hatgsa.indices.prcc import holm


def filtering(samples: pd.DataFrame, inside: np.ndarray, labels: tuple[str, str]) -> pd.DataFrame:
    """Monte Carlo filtering: how differently each parameter is spread inside and outside a set."""
    columns = ["parameter", "distance", "p_value", *(f"median_{label}" for label in labels)]
    rows = []
    if min(inside.sum(), (~inside).sum()) >= 5:
        for name, values in samples.items():
            first, second = values[inside].to_numpy(), values[~inside].to_numpy()
            test = stats.ks_2samp(first, second, method="asymp")
            rows.append((name, test.statistic, test.pvalue, np.median(first), np.median(second)))
    table = pd.DataFrame(rows, columns=columns)
    table.insert(3, "p_adjusted", holm(table["p_value"].to_numpy(dtype=float)))
    return table.sort_values("distance", ascending=False, kind="stable")
