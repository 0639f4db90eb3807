"""The report's section on what would end transmission."""

from dataclasses import replace
from typing import Any

import pandas as pd

from hatgsa.algebra.levels import condensed, stem
from hatgsa.analyses.thresholds.plausible import PLAUSIBLE_FACTOR, is_plausible
from hatgsa.model.spellings import R0_INPUT
from hatgsa.report.blocks import Cell, Part, Prose, Table, by_stem
from hatgsa.report.phrases import change, names, near_one, number
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.lookup import baseline_r0, outcome_runs, r0_is_input
from hatgsa.steps.outcomes import Outcome
from hatgsa.steps.views import View

_SHOWN = 8


def section(view: View) -> Part | None:
    tables = view.tables
    if pd.isna(baseline_r0(tables)) and tables["elimination"]["value"].isna().all():
        return Part("What would end it", ["R0 is undefined, so it has no thresholds."])
    table = tables["thresholds"].merge(tables["elimination"], on="parameter", suffixes=("", "_all"))
    if r0_is_input(tables):
        table = table[table["parameter"] != R0_INPUT]
        if table[["threshold", "value"]].isna().all(axis=None):
            return None
    useful = table["threshold"].notna() | (table["value"].notna() & (table["change_all"] != 0))
    table["plausible"] = is_plausible(view.model, table, "threshold")
    table["plausible_all"] = is_plausible(view.model, table, "value")
    ratio = (1 + table["change"]).where(table["change"] > -1)
    order = (
        pd.concat([ratio, 1 / ratio], axis=1)
        .max(axis=1)
        .round(9)[useful]
        .sort_values(kind="stable")
    )

    def for_all(row: Any) -> str:
        if row.change_all == 0:
            return "R0 is already below 1"
        if pd.isna(row.value):
            return "none is enough"
        if not row.plausible_all:
            return "no plausible change is enough"
        return f"set to {number(row.value)}" if pd.isna(row.change_all) else change(row.change_all)

    def at_baseline(row: Any) -> Cell:
        if pd.isna(row.threshold):
            return Cell("none")
        how_far = "" if pd.isna(row.change) else change(row.change)
        return Cell(number(row.threshold, 4), how_far if row.plausible else "not plausible")

    rows: list[Any] = [
        (
            view.named(row.parameter),
            Cell(number(row.baseline, 4), view.glossary.unit(row.parameter)),
            at_baseline(row),
            for_all(row),
        )
        for row in table.loc[order.index].itertuples()
    ]
    nearest = {stem(row[0].text): row for row in rows[::-1]}
    rows = by_stem(rows, lambda name, _: ["", f"nearest: {nearest[name][0].text}", ""])
    r0 = baseline_r0(tables)
    text = (
        "One parameter moves at a time, within its domain; the smallest changes come first. The "
        "value for R0 = 1 takes the baseline to be true. The last column allows for not knowing "
        "that: change the parameter by this much, whatever it really is, and R0 is below 1 in 95% "
        "of the sampled runs."
    )
    too_far = (table["threshold"].notna() & ~table["plausible"]) | (
        table["value"].notna() & ~table["plausible_all"]
    )
    if too_far.any():
        text += (
            f" A change is called plausible if it is by a factor of at most {PLAUSIBLE_FACTOR}, or "
            "stays within the parameter's own range."
        )
    persists = r0 < 1 and tables["equilibria"]["status"].iloc[-1] in ("endemic", "cycle")
    if r0 < 1 and not persists:
        text = (
            f"R0 is already {near_one(r0)} at the baseline, so these thresholds are where "
            f"infection could take hold. {text}"
        )
    headers = ("Parameter", "Baseline", "Value for R0 = 1", "Change for R0 < 1 in 95% of runs")
    blocks: list[Any] = [Prose(text)] if rows else []
    if persists or outcome_runs(tables, Outcome.PERSISTS_BELOW_1):
        blocks.append(
            Cell(
                "In this model infection can persist with R0 < 1"
                + (", which is of the rates before time 0" if view.model.changes_regime else "")
                + ", so these changes may not be enough.",
                style="warning",
            )
        )
    full_table = Table("Thresholds", "thresholds elimination", headers, "nrrr", rows, "thresholds")
    futile = (
        "No value of these brings R0 to 1 on its own: "
        f"{names(condensed(table.loc[~useful, 'parameter'], table['parameter']), 40)}."
    )
    if view.model.changes_regime:
        futile += " What begins at time 0 or later does not count in R0."
    rest: list[Any] = [full_table, Prose("" if useful.all() else futile)]
    if len(rows) > _SHOWN:
        first = replace(full_table, caption="The nearest thresholds", rows=rows[:_SHOWN], latex="")
        rest = [first, Part("Every parameter", rest, folded=True)]
    return Part("What would end it", [*blocks, *rest])


HOOKS = SectionHooks(section=section)
