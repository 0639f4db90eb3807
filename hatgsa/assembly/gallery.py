"""The figures of all analyses."""

import multiprocessing
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from hatgsa.assembly import registry
from hatgsa.report.figure_files import POSTSCRIPT, render
from hatgsa.report.finishing import finish
from hatgsa.report.look import Look
from hatgsa.report.phrases import listing
from hatgsa.report.theme import house_style
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import figure_hooks
from hatgsa.steps.views import Drawings, DrawingSettings

Drawing = Callable[[], Figure | None]


@dataclass(frozen=True)
class Drawn:
    """One figure with its files by format. It is None, with no files, if it had nothing to show."""

    figure: Figure | None
    files: dict[str, bytes]
    missing_letters: set[str]


def drawings_of(analysis: str, settings: DrawingSettings, given: Given) -> Drawings:
    (named,) = registry.named([analysis])
    with house_style(settings.look):
        return figure_hooks(named).drawings(settings, given)


def draw_all(settings: DrawingSettings, given: Given) -> tuple[dict[str, bytes], set[str]]:
    """Return the contents of every figure's files by name, and the letters that no font has."""
    drawings: Drawings = {}
    for analysis in settings.analyses:
        drawings |= drawings_of(analysis, settings, given)
    draw = partial(_files_of, look=settings.look, formats=settings.formats)
    if given.n_jobs > 1 and sys.platform == "linux":  # Elsewhere a worker must import everything.
        with ProcessPoolExecutor(given.n_jobs, multiprocessing.get_context("fork")) as pool:
            drawn = list(pool.map(draw, drawings.values()))
    else:
        drawn = list(map(draw, drawings.values()))
    files = {
        f"{name}.{suffix}": content
        for name, one in zip(drawings, drawn, strict=True)
        for suffix, content in one.files.items()
    }
    return files, {letter for one in drawn for letter in one.missing_letters}


def figure_names(settings: DrawingSettings, given: Given) -> list[str]:
    """Return the names of the figures that have something to show."""
    by_analysis = [drawings_of(analysis, settings, given) for analysis in settings.analyses]
    with house_style(settings.look):
        return [name for drawings in by_analysis for name, draw in drawings.items() if draw()]


def draw_named(
    name: str, settings: DrawingSettings, given: Given, formats: Iterable[str], /, **options: Any
) -> Drawn:
    """Draw one figure. Analyses after the one that has it are not asked for their tables."""
    for analysis in settings.analyses:
        if drawing := drawings_of(analysis, settings, given).get(name):
            return draw_one(drawing, settings.look, formats, **options)
    return Drawn(None, {}, set())


def _files_of(drawing: Drawing, look: Look, formats: Iterable[str]) -> Drawn:
    """Draw a figure, and let go of all but its files."""
    drawn = draw_one(drawing, look, formats)
    return Drawn(None, drawn.files, drawn.missing_letters)


def draw_one(drawing: Drawing, look: Look, formats: Iterable[str] = (), /, **options: Any) -> Drawn:
    """Draw a figure, and save it in these formats with these options of `savefig`."""
    with house_style(look) as theme:
        if (figure := drawing()) is None:
            return Drawn(None, {}, set())
        finish(figure)
        in_order = sorted(formats, key=lambda kind: kind in POSTSCRIPT)
        files = {kind: render(figure, kind, **options) for kind in in_order}
        return Drawn(figure, files, theme.missing_letters)


def missing_letters_warning(letters: Iterable[str]) -> str:
    shown = sorted(letters)
    return (
        f"no installed font has {listing(shown)}, so figures leave out descriptions with those "
        f"letters and show the others as code points, such as <U+{ord(shown[0]):04X}>; install a "
        "font that has them, such as one of the Noto family, or give each name a symbol"
    )
