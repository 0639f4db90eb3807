import numpy as np
import pytest

from hatgsa.algebra.expression import symbol
from hatgsa.algebra.formula import parse_formula
from hatgsa.algebra.program import Program
from hatgsa.algebra.text import text_of
from hatgsa.model.build import read_model
from hatgsa.model.flows import flows_of, populations
from hatgsa.model.structure import transfers


def test_flows_are_read_off_equations_with_shares_and_shedding(write):
    model = {
        "compartments": {"S": 99, "E": 0, "I": 1, "A": 0, "W": 0},
        "infected": ["E", "I", "A", "W"],
        "parameters": dict(L=1, b=0.01, p=0.3, k=0.2, g=0.1, mu=0.01, xi=0.05, d=0.5),
        "equations": {
            "S": "L - (1 - p) * b * S * W + g * I - mu * S",
            "E": "(1 - p) * b * S * W - k * E",
            "I": "p * k * E - (g + mu) * I",
            "A": "(1 - p) * k * E - mu * A",
            "W": "xi * I - d * W",
        },
        "new_infections": {"E": "(1 - p) * b * S * W"},
    }
    model = read_model(write(model))
    at = model.baseline | dict.fromkeys(model.compartments, np.float64(1))
    found = {flow.arrow: Program([flow.rate])(at)[0] for flow in flows_of(model)}
    assert found == pytest.approx(
        {"-> S": 1, "S -> E": 0.007, "S ->": 0.01, "E -> I": 0.06, "E -> A": 0.14, "I -> S": 0.1}
        | {"I ->": 0.01, "A ->": 0.01, "-> W": 0.05, "W ->": 0.5}
    )
    assert populations(model) == [["S", "E", "I", "A"], ["W"]]


def equations_model(write, equations, infected, incidence):
    model = {
        "compartments": dict.fromkeys(equations, 1),
        "infected": infected,
        "parameters": dict(b=0.3, g=0.1, k=50, d=0.5),
        "equations": equations,
        "new_infections": {"I": incidence},
    }
    return read_model(write(model))


def test_a_counter_of_cases_takes_nobody_from_the_susceptible(write):
    equations = {"C": "b * S * I", "S": "-b * S * I", "I": "b * S * I - g * I", "R": "g * I"}
    model = equations_model(write, equations, ["I"], "b * S * I")
    assert {flow.arrow for flow in flows_of(model)} == {"-> C", "S -> I", "I -> R"}
    assert transfers(model) == {("S", "I"), ("I", "R")}
    assert populations(model) == [["C"], ["S", "I", "R"]]


def test_pathogens_released_at_death_are_not_transferred_hosts(write):
    equations = {"S": "-b * S * W", "I": "b * S * W - g * I", "W": "k * g * I - d * W"}
    assert transfers(equations_model(write, equations, ["I", "W"], "b * S * W")) == {("S", "I")}


@pytest.mark.parametrize(
    "text", ["a - (b - c)", "a / (b * c) - 2", "-(a + b)^c / exp(-a)", "a^(b^c)"]
)
def test_a_formula_written_out_reads_back_the_same(text):
    formula = parse_formula(text, symbol)
    assert parse_formula(text_of(formula), symbol) is formula
