"""The tables of scenarios as they are shown, without the means that censoring leaves unknown.

On disk such a mean counts each censored run at its end time, and the columns beside it say so.
"""

import pandas as pd

from hatgsa.tables import Tables, rows_of


def shown_scenarios(tables: Tables) -> pd.DataFrame:
    """Return `scenarios`, with no mean or mean difference that includes a censored run."""
    table = tables["scenarios"]
    is_compared = table["scenario"] != table["scenario"].iloc[0]
    return table.assign(
        mean=table["mean"].mask(_is_censored(table)),
        difference=table["difference"].mask(is_compared & (table["censored"] > 0)),
    )


def shown_decision(tables: Tables) -> pd.DataFrame:
    """Return `decision`, with no mean of a scenario in which the loss is censored."""
    table = tables["decision"]
    if table.empty:
        return table
    losses = rows_of(tables["scenarios"], output=table["output"].iloc[0])
    censored = losses.loc[_is_censored(losses), "scenario"]
    return table.assign(mean=table["mean"].mask(table["scenario"].isin(censored)))


def _is_censored(rows: pd.DataFrame) -> pd.Series:
    """Mask the scenarios that have censored runs. Format 2 counted only censored pairs."""
    return rows.get("censored_runs", rows["censored"]) > 0
