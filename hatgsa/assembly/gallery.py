"""The figures of all analyses."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from matplotlib.figure import Figure

from hatgsa.assembly import registry
from hatgsa.report import canvas
from hatgsa.report.figure_files import render
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import figure_hooks
from hatgsa.steps.views import Drawings, DrawingSettings


def all_drawings(settings: DrawingSettings, given: Given) -> Drawings:
    drawings: Drawings = {}
    for analysis in registry.named(settings.analyses):
        drawings |= figure_hooks(analysis).drawings(settings, given)
    return drawings


def draw_all(settings: DrawingSettings, given: Given) -> dict[str, bytes]:
    """Draw every figure, and return the contents of its files by file name."""
    drawings = all_drawings(settings, given)
    draw = partial(draw_one, dpi=settings.dpi)
    with canvas.light_font():
        if given.n_jobs > 1 and sys.platform == "linux":  # Forked workers inherit the font.
            with ProcessPoolExecutor(given.n_jobs, multiprocessing.get_context("fork")) as pool:
                drawn = list(pool.map(draw, drawings.values()))
        else:
            drawn = list(map(draw, drawings.values()))
    return {
        f"{name}.{suffix}": content
        for name, files in zip(drawings, drawn, strict=True)
        for suffix, content in files.items()
    }


def draw_one(drawing: Callable[[], Figure | None], dpi: int) -> dict[str, bytes]:
    with canvas.house_style():
        figure = drawing()
        return {} if figure is None else render(figure, dpi)
