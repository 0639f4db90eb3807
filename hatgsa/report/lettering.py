"""Text as outlines that are worked out once, where matplotlib lays out each string at each use."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path as File
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

FONT = File(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf")
_ASCENT, _LEADING = 0.76, 1.2  # of that font, as shares of its size
_glyphs: dict[str, Any] = {}


@lru_cache(maxsize=4096)
def _outline(line: str) -> tuple[Path, float]:
    """At size 1, and its width."""
    font = get_font(FONT)
    font.set_size(text_to_path.FONT_SCALE, text_to_path.DPI)
    placed = text_to_path.get_glyphs_with_font(font, line, _glyphs)[0]
    points = [np.empty((0, 2)), *(_glyphs[name][0] + (x, y) for name, x, y, _ in placed)]
    codes = [np.empty(0, np.uint8), *(_glyphs[name][1] for name, *_ in placed)]
    vertices = np.concatenate(points) / text_to_path.FONT_SCALE
    return Path(vertices, np.concatenate(codes)), float(vertices[:, 0].max(initial=0))


def per_point(renderer: RendererBase) -> float:
    return cast(float, renderer.points_to_pixels(1))


@dataclass
class Block:
    """Lines of text, whose box has the point at the shares `anchor` of it `at` that pixel."""

    text: str
    size: float  # in points
    at: np.ndarray
    anchor: tuple[float, float]
    turned: bool = False  # to be read upwards

    def box(self, renderer: RendererBase) -> np.ndarray:
        """Its lower left and upper right corners."""
        lines = self.text.split("\n")
        sides = max(_outline(line)[1] for line in lines), 1 + _LEADING * (len(lines) - 1)
        extent = np.array(sides[:: -1 if self.turned else 1]) * self.size * per_point(renderer)
        corner = self.at - extent * self.anchor
        return np.array([corner, corner + extent])

    def draw(self, renderer: RendererBase, pen: GraphicsContextBase) -> None:
        (left, bottom), (right, top) = self.box(renderer).tolist()
        size, font = self.size * per_point(renderer), FontProperties(size=self.size)
        for row, line in enumerate(self.text.split("\n")):
            width, down = size * _outline(line)[1], size * (_ASCENT + _LEADING * row)
            if self.turned:
                x, y = left + down, bottom + self.anchor[1] * (top - bottom - width)
            else:
                x, y = left + self.anchor[0] * (right - left - width), top - down
            y = renderer.get_canvas_width_height()[1] - y if renderer.flipy() else y
            renderer.draw_text(pen, x, y, line, font, 90 * self.turned)


class _Renderer(RendererAgg):
    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        *_: Any,
        **__: Any,
    ) -> None:
        size = self.points_to_pixels(prop.get_size_in_points())
        place = Affine2D().scale(size).rotate_deg(angle).translate(round(x), round(self.height - y))
        gc.set_linewidth(0)
        gc.set_snap(False)
        self.draw_path(gc, _outline(s)[0], place, gc.get_rgb())


class Pixels(FigureCanvasAgg):
    """For a figure of a fixed size, whose text is all upright DejaVu Sans."""

    def get_renderer(self) -> RendererAgg:
        if not hasattr(self, "renderer"):
            self.renderer = _Renderer(*self.get_width_height(physical=True), self.figure.dpi)
        return self.renderer
