"""Figures of the joint sample and of Shapley effects. None is for nothing to show."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, GREY, INK, label
from hatgsa.report.glossary import Glossary
from hatgsa.report.names import figure_name
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

_MOST_SHOWN, _MOST_POINTS, _MOST_BARS = 4, 1500, 12


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, outputs = given.tables, settings.outputs
    found: Drawings = {}
    for output in (x for x in outputs if x == outputs[0] or "[" not in x):
        own, other = (
            rows_of(tables[name], output=output) for name in ("shapley", "shapley_independent")
        )
        most = min(_MOST_BARS, settings.most_parameters)
        found[figure_name("shapley", output, outputs)] = partial(
            effects, own, other, most, settings.glossary
        )
    if len(tables["shapley_independent"]):
        about = tables["joint"].set_index("parameter")
        paired = tables["dependence"][["parameter", "partner"]].to_numpy().ravel().tolist()
        moved = about["distance"].sort_values(ascending=False, kind="stable").index
        shown = list(dict.fromkeys([*paired[:2], moved[0], *paired, *moved]))[:_MOST_SHOWN]
        found["joint"] = partial(pairs, given.samples()[shown], about)
    return found


def effects(own: pd.DataFrame, other: pd.DataFrame, most: int, words: Glossary) -> Figure | None:
    if own["shapley"].isna().all():
        return None
    both = [(own, BLUE, "this study"), (other, GREY, "independent ranges")]
    sides = [(x.set_index("parameter"), c, name) for x, c, name in both if x["shapley"].count()]
    sizes = pd.concat([x["shapley"] for x, *_ in sides], axis=1)
    names = sizes.max(axis=1).nlargest(most).loc[lambda x: x > 0.005].index
    names = sizes.iloc[:, 0][names].sort_values(ascending=False, kind="stable").index
    figure, ax = canvas.single(4.8, 1.25 + 0.3 * len(names))
    for i, (table, colour, name) in enumerate(sides):
        part, height = table.loc[names], 0.76 / len(sides)
        places = np.arange(len(names)) + height * (i - (len(sides) - 1) / 2)
        ax.barh(places, part["shapley"], height, color=colour, label=name)
        ax.hlines(places, part["low"], part["high"], color=INK, linewidth=1)
    ax.set_yticks(range(len(names)), [label(words.title(x), 30) for x in names], fontsize=8)
    ax.set(ylim=(len(names) - 0.4, -0.6), xlabel="Shapley effect, 95% interval")
    ax.tick_params(axis="y", length=0)
    figure.suptitle(label(words.title(own["output"].iloc[0]), 60), fontsize="medium")
    if len(sides) > 1:
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def pairs(samples: pd.DataFrame, about: pd.DataFrame) -> Figure:
    """Each parameter alone, over a shade for 95% of its own range; and each pair."""
    count = samples.shape[1]
    figure, axes = canvas.grid(1.2 + 1.25 * count, 1 + 1.1 * count, count, count, sharex="col")
    for (row, column), ax in np.ndenumerate(axes):
        x, y = samples.columns[[column, row]]
        if column > row:
            ax.remove()
            continue
        canvas.plain_ticks(ax)
        ax.locator_params(nbins=2)
        if column == row:
            ax.hist(samples[x], bins=30, color=BLUE)
            if np.isfinite(
                ends := about.loc[x, ["before_q025", "before_q975"]].to_numpy(dtype=float)
            ).all():
                ax.axvspan(*ends, color=GREY, alpha=0.2, linewidth=0, zorder=0)
            ax.set_yticks([])
        else:
            some = samples[:_MOST_POINTS]
            ax.plot(some[x], some[y], ".", color=BLUE, markersize=2, alpha=0.4, rasterized=True)
            ax.tick_params(labelleft=not column)
        ax.set(xlabel=label(x, 14) * (row == count - 1), ylabel=label(y, 14) * (row > column == 0))
    return figure


HOOKS = FigureHooks(drawings=drawings)
