"""Which pairs of efforts are enough for a condition to hold."""

import numpy as np
import pandas as pd

from hatgsa.report.phrases import number, percent
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.views import Concluded
from hatgsa.tables import Tables, rows_of


def chances_in(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a map whose value is a chance."""
    return table.dropna(subset=["low"]) if "low" in table else table[:0]


def findings(settings: Concluded, tables: Tables) -> dict[str, str]:
    if (table := chances_in(tables["sweep_map"])).empty:
        return {}
    table, words = rows_of(table, output=table["output"].iloc[0]), settings.glossary
    output, x, y = table[["output", "x_parameter", "y_parameter"]].iloc[0]
    grid = table.pivot(index="y", columns="x", values="value")
    pair, most = f"{words.phrase(x)} and {words.phrase(y)}", grid.max(axis=None)
    if most < 0.5:
        text = f"On the map of {pair}, the chance of `{output}` is at most {percent(most, 0)}."
    elif grid.min(axis=None) >= (aim := 0.9 if most >= 0.9 else 0.5):
        text = f"All over the map of {pair}, the chance of `{output}` is {percent(aim)} or more."
    else:
        some = grid.columns[np.unique([0, len(grid.columns) // 2, len(grid.columns) - 1])]
        needs = {number(at): _need(grid[at] >= aim) for at in some}
        clauses = [f"{need} if `{x}` is {at}" for at, need in needs.items()]
        if all(clause.startswith("should be ") for clause in clauses):
            clauses[1:] = [clause.removeprefix("should be ") for clause in clauses[1:]]
        if len(set(needs.values())) == 1:
            clauses = [f"{needs[number(some[0])]} whether `{x}` is {' or '.join(needs)}"]
        text = (
            f"For a {percent(aim)} chance of `{output}`, {words.phrase(y)} "
            + "; ".join(clauses)
            + "."
        )
    failed = (
        f" Up to {table['undefined'].max():,.0f} runs at a point have no value, and count as "
        "not enough."
    )
    return {"efforts": text + failed * bool(table["undefined"].any())}


def _need(enough: pd.Series) -> str:
    """At the points of the map, so a bound errs on the safe side."""
    places = np.flatnonzero(enough)
    if len(places) in (0, len(enough)):
        return "can be anything on the map" if len(places) else "cannot do it on the map"
    low, high = (number(x, 3) for x in enough.index[places[[0, -1]]])
    if np.ptp(places) >= len(places):
        return f"can take some values from {low} to {high}"
    if enough.iloc[-1]:
        return f"should be {low} or more"
    return f"should be {high} or less" if enough.iloc[0] else f"should be {low} to {high}"


HOOKS = FindingsHooks(findings=findings)
