"""Figures of control strategies. Each gives None where there is nothing to show."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hatgsa.analyses.control.ranking import Standing
from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, INK, ORANGE, label
from hatgsa.report.grids import index_grid
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    levels, spread, ranking, prcc = (
        given.tables[f"control_{name}"] for name in ("schedules", "uncertainty", "ranking", "prcc")
    )
    return {
        "control-schedules": partial(schedules, levels, label(settings.time_label)),
        "control-costs": partial(costs, spread),
        "control-effectiveness": partial(cost_effectiveness, ranking),
        "control-prcc": partial(
            index_grid,
            prcc.assign(parameter=prcc["parameter"].map(settings.glossary.title)),
            "strategy",
            "prcc",
            "Burden averted",
            settings.most_parameters,
        ),
    }


def _wrapped(strategy: str, width: int = 20) -> str:
    return label(strategy.replace("+", "+ "), width + strategy.count("+")).replace(" ", "")


def schedules(table: pd.DataFrame, time_label: str) -> Figure | None:
    strategies, controls = table["strategy"].unique()[1:17], table["control"].unique().tolist()
    if not len(strategies):
        return None
    figure, axes = canvas.panels(len(strategies), height=1.7, sharey=True)
    pens = {name: canvas.pen(i) for i, name in enumerate(controls)}
    for ax, strategy in zip(axes, strategies, strict=True):
        for name in strategy.split("+"):
            part = rows_of(table, strategy=strategy, control=name)
            ax.step(part["time"], part["level"], where="post", **pens[name])
        ax.set(title=_wrapped(strategy, 16), xlabel=time_label)
    figure.supylabel("Level of the control", fontsize="medium")
    canvas.lines_key(figure, pens)
    return figure


def costs(uncertainty: pd.DataFrame) -> Figure | None:
    table = rows_of(uncertainty, quantity="cost").dropna(subset=["median"]).sort_values("median")
    if table.empty:
        return None
    labels = list(map(_wrapped, table["strategy"]))
    row_height = 0.28 + 0.08 * max(text.count("\n") for text in labels)
    figure, ax = canvas.single(4.6, 1.1 + row_height * len(table))
    canvas.plain_ticks(ax)
    ax.hlines(range(len(table)), table["q025"], table["q975"], color=BLUE, linewidth=2)
    ax.plot(table["median"], range(len(table)), "o", color=INK, markersize=3.5)
    ax.set_yticks(range(len(table)), labels)
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel="Cost: median and 95% of runs")
    if 0 < 10 * table["q025"].min() < table["q975"].max():
        canvas.log_axis(ax, "x", table[["q025", "q975"]].to_numpy())
    ax.grid(axis="x", color="#e6e6e6", linewidth=0.6)
    return figure


def cost_effectiveness(ranking: pd.DataFrame) -> Figure | None:
    ranking = ranking.dropna(subset=["burden_averted"])
    if len(ranking) < 2:
        return None
    # Long names would run into each other, so they are numbered and listed beneath.
    numbered, tags = ranking["strategy"].str.len().max() > 12, ranking["strategy"].to_numpy()
    key = [f"{i}: {_wrapped(name, 44)}" for i, name in enumerate(tags, start=1) if numbered]
    tags = np.arange(1, len(tags) + 1).astype(str) if numbered else tags
    figure, ax = canvas.single(4.6, 3.4 + 0.15 * len(key))
    efficient = ranking["standing"] == Standing.EFFICIENT
    ax.plot(
        "effort", "burden_averted", "o-", data=ranking[efficient], color=BLUE, label="efficient"
    )
    ax.plot(
        "effort",
        "burden_averted",
        "x",
        data=ranking[~efficient],
        color=ORANGE,
        markeredgewidth=1.4,
        label="dominated",
    )
    # Strategies too close together to label apart share one label.
    places = ranking[["effort", "burden_averted"]].to_numpy()
    places = places / np.maximum(np.ptp(places, axis=0), 1e-300)
    waiting = np.ones(len(places), dtype=bool)
    while waiting.any():
        near = waiting & (np.abs(places - places[waiting][0]) < [0.16, 0.07]).all(axis=1)
        waiting &= ~near
        x, y = places[near].mean(axis=0) - places.min(axis=0)
        ax.annotate(
            ("\n" if y > 0.5 and not numbered else ", ").join(tags[near]),
            tuple(ranking.loc[near, ["effort", "burden_averted"]].mean()),
            (0, -7) if x > 0.6 else (8, 4 if y > 0.5 else -3),
            textcoords="offset points",
            ha="center" if x > 0.6 else "left",
            va="top",
            fontsize="small",
        )
    ax.margins(0.12)
    canvas.plain_ticks(ax)
    ax.set(xlabel="Effort", ylabel="Mean burden averted")
    figure.legend(loc="outside lower center", ncols=2, title="\n".join(key), title_fontsize="small")
    return figure


HOOKS = FigureHooks(drawings=drawings)
