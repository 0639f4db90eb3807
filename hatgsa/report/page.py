"""One study's report as a self-contained page."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from hatgsa.model.model import Model
from hatgsa.report import methods, options, sections
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table
from hatgsa.report.drivers import drivers
from hatgsa.report.latex import to_latex
from hatgsa.tables import Tables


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
        "kind": lambda block: "text" if isinstance(block, str) else type(block).__name__,
        "anchor": lambda title: "-".join(re.findall(r"\w+", title.lower())),
        "base64": lambda png: base64.b64encode(png).decode(),
        "png_width": lambda png: int.from_bytes(png[16:20]),
        "png_height": lambda png: int.from_bytes(png[20:24]),
    }
    return environment.get_template(template).render(**content)


def render_report(
    model: Model,
    tables: Tables,
    pictures: Mapping[str, bytes],
    provenance: Mapping[str, Any],
    chosen: set[str],
) -> tuple[str, dict[str, str]]:
    """The page, and its main tables as LaTeX by name."""
    spec, study, runs = model.spec, provenance["study"], provenance["runs"]["lhs"]
    parts = [
        sections.findings(tables),
        sections.uncertainty(tables),
        drivers(tables, provenance["outputs"], study["sobol"]["groups"], "cross_check" in chosen),
        sections.thresholds(tables),
        sections.trust(tables),
        sections.published(tables, (spec.published and spec.published.note) or ""),
        options.time_courses(tables, pictures, runs) if "time_course" in chosen else None,
        options.sweeps(tables, min(runs, study["sweeps"]["samples"]))
        if "sweeps" in chosen
        else None,
        options.control(tables, spec.controls, spec.burden or "") if "control" in chosen else None,
        methods.model_and_methods(model, tables, provenance),
    ]
    parts = _tidy(parts, pictures)
    latex: dict[str, str] = {}
    for table in _tables(parts):
        if table.latex:
            latex[table.latex] = latex.get(table.latex, "") + to_latex(table)
    dpi = study["figures"]["dpi"]
    page = render(
        "report.html", spec=spec, provenance=provenance, parts=parts, pictures=pictures, dpi=dpi
    )
    return page, latex


def _tidy(blocks: Iterable[Any], pictures: Mapping[str, bytes]) -> list[Any]:
    """Without what is empty or was not drawn, and with neighbouring pictures in one list."""
    kept = []
    for block in blocks:
        if isinstance(block, Part):
            block = replace(block, blocks=_tidy(block.blocks, pictures))
        elif isinstance(block, Table):
            block = _without_empty_columns(block) if block.rows else None
        elif isinstance(block, Picture) and block.name not in pictures:
            block = None
        kept += [block] if block else []
    runs = groupby(kept, key=lambda block: isinstance(block, Picture))
    return [item for is_picture, run in runs for item in ([list(run)] if is_picture else run)]


def _without_empty_columns(table: Table) -> Table:
    def filled(cell: str | Cell) -> bool:
        return bool(cell if isinstance(cell, str) else cell.text or cell.detail)

    keep = [i for i in range(len(table.headers)) if any(filled(row[i]) for row in table.rows)]
    return replace(
        table,
        headers=[table.headers[i] for i in keep],
        columns="".join(table.columns[i] for i in keep),
        rows=[[row[i] for i in keep] for row in table.rows],
    )


def _tables(blocks: Iterable[Any]) -> Iterator[Table]:
    for block in blocks:
        if isinstance(block, Part):
            yield from _tables(block.blocks)
        elif isinstance(block, Table):
            yield block
