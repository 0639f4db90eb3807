"""Charts with one row of bars for each parameter."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hatgsa.report import canvas, labels
from hatgsa.report.canvas import GREY, INK
from hatgsa.report.glossary import Glossary

# These are empirical choices. Widths and heights are in inches, and lengths in characters.
NATURAL_WIDTH = 4.8
_LEAST_WIDTH_FOR_DESCRIPTIONS = 4.2
_DESCRIPTION_PER_INCH, _NAME_PER_INCH = 8.5, 7
_LINE_HEIGHT = 0.14

Style = Mapping[str, Any]


def solid(position: int = 0) -> Style:
    """Return the style of a bar that is pale enough for its black interval to show."""
    return {"facecolor": canvas.tint(position, 0.72), "linewidth": 0}


def hatched(colour: str) -> Style:
    return {"facecolor": "white", "edgecolor": colour, "hatch": "//////", "linewidth": 0.5}


HATCHED_GREY = hatched(GREY)


def has_room_for_descriptions() -> bool:
    return canvas.figure_width() >= _LEAST_WIDTH_FOR_DESCRIPTIONS


def row_labels(words: Glossary, names: Iterable[str]) -> list[str]:
    """Return each name's description and symbol, or in a narrow figure its symbol alone."""
    width = canvas.figure_width(NATURAL_WIDTH)
    if not has_room_for_descriptions():
        return [labels.wrap(labels.symbol(words, x), int(_NAME_PER_INCH * width)) for x in names]
    longest = int(_DESCRIPTION_PER_INCH * width)
    return [labels.wrap(labels.title(words, name, longest), longest + 8) for name in names]


def height_of(rows: Sequence[str], row_height: float) -> float:
    """Return the height of all the rows, which grow if any label has several lines."""
    lines = 1 + max((row.count("\n") for row in rows), default=0)
    return max(row_height, _LINE_HEIGHT * lines + 0.03) * len(rows)


def chart(rows: Sequence[str], title: str, row_height: float = 0.19) -> tuple[Figure, Axes]:
    """Return an empty chart that is tall enough for these labels. Its title is markup."""
    figure, ax = canvas.single(NATURAL_WIDTH, 1.2 + height_of(rows, row_height))
    figure.suptitle(title)
    ax.spines["left"].set_visible(False)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.locator_params(axis="x", nbins=4, steps=(1, 2, 2.5, 5, 10))
    return figure, ax


def draw_bars(ax: Axes, *series: tuple[Any, Style | Sequence[Style]]) -> list[np.ndarray]:
    """Draw series of bars side by side, and return the places of each one's bars.

    A series is its lengths, with one style or a style for each bar. An undefined length has no bar.
    """
    parts = [pd.DataFrame({"length": np.asarray(x, dtype=float)}).fillna(0) for x, _ in series]
    table = pd.concat(parts, keys=range(len(parts)), names=["series", "row"]).reset_index()
    options = {"native_scale": True, "errorbar": None, "legend": False, "dodge": True}
    sns.barplot(table, x="length", y="row", hue="series", orient="y", ax=ax, **options)
    places = []
    for bars, (lengths, styles) in zip(ax.containers, series, strict=True):
        each = [styles] * len(lengths) if isinstance(styles, Mapping) else styles
        for bar, style in zip(bars, each, strict=True):
            bar.set(**style, in_layout=False)
        places.append(np.array([bar.get_center()[1] for bar in bars]))
    ax.set(xlabel="", ylabel="")
    return places


def draw_intervals(ax: Axes, places: np.ndarray, low: Any, high: Any) -> None:
    ax.hlines(places, low, high, color=INK, linewidth=1)


def name_rows(ax: Axes, rows: Sequence[str]) -> None:
    """Label the rows from the top down. Call this after the bars are drawn."""
    ax.set_yticks(range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x")


def bars_key(figure: Figure, styles: Mapping[str, Style], remark: str = "") -> None:
    """Add a legend of bars, with a remark beneath it if there is one."""
    handles = {text: Patch(**style) for text, style in styles.items()}
    if remark:
        handles[remark] = Patch(visible=False)
    if handles:
        canvas.key(figure, handles)


def top_of(shown: int, total: int) -> str:
    """Return what a title says if some parameters are left out."""
    return f": top {shown} of {total}" if total > shown else ""
