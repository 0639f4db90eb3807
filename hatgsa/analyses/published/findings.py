"""Whether the paper agrees with its equations, in a sentence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hatgsa.analyses.published.compare import published_table
from hatgsa.report.phrases import listing, names, number
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.views import Concluded
from hatgsa.tables import Tables, rows_of


def conclusions(
    settings: Concluded, given: Given, tables: Tables
) -> Iterator[tuple[str, pd.DataFrame]]:
    r0 = given.output("lhs", "R0")
    yield "published", published_table(settings.engine, settings.own_baseline, given.lhs, r0)


def findings(settings: Concluded, tables: Tables) -> dict[str, str]:
    return {"published": _published(tables["published"])}


def _published(table: pd.DataFrame) -> str:
    table = table[table["verdict"] != "undefined"]
    if table.empty:
        return ""
    wrong = table[table["verdict"] == "differs"]
    squared = "; the paper counts a whole cycle, so its R0 is the square of this one" * (
        "squared" in set(table["verdict"])
    )
    if wrong.empty:
        count = f", in all {len(table):,} comparisons" * (len(table) > 1)
        return f"What the paper prints agrees with its equations{count}{squared}."
    parts = []
    r0 = wrong[(wrong["quantity"] == "R0") & wrong["kind"].isin(["formula", "value"])]
    if len(r0):
        printed, ours = r0.iloc[0][["printed", "recomputed"]]
        shown = (
            f"{number(float(printed), 4)} against {number(ours, 4)}"
            if printed != "undefined"
            else ""
        )
        differs_there = shown and not np.isclose(float(printed), ours, rtol=1e-4)
        parts.append(f"R0 ({shown} at the baseline)" if differs_there else "formula for R0")
    for kind, plural in (("sign", "signs"), ("elasticity", "elasticities"), ("value", "values")):
        if len(rows := rows_of(wrong.drop(r0.index), kind=kind)):
            which = names(rows["quantity"], 4)
            parts.append(
                f"{len(rows)} {plural} ({which})" if len(rows) > 1 else f"{kind} for {which}"
            )
    verb = "disagrees" if len(wrong) == 1 or (len(parts) == 1 and len(r0)) else "disagree"
    return f"The paper's printed {listing(parts)} {verb} with its own equations{squared}."


HOOKS = FindingsHooks(conclusions=conclusions, findings=findings)
