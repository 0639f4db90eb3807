"""No statistic depends on the unit of an output, however large or small."""

import numpy as np
import pytest
from support import sobol, uniform

import hatgsa
from hatgsa.indices.morris import morris_design, morris_effects
from hatgsa.indices.series import bands
from hatgsa.indices.spread import summary
from hatgsa.indices.tails import logarithm_helps

pytestmark = pytest.mark.filterwarnings("error")
SCALES = pytest.mark.parametrize("scale", [1e-305, 1e-170, 1e170, 1.7e308])


@SCALES
def test_a_summary_and_bands(scale):
    y = np.linspace(-1, 1, 101)
    row = summary(scale * y, 0)
    assert (row["sd"] / scale, row["q975"] / scale) == pytest.approx((y.std(ddof=1), 0.95))
    assert summary(scale * np.abs(y), 0)["mean"] / scale == pytest.approx(51 / 101)
    assert bands(scale * np.array([[-1.0, 1.0]]))["q75"][0] / scale == pytest.approx(0.5)


@SCALES
def test_indices(scale):
    first = sobol(lambda a, b: scale * ((2 * a + b) / 1.5 - 1), 2048)[0]
    assert first["ST"].tolist() == pytest.approx([0.8, 0.2], abs=0.02)
    x = uniform(200, a=(-1, 1), b=(-1, 1))
    y = (x.a + x.b**3) / 2
    assert hatgsa.prcc(scale * x, scale * y).equals(hatgsa.prcc(x, y))
    design = morris_design(2, 1)
    assert morris_effects(design, scale * design[:, 0], 1)[0] == pytest.approx(
        morris_effects(design, design[:, 0], 1)[0]
    )


@SCALES
def test_the_logarithm_is_offered_for_a_heavy_positive_tail_alone(scale):
    normal = np.random.default_rng(0).normal(size=4000)
    heavy = np.exp(1.5 * (normal - normal.max()))
    assert logarithm_helps(scale * heavy)
    assert not logarithm_helps(scale / 10 * (normal + 5))
    assert not logarithm_helps(scale * (heavy - 0.01))
