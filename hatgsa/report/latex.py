"""A report's tables as LaTeX, for the booktabs and longtable packages."""

import re
import unicodedata

from hatgsa.report.blocks import Cell, Table

_SPECIAL = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    },
    **{
        "±": r"$\pm$",
        "·": r"$\cdot$",
        "×": r"$\times$",
        "−": "$-$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
    },
    **{"⁻": "$^{-}$", "µ": r"$\mu$"},
}
_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # the others look Latin, and have no command


def escape(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", "".join(map(_character, text)))


def _character(character: str) -> str:
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if character in _SPECIAL:
        return _SPECIAL[character]
    if words[:3] == ["GREEK", "SMALL", "LETTER"] and len(words) == 4 and words[3] != "OMICRON":
        return f"$\\{words[3].lower()}$"
    if character in _CAPITALS:
        return f"$\\{words[3].title()}$"
    return character if character.isprintable() else " "


def _cell(cell: str | Cell) -> str:
    if isinstance(cell, str):
        return escape(cell)
    return escape(f"{cell.text} ({cell.detail})" if cell.detail else cell.text)


def to_latex(table: Table) -> str:
    columns = "".join(
        {"n": "l", "p": r"p{0.22\linewidth}"}.get(kind, kind) for kind in table.columns
    )
    head, *body = (" & ".join(map(_cell, row)) + r" \\" for row in (table.headers, *table.rows))
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"{\footnotesize",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{escape(table.caption)}}} \\",
        *(r"\toprule", head, r"\midrule", r"\endhead", *body, r"\bottomrule"),
        r"\end{longtable}}",
    ]
    return "\n".join(lines) + "\n"
