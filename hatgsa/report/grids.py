"""Heat maps of indices."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from hatgsa.report import bar_charts, canvas, labels
from hatgsa.report.glossary import Glossary
from hatgsa.report.look import SMALLEST_TEXT

TOTAL_INDEX, FIRST_INDEX = r"$S_\mathrm{T}$", "$S_1$"
# These are empirical choices. Sizes are in inches, and lengths in characters.
_CELL_WIDTH, _LEAST_CELL_WIDTH, _COLOUR_BAR_WIDTH = 0.42, 0.33, 0.75
_CHARACTER_WIDTH, _LINE_HEIGHT = 0.062, 0.14
_LONGEST_UPRIGHT_HEADING, _HEADING_LENGTH = 4, 20
_MOST_ROWS, _MOST_COLUMNS, _LEAST_SHOWN = 24, 10, 0.1


def _longest_line(texts: Sequence[str]) -> int:
    return max(labels.length(line) for text in texts for line in text.split("\n"))


def columns_that_fit(rows: Sequence[str]) -> int:
    """Return how many cells fit across a heat map whose rows have these labels."""
    room = canvas.figure_width() - _COLOUR_BAR_WIDTH - _CHARACTER_WIDTH * _longest_line(rows)
    return max(2, int(room / _LEAST_CELL_WIDTH))


def heat_map(
    values: pd.DataFrame,
    texts: pd.DataFrame,
    rows: Sequence[str],
    words: Glossary,
    title: str,
    scale: str,
    limits: tuple[float, float],
) -> Figure:
    """Draw a column for each parameter, with `texts` in the cells. The labels are markup."""
    symbols = [labels.symbol(words, name) for name in values]
    # A cell is only wide enough for two lines of a turned heading.
    headings = [labels.wrap(x, max(_HEADING_LENGTH, 3 * labels.length(x) // 4)) for x in symbols]
    turned = _longest_line(headings) > _LONGEST_UPRIGHT_HEADING
    height = 0.9 + bar_charts.height_of(rows, 0.25) + _CHARACTER_WIDTH * _longest_line(headings)
    margins = _COLOUR_BAR_WIDTH + _CHARACTER_WIDTH * _longest_line(rows)
    figure, ax = canvas.single(max(4.6, margins + _CELL_WIDTH * len(headings)), max(2.2, height))
    figure.set_visible(False)  # Seaborn draws the figure to measure labels that we then replace.
    sns.heatmap(
        values.to_numpy(dtype=float),
        annot=texts.map(lambda text: text.replace("-", "−")).to_numpy(),
        fmt="",
        annot_kws={"fontsize": SMALLEST_TEXT, "in_layout": False},
        cmap=canvas.colour_map(diverging=limits[0] < 0),
        vmin=limits[0],
        vmax=limits[1],
        linewidths=0.5,
        xticklabels=False,
        yticklabels=False,
        cbar_kws={"label": scale, "aspect": 8 * max(2.2, height), "pad": 0.03},
        ax=ax,
    )
    figure.set_visible(True)
    bar = ax.collections[0].colorbar
    assert bar and bar.solids
    bar.solids.set(rasterized=False, edgecolor="face")
    ax.set_xticks(np.arange(len(headings)) + 0.5, headings, rotation=90 if turned else 0)
    ax.set_yticks(np.arange(len(rows)) + 0.5, rows, rotation=0)
    ax.tick_params(length=0)
    figure.suptitle(title)
    return figure


def index_grid(
    table: pd.DataFrame,
    rows: str,
    column: str,
    title: str,
    most: int,
    words: Glossary,
    row_labels: Mapping[str, str],
) -> Figure | None:
    """Draw ST or PRCC for several outputs at once, with the leading parameters across.

    `row_labels` gives markup in place of the text in the column `rows`.
    """
    values = table.pivot(index=rows, columns="parameter", values=column).loc[table[rows].unique()]
    values = values.dropna(how="all")[:_MOST_ROWS].clip(upper=1)  # More is only sampling error.
    if values.empty:
        return None
    line_length = int(5.5 * canvas.figure_width())
    names = [
        labels.wrap(row_labels.get(row) or labels.label(row), line_length) for row in values.index
    ]
    size = values.abs().max()
    leading = values.abs().mean()[size >= min(_LEAST_SHOWN, size.max())]
    values = values[leading.nlargest(min(most, _MOST_COLUMNS, columns_that_fit(names))).index]
    texts = values.map("{:.2f}".format).where(values.abs() >= _LEAST_SHOWN, "")
    scale, limits = (TOTAL_INDEX, (0, 1)) if column == "ST" else ("PRCC", (-1, 1))
    title += bar_charts.top_of(values.shape[1], len(leading))
    figure = heat_map(values, texts, names, words, title, scale, limits)
    described = [labels.title(words, name) for name in values if words.description(name)]
    if described and bar_charts.has_room_for_descriptions():
        figure.supxlabel("; ".join(described), fontsize=SMALLEST_TEXT)
        figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * len(described) / 2)
    return figure
