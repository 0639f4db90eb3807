"""The figure of the index page: R0 in each study."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hatgsa.assembly.gallery import draw_one
from hatgsa.report import bar_charts, canvas, labels
from hatgsa.report.look import Look

_MOST_STUDIES, _NAME_LENGTH = 40, 32  # Both are empirical choices.
_QUANTILES = ["R0_q025", "R0_median", "R0_q975"]


def index_png(compared: pd.DataFrame) -> bytes | None:
    """Return the figure for the table of `comparison`, or None if no study has an R0."""
    return draw_one(partial(r0_by_study, compared), Look(), ["png"]).files.get("png")


def r0_by_study(compared: pd.DataFrame) -> Figure | None:
    with_r0 = compared[np.isfinite(compared[_QUANTILES].to_numpy(dtype=float)).all(axis=1)]
    if (shown := with_r0[:_MOST_STUDIES]).empty:
        return None
    names = (f"{x.study} ({x.note})" if x.note else x.study for x in shown.itertuples())
    rows = [labels.label(name, _NAME_LENGTH) for name in names]
    title = f"The first {len(shown)} of {len(with_r0)} studies" if len(with_r0) > len(shown) else ""
    values, scale = canvas.drawable(shown[_QUANTILES].to_numpy(dtype=float))
    (low, median, high), places = values.T, np.arange(len(rows))
    figure, ax = canvas.single(bar_charts.NATURAL_WIDTH, 0.8 + bar_charts.height_of(rows, 0.26))
    ax.hlines(places, low, high, color=canvas.colour(0), linewidth=2.5)
    ax.plot(median, places, "o", color=canvas.INK)
    if not scale:
        ax.axvline(1, **canvas.pen(1))
    if low.min() > 0 and max(high.max(), 1) > 20 * min(low.min(), 1):
        canvas.log_axis(ax, "x", values)
    bar_charts.name_rows(ax, rows)
    ax.set(title=title, xlabel=f"$R_0${scale}: median and 95% of runs")
    return figure
