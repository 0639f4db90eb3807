"""Blocks of text and mathematics as LaTeX, and the document that holds them."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from hatgsa.algebra.tex import parse_tex, width
from hatgsa.report.blocks import Part
from hatgsa.report.mathematics import (
    LINE_WIDTH,
    PIECE_WIDTH,
    Citation,
    Equation,
    Equations,
    Math,
    Matrix,
    Paragraph,
)
from hatgsa.report.tex_text import ascii_math, escape

_EQUALS_WIDTH, _INDENT = 1.4, 1.0  # These are in em.
_EQUATIONS_TOGETHER = 40  # TeX holds a whole `align` in memory, so a long list is divided.
TEXT_WIDTH = 455  # This is the line of A4 paper with margins of 25 mm, in points.
_PREAMBLE = r"""% Compile this file twice with pdflatex. It holds a copy of each part beside it.
\documentclass[11pt,a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,booktabs,longtable}
\usepackage[round]{natbib}
\allowdisplaybreaks
\setlength{\emergencystretch}{3em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\renewcommand{\theequation}{S\arabic{equation}}
\renewcommand{\thetable}{S\arabic{table}}
"""


def document(title: str, sections: Iterable[tuple[str, str]], bibliography: str) -> str:
    """Return a whole document, from the heading and the LaTeX of each section."""
    body = "".join(f"\\section{{{escape(heading)}}}\n{text}\n" for heading, text in sections)
    opening = f"\\title{{{escape(title)}\\\\[0.5em]\\large Supplementary material}}\n"
    opening += "\\author{}\n\\date{}\n\\begin{document}\n\\maketitle\n\\vspace{-4em}\n"
    return f"{_PREAMBLE}{opening}{body}{bibliography}\\end{{document}}\n"


def fragment(blocks: Sequence[Any]) -> str:
    """Return the LaTeX of the blocks, after a comment that names the packages that they need."""
    text = "".join(_blocks(blocks)).lstrip("\n")
    commands = {"amsmath": r"\begin{", "natbib": r"\citep"}
    packages = ",".join(name for name, command in commands.items() if command in text)
    return f"% Needs \\usepackage{{{packages}}}\n{text}" if packages else text


def _blocks(blocks: Sequence[Any]) -> Iterator[str]:
    for block in filter(None, blocks):
        if isinstance(block, Part):
            yield f"\n\\subsection*{{{escape(block.title)}}}"
            yield from _blocks(block.blocks)
        elif isinstance(block, Equations):
            for first in range(0, len(block.lines), _EQUATIONS_TOGETHER):
                yield _align(block.lines[first : first + _EQUATIONS_TOGETHER])
        elif isinstance(block, Matrix):
            yield _matrix(block)
        else:
            yield _paragraph(block if isinstance(block, Paragraph) else Paragraph([block]))


def _paragraph(paragraph: Paragraph) -> str:
    def written(part: str | Citation) -> str:
        if isinstance(part, Citation):
            return rf"\citep{{{','.join(part.labels)}}}"
        return f"${ascii_math(part)}$" if isinstance(part, Math) else escape(part)

    text = "".join(map(written, paragraph.parts))
    lines = textwrap.wrap(text, 100, break_long_words=False, break_on_hyphens=False)
    return "\n" + "\n".join(lines) + "\n"


def _width(tex: str) -> float:
    return width(parse_tex(tex))


def _align(equations: Sequence[Equation]) -> str:
    # A left side that would leave too little room goes on a line of its own.
    most = LINE_WIDTH - PIECE_WIDTH - _EQUALS_WIDTH
    widths = [_width(equation.left) for equation in equations]
    room = LINE_WIDTH - _EQUALS_WIDTH - max((x for x in widths if x <= most), default=0)
    rows = []
    for equation, left_width in zip(equations, widths, strict=True):
        lines = " \\notag \\\\\n  &\\quad ".join(_filled(equation.pieces, room))
        if left_width > most:
            rows.append(f"&{equation.left} \\notag \\\\*\n  &= {lines}")
        else:
            rows.append(f"{equation.left} &= {lines}")
    return ascii_math("\\begin{align}\n" + " \\\\\n".join(rows) + "\n\\end{align}\n")


def _filled(pieces: Sequence[str], room: float) -> list[str]:
    """Put as many pieces on each line as fit."""
    lines, used = [""], 0.0
    for piece in pieces:
        if lines[-1] and used + _width(piece) > room:
            piece = re.sub(r"^\\(,|cdot)", r"\\times ", piece)  # A product is broken at a cross.
            lines.append("{}" if re.match(r"[-+]|\\times", piece) else "")
            used = _INDENT
        lines[-1] += piece
        used += _width(piece)
    return lines


def _matrix(matrix: Matrix) -> str:
    rows = " \\\\[0.7em]\n".join(" & ".join(row) for row in matrix.rows).replace(
        r"\frac", r"\dfrac"
    )
    return ascii_math(
        f"\\begin{{equation}}\n{matrix.name} = \\text{{\\footnotesize"
        f"\\setlength{{\\arraycolsep}}{{0.3em}}$\\begin{{pmatrix}}\n{rows}\n\\end{{pmatrix}}$}}\n"
        "\\end{equation}\n"
    )
