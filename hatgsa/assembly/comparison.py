"""The page that compares all studies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hatgsa.assembly.index_figure import index_png
from hatgsa.assembly.setups import describe_setups
from hatgsa.indices.ranking import leaders, shapley_leaders
from hatgsa.report.blocks import Cell, Prose, estimate
from hatgsa.report.look import Look
from hatgsa.report.page import render
from hatgsa.report.phrases import counted, listing, near_one, percent
from hatgsa.steps.lookup import baseline_r0, r0_is_at_start, r0_is_input
from hatgsa.steps.outcomes import Outcome
from hatgsa.steps.verdict import WARN
from hatgsa.tables import Tables, rows_of


@dataclass(frozen=True)
class Finished:
    """A finished study, with the contents of its `provenance.json`."""

    name: str
    provenance: Mapping[str, Any]
    tables: Tables


def comparison(studies: Sequence[Finished]) -> pd.DataFrame:
    """Return one row for each study."""
    rows, setups = [], describe_setups({study.name: study.provenance for study in studies})
    for study in studies:
        tables = study.tables
        r0 = tables["uncertainty"].set_index("output").reindex(["R0"]).iloc[0]
        above_1 = rows_of(tables["outcomes"], event=Outcome.R0_ABOVE_1).iloc[0]
        leading = leaders(rows_of(tables["sobol"], output="R0"), "ST")
        if not leading and "shapley" in tables:
            leading = shapley_leaders(rows_of(tables["shapley"], output="R0"))
        rows.append(
            {
                "study": study.name,
                "model": study.provenance["model"].get("title", ""),
                "R0": baseline_r0(tables),
                **{f"R0_{key}": r0[key] for key in ("q025", "median", "q975")},
                **{
                    "p_above_1": above_1["share"],
                    "p_low": above_1["low"],
                    "p_high": above_1["high"],
                },
                "leaders": ", ".join(leading),
                "warnings": "; ".join(rows_of(tables["verdicts"], verdict=WARN)["check"]),
                "finding": "\n".join(tables["findings"]["finding"]),
                "note": "R0 at the start" if r0_is_at_start(tables) else "",
                "description": study.provenance["study"].get("description") or "",
                "setup": setups[study.name],
            }
        )
    return pd.DataFrame(rows)


def render_index(compared: pd.DataFrame, studies: Sequence[Finished]) -> str:
    """Return the page, given the table that `comparison` made of the same studies."""
    rows = [
        {
            "name": row.study,
            "about": Cell(row.description, Prose(row.setup))
            if row.description
            else Prose(row.setup),
            "spread": estimate(row.R0_median, row.R0_q025, row.R0_q975, near_one),
            "note": row.note,
            "above": estimate(row.p_above_1, row.p_low, row.p_high, percent),
            "leaders": _leaders(row.leaders, study.tables),
            "warnings": _warnings(study.tables),
        }
        for row, study in zip(compared.itertuples(), studies, strict=True)
    ]
    return render("index.html", studies=rows, png=index_png(compared), dpi=Look().dpi)


def _leaders(leading: str, tables: Tables) -> Cell:
    """Show the leading drivers of R0 by their descriptions, above their names."""
    if r0_is_input(tables):
        return Cell("None, as R0 is an input")
    described = tables["parameters"].set_index("parameter")["description"]
    names = leading.split(", ")
    descriptions = [described.get(name) or name for name in names]
    text = listing(dict.fromkeys(descriptions), 3) + (" (tied)" if names[1:] else "")
    return Cell(text, listing(names, 3) if descriptions != names else "")


def _warnings(tables: Tables) -> str:
    count = len(rows_of(tables["verdicts"], verdict=WARN))
    return counted(count, "warning") if count else ""
