"""Monte Carlo filtering."""

import numpy as np
import pandas as pd
from scipy import stats

from hatgsa.indices.prcc import holm
from hatgsa.indices.scaling import quantiles


def filtering(
    samples: pd.DataFrame, inside: np.ndarray, labels: tuple[str, str], worth: float = 1
) -> pd.DataFrame:
    """Monte Carlo filtering: how differently each parameter is spread inside and outside a set."""
    columns = ["parameter", "distance", "p_value", *(f"median_{label}" for label in labels)]
    rows = []
    if min(inside.sum(), (~inside).sum()) >= 5:
        for name, values in samples.items():
            first, second = values[inside].to_numpy(), values[~inside].to_numpy()
            test = stats.ks_2samp(first, second, method="asymp")
            rows.append(
                (
                    name,
                    test.statistic,
                    stats.kstwo.sf(
                        test.statistic,
                        max(1, round(worth * len(first) * len(second) / len(values))),
                    ),
                    *(quantiles(x, [0.5])[0] for x in (first, second)),
                )
            )
    table = pd.DataFrame(rows, columns=columns)
    table.insert(3, "p_adjusted", holm(table["p_value"].to_numpy(dtype=float)))
    return table.sort_values("distance", ascending=False, kind="stable")
