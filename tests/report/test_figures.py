"""Figures: their options, their text, and what Python gives of them."""

import io
import itertools
import json
import pickle
import re
import shutil
import warnings

import matplotlib
import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from matplotlib.text import Text
from support import SIR, hatgsa_command, refusal, released_project, rewritten, times_of

import hatgsa
from hatgsa.analyses.drivers.figures import elasticity_bars
from hatgsa.assembly.gallery import draw_one
from hatgsa.report import canvas, labels, theme
from hatgsa.report.glossary import Glossary
from hatgsa.report.look import Look
from hatgsa.report.ticks import PlainNumbers

SMALL = {"lhs": {"samples": 64}, "sobol": {"samples": 32}}
DESCRIBED = SIR.replace("spread: 25%", "spread: 25%, unit: 1/day, description: Cure at $5 or $6")


@pytest.fixture
def study(write):
    def study(model=DESCRIBED, **figures):
        return hatgsa.analyse(write(model), figures=figures, progress=False, **SMALL)

    return study


def drawn_texts(figure):
    """Each piece of text that drawing the figure shows, with its box."""
    shown, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            shown[text] = text.get_window_extent(renderer)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.canvas.draw()
    return shown


def strings(figure):
    return [text.get_text() for text in drawn_texts(figure)]


@pytest.mark.parametrize(
    ("unit", "typeset"),
    [
        ("1/day", "day$^{-1}$"),
        ("per year", "year$^{-1}$"),
        ("flies/day", "flies day$^{-1}$"),
        ("1/(fly day)", "fly$^{-1}$ day$^{-1}$"),
        ("km^2", "km$^{2}$"),
        ("1/km^2", "1/km$^{2}$"),
        ("per 1000 people", "per 1000 people"),
        ("percent", "percent"),
        ("$/day", r"\$ day$^{-1}$"),
    ],
)
def test_units_are_typeset(unit, typeset):
    assert labels.with_unit("x", unit) == f"x ({typeset})"


def test_wrapping_never_breaks_mathematics():
    assert (
        labels.wrap(r"costs \$5 at $a + b + c$ or \$6", 9) == "costs \\$5\nat $a + b + c$\nor \\$6"
    )


@pytest.mark.parametrize(
    ("ticks", "texts"),
    [
        ([1.025, 1.05, 1.075], ["1.025", "1.05", "1.075"]),
        ([-0.1, 1e-17, 0.1], ["−0.1", "0", "0.1"]),
        ([1e-20, 1, 1e3], ["10$^{-20}$", "1", "1,000"]),
        ([1.0000002e9], ["1.0000002×10$^{9}$"]),
    ],
)
def test_a_tick_is_labelled_with_its_value(ticks, texts):
    assert PlainNumbers().format_ticks(ticks) == texts


def test_names_are_typeset_and_a_users_dollars_are_not(study):
    assert r"Cure at \$5 or \$6, $\gamma$" in strings(study().plot("prcc-R0"))


@pytest.mark.parametrize(("width", "columns"), [(85 / 25.4, 2), (None, 3), (60 / 25.4, 1)])
def test_panels_rearrange_to_the_width(width, columns):
    with theme.house_style(Look(width=width)):
        _, axes = canvas.panels(6, narrowest=canvas.SMALL_PANEL)
    assert len(axes) == 6 and axes[0].get_gridspec().ncols == columns


@pytest.mark.slow
@pytest.mark.parametrize("millimetres", [85, 180])
def test_all_text_is_large_enough_inside_the_figure_and_apart(millimetres):
    options = {"width": f"{millimetres} mm", "palette": "greyscale"}
    course = {"end": 365, "points": 11}
    results = hatgsa.analyse("ndondo", figures=options, time_course=course, **SMALL)
    of_r0 = (f"{kind}-R0" for kind in ("prcc", "sobol", "elasticity", "scatter", "interactions"))
    for name in (*of_r0, "distributions", "peaks", "courses-outputs", "over-time-prevalence_flies"):
        figure = results.plot(name)
        texts = drawn_texts(figure)
        assert figure.get_figwidth() == pytest.approx(millimetres / 25.4)
        assert min(text.get_fontsize() for text in texts) >= 7
        page = figure.bbox.padded(1)
        assert all(page.contains(*x.p0) and page.contains(*x.p1) for x in texts.values()), name
        for first, second in itertools.combinations(texts, 2):
            assert not texts[first].padded(-0.5).overlaps(texts[second]), (name, first, second)
        pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3]
        assert np.ptp(pixels, axis=2).max() <= 1, name


@pytest.mark.slow
def test_a_users_settings_change_nothing_and_are_left_alone(study, tmp_path):
    def files():
        for suffix in ("png", "pdf", "svg", "eps", "tiff"):
            study().figure("scatter-R0").save(path := tmp_path / f"figure.{suffix}")
            yield path.read_bytes()

    expected = list(files())
    theirs = {"font.size": 30, "savefig.bbox": "tight", "text.usetex": True, "axes.facecolor": "r"}
    with matplotlib.rc_context(theirs):
        before = dict(matplotlib.rcParams)
        assert list(files()) == expected
        assert dict(matplotlib.rcParams) == before
    assert not any(re.search(rb"CreationDate|dc:date", content) for content in expected)


def test_a_plot_is_an_ordinary_figure_that_keeps_its_look(study):
    results = study(palette=["#123456", "#654321"])
    figure = results.plot("scatter-R0")
    assert type(figure) is matplotlib.figure.Figure and figure is not results.plot("scatter-R0")
    figure.canvas.draw()
    expected = bytes(figure.canvas.buffer_rgba())
    with matplotlib.rc_context({"font.family": "serif", "xtick.labelsize": 20, "font.size": 20}):
        (again := results.plot("scatter-R0")).canvas.draw()
    assert bytes(again.canvas.buffer_rgba()) == expected
    assert figure.axes[0].lines[0].get_color() == "#654321"
    figure.axes[0].set_xticks([0.2], ["mine"])
    assert "mine" in strings(figure)
    with pytest.raises(KeyError, match="did you mean 'prcc-R0'"):
        results.plot("prcc-r0")


def test_save_takes_the_options_of_savefig(study, tmp_path):
    study(width="4 in").figure("prcc-R0").save(tmp_path / "a.png", dpi=300, transparent=True)
    pixels = imread(tmp_path / "a.png")
    assert pixels.shape[1] == 4 * 300 and pixels[0, 0, 3] == 0


def test_a_pickled_figure_keeps_its_png_and_pdf(study, tmp_path):
    figure = pickle.loads(pickle.dumps(study().figure("prcc-R0")))
    figure.save(tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes()[:4] == b"%PDF" and figure._repr_png_()[1:4] == b"PNG"
    assert "only as PNG or PDF" in refusal(figure.save, tmp_path / "a.svg")


def test_a_style_file_is_applied_last(study, write):
    style = write('font.size: 6  # small\nfigure.facecolor: "#ff0000"\n', "a.mplstyle")
    results = study(style=str(style), font="DejaVu Serif")
    assert imread(io.BytesIO(results.figure("prcc-R0")._repr_png_()))[0, 0, :3].tolist() == [
        1,
        0,
        0,
    ]
    label = results.plot("prcc-R0").axes[0].xaxis.label
    assert (label.get_fontsize(), label.get_fontname()) == (6, "DejaVu Serif")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 85}, "write a number and mm, cm or in"),
        ({"width": "85 cm"}, "is not between 60 mm and 500 mm"),
        ({"formats": ["png", "docx"]}, "'docx' is not a format"),
        ({"formats": []}, "at least one format"),
        ({"palette": "virids"}, "'virids' is not a palette"),
        ({"style": "absent.mplstyle"}, "'absent.mplstyle' is not a file"),
    ],
)
def test_a_bad_option_is_named(study, options, message):
    assert message in refusal(lambda: study(**options))


def test_each_mistake_in_a_style_file_has_its_line(study, write):
    style = write("font.sise: 8\n\nlines.linewidth: thick\ntext.usetex: True\n", "a.mplstyle")
    said = refusal(lambda: study(style=str(style)))
    assert "a.mplstyle:1: 'font.sise' is not a setting" in said and "'font.size'?" in said
    assert ":3: 'thick' is not a value of lines.linewidth" in said and ":4: figures cannot" in said


def test_a_font_that_is_not_installed_gives_a_warning(study):
    with pytest.warns(UserWarning, match="the font 'No Such Font' is not installed"):
        results = study(font="No Such Font")
    assert results.plot("prcc-R0").axes[0].xaxis.label.get_fontname() == "DejaVu Sans"


def test_a_letter_that_the_font_lacks_comes_from_another(study):
    """DejaVu Sans has no script A, and STIX, which comes with matplotlib, has."""
    results = study(DESCRIBED.replace("Cure", "\N{MATHEMATICAL SCRIPT CAPITAL A}"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each letter that it cannot draw.
        shown = strings(results.plot("prcc-R0"))
    assert any(text.startswith("\N{MATHEMATICAL SCRIPT CAPITAL A} at") for text in shown)


def test_letters_that_no_font_has_are_code_points_with_a_warning(study, monkeypatch):
    monkeypatch.setattr(theme, "font_with", lambda letter: None)
    results = study(SIR.replace("beta", "传").replace("gamma", "康"))
    with pytest.warns(UserWarning, match="no installed font has 传 and 康"):
        assert {"<U+4F20>", "<U+5EB7>"} <= set(strings(results.plot("prcc-R0")))


def test_leading_parameters_keep_their_rows_among_the_elasticities():
    table = pd.DataFrame(
        {
            "parameter": ["kinked", "zero", "minor", "idle"],
            "elasticity": [np.nan, 0, 0.5, 0],
            "note": ["not differentiable", "", "", ""],
        }
    )
    influence = pd.Series({"kinked": 0.6, "zero": 0.3, "minor": 0.1, "idle": 0})
    drawn = draw_one(lambda: elasticity_bars(table, influence, "y", 25, Glossary({})), Look())
    shown = set(strings(drawn.figure))
    assert {"kinked", "zero", "minor", "Undefined for 1 parameter: not differentiable"} <= shown
    assert "idle" not in shown


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_every_figure_of_an_earlier_format_can_be_drawn_again(tmp_path, version):
    for folder in released_project(tmp_path, version).glob("results/*/figures"):
        results = hatgsa.load_results(folder.parent)
        for name in results.figures:
            assert results.plot(name).axes, name


def test_stored_bars_have_the_stored_lengths_and_missing_data_are_named(tmp_path):
    folder = released_project(tmp_path) / "results/sir"
    stored = pd.read_csv(folder / "tables/prcc.csv").query("output == 'R0'")["prcc"]
    bars = hatgsa.load_results(folder).plot("prcc-R0").axes[0].containers[0]
    assert [bar.get_width() for bar in bars] == pytest.approx(sorted(stored, key=abs)[::-1])
    (folder / "tables/prcc.csv").unlink()
    with pytest.warns(UserWarning, match="missing"):
        results = hatgsa.load_results(folder)
    assert "tables/prcc.csv" in refusal(results.plot, "prcc-R0")


@pytest.mark.workflow
def test_the_workflow_writes_the_chosen_formats_and_follows_the_style_file(tmp_path, write):
    write(SIR)
    style = write("axes.grid: True\n", "a.mplstyle")
    figures = {"formats": ["svg"], "width": "3 in", "style": "a.mplstyle", "dpi": 50}
    write({"studies": {"s": {"model": "model.yaml", "figures": figures, **SMALL}}}, "config.yaml")
    hatgsa_command(tmp_path, "run", "config.yaml")
    folder = tmp_path / "results/s"
    assert {file.suffix for file in folder.glob("figures/prcc-R0.*")} == {".png", ".svg"}
    links = set(re.findall(r'href="(figures/[^"]+)"', (folder / "report.html").read_text()))
    assert links and all((folder / link).is_file() for link in links)

    before = times_of(folder)
    style.write_text("figure.facecolor: black\n")
    hatgsa_command(tmp_path, "run", "config.yaml")
    redone = {name for name in rewritten(before, times_of(folder)) if name.startswith("logs/")}
    assert redone == {"logs/figures.log", "logs/report.log"}
    assert imread(folder / "figures/prcc-R0.png")[0, 0, :3].tolist() == [0, 0, 0]
    assert json.loads((folder / "provenance.json").read_text())["figure_style"]

    style.unlink()
    shutil.move(folder, moved := tmp_path / "moved")
    hatgsa.load_results(moved).figure("scatter-R0").save(tmp_path / "again.png", dpi=50)
    assert (tmp_path / "again.png").read_bytes() == (moved / "figures/scatter-R0.png").read_bytes()


def test_a_pdf_with_greek_letters_has_no_type_3_font(study, tmp_path):
    study().figure("flow-diagram").save(path := tmp_path / "a.pdf")
    assert b"/CIDFontType2" in path.read_bytes() and b"/Type3" not in path.read_bytes()
