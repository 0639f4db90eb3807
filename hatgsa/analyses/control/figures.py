"""Figures of control strategies. Each function returns None if it has nothing to show."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hatgsa.algebra.levels import families, stem
from hatgsa.analyses.control.ranking import Standing
from hatgsa.report import canvas, labels
from hatgsa.report.canvas import INK
from hatgsa.report.durations import time_axis
from hatgsa.report.glossary import Glossary
from hatgsa.report.grids import index_grid
from hatgsa.report.point_labels import label_points
from hatgsa.report.ticks import drawable, log_axis, plain_ticks
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

# These limits are empirical, and keep the figures legible.
_MOST_SCHEDULES, _NAMED_POINTS_PER_INCH, _LONGEST_NAME = 16, 2.6, 24
_MOST_COURSES, _MOST_COMPARTMENTS = 7, 16
_NO_CONTROL = "none"


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, words = given.tables, settings.glossary
    figures: Drawings = {
        "control-schedules": partial(schedules, tables["control_schedules"], settings),
        "control-costs": partial(costs, tables["control_uncertainty"], words),
        "control-effectiveness": partial(cost_effectiveness, tables["control_ranking"], words),
        "control-prcc": partial(burden_drivers, tables["control_prcc"], settings),
    }
    if "control_compartments" in tables:  # Results of an earlier format lack this table.
        courses = tables["control_compartments"]
        figures["control-compartments"] = partial(
            compartments, courses, tables["control"], settings
        )
    return figures


def _controls_in(strategy: str) -> list[str]:
    """Split a strategy's name at each + that is not within a level, such as the age 65+."""
    names = [""]
    for piece in strategy.split("+"):
        if names[-1].count("[") > names[-1].count("]"):
            names[-1] += f"+{piece}"
        else:
            names.append(piece)
    return names[1:]


def _name(strategy: str, words: Glossary) -> str:
    """Return a strategy's name as markup, such as `$u_1$ + $u_3$`."""
    if strategy == _NO_CONTROL:
        return "No control"
    return " + ".join(labels.symbol(words, name) for name in _controls_in(strategy))


def _time_axis(table: pd.DataFrame, settings: DrawingSettings) -> tuple[float, str]:
    factor, text = time_axis(table["time"].max(), settings.clock, settings.time_unit)
    return factor, labels.label(text)


def schedules(table: pd.DataFrame, settings: DrawingSettings) -> Figure | None:
    strategies, words = table["strategy"].unique()[1:][:_MOST_SCHEDULES], settings.glossary
    if not len(strategies):
        return None
    figure, axes = canvas.panels(
        len(strategies), 4, 1.45, narrowest=1.3, natural=1.7, margin=0.5, sharex=True, sharey=True
    )
    pens = {name: canvas.pen(i) for i, name in enumerate(table["control"].unique())}
    factor, time_label = _time_axis(table, settings)
    for ax, strategy in zip(axes, strategies, strict=True):
        for name in _controls_in(strategy):
            part = rows_of(table, strategy=strategy, control=name)
            ax.step(factor * part["time"], part["level"], where="post", **pens[name])
        ax.set_title(_name(strategy, words))
        ax.update_datalim([(0, 0)])  # Levels are shown from 0, even if a control is never off.
    for ax in canvas.lowest(axes):
        ax.set_xlabel(time_label)
    figure.supylabel("Level of the control")
    canvas.key(figure, {labels.title(words, x): Line2D([], [], **pen) for x, pen in pens.items()})
    return figure


def compartments(
    table: pd.DataFrame, outcomes: pd.DataFrame, settings: DrawingSettings
) -> Figure | None:
    """Draw each compartment, summed over its levels, with no control and under each strategy."""
    if table["value"].isna().all():
        return None
    controlled, words = outcomes[outcomes["strategy"] != _NO_CONTROL], settings.glossary
    cheapest = controlled.sort_values("cost", kind="stable")["strategy"][:_MOST_COURSES]
    strategies = [name for name in controlled["strategy"] if name in set(cheapest)]
    pens: dict[str, dict[str, Any]] = {_NO_CONTROL: {"color": canvas.PALE, "linewidth": 3.2}}
    pens |= {name: canvas.pen(i) for i, name in enumerate(strategies)}
    stems, infected = families(table["compartment"].unique()), families(settings.infected)
    chosen = sorted(stems, key=lambda name: name not in infected)[:_MOST_COMPARTMENTS]
    shown = [name for name in stems if name in chosen]
    figure, axes = canvas.panels(len(shown), 4, 1.5, narrowest=1.55, natural=1.9, sharex=True)
    factor, time_label = _time_axis(table, settings)
    by_stem = table.groupby(table["compartment"].map(stem))
    for ax, name in zip(axes, shown, strict=True):
        totals = by_stem.get_group(name).groupby(["time", "strategy"])["value"]
        courses = totals.sum(min_count=len(stems[name])).unstack()[list(pens)]
        values, scale = drawable(courses.to_numpy())
        for course, pen in zip(values.T, pens.values(), strict=True):
            ax.plot(factor * courses.index, course, **pen)
        summed = ", all levels" if len(stems[name]) > 1 else ""
        ax.set_title(labels.symbol(words, name) + summed + scale)
        ax.margins(x=0)
    for ax in canvas.lowest(axes):
        ax.set_xlabel(time_label)
    omissions = []
    if len(strategies) < len(controlled):
        omissions.append(f"the {len(strategies)} cheapest of {len(controlled)} strategies")
    if len(shown) < len(stems):
        omissions.append(f"{len(shown)} of {len(stems)} compartments")
    if omissions:
        figure.suptitle(f"Showing {' and '.join(omissions)}")
    canvas.key(figure, {_name(x, words): Line2D([], [], **pen) for x, pen in pens.items()})
    return figure


def costs(uncertainty: pd.DataFrame, words: Glossary) -> Figure | None:
    table = rows_of(uncertainty, quantity="cost").dropna(subset=["median"]).sort_values("median")
    if table.empty:
        return None
    names = [labels.wrap(_name(strategy, words), _LONGEST_NAME) for strategy in table["strategy"]]
    row_height = 0.24 + 0.12 * max(text.count("\n") for text in names)
    figure, ax = canvas.single(4.6, 0.8 + row_height * len(table))
    plain_ticks(ax)
    places = np.arange(len(table))
    ax.hlines(places, table["q025"], table["q975"], color=canvas.tint(0, 0.5), linewidth=3)
    sns.scatterplot(x=table["median"].to_numpy(), y=places, color=INK, s=18, zorder=3, ax=ax)
    ax.set_yticks(places, names)
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel="Cost: median and 95% of runs")
    if 0 < 10 * table["q025"].min() < table["q975"].max():
        log_axis(ax, "x", table[["q025", "q975"]].to_numpy())
    ax.grid(axis="x")
    return figure


def cost_effectiveness(ranking: pd.DataFrame, words: Glossary) -> Figure | None:
    ranking = ranking.dropna(subset=["effort", "burden_averted"])
    if len(ranking) < 2:
        return None
    points = ranking[["effort", "burden_averted"]].to_numpy()
    efficient = (ranking["standing"] == Standing.EFFICIENT).to_numpy()
    figure, ax = canvas.single(4.8, 3.5)
    ax.plot(*points[efficient].T, color=canvas.colour(0), zorder=1)
    keys: dict[str, Artist] = {}
    for kind, rows, shape, colour, width in (
        ("Efficient", efficient, "o", canvas.colour(0), 1.2),
        ("Dominated", ~efficient, "X", canvas.colour(1), 0),
    ):
        if rows.any():
            x, y = points[rows].T
            sns.scatterplot(x=x, y=y, marker=shape, color=colour, s=30, linewidth=0.4, ax=ax)
            keys[kind] = Line2D([], [], color=colour, marker=shape, linewidth=width)
    names = [_name(strategy, words) for strategy in ranking["strategy"]]
    crowded = len(names) > _NAMED_POINTS_PER_INCH * figure.get_figwidth()
    if crowded or max(map(labels.length, names)) > _LONGEST_NAME:
        # The names would not fit among the points, so they are numbered and listed in the key.
        keys |= {f"{i}: {x}": Line2D([], [], linestyle="") for i, x in enumerate(names, start=1)}
        names = [str(i + 1) for i in range(len(names))]
    ax.margins(0.14)
    plain_ticks(ax)
    ax.set(xlabel="Effort", ylabel="Mean burden averted")
    canvas.key(figure, keys)
    label_points(ax, points, names, points[efficient])
    return figure


def burden_drivers(prcc: pd.DataFrame, settings: DrawingSettings) -> Figure | None:
    words, most = settings.glossary, settings.most_parameters
    names = {strategy: _name(strategy, words) for strategy in prcc["strategy"].unique()}
    return index_grid(prcc, "strategy", "prcc", "Burden averted", most, words, names)


HOOKS = FigureHooks(drawings=drawings)
