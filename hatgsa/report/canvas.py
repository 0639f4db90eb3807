"""What all figures share: style, panels and labels."""

import math
import string
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from fontTools.subset import Options, Subsetter
from fontTools.ttLib import TTFont
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from hatgsa.report.lettering import FONT
from hatgsa.report.phrases import number
from hatgsa.report.rulers import Ruled

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, ORANGE, SKY = "#0072B2", "#D55E00", "#56B4E9"
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", SKY, "#E69F00")
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_LIGHT = "DejaVu Sans Cut Down"
INK, GREY = "#222222", "#8a8a8a"


_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor"), ".15"),
    **{f"{x}tick.color": ".15" for x in "xy"},
    **{f"{x}tick.labelsize": 9.25 for x in "xy"},
    **{f"{x}tick.major.{key}": value for x in "xy" for key, value in (("width", 1), ("size", 4.8))},
    **{"font.size": 10, "axes.titlesize": "medium", "legend.fontsize": 9.25},
    **{"axes.linewidth": 1, "axes.axisbelow": True, "grid.color": ".8", "legend.frameon": False},
    **{"lines.linewidth": 1.2, "lines.markersize": 4.8, "lines.solid_capstyle": "round"},
    **{"patch.linewidth": 0.8, "patch.edgecolor": "w", "patch.force_edgecolor": True},
    **{"axes.spines.top": False, "axes.spines.right": False, "axes.titlelocation": "left"},
    "axes.titley": 1,  # else every drawing measures the axes again, to place it
    "text.hinting": "no_hinting",
    **{"pdf.fonttype": 42, "ps.fonttype": 42},  # without the second, − gets a font to itself
    # A user's $, _ and ^ are text, not mathematics.
    **{"text.parse_math": False, "text.usetex": False},
}


@contextmanager
def light_font() -> Iterator[None]:
    """Offer DejaVu Sans cut down to the usual characters, with the whole font as its fallback.

    Every PDF embeds a subset of its font, and cutting that from the whole takes half its time.
    """
    subsetter = Subsetter(Options(hinting=False, legacy_kern=True))
    subsetter.populate(text=string.printable + "−…×")
    with tempfile.TemporaryDirectory() as folder:
        with TTFont(FONT, recalcTimestamp=False) as font:
            for unused in ("FFTM", "MATH", "GSUB", "GPOS", "GDEF"):
                del font[unused]
            subsetter.subset(font)
            font.save(path := f"{folder}/light.ttf")
        # Matplotlib remembers where it found a name, so each has its own.
        entry = FontEntry(path, name=f"{_LIGHT} {Path(folder).name}", size="scalable")
        fontManager.ttflist.append(entry)
        try:
            yield
        finally:
            fontManager.ttflist.remove(entry)


@contextmanager
def house_style() -> Iterator[None]:
    light = [x.name for x in fontManager.ttflist[-1:] if x.name.startswith(_LIGHT)]
    style: dict[Any, Any] = _STYLE | {"font.family": [*light, "DejaVu Sans"]}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def label(text: str, width: int = 26) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.fill(printable, width, max_lines=3, placeholder="…")


def grid(
    width: float, height: float, rows: int, columns: int, **shared: Any
) -> tuple[Figure, np.ndarray]:
    figure, kind = Figure((width, height), layout="constrained"), {"axes_class": Ruled}
    return figure, figure.subplots(rows, columns, squeeze=False, subplot_kw=kind, **shared)


def single(width: float, height: float) -> tuple[Figure, Axes]:
    figure, axes = grid(width, height, 1, 1)
    return figure, axes[0, 0]


def panels(
    count: int, most_columns: int = 3, height: float = 2.0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 and most_columns == 3 else min(count, most_columns)
    rows = math.ceil(count / columns)
    figure, table = grid(max(4.4, 2.35 * columns), height * rows + 0.45, rows, columns, **shared)
    axes = list(table.flat)
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        plain_ticks(ax)
    return figure, axes[:count]


def multiples(count: int, height: float, sharey: bool = True) -> tuple[Figure, list[Axes]]:
    """Small panels on one scale, for the levels of one name."""
    columns = min(count, 5 if count % 5 == 0 or count > 16 else 4 if count % 3 else 3)
    figure, axes = panels(count, columns, height, sharex=True, sharey=sharey)
    figure.set_figwidth(max(4.4, 0.9 + 1.55 * columns))
    for ax in axes[-columns:]:
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=(1, 2, 2.5, 5, 10)))
        ax.tick_params(labelbottom=True)
    return figure, axes


def plain_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 2.5, 5, 10)))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))


def drawable(values: np.ndarray) -> tuple[np.ndarray, str]:
    """Values that matplotlib can lay an axis over, and what to add to its label if rescaled."""
    largest = np.max(np.abs(values), initial=0, where=np.isfinite(values))
    if largest == 0 or 1e-100 < largest < 1e100:
        return values, ""
    power = int(np.clip(np.log10(largest), -300, 300))
    return values / 10.0**power, f" / 1e{power}"


def spans_decades(values: np.ndarray) -> bool:
    """Whether values are so skewed that only a log scale shows them."""
    values = values[np.isfinite(values)]
    if not len(values) or values.min() <= 0 or values.max() < 10 * values.min():
        return False
    return bool(
        np.median(values) - values.min() < 0.25 * np.ptp(values)
        and values.max() < 1e12 * values.min()
    )


def log_axis(ax: Axes, which: str, values: np.ndarray) -> None:
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    narrow = np.nanmax(values) < 50 * np.nanmin(values)
    axis.set_major_locator(LogLocator(subs=(1, 3) if narrow else (1,), numticks=4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))


def pen(position: int) -> dict[str, Any]:
    return {"color": _COLOURS[position % 6], "linestyle": _DASHES[(position + position // 6) % 6]}


def lines_key(figure: Figure, pens: dict[str, dict[str, Any]]) -> None:
    """Built by hand, as matplotlib would leave out a name that starts with _."""
    lines = [Line2D([], [], **style) for style in pens.values()]
    texts, columns = list(map(label, pens)), 3 if max(map(len, pens), default=0) < 16 else 2
    figure.legend(lines, texts, loc="outside lower center", ncols=columns, fontsize="small")


def threshold_line(ax: Axes, which: str) -> None:
    """Mark R0 = 1 if it is in view."""
    low, high = getattr(ax, f"get_{which}lim")()
    if low <= 1 <= high:
        (ax.axvline if which == "x" else ax.axhline)(1, color=ORANGE, linestyle="--", linewidth=1.1)


def bars(ax: Axes, places: Any, lengths: Any, height: float, colours: Any) -> None:
    """Level bars from 0, as one artist."""
    x, y = (
        np.outer(lengths, [0, 1, 1, 0]),
        np.add.outer(places, height * np.array([-1, -1, 1, 1]) / 2),
    )
    shapes = PolyCollection(
        list(np.dstack([np.nan_to_num(x), y])), facecolors=colours, linewidths=0
    )
    shapes.sticky_edges.x.append(0)  # type: ignore[union-attr]
    ax.add_collection(shapes)
    ax.autoscale_view()
