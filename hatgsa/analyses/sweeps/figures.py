"""Figures of sweeps. Each function returns None if it has nothing to show."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hatgsa.analyses.sweeps.findings import chances_in
from hatgsa.analyses.sweeps.maps import enough, sweep_map
from hatgsa.report import canvas, labels
from hatgsa.report.bands import bands_key, draw_bands
from hatgsa.report.glossary import Glossary
from hatgsa.report.names import figure_name
from hatgsa.report.ticks import log_axis, spans_decades
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.lookup import with_r0_label
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    table, words = given.tables["sweeps"], with_r0_label(settings.glossary, given.tables)
    swept = table["parameter"].unique().tolist()
    lines: Drawings = {
        figure_name("sweep", name, swept): partial(
            sweep, rows_of(table, parameter=name), name, words
        )
        for name in swept
    }
    mapped = given.tables["sweep_map"]
    chances = chances_in(mapped)
    return lines | {
        "map": partial(sweep_map, mapped.drop(chances.index), words),
        "enough": partial(enough, chances, words),
    }


def sweep(table: pd.DataFrame, name: str, words: Glossary) -> Figure | None:
    outputs = table.dropna(subset=["median"])["output"].unique()[:12]
    if not len(outputs):
        return None
    figure, axes = canvas.panels(
        len(outputs), height=1.8, narrowest=canvas.SMALL_PANEL, sharex=True
    )
    keyed = None
    for ax, output in zip(axes, outputs, strict=True):
        part = rows_of(table, output=output)
        if "probability" in part and part["probability"].notna().any():
            ax.plot(part["value"], part["probability"], color=canvas.colour(0))
            ax.set(ylim=(-0.02, 1.02), ylabel="Probability")
            ax.yaxis.set_major_formatter(PercentFormatter(1))
            scale = ""
        else:
            scale, keyed = draw_bands(ax, part["value"], part), ax
        ax.set(title=labels.axis(words, output) + scale, xlim=part["value"].iloc[[0, -1]])
        if spans_decades(part["value"].to_numpy()):
            log_axis(ax, "x", part["value"].to_numpy())
        if output == "R0":
            canvas.threshold_line(ax, "y")
    for ax in canvas.lowest(axes):
        ax.set_xlabel(labels.axis(words, name))
    if keyed:
        bands_key(figure, keyed)
    return figure


HOOKS = FigureHooks(drawings=drawings)
