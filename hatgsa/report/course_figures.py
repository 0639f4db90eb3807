"""Figures of time courses, sweeps and control. Each gives None where there is nothing to show."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, COLOURS, DASHES, GREY, INK, ORANGE, label
from hatgsa.report.index_figures import heat_map


def _bands(ax: Axes, x: pd.Series, table: pd.DataFrame) -> None:
    ax.fill_between(
        x, table["q025"], table["q975"], color=BLUE, alpha=0.15, linewidth=0, label="95% of runs"
    )
    ax.fill_between(
        x, table["q25"], table["q75"], color=BLUE, alpha=0.35, linewidth=0, label="50% of runs"
    )
    ax.plot(x, table["median"], color=BLUE, label="median")
    ax.plot(x, table["baseline"], color=INK, linestyle=":", label="baseline")
    ax.margins(x=0)


def _key(figure: Figure, ax: Axes) -> None:
    columns = 4 if figure.get_figwidth() > 5 else 2
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def _pen(position: int) -> dict[str, Any]:
    return {"color": COLOURS[position % 6], "linestyle": DASHES[(position + position // 6) % 6]}


def _lines_key(figure: Figure, pens: dict[str, dict[str, Any]]) -> None:
    """Built by hand, as matplotlib would leave out a name that starts with _."""
    lines = [Line2D([], [], **pen) for pen in pens.values()]
    figure.legend(lines, list(map(label, pens)), loc="outside lower center", ncols=3)


def courses(table: pd.DataFrame, quantities: list[str], time_label: str) -> Figure | None:
    if not quantities:
        return None
    figure, axes = canvas.panels(len(quantities), 3 if len(quantities) <= 12 else 4, height=1.75)
    for ax, name in zip(axes, quantities, strict=True):
        part = table[table["quantity"] == name]
        _bands(ax, part["time"], part)
        ax.set(title=label(name), xlabel=time_label)
    _key(figure, axes[0])
    return figure


def indices_over_time(
    prcc: pd.DataFrame, sobol: pd.DataFrame, name: str, time_label: str, order: list[str]
) -> Figure | None:
    """A parameter's place in `order` picks its line, so that it is the same in every figure."""
    if sobol["ST"].isna().all() and prcc["prcc"].isna().all():
        return None
    by_total = (
        sobol.groupby("parameter", sort=False)["ST"].max().dropna().nlargest(5).index.tolist()
    )
    by_rank = prcc.assign(size=prcc["prcc"].abs()).groupby("parameter", sort=False)["size"].max()
    names = list(dict.fromkeys([*by_total, *by_rank.nlargest(6).index]))[:6]
    pens = {parameter: _pen(i) for i, parameter in enumerate(order) if parameter in names}
    figure, axes = canvas.panels(2, 1, height=1.9)
    for ax, table, columns in zip(
        axes, (prcc, sobol), (["prcc", "low", "high"], ["ST", "ST_low", "ST_high"]), strict=True
    ):
        for parameter, pen in pens.items():
            time, estimate, low, high = (
                table.loc[table["parameter"] == parameter, ["time", *columns]]
                .to_numpy(dtype=float)
                .T
            )
            ax.plot(time, estimate, **pen)
            ax.fill_between(time, low, high, color=pen["color"], alpha=0.15, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set(ylabel=columns[0].upper(), xlim=(0, table["time"].max()))
    axes[0].set(title=label(name, 40), ylim=(-1, 1))
    axes[1].set(xlabel=time_label, ylim=(0, min(1.3, max(1, axes[1].get_ylim()[1]))))
    _lines_key(figure, pens)
    return figure


def index_grid(table: pd.DataFrame, rows: str, column: str, title: str, most: int) -> Figure | None:
    """ST or PRCC for several outputs at once, with the leading parameters across."""
    values = table.pivot(index=rows, columns="parameter", values=column).loc[table[rows].unique()]
    values = values.dropna(how="all")[:24]
    if values.empty:
        return None
    size = values.abs().max()
    values = values[values.abs().mean()[size >= min(0.1, size.max())].nlargest(min(most, 10)).index]
    texts = values.map("{:.2f}".format).where(values.abs() >= 0.1, "")
    return heat_map(values, title, column.upper(), (0, 1) if column == "ST" else (-1, 1), texts)


def sweep(table: pd.DataFrame, name: str) -> Figure | None:
    outputs = table.dropna(subset=["median"])["output"].unique()[:12]
    if not len(outputs):
        return None
    figure, axes = canvas.panels(len(outputs), height=1.85)
    for ax, output in zip(axes, outputs, strict=True):
        part = table[table["output"] == output]
        _bands(ax, part["value"], part)
        ax.set(title=label(output), xlabel=label(name), xlim=part["value"].iloc[[0, -1]])
        if canvas.spans_decades(part["value"].to_numpy()):
            canvas.log_axis(ax, "x", part["value"].to_numpy())
        if output == "R0":
            canvas.threshold_line(ax, "y")
    _key(figure, axes[0])
    return figure


def sweep_map(table: pd.DataFrame) -> Figure | None:
    grids = {
        output: part.pivot(index="y", columns="x", values="value")
        for output, part in table.groupby("output", sort=False)
        if part["value"].nunique() > 1
    }
    if not grids:
        return None
    figure, axes = canvas.panels(min(len(grids), 6), 2, height=2.3)
    figure.set_figwidth(4.4 if len(grids) == 1 else 6.6)
    r0, crosses = grids.get("R0"), False
    for ax, (output, grid) in zip(axes, grids.items(), strict=False):
        mesh = ax.pcolormesh(
            grid.columns, grid.index, grid, cmap="Blues", shading="gouraud", rasterized=True
        )
        ax.set_facecolor("#bdbdbd")
        figure.colorbar(mesh, ax=ax).outline.set_visible(False)
        if r0 is not None and (crosses := r0.min(axis=None) < 1 < r0.max(axis=None)):
            ax.contour(
                r0.columns, r0.index, r0, [1], colors=ORANGE, linestyles="--", linewidths=1.4
            )
        ax.set(
            title=label(output),
            xlabel=label(table["x_parameter"].iloc[0]),
            ylabel=label(table["y_parameter"].iloc[0]),
        )
        for which, values in (("x", grid.columns.to_numpy()), ("y", grid.index.to_numpy())):
            if canvas.spans_decades(values):
                canvas.log_axis(ax, which, values)
    text = "R0 = 1" if crosses else "R0 = 1 lies outside this map"
    text += "; grey is undefined" * bool(table["value"].isna().any())
    figure.legend(
        [Line2D([], [], color=ORANGE, linestyle="--")], [text], loc="outside lower center"
    )
    return figure


def schedules(table: pd.DataFrame, time_label: str) -> Figure | None:
    strategies, controls = table["strategy"].unique()[1:17], table["control"].unique().tolist()
    if not len(strategies):
        return None
    figure, axes = canvas.panels(len(strategies), height=1.7, sharey=True)
    pens = {name: _pen(i) for i, name in enumerate(controls)}
    for ax, strategy in zip(axes, strategies, strict=True):
        for name in strategy.split("+"):
            part = table[(table["strategy"] == strategy) & (table["control"] == name)]
            ax.step(part["time"], part["level"], where="post", **pens[name])
        ax.set(title=label(strategy), xlabel=time_label)
    figure.supylabel("Level of the control", fontsize="medium")
    _lines_key(figure, pens)
    return figure


def costs(uncertainty: pd.DataFrame) -> Figure | None:
    table = (
        uncertainty[uncertainty["quantity"] == "cost"]
        .dropna(subset=["median"])
        .sort_values("median")
    )
    if table.empty:
        return None
    figure, ax = canvas.single(4.6, 1.1 + 0.28 * len(table))
    ax.hlines(range(len(table)), table["q025"], table["q975"], color=BLUE, linewidth=2)
    ax.plot(table["median"], range(len(table)), "o", color=INK, markersize=3.5)
    ax.set_yticks(range(len(table)), list(map(label, table["strategy"])))
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel="Burden plus effort: median and 95% of runs")
    if 0 < 10 * table["q025"].min() < table["q975"].max():
        canvas.log_axis(ax, "x", table[["q025", "q975"]].to_numpy())
    ax.grid(axis="x", color="#e6e6e6", linewidth=0.6)
    return figure


def cost_effectiveness(ranking: pd.DataFrame) -> Figure | None:
    ranking = ranking.dropna(subset=["burden_averted"])
    if len(ranking) < 2:
        return None
    figure, ax = canvas.single(4.6, 3.4)
    efficient = ranking["standing"] == "efficient"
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
            ("\n" if y > 0.5 else ", ").join(map(label, ranking["strategy"][near])),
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
    figure.legend(loc="outside lower center", ncols=2)
    return figure
