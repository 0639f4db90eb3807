"""What the Latin hypercube says about the outputs, before any index."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import isotonic_regression

from hatgsa.dynamics.ensemble import GONE, STATUSES
from hatgsa.indices.prcc import Z95, holm, midranks
from hatgsa.indices.screening import is_constant


def summary(y: np.ndarray, noise: float) -> dict[str, object]:
    defined = y[np.isfinite(y)]
    row: dict[str, object] = dict.fromkeys(
        ("mean", "sd", "q025", "median", "q975", "min", "max"), np.nan
    )
    notes = []
    if len(defined):
        q025, median, q975 = np.quantile(defined, [0.025, 0.5, 0.975])
        sd = defined.std(ddof=1) if len(defined) > 1 else np.nan
        row.update(mean=defined.mean(), sd=sd, q025=q025, median=median, q975=q975)
        row.update(min=defined.min(), max=defined.max())
        notes += ["constant"] if is_constant(defined, noise) else []
    if len(defined) < len(y):
        notes.append(
            f"undefined or failed in {len(y) - len(defined):,} of {len(y):,} runs, which are left "
            "out"
        )
    return row | {"n_defined": len(defined), "note": "; ".join(notes)}


def proportion(count: int, runs: int) -> dict[str, float]:
    """A share with Wilson's interval, which stays sensible at 0 and 1."""
    if not runs:
        return {"runs": count, "of": runs, "share": np.nan, "low": np.nan, "high": np.nan}
    centre = (count + Z95**2 / 2) / (runs + Z95**2)
    margin = Z95 * np.sqrt(count * (runs - count) / runs + Z95**2 / 4) / (runs + Z95**2)
    low, high = (centre - margin) * (count > 0), 1.0 if count == runs else centre + margin
    return {"runs": count, "of": runs, "share": count / runs, "low": low, "high": high}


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


def monotonicity(samples: pd.DataFrame, y: np.ndarray) -> pd.DataFrame:
    """The share of the output's rank variance that goes against any one trend in each parameter.

    Mean ranks in bins of the parameter, less the other parameters' linear effects, are compared
    with their best monotone fit.
    """
    x, ranks = midranks(samples.to_numpy()), midranks(y[:, None])[:, 0]
    slopes = np.linalg.lstsq(x, ranks, rcond=None)[0]
    residual, bins = ranks - x @ slopes, int(np.clip(len(y) // 16, 4, 16))
    rows = []
    for name, column, slope in zip(samples.columns, x.T, slopes, strict=True):
        parts = np.array_split((residual + slope * column)[np.argsort(column, kind="stable")], bins)
        means, sizes = np.array([[part.mean(), len(part)] for part in parts]).T
        fits = (isotonic_regression(means, weights=sizes, increasing=up).x for up in (True, False))
        against = min(np.sum(sizes * (means - fit) ** 2) for fit in fits)
        noise = sum(np.sum((part - part.mean()) ** 2) for part in parts) / (len(y) - bins)
        limit = max(0.005, noise * stats.chi2.isf(1e-4, bins - 1))
        rows.append((name, against, bool(against <= limit)))
    return pd.DataFrame(rows, columns=["parameter", "share_against_trend", "monotone"])


def outcomes(status: pd.Series, reason: pd.Series, r0: np.ndarray) -> pd.DataFrame:
    """The share of runs with R0 > 1, of each status, and where the two disagree."""
    defined, persists = np.isfinite(r0), status.isin(["endemic", "cycle"]).to_numpy()
    gone = reason.str.endswith(GONE).to_numpy(dtype=bool)
    events: Mapping[str, np.ndarray] = {
        "R0 > 1": r0[defined] > 1,
        **{name: (status == name).to_numpy() for name in STATUSES},
        "persists": persists,
        "persists with R0 < 1": persists & (r0 < 1),
        "dies out with R0 > 1": (status == "disease_free").to_numpy() & (r0 > 1 + 1e-9) & ~gone,
        "a population dies out": gone,
    }
    return pd.DataFrame(
        [{"event": event, **proportion(int(x.sum()), len(x))} for event, x in events.items()]
    )
