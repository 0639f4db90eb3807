"""PEtab parameter tables. The expected values follow from the format's specification."""

import math

import pytest
from pytest import approx
from support import MODELS, refusal

from hatgsa.model.build import read_model
from hatgsa.study.tables.reader import apply_table

FIRST = "parameterId parameterName parameterScale lowerBound upperBound nominalValue estimate"
FIRST += " initializationPriorType objectivePriorType objectivePriorParameters"
SECOND = "parameterId lowerBound upperBound nominalValue estimate priorDistribution priorParameters"


@pytest.fixture
def read(write):
    def changed(header, *rows):
        path = write("\n".join([header, *rows]).replace(" ", "\t"), "parameters.tsv")
        return apply_table(read_model(MODELS / "closed-sir.yaml"), path)[0]

    return changed


def test_estimate_is_a_flag_and_the_bounds_are_not_logarithms(read):
    model = read(FIRST, "beta gamma log10 0.1 1 0.3 1 normal", "gamma beta lin 0.1 0.3 0.2 0")
    beta, gamma = model.parameters["beta"], model.parameters["gamma"]
    assert (beta.value, beta.low, beta.high, beta.distribution) == (0.3, 0.1, 1, "loguniform")
    assert (gamma.value, gamma.distribution) == (0.2, None) and not model.document.warnings


@pytest.mark.parametrize(
    ("scale", "prior", "kind", "numbers"),
    [
        ("lin", "", "uniform", [0.01, 10]),
        ("log10", "uniform 0;2", "uniform", [0.01, 2]),
        ("log10", "parameterScaleUniform -1;3", "loguniform", [0.1, 10]),
        ("log", "parameterScaleUniform -2;0", "loguniform", [math.exp(-2), 1]),
        ("log10", "normal 0.4;0.1", "normal", [0.01, 10, 0.4, 0.1]),
        ("lin", "parameterScaleNormal 0.4;0.1", "normal", [0.01, 10, 0.4, 0.1]),
        ("log10", "parameterScaleNormal -1;2", "lognormal", [0.01, 10, 0.1, 100]),
        ("log10", "logNormal -1;2", "lognormal", [0.01, 10, math.exp(-1), math.exp(2)]),
    ],
)
def test_a_prior_is_on_its_own_scale_and_within_the_bounds(read, scale, prior, kind, numbers):
    beta = read(FIRST, f"beta b {scale} 1E-02 10 0.3 1  {prior}").parameters["beta"]
    assert beta.distribution == kind
    assert [beta.low, beta.high, *beta.arguments.values()] == approx(numbers)


@pytest.mark.parametrize(
    ("prior", "kind", "numbers"),
    [
        ("log-uniform 0.1;2", "loguniform", [0.1, 2]),
        ("log-normal 0;1", "lognormal", [0, math.inf, 1, math.e]),
        ("gamma 3;0.1", "gamma", [0, math.inf, 3, 0.1]),
        ("exponential 0.5", "gamma", [0, math.inf, 1, 0.5]),
    ],
)
def test_the_second_version_is_read(read, prior, kind, numbers):
    beta = read(SECOND, f"beta 0 inf 0.3 true {prior}", "gamma   0.2 false").parameters["beta"]
    assert beta.distribution == kind
    assert [beta.low, beta.high, *beta.arguments.values()] == approx(numbers)


def test_the_flag_is_not_the_baseline_where_there_is_no_nominal_value(read):
    original = read_model(MODELS / "closed-sir.yaml").parameters["beta"]
    model = read("parameter_id parameterScale lowerBound upperBound estimate", "beta lin 0 9 1")
    assert (model.parameters["beta"].value, model.parameters["beta"].high) == (original.value, 9)


def test_rows_for_the_observations_are_passed_over_with_a_warning(read):
    model = read(SECOND, "sd_cases 1 9 3 1", "beta 0.1 1 0.3 1", "Beta 1 9 3 1")
    (warning,) = model.document.warnings
    assert "'sd_cases' is not a parameter" in warning.message and "Beta" in warning.message
    assert model.parameters["beta"].value == 0.3


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("beta b lin 0.1 1 0.3 0.4", "cell G2"),
        ("beta b lin  1 0.3 1", "needs a lowerBound"),
        ("beta b lin 0.1 1  0", "needs a nominalValue"),
        ("beta b logit 0.1 1 0.3 1", "cell C2"),
        ("beta b log 0 1 0.3 1", "above 0"),
        ("beta b lin 2 1 0.3 1", "cell D2"),
        ("beta b lin 0.1 1 0.3 1  laplace 0;1", "cell I2"),
        ("beta b lin 0.1 1 0.3 1  normal 0.3", "cell J2"),
        ("beta b lin 0.1 1 0.3 1  normal 0.3;-1", "`sd` must be above 0"),
    ],
)
def test_a_row_that_cannot_be_used_is_refused(read, row, words):
    assert words in refusal(read, FIRST, row)
