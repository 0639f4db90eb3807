"""What a drawing is made from: panels that fit the chosen width, colours and keys.

Drawings run inside `theme.house_style`, take their text from `labels`, and are completed by
`finishing.finish`. Sizes are in inches.
"""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from hatgsa.report import labels, theme
from hatgsa.report.look import FULL_WIDTH
from hatgsa.report.ticks import drawable, log_axis, plain_ticks, spans_decades  # noqa: F401

INK, GREY, PALE = "#222222", "#8a8a8a", "#cfcfcf"
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_MARKERS = "osD^vP"
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----")
# These sizes are empirical choices.
_PANEL_WIDTH, _LEAST_FIGURE_WIDTH, _ROOM_FOR_KEY = 2.35, 4.4, 0.45
SMALL_PANEL = 1.55  # Two panels of this width fit in a column of 85 mm.


def figure_width(natural: float = FULL_WIDTH) -> float:
    """Return the study's width, or if it has none the natural width, up to that of a full page."""
    return theme.current().look.width or min(natural, FULL_WIDTH)


def grid(
    width: float, height: float, rows: int, columns: int, **shared: Any
) -> tuple[Figure, np.ndarray]:
    """Return a figure with a fixed table of axes. The study's width replaces `width`."""
    figure = Figure((figure_width(width), height), layout="constrained")
    FigureCanvasAgg(figure)  # This gives the figure one renderer, which remembers measured text.
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def single(width: float, height: float) -> tuple[Figure, Axes]:
    figure, axes = grid(width, height, 1, 1)
    return figure, axes[0, 0]


def panels(
    count: int,
    most_columns: int = 3,
    height: float = 2.0,
    *,
    narrowest: float = 2.0,
    natural: float = _PANEL_WIDTH,
    margin: float = 0.0,
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """Return a figure of `count` panels, in as many columns as fit the study's width.

    Args:
        count: The number of panels.
        most_columns: The most panels in one row.
        height: The height of a panel with its labels.
        narrowest: The least width of a panel with its labels.
        natural: The width of a panel if the study sets no width.
        margin: The width of labels that all panels in a row share.
        **shared: `sharex` and `sharey`, as in matplotlib.
    """
    fitting = max(1, int((figure_width() - margin) / narrowest))
    columns = _even_columns(count, min(most_columns, fitting))
    rows = math.ceil(count / columns)
    width = max(_LEAST_FIGURE_WIDTH, margin + natural * columns)
    figure, table = grid(width, height * rows + _ROOM_FOR_KEY, rows, columns, **shared)
    axes = list(table.flat)
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        plain_ticks(ax)
    for ax in lowest(axes[:count]):
        ax.tick_params(labelbottom=True)
    return figure, axes[:count]


def _even_columns(count: int, most: int) -> int:
    """Return the fewest columns that hold `count` items in as few rows as `most` columns would."""
    return math.ceil(count / math.ceil(count / most)) if count else 1


def lowest(axes: list[Axes]) -> list[Axes]:
    """Return the panels that have none beneath them."""
    table = axes[0].get_gridspec()
    assert table
    return axes[-table.ncols :]


def multiples(
    count: int, height: float, sharey: bool = True, margin: float = 0.6
) -> tuple[Figure, list[Axes]]:
    """Return small panels on one scale, for the levels of one name."""
    sizes = {"narrowest": 1.2, "natural": SMALL_PANEL, "margin": margin}
    return panels(count, 5, height, **sizes, sharex=True, sharey=sharey)


def colour(position: int) -> str:
    """Return a colour of the palette. It needs a second channel, as `pen` and `fill` give."""
    colours = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", [INK])
    return to_hex(colours[position % len(colours)])


def tint(position: int, strength: float = 0.35) -> str:
    """Return a colour of the palette mixed with white, for an area that lies behind dark marks."""
    return to_hex(sns.blend_palette(["white", colour(position)], as_cmap=True)(strength))


def pen(position: int) -> dict[str, Any]:
    """Return the colour and dashes of a line."""
    return {"color": colour(position), "linestyle": _DASHES[(position + position // 6) % 6]}


def marker(position: int) -> dict[str, Any]:
    """Return the colour and shape of a point."""
    return {"color": colour(position), "marker": _MARKERS[(position + position // 6) % 6]}


def fill(position: int) -> dict[str, Any]:
    """Return the colour and hatch of a bar or an area. Black marks show on it."""
    hatch = _HATCHES[(position + position // 6) % 6]
    return {"facecolor": tint(position, 0.6), "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def colour_map(diverging: bool = False) -> Colormap:
    """Return shades from pale to dark. Greyscale loses a diverging map's sign, so print it too."""
    look = theme.current().look
    if look.colours is None and not look.greyscale:
        return sns.color_palette("vlag_r" if diverging else "Blues", as_cmap=True)
    negative, positive = (INK, INK) if look.greyscale else (colour(1), colour(0))
    ends = [negative, "#f7f7f7", positive] if diverging else ["#f7f7f7", positive]
    return sns.blend_palette(ends, as_cmap=True)


def key(figure: Figure, handles: Mapping[str, Artist], **options: Any) -> Legend:
    """Add a legend beneath the panels, in as many columns as fit. Its keys are markup."""
    points = 72 * figure.get_figwidth()
    # A character is about 0.6 of the font's size wide, and a handle takes about 8 characters.
    longest = max(12, int(points / (0.6 * 8)) - 8)
    texts = [labels.wrap(text, longest) for text in handles]
    columns = max(1, min(len(texts), 4))
    while True:
        columns = _even_columns(len(texts), columns)
        # Matplotlib would leave out a label that starts with _, so the texts are set afterwards.
        legend = figure.legend(
            list(handles.values()),
            ["x"] * len(texts),
            loc="outside lower center",
            ncols=columns,
            **options,
        )
        for artist, text in zip(legend.get_texts(), texts, strict=True):
            artist.set_text(text)
        box = legend.get_window_extent()
        if columns == 1 or box.width <= 0.98 * figure.bbox.width:
            break
        legend.remove()
        columns -= 1
    figure.set_figheight(figure.get_figheight() + max(0, box.height / figure.dpi - _ROOM_FOR_KEY))
    return legend


def cloud(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """Draw many runs as points. They are an image in a vector file, which keeps it small."""
    sns.scatterplot(x=x, y=y, color=colour(0), s=4, linewidth=0, alpha=0.4, rasterized=True, ax=ax)


def threshold_line(ax: Axes, which: str) -> None:
    """Mark R0 = 1 if it is in view."""
    low, high = getattr(ax, f"get_{which}lim")()
    if low <= 1 <= high:
        draw = ax.axvline if which == "x" else ax.axhline
        draw(1, color=colour(1), linestyle="--", linewidth=1.1)
