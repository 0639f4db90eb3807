import pickle

import numpy as np
import pandas as pd
import pytest
from support import SIR, refusal, uniform

import hatgsa


@pytest.fixture
def model(write):
    return hatgsa.load_model(write(SIR))


def test_evaluate_keeps_the_index_and_fills_in_the_baseline(model):
    found = model.evaluate(pd.DataFrame({"beta": [0.055, 0.33]}, index=["low", "high"]))
    assert found.columns.tolist() == ["R0", "prevalence", "status"]
    assert found["R0"].to_dict() == pytest.approx({"low": 0.5, "high": 3})
    assert found["status"].tolist() == ["disease_free", "endemic"]


def test_no_rows_give_no_rows_and_no_columns_give_the_baseline(model):
    assert model.evaluate(pd.DataFrame({"beta": []})).shape == (0, 3)
    assert model.simulate(pd.DataFrame({"beta": []}), [0, 1], n_jobs=2).shape == (0, 2, 3)
    assert model.evaluate(pd.DataFrame(index=[0]))["R0"][0] == pytest.approx(0.3 / 0.11)


def test_results_are_the_same_bytes_whatever_the_neighbours_or_cores(model):
    samples = uniform(700, beta=(0.05, 0.5), mu=(1e-4, 1e-2))
    whole, paths = model.evaluate(samples), model.simulate(samples, [0, 10, 500])
    assert whole.equals(model.evaluate(samples, n_jobs=2))
    assert whole.equals(model.evaluate(samples[::-1]).sort_index())
    assert whole[:40].equals(pd.concat(model.evaluate(samples[i : i + 1]) for i in range(40)))
    assert np.array_equal(paths[::-1], model.simulate(samples[::-1], [0, 10, 500], n_jobs=2))


def test_times_need_not_start_at_zero_or_differ(model):
    one = pd.DataFrame(index=[0])
    assert model.simulate(one, [0]).tolist() == [[[999, 1, 0]]]
    late = model.simulate(one, [20, 20, 50])
    assert np.array_equal(late[0, 1:], model.simulate(one, [0, 20, 50])[0, 1:])
    assert np.array_equal(late[0, 0], late[0, 1])


def test_bad_arguments_are_named(model):
    assert "did you mean 'beta'" in refusal(model.evaluate, pd.DataFrame({"betta": [1]}))
    assert "row 1" in refusal(model.evaluate, pd.DataFrame({"beta": [1, np.nan]}))
    assert "not a number" in refusal(model.evaluate, pd.DataFrame({"beta": ["x"]}))
    assert "rises" in refusal(model.simulate, pd.DataFrame({"beta": [1]}), [2, 1])
    assert "one value for each" in refusal(hatgsa.prcc, uniform(9, a=(0, 1)), [1, 2])


def test_a_run_that_cannot_start_fails_alone_and_says_why(model):
    samples = pd.DataFrame({"N": [0, 1000]})
    found = model.evaluate(samples, reasons=True)
    assert found["status"].tolist() == ["failed", "endemic"]
    assert "undefined at the initial values" in found["status.reason"][0]
    with pytest.warns(RuntimeWarning, match="1 of 2 runs"):
        paths = model.simulate(samples, [1])
    assert np.isnan(paths).all(axis=(1, 2)).tolist() == [True, False]


def test_a_model_can_be_sent_to_another_process(model):
    samples = uniform(3, beta=(0.2, 0.5))
    assert pickle.loads(pickle.dumps(model)).evaluate(samples).equals(model.evaluate(samples))
