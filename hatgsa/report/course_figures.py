"""Figures of time courses and sweeps. Each gives None where there is nothing to show."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, GREY, INK, ORANGE, label
from hatgsa.tables import rows_of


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


def courses(table: pd.DataFrame, quantities: list[str], time_label: str) -> Figure | None:
    if not quantities:
        return None
    figure, axes = canvas.panels(len(quantities), 3 if len(quantities) <= 12 else 4, height=1.75)
    for ax, name in zip(axes, quantities, strict=True):
        part = rows_of(table, quantity=name)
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
    axes[0].set(title=label(name, 40), ylim=(-1, 1))
    axes[1].set(xlabel=time_label, ylim=(0, min(1.3, max(1, axes[1].get_ylim()[1]))))
    canvas.lines_key(figure, pens)
    return figure


def sweep(table: pd.DataFrame, name: str) -> Figure | None:
    outputs = table.dropna(subset=["median"])["output"].unique()[:12]
    if not len(outputs):
        return None
    figure, axes = canvas.panels(len(outputs), height=1.85)
    for ax, output in zip(axes, outputs, strict=True):
        part = rows_of(table, output=output)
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
