"""Figures of scenarios. Each function returns None if it has nothing to show."""

import math
from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hatgsa.analyses.scenarios.choice import EVERYTHING
from hatgsa.analyses.scenarios.findings import changed
from hatgsa.analyses.scenarios.shown import deadlines
from hatgsa.analyses.scenarios.withheld import shown_scenarios
from hatgsa.report import canvas, labels
from hatgsa.report.canvas import GREY, INK
from hatgsa.report.durations import duration, time_axis
from hatgsa.report.glossary import Glossary
from hatgsa.report.ticks import drawable, log_axis, plain_ticks
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

# These limits are empirical, and keep the figures legible.
_MOST_LINES, _MOST_BANDS, _MOST_PANELS, _MOST_SMALL_PANELS, _MOST_BARS = 12, 6, 6, 36, 10
_PAST_DEADLINE = 2  # The probability of reaching a target is drawn to this multiple of its date.


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, words = given.tables, settings.glossary
    dates = {
        name: deadlines(settings.model, settings.outputs, name)
        for name in tables["reached"]["output"].unique()
    }
    return {
        "scenario-courses": partial(courses, tables["scenario_courses"], settings),
        "scenario-differences": partial(differences, shown_scenarios(tables), words),
        "reached": partial(reached, tables["reached"], dates, settings),
        "information": partial(information, tables["information"], tables["decision"], words),
    }


def courses(table: pd.DataFrame, settings: DrawingSettings) -> Figure | None:
    """Give each scenario its own panel for each quantity, so that no band hides another."""
    if table.empty or table["median"].isna().all():
        return None
    scenarios = table["scenario"].unique()[:_MOST_LINES]
    quantities = table["quantity"].unique()[: _MOST_SMALL_PANELS // len(scenarios)]
    fitting = max(1, int((canvas.figure_width() - 0.6) / 1.25))
    rows = math.ceil(len(scenarios) / fitting)
    columns = math.ceil(len(scenarios) / rows)
    height = 0.45 + (1.9 if rows == 1 else 1.55) * rows * len(quantities)
    figure, axes = canvas.grid(0.7 + 2 * columns, height, rows * len(quantities), columns)
    for block, quantity in zip(np.split(axes, len(quantities)), quantities, strict=True):
        _draw_quantity(block, rows_of(table, quantity=quantity), list(scenarios), settings)
    keys: dict[str, Artist] = {
        "Median": Line2D([], [], color=canvas.colour(0)),
        "95% of runs": Patch(color=canvas.tint(0, 0.25)),
        f"Median under {labels.label(scenarios[0])}": Line2D([], [], color=INK, linestyle=":"),
    }
    if table["target"][table["quantity"].isin(quantities)].notna().any():
        keys["Target"] = Line2D([], [], **canvas.pen(1))
    canvas.key(figure, keys)
    return figure


def _draw_quantity(
    block: np.ndarray, table: pd.DataFrame, scenarios: list[str], settings: DrawingSettings
) -> None:
    """Draw one quantity on a block of axes with one scale, and remove the axes left over."""
    factor, time_label = time_axis(table["time"].max(), settings.clock, settings.time_unit)
    values, scale = drawable(table[["median", "q025", "q975", "target"]].to_numpy(dtype=float))
    times, target, columns = factor * table["time"].to_numpy(), values[0, 3], block.shape[1]
    first, comparator = block[0, 0], (table["scenario"] == scenarios[0]).to_numpy()
    for spare in block.flat[len(scenarios) :]:
        spare.remove()
    for place, (ax, scenario) in enumerate(zip(block.flat, scenarios, strict=False)):
        rows = (table["scenario"] == scenario).to_numpy()
        median, low, high, _ = values[rows].T
        plain_ticks(ax)
        ax.fill_between(times[rows], low, high, color=canvas.tint(0, 0.25), linewidth=0)
        ax.plot(times[rows], median, color=canvas.colour(0))
        if place:
            ax.plot(times[comparator], values[comparator, 0], color=INK, linestyle=":")
            ax.sharey(first)
        if np.isfinite(target):
            ax.axhline(target, **canvas.pen(1), linewidth=1)
        ax.set_title(labels.label(scenario))
        ax.margins(x=0)
        if place % columns:
            ax.tick_params(labelleft=False)
        else:
            ax.set_ylabel(labels.axis(settings.glossary, table["quantity"].iloc[0]) + scale)
        if place + columns >= len(scenarios):
            ax.set_xlabel(labels.label(time_label))
    if 0 < 30 * target < (top := np.nanmax(values[:, 2], initial=0)):
        log_axis(first, "y", limits := np.array([target / 10, 2 * top]))
        first.set_ylim(*limits)


def reached(
    table: pd.DataFrame, dates: dict[str, list[float]], settings: DrawingSettings
) -> Figure | None:
    """Draw the probability of having reached each target, and mark the `dates` asked about."""
    if not (parts := list(table.groupby("output", sort=False))[:_MOST_PANELS]):
        return None
    pens = {name: canvas.pen(i) for i, name in enumerate(table["scenario"].unique()[:_MOST_LINES])}
    keys: dict[str, Artist] = {labels.label(x): Line2D([], [], **pen) for x, pen in pens.items()}
    figure, axes = canvas.panels(len(parts), 2, 2.5, narrowest=2.6, natural=3.3)
    for ax, (output, part) in zip(axes, parts, strict=True):
        marked = [date for date in dates[output] if date <= part["time"].max()]
        end = _end_of_interest(part, marked)
        factor, time_label = time_axis(end, settings.clock, settings.time_unit)
        for place, (scenario, pen) in enumerate(pens.items()):
            rows = rows_of(part, scenario=scenario)
            times = factor * rows["time"]
            if len(pens) <= _MOST_BANDS:
                # Opaque bands keep their own colours, and their outlines show where they overlap.
                bounds = times, rows["low"], rows["high"]
                ax.fill_between(*bounds, color=canvas.tint(place, 0.2), linewidth=0)
                ax.plot(
                    times, rows[["low", "high"]], color=canvas.tint(place, 0.5), lw=0.4, zorder=1
                )
            sns.lineplot(x=times, y=rows["probability"], estimator=None, ax=ax, **pen)
        for date in marked:
            ax.axvline(factor * date, color=GREY, linewidth=1, zorder=1.5, gid="date")
            line = Line2D([], [], color=GREY, marker="|", markersize=9, mew=1, linestyle="")
            keys[f"Date asked about: {duration(date, settings.clock)}"] = line
        ax.set(
            title=labels.title(settings.glossary, output),
            xlabel=labels.label(time_label),
            ylabel="Probability of having reached it",
            xlim=(0, factor * end or None),
            ylim=(-0.02, 1.02),
        )
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.key(figure, keys)
    return figure


def _end_of_interest(table: pd.DataFrame, dates: list[float]) -> float:
    """Return a time well past the last date asked about, or else just past the last change."""
    final = table.groupby("scenario")["probability"].transform("last")
    arrivals = table["time"].where(table["probability"] >= final).groupby(table["scenario"]).min()
    end = _PAST_DEADLINE * max(dates) if dates else 1.2 * arrivals.max()
    return min(end or np.inf, table["time"].max())


def _bars(ax: Axes, names: list[str], numbers: pd.DataFrame) -> str:
    """Draw bars with intervals, and return what to add to the label if they were rescaled."""
    values, scale = drawable(numbers.to_numpy(dtype=float))
    (middle, low, high), places = values.T, np.arange(len(names))
    sns.barplot(
        x=middle, y=places, orient="y", color=canvas.tint(0, 0.6), saturation=1, width=0.6, ax=ax
    )
    ax.hlines(places, low, high, color=INK, linewidth=1)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(places, [labels.wrap(name, _name_width()) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    return scale


def _name_width() -> int:
    """Return the characters in a line of a bar's name, so that names take half the width."""
    return min(32, int(7.5 * canvas.figure_width()))


def _bar_height(names: list[str]) -> float:
    return 0.1 + 0.135 * max(labels.wrap(x, _name_width()).count("\n") + 1 for x in names)


def differences(table: pd.DataFrame, words: Glossary) -> Figure | None:
    comparator, moved = table["scenario"].iloc[0], set(changed(table)["output"])
    plain = table[
        table["output"].isin(moved)
        & table["probability"].isna()
        & (table["scenario"] != comparator)
    ]
    known = plain.groupby("output", sort=False).filter(lambda rows: not rows["censored"].any())
    parts = list(known.groupby("output", sort=False))
    if not (parts := sorted(parts, key=lambda x: (x[0] == "R0", "[" in x[0]))[:_MOST_PANELS]):
        return None
    names = list(map(labels.label, parts[0][1]["scenario"]))
    height = 0.75 + _bar_height(names) * len(names)
    figure, axes = canvas.panels(len(parts), 2, height, natural=2.9, margin=1.2, sharey=True)
    for ax, (output, rows) in zip(axes, parts, strict=True):
        names = list(map(labels.label, rows["scenario"]))
        scale = _bars(ax, names, rows[["difference", "difference_q025", "difference_q975"]])
        ax.set_title(labels.axis(words, output) + scale)
    figure.supxlabel(f"Difference from {labels.label(comparator)}")
    return figure


def information(table: pd.DataFrame, decision: pd.DataFrame, words: Glossary) -> Figure | None:
    if not table["value"].max() > 0:
        return None
    top = table.sort_values("value", ascending=False, kind="stable")
    top = pd.concat([table[-1:], top[top["parameter"] != EVERYTHING][:_MOST_BARS]])
    names = ["Everything" if x == EVERYTHING else labels.title(words, x) for x in top["parameter"]]
    figure, ax = canvas.single(5, 0.8 + _bar_height(names) * len(top))
    scale = _bars(ax, names, top[["value", "low", "high"]])
    ax.patches[0].set(**canvas.fill(1))
    ax.set_xlabel(f"Expected fall: {labels.axis(words, decision['output'].iloc[0])}{scale}")
    return figure


HOOKS = FigureHooks(drawings=drawings)
