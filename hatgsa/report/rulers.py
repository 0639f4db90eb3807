"""Axes that draw their ticks and labels directly.

Matplotlib makes five artists for each tick, and measures them all each time that it needs the size
of one, which is half of the time that a figure takes. There are no minor ticks here.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, ScalarFormatter
from matplotlib.transforms import Bbox, IdentityTransform

from hatgsa.report.lettering import Block, per_point
from hatgsa.report.phrases import number

_COLOUR = ".15"
_TICK_GAP, _LABEL_GAP = 3.5, 4  # in points


class _Plain(FuncFormatter):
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


class _Ruler(Axis):
    """Below or to the left of its axes, or else where its label is."""

    along: int  # 0 for x and 1 for y

    def __init__(self, axes: Axes) -> None:
        self.look: dict[str, Any] = {"length": 4.8, "labelsize": 9.25, "rotation": 0}
        super().__init__(axes, clear=False)

    def set_tick_params(self, which: str = "major", reset: bool = False, **look: Any) -> None:
        self.look |= {} if which == "minor" else look

    def set_ticklabels(self, labels: Iterable[Any], **look: Any) -> list[Any]:
        self.look["labelsize"] = look.get("fontsize", self.look["labelsize"])
        self.look["rotation"] = look.get("rotation", 0)
        return super().set_ticklabels(labels)

    def get_major_ticks(self, numticks: int | None = None) -> list[Any]:
        return []

    def get_children(self) -> list[Any]:
        return []

    def set_clip_path(self, path: Any, transform: Any = None) -> None:
        pass

    def _points(self, along: Any, across: Any) -> np.ndarray:
        return np.stack(np.broadcast_arrays(along, across)[:: -1 if self.along else 1], axis=-1)

    def _ticks(self) -> tuple[np.ndarray, list[str]]:
        """Where those in view are, in pixels, and their labels."""
        values, formatter = np.asarray(self.get_majorticklocs(), float), self.get_major_formatter()
        formatter = _Plain() if isinstance(formatter, ScalarFormatter) else formatter
        scaled = self.get_transform().transform(np.r_[self.get_view_interval(), values])
        shares = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])
        seen = np.flatnonzero(np.abs(shares - 0.5) < 0.5 + 1e-9)
        start, end = self.axes.bbox.get_points()[:, self.along]
        labels = formatter.format_ticks(values.tolist())
        return start + shares[seen] * (end - start), [labels[i] for i in seen]

    def _laid_out(self, renderer: RendererBase) -> tuple[np.ndarray, np.ndarray, list[Block]]:
        """The ticks' places along the axis, their ends across it, and all text."""
        side, (places, labels) = self.get_label_position(), self._ticks()
        far, box = side in ("right", "top"), self.axes.bbox.get_points()
        outward = per_point(renderer) * (1 if far else -1)
        ends = box[int(far), 1 - self.along] + np.array([0, outward * self.look["length"]])
        anchor, size = tuple(self._points(0.5, 1 - far)), self.look["labelsize"]
        points = self._points(places, ends[1] + outward * _TICK_GAP)
        blocks = [
            Block(text, size, at, anchor, bool(self.look["rotation"]))
            for text, at in zip(labels, points, strict=True)
            if text and self.look.get(f"label{side}", True)
        ]
        if text := self.label.get_text():
            reach = [ends[1], *(x.box(renderer)[int(far), 1 - self.along] for x in blocks)]
            across = (max if far else min)(reach) + outward * _LABEL_GAP
            at = self._points(box[:, self.along].mean(), across)
            blocks.append(
                Block(text, float(self.label.get_fontsize()), at, anchor, bool(self.along))
            )
        return places, ends, blocks

    def get_tightbbox(self, renderer: Any = None, *, for_layout_only: bool = False) -> Bbox:
        """A label that is longer than the axis takes no room along it."""
        _, ends, blocks = self._laid_out(renderer)
        middle = self.axes.bbox.get_points()[:, self.along].mean()
        corners = [self._points(middle, ends), *(block.box(renderer) for block in blocks)]
        if self.label.get_text():
            corners[-1][:, self.along] = middle
        return Bbox(np.array([np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))]))

    def draw(self, renderer: RendererBase) -> None:
        places, ends, blocks = self._laid_out(renderer)
        pen, look = renderer.new_gc(), self.look

        def rule(across: np.ndarray, colour: str, width: float) -> None:
            pen.set_foreground(colour)
            pen.set_linewidth(width)
            if len(places) and across[0] != across[1]:
                points = self._points(places[:, None], across).reshape(-1, 2)
                path = Path(points, [Path.MOVETO, Path.LINETO] * len(places))
                renderer.draw_path(pen, path, IdentityTransform())

        if look.get("gridOn"):
            whole = self.axes.bbox.get_points()[:, 1 - self.along]
            rule(whole, look.get("grid_color", ".8"), look.get("grid_linewidth", 0.8))
        rule(ends, _COLOUR, 1)
        for block in blocks:
            block.draw(renderer, pen)
        pen.restore()


class _XRuler(_Ruler, XAxis):
    along = 0


class _YRuler(_Ruler, YAxis):
    along = 1


class Ruled(Axes):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for spine in self.spines.values():
            spine.set_position(("outward", 0))
            spine.set_in_layout(False)

    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _XRuler(self), _YRuler(self)
