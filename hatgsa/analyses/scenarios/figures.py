"""Figures of scenarios. Each gives None where there is nothing to show."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hatgsa.analyses.scenarios.choice import EVERYTHING
from hatgsa.analyses.scenarios.findings import changed
from hatgsa.analyses.scenarios.withheld import shown_scenarios
from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, INK, ORANGE, label
from hatgsa.report.durations import time_axis
from hatgsa.report.glossary import Glossary
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings

_MOST_LINES, _MOST_BANDS, _MOST_PANELS, _MOST_BARS = 12, 6, 6, 10


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, words = given.tables, settings.glossary
    return {
        "scenario-courses": partial(courses, tables["scenario_courses"], settings),
        "scenario-differences": partial(differences, shown_scenarios(tables), words),
        "reached": partial(reached, tables["reached"], settings),
        "information": partial(information, tables["information"], tables["decision"], words),
    }


def _over_time(
    table: pd.DataFrame, by: str, columns: list[str], settings: DrawingSettings
) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """A panel for each value of `by`, with each scenario's line and band, to be finished."""
    parts = list(table.groupby(by, sort=False))[:_MOST_PANELS]
    pens = {name: canvas.pen(i) for i, name in enumerate(table["scenario"].unique()[:_MOST_LINES])}
    figure, axes = canvas.panels(len(parts), height=2.6 if len(parts) == 1 else 2.2)
    for ax, (name, part) in zip(axes, parts, strict=True):
        factor, axis = time_axis(part["time"].max(), settings.clock, settings.time_unit)
        values, scale = canvas.drawable(part[columns].to_numpy(dtype=float))
        for scenario, pen in pens.items():
            own = (part["scenario"] == scenario).to_numpy()
            times, (middle, low, high) = factor * part["time"][own], values[own].T
            ax.plot(times, middle, **pen)
            if len(pens) <= _MOST_BANDS:
                ax.fill_between(times, low, high, color=pen["color"], alpha=0.13, linewidth=0)
        ax.set(
            title=label(settings.glossary.axis(name), 48 if len(parts) == 1 else 26) + scale,
            xlabel=axis,
        )
        ax.margins(x=0)
        yield ax, name, part
    canvas.lines_key(figure, pens)


def courses(table: pd.DataFrame, settings: DrawingSettings) -> Figure | None:
    if table.empty or table["median"].isna().all():
        return None
    for ax, _, part in _over_time(table, "quantity", ["median", "q025", "q975"], settings):
        if np.isfinite(target := part["target"].iloc[0]):
            ax.axhline(target, color=INK, linewidth=0.9)
            ax.annotate(
                "goal",
                (0.01, target),
                xycoords=("axes fraction", "data"),
                va="bottom",
                fontsize="small",
            )
            if 0 < 30 * target < (top := part["q975"].max()):
                canvas.log_axis(ax, "y", limits := np.array([target / 10, 2 * top]))
                ax.set_ylim(*limits)
    return ax.get_figure(root=True)


def reached(table: pd.DataFrame, settings: DrawingSettings) -> Figure | None:
    if table.empty:
        return None
    last = table.groupby(["output", "scenario"])["probability"].transform("last")
    moving = (
        table["time"].where(table["probability"] < last).groupby(table["output"]).transform("max")
    )
    table = table[~(table["time"] > 1.2 * moving) | (moving == 0)]
    for ax, name, _ in _over_time(table, "output", ["probability", "low", "high"], settings):
        ax.set(
            ylim=(-0.02, 1.02),
            ylabel="Chance of being there",
            title=label(
                settings.glossary.title(name), 48 if table["output"].nunique() == 1 else 26
            ),
        )
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax.get_figure(root=True)


def _bars(ax: Axes, names: pd.Series, numbers: pd.DataFrame) -> str:
    """Bars with intervals. Gives what to add to the label, if the values had to be rescaled."""
    values, scale = canvas.drawable(numbers.to_numpy(dtype=float))
    (middle, low, high), places = values.T, np.arange(len(names))
    ax.barh(places, middle, 0.6, color=BLUE, alpha=0.75)
    ax.hlines(places, low, high, color=INK, linewidth=1)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(places, [label(name, 30) for name in names], fontsize=8)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    return scale


def differences(table: pd.DataFrame, words: Glossary) -> Figure | None:
    comparator, moved = table["scenario"].iloc[0], set(changed(table)["output"])
    plain = table[
        table["output"].isin(moved)
        & table["probability"].isna()
        & (table["scenario"] != comparator)
    ]
    known = plain.groupby("output", sort=False).filter(lambda own: not own["censored"].any())
    parts = list(known.groupby("output", sort=False))
    if not (parts := sorted(parts, key=lambda x: (x[0] == "R0", "[" in x[0]))[:_MOST_PANELS]):
        return None
    figure, axes = canvas.panels(len(parts), 2, 0.85 + 0.25 * len(parts[0][1]), sharey=True)
    figure.set_figwidth(4.6 if len(parts) == 1 else 7)
    for ax, (output, own) in zip(axes, parts, strict=True):
        scale = _bars(
            ax, own["scenario"], own[["difference", "difference_q025", "difference_q975"]]
        )
        ax.set(title=label(words.axis(output), 34) + scale)
    figure.supxlabel(label(f"Difference from {comparator}", 70), fontsize="medium")
    return figure


def information(table: pd.DataFrame, decision: pd.DataFrame, words: Glossary) -> Figure | None:
    if not table["value"].max() > 0:
        return None
    top = table.sort_values("value", ascending=False, kind="stable")
    top = pd.concat([table[-1:], top[top["parameter"] != EVERYTHING][:_MOST_BARS]])
    figure, (ax,) = canvas.panels(1, height=0.45 + 0.27 * len(top))
    figure.set_figwidth(5)
    names = top["parameter"].map(lambda x: "Everything" if x == EVERYTHING else words.title(x))
    scale = _bars(ax, names, top[["value", "low", "high"]])
    ax.patches[0].set_color(ORANGE)
    output = decision["output"].iloc[0]
    ax.set_xlabel(
        label(", ".join(filter(None, (f"Fall in mean {output}", words.unit(output)))), 40) + scale
    )
    return figure


HOOKS = FigureHooks(drawings=drawings)
