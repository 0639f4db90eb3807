"""The page that compares all studies."""

from collections.abc import Iterable

import pandas as pd

from hatgsa.indices.ranking import leaders, shapley_leaders
from hatgsa.report.blocks import Cell, Prose, estimate
from hatgsa.report.page import render
from hatgsa.report.phrases import near_one, percent
from hatgsa.steps.lookup import baseline_r0, r0_is_at_start
from hatgsa.steps.outcomes import Outcome
from hatgsa.steps.verdict import WARN
from hatgsa.tables import Tables, rows_of


def comparison(studies: Iterable[tuple[str, str, Tables]]) -> pd.DataFrame:
    """Return one row for each study, given its name, the title of its model and its tables."""
    rows = []
    for name, title, tables in studies:
        r0 = tables["uncertainty"].set_index("output").reindex(["R0"]).iloc[0]
        above_1 = rows_of(tables["outcomes"], event=Outcome.R0_ABOVE_1).iloc[0]
        leading = leaders(rows_of(tables["sobol"], output="R0"), "ST")
        if not leading and "shapley" in tables:
            leading = shapley_leaders(rows_of(tables["shapley"], output="R0"))
        rows.append(
            {
                "study": name,
                "model": title,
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
            }
        )
    return pd.DataFrame(rows)


def render_index(compared: pd.DataFrame) -> str:
    studies = [
        {
            "name": row.study,
            "model": row.model,
            "baseline": Cell(near_one(row.R0), row.note),
            "spread": estimate(row.R0_median, row.R0_q025, row.R0_q975, near_one),
            "above": estimate(row.p_above_1, row.p_low, row.p_high, percent),
            "leaders": row.leaders,
            "warnings": row.warnings or "none",
            "findings": [Prose(text) for text in row.finding.split("\n")],
        }
        for row in compared.itertuples()
    ]
    return render("index.html", studies=studies)
