"""Scaling a contact matrix by its spectral radius, and the warning of a transposed one."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import refusal

import hatgsa
from hatgsa.algebra.program import Program
from hatgsa.model.build import read_model
from hatgsa.model.checks import check_dynamics

# N[i] * M[i, j] is symmetric for the sizes 2000, 6000 and 2000.
M = np.array([[8, 3, 0.5], [1, 6, 1], [0.5, 3, 2]])
BY_ROW = "S[age] * sum(M[age, j] * I[j] / N[j] for j in age)"
MODEL = """\
strata: {{age: [child, adult, elder]}}
compartments:
  S[age]: N[age] - 1
  I[age]: 1
infected: [I]
parameters:
  N[age]: [2000, 6000, 2000]
  M[age, age]: {matrix}
  gamma: 0.2
  {more}
flows:
  S[age] -> I[age]: q * {force}
  I[age] -> S[age]: gamma * I[age]
outputs:
  chance: q
"""
SCALED = "R0: {value: 1.5, spread: 20%}\n  q: R0 * gamma / spectral_radius(M)"


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


@pytest.fixture
def model(write):
    def path(matrix=M, more=SCALED, force=BY_ROW):
        return write(MODEL.format(matrix=np.array(matrix).tolist(), more=more, force=force))

    return path


def test_a_matrix_is_scaled_to_r0_in_every_run(model):
    loaded = pickle.loads(pickle.dumps(hatgsa.load_model(model())))
    runs = loaded.evaluate(pd.DataFrame({"M[child,adult]": [3, 9, 0], "R0": [1.5, 1.5, 2]}))
    assert list(runs["R0"]) == approx([1.5, 1.5, 2])
    changed = [np.vstack([[8, x, 0.5], M[1:]]) for x in (3, 9, 0)]
    assert list(runs["chance"]) == approx(0.2 * runs["R0"] / list(map(radius, changed)))


def test_the_radius_takes_a_defined_matrix_with_no_diagonal(model):
    """The eigenvalues of [[0, a, 0], [b, 0, 0], [0, 0, 0]] are 0 and ±√(ab)."""
    more = "K[i in age, j in age]: 2 * M[i, j]\n  q: spectral_radius(K)"
    loaded = read_model(model([[0, 4, 0], [9, 0, 0], [0, 0, 0]], more))
    assert Program([loaded.outputs["chance"]])(loaded.baseline) == approx([12])


@pytest.mark.slow
def test_an_analysis_follows_varied_and_overridden_entries(model):
    changes = {"M[child,child]": {"range": [4, 12]}, "M[elder,adult]": 5}
    results = hatgsa.analyse(model(), parameters=changes, lhs={"samples": 32}, progress=False)
    matrix, runs = M.copy(), results.runs
    matrix[2, 1] = 5
    assert list(runs["R0"]) == approx(list(runs["R0_input"]))
    slopes = results["elasticity"].set_index(["output", "parameter"])["elasticity"]
    step = np.zeros((3, 3))
    step[0, 1] = 3e-6
    expected = -np.log(radius(matrix + step) / radius(matrix - step)) / 2e-6
    assert slopes["chance", "M[child,adult]"] == approx(expected, rel=1e-6)
    assert slopes["R0", "M[child,adult]"] == approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("spectral_radius(N)", "'N' is not"),
        ("spectral_radius(gamma)", "needs a square matrix"),
        ("spectral_radius(2 * M)", "takes the name of a matrix"),
        ("spectral_radius(M[age, age])", "takes the name of a matrix"),
        ("spectral_radius(K)\n  K[i in age, j in age]: M[i, j] * S[i]", "on parameters only"),
        ("spectral_radius(K)\n  K[i in age, j in age]: M[i, j] * (t > 3)", "on parameters only"),
    ],
)
def test_the_radius_of_anything_else_is_refused_once(model, formula, words):
    message = refusal(read_model, model(more=f"q: gamma * {formula}"))
    assert "model.yaml:10:" in message and words in message and message.count("model.yaml:") == 1


BY_COLUMN = "S[age] * sum(M[j, age] * I[j] / N[j] for j in age)"
BY_INFECTOR = "S[age] / N[age] * sum(M[j, age] * I[j] for j in age)"
SUSCEPTIBILITY = "q: 0.03\n  s[age]: [10, 1, 20]"
SURVEY = M * [[1, 1.1, 0.9], [0.95, 1, 1.1], [1.2, 0.9, 1]]


@pytest.mark.parametrize(
    ("matrix", "more", "force", "warns"),
    [
        (M, "q: 0.03", BY_ROW, False),
        (M.T, "q: 0.03", BY_ROW, True),
        (M.T, SCALED, BY_ROW, True),
        (SURVEY, "q: 0.03", BY_ROW, False),
        (SURVEY.T, "q: 0.03", BY_ROW, True),
        (M.T, "q: 0.03", BY_COLUMN, False),
        (M, "q: 0.03", BY_COLUMN, True),
        (M, "q: 0.03", BY_INFECTOR, False),
        (M.T, "q: 0.03", BY_INFECTOR, True),
        (M, SUSCEPTIBILITY, f"s[age] * {BY_ROW}", False),
        (M.T, SUSCEPTIBILITY, f"s[age] * {BY_ROW}", True),
        (M.T, "q: 1e-5", "S[age] * sum(M[age, j] * I[j] for j in age)", False),
        (M + M.T, "q: 0.03", BY_ROW, False),
    ],
)
def test_a_matrix_is_called_transposed_only_if_the_model_uses_it_so(
    model, matrix, more, force, warns
):
    loaded = read_model(model(matrix, more, force))
    check_dynamics(loaded)
    told = [str(x) for x in loaded.document.warnings]
    assert ["model.yaml:8: parameters.M: may be transposed" in x for x in told] == [True] * warns
