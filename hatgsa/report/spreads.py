"""Blocks that show how a quantity is spread over the runs."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from hatgsa.report.blocks import Cell, Prose, Table, by_stem, estimate
from hatgsa.report.phrases import apart, names, number, percent


def spread_table(
    table: pd.DataFrame,
    baseline: pd.Series,
    caption: str,
    source: str,
    latex: str = "",
    named: Callable[[str], str | Cell] = str,
) -> Table:
    rows = [
        (
            named(row.output),
            apart(baseline[row.output], row.q025, row.q975)[0],
            estimate(row.median, row.q025, row.q975),
            "not known" if getattr(row, "censored", 0) else apart(row.mean, row.q025, row.q975)[0],
            "" if getattr(row, "censored", 0) else number(row.sd),
            row.note,
        )
        for row in table.itertuples()
    ]
    headers = ("Output", "Baseline", "Median and 95% of runs", "Mean", "SD", "Note")
    return Table(caption, source, headers, "nrrrrp", by_stem(rows), latex)


def left_out(bands: pd.DataFrame, column: str, runs: int) -> list[Any]:
    """Warn of bands that cover only some of the runs, since they understate the uncertainty."""
    blocks: list[Any] = []
    if len(partial := bands[bands["n_defined"].between(1, runs - 1)]):
        text = (
            "The bands leave out runs in which a quantity failed or is undefined: up to "
            f"{percent(1 - partial['n_defined'].min() / runs)} of them, for "
            f"{names(partial[column].unique())}."
        )
        blocks.append(Cell(Prose(text), style="warning"))
    if len(gaps := bands.loc[bands["n_defined"] == 0, column].unique()):
        blocks.append(Prose(f"Where a band is missing, for {names(gaps)}, no run has a value."))
    return blocks
