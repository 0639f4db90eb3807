"""How each output is spread."""

from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hatgsa.algebra.levels import families
from hatgsa.indices.notes import Reason, parse_note
from hatgsa.report import canvas, labels
from hatgsa.report.glossary import Glossary
from hatgsa.report.names import figure_name
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.lookup import with_r0_label
from hatgsa.steps.views import Drawings, DrawingSettings


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    runs, table = given.results(settings.outputs), given.tables["uncertainty"]
    words, stems = with_r0_label(settings.glossary, given.tables), families(settings.outputs)
    by_name: Drawings = {
        figure_name("distributions", name, list(stems)): partial(
            by_level, runs[members], name, words
        )
        for name, members in stems.items()
        if members != [name]
    }
    plain = table[table["output"].isin(stems)]
    return {"distributions": partial(distributions, runs, plain, words), **by_name}


def _histogram(ax: Axes, values: np.ndarray, bins: np.ndarray) -> None:
    """Draw shares in per cent of all the values, undefined ones included."""
    shares = 100 * np.histogram(values[np.isfinite(values)], bins)[0] / len(values)
    style = {"element": "step", "color": canvas.colour(0), "alpha": 0.72, "linewidth": 0}
    sns.histplot(x=bins[:-1], weights=shares, bins=bins.tolist(), **style, ax=ax)
    ax.set_ylabel("")


def by_level(runs: pd.DataFrame, output: str, words: Glossary) -> Figure | None:
    """Draw small multiples on one scale."""
    levels, scale = canvas.drawable(runs.to_numpy()[:, :40])
    known = levels[np.isfinite(levels)]
    if not len(known) or np.ptp(known) <= 1e-6 * np.abs(known).max():
        return None
    figure, axes = canvas.multiples(levels.shape[1], 1.25)
    logarithmic = canvas.spans_decades(known)
    bins = (np.geomspace if logarithmic else np.linspace)(known.min(), known.max(), 41)
    for ax, name, values in zip(axes, runs, levels.T, strict=False):
        _histogram(ax, values, bins)
        ax.set_title(labels.level(name))
    if logarithmic:
        canvas.log_axis(axes[0], "x", known)  # The panels share this axis.
    figure.supxlabel(labels.axis(words, output) + scale)
    figure.supylabel("% of runs")
    return figure


def distributions(runs: pd.DataFrame, uncertainty: pd.DataFrame, words: Glossary) -> Figure | None:
    varies = [
        not parse_note(cell).has(Reason.CONSTANT_SAMPLE, Reason.WITHIN_ERROR)
        for cell in uncertainty["note"]
    ]
    shown = uncertainty[(uncertainty["n_defined"] > 0) & np.array(varies, dtype=bool)][:24]
    if shown.empty:
        return None
    figure, axes = canvas.panels(len(shown), height=1.8, narrowest=canvas.SMALL_PANEL)
    figure.supylabel("% of runs")
    for ax, row in zip(axes, shown.itertuples(), strict=True):
        values, scale = canvas.drawable(runs[row.output].dropna().to_numpy())
        logarithmic = canvas.spans_decades(values)
        bins = (np.geomspace if logarithmic else np.linspace)(values.min(), values.max(), 41)
        _histogram(ax, values, bins)
        if logarithmic:
            canvas.log_axis(ax, "x", values)
        ax.set_xlabel(labels.axis(words, row.output) + scale)
        if np.mean(values <= bins[1]) > 0.5:  # one bar would hide all the others
            canvas.log_axis(ax, "y", np.array([100 / len(values), 100]))
        if row.output == "R0" and not scale:
            if 0.05 < values.max() < 1 or 1 < values.min() < 5:
                ax.set_xlim(min(values.min(), 0.9), max(values.max(), 1.1))
            canvas.threshold_line(ax, "x")
            low, high = ax.get_xlim()
            threshold, side = f"{labels.symbol(words, 'R0')} = 1", "left" if low > 1 else "right"
            in_view = low <= 1 <= high
            where = f"dashed: {threshold}" if in_view else f"{threshold} is far to the {side}"
            ax.set_title(where, fontsize="small")
    return figure


HOOKS = FigureHooks(drawings=drawings)
