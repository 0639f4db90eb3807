"""Figures over time. Each gives None where there is nothing to show."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hatgsa.algebra.levels import families, stem
from hatgsa.analyses.time_course.peaks import Peak, peaked_quantities, stored_peaks
from hatgsa.report import bar_charts, canvas, labels
from hatgsa.report.bands import bands_key, draw_bands, mark_events
from hatgsa.report.canvas import GREY
from hatgsa.report.glossary import Glossary
from hatgsa.report.grids import TOTAL_INDEX, index_grid
from hatgsa.report.names import figure_name
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

_MOST_PANELS = 24


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, time_label, words = given.tables, labels.label(settings.time_label), settings.glossary
    course, compartments = tables["time_course"], settings.compartments
    peaked, events = peaked_quantities(tables), tables["time_events"]
    outputs = [name for name in peaked if name not in compartments]
    plain = [name for name in outputs if "[" not in name]
    by_name: Drawings = {
        "courses-outputs": partial(
            courses, course, events, plain[:_MOST_PANELS], time_label, words
        ),
        "peaks": partial(
            peak_drivers,
            tables["peak_sobol"],
            stored_peaks(tables),
            settings.most_parameters,
            words,
        ),
    }
    for kind, pages in (
        ("compartments", _pages(compartments)),
        ("levels", _pages(outputs)[bool(plain) :]),
    ):
        for page, some in enumerate(pages, start=1):
            by_name[f"courses-{kind}-{page}"] = partial(
                courses, course, events, some, time_label, words
            )
    shown, totals = plain or (outputs or peaked)[:4], tables["time_sobol"]
    totals = totals[totals["quantity"].isin(shown)].groupby("parameter", sort=False)["ST"].mean()
    ranked = totals.sort_values(ascending=False, kind="stable").index
    order = list(dict.fromkeys([*ranked, *tables["time_prcc"]["parameter"].unique()]))
    for name in shown:
        prcc, sobol = (
            rows_of(tables[table], quantity=name) for table in ("time_prcc", "time_sobol")
        )
        drawing = partial(indices_over_time, prcc, sobol, name, time_label, order, words)
        by_name[figure_name("over-time", name, peaked)] = drawing
    return by_name


def _pages(names: list[str]) -> list[list[str]]:
    """Those without levels first, and then the levels of each stem by themselves."""
    levels = families(name for name in names if "[" in name).values()
    sets = [[name for name in names if "[" not in name], *levels]
    return [
        x[first : first + _MOST_PANELS] for x in sets for first in range(0, len(x), _MOST_PANELS)
    ]


def peak_drivers(
    sobol: pd.DataFrame, peaks: dict[str, Peak], most: int, words: Glossary
) -> Figure | None:
    rows = {}
    for cell, peak in peaks.items():
        typeset = labels.title if labels.is_word(words, peak.quantity) else labels.symbol
        rows[cell] = f"{typeset(words, peak.quantity)}: {peak.measure.name.lower()}"
    return index_grid(sobol, "output", "ST", "What drives the peaks", most, words, rows)


def courses(
    table: pd.DataFrame,
    events: pd.DataFrame,
    quantities: list[str],
    time_label: str,
    words: Glossary,
) -> Figure | None:
    if not quantities:
        return None
    count, levels = len(quantities), "[" in quantities[0]
    if levels:
        figure, axes = canvas.multiples(count, 1.5)
        figure.suptitle(labels.axis(words, stem(quantities[0])))
    else:
        most_columns = 3 if count <= 12 else 4
        figure, axes = canvas.panels(count, most_columns, 1.6, narrowest=canvas.SMALL_PANEL)
    for ax, name in zip(axes, quantities, strict=True):
        part = rows_of(table, quantity=name)
        scale = draw_bands(ax, part["time"], part)
        mark_events(ax, events)
        ax.set_title((labels.level(name) if levels else labels.axis(words, name)) + scale)
    for ax in canvas.lowest(axes):
        ax.set_xlabel(time_label)
    bands_key(figure, axes[0])
    return figure


def _pens(names: list[str], order: list[str]) -> dict[str, dict[str, Any]]:
    """Give the first six in `order` their own pens, and the others those that are left over."""
    spare = (i for i, name in enumerate(order[:6]) if name not in names)
    return {x: canvas.pen(order.index(x) if x in order[:6] else next(spare)) for x in names}


def indices_over_time(
    prcc: pd.DataFrame,
    sobol: pd.DataFrame,
    name: str,
    time_label: str,
    order: list[str],
    words: Glossary,
) -> Figure | None:
    """A leading parameter's place in `order` picks its line, which is the same in every figure."""
    if sobol["ST"].isna().all() and prcc["prcc"].isna().all():
        return None
    by_total = (
        sobol.groupby("parameter", sort=False)["ST"].max().dropna().nlargest(5).index.tolist()
    )
    by_rank = prcc.assign(size=prcc["prcc"].abs()).groupby("parameter", sort=False)["size"].max()
    names = list(dict.fromkeys([*by_total, *by_rank.nlargest(6).index]))[:6]
    pens = _pens([parameter for parameter in order if parameter in names], order)
    figure, axes = canvas.panels(2, 1, 1.9, natural=bar_charts.NATURAL_WIDTH, sharex=True)
    for ax, table, columns in zip(
        axes, (prcc, sobol), (["prcc", "low", "high"], ["ST", "ST_low", "ST_high"]), strict=True
    ):
        for parameter, pen in pens.items():
            part = rows_of(table, parameter=parameter)
            time, estimate, low, high = part[["time", *columns]].to_numpy(dtype=float).T
            ax.plot(time, estimate, **pen)
            ax.fill_between(time, low, high, color=pen["color"], alpha=0.15, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.6)
    end = pd.concat([prcc["time"], sobol["time"]]).max()
    figure.suptitle(labels.title(words, name))
    axes[0].set(ylabel="PRCC", xlim=(0, end), ylim=(-1.03, 1.03))
    top = min(1.3, max(1, axes[1].get_ylim()[1]))
    axes[1].set(xlabel=time_label, ylabel=TOTAL_INDEX, ylim=(0, top))
    lines = (Line2D([], [], **pen) for pen in pens.values())
    canvas.key(figure, dict(zip(bar_charts.row_labels(words, pens), lines, strict=True)))
    return figure


HOOKS = FigureHooks(drawings=drawings)
