"""Monte Carlo filtering, which is also called regional sensitivity analysis."""

import numpy as np
import pandas as pd
from scipy import stats

from hatgsa.indices.prcc import holm
from hatgsa.indices.scaling import quantiles

_MIN_RUNS_ON_EACH_SIDE = 5  # This is an empirical choice.


def filtering(
    samples: pd.DataFrame, inside: np.ndarray, labels: tuple[str, str], ess_fraction: float = 1
) -> pd.DataFrame:
    """Compare each parameter's distribution in the runs inside a set with that in the others.

    `inside` is a mask of shape (runs,), and `labels` name the two sides. The table has a row for
    each parameter, sorted by the two-sample Kolmogorov-Smirnov `distance`. It is empty if either
    side has too few runs.
    """
    columns = ["parameter", "distance", "p_value", *(f"median_{label}" for label in labels)]
    rows = []
    if min(inside.sum(), (~inside).sum()) >= _MIN_RUNS_ON_EACH_SIDE:
        for name, values in samples.items():
            first, second = values[inside].to_numpy(), values[~inside].to_numpy()
            test = stats.ks_2samp(first, second, method="asymp")
            effective_size = max(1, round(ess_fraction * len(first) * len(second) / len(values)))
            p_value = stats.kstwo.sf(test.statistic, effective_size)
            medians = (quantiles(side, [0.5])[0] for side in (first, second))
            rows.append((name, test.statistic, p_value, *medians))
    table = pd.DataFrame(rows, columns=columns)
    table.insert(3, "p_adjusted", holm(table["p_value"].to_numpy(dtype=float)))
    return table.sort_values("distance", ascending=False, kind="stable")
