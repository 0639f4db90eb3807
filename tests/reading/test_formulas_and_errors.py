"""Formulas that were never calculated, and error values, in every reader of tables."""

import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula
from pytest import approx
from support import MODELS, refusal

from hatgsa.errors import InputError
from hatgsa.model.build import read_model
from hatgsa.reading.columns import cell_problem, number_in, read_columns
from hatgsa.reading.grid import CellMistake
from hatgsa.reading.matrix import read_matrix
from hatgsa.reading.series import read_series
from hatgsa.study.tables.reader import apply_table

# XlsxWriter 3 writes the first two, by default and in its manual mode.
XLSXWRITER = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
MANUAL = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'
CALCULATED = '<calcPr calcId="191029"/>'


def workbook(path, rows, settings=XLSXWRITER, stored="<v>0</v>"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(path, "w") as archive:
        for name in source.namelist():
            text = re.sub("<calcPr[^>]*>", settings, source.read(name).decode())
            archive.writestr(name, re.sub("<v ?/>|<v></v>", stored, text))
    return path


def from_table(path):
    return apply_table(read_model(MODELS / "closed-sir.yaml"), path)[0].parameters["gamma"].value


def from_list(path):
    return float(read_matrix(path, [["beta", "gamma"]])[0][1])


def from_columns(path):
    (column,), reader, _ = read_columns(path, ["value"], 10_000, 10_000)
    try:
        return [number_in(reader, cell) for cell in column.cells][1]
    except CellMistake as mistake:
        raise InputError(cell_problem(mistake, path)) from None


READERS = [from_table, from_list, from_columns]


def rows_with(formula):
    return [["name", "value"], ["beta", 0.5], ["gamma", formula]]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("settings", [XLSXWRITER, MANUAL])
@pytest.mark.parametrize(
    ("formula", "value"),
    [("=1/8", 0.125), ("=$B$2*0.8", 0.4), ("=SUM(B2:B2)/2", 0.25), ("=B2-0.5", 0), ("=1E-2", 0.01)],
)
def test_a_placeholder_of_0_is_not_read(tmp_path, read, settings, formula, value):
    assert read(workbook(tmp_path / "a.xlsx", rows_with(formula), settings)) == approx(value)


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    "formula", ["=LOG(2)", "=Other!B2", "=B3+1", "=-B2^2", "=C9+1", ArrayFormula("B3", "=B2*2")]
)
def test_a_formula_that_we_cannot_calculate_is_refused(tmp_path, read, formula):
    message = refusal(read, workbook(tmp_path / "a.xlsx", rows_with(formula)))
    assert "cell B3" in message and "never calculated" in message


@pytest.mark.parametrize("read", READERS)
def test_a_stored_result_is_read(tmp_path, read):
    rows = rows_with("=LOG(1)")
    assert read(workbook(tmp_path / "a.xlsx", rows, CALCULATED)) == 0
    rows = rows_with("=LOG(10)")
    assert read(workbook(tmp_path / "a.xlsx#", rows, XLSXWRITER, "<v>1</v>")) == 1


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!", "#BEZUG!", "#¡REF!"])
@pytest.mark.parametrize("row", ["{0},0.2", "{0},{0}"])
def test_a_row_that_starts_with_an_error_value_is_not_a_comment(write, error, row):
    row = row.format(error)
    for header in ("name,value\n", "# no header\n"):
        message = refusal(from_table, write(f"{header}beta,0.5\n{row}\n", "a.csv"))
        assert "cell A3" in message and "error value" in message
    for text in (f"t,x\n{row}\n1,2\n", f"0,1\n{row}\n2,3\n"):
        message = refusal(read_series, write(text, "a.csv"), [None, None])
        assert "cell A2" in message and "error value" in message


@pytest.mark.parametrize("read", READERS)
def test_a_comment_may_mention_an_error_value(write, read):
    assert read(write("name,value\n#N/A means none\nbeta,0.5\ngamma,0.25\n", "a.csv")) == 0.25


@pytest.mark.parametrize("read", READERS)
def test_a_sheet_can_be_named(tmp_path, read):
    book = openpyxl.Workbook()
    for title, value in (("North", 0.1), ("South #2", 0.2)):
        sheet = book.create_sheet(title)
        for row in rows_with(value):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx#South #2") == 0.2
    assert "North" in refusal(read, tmp_path / "a.xlsx")
    assert "did you mean 'North'" in refusal(read, tmp_path / "a.xlsx#Nort")


@pytest.mark.parametrize("read", READERS)
def test_a_sheet_without_results_does_not_yield_to_another(tmp_path, read):
    book = openpyxl.Workbook()
    for title, value in (("North", 0.1), ("South", "=North!B3*2")):
        sheet = book.create_sheet(title)
        for row in rows_with(value):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert "name one" in refusal(read, tmp_path / "a.xlsx")
