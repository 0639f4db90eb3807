"""Figures of the indices. Each gives None where there is nothing to show."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hatgsa.algebra.levels import families, stem
from hatgsa.analyses.drivers.levels import levels_table, together
from hatgsa.analyses.drivers.side_by_side import beyond_noise
from hatgsa.indices.ranking import by_influence
from hatgsa.report import canvas, labels
from hatgsa.report.bar_charts import (
    HATCHED_GREY,
    NATURAL_WIDTH,
    bars_key,
    chart,
    draw_bars,
    draw_intervals,
    hatched,
    height_of,
    name_rows,
    row_labels,
    solid,
    top_of,
)
from hatgsa.report.glossary import Glossary
from hatgsa.report.grids import FIRST_INDEX, TOTAL_INDEX, columns_that_fit, heat_map
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import counted, number
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.lookup import with_r0_label
from hatgsa.steps.views import Drawings, DrawingSettings
from hatgsa.tables import rows_of

# These limits are empirical choices.
_MOST_POINTS, _MOST_LEVELS, _MOST_LEADERS, _MOST_UNDEFINED = 2000, 40, 4, 8
_LEAST_VISIBLE = 0.002  # A bar under this share of the longest could not be seen.
_LEAST_INFLUENCE = 0.05  # A parameter whose ST or |PRCC| is under this is not a leader.
_SIGNIFICANCE = 0.05


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    tables, outputs, most = given.tables, settings.outputs, settings.most_parameters
    runs = given.samples().join(given.results(outputs))
    words = with_r0_label(settings.glossary, tables)
    by_name: Drawings = {
        "convergence": partial(convergence, tables["convergence_sobol"], outputs[0], words)
    }
    stems, summed = families(outputs[1:]), levels_table(tables)
    for name, members in (x for x in stems.items() if x[1] != [x[0]]):
        shares = [
            together(rows_of(tables["sobol"], output=output), rows_of(summed, output=output), "ST")
            for output in members
        ]
        drawing = partial(by_level, pd.concat(shares), name, words)
        by_name[figure_name("by-level", name, list(families(outputs)))] = drawing
    for output in (x for x in outputs if x == outputs[0] or "[" not in x):
        levels = rows_of(summed, output=output)
        prcc, sobol, logged, pairs, elasticity = (
            rows_of(tables[name], output=output)
            for name in ("prcc", "sobol", "sobol_log", "sobol_s2", "elasticity")
        )
        ranked = by_influence(prcc, sobol)
        leading = ranked.dropna().index[:_MOST_LEADERS].tolist()
        elasticity = together(elasticity, levels, "elasticity")
        by_kind: Drawings = {
            "prcc": partial(tornado, prcc, output, most, words),
            "sobol": partial(first_and_total, together(sobol, levels, "ST"), output, most, words),
            "logarithm": partial(first_and_total, logged, output, most, words, "Logarithm of "),
            "interactions": partial(interactions, pairs, sobol, output, most, words),
            "elasticity": partial(elasticity_bars, elasticity, ranked, output, most, words),
            "scatter": partial(scatter, runs[[*leading, output]], leading, output, words),
        }
        by_name |= {figure_name(kind, output, outputs): draw for kind, draw in by_kind.items()}
    return by_name


def _largest(table: pd.DataFrame, column: str, most: int, slight: float = 0) -> pd.DataFrame:
    """Return the leading rows, without those under `slight` times the largest."""
    size = table[column].dropna().abs().round(9)
    size = size[size >= slight * size.max()]
    return table.loc[size.sort_values(ascending=False, kind="stable").index[:most]]


def tornado(prcc: pd.DataFrame, output: str, most: int, words: Glossary) -> Figure | None:
    if (top := _largest(prcc, "prcc", most)).empty:
        return None
    rows = row_labels(words, top["parameter"])
    figure, ax = chart(rows, labels.title(words, output) + top_of(len(top), prcc["prcc"].count()))
    styles = [
        HATCHED_GREY if row.p_adjusted >= _SIGNIFICANCE else solid(0 if row.prcc > 0 else 1)
        for row in top.itertuples()
    ]
    (places,) = draw_bars(ax, (top["prcc"], styles))
    draw_intervals(ax, places, top["low"], top["high"])
    name_rows(ax, rows)
    ax.set(xlim=(-1.03, 1.03), xticks=np.linspace(-1, 1, 5), xlabel="PRCC, 95% interval")
    if HATCHED_GREY in styles:
        bars_key(figure, {"not significant": HATCHED_GREY})
    return figure


def first_and_total(
    sobol: pd.DataFrame, output: str, most: int, words: Glossary, prefix: str = ""
) -> Figure | None:
    if (top := _largest(sobol, "ST", most, _LEAST_VISIBLE)).empty:
        return None
    rows = row_labels(words, top["parameter"])
    title = prefix + labels.title(words, output) + top_of(len(top), len(sobol))
    figure, ax = chart(rows, title, row_height=0.24)
    styles = {"S1": hatched(canvas.colour(0)), "ST": solid()}
    # An estimate above 1 is sampling error, so its bar stops at 1. Its interval is left as it is.
    series = [(top[index].clip(upper=1), style) for index, style in styles.items()]
    for index, places in zip(styles, draw_bars(ax, *series), strict=True):
        draw_intervals(ax, places, top[f"{index}_low"], top[f"{index}_high"])
    name_rows(ax, rows)
    ax.set_xlabel("Share of variance, 95% interval")
    meanings = (f"{FIRST_INDEX}: alone", f"{TOTAL_INDEX}: with interactions")
    bars_key(figure, dict(zip(meanings, styles.values(), strict=True)))
    return figure


def by_level(sobol: pd.DataFrame, output: str, words: Glossary) -> Figure | None:
    """Draw small multiples, with the same parameters and the same scale at every level."""
    sobol = sobol.dropna(subset=["ST"])
    if sobol.empty:
        return None
    leading = sobol.groupby("parameter", sort=False)["ST"].max().nlargest(6).index
    levels = list(sobol.groupby("output", sort=False))[:_MOST_LEVELS]
    rows = [labels.wrap(labels.symbol(words, name), 20) for name in leading]
    margin = 0.1 + 0.065 * min(20, max(map(labels.length, rows)))
    figure, axes = canvas.multiples(len(levels), 0.55 + height_of(rows, 0.2), margin=margin)
    for ax, (name, part) in zip(axes, levels, strict=True):
        indices, places = part.set_index("parameter").reindex(leading), np.arange(len(rows))
        ax.barh(places, indices["ST"].fillna(0).clip(upper=1), **solid())
        draw_intervals(ax, places, indices["ST_low"], indices["ST_high"])
        name_rows(ax, rows)
        ax.set_title(labels.level(name))
    figure.supxlabel(f"{TOTAL_INDEX}, 95% interval")
    figure.suptitle(labels.title(words, output))
    return figure


def elasticity_bars(
    table: pd.DataFrame, influence: pd.Series, output: str, most: int, words: Glossary
) -> Figure | None:
    """Draw the largest elasticities, and say which parameters have none.

    `influence` ranks the varied parameters. Its leaders have a row whatever their elasticity, since
    a parameter that matters over its range can have one that is 0 or undefined at the baseline.
    """
    top = _largest(table, "elasticity", most, _LEAST_VISIBLE)
    if not top["elasticity"].any():
        return None
    by_name, names = table.set_index("parameter"), top["parameter"].tolist()

    def rows_for(parameters: Iterable[str]) -> list[str]:
        """A stratified parameter may have one row, under its stem."""
        matches = (x if x in by_name.index else stem(x) for x in parameters)
        return [name for name in dict.fromkeys(matches) if name in by_name.index]

    varied = rows_for(influence.index)
    leaders = rows_for(influence[influence >= _LEAST_INFLUENCE].index[:_MOST_LEADERS])
    undefined = by_name.index[by_name["elasticity"].isna()]
    without = sorted(undefined, key=lambda x: varied.index(x) if x in varied else len(varied))
    extra = [x for x in dict.fromkeys([*leaders, *without[:_MOST_UNDEFINED]]) if x not in names]
    extra = extra[: most // 2]
    names = [*names[: most - len(extra)], *extra]
    values, rows = by_name.loc[names, "elasticity"], row_labels(words, names)
    total = table["elasticity"].count()
    figure, ax = chart(rows, labels.title(words, output) + top_of(values.count(), total))
    styles = {"varied": solid(), "held fixed": HATCHED_GREY}
    draw_bars(ax, (values, [styles["varied" if x in varied else "held fixed"] for x in names]))
    name_rows(ax, rows)
    for place, value in enumerate(values):
        text = "undefined" if np.isnan(value) else number(value).replace("-", "−")
        side = "right" if value < 0 else "left"
        ax.text(np.nan_to_num(value), place, f" {text} ", ha=side, va="center", fontsize="small")
    _make_room_for_values(ax, values)
    ax.set_xlabel("Elasticity at the baseline")
    remark = ""
    if len(undefined):
        reasons = "; ".join(filter(None, by_name.loc[undefined, "note"].unique()))
        remark = f"Undefined for {counted(len(undefined), 'parameter')}: {reasons}"
    all_varied = set(names) <= set(varied)
    bars_key(figure, {} if all_varied else styles, labels.label(remark.removesuffix(": ")))
    return figure


def _make_room_for_values(ax: Axes, values: pd.Series) -> None:
    """Widen the axis so that the text at the end of each bar stays within it."""
    labels_width = max(text.get_window_extent().width for text in ax.get_yticklabels())
    room = 0.92 * ax.figure.bbox.width - labels_width  # The rest is the figure's margins.
    shares = np.array([min(0.4, text.get_window_extent().width / room) for text in ax.texts])
    ends = values.fillna(0).to_numpy()
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    for _ in range(10):  # The text's share is under a half on each side, so this converges.
        reach = ends + np.where(ends < 0, -shares, shares) * (high - low)
        low, high = min(reach.min(), 0), max(reach.max(), 0)
    for text in ax.texts:
        text.set_in_layout(False)
    ax.set_xlim(low - 0.02 * (high - low), high)


def interactions(
    pairs: pd.DataFrame, sobol: pd.DataFrame, output: str, most: int, words: Glossary
) -> Figure | None:
    names = _largest(sobol, "ST", min(most, 10))["parameter"].tolist()
    if len(names) < 2 or pairs["S2"].isna().all():
        return None
    names = names[: columns_that_fit(row_labels(words, names[1:])) + 1]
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
    title = f"{labels.title(words, output)} ({which} beyond noise)"
    rows = row_labels(words, names[1:])
    return heat_map(value, texts, rows, words, title, "$S_2$", (-reach, reach))


def scatter(runs: pd.DataFrame, names: list[str], output: str, words: Glossary) -> Figure | None:
    if not names:
        return None
    figure, axes = canvas.panels(
        len(names), 2, 1.9, narrowest=1.3, margin=0.6, natural=2.1, sharey=True
    )
    values, scale = canvas.drawable(runs[output].to_numpy())
    runs = runs.assign(**{output: values})
    shown = runs[:_MOST_POINTS]
    figure.supylabel(labels.axis(words, output) + scale)
    for ax, name in zip(axes, names, strict=True):
        canvas.cloud(ax, shown[name].to_numpy(), shown[output].to_numpy())
        ax.set_xlabel(labels.axis(words, name))
    for ax, name in zip(axes, names, strict=True):
        for which, column in (("x", name), ("y", output)):
            if canvas.spans_decades(runs[column].to_numpy()):
                canvas.log_axis(ax, which, runs[column].to_numpy())
        if output == "R0" and not scale:
            canvas.threshold_line(ax, "y")
    return figure


def convergence(history: pd.DataFrame, output: str, words: Glossary) -> Figure | None:
    history = rows_of(history, output=output, method="ST")
    if history["samples"].nunique() < 2:
        return None
    final = history[history["samples"] == history["samples"].max()]
    if (leading := _largest(final, "estimate", 5)["parameter"]).empty:
        return None
    figure, ax = canvas.single(NATURAL_WIDTH, 3.0)
    lines = {}
    for position, (name, text) in enumerate(zip(leading, row_labels(words, leading), strict=True)):
        part, style = rows_of(history, parameter=name), canvas.pen(position)
        x, y, margin = part[["samples", "estimate", "half_width"]].to_numpy().T
        (lines[text],) = ax.plot(x, y, **style | canvas.marker(position), markersize=3.5)
        ax.fill_between(x, y - margin, y + margin, color=style["color"], alpha=0.15, linewidth=0)
    ax.set_xscale("log")
    ticks = x[:: -math.ceil(len(x) / (1.6 * figure.get_figwidth()))][::-1]
    ax.set_xticks(ticks, [f"{size:,.0f}" for size in ticks])
    ax.minorticks_off()
    ax.set(xlabel="Sobol samples", ylabel=f"{TOTAL_INDEX}, 95% interval", ylim=(0, None))
    figure.suptitle(labels.title(words, output))
    canvas.key(figure, lines)
    return figure


HOOKS = FigureHooks(drawings=drawings)
