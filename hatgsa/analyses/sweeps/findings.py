"""Which pairs of efforts are enough for a condition to hold."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import percent
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of


class _Need(NamedTuple):
    """What one parameter must be. It is a `bound` if a single range of values is enough."""

    text: str
    bound: bool = False

    def __str__(self) -> str:
        return f"should be {self.text}" if self.bound else self.text


def chances_in(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a map whose value is a probability."""
    return table.dropna(subset=["low"]) if "low" in table else table[:0]


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    if (table := chances_in(tables["sweep_map"])).empty:
        return {}
    table, words = rows_of(table, output=table["output"].iloc[0]), settings.glossary_for(tables)
    output, x, y = table[["output", "x_parameter", "y_parameter"]].iloc[0]
    grid = table.pivot(index="y", columns="x", values="value")
    pair, most = f"{words.name(x)} and {words.name(y)}", grid.max(axis=None)
    chance = f"probability of {words.name(output)}"
    if most < 0.5:
        text = f"On the map of {pair}, the {chance} is at most {percent(most, 0)}."
    elif grid.min(axis=None) >= (aim := 0.9 if most >= 0.9 else 0.5):
        text = f"All over the map of {pair}, the {chance} is {percent(aim)} or more."
    else:
        some = grid.columns[np.unique([0, len(grid.columns) // 2, len(grid.columns) - 1])]
        needs = {words.value(x, at): _need(grid[at] >= aim, y, words) for at in some}
        clauses = [f"{need} at {at}" for at, need in needs.items()]
        if all(need.bound for need in needs.values()):  # The clauses then share one verb.
            clauses = [f"{need.text} at {at}" for at, need in needs.items()]
        at, need = next(iter(needs.items()))
        clauses[0] = f"{need} with {words.name(x)} at {at}"
        if len(set(needs.values())) == 1:
            clauses = [f"{need} with {words.name(x)} at {' or '.join(needs)}"]
        text = f"For a {percent(aim)} {chance}, {words.name(y)} {'; '.join(clauses)}."
    if table["undefined"].any():
        text += (
            f" Up to {table['undefined'].max():,.0f} runs at a point have no value, and count as "
            "not enough."
        )
    return {"efforts": text}


def _need(enough: pd.Series, name: str, words: Glossary) -> _Need:
    """Describe where `enough` is true. Bounds are points of the map, so they are conservative."""
    places = np.flatnonzero(enough)
    if len(places) in (0, len(enough)):
        return _Need("can be anything on the map" if len(places) else "cannot do it on the map")
    low, high = (words.value(name, x) for x in enough.index[places[[0, -1]]])
    if np.ptp(places) >= len(places):
        return _Need(f"can take some values from {low} to {high}")
    if enough.iloc[-1]:
        return _Need(f"{low} or more", bound=True)
    return _Need(f"{high} or less" if enough.iloc[0] else f"{low} to {high}", bound=True)


HOOKS = FindingsHooks(findings=findings)
