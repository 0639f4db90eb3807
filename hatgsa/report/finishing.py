"""The last step of every drawing, which makes its text legible and fits it to its panels."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, ScalarFormatter

from hatgsa.report import labels, theme
from hatgsa.report.ticks import PlainNumbers

# These are empirical choices. A label may overhang its axes by a few points at each end, and the
# labels of neighbouring ticks need a few points between them.
_OVERHANG, _TICK_GAP = 5, 4
_MOST_LAYOUTS, _SHORTEST_LINE = 4, 8
_LINE_SPACING = 1.2  # This is matplotlib's default, as a multiple of the font's size.


def finish(figure: Figure) -> None:
    """Lay the figure out at the study's width, with no label too small, too long or crowded."""
    if width := theme.current().look.width:
        figure.set_figwidth(width)
    axes: list[Axis] = [axis for ax in figure.axes if ax.axison for axis in (ax.xaxis, ax.yaxis)]
    for axis in axes:
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(PlainNumbers())
    _settle_text(figure, axes)
    if not (engine := figure.get_layout_engine()):
        return
    unwrapped = {text: text.get_text() for text, _ in _labels_and_room(figure)}
    for _ in range(_MOST_LAYOUTS):
        engine.execute(figure)
        if not any([_wrap_long_labels(figure, unwrapped), *map(_thin_crowded_ticks, axes)]):
            return
    engine.execute(figure)


def _settle_text(figure: Figure, axes: list[Axis]) -> None:
    """Give all text the fallback fonts that it needs, and at least the smallest size."""
    look, texts = theme.current(), figure.findobj(Text)
    for text in texts:
        text.set_text(labels.legible(text.get_text()))
        text.set_fontsize(max(float(text.get_fontsize()), look.smallest_text))
    for text in texts:
        text.set_fontfamily(look.fonts)
    for axis in axes:
        axis.set_tick_params(labelfontfamily=look.fonts)


def _labels_and_room(figure: Figure) -> Iterator[tuple[Text, float]]:
    """Yield each title and label of an axis, with the pixels that it has along its own line."""
    overhang = 2 * _OVERHANG * figure.dpi / 72
    shared = (figure.get_suptitle(), figure.get_supxlabel(), figure.get_supylabel())
    for text in figure.texts:
        if text.get_text() in shared:
            room = figure.bbox.height if text.get_rotation() else figure.bbox.width
            yield text, room - overhang
    for ax in figure.axes:
        box = ax.bbox
        # A label is centred on its axes, so the nearer edge of the figure also limits it.
        across = min(box.x0 + box.x1, 2 * figure.bbox.width - box.x0 - box.x1) - overhang / 2
        upward = min(box.y0 + box.y1, 2 * figure.bbox.height - box.y0 - box.y1)
        width = across if len(figure.axes) == 1 else min(across, box.width + overhang)
        yield from ((ax.title, width), (ax.xaxis.label, width))
        yield ax.yaxis.label, min(upward, box.height + 2 * overhang)


def _wrap_long_labels(figure: Figure, unwrapped: dict[Text, str]) -> bool:
    """Wrap each label that is longer than its room, and tell whether any changed.

    A panel has room for a label of two lines. The figure grows by the height of any more.
    """
    changed, extra_points = False, 0.0
    for text, room in _labels_and_room(figure):
        if not (before := text.get_text()):
            continue
        box = text.get_window_extent()
        extent = box.height if text.get_rotation() else box.width
        if extent <= room:
            continue
        longest = max(map(labels.length, before.split("\n")))
        after = labels.wrap(unwrapped[text], max(_SHORTEST_LINE, int(longest * room / extent)))
        text.set_text(after)
        changed |= after != before
        if not text.get_rotation():
            lines = after.count("\n") - max(1, before.count("\n"))
            extra_points = max(extra_points, lines * _LINE_SPACING * float(text.get_fontsize()))
    if extra_points and (table := figure.axes[0].get_gridspec()):
        figure.set_figheight(figure.get_figheight() + table.nrows * extra_points / 72)
    return changed


def _thin_crowded_ticks(axis: Axis) -> bool:
    """Use fewer ticks if the labels of numbers touch, and tell whether that was done."""
    locator = axis.get_major_locator()
    if not isinstance(locator, MaxNLocator | LogLocator | _Thinned):
        return False
    low, high = sorted(axis.get_view_interval())
    ticks = np.asarray(axis.get_majorticklocs())
    in_view = (low <= ticks) & (ticks <= high)
    shown = zip(axis.get_majorticklabels(), in_view, strict=False)
    gap = _TICK_GAP / 2 * axis.axes.figure.dpi / 72
    boxes = [text.get_window_extent().padded(gap, 0) for text, seen in shown if seen]
    if not any(first.overlaps(second) for first, second in pairwise(boxes)):
        return False
    if isinstance(locator, MaxNLocator):  # It then goes on following the limits of the axis.
        for intervals in range(len(boxes), 0, -1):
            locator.set_params(nbins=intervals)
            if sum(low <= tick <= high for tick in locator()) < len(boxes):
                return True
    axis.set_major_locator(_Thinned(ticks[in_view][::2].tolist()))
    return True


class _Thinned(FixedLocator):
    """Ticks that were fixed only to keep their labels apart, and so may be thinned again."""
