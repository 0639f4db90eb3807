"""Series that may be misread: fill values, dates, and times outside the run."""

import json

import pandas as pd
import pytest
from pytest import approx
from support import refusal

from hatgsa.assembly.registry import OPTIONS
from hatgsa.commands.check import check_model
from hatgsa.model.build import read_model
from hatgsa.reading.series import fill_values
from hatgsa.study.config import study_of

MODEL = """\
compartments: {S: 0.9, I: 0.1}
infected: [I]
parameters: {beta: {value: 0.3, spread: 10%%}, T: 15, start: 100}
series:
  x: {%s}
controls: {u: {max: 1, weight: 1}}
burden: I
flows:
  S -> I: beta * (1 - u) * (1 + 1e-9 * x * start / T) * S * I
  I -> S: I / 10
outputs: {%s}
"""
AREA = "area: {total: x, to: T}"


def model_file(write, series="file: x.csv", outputs=AREA):
    return write(MODEL % (series, outputs))


def table(write, times, values=None, heading="time"):
    rows = zip(times.split(), values.split() if values else range(20, 99), strict=False)
    write(f"{heading},value\n" + "".join(f"{t},{x}\n" for t, x in rows), "x.csv")


def warned(model):
    return "\n".join(map(str, model.document.warnings))


@pytest.mark.parametrize(
    "fill", [-999, -9999, -99, -99.9, -99.99, -999.9000244, -9.99, 999.9, 9999, -32768, 9.96921e36]
)
def test_a_fill_value_is_named_and_kept(write, fill):
    table(write, "0 1 2 3 4 5", f"24 26 {fill} 25 {fill} 27")
    model = read_model(model_file(write))
    assert f"x.csv:4: cell B4: '{fill}' looks like a mark for a missing value" in warned(model)
    assert "(2 values are like this)" in warned(model)
    assert model.timeline.series[0].values.numbers[2] == fill
    typed = read_model(model_file(write, f"times: [0, 1, 2, 3], values: [24, {fill}, 25, 27]"))
    assert f"series.x.values.1: '{fill}' looks like a mark" in warned(typed)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([950, 999, 1100, 1020], []),
        ([10, 400, 700, 999], []),
        ([0, 50, 90, 99, 99.9], []),
        ([0, 999], []),
        ([0, 20, 40, 99.9], []),
        ([24, 9999, 25], [1]),
        ([-2.5, -999, 1250], [1]),
        ([-9.9, 0, 12, 25], []),
        ([-1200, -999, -400, 30], []),
        ([1e20, 2e20, 5e21], []),
        ([5000, -999, 80_000], [1]),
        ([950, 999, -999, 1100], [2]),
        ([-12, -999, 3, 8], [1]),
        ([-999, -999], [0, 1]),
    ],
)
def test_only_a_value_that_stands_apart_is_a_fill_value(values, expected):
    assert fill_values(values) == expected


@pytest.mark.parametrize(
    ("times", "heading", "first"),
    [
        ("1/6 11/6 21/6", "time", 1 / 6),
        ("1/2020 2/2020", "time", 1 / 2020),
        ("20200130 20200131 20200201", "time", 20200130),
        ("202051 202052 202101", "time", 202051),
        ("2020.09 2020.1 2020.11", "time", 2020.09),
        ("1.6 11.6 21.6", "Date", 1.6),
        ("43831 43832", "report_date", 43831),
    ],
)
def test_dates_that_are_also_numbers_are_named_and_kept(write, times, heading, first):
    table(write, times, heading=heading)
    model = read_model(model_file(write))
    assert f"cell A2: '{times.split()[0]}' looks like a date" in warned(model)
    assert model.timeline.series[0].times.numbers[0] == approx(first)


@pytest.mark.parametrize("times", ["0 1/12 2/12", "=1/6 =11/6", "1.5 2.5 3.5", "1 2 3", "-1 0"])
def test_ordinary_times_get_no_warning(write, times):
    table(write, times, "1/6 1/7 1/8")
    assert not warned(read_model(model_file(write)))


@pytest.mark.parametrize(
    ("times", "words"),
    [
        *(
            (f"{date} {date}", f"cell A2: '{date}' is a date")
            for date in ("2020-01", "2020-1", "01-2020", "2020-W05", "2020Q1", "1-6", "1.6.", "Jan")
        ),
        ("30/6 1/7", "cell A3: '1/7' looks like a date"),
        ("6/1 6/11", "cell A3: '6/11' looks like a date"),
        ("2020/1 2020/2", "cell A3: '2020/2' looks like a date"),
        ("0 1 -999 3", "cell A4: '-999' looks like a mark for a missing time"),
        ("0 1 9999 3", "cell A4: '9999' looks like a mark for a missing time"),
        ("0 #N/A 2", "cell A3: '#N/A' is a spreadsheet's error value"),
    ],
)
def test_times_that_cannot_be_used_are_refused_with_their_cause(write, times, words):
    table(write, times)
    assert words in refusal(read_model, model_file(write, "file: x.csv, time: time, value: value"))


def test_a_number_in_brackets_gets_a_warning(write):
    table(write, "0 1", "3 (2.5)")
    assert "cell B3: '(2.5)' is read as positive" in warned(read_model(model_file(write)))


def test_dates_typed_in_the_model_are_named(write):
    path = model_file(write, "times: [2020-01, 2020-02], values: [1, 2]")
    assert "'2020-01' looks like a date" in refusal(read_model, path)
    path = model_file(write, "times: [2020-01, 2021-01], values: [1, 2]")
    assert "'2020-01' looks like a date" in warned(read_model(path))


def test_a_formula_without_a_result_is_refused(write, tmp_path):
    cells = pd.DataFrame({"time": [0, 1], "value": [1, "=LOG(B2)"]})
    cells.to_excel(tmp_path / "x.xlsx", index=False)
    assert "cell B3" in refusal(read_model, model_file(write, "file: x.xlsx"))


LATE = "times: [100, 110], values: [1, 2]"
MOVABLE = "times: [start, start + 10], values: [1, 2]"
LONG_RUN = "level: I"


@pytest.mark.parametrize(
    ("series", "outputs", "keys", "words"),
    [
        (LATE, AREA, {}, "starts at time 100, after every timed output ends (by 15)"),
        ("times: [-20, -10], values: [1, 2]", LONG_RUN, {}, "ends at time -10, before the run"),
        (LATE, LONG_RUN, {"time_course": {"end": 50}}, "after the time course ends (by 50)"),
        (LATE, AREA, {"control": {"horizon": 60}}, "after the control horizon ends (by 60)"),
        (LATE, AREA, {"scenarios": {"a": {}, "b": {"T": 30}}}, "timed output ends (by 30)"),
        (MOVABLE, AREA, {}, "starts at time 100"),
        (LATE, LONG_RUN, {}, ""),
        (LATE + ", repeat: 20", AREA, {}, ""),
        (LATE, AREA, {"time_course": {"end": 105}}, ""),
        (LATE, AREA, {"control": {"horizon": 105}}, ""),
        (LATE, AREA, {"scenarios": {"a": {}, "b": {"T": 200}}}, ""),
        (LATE, AREA, {"parameters": {"T": {"range": [10, 200]}}}, ""),
        (MOVABLE, AREA, {"scenarios": {"never": {}, "soon": {"start": 5}}}, ""),
        (LATE, AREA + ", later: {total: x, to: 10 * area}", {}, ""),
    ],
)
def test_a_series_outside_the_run_gets_a_warning(write, series, outputs, keys, words):
    model = study_of(OPTIONS, read_model(model_file(write, series, outputs)), keys).model
    assert len(model.document.warnings) == bool(words) and words in warned(model)


@pytest.mark.slow
def test_check_prints_the_span_and_range(write, capsys):
    table(write, "2000 2005 2010", "20 30 25")
    check_model(str(model_file(write)), None, as_json=False)
    printed = capsys.readouterr()
    assert "'x' run from 2000 to 2010, and its values lie between 20 and 30" in printed.out
    assert "starts at time 2000, after every timed output ends" in printed.err
    check_model(str(model_file(write)), None, as_json=True)
    facts = json.loads(capsys.readouterr().out)
    assert facts["outputs"]["area"] == approx(15 * 20)
    assert facts["series"] == {
        "x": {"points": 3, "first_time": 2000, "last_time": 2010, "low": 20, "high": 30}
    }
