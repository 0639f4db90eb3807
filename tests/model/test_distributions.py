import numpy as np
import pytest
from support import SIR, refusal

from hatgsa.model.build import read_model
from hatgsa.model.distributions import DISTRIBUTIONS
from hatgsa.sampling.distributions import quantile
from hatgsa.study.tables.reader import apply_table

# Each of these has its median at 2, by symmetry or by definition.
CENTRED_ON_2 = {
    "uniform": {"range": [1, 3]},
    "loguniform": {"range": [1, 4]},
    "triangular": {"range": [1, 3], "mode": 2},
    "pert": {"range": [1, 3], "mode": 2},
    "normal": {"range": [1, 3], "mean": 2, "sd": 1},
    "lognormal": {"median": 2, "gsd": 1.5},
    "gamma": {"shape": 1, "scale": float(2 / np.log(2))},
    "beta": {"range": [1, 3], "alpha": 3, "beta": 3},
    "integer": {"range": [1, 3]},
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_every_distribution_can_be_sampled(write, name):
    entry = {"value": 2, "distribution": name} | CENTRED_ON_2[name]
    model = read_model(write(SIR.replace("mu: 0.01", f"mu: {entry}")))
    assert quantile(model.parameters["mu"], np.array([0.5])) == pytest.approx([2])


@pytest.mark.parametrize(
    ("synonym", "name"), [("logunif", "loguniform"), ("triang", "triangular"), ("betapert", "pert")]
)
def test_a_table_may_use_a_synonym_that_a_model_file_only_suggests(write, synonym, name):
    table = write(f"name,value,low,high,distribution\nbeta,0.3,0.1,0.5,{synonym}\n", "table.csv")
    model, _ = apply_table(read_model(write(SIR)), table)
    assert model.parameters["beta"].distribution == name
    text = SIR.replace("[0.05, 0.5]", f"[0.05, 0.5], distribution: {synonym}")
    assert f"did you mean '{name}'?" in refusal(read_model, write(text))
