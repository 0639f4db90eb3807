"""The scenarios in sentences."""

from collections.abc import Collection
from enum import StrEnum
from typing import Any

import pandas as pd

from hatgsa.analyses.scenarios.topics import Topic
from hatgsa.analyses.scenarios.withheld import shown_decision, shown_scenarios
from hatgsa.model.model import Model
from hatgsa.reasons import Cause
from hatgsa.report.durations import duration
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import listing, names, percent, sentence
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.verdict import PASS, WARN, Verdict
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of

_MOST_CLAUSES = 5  # One sentence names at most this many scenarios.
_CUT_SHORT = ", though in runs that are censored a change could not be seen"
_SLIGHT = 0.05  # A parameter is not worth measuring if its EVPPI is below this share of the EVPI.


class ScenarioCheck(StrEnum):
    """The checks on scenarios, as stored in the column `check` of `verdicts`."""

    DIFFER = "scenarios differ"
    COMPLETE = "runs of scenarios"


def verdicts(settings: FindingsSettings, tables: Tables) -> dict[str, Verdict]:
    return {
        ScenarioCheck.DIFFER: _differ(tables["scenarios"]),
        ScenarioCheck.COMPLETE: _complete(tables, settings.glossary_for(tables)),
    }


def _differ(table: pd.DataFrame) -> Verdict:
    comparator, *others = table["scenario"].unique()
    compared = table[table["pairs"] > 0]
    same = set(compared["scenario"]) - set(changed(table)["scenario"])
    if idle := [name for name in others if name in same]:
        detail = f"No output under {names(idle)} differs from `{comparator}` in any run."
        later = " Some runs are censored, so try a later `to`." if table["censored"].any() else ""
        return WARN, detail, f"Check its overrides, and that an output depends on them.{later}"
    return PASS, f"No scenario gives just what `{comparator}` does.", ""


def _complete(tables: Tables, words: Glossary) -> Verdict:
    table, failures = tables["scenarios"], tables["scenario_failures"]
    is_negative = failures["cause"] == Cause.NEGATIVE_FLOW.code
    negative, failures = _negative_flows(failures[is_negative]), failures[~is_negative]
    if (incomplete := table[table["pairs"] < table["runs"]]).empty:
        if negative:
            return WARN, negative, "Multiply reductions, as in (1 - a) * (1 - b), or lessen them."
        return PASS, "Every run of every scenario is in each comparison.", ""
    left_out = 1 - (incomplete["pairs"] / incomplete["runs"]).min()
    detail = (
        f"Up to {percent(left_out)} of runs are left out of the "
        f"comparison of {words.names(incomplete['output'].unique())} under "
        f"{names(incomplete['scenario'].unique())}, "
        "as they failed or are undefined"
    )
    detail += f" ({failures['reason'].iloc[0]})." if len(failures) else "."
    remedy = "They may be unlike the rest. For a target they count as not reaching it."
    return WARN, f"{detail} {negative}".strip(), remedy


def _negative_flows(rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    return (
        f"In some runs of {names(rows['scenario'].unique())}, {rows['reason'].iloc[0]}, and those "
        "runs are in each comparison."
    )


def changed(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows in which a scenario differs from the comparator in some run."""
    return table[table["p_lower"] + table["p_higher"] > 0]


def lead_outputs(table: pd.DataFrame, model: Model, minimise: Collection[str]) -> list[str]:
    """Return the outputs that a scenario changes, with those that are easiest to read first."""
    waits = [name for name, x in model.measures.items() if x.kind == "time_until"]
    moved = set(changed(table)["output"]) - set(model.conditions(table["output"]))
    outputs = [name for name in table["output"].unique() if name in moved]
    return sorted(
        outputs, key=lambda name: (name in waits, name == "R0", name in minimise, "[" in name)
    )


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    table, words = shown_scenarios(tables), settings.glossary_for(tables)
    chances = table.dropna(subset=["probability"])
    chances = chances[chances["output"].isin(chances["output"].iloc[:1])]
    lead = lead_outputs(table, settings.model, set(tables["decision"]["output"]))[:1]
    when = _when(tables["reached"], settings, words)
    return {
        Topic.TARGET: f"{_chance(chances, words)} {when}".strip(),
        Topic.DIFFERENCES: _differences(table, lead, words),
        Topic.DRIVERS: "" if settings.joint else _drivers(tables, lead, words),
        Topic.SUFFICIENT: _enough(chances, words),
        Topic.DECISION: _decision(shown_decision(tables), words),
        Topic.INFORMATION: _information(tables, words),
    }


def _some(clauses: list[str]) -> str:
    if len(clauses) > _MOST_CLAUSES:
        clauses = [*clauses[:_MOST_CLAUSES], "the others are in the table"]
    return "; ".join(clauses)


def _chance(rows: pd.DataFrame, words: Glossary) -> str:
    if rows.empty:
        return ""
    clauses = [
        f"{percent(x.probability, 0)} ({percent(x.low, 0)} to {percent(x.high, 0)}) under "
        f"`{x.scenario}`"
        for x in rows.itertuples()
    ]
    return (
        f"The probability of {words.name(rows['output'].iloc[0])}, with its 95% interval, is "
        f"{_some(clauses)}."
    )


def _when(reached: pd.DataFrame, settings: FindingsSettings, words: Glossary) -> str:
    if reached.empty:
        return ""
    output, clock, clauses, never = reached["output"].iloc[0], settings.model.clock, [], []
    for name, curve in rows_of(reached, output=output).groupby("scenario", sort=False):
        if len(times := curve["time"][curve["probability"] >= 0.5]):
            clauses.append(f"{duration(times.iloc[0], clock)} under `{name}`")
        else:
            never.append(f"{percent(curve['probability'].iloc[-1], 0)} under `{name}`")
    what, end = words.name(output), rows_of(reached, output=output)["time"].max()
    half = f"The median of {what} is {_some(clauses)}. " if clauses else ""
    rest = (
        f"The probability that {'it' if clauses else what} is within {duration(end, clock)} is "
        f"only {_some(never)}."
    )
    return (half + rest if never else half).strip()


def _at_least(share: float) -> str:
    """Give a share of runs that leaves out those in which both scenarios are censored."""
    return "every run" if share == 1 else f"at least {percent(share)} of runs"


def _differences(table: pd.DataFrame, lead: list[str], words: Glossary) -> str:
    if not lead:
        if not table["pairs"].any():
            return "No run could be compared: they failed or are undefined."
        if len(changed(table)):
            return ""
        return f"No scenario changes any output{_CUT_SHORT if table['censored'].any() else ''}."
    comparator, *others = rows_of(table, output=lead[0]).itertuples()
    clauses = []
    for row in others:
        if not row.pairs or not row.p_lower + row.p_higher:
            clauses.append(
                f"`{row.scenario}` {'does not change it' if row.pairs else 'has no run to compare'}"
            )
            continue
        caveats = ""
        if row.pairs < row.runs:
            caveats += f", in the {row.pairs:,} of {row.runs:,} runs that can be compared"
        if row.censored:
            shares = {"lowers": row.p_lower, "raises": row.p_higher}
            ways = [f"{verb} it in {_at_least(x)}" for verb, x in shares.items() if x]
            clauses.append(
                f"`{row.scenario}` {listing(ways)}{caveats}, by a mean that is not known"
            )
            continue
        sign = -1 if row.difference < 0 else 1
        low, high = sorted([sign * row.difference_q025, sign * row.difference_q975])
        size = words.difference(lead[0], abs(row.difference), low, high)
        clauses.append(
            f"`{row.scenario}` {'lowers' if sign < 0 else 'raises'} it by {size}{caveats}"
        )
    level = "is undefined"
    if comparator.censored:
        level = (
            f"is not known, as {percent(comparator.censored / comparator.runs)} of runs end first"
        )
    elif comparator.pairs:
        level = f"is {words.value(lead[0], comparator.mean)}"
    has_brackets = any(pd.notna(x.difference) and x.p_lower + x.p_higher for x in others)
    return (
        f"Under `{comparator.scenario}`, {words.when(lead[0])}the mean of {words.name(lead[0])} "
        f"{level}. "
        f"Run for run, {_some(clauses)}.{' Brackets hold 95% of runs.' if has_brackets else ''}"
    )


def _drivers(tables: Tables, lead: list[str], words: Glossary) -> str:
    """Name the parameters that drive the largest difference, by PRCC.

    The PRCC ranks parameters only if the inputs are independent.
    """
    sizes = rows_of(tables["scenarios"], output=next(iter(lead), "")).set_index("scenario")[
        "difference"
    ]
    if not sizes.abs().max() > 0:
        return ""
    prcc = rows_of(tables["scenario_prcc"], scenario=(name := sizes.abs().idxmax()), output=lead[0])
    significant = prcc[prcc["p_adjusted"] < 0.05].sort_values("prcc", key=abs, ascending=False)[:2]
    clauses = [words.name(x.parameter) for x in significant.itertuples()]
    return (
        f"The difference that `{name}` makes depends most on {listing(clauses)}." if clauses else ""
    )


def _enough(rows: pd.DataFrame, words: Glossary) -> str:
    if rows.empty:
        return ""
    what = f"a 90% probability of {words.name(rows['output'].iloc[0])}"
    if len(enough := rows["scenario"][rows["probability"] >= 0.9]):
        return f"{names(enough)} {'gives' if len(enough) == 1 else 'give'} at least {what}."
    best = rows.loc[rows["probability"].idxmax()]
    most = f"; the most is {percent(best.probability, 0)}, under `{best.scenario}`"
    return f"No scenario gives {what}{most if best.probability else ''}."


def _decision(table: pd.DataFrame, words: Glossary) -> str:
    if table.empty:
        return ""
    output, note = table["output"].iloc[0], table["note"].iloc[0]
    if table["regret"].isna().all():
        return f"Too few runs are left to choose by {words.name(output)}: {note}."
    best, second, *_ = table.sort_values("regret", kind="stable").itertuples()
    mean = f", {words.value(output, best.mean)}," if pd.notna(best.mean) else ""
    text = (
        f"`{best.scenario}` has the lowest mean of {words.name(output)}{mean} and is the best in "
        f"{percent(best.p_best, 0)} of runs "
        f"({percent(best.p_best_low, 0)} to {percent(best.p_best_high, 0)}). "
    )
    if second.regret_low > 0 and pd.isna([best.mean, second.mean]).any():
        text += f"Next is `{second.scenario}`."
    elif second.regret_low > 0:
        more = words.difference(output, second.regret, second.regret_low, second.regret_high)
        text += f"Next is `{second.scenario}`, which is higher by {more}."
    else:
        text += f"These runs cannot tell its mean from that of `{second.scenario}`."
    if (often := table.loc[table["p_best"].idxmax()]).p_best_low > best.p_best:
        text += f" `{often.scenario}` is the best more often, in {percent(often.p_best, 0)}."
    return f"{text} {sentence(note)}." if note else text


def _information(tables: Tables, words: Glossary) -> str:
    table = tables["information"].dropna(subset=["value"])
    if table.empty:
        return ""
    evpi, evppi = (
        table.iloc[-1],
        table.iloc[:-1].sort_values("value", ascending=False, kind="stable"),
    )
    if not evpi.value:
        if evpi.note:
            return "No other scenario does better in the runs that could be compared in full."
        return (
            "No other scenario does better in any run, so no measurement within these ranges "
            "would change the choice."
        )
    output = tables["decision"]["output"].iloc[0]

    def gain(x: Any) -> str:
        return words.difference(output, x.value, x.low, x.high)

    worthwhile = list(
        evppi[(evppi["low"] > 0) & (evppi["value"] >= _SLIGHT * evpi.value)][:3].itertuples()
    )
    if not worthwhile:
        return (
            "Learning every parameter before choosing would lower the mean of "
            f"{words.name(output)} by {gain(evpi)}, "
            "but no single one is clearly worth measuring."
        )
    first, *others = worthwhile
    tied = [x for x in others if x.high > first.low]
    text = (
        f"Learning {words.name(first.parameter)} before choosing would lower the mean of "
        f"{words.name(output)} by {gain(first)}"
    )
    if first.if_low:
        text += f": `{first.if_low}` wins if it is low, and `{first.if_high}` if it is high"
    if tied:
        text += (
            f". These runs cannot rank it above {listing(words.name(x.parameter) for x in tied)}"
        )
    rest = [f"{words.name(x.parameter)} is worth {gain(x)}" for x in others if x not in tied]
    return f"{text}. Learning {listing([*rest, f'everything is worth {gain(evpi)}'])}."


HOOKS = FindingsHooks(verdicts=verdicts, findings=findings)
