"""Figures of the joint sample and of Shapley effects. None is for nothing to show."""

from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from hatgsa.report import bar_charts, canvas, labels
from hatgsa.report.canvas import GREY
from hatgsa.report.glossary import Glossary
from hatgsa.report.names import figure_name
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

_MOST_SHOWN, _MOST_POINTS, _MOST_BARS = 4, 1500, 12
_MARGIN, _LEAST_PANEL_WIDTH = 0.6, 0.85  # These are in inches, and are empirical choices.


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, outputs = given.tables, settings.outputs
    by_name: Drawings = {}
    for output in (x for x in outputs if x == outputs[0] or "[" not in x):
        joint, independent = (
            rows_of(tables[name], output=output) for name in ("shapley", "shapley_independent")
        )
        most = min(_MOST_BARS, settings.most_parameters)
        by_name[figure_name("shapley", output, outputs)] = partial(
            effects, joint, independent, most, settings.glossary
        )
    if len(tables["shapley_independent"]):
        about = tables["joint"].set_index("parameter")
        paired = tables["dependence"][["parameter", "partner"]].to_numpy().ravel().tolist()
        moved = about["distance"].sort_values(ascending=False, kind="stable").index
        shown = list(dict.fromkeys([*paired[:2], moved[0], *paired, *moved]))[:_MOST_SHOWN]
        by_name["joint"] = partial(pairs, given.samples()[shown], about, settings.glossary)
    return by_name


def effects(
    joint: pd.DataFrame, independent: pd.DataFrame, most: int, words: Glossary
) -> Figure | None:
    if joint["shapley"].isna().all():
        return None
    both = {"this study": joint, "independent ranges": independent}
    sides = {name: x.set_index("parameter") for name, x in both.items() if x["shapley"].count()}
    styles = dict(zip(sides, (bar_charts.solid(), bar_charts.HATCHED_GREY), strict=False))
    sizes = pd.concat([table["shapley"] for table in sides.values()], axis=1)
    names = sizes.max(axis=1).nlargest(most).loc[lambda x: x > 0.005].index
    if names.empty:
        return None
    names = sizes.iloc[:, 0][names].sort_values(ascending=False, kind="stable").index
    parts = [table.reindex(names) for table in sides.values()]
    rows = bar_charts.row_labels(words, names)
    title = labels.title(words, joint["output"].iloc[0]) + bar_charts.top_of(len(rows), len(sizes))
    figure, ax = bar_charts.chart(rows, title, row_height=0.28)
    series = zip((part["shapley"] for part in parts), styles.values(), strict=True)
    for part, places in zip(parts, bar_charts.draw_bars(ax, *series), strict=True):
        bar_charts.draw_intervals(ax, places, part["low"], part["high"])
    bar_charts.name_rows(ax, rows)
    ax.set_xlabel("Shapley effect, 95% interval")
    if len(sides) > 1:
        bar_charts.bars_key(figure, styles)
    return figure


def pairs(samples: pd.DataFrame, about: pd.DataFrame, words: Glossary) -> Figure:
    """Draw each pair of parameters, and each alone over a shade for 95% of its own range."""
    count = min(samples.shape[1], int((canvas.figure_width() - _MARGIN) / _LEAST_PANEL_WIDTH))
    width = canvas.figure_width(1.2 + 1.25 * count)
    figure, axes = canvas.grid(width, 0.9 * width, count, count, sharex="col")
    for (row, column), ax in np.ndenumerate(axes):
        x, y = samples.columns[[column, row]]
        if column > row:
            ax.remove()
            continue
        if column == row:
            style = {"element": "step", "color": canvas.colour(0), "linewidth": 0}
            sns.histplot(x=samples[x].to_numpy(), bins=30, **style, ax=ax)
            ends = about.loc[x, ["before_q025", "before_q975"]].to_numpy(dtype=float)
            if np.isfinite(ends).all():
                ax.axvspan(*ends, color=GREY, alpha=0.2, linewidth=0, zorder=0)
            ax.set(yticks=[], ylabel="")
        else:
            canvas.cloud(ax, *samples[[x, y]][:_MOST_POINTS].to_numpy().T)
            ax.locator_params(axis="y", nbins=3, steps=(1, 2, 5, 10))
            ax.tick_params(labelleft=not column)
        ax.locator_params(axis="x", nbins=3, steps=(1, 2, 5, 10))
        if row == count - 1:
            ax.set_xlabel(labels.with_unit(labels.symbol(words, x), words.unit(x)))
        if row > column == 0:
            ax.set_ylabel(labels.with_unit(labels.symbol(words, y), words.unit(y)), visible=True)
    return figure


HOOKS = FigureHooks(drawings=drawings)
