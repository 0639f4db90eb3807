"""Figures of outputs and their indices. Each gives None where there is nothing to show."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, GREY, INK, ORANGE, SKY, label
from hatgsa.report.phrases import number
from hatgsa.tables import rows_of

_MOST_POINTS = 2000


def distributions(runs: pd.DataFrame, uncertainty: pd.DataFrame) -> Figure | None:
    shown = uncertainty[
        (uncertainty["n_defined"] > 0) & ~uncertainty["note"].str.startswith("constant")
    ][:24]
    if shown.empty:
        return None
    figure, axes = canvas.panels(len(shown))
    for ax, row in zip(axes, shown.itertuples(), strict=True):
        values = runs[row.output].dropna().to_numpy()
        logarithmic = canvas.spans_decades(values)
        bins = (np.geomspace if logarithmic else np.linspace)(values.min(), values.max(), 41)
        sns.histplot(
            x=values, bins=bins, stat="percent", element="step", color=BLUE, linewidth=0.6, ax=ax
        )
        if logarithmic:
            canvas.log_axis(ax, "x", values)
        ax.set(xlabel=label(row.output), ylabel="% of runs")
        if np.mean(values <= bins[1]) > 0.5:  # one bar would hide all the others
            canvas.log_axis(ax, "y", np.array([100 / len(values), 100]))
        if row.output == "R0":
            if 0.05 < values.max() < 1 or 1 < values.min() < 5:
                ax.set_xlim(min(values.min(), 0.9), max(values.max(), 1.1))
            canvas.threshold_line(ax, "x")
            low, high = ax.get_xlim()
            where = (
                "dashed: R0 = 1"
                if low <= 1 <= high
                else f"R0 = 1 is far to the {'left' if low > 1 else 'right'}"
            )
            ax.set_title(where, color=ORANGE, fontsize="small")
    return figure


def _bar_chart(
    names: pd.Series, total: int, title: str, row_height: float = 0.2
) -> tuple[Figure, Axes]:
    figure, ax = canvas.single(4.6, 1.25 + row_height * len(names))
    ax.set_yticks(range(len(names)), [label(name).replace("\n", " ") for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.grid(axis="x", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.set_title(
        label(title + (f" (top {len(names)} of {total})" if total > len(names) else ""), 40)
    )
    return figure, ax


def _largest(table: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    size = table[column].dropna().abs().round(9)
    return table.loc[size.sort_values(ascending=False, kind="stable").index[:most]]


def tornado(prcc: pd.DataFrame, output: str, most: int) -> Figure | None:
    if (top := _largest(prcc, "prcc", most)).empty:
        return None
    figure, ax = _bar_chart(top["parameter"], prcc["prcc"].count(), output)
    colours = np.where(
        top["p_adjusted"] >= 0.05, "#c4c4c4", np.where(top["prcc"] > 0, BLUE, ORANGE)
    )
    ax.barh(range(len(top)), top["prcc"], 0.7, color=colours, linewidth=0)
    ax.hlines(range(len(top)), top["low"], top["high"], color=INK, linewidth=1.1)
    ax.set(xlim=(-1.03, 1.03), xlabel="PRCC, with 95% interval (grey: not significant)")
    return figure


def first_and_total(sobol: pd.DataFrame, output: str, most: int) -> Figure | None:
    if (top := _largest(sobol, "ST", most)).empty:
        return None
    figure, ax = _bar_chart(top["parameter"], len(sobol), output, 0.22)
    for index, shift, colour, meaning in (
        ("S1", -0.2, SKY, "alone"),
        ("ST", 0.2, BLUE, "with interactions"),
    ):
        places = np.arange(len(top)) + shift
        ax.barh(places, top[index], 0.4, color=colour, linewidth=0, label=f"{index}: {meaning}")
        ax.hlines(places, top[f"{index}_low"], top[f"{index}_high"], color=INK, linewidth=0.9)
    ax.set_xlabel("Share of the variance, with 95% interval")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def elasticities(table: pd.DataFrame, varied: set[str], output: str, most: int) -> Figure | None:
    top = _largest(table, "elasticity", most)
    if not top["elasticity"].any():
        return None
    figure, ax = _bar_chart(top["parameter"], table["elasticity"].count(), output)
    colours = np.where(top["parameter"].isin(varied), BLUE, GREY)
    bars = ax.barh(range(len(top)), top["elasticity"], 0.7, color=colours, linewidth=0)
    ax.bar_label(
        bars, [number(x).replace("-", "−") for x in top["elasticity"]], padding=2, fontsize="small"
    )
    reach = top["elasticity"].abs().max()
    ax.set_xlim(
        min(top["elasticity"].min(), 0) - 0.5 * reach, max(top["elasticity"].max(), 0) + 0.5 * reach
    )
    ax.set_xlabel("Elasticity at the baseline")
    if GREY in colours:
        keys = [Patch(color=BLUE, label="varied"), Patch(color=GREY, label="held fixed")]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def _heat_map(
    values: pd.DataFrame, title: str, scale: str, limits: tuple[float, float], texts: pd.DataFrame
) -> Figure:
    rows, columns = values.shape
    margin = 0.075 * min(26, max(len(str(name)) for name in values.index))
    figure, ax = canvas.single(
        max(4.6, 1.2 + margin + (0.38 if values.notna().all(axis=None) else 0.3) * columns),
        max(2.6, 1.5 + 0.27 * rows),
    )
    mesh = ax.pcolormesh(
        values,
        cmap="RdBu" if limits[0] < 0 else "Blues",
        vmin=limits[0],
        vmax=limits[1],
        edgecolors="white",
        linewidth=0.5,
    )
    for (i, j), text in np.ndenumerate(texts.to_numpy()):
        if text:
            dark = abs(values.iat[i, j]) > 0.6 * limits[1]
            ax.text(
                j + 0.5,
                i + 0.5,
                text.replace("-", "−"),
                ha="center",
                va="center",
                fontsize=7,
                color="white" if dark else INK,
            )
    ax.set_xticks(np.arange(columns) + 0.5, [label(name) for name in values.columns], rotation=90)
    ax.set_yticks(np.arange(rows) + 0.5, [label(name, 34) for name in values.index])
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set_title(label(title, 48))
    figure.colorbar(mesh, ax=ax, label=scale, shrink=0.85).outline.set_visible(False)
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
    return _heat_map(values, title, column.upper(), (0, 1) if column == "ST" else (-1, 1), texts)


def interactions(pairs: pd.DataFrame, sobol: pd.DataFrame, output: str, most: int) -> Figure | None:
    names = _largest(sobol, "ST", min(most, 10))["parameter"].tolist()
    if len(names) < 2 or pairs["S2"].isna().all():
        return None
    both = pd.concat(
        [pairs, pairs.rename(columns={"parameter": "partner", "partner": "parameter"})]
    )
    value, low = (
        both.pivot(index="parameter", columns="partner", values=column).loc[names[1:], names[:-1]]
        for column in ("S2", "S2_low")
    )
    value = value.where(np.tri(len(value), dtype=bool))
    texts = value.map("{:.2f}".format).where((low > 0) & (value >= 0.005), "")
    reach = max(0.05, value.abs().max(axis=None))
    which = "numbered where" if (texts != "").any(axis=None) else "none is"
    return _heat_map(value, f"{output} ({which} beyond noise)", "S2", (-reach, reach), texts)


def scatter(runs: pd.DataFrame, names: list[str], output: str) -> Figure | None:
    if not names:
        return None
    figure, axes = canvas.panels(len(names), 2, height=1.85, sharey=True)
    shown = runs[:_MOST_POINTS]
    for place, (ax, name) in enumerate(zip(axes, names, strict=True)):
        sns.scatterplot(
            x=shown[name],
            y=shown[output],
            s=5,
            color=BLUE,
            alpha=0.35,
            linewidth=0,
            rasterized=True,
            ax=ax,
        )
        for which, column in (("x", name), ("y", output)):
            if canvas.spans_decades(runs[column].to_numpy()):
                canvas.log_axis(ax, which, runs[column].to_numpy())
        ax.set(
            xlabel=label(name),
            ylabel="" if place % 2 else label(output, 22),
        )
        if output == "R0":
            canvas.threshold_line(ax, "y")
    return figure


def convergence(history: pd.DataFrame) -> Figure | None:
    history = rows_of(history, output="R0", method="ST")
    if history["samples"].nunique() < 2:
        return None
    figure, ax = canvas.single(4.6, 3.0)
    final = history[history["samples"] == history["samples"].max()]
    for position, name in enumerate(_largest(final, "estimate", 5)["parameter"]):
        part, pen = rows_of(history, parameter=name), canvas.pen(position)
        x, y, margin = part[["samples", "estimate", "half_width"]].to_numpy().T
        ax.plot(x, y, **pen, marker="o", markersize=3, label=label(name))
        ax.fill_between(x, y - margin, y + margin, color=pen["color"], alpha=0.15, linewidth=0)
    ax.set_xscale("log")
    ax.set_xticks(x, [f"{size:,.0f}" for size in x])
    ax.minorticks_off()
    ax.set(xlabel="Sobol samples", ylabel="ST for R0, with 95% interval", ylim=(0, None))
    figure.legend(
        handles=ax.get_lines(),
        labels=[str(line.get_label()) for line in ax.get_lines()],
        loc="outside right upper",
    )
    return figure
