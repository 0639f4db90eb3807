"""What a model says of time, as it is read: mistakes with their lines, and series files."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import at_baseline, loaded, refusal

import hatgsa
from hatgsa.algebra.expression import symbol
from hatgsa.algebra.formula import parse_formula, parse_number
from hatgsa.algebra.program import Program
from hatgsa.errors import Mistake

BASE = """\
compartments: {S: 0.9, I: 0.1}
infected: [I]
parameters: {beta: 3, q: 0.5}
flows:
  S -> I: beta * S * I
  I -> S: I
"""
PULSE = "pulses:\n  treat:\n    every: 1\n    move:\n      I -> S: q * I\n"
SERIES = """\
compartments: {x: 0}
series:
  heat: {file: %s}
flows: {-> x: heat}
outputs: {sum: {value: x, at: 30}}
"""


def seasonal(factor, more="period: 1\n"):
    return BASE.replace("beta * S", f"beta * {factor} * S") + more


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (BASE + PULSE.replace("q * I", "3 * q * I"), 11, "moves more than there is in I"),
        (BASE + PULSE.replace("every: 1", "every: 0"), 9, "not above 0"),
        (BASE + PULSE.replace("every: 1", "every: I"), 9, "cannot use 'I'"),
        (BASE + PULSE.replace("every: 1", "until: 1"), 8, "does not say when"),
        (BASE + PULSE.replace("every: 1", "form: 1\n    every: 1"), 9, "did you mean 'from'"),
        (BASE + PULSE + "  other: {every: 2, move: {S ->: 0}}\n", 12, "needs a `period`"),
        (BASE + PULSE + "period: 1.5\n", 8, "do not repeat with the `period`, 1.5"),
        (BASE + PULSE + "outputs: {x: {value: I, at: 1e6}}\n", 9, "limit of 100,000"),
        (seasonal("(2 + cos(t))"), 5, "before time 0, the rates do not repeat"),
        (seasonal("(1 + (t > 5) * t)"), 5, "in the end, the rates do not repeat"),
        (seasonal("(mod(t, 0.3) < 0.1)"), 5, "do not repeat"),
        (seasonal("(mod(t, 1e-6) < 5e-7)"), 5, "limit of 100,000"),
        (seasonal("(I < 0.5)", ""), 5, "but no compartment"),
        (seasonal("(t == 5)", ""), 5, "use a pulse"),
        (seasonal("(t = 5)", ""), 5, "write =="),
        (seasonal("(1 if t < 5)", ""), 5, "no `else`"),
        (BASE + "series:\n  s: {times: [0, 9, 5], values: [1, 2, 3]}\n", 8, "5 follows 9"),
        (BASE + "series:\n  s: {times: [beta, q], values: [1, 2]}\n", 8, "out of order"),
        (BASE + "series:\n  s: {times: [0, 9], values: [1]}\n", 8, "2 times and 1 values"),
        (BASE + "series:\n  s: {times: [0, 9], values: [1, 2], repeat: 7}\n", 8, "longer than"),
        (BASE + "outputs:\n  x: {total: I}\n", 8, "needs `to`"),
        (BASE + "outputs:\n  x: {total: I, at: 3}\n", 8, "takes no `at`"),
        (BASE + "outputs:\n  x: {total: I, from: 3, to: 1}\n", 8, "end before they start"),
        (BASE + "outputs:\n  x: {time_until: I, to: 1}\n", 8, "not a condition"),
        (BASE + "outputs:\n  x: {value: I, at: t}\n", 8, "cannot depend on time"),
        (BASE + "outputs:\n  x: {value: I, at: x}\n", 8, "circular"),
        (seasonal("x", "outputs: {x: {value: I, at: 1}}\n"), 5, "one of the outputs"),
        (BASE + "  -> S: S + I\nstart: equilibrium\n", 8, "no equilibrium to start from"),
    ],
)
def test_a_mistake_in_timing_is_told_at_its_line(write, text, line, words):
    message = refusal(hatgsa.load_model, write(text))
    assert f"model.yaml:{line}:" in message and words in message


def test_a_sine_with_no_period_gets_one_warning(write):
    with pytest.warns(UserWarning, match="no `period`") as caught:
        hatgsa.load_model(write(seasonal("(2 + cos(t))", "outputs: {x: q}\n")))
    assert len(caught) == 1 and "model.yaml:5:" in str(caught[0].message)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1 < 2 <= 2 != 3", 1),
        ("3 > 2 > 2", 0),
        ("not 1 < 0 and 2 or 0", 1),
        ("1 + (2 ≥ 1) * 5", 6),
        ("1 if 0 else 2 if 0 else 3", 3),
        ("ifelse(x > 0, 5, log(-x))", 5),
        ("floor(49 * x / 49)", 1),
    ],
)
def test_logic_means_what_it_does_in_python(formula, value):
    assert Program([parse_formula(formula, symbol)])({"x": np.float64(1)}) == [value]


def test_a_declared_name_wins_over_a_word_of_logic():
    model = loaded(BASE.replace("q: 0.5", "if: 2, or: 3") + "outputs: {x: if * or}")
    assert at_baseline(model).x == 6


def test_a_comparison_is_not_a_number():
    with pytest.raises(Mistake, match="not a number"):
        parse_number("1 or 2")


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("day,celsius\n0,1.5\n10,2\n20,4\n", "time: day, value: celsius"),
        ("0,1.5\n10,2\n20,4\n", ""),
        ("day celsius\n0 1.5\n10 2\n20 4\n", ""),
        (
            "\ufeffDay;Rain;Celsius (°C)\r\n0;;1,5\r\n10;3;2\r\n20;1;4\r\n;;\r\n",
            "time: day, value: celsius",
        ),
        ("Station 5\n# raw\n\ncelsius\tday\n1.5\t0\n2\t10\n4\t20\n", "time: day, value: celsius"),
        ('"","day","celsius"\n"1",0,1.5\n"2",10,2\n"3",20,4\n', "time: day, value: celsius"),
    ],
)
def test_a_series_file_is_read_as_people_save_it(write, content, keys):
    write(content, "weather.csv")
    model = hatgsa.load_model(write(SERIES % f"weather.csv, {keys}"))
    assert at_baseline(pickle.loads(pickle.dumps(model)))["sum"] == approx(75)


def test_a_series_can_be_a_workbook(write, tmp_path):
    table = pd.DataFrame({"day": [0, 10, 20], "celsius": [1.5, 2, 4]})
    table.to_excel(tmp_path / "weather.xlsx", index=False)
    assert at_baseline(hatgsa.load_model(write(SERIES % "weather.xlsx")))["sum"] == approx(75)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("day,celsius\n0,1\n20,2\n10,4\n", "weather.csv:4: cell A4: '10' is out of order"),
        ("day,celsius\n0,1\n10,NA\n", "weather.csv:3: cell B3: 'NA' is missing"),
        ("day,celsius\n0,1,5\n10,2\n", "cell C2"),
        ("day,celsius\n2020-01-01,1\n", "counted from its time 0"),
        ("day,celcius\n0,1\n", "did you mean 'celcius'"),
    ],
)
def test_a_mistake_in_a_series_file_names_its_cell(write, content, words):
    write(content, "weather.csv")
    path = write(SERIES % "weather.csv, time: day, value: celsius")
    assert words in refusal(hatgsa.load_model, path)
