"""Text with a row for each draw, and commas or another separator between its cells."""

import io
import re
from bisect import bisect
from itertools import groupby

import pandas as pd
from pyarrow import ArrowInvalid, csv

from hatgsa.errors import Mistake
from hatgsa.reading.draws.stan import draw_rows, refuse_diagnostic_file
from hatgsa.reading.text import is_comment

_HEADING_ROWS = 30  # The headings are looked for in this many rows from the top.
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*\n')
_NUMBER = re.compile(r"[-+−]?[.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?")
_NAME = re.compile(r"""(^|[\t;,| ])("?\(')?"?[^\W\d]""")  # A cell that starts with a letter.
_DECIMAL_COMMA = re.compile(r'"-?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?"')
_BLOCK_BYTES = 2**24  # No row may be longer than this.


def read_delimited(text: str) -> pd.DataFrame:
    """Return the draws, indexed by line. Each of several joined files may keep its headings."""
    lines = text.split("\n")
    declared = match[1] if (match := _DECLARED_SEPARATOR.match(text)) else None
    if declared:
        lines[0] = ""
    # A spreadsheet puts a comment in quotes if it holds a comma.
    unquoted = enumerate(line.replace('"', "") if line.startswith('"#') else line for line in lines)
    comments = {i: line for i, line in unquoted if is_comment(line)}
    filled = [i for i, line in enumerate(lines) if line.strip(' \t,;"') and i not in comments]
    if filled and (above := filled[0] - 1) in comments:
        # NumPy's savetxt writes the headings as a comment.
        headings, first = comments[above].lstrip("# "), lines[filled[0]]
        separator = declared or _separator(headings)
        cells = _cells(first, separator)
        if len(_cells(headings, separator)) == len(cells) == _count_numbers(first, separator):
            lines[above], filled = headings, [above, *filled]
            del comments[above]
    top = _find_header([lines[i] for i in filled[:_HEADING_ROWS]], declared)
    separator = declared or _separator(lines[filled[top]] if filled else "")
    headers = _headers(lines, filled[top:], separator)
    rows = draw_rows(comments, headers, [i for i in filled[top:] if i not in headers])
    if not rows:
        raise Mistake("holds no draws")
    starts = list(headers)
    tables = [
        _table(lines, list(group), headers[starts[part - 1]], separator)
        for part, group in groupby(rows, key=lambda row: bisect(starts, row))
    ]
    return pd.concat(tables) if len(tables) > 1 else tables[0]


def _separator(header: str) -> str:
    bare = re.sub(r'"[^"]*"|\[[^\]]*\]', "x", header)
    return next((x for x in "\t;,|" if x in bare), " " if " " in bare.strip() else ",")


def _cells(line: str, separator: str) -> list[str]:
    """Split a line. A comma between brackets, as in M[1,2], is kept even if it is not quoted."""
    sign = re.escape(separator)
    cells = re.findall(rf'((?:"[^"]*"|\[[^\]]*\]|[^{sign}])*){sign}', line.strip(" ") + separator)
    return [cell.strip().strip('"') for cell in cells if cell or separator != " "]


def _count_numbers(line: str, separator: str) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in _cells(line, separator))


def _find_header(top: list[str], declared: str | None) -> int:
    """Return which of the top lines holds the headings. Any lines above it are a title.

    The headings have fewer numbers than the line below. Of such lines, we prefer one that is as
    wide as the line below, and then the one with the most names.
    """

    def fitness(i: int) -> tuple[bool, bool, int]:
        separator = declared or _separator(top[i])
        cells, numbers = _cells(top[i], separator), _count_numbers(top[i], separator)
        if numbers >= _count_numbers(top[i + 1], separator):
            return False, False, 0
        as_wide = len(_cells(top[i + 1], separator)) - len(cells) in (0, 1)
        return True, as_wide, sum(map(bool, cells)) - numbers

    best = max(range(len(top) - 1), key=fitness, default=0)
    # A row of units, such as 1/day, may lie between the headings and the numbers.
    return best - 1 if best and not _NAME.search(top[best]) else best


def _headers(lines: list[str], filled: list[int], separator: str) -> dict[int, list[str]]:
    """Return the names in the first of the filled lines, and in each that repeats its headings."""
    if not filled:
        return {}
    names = _cells(lines[filled[0]], separator)
    if _count_numbers(lines[filled[0]], separator) == len(names):
        raise Mistake("has no headings", "add a row with the name of each column")
    headers, longest = {filled[0]: names}, max(names, key=len)
    for i in (i for i in filled[1:] if longest in lines[i] or "lp__" in lines[i]):
        cells = _cells(lines[i], separator)
        is_header = cells == names or not _count_numbers(lines[i], separator)
        if is_header and not {longest, "lp__"}.isdisjoint(cells):
            if sorted(cells) != sorted(names):
                raise Mistake(f"has other headings in line {i + 1} than in line {filled[0] + 1}")
            headers[i] = cells
    return headers


def _table(lines: list[str], rows: list[int], names: list[str], separator: str) -> pd.DataFrame:
    refuse_diagnostic_file(names)
    table = _parse(lines, rows, separator)
    labels = table.iloc[:, 0]
    if table.shape[1] == len(names) + 1 and labels.is_unique and labels.dtype.kind != "f":
        names = ["", *names]  # R's write.table puts no heading over its row names.
    if table.shape[1] != len(names):
        raise Mistake(f"has {len(names)} headings, but rows of {table.shape[1]} cells")
    return table.set_axis(names, axis=1).set_axis(pd.Index([i + 1 for i in rows], name="line"))


def _parse(lines: list[str], rows: list[int], separator: str) -> pd.DataFrame:
    body = "\n".join(lines[i] for i in rows).replace("−", "-")
    if separator == " ":
        body = re.sub(r"(?m)^ +| +$|(?<= ) +", "", body)
    if separator == ",":
        decimal_comma = '"' in body and "." not in body and bool(_DECIMAL_COMMA.search(body))
    else:
        decimal_comma = separator != " " and "," in body
    uneven = []

    def stop_at(row: csv.InvalidRow) -> str:
        uneven.append(row)
        return "error"

    try:
        return csv.read_csv(
            io.BytesIO(f"{body}\n".encode()),
            csv.ReadOptions(
                autogenerate_column_names=True, use_threads=False, block_size=_BLOCK_BYTES
            ),
            csv.ParseOptions(delimiter=separator, invalid_row_handler=stop_at),
            csv.ConvertOptions(decimal_point="," if decimal_comma else "."),
        ).to_pandas()
    except ArrowInvalid:
        if not uneven:
            raise
        raise Mistake(
            f"has {uneven[0].expected_columns} cells in line {rows[0] + 1}, but "
            f"{uneven[0].actual_columns} in line {rows[uneven[0].number - 1] + 1}",
            "remove any note among the draws, or a row that was cut short",
        ) from None
