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
from hatgsa.steps.views import Drawings, Drawn


def all_drawings(settings: Drawn, given: Given) -> Drawings:
    hooks = (analysis.hook("figures", "drawings") for analysis in registry.named(settings.analyses))
    return {name: draw for hook in hooks if hook for name, draw in hook(settings, given).items()}


def draw_all(settings: Drawn, given: Given) -> dict[str, bytes]:
    """Every figure's files, by name."""
    drawings = all_drawings(settings, given)
    draw = partial(draw_one, dpi=settings.dpi)
    with canvas.light_font():
        if given.n_jobs > 1 and sys.platform == "linux":  # where workers inherit the font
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
