"""The figures of sweeps, scenarios and control, drawn from tables with known shapes."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.text import Text

import hatgsa
from hatgsa.analyses.control.figures import cost_effectiveness
from hatgsa.analyses.control.ranking import Standing
from hatgsa.analyses.sweeps.maps import sweep_map
from hatgsa.assembly.gallery import draw_one
from hatgsa.report.glossary import Glossary
from hatgsa.report.look import Look

WIDTHS = pytest.mark.parametrize("width", [85 / 25.4, None], ids=["column", "natural"])
FORMULAS = {"R0": lambda x, y: 3 * x * y, "other": lambda x, y: 40 * (x + y)}


def none_overlap(texts):
    boxes = [Text.get_window_extent(text) for text in texts]
    return not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.slow
@WIDTHS
def test_a_map_is_vectors_with_true_labels_and_marks_the_threshold_only_for_r0(width):
    steps = np.linspace(0, 1, 41)
    rows = [(name, x, y, f(x, y)) for name, f in FORMULAS.items() for x in steps for y in steps]
    table = pd.DataFrame(rows, columns=["output", "x", "y", "value"])
    table = table.assign(x_parameter="x", y_parameter="y")
    drawn = draw_one(partial(sweep_map, table, Glossary({})), Look(width=width), ["svg", "pdf"])
    assert b"<image" not in drawn.files["svg"] and b"/Subtype /Image" not in drawn.files["pdf"]
    for ax, (name, formula) in zip(drawn.figure.axes, FORMULAS.items(), strict=False):
        assert len(ax.texts) >= 3 and none_overlap(ax.texts)
        for text in ax.texts:
            assert formula(*text.get_position()) == pytest.approx(float(text.get_text()), rel=1e-3)
        (lines,) = (x for x in ax.collections if isinstance(x, ContourSet) and not x.filled)
        heavy = lines.levels[np.array(lines.get_linewidth()) > 1]
        assert heavy.tolist() == ([1] if name == "R0" else [])


@WIDTHS
def test_each_label_of_a_crowded_strategy_leads_to_its_own_point(width):
    points = {"none": (0, 0), "a": (2, 1), "b": (100, 20), "a+b": (101, 20.5)}
    points |= {"c": (20, 99), "a+c": (20.5, 99.2), "b+c": (21, 99.8), "a+b+c": (22, 100)}
    table = pd.DataFrame(points.values(), columns=["effort", "burden_averted"])
    table["strategy"] = list(points)
    table["standing"] = [Standing.EFFICIENT if x in ("none", "c", "a+b+c") else "" for x in points]
    figure = draw_one(partial(cost_effectiveness, table, Glossary({})), Look(width=width)).figure
    figure.draw_without_rendering()
    (ax,) = figure.axes
    labels = {x.get_text().replace(" ", ""): x for x in ax.texts if x.get_text()}
    labels["none"] = labels.pop("Nocontrol")
    leaders = {x.xy: x for x in ax.texts if x.arrow_patch}
    assert labels.keys() == points.keys() and none_overlap(labels.values())
    for name, label in labels.items():
        box, place = label.get_window_extent(), ax.transData.transform(points[name])
        assert not box.count_contains(ax.transData.transform(list(points.values())))
        tip = place + np.array(leaders[points[name]].get_position()) * figure.dpi / 72
        assert box.padded(1).contains(*tip)


@pytest.mark.slow
def test_scenarios_have_a_band_each_and_the_date_asked_about_is_marked():
    model = {
        "compartments": {"X": 1},
        "parameters": {"k": {"value": 0.5, "range": [0.01, 1]}},
        "flows": {"X ->": "k * X"},
        "outputs": {"gone": {"time_until": "X < 0.5", "to": 100}, "soon": "gone < 1.25"},
    }
    results = hatgsa.analyse(
        hatgsa.load_model(model),
        scenarios={"now": {}, "faster": {"k": {"value": 1, "range": [0.5, 1.5]}}},
        lhs={"samples": 64},
        sobol={"samples": 16},
        progress=False,
    )
    (ax,) = results.plot("reached").axes
    assert [x.get_xdata()[0] for x in ax.lines if x.get_gid() == "date"] == [1.25]
    assert ax.get_xlim() == (0, 2.5)
    at_date = results["reached"].query("time == 1.25")["probability"].tolist()
    least = np.log(2) / 1.25  # X halves in time if k is above this.
    assert at_date == pytest.approx([(1 - least) / 0.99, 1.5 - least], abs=1 / 64)
    axes = results.plot("scenario-courses").axes
    assert [(x.get_title(), len(x.collections)) for x in axes] == [("now", 1), ("faster", 1)]
    assert axes[0].get_ylim() == axes[1].get_ylim()
