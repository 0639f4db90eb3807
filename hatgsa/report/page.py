"""One study's report as a self-contained page."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from hatgsa.report.blocks import Answer, Cell, Opening, Part, Picture, Prose, Row, Table
from hatgsa.report.latex import to_latex
from hatgsa.report.mathml import to_html


def render(template: str, **content: Any) -> str:
    """Fill a template. Everything is escaped; `Prose` then has its names marked."""

    def text(value: str) -> Markup:
        safe = escape(value)
        return (
            Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(safe)))
            if isinstance(value, Prose)
            else safe
        )

    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": text,
        "mathematics": lambda block: Markup(to_html(block)),
        "kind": lambda block: "text" if isinstance(block, str) else type(block).__name__,
        "anchor": lambda title: "-".join(re.findall(r"\w+", title.lower())),
        "base64": lambda png: base64.b64encode(png).decode(),
        "png_width": lambda png: int.from_bytes(png[16:20]),
        "png_height": lambda png: int.from_bytes(png[20:24]),
    }
    return environment.get_template(template).render(**content)


@dataclass(frozen=True)
class Heading:
    """The top of a report.

    Attributes:
        warnings: What is wrong and what to do, for each warning that may undermine the answer.
        findings: The sentences under each question.
    """

    study: str
    title: str | None
    source: str | None
    description: str | None
    answer: Answer
    warnings: Sequence[tuple[str, str]]
    findings: Mapping[str, Sequence[str]]


def render_report(
    heading: Heading,
    parts: Iterable[Part | None],
    pictures: Mapping[str, bytes],
    dpi: int,
    formats: Sequence[str],
) -> tuple[str, dict[str, str]]:
    """Return the HTML page, and the LaTeX of its main tables by name."""
    shown = _tidy(parts, pictures)
    latex: dict[str, list[Table]] = {}
    for table in _tables(shown):
        if table.latex:
            latex.setdefault(table.latex, []).append(table)
    page = render(
        "report.html", heading=heading, parts=shown, pictures=pictures, dpi=dpi, formats=formats
    )
    return page, {name: to_latex(heading.study, name, tables) for name, tables in latex.items()}


def _tidy(blocks: Iterable[Any], pictures: Mapping[str, bytes]) -> list[Any]:
    """Drop empty blocks and undrawn pictures, and gather neighbouring pictures into one list."""
    kept = []
    for block in blocks:
        if isinstance(block, Part):
            block = replace(block, blocks=_tidy(block.blocks, pictures))
        elif isinstance(block, Table):
            block = without_empty_columns(block) if block.rows else None
        elif isinstance(block, Picture) and block.name not in pictures:
            block = None
        kept += [block] if block else []
    runs = groupby(kept, key=lambda block: isinstance(block, Picture))
    return [item for is_picture, run in runs for item in ([list(run)] if is_picture else run)]


def without_empty_columns(table: Table) -> Table:
    def filled(cell: str | Cell) -> bool:
        return bool(cell if isinstance(cell, str) else cell.text or cell.detail)

    def cut(row: Row) -> Row:
        cells = [row[i] for i in keep]
        return Opening(cells, map(cut, row.levels)) if isinstance(row, Opening) else cells

    keep = [i for i in range(len(table.headers)) if any(filled(row[i]) for row in table.every_row)]
    return replace(
        table,
        headers=[table.headers[i] for i in keep],
        columns="".join(table.columns[i] for i in keep),
        rows=list(map(cut, table.rows)),
    )


def _tables(blocks: Iterable[Any]) -> Iterator[Table]:
    for block in blocks:
        if isinstance(block, Part):
            yield from _tables(block.blocks)
        elif isinstance(block, Table):
            yield block
