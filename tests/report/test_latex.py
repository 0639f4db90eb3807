"""The tables, compiled by pdfLaTeX."""

import re
import shutil
from pathlib import Path

import pytest
from support import run

from hatgsa.report.blocks import Table
from hatgsa.report.latex import to_latex
from hatgsa.report.tex_text import escape

pytestmark = pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")


def compiled(folder, *texts):
    """The log of a document that holds those texts."""
    body = "\n".join(texts)
    (folder / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,longtable}}\begin{{document}}{body}\end{{document}}"
    )
    for _ in range(2):
        run(
            ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"],
            folder,
            errors="replace",
        )
    return (folder / "paper.log").read_text(errors="replace")


def complaints(log):
    return re.findall(
        r"Overfull \\hbox.*|Missing character.*|.*(?:multiply.defined|undefined).*", log
    )


def test_the_shipped_tables_fit_the_page_and_can_be_referred_to(shipped, tmp_path):
    files = sorted(shipped.glob("*/tables/*.tex"))
    references = (rf"\ref{{tab:{file.parts[-3]}:{file.stem}}}\par" for file in files)
    assert len(files) > 20
    assert complaints(compiled(tmp_path, *references, *map(Path.read_text, files))) == []


def test_no_letter_or_length_stops_it_or_leaves_the_page(tmp_path):
    blocks = (range(0x530), range(0x1D00, 0x2300), range(0x4E00, 0x4E10), range(0x1D6FC, 0x1D710))
    letters = "".join(chr(code) for block in blocks for code in block)
    rows = [("a_name" * 12, "-1.5", letters[i : i + 40]) for i in range(0, len(letters), 40)]
    rows += [("[x]", "*", "R₀ ≈ ϕ \\input{/nowhere} " + "W" * 90)]
    table = Table("Of " + "x_" * 90, "", ("Näme", "β²", "Text"), "nrp", rows)
    assert complaints(compiled(tmp_path, to_latex("it's, (é)", "t", [table, table]))) == []


def test_signs_keep_their_meaning():
    assert escape("R₀ ≈ ϕ, é") == r"R\textsubscript{0} \(\approx\) \(\phi\), \'{e}"
