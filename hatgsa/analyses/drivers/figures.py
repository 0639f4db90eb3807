"""Figures of the indices. Each gives None where there is nothing to show."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hatgsa.algebra.levels import families, stem
from hatgsa.analyses.drivers.levels import levels_table, together
from hatgsa.analyses.drivers.side_by_side import beyond_noise
from hatgsa.indices.ranking import by_influence
from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, GREY, INK, ORANGE, SKY, label
from hatgsa.report.glossary import Glossary
from hatgsa.report.grids import heat_map
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import number
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.lookup import with_r0_label
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

_MOST_POINTS = 2000
_MOST_LEVELS = 40


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, outputs, most = given.tables, settings.outputs, settings.most_parameters
    runs, words = (
        given.samples().join(given.results(outputs)),
        with_r0_label(settings.glossary, given.tables),
    )

    def titled(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(parameter=table["parameter"].map(words.title))

    found: Drawings = {
        "convergence": partial(convergence, titled(tables["convergence_sobol"]), outputs[0])
    }
    stems, summed = families(outputs[1:]), levels_table(tables)
    for name, own in (x for x in stems.items() if x[1] != [x[0]]):
        shares = [
            together(rows_of(tables["sobol"], output=output), rows_of(summed, output=output), "ST")
            for output in own
        ]
        drawing = partial(by_level, pd.concat(shares), words.title(name))
        found[figure_name("by-level", name, list(families(outputs)))] = drawing
    for output in (x for x in outputs if x == outputs[0] or "[" not in x):
        levels = rows_of(summed, output=output)
        prcc, sobol, logged, pairs, elasticity = (
            rows_of(tables[name], output=output)
            for name in ("prcc", "sobol", "sobol_log", "sobol_s2", "elasticity")
        )
        leading, title = by_influence(prcc, sobol).dropna().index[:4].tolist(), words.title(output)
        varied = {words.title(x) for name in prcc["parameter"] for x in (name, stem(name))}
        elasticity = together(elasticity, levels, "elasticity")
        by_kind: Drawings = {
            "prcc": partial(tornado, titled(prcc), title, most),
            "sobol": partial(first_and_total, titled(together(sobol, levels, "ST")), title, most),
            "logarithm": partial(first_and_total, titled(logged), f"Logarithm of {title}", most),
            "interactions": partial(interactions, pairs, sobol, output, most, words),
            "elasticity": partial(elasticity_bars, titled(elasticity), varied, title, most),
            "scatter": partial(scatter, runs[[*leading, output]], leading, output, words),
        }
        found |= {figure_name(kind, output, outputs): drawing for kind, drawing in by_kind.items()}
    return found


def _bar_chart(
    names: pd.Series, total: int, title: str, row_height: float = 0.2
) -> tuple[Figure, Axes]:
    labels = [label(name).replace("\n", " ") for name in names]
    margin = 0.062 * max(map(len, labels))
    figure, ax = canvas.single(max(4.6, 2.3 + margin), 1.25 + row_height * len(names))
    ax.set_yticks(range(len(names)), labels, fontsize=8)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.grid(axis="x", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    shown = f": top {len(names)} of {total}" if total > len(names) else ""
    figure.suptitle(label(title + shown, 60), fontsize="medium")
    return figure, ax


def _largest(table: pd.DataFrame, column: str, most: int, slight: float = 0) -> pd.DataFrame:
    """Without those under `slight` times the largest, whose bars could not be seen."""
    size = table[column].dropna().abs().round(9)
    size = size[size >= slight * size.max()]
    return table.loc[size.sort_values(ascending=False, kind="stable").index[:most]]


def tornado(prcc: pd.DataFrame, output: str, most: int) -> Figure | None:
    if (top := _largest(prcc, "prcc", most)).empty:
        return None
    figure, ax = _bar_chart(top["parameter"], prcc["prcc"].count(), output)
    colours = np.where(
        top["p_adjusted"] >= 0.05, "#c4c4c4", np.where(top["prcc"] > 0, BLUE, ORANGE)
    )
    canvas.bars(ax, range(len(top)), top["prcc"], 0.7, colours)
    ax.hlines(range(len(top)), top["low"], top["high"], color=INK, linewidth=1.1)
    ax.set(xlim=(-1.03, 1.03), xlabel="PRCC, 95% interval\n(grey: not significant)")
    return figure


def first_and_total(sobol: pd.DataFrame, output: str, most: int) -> Figure | None:
    if (top := _largest(sobol, "ST", most, 0.002)).empty:
        return None
    figure, ax = _bar_chart(top["parameter"], len(sobol), output, 0.22)
    keys = []
    for index, shift, colour, meaning in (
        ("S1", -0.2, SKY, "alone"),
        ("ST", 0.2, BLUE, "with interactions"),
    ):
        places = np.arange(len(top)) + shift
        canvas.bars(ax, places, top[index], 0.4, colour)
        keys.append(Patch(color=colour, label=f"{index}: {meaning}"))
        ax.hlines(places, top[f"{index}_low"], top[f"{index}_high"], color=INK, linewidth=0.9)
    ax.set_xlabel("Share of variance, 95% interval")
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def by_level(sobol: pd.DataFrame, title: str) -> Figure | None:
    """Small multiples: the same parameters and the same scale at every level."""
    sobol = sobol.dropna(subset=["ST"])
    if sobol.empty:
        return None
    leading = sobol.groupby("parameter", sort=False)["ST"].max().nlargest(6).index
    levels = list(sobol.groupby("output", sort=False))[:_MOST_LEVELS]
    figure, axes = canvas.multiples(len(levels), 0.55 + 0.17 * len(leading))
    for ax, (name, part) in zip(axes, levels, strict=True):
        own = part.set_index("parameter").reindex(leading)
        canvas.bars(ax, range(len(own)), own["ST"], 0.7, BLUE)
        ax.hlines(range(len(own)), own["ST_low"], own["ST_high"], color=INK, linewidth=0.9)
        ax.set_yticks(range(len(own)), [label(x) for x in leading], fontsize=8)
        ax.set(title=label(name, 20), ylim=(len(own) - 0.4, -0.6))
    figure.supxlabel(label(f"ST for {title}, 95% interval", 60), fontsize="medium")
    return figure


def elasticity_bars(table: pd.DataFrame, varied: set[str], output: str, most: int) -> Figure | None:
    top = _largest(table, "elasticity", most, 0.002)
    if not top["elasticity"].any():
        return None
    figure, ax = _bar_chart(top["parameter"], table["elasticity"].count(), output)
    colours = np.where(top["parameter"].isin(varied), BLUE, GREY)
    canvas.bars(ax, range(len(top)), top["elasticity"], 0.7, colours)
    for place, x in enumerate(top["elasticity"]):
        text, side = f" {number(x)} ".replace("-", "−"), "right" if x < 0 else "left"
        ax.text(x, place, text, ha=side, va="center", fontsize="small", in_layout=False)
    reach = top["elasticity"].abs().max()
    ax.set_xlim(
        min(top["elasticity"].min(), 0) - 0.5 * reach, max(top["elasticity"].max(), 0) + 0.5 * reach
    )
    ax.set_xlabel("Elasticity at the baseline")
    if GREY in colours:
        keys = [Patch(color=BLUE, label="varied"), Patch(color=GREY, label="held fixed")]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def interactions(
    pairs: pd.DataFrame, sobol: pd.DataFrame, output: str, most: int, words: Glossary
) -> Figure | None:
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
    texts = value.map("{:.2f}".format).where(beyond_noise(value, low), "")
    reach = max(0.05, value.abs().max(axis=None))
    which = "numbered where" if (texts != "").any(axis=None) else "none is"
    return heat_map(
        value.rename(index=words.title),
        f"{output} ({which} beyond noise)",
        "S2",
        (-reach, reach),
        texts,
    )


def scatter(runs: pd.DataFrame, names: list[str], output: str, words: Glossary) -> Figure | None:
    if not names:
        return None
    figure, axes = canvas.panels(len(names), 2, height=1.85, sharey=True)
    values, scale = canvas.drawable(runs[output].to_numpy())
    runs = runs.assign(**{output: values})
    shown = runs[:_MOST_POINTS]
    figure.supylabel(
        label(words.axis(output), 24 if len(names) < 3 else 50) + scale, fontsize="medium"
    )
    for ax, name in zip(axes, names, strict=True):
        dots: dict[str, Any] = {
            "markersize": 2.2,
            "markeredgewidth": 0,
            "alpha": 0.35,
            "rasterized": True,
        }
        ax.plot(shown[name].to_numpy(), shown[output].to_numpy(), "o", color=BLUE, **dots)
        for which, column in (("x", name), ("y", output)):
            if canvas.spans_decades(runs[column].to_numpy()):
                canvas.log_axis(ax, which, runs[column].to_numpy())
        ax.set_xlabel(label(words.axis(name)))
        if output == "R0" and not scale:
            canvas.threshold_line(ax, "y")
    return figure


def convergence(history: pd.DataFrame, output: str) -> Figure | None:
    history = rows_of(history, output=output, method="ST")
    if history["samples"].nunique() < 2:
        return None
    figure, ax = canvas.single(5.8, 3.0)
    final = history[history["samples"] == history["samples"].max()]
    for position, name in enumerate(_largest(final, "estimate", 5)["parameter"]):
        part, pen = rows_of(history, parameter=name), canvas.pen(position)
        x, y, margin = part[["samples", "estimate", "half_width"]].to_numpy().T
        ax.plot(x, y, **pen, marker="o", markersize=3, label=label(name))
        ax.fill_between(x, y - margin, y + margin, color=pen["color"], alpha=0.15, linewidth=0)
    ax.set_xscale("log")
    ax.set_xticks(x, [f"{size:,.0f}" for size in x])
    ax.minorticks_off()
    ax.set(
        xlabel="Sobol samples",
        ylabel=label(f"ST for {output}, with 95% interval", 36),
        ylim=(0, None),
    )
    figure.legend(
        handles=ax.get_lines(),
        labels=[str(line.get_label()) for line in ax.get_lines()],
        loc="outside right upper",
    )
    return figure


HOOKS = FigureHooks(drawings=drawings)
