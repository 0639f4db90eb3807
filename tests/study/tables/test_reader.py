import datetime

import openpyxl
import pytest
from support import MODELS, refusal

from hatgsa.model.build import read_model
from hatgsa.study.tables.reader import apply_table

MEANT = {"beta": (0.3, 0.2, 0.5), "gamma": (0.1, 1 / 14, 1 / 7), "N": (1000, 1000, 1000)}
CLEAN = "name,value,low,high\nbeta,0.3,0.2,0.5\ngamma,0.1,1/14,1/7\nN,1000,,\n"


def read(path, model=MODELS / "closed-sir.yaml"):
    changed, _ = apply_table(read_model(model), path)
    return {name: (p.value, p.low, p.high) for name, p in changed.parameters.items()}


@pytest.mark.parametrize("path", sorted(MODELS.glob("table-*")), ids=lambda path: path.name)
def test_the_stated_tables(path):
    assert read(path) == MEANT


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("name,value,low,high", "PARAMETER,Mid,Lower Bound,Upper Bound"),
        CLEAN.replace("name,value,low,high", ",Baseline (per day),min_value,max_value"),
        CLEAN.replace("beta", "BETA").replace("gamma", "Recovery rate (γ)"),
        CLEAN.replace("0.3,0.2,0.5", "0·3 [12],0·2*,0·5"),
        CLEAN.replace("low,high", "Range,\n,,Min,Max"),
        'Parameter,Distribution\nbeta,"U(0.2, 0.5)"\ngamma,"U(1/14, 1/7)"\n',
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1000", "1 000"),
        CLEAN.replace("0.3", '"0,3"').replace("1/14", "=1/14").replace("1000", '"1,000.0"'),
        "Table 1: values, ranges\n\n" + CLEAN.replace("gamma", "Recovery\n\ngamma") + "* assumed\n",
        "| name | value | range |\n|--|--|--|\n| beta | .3 | 0.5-0.2 |\n| gamma | 1/10 | 1/14 - "
        "1/7 |\n",
        'name,range,value\nbeta,"[0.2, 0.5]",3e-1\ngamma,1/14 ; 1/7,0.1 per day\n',
        "name\tvalue\nbeta\t0.3 (2e-1–5e-1)\n$\\gamma$\t$\\frac{1}{10}$ [1/14, 1/7]\n",
        'no,name,value,distribution\n1,beta,0.3,"U(0.2, 0.5)"\n'
        "2,gamma,0.1,Uniform(1/14; 1/7)\n3,N,1000,fixed",
    ],
)
def test_untidy_tables_mean_the_same(write, text):
    assert read(write(text, "t.csv")) == MEANT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(write, encoding):
    assert (
        read(write(("Paramètres\n" + CLEAN).replace("\n", "\r").encode(encoding), "t.csv")) == MEANT
    )


@pytest.mark.parametrize(
    ("old", "new", "cell", "words"),
    [
        ("1000", '"1,000"', "B4", "could mean 1000 or 1"),
        ("1/14", "14-Jan", "C3", "date"),
        ("1/14", "2026-01-14", "C3", "date"),
        ("1/14", "1/14/2026", "C3", "date"),
        ("1/14", "46036", "C3", "date"),
        ("gamma", "gamme", "A3", "did you mean 'gamma'"),
        ("gamma", "Γ", "A3", "matches no parameter"),
        ("N,1000", "beta,1000", "A4", "again"),
        ("gamma,0.1", "gamma,8.4 days", "B3", "its inverse"),
        ("0.3,0.2,0.5", "0,3,0,2,0,5", "E2", "beyond the last column"),
        ("0.3,0.2,0.5", "0.3,0.2,", "C2", "other end is missing"),
        ("0.3", "1-0.7", "B2", "a range or a sum"),
        ("0.3", "0.3 ± 0.1", "B2", "standard deviation"),
        ("0.3", "=B3*3", "B2", "not a number"),
        ("0.3", "#REF!", "B2", "not a number"),
        ("0.3,", "2·5,", "B2", "a decimal or a product"),
        ("0.3,", "0.3²,", "B2", "a power or carry a footnote"),
        ("0.3,0.2,0.5", '"0.3 [4,7]",,', "B2", "citations"),
        ("1/14", "1/70×365", "C3", "add brackets"),
        ("0.3,0.2,0.5", "3-5e-5,,", "B2", "could"),
        ("value", "value (×10⁻³)", "B1", "scales the number"),
        ("value", "log10 value", "B1", "scales the number"),
        ("gamma", "gamma (days)", "A3", "its inverse"),
        ("gamma", "Recovery rate (1/γ)", "A3", "reciprocal"),
        ("high\nbeta,0.3,0.2,0.5", "high,flag\nbeta,0.3,0.2,0.5,False", "E1", "unknown meaning"),
        ("low,high\nbeta,0.3,0.2,0.5", "source\nbeta,0,35", "B2", "0,35"),
        ("low", "value 2", "C1", "both look like the value"),
        ("low", "scenario B", "C1", "unknown meaning"),
        ("0.5\n", '"0.5\n', "D2", "quotation mark"),
    ],
)
def test_what_is_ambiguous_names_its_cell(write, old, new, cell, words):
    message = refusal(read, write(CLEAN.replace(old, new, 1), "t.csv"))
    assert f"cell {cell}" in message and words in message, message


def test_a_point_may_group_thousands_where_commas_are_decimal(write):
    text = CLEAN.replace(",", ";").replace(".", ",").replace("1000", "1.000")
    assert "could mean 1000 or 1" in refusal(read, write(text, "t.csv"))


def test_a_unit_that_contradicts_the_model_is_refused(write):
    assert "1/day" in refusal(read, write("name,value,unit\na,91,per year\n", "t.csv"), "ndondo")
    assert "1/day" in refusal(read, write("name,value,unit\na,4,days\n", "t.csv"), "ndondo")
    assert read(write("name,value,unit\na,0.2,day⁻¹\n", "t.csv"), "ndondo")["a"] == (
        0.2,
        0.1,
        1 / 3,
    )


@pytest.mark.parametrize("unit", ["% per day", "per 1000 per day", "p.a."])
def test_a_scaled_or_yearly_unit_is_refused(write, unit):
    assert "cell C2" in refusal(read, write(f"name,value,unit\na,3,{unit}\n", "t.csv"), "ndondo")


def test_a_duration_is_taken_where_the_model_divides_by_it(write):
    model = write((MODELS / "closed-sir.yaml").read_text().replace("gamma * I", "I / gamma"))
    assert read(write("name,value\ngamma,8.4 days\n", "t.csv"), model)["gamma"][0] == 8.4


def test_a_remark_about_other_units_is_warned_of(write):
    path = write("All rates are per year\nname,value\na,0.2\n", "t.csv")
    (warning,) = apply_table(read_model("ndondo"), path)[0].document.warnings
    assert warning.line == 1 and "per year" in warning.message


def test_a_power_of_ten_in_excels_raised_type(tmp_path):
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    value = CellRichText("2×10", TextBlock(InlineFont(vertAlign="superscript"), "3"))
    assert (
        read(workbook(tmp_path / "a.xlsx", Values=[["name", "value"], ["N", value]]))["N"][0]
        == 2000
    )


def test_rich_text_named_csv_is_recognised(write):
    assert "RTF" in refusal(read, write("{\\rtf1\\ansi " + CLEAN, "t.csv"))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes, 2026"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows = [["Table 2"], [], [None, "Symbol", "Value", "Min", "Max"], [None, "β", 0.3, "0,2", 0.5]]
    good = [*rows, [None, "γ", "=1/10", "=1/14", "1/7"]]
    assert read(workbook(tmp_path / "a.xlsx", Values=good)) == MEANT
    dated = [*rows, [None, "γ", datetime.datetime(2026, 1, 10), 1 / 14, 1 / 7]]
    both = workbook(tmp_path / "b.xlsx", Values=good, Dated=dated)
    assert "b.xlsx#Values" in refusal(read, both)
    assert read(tmp_path / "b.xlsx#Values") == MEANT
    assert "cell C5: '2026-01-10' is a date" in refusal(read, tmp_path / "b.xlsx#Dated")
    both.write_bytes(both.read_bytes()[:2000])
    assert "not a readable XLSX" in refusal(read, both)
