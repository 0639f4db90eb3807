"""How each output is spread."""

from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from hatgsa.analyses.baseline.lookup import with_r0_label
from hatgsa.analyses.given import Given
from hatgsa.analyses.views import Drawings, Drawn
from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, ORANGE, label
from hatgsa.report.glossary import Glossary


def drawings(settings: Drawn, given: Given) -> Drawings:
    runs = given.results(settings.outputs)
    return {
        "distributions": partial(
            distributions,
            runs,
            given.tables["uncertainty"],
            with_r0_label(settings.glossary, given.tables),
        )
    }


def distributions(runs: pd.DataFrame, uncertainty: pd.DataFrame, words: Glossary) -> Figure | None:
    shown = uncertainty[
        (uncertainty["n_defined"] > 0) & ~uncertainty["note"].str.startswith("constant")
    ][:24]
    if shown.empty:
        return None
    figure, axes = canvas.panels(len(shown))
    for ax, row in zip(axes, shown.itertuples(), strict=True):
        values, scale = canvas.drawable(runs[row.output].dropna().to_numpy())
        logarithmic = canvas.spans_decades(values)
        bins = (np.geomspace if logarithmic else np.linspace)(values.min(), values.max(), 41)
        sns.histplot(
            x=values, bins=bins, stat="percent", element="step", color=BLUE, linewidth=0.6, ax=ax
        )
        if logarithmic:
            canvas.log_axis(ax, "x", values)
        ax.set(xlabel=label(words.axis(row.output)) + scale, ylabel="% of runs")
        if np.mean(values <= bins[1]) > 0.5:  # one bar would hide all the others
            canvas.log_axis(ax, "y", np.array([100 / len(values), 100]))
        if row.output == "R0" and not scale:
            if 0.05 < values.max() < 1 or 1 < values.min() < 5:
                ax.set_xlim(min(values.min(), 0.9), max(values.max(), 1.1))
            canvas.threshold_line(ax, "x")
            low, high = ax.get_xlim()
            where = (
                "dashed: R0 = 1"
                if low <= 1 <= high
                else f"R0 = 1 is far to the {'left' if low > 1 else 'right'}"
            )
            ax.set_title(where, color=ORANGE, fontsize="small")
    return figure
