"""The flow diagram's content, and its geometry as matplotlib draws it."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest
from matplotlib.path import Path
from support import ROOT

from hatgsa.analyses.baseline.diagram.content import diagram_of
from hatgsa.analyses.baseline.diagram.drawing import flow_diagram
from hatgsa.analyses.baseline.stays import flow_table
from hatgsa.assembly.gallery import draw_one
from hatgsa.model.build import built_in_names, read_model
from hatgsa.report.look import FULL_WIDTH, SMALLEST_TEXT, Look

COLUMN = 85 / 25.4
CONTROLLED = """
compartments: {S: 99, I: 1}
infected: [I]
parameters: {beta: 0.3, gamma: 0.1}
controls: {u1: {max: 1, weight: 1}, u2: {max: 1, weight: 1}}
burden: I
define: {force: (1 - u1) * beta * I / (S + I)}
flows: {S -> I: force * S, I -> S: [gamma * I, gamma * I, u2 * I]}
"""
AGES = """
strata: {age: [young, adult, old]}
compartments: {"S[age]": 99, "I[age]": 1}
infected: [I]
parameters: {beta: 0.3, gamma: 0.1}
flows:
  S[age] -> I[age]: beta * S[age] * sum(I)
  I[age] -> S[age]: gamma * I[age]
  S[age] -> S[age + 1]: gamma * S[age]
  I[old] ->: gamma * I[old]
"""


def diagram(model):
    return diagram_of(model, flow_table(model))


def from_text(write, text):
    return read_model(write(text))


def assert_legible(model, width):
    """No line enters a box or a text, no texts overlap, and everything is on the page."""
    content = diagram(model)
    figure = draw_one(partial(flow_diagram, content), Look(width=width)).figure
    (ax,) = figure.axes
    assert figure.get_figwidth() == pytest.approx(width)
    boxes = [x.get_window_extent() for x in ax.patches if x.get_gid() == "box"]
    lines = [
        Path(part)
        for x in ax.patches
        if x.get_gid() == "arrow"
        for part in x.get_path().to_polygons(x.get_transform(), closed_only=False)
    ]
    texts = [x.get_window_extent() for x in ax.texts]
    assert len(boxes) == len(content.boxes) and len(lines) >= len(content.arrows)
    assert min(x.get_fontsize() for x in ax.texts) >= SMALLEST_TEXT
    everything = texts + [x.get_window_extent() for x in [ax.get_legend()] if x]
    for areas in (boxes, everything):
        assert not any(a.overlaps(b) for a, b in combinations(areas, 2))
    for area in (*boxes, *everything):
        assert figure.bbox.padded(0.5).count_contains(area.get_points()) == 2
        assert not any(x.intersects_bbox(area.padded(-0.5), filled=False) for x in lines)
    for box in boxes:
        touching = [x for x in texts if x.overlaps(box)]
        assert touching and all(box.count_contains(x.get_points()) == 2 for x in touching)
    return figure


@pytest.mark.slow
@pytest.mark.parametrize("width", [COLUMN, FULL_WIDTH], ids=["column", "page"])
@pytest.mark.parametrize(
    "name",
    [
        *built_in_names(),
        *(
            f"tests/models/{name}.yaml"
            for name in ("strata/three-ages", "time/pulse-vaccination", "reservoir", "strains")
        ),
    ],
)
def test_nothing_in_a_diagram_overprints(name, width):
    assert_legible(read_model(ROOT / name if "/" in name else name), width)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_nothing_overprints_with_flows_between_any_compartments(write, seed):
    rng = np.random.default_rng(seed)
    names = [f"X{i}" for i in range(rng.integers(3, 12))] + ["a_compartment_with_a_long_name"]
    ends = [*names, ""]
    pairs = {tuple(rng.choice(ends, 2, replace=False)) for _ in range(3 * len(names))}
    model = {
        "compartments": dict.fromkeys(names, 1),
        "parameters": {"k": 1},
        "flows": {f"{a} -> {b}": f"k * {a or 1}" for a, b in sorted(pairs)},
    }
    assert_legible(from_text(write, model), COLUMN if seed % 2 else FULL_WIDTH)


def test_an_arrow_has_every_flow_and_names_the_controls_within_definitions(write):
    infection, recovery = diagram(from_text(write, CONTROLLED)).arrows
    assert infection.rates == (r"\mathrm{force}\,S",) and infection.causes == ("I",)
    assert infection.hidden_controls == infection.controls == ("u_{1}",)
    assert recovery.rates == (r"\gamma\,I", r"\gamma\,I", r"u_{2}\,I")
    assert (recovery.controls, recovery.hidden_controls, recovery.causes) == (("u_{2}",), (), ())


def test_a_formula_has_an_index_only_if_it_holds_at_every_level(write):
    content = diagram(from_text(write, AGES))
    rates = {(x.source, x.target): x.rates for x in content.arrows}
    assert [(x.name, x.levels) for x in content.boxes] == [("S", 3), ("I", 3)]
    assert content.indices == {"age": ["i", "j"]}
    assert rates["S", "I"] == (r"\beta\,S_{i}\,\sum_{j} I_{j}",)
    assert rates["I", "S"] == (r"\gamma\,I_{i}",) and rates["S", "S"] == (r"\gamma\,S_{i}",)
    assert rates["I", ""] == (r"\gamma\,I_{\mathrm{old}}",)
    overridden = diagram(from_text(write, AGES + "  I[old] -> S[old]: beta * I[old]"))
    (recovery,) = (x for x in overridden.arrows if (x.source, x.target) == ("I", "S"))
    assert r"\beta\,I_{\mathrm{old}}" in recovery.rates


def test_a_rate_with_no_room_on_its_arrow_is_listed_beneath(write):
    long = CONTROLLED.replace("force * S", " * ".join(["beta"] * 22) + " * force * S")
    figure = assert_legible(from_text(write, long), COLUMN)
    texts = [x.get_text() for x in figure.axes[0].texts]
    assert "via $u_{1}$" in texts
    assert sum(x.startswith(r"$S \rightarrow I$") and x.count("beta") == 22 for x in texts) == 1


def test_flows_that_are_read_from_stratified_equations_share_an_index(write):
    equations = """equations:
  S[age]: -beta * S[age] * I[age] + gamma * I[age]
  I[age]: beta * S[age] * I[age] - gamma * I[age]
new_infections:
  I[age]: beta * S[age] * I[age]
"""
    arrows = diagram(from_text(write, AGES.partition("flows:")[0] + equations)).arrows
    factors = {(x.source, x.target): [set(rate.split(r"\,")) for rate in x.rates] for x in arrows}
    assert factors == {
        ("S", "I"): [{r"\beta", "S_{i}", "I_{i}"}],
        ("I", "S"): [{r"\gamma", "I_{i}"}],
    }
