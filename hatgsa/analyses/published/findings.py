"""Whether the paper agrees with its equations, in a sentence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hatgsa.analyses.published.compare import NOT_A_NUMBER, Agreement, Claim, published_table
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import listing, number
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of


def conclusions(
    settings: FindingsSettings, given: Given, tables: Tables
) -> Iterator[tuple[str, pd.DataFrame]]:
    r0 = given.output("lhs", "R0")
    yield "published", published_table(settings.engine, settings.own_baseline, given.lhs, r0)


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    return {"published": _published(tables["published"], settings.glossary_for(tables))}


def _published(table: pd.DataFrame, words: Glossary) -> str:
    r0_name = words.r0
    table = table[table["verdict"] != Agreement.UNDEFINED]
    if table.empty:
        return ""
    wrong = rows_of(table, verdict=Agreement.DIFFERS)
    r0 = wrong[(wrong["quantity"] == "R0") & wrong["kind"].isin([Claim.FORMULA, Claim.VALUE])]
    squared = ""
    if Agreement.SQUARED in set(table["verdict"]):
        name = "R0" if len(r0) else r0_name  # Only the first mention is qualified.
        squared = f"; the paper counts a whole cycle, so its {name} is the square of this one"
    if wrong.empty:
        count = f", in all {len(table):,} comparisons" if len(table) > 1 else ""
        return f"What the paper prints agrees with its equations{count}{squared}."
    parts = []
    if len(r0):
        printed, ours = r0.iloc[0][["printed", "recomputed"]]
        if printed != NOT_A_NUMBER and not np.isclose(float(printed), ours, rtol=1e-4):
            values = f"{number(float(printed), 4)} against {number(ours, 4)}"
            parts.append(f"{r0_name} ({values} at the baseline)")
        else:
            parts.append(f"formula for {r0_name}")
    plurals = {Claim.SIGN: "signs", Claim.ELASTICITY: "elasticities", Claim.VALUE: "values"}
    for kind, plural in plurals.items():
        if len(rows := rows_of(wrong.drop(r0.index), kind=kind)):
            which = words.names(rows["quantity"], 4)
            parts.append(
                f"{len(rows)} {plural} ({which})" if len(rows) > 1 else f"{kind} for {which}"
            )
    verb = "disagrees" if len(wrong) == 1 or (len(parts) == 1 and len(r0)) else "disagree"
    return f"The paper's printed {listing(parts)} {verb} with its own equations{squared}."


HOOKS = FindingsHooks(conclusions=conclusions, findings=findings)
