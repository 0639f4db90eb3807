"""What all figures share: style, panels, labels and files."""

import io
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
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from hatgsa.report.phrases import number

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
    **{"pdf.fonttype": 42, "text.hinting": "no_hinting"},  # hinting is a third of the time
    # A user's $, _ and ^ are text, not mathematics.
    **{"text.parse_math": False, "text.usetex": False},
}


@contextmanager
def light_font() -> Iterator[None]:
    """Offer DejaVu Sans cut down to the usual characters, with the whole font as its fallback.

    Every PDF embeds a subset of its font, and cutting that from the whole takes half its time.
    """
    source = Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf")
    unused = ["FFTM", "MATH", "GSUB", "GPOS", "GDEF"]
    subsetter = Subsetter(Options(hinting=False, legacy_kern=True, drop_tables=unused))
    subsetter.populate(text=string.printable + "−…×")
    with tempfile.TemporaryDirectory() as folder:
        with TTFont(source, recalcTimestamp=False) as font:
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


def single(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots()


def panels(
    count: int, most_columns: int = 3, height: float = 2.0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 and most_columns == 3 else min(count, most_columns)
    rows = math.ceil(count / columns)
    figure = Figure((max(4.4, 2.35 * columns), height * rows + 0.45), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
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


class _Ticks(FuncFormatter):
    """Short labels with no offset, and digits enough to tell neighbours apart."""

    def __init__(self) -> None:
        super().__init__(lambda value, _: number(value))

    def format_ticks(self, values: Any) -> list[str]:
        values = (
            np.where(np.abs(values) < 1e-14 * np.ptp(values), 0, values) if len(values) else values
        )
        for digits in range(3, 13):
            texts = [number(value, digits).replace("-", "−") for value in values]
            if len(set(texts)) == len(texts):
                break
        return texts


def plain_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 2.5, 5, 10)))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
    ax.xaxis.set_major_formatter(_Ticks())
    ax.yaxis.set_major_formatter(_Ticks())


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


def render(figure: Figure, dpi: int) -> dict[str, bytes]:
    """The figure as PNG and PDF, with no date inside, so that equal figures are equal bytes."""
    figure.set_dpi(dpi)  # text is measured at this resolution
    canvas = FigureCanvasAgg(figure)
    _pin_labels(figure, drawn=False)
    canvas.draw()
    png, pdf = io.BytesIO(), io.BytesIO()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.save(png, "png", dpi=(dpi, dpi), compress_level=3)
    figure.set_layout_engine(None)  # else it would be laid out again
    _pin_labels(figure, drawn=True)
    figure.savefig(pdf, format="pdf", dpi=dpi, metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def _pin_labels(figure: Figure, drawn: bool) -> None:
    """Matplotlib measures every tick to place an axis's label, each time, even an empty one."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if not axis.label.get_text():
                axis.set_label_coords(0.5, 0.5)
            elif drawn:
                place = (axis.label.get_transform() - ax.transAxes).transform(
                    axis.label.get_position()
                )
                axis.set_label_coords(*place)
