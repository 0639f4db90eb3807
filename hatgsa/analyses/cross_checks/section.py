"""The report's section on Morris and PAWN."""

import pandas as pd

from hatgsa.report.blocks import Part, Table, index
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import View


def section(view: View) -> Part | None:
    by_output = view.tables["cross_checks"].dropna(subset=["index"]).groupby("output", sort=False)
    tables = [_table(output, rows) for output, rows in by_output]
    return Part("Cross-checks", [Part("By other methods", tables, folded=True)]) if tables else None


def _table(output: str, table: pd.DataFrame) -> Table:
    methods = table["method"].unique().tolist()
    wide = table.pivot(index="parameter", columns="method", values="index")[methods].dropna(
        how="all"
    )
    wide = wide.sort_values(methods[0], ascending=False)
    headers = [
        "Parameter",
        *({"morris": "Morris μ*", "pawn": "PAWN"}[method] for method in methods),
    ]
    rows = [(name, *map(index, values)) for name, values in wide.iterrows()]
    return Table(
        f"Cross-checks for {output}", "cross_checks", headers, "n" + "r" * len(methods), rows
    )


HOOKS = SectionHooks(section=section)
