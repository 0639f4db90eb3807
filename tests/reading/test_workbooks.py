import io
import tracemalloc
import zipfile

import openpyxl
import pytest
from support import MODELS, refusal

from hatgsa.model.build import read_model
from hatgsa.reading.workbooks import worksheets
from hatgsa.study.tables.reader import apply_table

SPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
TEXTS = 50_000


def row(*cells):
    """A whole number stands for that shared text, as Excel writes them."""
    kinds = ((' t="s"' if isinstance(x, int) else "", x) for x in cells)
    return "<row>" + "".join(f"<c{kind}><v>{x}</v></c>" for kind, x in kinds) + "</row>"


TABLE = row(TEXTS, TEXTS + 1) + row(TEXTS + 2, 0.35)


def workbook(path, data, values, filler="case"):
    """Sheets Data and Values. The table's texts come after many others."""
    book = openpyxl.Workbook()
    book.active.title = "Data"
    book.create_sheet("Values")
    book.save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    for number, rows in enumerate((data, values), start=1):
        sheet = f"<worksheet {SPACE}><sheetData>{rows}</sheetData></worksheet>"
        parts[f"xl/worksheets/sheet{number}.xml"] = sheet
    texts = [filler, *["case"] * (TEXTS - 1), "name", "value", "beta"]
    items = "".join(f"<si><t>{text}</t></si>" for text in texts)
    parts["xl/sharedStrings.xml"] = f"<sst {SPACE}>{items}</sst>"
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
        archive.writestr("xl/media/map.png", bytes(2_000_000), zipfile.ZIP_STORED)
    return path


def beta(path):
    return apply_table(read_model(MODELS / "closed-sir.yaml"), path)[0].parameters["beta"].value


@pytest.mark.slow
def test_a_small_sheet_is_read_beside_a_large_one(tmp_path):
    path = workbook(tmp_path / "a.xlsx", row(7, 1.5, 2.5) * 500_000, TABLE)
    assert beta(path) == beta(tmp_path / "a.xlsx#Values") == 0.35


@pytest.mark.slow
def test_a_long_table_is_read_to_its_end(tmp_path):
    values = row(TEXTS, TEXTS + 1) + row(7) * 12_000 + row(TEXTS + 2, 0.35)
    assert beta(workbook(tmp_path / "a.xlsx", "", values)) == 0.35


@pytest.mark.slow
def test_a_table_at_the_top_of_a_large_sheet_is_not_overlooked(tmp_path):
    path = workbook(tmp_path / "a.xlsx", TABLE + row(7, 1.5) * 600_000, TABLE)
    assert "several sheets" in refusal(beta, path)
    assert "limit" in refusal(beta, tmp_path / "a.xlsx#Data")


@pytest.mark.slow
@pytest.mark.parametrize("where", ["sheet", "texts"])
def test_what_unpacks_to_too_much_never_fills_the_memory(tmp_path, where):
    huge = " " * 120_000_000
    parts = (TABLE + huge, "case") if where == "sheet" else (TABLE, huge)
    path = workbook(tmp_path / "a.xlsx", "", *parts)
    tracemalloc.start()
    message, (_, peak) = refusal(beta, path), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert "limit" in message and peak < 80_000_000


def test_an_openpyxl_without_the_private_name_is_explained(tmp_path, monkeypatch):
    path, load = workbook(tmp_path / "book.xlsx", TABLE, TABLE), openpyxl.load_workbook

    def load_without_the_name(*arguments, **options):
        book = load(*arguments, **options)
        for sheet in book.worksheets:
            del sheet._worksheet_path
        return book

    monkeypatch.setattr(openpyxl, "load_workbook", load_without_the_name)
    assert "this version of openpyxl" in refusal(worksheets, path.read_bytes(), "book.xlsx")
