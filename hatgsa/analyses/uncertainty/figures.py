"""How each output is spread."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hatgsa.algebra.levels import families
from hatgsa.indices.notes import Reason, parse_note
from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, ORANGE, label
from hatgsa.report.glossary import Glossary
from hatgsa.report.names import figure_name
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.lookup import with_r0_label
from hatgsa.steps.views import Drawings, DrawingSettings


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    runs, table = given.results(settings.outputs), given.tables["uncertainty"]
    words, stems = with_r0_label(settings.glossary, given.tables), families(settings.outputs)
    found: Drawings = {
        figure_name("distributions", name, list(stems)): partial(
            by_level, runs[own], words.axis(name)
        )
        for name, own in stems.items()
        if own != [name]
    }
    plain = table[table["output"].isin(stems)]
    return {"distributions": partial(distributions, runs, plain, words), **found}


def _histogram(ax: Axes, values: np.ndarray, bins: np.ndarray) -> None:
    """In per cent of all the values, undefined ones too."""
    shares = 100 * np.histogram(values[np.isfinite(values)], bins)[0] / len(values)
    ax.stairs(shares, bins, fill=True, color=BLUE, alpha=0.75)


def by_level(runs: pd.DataFrame, title: str) -> Figure | None:
    """Small multiples on one scale."""
    levels, scale = canvas.drawable(runs.to_numpy()[:, :40])
    known = levels[np.isfinite(levels)]
    if not len(known) or np.ptp(known) <= 1e-6 * np.abs(known).max():
        return None
    figure, axes = canvas.multiples(levels.shape[1], 1.25)
    logarithmic = canvas.spans_decades(known)
    bins = (np.geomspace if logarithmic else np.linspace)(known.min(), known.max(), 41)
    for ax, name, values in zip(axes, runs, levels.T, strict=False):
        _histogram(ax, values, bins)
        ax.set_title(label(name, 20))
        if logarithmic:
            canvas.log_axis(ax, "x", known)
    figure.supxlabel(label(title, 60) + scale, fontsize="medium")
    figure.supylabel("% of runs", fontsize="medium")
    return figure


def distributions(runs: pd.DataFrame, uncertainty: pd.DataFrame, words: Glossary) -> Figure | None:
    varies = [
        not parse_note(cell).has(Reason.CONSTANT_SAMPLE, Reason.WITHIN_ERROR)
        for cell in uncertainty["note"]
    ]
    shown = uncertainty[(uncertainty["n_defined"] > 0) & np.array(varies, dtype=bool)][:24]
    if shown.empty:
        return None
    figure, axes = canvas.panels(len(shown))
    for ax, row in zip(axes, shown.itertuples(), strict=True):
        values, scale = canvas.drawable(runs[row.output].dropna().to_numpy())
        logarithmic = canvas.spans_decades(values)
        bins = (np.geomspace if logarithmic else np.linspace)(values.min(), values.max(), 41)
        _histogram(ax, values, bins)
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


HOOKS = FigureHooks(drawings=drawings)
