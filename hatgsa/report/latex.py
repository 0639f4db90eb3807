"""A report's tables as LaTeX, for the booktabs and longtable packages.

A table fits a line of 345 points, that of the `article` class, and grows with a longer one.
"""

import re
from collections.abc import Sequence

from hatgsa.algebra.tex import parse_tex
from hatgsa.algebra.tex import width as math_width
from hatgsa.report.blocks import Cell, Table
from hatgsa.report.mathematics import Math
from hatgsa.report.tex_text import ascii_math, escape, letters

_LINE, _GAP = 345, 6  # These are the line's width and the gap between columns, in points.
_EM = 8.5  # This is the em of 8-point Computer Modern, in points.


def to_latex(study: str, name: str, tables: Sequence[Table], line_width: float = _LINE) -> str:
    """Return one file's text. Its labels are tab:STUDY:NAME, then tab:STUDY:NAME:2 and so on."""
    label = f"tab:{re.sub('[^A-Za-z0-9_.-]', lambda m: f'+{ord(m[0]):x}', study)}:{name}"
    blocks = (
        _table(x, label + (f":{i + 1}" if i else ""), line_width) for i, x in enumerate(tables)
    )
    return "% Needs \\usepackage{booktabs,longtable}\n" + "".join(blocks)


def _table(table: Table, label: str, line_width: float) -> str:
    rows = [list(map(_text, row)) for row in (table.headers, *table.every_row)]
    widths = _widths(rows, line_width)
    columns = "".join(
        rf"p{{\dimexpr{(width + _GAP) / line_width - 0.0005:.3f}\linewidth-2\tabcolsep\relax}}"
        for width in widths
    )

    def line(row: list[str]) -> str:
        cells = (
            (r"\raggedleft " if kind == "r" else r"\raggedright ") + _breakable(text, width)
            for text, kind, width in zip(row, table.columns, widths, strict=True)
        )
        return " & ".join(cells) + r" \tabularnewline"

    head = (r"\toprule", line(rows[0]), r"\midrule")
    lines = [
        rf"{{\footnotesize\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{_breakable(table.caption, 150)}}}\label{{{label}}} \\",
        *(*head, r"\endfirsthead", *head, r"\endhead", *map(line, rows[1:]), r"\bottomrule"),
        r"\end{longtable}}",
    ]
    return "\n".join(lines) + "\n"


def _text(cell: str | Cell) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell.text} ({cell.detail})" if cell.detail else cell.text


def _points(text: str) -> float:
    """Estimate the width of the text in 8-point Computer Modern, erring on the wide side."""
    if isinstance(text, Math):
        return _EM * math_width(parse_tex(text))

    def of_letter(letter: str) -> float:
        if len(letter) > 1:
            return 5 if letter == r"\_" else 42 * letter.count("U+") or 8.6
        if letter in " .,:;'!()fijlrt-":
            return 3.4
        return 8.8 if letter in "MW" else 7.2 if letter.isupper() or letter in "mw+=@" else 4.8

    return sum(map(of_letter, letters(text)))


def _words(text: str) -> list[str]:
    return [text] if isinstance(text, Math) else text.split(" ")


def _widths(rows: list[list[str]], line_width: float) -> list[float]:
    """Give each column room for its longest word, and share the rest by the amount of text."""
    columns = list(zip(*rows, strict=True))
    room = line_width - _GAP * len(columns)
    unbroken = [max(map(_points, column)) + 1 for column in columns]
    words = [max(_points(w) for text in column for w in _words(text)) + 1 for column in columns]
    if sum(unbroken) <= room:
        return unbroken
    longest = max(words)
    # Mathematics cannot be broken, so it keeps its room, up to a quarter of the line.
    maths = [max(_points(x) + 1 if isinstance(x, Math) else 0 for x in xs) for xs in columns]
    kept = [min(math, room / 4) for math in maths]
    while sum(least := list(map(max, kept, (min(x, longest) for x in words)))) > 0.9 * room:
        longest *= 0.95  # The longest words will be broken instead.
    wants = [min(full, room) - some for full, some in zip(unbroken, least, strict=True)]
    spare = (room - sum(least)) / sum(wants)
    return [some + spare * want for some, want in zip(least, wants, strict=True)]


def _breakable(text: str, width: float) -> str:
    """Escape the text, and allow breaks in any word that would overflow its column."""
    if isinstance(text, Math):
        return f"${ascii_math(text)}$"
    return " ".join(
        r"\allowbreak{}".join(letters(word)) if _points(word) > width else escape(word)
        for word in text.split(" ")
    )
