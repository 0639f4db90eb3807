"""Our ticks, text and PNG files, held to matplotlib's own."""

import io
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.ndimage import distance_transform_edt

from hatgsa.report import canvas
from hatgsa.report.figure_files import render
from hatgsa.report.lettering import Pixels

PLACE = (0.25, 0.25, 0.7, 0.7)


def pixels(kind, prepare, own):
    with canvas.house_style():
        figure = Figure((4, 3), dpi=200)
        prepare(figure.add_axes(PLACE, axes_class=canvas.Ruled if own else None))
        (sheet := kind(figure)).draw()
        return np.asarray(sheet.buffer_rgba())[..., :3].min(axis=2) < 128


def log_scale(ax):
    ax.set(xlim=(2, 4000), ylim=(-3, 5))
    canvas.log_axis(ax, "x", np.array([2, 4000]))


def named(ax):
    ax.set(xlim=(-1.2, 1.2), ylim=(2.5, -0.5), xlabel="PRCC $a_b$", ylabel="parameter")
    ax.set_xticks([-1, 0, 1])
    ax.set_yticks([0, 1, 2], ["beta", "gamma_2", "µ"])


@pytest.mark.parametrize(
    "prepare", [lambda ax: ax.set(xlim=(-7, 33), ylim=(90, 10)), log_scale, named]
)
def test_ticks_and_their_text_are_where_matplotlib_puts_them(prepare):
    """Text is within 3 points, and a tick within 1 pixel."""
    ours, theirs = pixels(Pixels, prepare, True), pixels(FigureCanvasAgg, prepare, False)
    gaps = distance_transform_edt(~ours) * theirs + distance_transform_edt(~theirs) * ours
    assert gaps.max() <= 3 * 200 / 72
    below, left = np.s_[456, 190:], np.s_[:452, 194]  # lines through the ticks alone
    assert theirs[below].any() and theirs[left].any()
    assert max(gaps[below].max(), gaps[left].max()) <= 1


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_the_text_of_a_pdf_stays_text_and_tells_close_ticks_apart():
    with canvas.house_style():
        figure, ax = canvas.single(6, 3)
        ax.set(xlim=(1, 1.00002), xlabel="cost in $ or $_2")
        ax.set_xticks([1, 1.00001, 1.00002])
        pdf = render(figure, 100)["pdf"]
    text = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True).stdout.decode()
    assert all(part in text for part in ("cost in $ or $_2", "1.00001", "1.00002"))


def test_a_png_reads_back_as_the_pixels_that_were_drawn():
    with canvas.house_style():
        figure, ax = canvas.single(3.01, 2)
        canvas.bars(ax, [0, 1], [0.5, -1], 0.8, [canvas.BLUE, canvas.ORANGE])
        read = imread(io.BytesIO(render(figure, 100)["png"]))
    colours = set(map(tuple, np.rint(255 * read).astype(int).reshape(-1, 3).tolist()))
    assert read.shape == (200, 301, 3)
    assert colours > {(0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00), (255, 255, 255)}
