"""The report's section on what the paper prints."""

from dataclasses import replace

from hatgsa.analyses.published.compare import NOT_A_NUMBER, Agreement, Claim
from hatgsa.report.blocks import Cell, Part, Prose, Table
from hatgsa.report.phrases import number
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import View
from hatgsa.tables import rows_of


def section(view: View) -> Part | None:
    table, printed = view.tables["published"], view.model.spec.published
    if table.empty:
        return None
    rows = [
        (
            row.quantity,
            "elasticity of R0" if row.kind == Claim.ELASTICITY else row.kind,
            _printed(row.kind, row.printed),
            number(row.recomputed, 6),
            Cell(row.verdict, style="warn" if row.verdict == Agreement.DIFFERS else ""),
            row.note,
        )
        for row in table.itertuples()
    ]
    text = (
        "Each is recomputed at the model file's own values. A number agrees if it is within one "
        "unit of its last printed digit. A sign is that of the elasticity of R0. A formula is "
        "also compared in every sampled run."
    )
    headers = ("Quantity", "Kind", "Printed", "Recomputed", "Verdict", "Note")
    full_table = Table(
        "Printed and recomputed results", "published", headers, "nlrrlp", rows, "published"
    )
    wrong = [
        row
        for row, verdict in zip(rows, table["verdict"], strict=True)
        if verdict == Agreement.DIFFERS
    ]
    return Part(
        "Published against recomputed",
        [
            *map(Prose, rows_of(view.tables["findings"], topic="published")["finding"]),
            replace(full_table, caption="Where they differ", rows=wrong, latex=""),
            printed and printed.note,
            Part("Every comparison", [Prose(text), full_table], folded=True),
        ],
    )


def _printed(kind: str, text: str) -> str:
    return number(float(text), 6) if kind == Claim.FORMULA and text != NOT_A_NUMBER else text


HOOKS = SectionHooks(section=section)
