"""The answer with which a study without scenarios opens: a sentence, and its first outputs."""

import pandas as pd

from hatgsa.analyses.uncertainty.findings import condition_outcomes, runs_of
from hatgsa.report.blocks import Answer, Cell, Prose, Row, Table
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import listing, near_one, percent, sentence, share_of
from hatgsa.steps.lookup import long_run_skipped, with_r0_qualifier
from hatgsa.steps.outcomes import Outcome
from hatgsa.steps.views import View

_MOST_ROWS = 4  # More would not fit on the first screen of a phone.


def answer(view: View) -> Answer:
    words = with_r0_qualifier(view.glossary, view.tables)
    outputs = view.tables["uncertainty"].sort_values(
        "output", key=lambda names: names.str.contains("[", regex=False), kind="stable"
    )
    text = _sentence(view, outputs, words)
    return Answer(Prose(sentence(text)), _table(view, outputs[:_MOST_ROWS], words))


def _sentence(view: View, outputs: pd.DataFrame, words: Glossary) -> str:
    tables = view.tables
    events = tables["outcomes"].set_index("event")
    if events["share"][Outcome.FAILED] == 1:
        return f"all {view.lhs_runs:,} sampled runs failed, so this study has no answer."
    for output, row in condition_outcomes(tables, view.model).items():
        if row.of:
            return (
                f"{words.name(output)} holds in {share_of('runs', row.share, row.low, row.high)}."
            )
    if view.model.infected and not long_run_skipped(tables):
        return _persistence(view, events, words)
    known = outputs[outputs["median"].notna() & (outputs["censored"] == 0)]
    if known.empty:
        return "every output is undefined, or is cut short by its end time in some runs."
    row = known.sort_values("output", key=lambda names: names == "R0", kind="stable").iloc[0]
    median, low, high = words.spread(row.output, row["median"], row.q025, row.q975)
    return (
        f"{words.when(row.output)}the median of {words.name(row.output)} is {median}, and 95% of "
        f"{runs_of(row, tables)} lie between {low} and {high}."
    )


def _persistence(view: View, events: pd.DataFrame, words: Glossary) -> str:
    def where(row: pd.Series) -> str:
        share = {0: "none of", 1: "all"}.get(row.share) or f"{percent(row.share)} of"
        return f"{share} {row.of:,.0f} runs"

    persists, above = events.loc[Outcome.PERSISTS], events.loc[Outcome.R0_ABOVE_1]
    text = f"in the long run, infection persists in {where(persists)}"
    if failed := events["runs"][Outcome.FAILED]:
        text += f", but {failed:,.0f} failed and their outcome is not known"
    if above.of and above.runs != persists.runs:
        before = " before time 0" if view.model.changes_regime else ""
        text += f"; {words.r0} is above 1{before} in {where(above)}"
    return f"{text}."


def _table(view: View, outputs: pd.DataFrame, words: Glossary) -> Table:
    chances = condition_outcomes(view.tables, view.model)
    rows: list[Row] = []
    for row in outputs.itertuples():
        label = sentence(words.name(row.output, article=False))
        if pd.isna(row.median):
            cells = ["undefined", ""]
        elif row.output in chances:
            cells = [f"holds in {percent(chances[row.output].share)}", ""]
        elif row.censored:
            cells = ["cut short", ""]
        else:
            values = row.median, row.q025, row.q975
            median, low, high = (
                map(near_one, values) if row.output == "R0" else words.spread(row.output, *values)
            )
            cells = [median, f"{low} to {high}"]
        note = ""
        if 0 < row.n_defined < view.lhs_runs:
            note = f"in the {row.n_defined:,} runs that have a value"
        rows.append([Cell(Prose(label), note), *cells])
    caption = "The first outputs" if len(view.outputs) > len(rows) else "The outputs"
    if view.joint.require:
        caption += f", in runs with {listing(view.joint.require, 3)}"
    return Table(caption, "uncertainty", ("Output", "Median", "95% of runs"), "prr", rows)
