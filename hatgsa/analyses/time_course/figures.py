"""Figures over time. Each gives None where there is nothing to show."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from hatgsa.algebra.levels import families
from hatgsa.analyses.time_course.peaks import peaked_quantities
from hatgsa.report import canvas
from hatgsa.report.bands import bands_key, draw_bands, mark_events
from hatgsa.report.canvas import GREY, label
from hatgsa.report.glossary import Glossary
from hatgsa.report.grids import index_grid
from hatgsa.report.names import figure_name
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

_MOST_PANELS = 24


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, time_label, words = given.tables, label(settings.time_label), settings.glossary
    course, compartments = tables["time_course"], settings.compartments
    peaked, events = peaked_quantities(tables), tables["time_events"]
    outputs = [name for name in peaked if name not in compartments]
    plain = [name for name in outputs if "[" not in name]
    found: Drawings = {
        "courses-outputs": partial(
            courses, course, events, plain[:_MOST_PANELS], time_label, words
        ),
        "peaks": partial(
            index_grid,
            tables["peak_sobol"].assign(parameter=lambda x: x["parameter"].map(words.title)),
            "output",
            "ST",
            "What drives the peaks",
            settings.most_parameters,
        ),
    }
    for kind, pages in (
        ("compartments", _pages(compartments)),
        ("levels", _pages(outputs)[bool(plain) :]),
    ):
        for page, some in enumerate(pages, start=1):
            found[f"courses-{kind}-{page}"] = partial(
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
        found[figure_name("over-time", name, peaked)] = drawing
    return found


def _pages(names: list[str]) -> list[list[str]]:
    """Those without levels first, and then the levels of each stem by themselves."""
    levels = families(name for name in names if "[" in name).values()
    sets = [[name for name in names if "[" not in name], *levels]
    return [
        x[first : first + _MOST_PANELS] for x in sets for first in range(0, len(x), _MOST_PANELS)
    ]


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
    else:
        figure, axes = canvas.panels(count, 3 if count <= 12 else 4, height=1.75)
    for ax, name in zip(axes, quantities, strict=True):
        part = rows_of(table, quantity=name)
        scale = draw_bands(ax, part["time"], part)
        mark_events(ax, events)
        ax.set(title=label(name if levels else words.axis(name), 24) + scale, xlabel=time_label)
    bands_key(figure, axes[0])
    return figure


def indices_over_time(
    prcc: pd.DataFrame,
    sobol: pd.DataFrame,
    name: str,
    time_label: str,
    order: list[str],
    words: Glossary,
) -> Figure | None:
    """A parameter's place in `order` picks its line, so that it is the same in every figure."""
    if sobol["ST"].isna().all() and prcc["prcc"].isna().all():
        return None
    by_total = (
        sobol.groupby("parameter", sort=False)["ST"].max().dropna().nlargest(5).index.tolist()
    )
    by_rank = prcc.assign(size=prcc["prcc"].abs()).groupby("parameter", sort=False)["size"].max()
    names = list(dict.fromkeys([*by_total, *by_rank.nlargest(6).index]))[:6]
    pens = {parameter: canvas.pen(i) for i, parameter in enumerate(order) if parameter in names}
    figure, axes = canvas.panels(2, 1, height=1.9)
    for ax, table, columns in zip(
        axes, (prcc, sobol), (["prcc", "low", "high"], ["ST", "ST_low", "ST_high"]), strict=True
    ):
        for parameter, pen in pens.items():
            part = rows_of(table, parameter=parameter)
            time, estimate, low, high = part[["time", *columns]].to_numpy(dtype=float).T
            ax.plot(time, estimate, **pen)
            ax.fill_between(time, low, high, color=pen["color"], alpha=0.15, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set(ylabel=columns[0].upper(), xlim=(0, table["time"].max()))
    axes[0].set(title=label(words.title(name), 44), ylim=(-1, 1))
    axes[1].set(xlabel=time_label, ylim=(0, min(1.3, max(1, axes[1].get_ylim()[1]))))
    figure.set_size_inches(4.8, 4.8)
    canvas.lines_key(figure, {words.title(name): pen for name, pen in pens.items()})
    return figure


HOOKS = FigureHooks(drawings=drawings)
